"""Sessions as batteries: how far each may move, within the period and outside it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.ev.kernels.dispatch import CarArrays
from gridstudy.ev.schedules.intervals import PlugInIntervals, find_intervals
from gridstudy.ev.schedules.need import is_inside
from gridstudy.ev.sessions.table import plugged_hours
from gridstudy.ev.sessions.taper import tapers
from gridstudy.timeline import NS_PER_HOUR


@dataclass(frozen=True, eq=False)
class CarBatteries:
    """Per session. A charge is battery energy above what the car must hold when it leaves.

    `before_kwh` and `after_kwh` are the grid energy that it could take outside the period, where
    there are no prices and no limits.
    """

    intervals: PlugInIntervals
    cars: CarArrays
    inside: Flags  # as in a Need
    arrival_charge: Floats
    before_kwh: Floats
    after_kwh: Floats
    within_kwh: Floats

    @property
    def in_period(self) -> Integers:
        return np.flatnonzero(np.diff(self.intervals.offsets))


def describe_batteries(sessions: pd.DataFrame, index: pd.DatetimeIndex, v2g: bool) -> CarBatteries:
    if tapers(sessions):
        raise InputError(
            "The sessions have a taper_soc, but schedules, regulating power and bids are planned "
            "with constant power. Remove taper_soc."
        )
    intervals = find_intervals(sessions, index)
    names = "max_power_kw", "efficiency", "battery_kwh", "departure_soc", "min_soc", "energy_kwh"
    power_kw, efficiency, battery_kwh, departure_soc, min_soc, energy_kwh = (
        np.array(sessions[name], dtype=float) for name in names
    )
    arrival_charge, known = -energy_kwh * efficiency, ~np.isnan(battery_kwh)
    floor = np.where(known, (min_soc - departure_soc) * battery_kwh, arrival_charge)
    floor[~(v2g & sessions.v2g.to_numpy())] = np.inf
    ceiling = np.where(known, (max_soc(sessions) - departure_soc) * battery_kwh, 0.0)
    start, end = np.array(intervals.start), np.array(intervals.end)
    slots, successor = (intervals.first, intervals.offsets), _successors(sessions, intervals)
    cars = CarArrays(*slots, start, end, power_kw, efficiency, floor, ceiling, successor)
    hours = plugged_hours(sessions)
    before = np.clip((intervals.edges[0] - start) / NS_PER_HOUR, 0, hours)
    after = np.clip((end - intervals.edges[-1]) / NS_PER_HOUR, 0, hours)
    parts = (power_kw * part for part in (before, after, hours - before - after))
    inside = is_inside(sessions, intervals.edges)
    return CarBatteries(intervals, cars, inside, arrival_charge, *parts)


def max_soc(sessions: pd.DataFrame) -> Floats:
    """A full battery wherever none is given."""
    given = np.asarray(sessions.get("max_soc", 1.0), dtype=float)
    return np.where(np.isnan(given), 1.0, given)


def _successors(sessions: pd.DataFrame, intervals: PlugInIntervals) -> Integers:
    successor = np.full(len(sessions), -1, dtype=np.int64)
    if "vehicle" in sessions:
        vehicle = pd.factorize(sessions.vehicle)[0]
        order = np.lexsort((intervals.start, vehicle))
        order = order[(vehicle[order] >= 0) & (np.diff(intervals.offsets)[order] > 0)]
        earlier, later = order[:-1], order[1:]
        follows = vehicle[earlier] == vehicle[later]
        follows &= intervals.end[earlier] <= intervals.start[later]
        successor[earlier[follows]] = later[follows]
    return successor
