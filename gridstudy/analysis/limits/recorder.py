"""Keep extremes and stretches beyond a limit while blocks of time pass, and join them up."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridstudy.analysis.limits.stretches import SLOT, Block, ScanState, scan
from gridstudy.arrays import Flags, Floats, Integers

_SPARE_ROWS = 4096


class Peaks(NamedTuple):
    """The highest signed value of each slot, and its tick. Minus infinity if it saw none."""

    value: Floats
    tick: Integers

    @classmethod
    def none(cls, slots: int) -> "Peaks":
        return cls(np.full(slots, -np.inf), np.zeros(slots, np.int64))

    def of(self, slots: Integers) -> "Peaks":
        return Peaks(self.value[slots], self.tick[slots])

    def highest(self, other: "Peaks") -> "Peaks":
        higher = other.value > self.value
        return Peaks(*(np.where(higher, *pair) for pair in zip(other, self, strict=True)))


class Stretches(NamedTuple):
    """One entry for each unbroken stretch beyond a limit. Times are ticks, values signed."""

    slot: Integers
    start: Integers
    end: Integers
    steps: Integers
    worst: Floats
    worst_tick: Integers
    area: Floats


class Record(NamedTuple):
    """What was seen on the slots of a limit table."""

    peaks: Peaks
    stretches: Stretches


def join_stretches(parts: Sequence[Stretches]) -> Stretches:
    """All of them, in the order given."""
    none = [np.empty(0, np.int64)] * len(Stretches._fields)
    return Stretches(*map(np.concatenate, zip(none, *parts, strict=True)))


def merge_records(first: Record, second: Record) -> Record:
    """Two records of different slots as one, by start time."""
    joined = join_stretches([first.stretches, second.stretches])
    by_time = np.argsort(joined.start, kind="stable")
    in_order = Stretches._make(np.asarray(field)[by_time] for field in joined)
    return Record(first.peaks.highest(second.peaks), in_order)


class Recorder:
    """Records series that share their steps. `bounds` is each slot's limit and threshold."""

    def __init__(self, bounds: Floats) -> None:
        self._bounds, self._peaks = bounds, Peaks.none(len(bounds))
        self._ticks: list[Integers] = []
        self._first_step = self._steps = 0
        self._places = [np.empty((0, 4), np.int64)]
        self._sizes = [np.empty((0, 3))]

    def begin_block(self, ticks: Integers) -> None:
        """Move on to the steps that start at `ticks`."""
        self._ticks.append(np.array(ticks, np.int64))
        self._first_step, self._steps = self._steps, self._steps + len(ticks)

    def edges(self, end_tick: int) -> Integers:
        """Where each step so far starts, and where the last one ends."""
        return np.concatenate([*self._ticks, [end_tick]])

    def scan(
        self,
        values: Floats,
        columns: Integers,
        *,
        side: int | None = None,
        weights: Floats | None = None,
    ) -> Flags:
        """Read the current block's values, time x column; on one `side` only if 0 or 1.

        `weights`, shaped like the values, scale the excess that is summed into a stretch's area.
        Gives, for each column, whether it holds a NaN.
        """
        bounds = self._bounds
        if side is not None:
            bounds = bounds.copy()
            bounds[1 - side :: 2] = np.nan
        weights = np.empty((0, 0)) if weights is None else weights
        block = Block(as_rows(values), as_rows(weights), columns, self._ticks[-1])
        rows = 2 * len(values) + _SPARE_ROWS
        places, sizes = np.empty((rows, 4), np.int64), np.empty((rows, 3))
        listed, has_nan = np.zeros(1, np.int64), np.zeros(len(columns), bool)
        state, done = ScanState(bounds, *self._peaks, places, sizes, listed, has_nan), 0
        while done < len(columns):
            done = scan(block, done, state)
            if found := state.listed[0]:
                self._places.append(places[:found] + np.array([0, 1, 1, 1]) * self._first_step)
                self._sizes.append(sizes[:found].copy())
        return has_nan

    def worst_ticks(self) -> Integers:
        """When each limit that is broken so far was at its worst."""
        return np.asarray(self._peaks.tick[self._peaks.value > self._bounds[:, 1]])

    def record(self, end_tick: int) -> Record:
        """What was seen so far, by start time, given when the last step ends."""
        edges = self.edges(end_tick)
        places, sizes = np.concatenate(self._places), np.concatenate(self._sizes)
        order = np.argsort(places[:, SLOT], kind="stable")
        slot, start, end, worst_at = places[order].T
        worst, area, last_excess = sizes[order].T
        area = area + last_excess * (edges[end] - edges[end - 1])

        # A stretch that goes on in the next block was listed once for each.
        opens = np.ones(len(slot), dtype=bool)
        opens[1:] = (slot[1:] != slot[:-1]) | (start[1:] != end[:-1])
        joined = np.cumsum(opens) - 1
        first, last = np.flatnonzero(opens), np.flatnonzero(np.roll(opens, -1))
        highest = np.flatnonzero(worst == np.maximum.reduceat(worst, first)[joined])
        top = highest[np.searchsorted(highest, first)]
        by_time = np.argsort(start[first], kind="stable")
        area = np.add.reduceat(area, first)[by_time]
        first, last, top = first[by_time], last[by_time], top[by_time]
        found = Stretches(
            slot=slot[first],
            start=edges[start[first]],
            end=edges[end[last]],
            steps=end[last] - start[first],
            worst=worst[top],
            worst_tick=edges[worst_at[top]],
            area=area,
        )
        return Record(Peaks(self._peaks.value.copy(), self._peaks.tick.copy()), found)


def as_rows(values: Floats) -> Floats:
    """From time x column to the one form of array that the kernels are compiled for."""
    return np.require(values.T, np.float64, ["C", "W"])
