"""The EN 50160 reading: nearly all of each week's ten-minute means must be within limits."""

import copy
import math

import numpy as np

from gridstudy.analysis.limits.recorder import Record, Recorder, as_rows, merge_records
from gridstudy.analysis.limits.stretches import integrate
from gridstudy.analysis.limits.table import LimitTable
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.timeline import NS_PER_MINUTE, ticks

TEN_MINUTES = 10 * NS_PER_MINUTE
MEANS_PER_WEEK = 7 * 24 * 6
WEEK = MEANS_PER_WEEK * TEN_MINUTES


class WeeklyReading:
    """Gathers ten-minute means of a limit table's columns, and judges each week as it ends.

    Weeks run from the ten-minute mark at or before the first step.
    """

    def __init__(self, limit_table: LimitTable, first_tick: int) -> None:
        self._bounds = limit_table.bounds
        weekly = [each for each in limit_table.quantities if each.reading == "week"]
        self._reads = [quantity.read for quantity in weekly]
        self._share = np.concatenate([quantity.each("share_outside") for quantity in weekly])
        self._weekly = limit_table.columns_where(reading="week")
        # Voltages lead the weekly columns too, so these match the first rows of the means.
        self._every_mean = limit_table.columns_where(reading="ten_minutes")
        self._weeks, self._means = Recorder(self._bounds), Recorder(self._bounds)
        self._first_tick, self._week_start = first_tick, first_tick - first_tick % TEN_MINUTES
        self._area = np.zeros((len(self._weekly), MEANS_PER_WEEK))
        self._length = np.zeros_like(self._area)
        self._open_step: tuple[int, list[Floats]] | None = None

    def add(self, flow: PowerFlow) -> None:
        """Take in the next block. Its last step stays open until its length is known."""
        starts, values = ticks(flow.index), [read(flow).to_numpy() for read in self._reads]
        self._end_open_step(int(starts[0]))
        self._integrate(starts, [part[:-1] for part in values])
        self._open_step = int(starts[-1]), [part[-1:].copy() for part in values]

    def record(self, end_tick: int) -> Record:
        """What was seen so far, with the week under way judged as it stands."""
        ended = copy.deepcopy(self)
        ended._end_open_step(end_tick)
        ended._judge_week(end_tick)
        return merge_records(ended._weeks.record(end_tick), ended._means.record(end_tick))

    def _end_open_step(self, end_tick: int) -> None:
        if self._open_step is not None:
            self._integrate(np.array([self._open_step[0], end_tick]), self._open_step[1])

    def _integrate(self, edges: Integers, values: list[Floats]) -> None:
        while True:
            since = edges - self._week_start
            first = max(int(np.searchsorted(since, 0, "right")) - 1, 0)
            stop = int(np.searchsorted(since, WEEK))
            row = 0
            for part in values:
                rows = slice(row, row := row + part.shape[1])
                totals = self._area[rows], self._length[rows]
                integrate(as_rows(part[first:stop]), since[first : stop + 1], TEN_MINUTES, *totals)
            if since[-1] <= WEEK:
                return
            self._judge_week(self._week_start + WEEK)
            self._week_start += WEEK
            self._area[:], self._length[:] = 0.0, 0.0

    def _judge_week(self, end_tick: int) -> None:
        count = math.ceil((end_tick - self._week_start) / TEN_MINUTES)
        starts = np.maximum(self._week_start + TEN_MINUTES * np.arange(count), self._first_tick)
        with np.errstate(invalid="ignore"):
            means = self._area[:, :count] / self._length[:, :count]
        self._means.begin_block(starts)
        self._means.scan(means[: len(self._every_mean)].T, self._every_mean)
        self._weeks.begin_block(starts[:1])
        thresholds = self._bounds[:, 1].reshape(-1, 2)[self._weekly]
        highest_and_lowest = _deciding_means(
            means, thresholds[:, 0], -thresholds[:, 1], self._share
        )
        for side, deciding in enumerate(highest_and_lowest):
            self._weeks.scan(deciding[None, :], self._weekly, side=side)


def _deciding_means(
    means: Floats, upper: Floats, lower: Floats, share: Floats
) -> tuple[Floats, Floats]:
    """Each row's highest and lowest mean after its `share` is excused, over both sides together."""
    ranked = np.sort(means, axis=1)
    known = np.count_nonzero(~np.isnan(means), axis=1)
    excused = np.floor(share * known + 1e-9).astype(np.int64)
    above, below = (means > upper[:, None]).sum(axis=1), (means < lower[:, None]).sum(axis=1)
    rows = np.arange(len(means))
    highest = ranked[rows, known - 1 - np.maximum(excused - below, 0)]
    return highest, ranked[rows, np.maximum(excused - above, 0)]
