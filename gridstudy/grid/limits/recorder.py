"""Keep extremes and stretches beyond a limit while blocks of time pass, and join them up."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.solver import stretches

_SPARE_ROWS = 4096


@dataclass(frozen=True)
class Record:
    """Each slot's peak, and one entry per unbroken stretch. Times are ticks, values signed."""

    peak: Floats
    peak_tick: Integers
    slot: Integers
    start: Integers
    end: Integers
    steps: Integers
    worst: Floats
    worst_tick: Integers
    area: Floats


def join_stretches(records: Sequence[Record]) -> Record:
    """The stretches of all records in the order given, without peaks."""
    lists = {
        field.name: np.concatenate(
            [np.empty(0, np.int64), *(getattr(r, field.name) for r in records)]
        )
        for field in fields(Record)[2:]
    }
    return Record(np.empty(0), np.empty(0, np.int64), **lists)


def merge_records(first: Record, second: Record) -> Record:
    """Two records of different slots as one, by start time."""
    joined, later = join_stretches([first, second]), second.peak > first.peak
    by_time = np.argsort(joined.start, kind="stable")
    return Record(
        np.where(later, second.peak, first.peak),
        np.where(later, second.peak_tick, first.peak_tick),
        **{field.name: getattr(joined, field.name)[by_time] for field in fields(Record)[2:]},
    )


class Recorder:
    """Watches series that share their steps. `bounds` is each slot's limit and threshold."""

    def __init__(self, bounds: Floats) -> None:
        self._bounds = bounds
        self._peak = np.full(len(bounds), -np.inf)
        self._peak_tick = np.zeros(len(bounds), np.int64)
        self._ticks: list[Integers] = []
        self._first_step = self._steps = 0
        self._places = [np.empty((0, 4), np.int64)]
        self._sizes = [np.empty((0, 3))]

    def begin_block(self, ticks: Integers) -> None:
        """Move on to the steps that start at `ticks`."""
        self._ticks.append(np.array(ticks, np.int64))
        self._first_step, self._steps = self._steps, self._steps + len(ticks)

    def scan(self, values: Floats, columns: Integers, *, side: int | None = None) -> None:
        """Read the current block's values, time x column; on one `side` only if 0 or 1."""
        bounds = self._bounds
        if side is not None:
            bounds = bounds.copy()
            bounds[1 - side :: 2] = np.nan
        series = np.require(values.T, np.float64, ["C", "W"])
        rows = 2 * series.shape[1] + _SPARE_ROWS
        places, sizes = np.empty((rows, 4), np.int64), np.empty((rows, 3))
        state = (self._ticks[-1], bounds, self._peak, self._peak_tick)
        while len(series):
            done, found = stretches.scan(series, columns, *state, places, sizes)
            series, columns = series[done:], columns[done:]
            if found:
                self._places.append(places[:found] + np.array([0, 1, 1, 1]) * self._first_step)
                self._sizes.append(sizes[:found].copy())

    def record(self, end_tick: int) -> Record:
        """What was seen so far, by start time, given when the last step ends."""
        edges = np.concatenate([*self._ticks, [end_tick]])
        places, sizes = np.concatenate(self._places), np.concatenate(self._sizes)
        order = np.argsort(places[:, stretches.SLOT], kind="stable")
        slot, start, end, worst_at = places[order].T
        worst, area, last_excess = sizes[order].T
        area = area + last_excess * (edges[end] - edges[end - 1])

        opens = np.ones(len(slot), dtype=bool)
        opens[1:] = (slot[1:] != slot[:-1]) | (start[1:] != end[:-1])
        joined = np.cumsum(opens) - 1
        first, last = np.flatnonzero(opens), np.flatnonzero(np.roll(opens, -1))
        highest = np.flatnonzero(worst == np.maximum.reduceat(worst, first)[joined])
        top = highest[np.searchsorted(highest, first)]
        by_time = np.argsort(start[first], kind="stable")
        area = np.add.reduceat(area, first)[by_time]
        first, last, top = first[by_time], last[by_time], top[by_time]
        return Record(
            peak=self._peak.copy(),
            peak_tick=self._peak_tick.copy(),
            slot=slot[first],
            start=edges[start[first]],
            end=edges[end[last]],
            steps=end[last] - start[first],
            worst=worst[top],
            worst_tick=edges[worst_at[top]],
            area=area,
        )
