"""The net after one isolation, as zones that no switch divides and the links between them.

All sources lie in one zone, the root, and so does every loop that was closed. A state that adds no
loop and joins no two sources is then a tree of links on the root; all other zones are dead.
"""

from collections.abc import Container, Iterator

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridstudy.analysis.restoration.switchgear import Isolation, Switchgear
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.model.compiled.changes import Changes, out_of_service, with_changes
from gridstudy.model.net.islands import islands
from gridstudy.model.net.sources import source_buses
from gridstudy.model.net.spanning_trees import Parents, links_in_loops, neighbours, spanning_tree

Tree = frozenset[int]


def _labels(size: int, pairs: list[tuple[int, int]]) -> Integers:
    return islands(size, np.reshape(pairs, (-1, 2)))


def _to_sources(gear: Switchgear, lost: Changes = ()) -> list[tuple[int, int]]:
    """Pairs that join each source to a vertex after all others."""
    return [(bus, gear.vertices) for bus in source_buses(with_changes(gear.net, lost)).tolist()]


def supplied_when_intact(gear: Switchgear, worth: Floats) -> tuple[Flags, Flags]:
    """By bus: whether it is supplied, and whether it is dead and has to stay so.

    A dead part with load or generation may be off for a reason. An empty one may serve as a path.
    """
    closed = [x.vertices for x in gear.links if gear.connected[x.row, list(x.ends)].all()]
    label = _labels(gear.vertices + 1, closed + _to_sources(gear))
    supplied = label[: len(worth)] == label[-1]
    return supplied, ~supplied & np.isin(label[: len(worth)], label[: len(worth)][worth > 0])


