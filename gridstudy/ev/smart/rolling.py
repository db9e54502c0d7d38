"""A long period, planned in overlapping windows of which the first half is kept."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.schedules.batteries import CarBatteries
from gridstudy.ev.schedules.bills import Rates
from gridstudy.ev.schedules.need import Need
from gridstudy.ev.smart.fairness import share_shortfall
from gridstudy.ev.smart.model import WindowModel
from gridstudy.ev.smart.window import TOLERANCE_KW, Window, WindowCars
from gridstudy.timeline import NS_PER_HOUR

_LONGEST_SESSION_IN_WINDOWS = 4
_NO_LIMITS = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class ChargingSchedule:
    """The grid energy of each slot, and each session's shortfall and need."""

    energy_kwh: Floats
    shortfall_kwh: Floats
    need: Need
    unfair_windows: int


class WindowSchedule(NamedTuple):
    """The grid energy of each slot, and whether any shortfall could be shared.

    `limits` are those that the programme needed, as flat positions in steps x limits.
    """

    energy_kwh: Floats
    limits: Integers = _NO_LIMITS
    fair: bool = True


class _PlannedWindow(NamedTuple):
    start: Floats
    shape: tuple[int, ...]  # steps x limits
    schedule: WindowSchedule
    excess_kw: float


class RollingPlanner:
    """Plans a fleet. Asked again with less headroom, it keeps the windows that still hold."""

    def __init__(self, batteries: CarBatteries, rates: Rates | None, window_h: float) -> None:
        self._batteries, self._rates, intervals = batteries, rates, batteries.intervals
        self._hours = np.diff(intervals.edges) / NS_PER_HOUR
        self._stop = intervals.stop
        self._most_kwh = intervals.hours() * batteries.cars.power_kw[intervals.sessions()]
        self._up_to_kwh = np.r_[0, np.cumsum(self._most_kwh)]
        self._cars = _within_the_period(batteries)
        self._plans: dict[int, _PlannedWindow] = {}
        elapsed = (intervals.edges[:-1] - intervals.edges[0]) / NS_PER_HOUR
        halves = np.floor(elapsed / (window_h / 2) + 1e-9)
        self._borders = np.r_[np.unique(halves, return_index=True)[1], len(elapsed)]

    def plan(self, limits: LinearLimits) -> ChargingSchedule:
        intervals, borders = self._batteries.intervals, self._borders
        energy_kwh, charge = np.zeros(intervals.offsets[-1]), self._cars.start.copy()
        last = len(borders) - 1
        for number in range(max(last - 1, 1)):
            begin, seen = borders[number], borders[min(number + 2, last)]
            kept_until = seen if seen == borders[last] else borders[number + 1]
            wants = self._cars.discharges | (charge < self._cars.goal - 1e-9)
            present = (intervals.first < seen) & (self._stop > np.maximum(begin, intervals.first))
            chosen = np.flatnonzero(present & wants)
            if not (intervals.first[chosen] < kept_until).any():
                continue
            end = borders[min(number + 2 * _LONGEST_SESSION_IN_WINDOWS, last)]
            window, slots = self._window(chosen, charge, begin, end, limits)
            kept = window.step < kept_until - begin
            kwh = self._plan_window(number, window, kept_until - begin)[kept]
            energy_kwh[slots[kept]] = kwh
            efficiency = window.cars.efficiency[window.car[kept]]
            gained = np.where(kwh > 0, kwh * efficiency, kwh / efficiency)
            charge[chosen] += np.bincount(window.car[kept], gained, len(chosen))
        batteries, cars = self._batteries, self._cars
        left_kwh = -charge / cars.efficiency
        need = Need(
            batteries.inside,
            before_kwh=(cars.start - batteries.arrival_charge) / cars.efficiency,
            after_kwh=np.clip(left_kwh, 0, batteries.after_kwh),
            put_off_kwh=np.clip((cars.goal - charge) / cars.efficiency, 0, cars.spare_kwh),
            surplus_kwh=np.maximum(-left_kwh, 0),
        )
        shortfall_kwh = np.maximum(left_kwh - batteries.after_kwh, 0)
        unfair_windows = sum(not plan.schedule.fair for plan in self._plans.values())
        return ChargingSchedule(energy_kwh, shortfall_kwh, need, unfair_windows)

    def _window(
        self, chosen: Integers, charge: Floats, begin: int, end: int, limits: LinearLimits
    ) -> tuple[Window, Integers]:
        """The chosen sessions from step `begin` until they leave, or at most until step `end`."""
        intervals = self._batteries.intervals
        first = np.maximum(intervals.first[chosen], begin)
        stop = np.minimum(self._stop[chosen], end)
        counts = stop - first
        car = np.repeat(np.arange(len(chosen)), counts)
        step = np.arange(len(car)) + (first - np.cumsum(counts) + counts)[car]
        slot_of_step_0 = intervals.offsets[chosen] - intervals.first[chosen]
        slots = slot_of_step_0[car] + step
        beyond_kwh = self._up_to_kwh[intervals.offsets[chosen + 1]]
        beyond_kwh -= self._up_to_kwh[slot_of_step_0 + stop]
        cars, rates = self._cars.take(chosen), self._rates
        steps = slice(begin, stop.max())
        headroom_kw = limits.headroom_kw[limits.at_step[steps]].astype(float)
        monitored = np.isfinite(headroom_kw).any(axis=0)
        window = Window(
            replace(cars, start=charge[chosen], spare_kwh=cars.spare_kwh + beyond_kwh),
            car,
            step - begin,
            limits.connection[chosen][car],
            self._most_kwh[slots],
            self._hours[steps],
            None if rates is None else rates.price[steps],
            None if rates is None else rates.feed_in[steps] - rates.wear,
            limits.sensitivity[:, monitored],
            headroom_kw[:, monitored],
        )
        return window, slots

    def _plan_window(self, number: int, window: Window, kept_steps: int) -> Floats:
        def excess_kw(energy_kwh: Floats) -> float:
            return float(window.excess_kw(energy_kwh)[:kept_steps].clip(min=0).sum())

        old, start = self._plans.get(number), window.cars.start
        if (
            old is not None
            and (old.start.shape, old.schedule.energy_kwh.shape) == (start.shape, window.car.shape)
            and np.abs(old.start - start).max() < 1e-9
            and excess_kw(old.schedule.energy_kwh) <= old.excess_kw + TOLERANCE_KW
        ):
            return old.schedule.energy_kwh
        shape = window.headroom_kw.shape
        likely = old.schedule.limits if old is not None and old.shape == shape else _NO_LIMITS
        schedule = best_schedule(window, likely)
        self._plans[number] = _PlannedWindow(start, shape, schedule, excess_kw(schedule.energy_kwh))
        return schedule.energy_kwh


