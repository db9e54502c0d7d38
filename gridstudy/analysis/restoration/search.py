"""Find the radial state that supplies the most load within the limits.

Local moves come first, since they give few operations at any size of net. If load stays off, every
state that would supply more is tried, provided that there are few enough. Only that, or supplying
all that can be reached, shows a state to be the best.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf
from typing import NamedTuple

from gridstudy.analysis.restoration.zones import Tree, Zones, loop_sides

_ROUNDING_MW = 1e-10
_NOTICEABLE = 1e-4  # a relative change of the excess
_STARTS = 3
_MOST_VISITS = 1_000_000  # of zones, while listing states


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
        self.best: Tree | None = None

    def run(self, start: Tree | None) -> bool:
        """Improve on `start`, if given. Gives whether no state supplies more than `best`."""
        zones = self._zones
        self._try(zones.start if start is None else start)
        # Each open point is tried alone, however few the trials.
        singles = [zones.picked_up(zones.start, *each) for each in zones.frontier(zones.start)]
        for tree in singles:
            self._try(tree)
        self._left = self._trials
        with suppress(_OutOfTrialsError):
            self._supply_all(singles or [zones.start])
        self._left = self._trials
        with suppress(_OutOfTrialsError):
            while self.best is not None and not self._is_complete() and self._supply_more():
                pass
        self._left = inf
        if self.best is not None:  # so that a limit, and not the count of trials, keeps a zone off
            self._grow(self.best, set())
        is_best = self._is_complete() or self._try_every_better_state()
        self._left = self._trials
        with suppress(_OutOfTrialsError):
            while self.best is not None and self._spare_an_operation(self.best):
                pass
        return is_best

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
        if self._is_complete():
            return
        whole = dict.fromkeys(self._completed(tree) for tree in singles)
        for tree in sorted(whole, key=self._try)[:_STARTS]:
            if not self._is_complete():
                self._relieve(tree)

    def _completed(self, tree: Tree) -> Tree:
        """With all that can be reached, whatever the limits."""
        zones = self._zones
        while path := next(zones.extensions(tree), None):
            while step := next((each for each in zones.frontier(tree) if each[0] in path), None):
                tree = zones.picked_up(tree, *step)
        return tree

    def _relieve(self, tree: Tree) -> None:
        """Move one open point after another, each time the one that lessens the excess most."""
        while excess := self._try(tree):
            moved = min(self._moves(tree, excess), key=self._try, default=tree)
            if self._try(moved) > excess * (1 - _NOTICEABLE):
                return
            tree = moved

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

    def _supply_more(self) -> bool:
        """Add zones as they fit, or in place of another, or by moving open points for them."""
        zones, tree, before = self._zones, self.best, self._rank[0]
        assert tree is not None
        self._grow(tree, set())
        parents = zones.parents(tree)
        beneath = zones.beneath(parents)
        for zone, (link, _) in parents.items():
            is_last = zone not in zones.kept and 0 < beneath[zone] <= zones.worth[zone]
            if is_last and self._rank[0] == before:
                rest = zones.tree(tree - {link})
                if zones.kept <= zones.live(rest):
                    self._grow(rest, {path for path in zones.extensions(rest) if link in path})
        if self._rank[0] == before:
            for larger in sorted((tree | path for path in zones.extensions(tree)), key=self._try):
                if self._rank[0] == before:
                    self._relieve(larger)
        return self._rank[0] > before

    def _grow(self, tree: Tree, refused: set[Tree]) -> None:
        """Zone by zone, with each feeder taking its turn."""
        turns: list[Tree] = []
        while paths := [path for path in self._zones.extensions(tree) if path not in refused]:
            turns = [path for path in turns if path in paths]
            turns += [path for path in paths if path not in turns]
            if self._try(tree | turns[0]):
                refused.add(turns[0])
            else:
                tree |= turns[0]

    def _spare_an_operation(self, tree: Tree) -> bool:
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
                return True
        return False

    def _try_every_better_state(self) -> bool:
        """From the most load down, up to the first that fits. False if there are too many."""
        if (better := _states_above(self._zones, self._rank[0], 4 * self._trials)) is None:
            return False
        zones, before = self._zones, self._rank[0]
        for tree in sorted(better, key=zones.supplied, reverse=True):
            if self._rank[0] > before and zones.supplied(tree) < self._rank[0] - _ROUNDING_MW:
                break
            self._try(tree)
        return True


def _states_above(zones: Zones, floor: float, most: int) -> list[Tree] | None:
    """Every tree that keeps what is supplied and is worth more than `floor`; None if too many.

    Each link that leaves the tree is taken or left out, unless that puts too much out of reach.
    """
    found: list[Tree] = []
    visits = 0
    stack = [
        (Tree(), frozenset([zones.root]), zones.at[zones.root], frozenset(range(len(zones.ends))))
    ]
    while stack:
        tree, live, edge, usable = stack.pop()
        edge = [(link, zone) for link, zone in edge if zone not in live]
        if not edge:
            found.append(tree)
        if len(found) > most or visits > _MOST_VISITS:
            return None
        if edge:
            *rest, (link, zone) = edge
            reached = zones.parents(usable - {link})
            visits += len(zones.at)
            worth = sum(zones.worth[each] for each in reached)
            if worth > floor + _ROUNDING_MW and zones.kept <= reached.keys():
                stack.append((tree, live, rest, usable - {link}))
            onward = [each for each in zones.at[zone] if each[0] in usable]
            stack.append((tree | {link}, live | {zone}, rest + onward, usable))
    return found