class Zones:
    """`worth` is what supplying each bus counts for, and `barred` which buses stay dead."""

    def __init__(
        self, gear: Switchgear, isolation: Isolation, worth: Floats, barred: Flags
    ) -> None:
        self._gear, self.isolation = gear, isolation
        self._lost = out_of_service(*isolation.lost)
        off, size = {*isolation.buses.tolist(), *np.flatnonzero(barred).tolist()}, gear.vertices + 1
        faulted = {gear.row_of(element) for element in isolation.lost}
        links = [x for x in gear.links if x.row not in faulted and off.isdisjoint(x.vertices)]
        ends_on = isolation.connected.tolist()
        is_closed = {x: all(ends_on[x.row][end] for end in x.ends) for x in links}
        closed = [link for link in links if is_closed[link]]
        sources = _to_sources(gear, self._lost if None in faulted else ())
        looped = links_in_loops(size, [link.vertices for link in closed] + sources)
        fixed = [x.vertices for i, x in enumerate(closed) if i in looped or not x.operable]
        zone = _labels(size, fixed + sources)
        self.root, self.of_bus = int(zone[-1]), zone[: len(worth)]
        self._links = [
            x for x in links if x.operable and zone[x.vertices[0]] != zone[x.vertices[1]]
        ]
        self.ends = [(int(zone[a]), int(zone[b])) for a, b in (x.vertices for x in self._links)]
        self.at = neighbours(int(zone.max()) + 1, self.ends)
        self.worth: list[float] = np.bincount(self.of_bus, worth, len(self.at)).tolist()
        self.closed = frozenset(i for i, link in enumerate(self._links) if is_closed[link])
        self.ties = [i for i in range(len(self.ends)) if i not in self.closed]
        self.start = self.tree(self.closed)
        self.kept = frozenset(self.parents(self.start))
        """The zones that the isolation leaves supplied. They are never shed."""
        self.reachable = frozenset(self.parents(range(len(self.ends))))
        self.most = sum(self.worth[zone] for zone in self.reachable)

    def count_complete(self) -> float:
        """How many trees reach all that can be reached, by Kirchhoff's matrix-tree theorem."""
        if not (others := sorted(self.reachable - {self.root})):
            return 1.0
        links = np.arange(len(self.ends)).repeat(2)
        entries = np.tile([1.0, -1.0], len(self.ends)), (np.ravel(self.ends), links)
        incidence = sp.csr_array(entries, shape=(len(self.at), len(self.ends)))[others]
        pivots = splu(sp.csc_array(incidence @ incidence.T)).U.diagonal()
        return float(np.exp(min(np.log(abs(pivots)).sum(), 100)))

    def parents(self, links: Container[int]) -> Parents:
        return spanning_tree(self.at, self.root, links)

    def tree(self, links: Container[int]) -> Tree:
        """Those of the links that reach out from the root."""
        return frozenset(link for link, _ in self.parents(links).values() if link >= 0)

    def live(self, tree: Tree) -> set[int]:
        return {self.root}.union(*(self.ends[link] for link in tree))

    def supplied(self, tree: Tree) -> float:
        return sum(self.worth[zone] for zone in self.live(tree))

    def buses(self, zones: set[int] | frozenset[int]) -> Flags:
        return np.isin(self.of_bus, list(zones))

    def frontier(self, tree: Tree) -> list[tuple[int, int]]:
        """Each link from a live zone to a dead one, with the dead one."""
        live = self.live(tree)
        return [
            (link, b if a in live else a)
            for link, (a, b) in enumerate(self.ends)
            if (a in live) != (b in live)
        ]

    def picked_up(self, tree: Tree, link: int, zone: int) -> Tree:
        """With a dead zone, and all that is dead and still connected to it."""
        live = self.live(tree)
        among_dead = {each for each in self.closed if live.isdisjoint(self.ends[each])}
        found = spanning_tree(self.at, zone, among_dead).values()
        return tree.union([link], (each for each, _ in found if each >= 0))

    def extensions(self, tree: Tree) -> Iterator[Tree]:
        """The links that add one dead zone of some worth, by way of empty ones."""
        live = self.live(tree)
        for first, start in self.frontier(tree):
            seen, queue = {start}, [(start, frozenset([first]))]
            for zone, path in queue:  # which grows
                if self.worth[zone] > 0:
                    yield path
                    continue
                for link, other in self.at[zone]:
                    if other not in live and other not in seen:
                        seen.add(other)
                        queue.append((other, path | {link}))

    def beneath(self, parents: Parents) -> dict[int, float]:
        """The worth of each live zone with all that it feeds."""
        total = {zone: self.worth[zone] for zone in parents}
        for zone in list(parents)[:0:-1]:
            total[parents[zone][1]] += total[zone]
        return total

    def opened(self, tree: Tree) -> list[int]:
        live = self.live(tree)
        return sorted(link for link in self.closed - tree if not live.isdisjoint(self.ends[link]))

    def connected(self, tree: Tree) -> Flags:
        """The switching state of a tree."""
        state, live = self.isolation.connected.copy(), self.live(tree)
        for number in self.opened(tree):
            link = self._links[number]
            live_end = int(self.ends[number][0] not in live)
            state[link.row, list(self._gear.opening_ends(link, live_end))] = False
        for number in tree - self.closed:
            state[self._links[number].row, list(self._links[number].ends)] = True
        return state

    def operations(self, tree: Tree) -> Changes:
        """After the isolation: all that opens, then all that closes, from the sources outwards.

        So no loop is closed even for a moment, and no feeder carries more than it does at the end.
        """
        before, after = self.isolation.connected, self.connected(tree)
        closing = [link for link, _ in self.parents(tree).values() if link in tree - self.closed]
        rows = dict.fromkeys(self._links[link].row for link in [*self.opened(tree), *closing])
        found = [each for row in rows for each in self._gear.operations(row, before, after)]
        return tuple(sorted(found, key=lambda change: change.value))

    def changes(self, tree: Tree) -> Changes:
        """All by which this state differs from the intact net."""
        every = (*self._lost, *self.isolation.operations, *self.operations(tree))
        return tuple(dict.fromkeys(every))