def best_schedule(window: Window, likely_limits: Integers) -> WindowSchedule:
    """Where nothing binds, no programme is needed.

    Starting from the limits of an earlier plan saves the many solves that it took to find them.
    """
    cars, energy_kwh = window.cars, window.unhindered_kwh()
    trades = window.price_eur_per_mwh is not None and cars.discharges.any()
    beyond_help_kw = np.maximum(-window.headroom_kw - window.reach_kw(-1), 0)
    fits = (window.excess_kw(energy_kwh) <= beyond_help_kw + TOLERANCE_KW).all()
    if fits and not trades and (cars.wanted_kwh > -1e-7).all():
        return WindowSchedule(energy_kwh)
    model = WindowModel(window)
    model.hold_limits(energy_kwh)
    model.hold(likely_limits)
    fair = share_shortfall(model, model.solve()[model.shortfall])
    return WindowSchedule(model.energy_kwh(model.solve_one_way()), model.limits_added, fair)


def _within_the_period(batteries: CarBatteries) -> WindowCars:
    """At both ends of the period a car is to have the charge that full power would give it.

    So every strategy delivers the same energy, and none gains from emptying cars at the end.
    """
    cars, efficiency = batteries.cars, batteries.cars.efficiency
    start = np.minimum(batteries.arrival_charge + efficiency * batteries.before_kwh, 0)
    goal = np.minimum(start + efficiency * batteries.within_kwh, 0)
    spare_kwh = np.maximum(batteries.after_kwh + goal / efficiency, 0)
    claim_kwh = (goal - batteries.arrival_charge) / efficiency
    return WindowCars(start, goal, cars.floor, cars.ceiling, efficiency, spare_kwh, claim_kwh)
