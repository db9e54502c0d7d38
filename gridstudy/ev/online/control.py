"""Chargers and heat pumps, led through the period block by block."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.online import Served, Users, serve
from gridstudy.ev.online.blocks import LimitGroup, StepBlock
from gridstudy.ev.schedules.intervals import PlugInIntervals
from gridstudy.timeline import NS_PER_HOUR


class DimmedHeatPumps(NamedTuple):
    """Each pump's `bus`, `phase`, `rated_kw` and `guaranteed_kw`, and pumps x steps undimmed."""

    table: pd.DataFrame
    power_kw: Callable[[slice], Floats]


@dataclass(frozen=True, eq=False)
class ControlResult:
    """The users are the sessions, and after them the heat pumps."""

    energy_kwh: Floats  # of each slot of the sessions
    need_kwh: Floats  # per user: what it still needs at the end
    missed_kwh: Floats  # per user: what it could not even put off
    held: pd.DataFrame  # a row for each `user` and `step` at which it got less, with its `hours`
    shifted: pd.DataFrame  # `pump`, `step`, and the `kw` that it draws above its undimmed power
    broken: Flags  # per step: whether a limit breaks nevertheless


def run_blocks(
    blocks: Iterable[StepBlock],
    intervals: PlugInIntervals,
    users: pd.DataFrame,
    rule: int,
    pumps: DimmedHeatPumps | None = None,
    *,
    keep_held: bool = False,
) -> ControlResult:
    """`users` has the columns of `Users` that hold one value for each, bar `first`."""
    columns = {name: users[name].to_numpy() for name in users}
    sessions, stop = len(intervals.first), intervals.stop
    need_kwh, missed_kwh = columns["need_kwh"].copy(), np.zeros(len(users))
    energy_kwh, broken = np.zeros(intervals.offsets[-1]), np.zeros(len(intervals.index), bool)
    charges = (stop > intervals.first) & (columns["power_kw"][:sessions] > 0)
    points = int(columns["connection"].max(initial=0)) + 1
    edges_h, held, shifted = (intervals.edges - intervals.edges[0]) / NS_PER_HOUR, [], []
    for block in blocks:
        steps = block.steps
        present = (intervals.first < steps.stop) & (stop > steps.start)
        cars = np.flatnonzero(charges & present & (need_kwh[:sessions] > 0))
        chosen = np.r_[cars, np.arange(sessions, len(users))]
        own = {name: values[chosen] for name, values in (columns | {"need_kwh": need_kwh}).items()}
        run = _BlockRun(
            _slots(intervals, cars, len(chosen), steps),
            own,
            rule,
            points,
            edges_h[steps.start : steps.stop + 1],
        )
        of_cars = run.slots.offsets[len(cars)]
        user, step = chosen[run.slots.sessions()], steps.start + run.slots.steps()
        if pumps is not None:
            undimmed_kw = pumps.power_kw(steps).ravel()
            run.users.added_kwh[of_cars:] = undimmed_kw * run.users.hours[of_cars:]
        broken[steps] = block.keep_within(run.attempt)
        served, car = run.served, user[:of_cars]
        slot = intervals.offsets[car] + step[:of_cars] - intervals.first[car]
        energy_kwh[slot], need_kwh[chosen] = served.energy_kwh[:of_cars], served.need_kwh
        missed_kwh[chosen] += served.missed_kwh
        rows = served.held & keep_held
        held.append(_table(rows, user=user, step=step, hours=run.users.hours))
        kw = (served.energy_kwh - run.users.added_kwh) / run.users.hours
        rows = (user >= sessions) & (np.abs(kw) > 1e-9)
        shifted.append(_table(rows, pump=user - sessions, step=step, kw=kw))
    all_held, all_shifted = (pd.concat(each, ignore_index=True) for each in (held, shifted))
    return ControlResult(energy_kwh, need_kwh, missed_kwh, all_held, all_shifted, broken)


def _table(rows: Flags, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({name: values[rows] for name, values in columns.items()})


def _slots(intervals: PlugInIntervals, cars: Integers, count: int, steps: slice) -> PlugInIntervals:
    """The slots within a block: of these cars, and of further users that are always there."""
    edges, always = intervals.edges[steps.start : steps.stop + 1], count - len(cars)

    def padded(values: Integers, value: int) -> Integers:
        return np.append(values[cars], np.full(always, value))

    first = np.maximum(padded(intervals.first, 0), steps.start)
    stop = np.minimum(padded(intervals.stop, steps.stop), steps.stop)
    start, end = padded(intervals.start, edges[0]), padded(intervals.end, edges[-1])
    offsets = np.r_[0, np.cumsum(stop - first)]
    return PlugInIntervals(intervals.index[steps], edges, start, end, first - steps.start, offsets)


class _BlockRun:
    """The users of one block, and how they were last `served`."""

    def __init__(
        self,
        slots: PlugInIntervals,
        columns: dict[str, np.ndarray],
        rule: int,
        points: int,
        edges_h: Floats,
    ) -> None:
        self.slots, self._rule, self._points, self._edges_h = slots, rule, points, edges_h
        hours = slots.hours()
        self.users = Users(slots.first, slots.offsets, hours, np.zeros(len(hours)), **columns)
        size, need_kwh = len(hours), self.users.need_kwh.copy()
        self.served = Served(np.zeros(size), np.zeros(size, bool), need_kwh, 0 * need_kwh)
        self._by_arrival = np.lexsort((slots.start, slots.first))

    def attempt(self, groups: Sequence[LimitGroup], throttle: Floats) -> Floats:
        users, slots = self.users, self.slots
        for has_connection, limits in groups:
            members = self._by_arrival[has_connection[users.connection[self._by_arrival]]]
            serve(users, members, self._rule, self._edges_h, limits, throttle, self.served)
        return slots.mean_power(self.served.energy_kwh, users.connection, self._points).T
