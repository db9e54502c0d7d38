"""Sessions as the dispatch kernel sees them, and a run of that kernel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.ev.regulating.market import Market
from gridstudy.ev.sessions import stay_hours
from gridstudy.ev.stays import Stays, find_stays
from gridstudy.solver import dispatch as kernels
from gridstudy.solver.dispatch import Cars, Flags, Room
from gridstudy.solver.schedules import Floats, Integers
from gridstudy.timeline import NS_PER_HOUR


@dataclass(frozen=True, eq=False)
class Batteries:
    """Per session. A charge is battery energy above what the car must hold when it leaves.

    `before_kwh` and `after_kwh` are the grid energy that it could take outside the period, where
    there are no prices and no limits.
    """

    stays: Stays
    cars: Cars
    arrival_charge: Floats
    before_kwh: Floats
    after_kwh: Floats
    within_kwh: Floats

    @property
    def in_period(self) -> Integers:
        return np.flatnonzero(np.diff(self.stays.offsets))


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Per slot, the grid energy and whether it was required; per session, what came of it."""

    energy_kwh: Floats
    required: Flags
    inherited_kwh: Floats
    shortfall_kwh: Floats


def describe_batteries(sessions: pd.DataFrame, index: pd.DatetimeIndex, v2g: bool) -> Batteries:
    stays = find_stays(sessions, index)
    power_kw, efficiency, battery_kwh, departure_soc, min_soc, energy_kwh = (
        np.array(sessions[name], dtype=float)
        for name in (
            "max_power_kw",
            "efficiency",
            "battery_kwh",
            "departure_soc",
            "min_soc",
            "energy_kwh",
        )
    )
    arrival_charge, known = -energy_kwh * efficiency, ~np.isnan(battery_kwh)
    floor = np.where(known, (min_soc - departure_soc) * battery_kwh, arrival_charge)
    floor[~(v2g & sessions.v2g.to_numpy())] = np.inf
    ceiling = np.where(known, (1 - departure_soc) * battery_kwh, 0.0)
    start, end = np.array(stays.start), np.array(stays.end)
    successor = _successors(sessions, stays)
    cars = Cars(
        stays.first, stays.offsets, start, end, power_kw, efficiency, floor, ceiling, successor
    )
    hours = stay_hours(sessions)
    before = np.clip((stays.edges[0] - start) / NS_PER_HOUR, 0, hours)
    after = np.clip((end - stays.edges[-1]) / NS_PER_HOUR, 0, hours)
    parts = (power_kw * part for part in (before, after, hours - before - after))
    return Batteries(stays, cars, arrival_charge, *parts)


def _successors(sessions: pd.DataFrame, stays: Stays) -> Integers:
    successor = np.full(len(sessions), -1, dtype=np.int64)
    if "vehicle" in sessions:
        vehicle = pd.factorize(sessions.vehicle)[0]
        order = np.lexsort((stays.start, vehicle))
        order = order[(vehicle[order] >= 0) & (np.diff(stays.offsets)[order] > 0)]
        earlier, later = order[:-1], order[1:]
        follows = (vehicle[earlier] == vehicle[later]) & (stays.end[earlier] <= stays.start[later])
        successor[earlier[follows]] = later[follows]
    return successor


def run_dispatch(
    batteries: Batteries, market: Market, within: tuple[Room, Floats] | None = None
) -> Dispatch:
    """Dispatch at full power, or `within` the room of a net and each slot's reservation."""
    stays, cars, efficiency = batteries.stays, batteries.cars, batteries.cars.efficiency
    nowhere = np.empty(0, dtype=np.int64)
    no_limits = Room(nowhere, np.empty((0, 0)), np.empty((0, 0), dtype=np.float32), nowhere)
    room, reserved_kwh = within or (no_limits, np.empty(0))
    to_come_kwh = batteries.after_kwh + (
        stays.totals(reserved_kwh) if within else batteries.within_kwh
    )
    behind = -efficiency * to_come_kwh - batteries.arrival_charge
    charge = batteries.arrival_charge + np.clip(behind, 0, efficiency * batteries.before_kwh)
    chosen = batteries.in_period
    by_arrival = chosen[np.argsort(stays.start[chosen], kind="stable")]
    pays = market.up_pays, market.down_pays
    energy_kwh, required, inherited_kwh = kernels.dispatch(
        cars, by_arrival, np.array(stays.edges), *pays, charge, to_come_kwh, reserved_kwh, room
    )
    shortfall_kwh = np.maximum(-charge / efficiency - batteries.after_kwh, 0)
    return Dispatch(energy_kwh, required, inherited_kwh, shortfall_kwh)
