"""Sessions as batteries: how far each may move, within the period and outside it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.ev.intervals import Stays, find_stays
from gridstudy.ev.kernels.dispatch import Cars
from gridstudy.ev.sessions import stay_hours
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
