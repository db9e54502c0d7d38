"""A fleet within a net's limits: linearise, plan, check by power flow, tighten."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.headroom import Headroom, NetWithConnections
from gridstudy.analysis.limits import Limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.limits import connection_points
from gridstudy.ev.schedules.batteries import CarBatteries
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.timeline import ticks

_MOST_ROUNDS = 30


class _HasEnergy(Protocol):
    @property
    def energy_kwh(self) -> Floats: ...


Plan = TypeVar("Plan", bound=_HasEnergy)


class FleetOnNet:
    """Each session's `connection` point, a bus and phase, and the `headroom` at those points."""

    def __init__(
        self,
        sessions: pd.DataFrame,
        batteries: CarBatteries,
        net: pandapowerNet,
        profiles: ProfileInput,
        limits: Limits | None,
        method: str,
    ) -> None:
        self.batteries, self._net, self._profiles = batteries, net, profiles
        discharges, index = np.isfinite(batteries.cars.floor), batteries.intervals.index
        connections, self.connection = _find_connections(sessions, method, discharges)
        self._grid = NetWithConnections(net, profiles, index, connections, method=method)
        self.headroom = Headroom(self._grid, limits)

    def balanced(self) -> NetWithConnections:
        """The same net and connection points under a balanced AC power flow."""
        grid = self._grid
        if grid.method == "ac":
            return grid
        return NetWithConnections(self._net, self._profiles, grid.index, grid.connections)

    def power_kw(self, energy_kwh: Floats) -> Floats:
        """Steps x connection points, from each slot's grid energy."""
        count = len(self._grid.connections)
        return self.batteries.intervals.mean_power(energy_kwh, self.connection, count).T

    def keep_within(self, plan: Callable[[LinearLimits], Plan]) -> Plan:
        """Plan in ever less headroom, until a full power flow confirms that the limits hold."""
        headroom = self.headroom
        for _ in range(_MOST_ROUNDS):
            constraints = headroom.sensitivity, headroom.headroom_kw, headroom.base_step
            planned = plan(LinearLimits(self.connection, *constraints))
            if not (broken := headroom.tighten(self.power_kw(planned.energy_kwh))):
                return planned
        raise SolveError(
            f"After {_MOST_ROUNDS} rounds of tightening, the fleet still breaks a limit in "
            f"{broken} steps. Check with run_power_flow whether the net is near voltage collapse."
        )


def _find_connections(
    sessions: pd.DataFrame, method: str, discharges: Flags
) -> tuple[pd.DataFrame, Integers]:
    """The connection points with the range of their power, and each session's point."""
    connections, connection = connection_points([sessions], method)
    power_kw = sessions.max_power_kw.to_numpy()
    connections["lowest_kw"] = -_most_at_once(sessions, connection, power_kw * discharges)
    connections["highest_kw"] = _most_at_once(sessions, connection, power_kw)
    return connections, connection


def _most_at_once(sessions: pd.DataFrame, connection: Integers, power_kw: Floats) -> Floats:
    change, connections = np.concatenate([-power_kw, power_kw]), np.tile(connection, 2)
    times = np.concatenate([ticks(sessions.departure), ticks(sessions.arrival)])
    order = np.lexsort((times, connections))
    most = np.zeros(connection.max(initial=-1) + 1)
    np.maximum.at(most, connections[order], np.round(np.cumsum(change[order]), 6))
    return most
