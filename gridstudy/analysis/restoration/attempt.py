"""The restoration of one outage: search at a few critical steps, then judge at all of them.

A state that fails over the period adds its worst steps to the critical ones, and the search is run
again. What the critical steps refuse, the period would refuse too, so this loses no state.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.analysis.limits.quantities import UNSOLVED, UNSUPPLIED
from gridstudy.analysis.limits.recorder import Peaks, Record
from gridstudy.analysis.limits.table import LimitTable
from gridstudy.analysis.restoration.quick_flow import QuickFlow
from gridstudy.analysis.restoration.search import Search, Strain
from gridstudy.analysis.restoration.zones import Tree, Zones
from gridstudy.arrays import Floats, Integers
from gridstudy.model.compiled.changes import Changes
from gridstudy.timeline import steps_at

_MOST_ROUNDS = 12
_SLACK = 0.01  # of its span: by how much a limit that is broken anyway may get worse
_REFUSED = Strain(1.0, 1.0)


class Judgement(NamedTuple):
    """What the solver and the limit check make of a state."""

    record: Record
    rating: dict[str, Any]
    """The switch that is furthest beyond its rating, like a row of a summary; empty if none."""

    @property
    def beyond_rating(self) -> float:
        """As a share of that rating."""
        return abs(self.rating["worst"] / (self.rating["limit"] or 1) - 1) if self.rating else 0.0


JudgeState = Callable[[Changes, Integers | None], Judgement]
"""Of a state at some steps, or at all."""


@dataclass(frozen=True)
class SearchSetup:
    """What all outages of a run share."""

    limit_table: LimitTable
    index: pd.Index
    intact: Judgement
    critical: Integers
    """The steps at which a search starts, and `suspects` those at which its result is tried."""
    suspects: Integers
    quick: QuickFlow | None
    quick_is_exact: bool
    has_memory: bool
    """Whether a limit or a controller depends on earlier steps."""
    quick_trials: int
    solver_trials: int


class Attempt:
    """A limit that the intact net breaks rules a state out only if it gets worse."""

    def __init__(self, setting: SearchSetup, zones: Zones, judge: JudgeState) -> None:
        self._setting, self._zones, self._judge = setting, zones, judge
        table = self._table = setting.limit_table
        self._span = np.where(table.span > 0, table.span, 1.0)
        self._limit = np.where(table.kinds == "unsupplied", 0.0, table.bounds[:, 1])
        self._limit[np.isnan(self._limit)] = np.inf
        self._steps, self._allowed, self._rating_allowed = setting.critical, self._limit, 0.0
        self._tolerate(self._values(setting.intact, None), setting.intact)

    def _tolerate(self, values: Floats, judgement: Judgement) -> None:
        broken = values > self._limit
        self._allowed = np.where(
            broken, np.maximum(values + _SLACK * self._span, self._allowed), self._allowed
        )
        if judgement.rating:
            self._rating_allowed = max(judgement.beyond_rating + _SLACK, self._rating_allowed)
        # The quick flow gives a loading in place of a hot spot, with no limit until one is learnt.
        self._quick_allowed = np.where(self._table.kinds == "hot_spot", np.inf, self._allowed)
        self._quick_is_exact, self._refused = self._setting.quick_is_exact, set[Tree]()
        self._tried: dict[bool, dict[Tree, Strain]] = {True: {}, False: {}}

    def find(self) -> tuple[Tree, bool]:
        """The state, and whether it is known that none within the limits supplies more."""
        zones = self._zones
        is_whole = zones.supplied(zones.start) >= zones.most - 1e-10
        if not zones.ties or (is_whole and self._holds(zones.start, learn=False)):
            return zones.start, True
        tree, is_best = self._search()
        if tree is not None:
            return tree, is_best
        # No switching mends what the outage itself breaks, but load may still be picked up.
        isolated = self._judge(zones.changes(zones.start), None)
        values = self._values(isolated, zones.start)
        if is_whole or values[UNSOLVED] > self._allowed[UNSOLVED]:
            return zones.start, is_best
        self._tolerate(values, isolated)
        tree, is_most = self._search()
        return (zones.start, False) if tree is None else (tree, is_best and is_most)

    def _search(self) -> tuple[Tree | None, bool]:
        zones, tree = self._zones, None
        if self._setting.quick and zones.isolation.lost[0][0] not in ("gen", "sgen"):
            tree, is_best, settled = self._settle(None, quick=True)
            if tree is not None and zones.supplied(tree) >= zones.most - 1e-10:
                return tree, True
            if settled and self._quick_is_exact:
                return tree, is_best
        return self._settle(tree, quick=False)[:2]

    def _settle(self, held: Tree | None, *, quick: bool) -> tuple[Tree | None, bool, bool]:
        """A state that holds at all steps, whether it is the best, and whether the search ended."""
        setting, tried = self._setting, self._tried[quick]
        strain = self._by_quick_flow if quick else self._by_solver
        trials = setting.quick_trials if quick else setting.solver_trials
        for _ in range(_MOST_ROUNDS):
            for tree in [tree for tree, known in tried.items() if not known.excess]:
                del tried[tree]
            tried |= dict.fromkeys(self._refused, _REFUSED)
            search = Search(self._zones, strain, tried, trials)
            is_best = search.run(held)
            if search.best is None or search.best == held:
                return held, is_best, True
            if quick and not self._passes_suspects(search.best):
                continue
            if self._holds(search.best, learn=quick):
                return search.best, is_best, True
        return held, False, False

    def _quick_values(self, tree: Tree, steps: Integers) -> Floats:
        zones, quick = self._zones, self._setting.quick
        assert quick is not None
        live = zones.buses(zones.live(tree))
        return quick.values(zones.connected(tree), live, zones.isolation.lost, steps)

    def _strain(self, values: Floats, allowed: Floats) -> Strain:
        beyond = np.clip((values - allowed) / self._span, 0, 1e6)
        has_limit = slice(2 * self._table.first_column[UNSUPPLIED + 1 :][:1].sum(), None)
        nearest = ((values - self._limit) / self._span)[has_limit].max(initial=-1.0)
        return Strain(float(beyond @ beyond), float(nearest))

    def _by_quick_flow(self, tree: Tree) -> Strain:
        return self._strain(self._quick_values(tree, self._steps).max(axis=1), self._quick_allowed)

    def _at_critical_steps(self, tree: Tree) -> Judgement:
        whole = self._setting.has_memory or len(self._steps) == len(self._setting.index)
        return self._judge(self._zones.changes(tree), None if whole else self._steps)

    def _by_solver(self, tree: Tree) -> Strain:
        judgement = self._at_critical_steps(tree)
        strain = self._strain(self._values(judgement, tree), self._allowed)
        if (beyond := judgement.beyond_rating - self._rating_allowed) > 0:
            return Strain(strain.excess + beyond**2, max(strain.nearest, beyond))
        return strain

    def _values(self, judgement: Judgement, tree: Tree | None) -> Floats:
        """The peaks, with the number of unsolved steps, and without the load that is left off."""
        peaks, found = judgement.record
        values = peaks.value.copy()
        values[UNSOLVED] = found.steps[found.slot == UNSOLVED].sum()
        if tree is not None:
            dead = np.flatnonzero(~self._zones.buses(self._zones.live(tree)))
            values[2 * (self._table.first_column[UNSUPPLIED] + dead)] = -np.inf
        return values

    def _add_steps(self, steps: Integers) -> bool:
        before, self._steps = len(self._steps), np.union1d(self._steps, steps)
        return len(self._steps) > before

    def _passes_suspects(self, tree: Tree) -> bool:
        if len(suspects := self._setting.suspects) <= len(self._setting.critical):
            return True
        values = self._quick_values(tree, suspects)
        beyond = (values.max(axis=1) - self._quick_allowed) / self._span
        return not self._add_steps(suspects[values[beyond > 0].argmax(axis=1)])

    def _holds(self, tree: Tree, *, learn: bool) -> bool:
        """At all steps. If not, the search will refuse this state, and others like it."""
        judgement = self._judge(self._zones.changes(tree), None)
        beyond = self._values(judgement, tree) - self._allowed
        broken = np.flatnonzero(beyond > 0)
        if not len(broken) and judgement.beyond_rating <= self._rating_allowed:
            return True
        self._refused.add(tree)
        worst = broken[np.argsort(-beyond[broken] / self._span[broken])]
        steps = steps_at(self._setting.index, judgement.record.peaks.tick[worst])
        self._add_steps(pd.unique(steps)[:4])
        if learn and not self._by_quick_flow(tree).excess:
            # The quick flow misses this breach, so its limit becomes its value less the excess.
            self._quick_is_exact = False
            seen = self._quick_values(tree, self._steps).max(axis=1)[broken]
            lower = seen - np.maximum(beyond, _SLACK * self._span)[broken]
            usable = np.isfinite(seen) & (broken != UNSOLVED)
            self._quick_allowed[broken[usable]] = lower[usable]
        return False

    def limit_in_the_way(self, tree: Tree) -> dict[str, Any]:
        """What one more zone would break, for the zone that comes nearest to fitting."""
        larger = [tree | path for path in self._zones.extensions(tree)]
        tried = self._tried[False] or self._tried[True]
        larger.sort(key=lambda each: tried.get(each, Strain(np.inf, 0.0)).excess)
        for each in larger[:3]:
            judgement = self._at_critical_steps(each)
            beyond = (self._values(judgement, each) - self._allowed) / self._span
            if beyond.max() > 0:
                slot = np.array([UNSOLVED if beyond[UNSOLVED] > 0 else beyond.argmax()])
                peaks: Peaks = judgement.record.peaks.of(slot)
                row = self._table.worst(slot, peaks, self._setting.index)
                return {name: column[0] for name, column in row.items()}
            if judgement.beyond_rating > self._rating_allowed:
                return judgement.rating
        return {}
