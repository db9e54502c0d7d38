"""A fleet within a net's limits: linearise, plan, check by power flow, tighten."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.headroom import Headroom, PortedNet
from gridstudy.analysis.limits import Limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.ev.batteries import Batteries
from gridstudy.ev.charging import bus_of
from gridstudy.ev.kernels.dispatch import Room
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.timeline import ticks

_MOST_ROUNDS = 30


class _HasEnergy(Protocol):
    @property
    def energy_kwh(self) -> Floats: ...


Plan = TypeVar("Plan", bound=_HasEnergy)


class FleetOnNet:
    """Each session's `port`, the place where it meets the net, and the `headroom` at the ports."""

    def __init__(
        self,
        sessions: pd.DataFrame,
        batteries: Batteries,
        net: pandapowerNet,
        profiles: ProfileInput,
        limits: Limits | None,
        method: str,
    ) -> None:
        self.batteries, self._net, self._profiles = batteries, net, profiles
        ports, self.port = _find_ports(sessions, method, np.isfinite(batteries.cars.floor))
        self._grid = PortedNet(net, profiles, batteries.stays.index, ports, method=method)
        self.headroom = Headroom(self._grid, limits)

    def balanced(self) -> PortedNet:
        """The same net and ports under a balanced AC power flow."""
        grid = self._grid
        if grid.method == "ac":
            return grid
        return PortedNet(self._net, self._profiles, grid.index, grid.ports)

    def power_kw(self, energy_kwh: Floats) -> Floats:
        """Steps x ports, from each slot's grid energy."""
        return self.batteries.stays.mean_power(energy_kwh, self.port, len(self._grid.ports)).T

    def keep_within(self, plan: Callable[[Room], Plan]) -> Plan:
        """Plan in ever less room, until a full power flow confirms that the limits hold."""
        headroom = self.headroom
        for _ in range(_MOST_ROUNDS):
            planned = plan(Room(self.port, headroom.effect, headroom.room_kw, headroom.base_step))
            if not (broken := headroom.tighten(self.power_kw(planned.energy_kwh))):
                return planned
        raise SolveError(
            f"After {_MOST_ROUNDS} rounds of tightening, the fleet still breaks a limit in "
            f"{broken} steps. Check with run_power_flow whether the net is near voltage collapse."
        )


def _find_ports(
    sessions: pd.DataFrame, method: str, discharges: Flags
) -> tuple[pd.DataFrame, Integers]:
    """The ports for a PortedNet, and each session's port. Only "3ph" tells phases apart."""
    phase = sessions.phase.to_numpy() if method == "3ph" else "abc"
    places = pd.DataFrame({"bus": bus_of(sessions).to_numpy(), "phase": phase})
    groups = places.groupby(["bus", "phase"])
    port = groups.ngroup().to_numpy(dtype=np.int64)
    power_kw = sessions.max_power_kw.to_numpy()
    ports = groups.size().index.to_frame(index=False)
    ports["lowest_kw"] = -_most_at_once(sessions, port, power_kw * discharges)
    ports["highest_kw"] = _most_at_once(sessions, port, power_kw)
    return ports, port


def _most_at_once(sessions: pd.DataFrame, port: Integers, power_kw: Floats) -> Floats:
    change, ports = np.concatenate([-power_kw, power_kw]), np.tile(port, 2)
    order = np.lexsort(
        (np.concatenate([ticks(sessions.departure), ticks(sessions.arrival)]), ports)
    )
    most = np.zeros(port.max(initial=-1) + 1)
    np.maximum.at(most, ports[order], np.round(np.cumsum(change[order]), 6))
    return most
