"""Regulating within a net's limits, valued by its loss factors."""

from collections.abc import Iterator

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.ev.batteries import Batteries
from gridstudy.ev.regulating.fleet import Dispatch, run_dispatch
from gridstudy.ev.regulating.market import Market
from gridstudy.ev.regulating.reservations import reserve
from gridstudy.grid.headroom import Headroom, PortedNet
from gridstudy.grid.loss_factors import loss_factors
from gridstudy.solver.dispatch import Room

_MOST_ROUNDS = 30


def dispatch_within(
    headroom: Headroom, port: Integers, batteries: Batteries, market: Market
) -> Dispatch:
    """Reserve, dispatch, check by power flow and tighten, until the limits hold."""
    for _ in range(_MOST_ROUNDS):
        tight = np.asarray(np.isfinite(headroom.room_kw).any(axis=1))[headroom.base_step]
        at_step = np.where(tight, headroom.base_step, -1)
        room = Room(port, headroom.effect, headroom.room_kw, at_step)
        result = run_dispatch(batteries, market, (room, reserve(batteries, room)))
        power_kw = batteries.stays.mean_power(result.energy_kwh, port, len(headroom.grid.ports))
        if not (broken := headroom.tighten(power_kw.T)):
            return result
    raise SolveError(
        f"After {_MOST_ROUNDS} rounds of tightening, the fleet still breaks a limit in {broken} "
        "steps. Check with run_power_flow whether the net is near voltage collapse."
    )


def marginal_deliveries(
    grid: PortedNet, port: Integers, batteries: Batteries, result: Dispatch
) -> Iterator[tuple[int, Floats]]:
    """For each block of time, its first step and 1 - ITL (ports x steps); NaN where unsolved.

    ITL is taken halfway through the fleet's response, so that the responses times these factors
    add up to the change in the power of the slack.
    """
    halfway_kwh = np.where(result.required, result.energy_kwh, result.energy_kwh / 2)
    power_kw = batteries.stays.mean_power(halfway_kwh, port, len(grid.ports)).T
    states = grid.states(power_kw)
    for steps in grid.blocks(np.arange(len(states)), scale=4):
        _, distinct, inverse = np.unique(states[steps], return_index=True, return_inverse=True)
        flow = grid.solve(grid.base_step[steps[distinct]], power_kw[steps[distinct]])
        itl = loss_factors(flow).itl[grid.ports.bus].to_numpy()
        yield int(steps[0]), np.ascontiguousarray(1 - itl.T[:, inverse])
