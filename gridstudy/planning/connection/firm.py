"""The most power that each point holds at all steps, in each direction."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.analysis.envelope.allowance import CUT_OFF
from gridstudy.analysis.envelope.search import MOST_MW, NO_LIMIT, NO_SOLUTION
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.planning.connection.base_case import NEVER, BaseCase, StepGroup
from gridstudy.planning.connection.screen import suspect_steps
from gridstudy.planning.connection.trials import MostPower, most_power

SCREENED_ABOVE = 15_000_000  # buses of the net x steps x values: a few seconds without a screen
_FIRST_MW = 0.005
_GUESSES, _GUESSED_LIMITS = 2, 3
_MOST_BROKEN_STEPS = 16


class FirmPowers:
    """A value for each point drawing, and then for each feeding in. Values only ever fall.

    The search assumes that a step which holds a power also holds any smaller one.

    Attributes
    ----------
    mw, column, step : the value, and the limit and the step that bind it.
    worsens, relieves : what the power does to a limit that the base load breaks.
    screened : whether any step was passed without a power flow.
    """

    def __init__(self, base: BaseCase) -> None:
        self._base, self._trials, count = base, base.trials, len(base.trials.buses)
        self.point, self.sign = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
        self.step = base.first_cut_off[self.point]
        self.mw = np.where(self.step == NEVER, np.inf, 0.0)
        self.column = np.where(self.step == NEVER, NO_LIMIT, CUT_OFF)
        self.worsens, self.relieves = np.zeros((2, 2 * count), dtype=bool)
        self.screened = False
        if len(base.unsolved):
            rows = self._open()
            self.mw[rows], self.column[rows], self.step[rows] = 0.0, NO_SOLUTION, base.unsolved[0]
        elif self._trials.memory:
            self._search_in_order()
        elif len(self._open()):
            self._search_groups()
            self._note_relief()
            self._have_confirmed()

    def _open(self) -> Integers:
        return np.flatnonzero(self.mw > 0)

    def _signed_mw(self, rows: Integers) -> Floats:
        return np.asarray(self.sign[rows] * np.minimum(self.mw[rows], MOST_MW))

    def _keep(self, rows: Integers, steps: Integers, found: MostPower) -> None:
        lower = found.mw < self.mw[rows]
        own = (self.mw, self.column, self.worsens, self.step)
        for kept, new in zip(own, (*found, steps), strict=True):
            kept[rows[lower]] = new[lower]

    def _search_groups(self) -> None:
        groups, rows = self._base.groups, self._open()
        steps = np.full(len(rows), _tightest(groups[0]))
        first_mw = self.sign[rows] * _FIRST_MW
        self._keep(rows, steps, self._trials.search(steps, self.point[rows], first_mw))
        for group in groups * _GUESSES:
            self._confirm(*self._likely_steps(group))
        cells = len(self._trials.net.bus) * self._trials.grid.base_steps * len(self._open())
        for group in groups:
            rows, is_worth_it = self._open(), group.can_be_screened and cells > SCREENED_ABOVE
            # A value that ends in voltage collapse is not screened, since no margin measures that.
            screened = rows[(self.column[rows] != NO_SOLUTION) & is_worth_it]
            if len(screened):
                self.screened, mw = True, self._signed_mw(screened)
                for own, steps in suspect_steps(self._base, group, self.point[screened], mw):
                    self._confirm(screened[own], steps)
            unscreened = ~np.isin(rows, screened) | (self.column[rows] == NO_SOLUTION)
            for pairs in self._all_pairs(rows[unscreened], group.steps):
                self._confirm(*pairs)

    def _all_pairs(self, rows: Integers, steps: Integers) -> Iterator[tuple[Integers, Integers]]:
        for block in self._trials.blocks(len(steps)) if len(rows) else ():
            yield np.tile(rows, len(steps[block])), steps[block].repeat(len(rows))

    def _likely_steps(self, group: StepGroup) -> tuple[Integers, Integers]:
        """For each value, the worst steps of the limits that it seems to strain most."""
        rows, steps = self._open(), [np.empty((0, _GUESSED_LIMITS), dtype=np.int64)]
        for own in (rows[block] for block in self._trials.blocks(len(rows))):
            at = np.where(np.isin(self.step[own], group.steps), self.step[own], _tightest(group))
            distinct, of_row = np.unique(at, return_inverse=True)
            allowance = self._trials.allowance(distinct)
            flow = self._trials.flow(at, self.point[own], self._signed_mw(own))
            change = allowance.left(flow, of_row) - allowance.at_base[of_row]
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.where(change < 0, group.least / -change, np.inf)
            strained = np.argsort(share, axis=1).take(range(_GUESSED_LIMITS), axis=1, mode="clip")
            steps.append(np.where(np.isnan(change[:, :1]), at[:, None], group.least_step[strained]))
        pairs = np.unique([rows.repeat(_GUESSED_LIMITS), np.concatenate(steps).ravel()], axis=1)
        return pairs[0], pairs[1]

    def _confirm(self, rows: Integers, steps: Integers) -> None:
        """Lower the values until each holds at the steps that it is paired with."""
        while (is_open := self.mw[rows] > 0).any():
            rows, steps = rows[is_open], steps[is_open]
            least = self._trials.least_margin(steps, self.point[rows], self._signed_mw(rows))
            failing = np.argsort(least, kind="stable")[: np.count_nonzero(least < 0)]
            if not len(failing):
                return
            worst = failing[np.unique(rows[failing], return_index=True)[1]]
            own, at = rows[worst], steps[worst]
            self._keep(own, at, self._trials.search(at, self.point[own], self._signed_mw(own)))
            rest = np.setdiff1d(failing, worst)
            rows, steps = rows[rest], steps[rest]

    def _note_relief(self) -> None:
        """At the worst steps of the limits that the base load breaks most."""
        summary, trials = self._base.check.summary, self._trials
        times = summary["worst_time"][(summary["events"] > 0) & (summary["kind"] != "unsupplied")]
        steps = trials.grid.index.get_indexer(pd.Index(times).unique()[:_MOST_BROKEN_STEPS])
        if not len(steps):
            return
        allowance, is_open = trials.allowance(steps), self._open()
        rows, of_row = is_open.repeat(len(steps)), np.tile(np.arange(len(steps)), len(is_open))
        for block in trials.blocks(len(rows)):
            own, at = rows[block], of_row[block]
            left = allowance.left(trials.flow(steps[at], self.point[own], self._signed_mw(own)), at)
            self.relieves[own[self._relieved(left, allowance.credit[at])]] = True

    def _relieved(self, left: Floats, credit: Floats) -> Flags:
        """For each row, whether a limit that the base load breaks has gained over a tolerance.

        Only a broken limit has more credit than a tolerance, and it starts with one tolerance left.
        """
        tolerance = self._base.layout.tolerance
        return np.asarray(((credit > tolerance) & (left > 2 * tolerance)).any(axis=1))

    def _have_confirmed(self) -> None:
        """By pandapower, at the most stressed of the steps that bind."""
        rows = np.flatnonzero((self.mw > 0) & (self.column >= 0))[: self._trials.block_rows]
        if len(rows):
            self._trials.flow(self.step[rows], self.point[rows], self._signed_mw(rows), check=True)

    def _search_in_order(self) -> None:
        """Controllers remember earlier steps, so every trial is a run over the whole period."""
        first_mw = _FIRST_MW
        for row in self._open():
            self._search_one(row, first_mw)
            first_mw = self.mw[row] if 0 < self.mw[row] < np.inf else _FIRST_MW

    def _search_one(self, row: int, first_mw: float) -> None:
        base, at_zero = self._base, np.min([group.least for group in self._base.groups], axis=0)
        # At the latest trial that failed: each limit's worst step, and whether it was broken there.
        step, broken = np.zeros(len(at_zero), dtype=np.int64), np.zeros(len(at_zero), dtype=bool)
        columns = np.arange(len(at_zero))

        def margins_at(_: Integers, mw: Floats) -> Floats:
            found, relieves = [], False
            for steps, _flow, left, credit in base.run(self.point[row], self.sign[row] * mw[0]):
                worst = left.argmin(axis=0)  # an unsolved step comes first
                found.append((left[worst, columns], steps.start + worst, credit[worst, columns]))
                relieves |= bool(self._relieved(left, credit).any())
            least, worst, credit = np.array(found).transpose(1, 0, 2)
            block = least.argmin(axis=0)
            if (least >= 0).all():
                self.relieves[row] = relieves
            if not ((least >= 0).all() and failed):
                step[:] = worst[block, columns]
                broken[:] = credit[block, columns] > base.layout.tolerance
                failed.extend([] if (least >= 0).all() else mw)
            return np.asarray(least[block, columns][None])

        failed: list[float] = []
        found = most_power(margins_at, at_zero[None], np.array([first_mw]), broken.take)
        self._keep(np.array([row]), step[np.maximum(found.column, 0)], found)


def _tightest(group: StepGroup) -> int:
    return int(group.least_step[group.least.argmin()])
