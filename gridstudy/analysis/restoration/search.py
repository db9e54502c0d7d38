"""Find the radial state that supplies the most load within the limits.

Local moves come first, since they give few operations, and then annealing. If load stays off, every
state that would supply more is tried, provided that there are few enough. Only that, or supplying
all that can be reached, shows a state to be the best.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from math import inf, sqrt
from random import Random
from statistics import fmean
from typing import NamedTuple

from gridstudy.analysis.restoration.trees import random_move, states_above
from gridstudy.analysis.restoration.zones import Tree, Zones
from gridstudy.model.net.spanning_trees import loop_sides

_ROUNDING_MW = 1e-10
_NOTICEABLE = 1e-4  # a relative change of the excess
_STARTS, _ANNEALINGS = 3, 4
_HOPELESS = 0.25  # an excess, as of one limit that is passed by half
_LEAST_HEAT = 0.05  # of a zone's load


class Strain(NamedTuple):
    """How a state stands to its limits, in shares of their spans."""

    excess: float
    """The sum of the squares of what goes beyond the allowed. Zero for a state that may be used."""
    nearest: float
    """The most by which any limit is passed, negative if all are kept."""


class _OutOfTrialsError(Exception):
    pass


class Search:
    """`known` holds the states that were tried before, and gains the others."""

    def __init__(
        self,
        zones: Zones,
        strain: Callable[[Tree], Strain],
        known: dict[Tree, Strain],
        trials: int,
    ) -> None:
        self._zones, self._strain, self._known, self._trials = zones, strain, known, trials
        self._left, self._rank = inf, (-inf, False, 0, 0.0)
        self._draw = Random(0)
        self.best: Tree | None = None

    def run(self, start: Tree | None) -> bool:
        """Improve on `start`, if given. Gives whether no state supplies more than `best`."""
        zones = self._zones
        self._try(zones.start if start is None else start)
        # Each open point is tried alone, however few the trials.
        singles = [zones.picked_up(zones.start, *each) for each in zones.frontier(zones.start)]
        for tree in singles:
            self._try(tree)
        for stage in (partial(self._supply_all, singles or [zones.start]), self._supply_part):
            self._left = self._trials
            with suppress(_OutOfTrialsError):
                if not self._is_complete():
                    stage()
        self._left = inf
        is_best = self._is_complete() or self._try_every_better_state()
        self._tidy()
        return is_best

    def _tidy(self) -> None:
        """Add zones and undo operations in turn, until neither improves the best state."""
        last = None
        while self.best is not None and self.best != last:
            last = self.best
            self._grow(last)
            self._spare_an_operation(self.best)

    def _try(self, tree: Tree) -> float:
        """Gives the excess, and keeps the state if it is the best so far."""
        if tree not in self._known:
            if self._left <= 0:
                raise _OutOfTrialsError
            self._left -= 1
            self._known[tree] = self._strain(tree)
        excess, nearest = self._known[tree]
        if not excess:
            zones = self._zones
            supplied, operations = zones.supplied(tree), zones.opened(tree)
            if abs(supplied - self._rank[0]) <= _ROUNDING_MW:
                supplied = self._rank[0]
            rank = supplied, nearest <= 0, -len(operations) - len(tree - zones.closed), -nearest
            if rank > self._rank:
                self.best, self._rank = tree, rank
        return excess

    def _is_complete(self) -> bool:
        return self._rank[0] >= self._zones.most - _ROUNDING_MW

    def _supply_all(self, singles: list[Tree]) -> None:
        whole = sorted(dict.fromkeys(self._completed(tree) for tree in singles), key=self._try)
        ends = [self._relieve(tree) for tree in whole[:_STARTS] if not self._is_complete()]
        tree = min(ends, key=self._try, default=whole[0])
        for _ in range(_ANNEALINGS):
            if self._is_complete() or self._try(tree) > _HOPELESS:
                return
            self._left = 2 * self._trials
            tree = self._relieve(self._anneal(tree, sheds=False))

    def _supply_part(self) -> None:
        if self.best is not None:
            self._grow(self.best)
            self._anneal(self.best, sheds=True)

    def _completed(self, tree: Tree) -> Tree:
        """With all that can be reached, whatever the limits."""
        zones = self._zones
        while path := next(zones.extensions(tree), None):
            while step := next((each for each in zones.frontier(tree) if each[0] in path), None):
                tree = zones.picked_up(tree, *step)
        return tree

    def _relieve(self, tree: Tree) -> Tree:
        """Move one open point after another, each time the one that lessens the excess most."""
        while excess := self._try(tree):
            moved = min(self._moves(tree, excess), key=self._try, default=tree)
            if self._try(moved) > excess * (1 - _NOTICEABLE):
                break
            tree = moved
        return tree

    def _moves(self, tree: Tree, excess: float) -> Iterator[Tree]:
        """Each open point between live zones, moved either way along its loop while that helps."""
        zones = self._zones
        parents = zones.parents(tree)
        beneath = zones.beneath(parents)
        for link, (a, b) in enumerate(zones.ends):
            if link in tree or a not in parents or b not in parents:
                continue
            for side in loop_sides(parents, a, b):
                least, moved_mw = excess, 0.0
                for zone in side:
                    if beneath[zone] <= moved_mw:
                        continue
                    yield (moved := tree - {parents[zone][0]} | {link})
                    now = self._try(moved)
                    if not now or now > least * (1 - _NOTICEABLE):
                        break
                    least, moved_mw = now, beneath[zone]

    def _anneal(self, tree: Tree, *, sheds: bool) -> Tree:
        """Simulated annealing, since some moves help only after others that do not.

        A state costs the load that it leaves off, and its excess as if that were load too.
        """
        zones, draw, moves = self._zones, self._draw, self._trials
        loads = [zones.worth[zone] for zone in zones.reachable if zones.worth[zone] > 0] or [1.0]
        usual_mw, feeder_mw = fmean(loads), sum(loads) / max(len(zones.at[zones.root]), 1)

        def cost(state: Tree) -> float:
            return feeder_mw * sqrt(self._try(state)) - zones.supplied(state)

        for move in range(moves):
            if self._is_complete():
                break
            other = random_move(zones, tree, draw, sheds=sheds)
            heat = usual_mw * (_LEAST_HEAT + 1 - move / moves)
            allowed = cost(tree) + heat * draw.expovariate(1)
            if -zones.supplied(other) < allowed and cost(other) < allowed:
                tree = other
        return tree

    def _grow(self, tree: Tree) -> None:
        """Add zone after zone as they fit, with each feeder taking its turn."""
        turns, refused = list[Tree](), set[Tree]()
        while paths := [path for path in self._zones.extensions(tree) if path not in refused]:
            turns = [path for path in turns if path in paths]
            turns += [path for path in paths if path not in turns]
            if self._try(tree | turns[0]):
                refused.add(turns[0])
            else:
                tree |= turns[0]

    def _spare_an_operation(self, tree: Tree) -> None:
        """Leave a switch closed that was opened, and with it an open point open."""
        zones = self._zones
        parents = zones.parents(tree)
        for link in zones.opened(tree):
            a, b = zones.ends[link]
            if a in parents and b in parents:
                loop = {parents[zone][0] for side in loop_sides(parents, a, b) for zone in side}
                for tie in sorted(loop - zones.closed):
                    self._try(tree - {tie} | {link})
            else:
                self._try(zones.picked_up(tree, link, b if a in parents else a))
            if self.best != tree:
                return

    def _try_every_better_state(self) -> bool:
        """From the most load down, up to the first that fits. False if there are too many."""
        zones, before = self._zones, self._rank[0]
        if (better := states_above(zones, before + _ROUNDING_MW, 4 * self._trials)) is None:
            return False
        for tree in sorted(better, key=zones.supplied, reverse=True):
            if self._rank[0] > before and zones.supplied(tree) < self._rank[0] - _ROUNDING_MW:
                break
            self._try(tree)
        return True
