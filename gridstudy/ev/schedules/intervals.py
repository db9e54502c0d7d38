"""Which steps each session touches, so that a schedule stores nothing while a car is away."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.ev.kernels import schedules
from gridstudy.timeline import NS_PER_HOUR, step_edges, ticks

WHOLE = slice(None)


@dataclass(frozen=True, eq=False)
class ConstantPower:
    """In place of the energy of each slot: the power at which each session charges throughout."""

    kw: Floats


Energy = Floats | ConstantPower


@dataclass(frozen=True, eq=False)
class PlugInIntervals:
    """The layout of a flat array with one entry, a slot, for each session and step it touches.

    Session s owns the slots `offsets[s]:offsets[s + 1]`; the first of them is step `first[s]`.
    `start`, `end` and `edges` are in nanoseconds, and an interval may reach beyond the edges.
    """

    index: pd.DatetimeIndex
    edges: Integers
    start: Integers
    end: Integers
    first: Integers
    offsets: Integers

    @property
    def stop(self) -> Integers:
        """The step after each session's last."""
        return self.first + np.diff(self.offsets)

    @property
    def _spans(self) -> tuple[Integers, Integers, Integers, Integers, Integers]:
        return self.first, self.offsets, self.start, self.end, self.edges

    def hours(self) -> Floats:
        """The length of each slot: the part of its step for which the car is plugged in."""
        return schedules.hours_within(*self._spans)

    def sessions(self) -> Integers:
        """The position of each slot's session."""
        return np.repeat(np.arange(len(self.first)), np.diff(self.offsets))

    def steps(self) -> Integers:
        """The position of each slot's step."""
        shift = np.repeat(self.first - self.offsets[:-1], np.diff(self.offsets))
        return np.arange(self.offsets[-1]) + shift

    def totals(self, values: Energy, weight: Floats | None = None) -> Floats:
        """Each session's sum of its slots' values, optionally weighted by step."""
        weight = np.ones(len(self.index)) if weight is None else weight
        if isinstance(values, ConstantPower):
            return schedules.constant_totals(*self._spans, values.kw, weight)
        return schedules.weighted_totals(self.first, self.offsets, values, weight)

    def so_far(self, values: Floats) -> Floats:
        """For each slot, the sum of its session's values up to and including it."""
        return np.asarray(pd.Series(values).groupby(self.sessions()).cumsum())

    def mean_power(
        self, energy: Energy, row: Integers, rows: int, scale: float = 1.0, steps: slice = WHOLE
    ) -> Floats:
        """Rows x steps: the energy per hour of the sessions in each row. Row -1 is left out."""
        begin, stop, _ = steps.indices(len(self.index))
        per_hour = scale * NS_PER_HOUR / np.diff(self.edges[begin : stop + 1])
        power = np.zeros((rows, len(per_hour)))
        if isinstance(energy, ConstantPower):
            schedules.add_constant_to_rows(*self._spans, energy.kw, row, begin, per_hour, power)
        else:
            schedules.add_to_rows(self.first, self.offsets, energy, row, begin, per_hour, power)
        return power


def find_intervals(
    sessions: pd.DataFrame, index: pd.DatetimeIndex, *, end: Integers | None = None
) -> PlugInIntervals:
    """The steps between each arrival and its departure, or an earlier `end` in nanoseconds."""
    edges = ticks(step_edges(index))
    start = ticks(sessions.arrival)
    end = ticks(sessions.departure) if end is None else end
    first = np.clip(np.searchsorted(edges, start, side="right") - 1, 0, len(index))
    stop = np.minimum(np.searchsorted(edges, end, side="left"), len(index))
    counts = np.where(end > start, np.maximum(stop - first, 0), 0)
    offsets = np.concatenate([[0], np.cumsum(counts)], dtype=np.int64)
    return PlugInIntervals(index, edges, start, end, first.astype(np.int64), offsets)
