"""A net's branches as a tree that hangs from its sources, with a chord for each loop."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gridstudy.analysis.stations.graph import NOWHERE, BranchList
from gridstudy.arrays import Complexes, Floats, Integers


class TreeSegment(NamedTuple):
    """All branches of one table between two nodes."""

    table: str
    ids: tuple[int, ...]
    is_reversed: bool = False
    """Whether it is fed from its to end or its low-voltage side."""


@dataclass(frozen=True, eq=False)
class NetTree:
    """Nodes are in depth-first order, so those below a node follow it, up to its `end`.

    The segment that feeds a node has the node's number, and a source has an empty one. The chords
    come after them. Buses that closed switches join share a node.
    """

    node_of_bus: Integers
    """By position in net.bus. NOWHERE for a bus that these sources do not supply."""
    segments: list[TreeSegment]
    upper: Integers
    lower: Integers
    """The nodes at the two ends of each segment. A source's upper node is NOWHERE."""
    end: Integers

    @property
    def nodes(self) -> int:
        return len(self.end)

    def below(self, values: Complexes) -> Complexes:
        """For each node, the sum over itself and all nodes below it."""
        total = np.cumsum(values, axis=0)
        return np.asarray(total[self.end - 1] - total + values)

    def above(self, values: Complexes) -> Complexes:
        """For each node, the sum over itself and all nodes on the way to its source."""
        flat = np.ascontiguousarray(values).reshape(self.nodes, -1).view(np.float64)
        total = np.cumsum(self._entering_and_leaving @ flat, axis=0)
        return total.view(np.complex128).reshape(values.shape)

    @cached_property
    def _entering_and_leaving(self) -> csr_array:
        own = np.arange(self.nodes)
        at = np.r_[own, self.end], np.r_[own, own]
        signs = np.repeat([1.0, -1.0], self.nodes)
        return csr_array((signs, at), shape=(self.nodes + 1, self.nodes))[:-1]

    def paths(self, nodes: Integers, tops: Integers) -> Floats:
        """Node x segment: 1 on the way from each node up to its top, which is at or above it."""
        own = np.arange(len(self.segments))
        end = np.pad(self.end, (0, len(own) - self.nodes))
        on_way = (own > tops[:, None]) & (own <= nodes[:, None]) & (end > nodes[:, None])
        return np.asarray(on_way, dtype=float)


def grow_tree(branches: BranchList, buses: int, sources: Iterable[int]) -> NetTree:
    """`sources` are positions of buses. A three-winding transformer is two segments."""
    links: dict[int, dict[tuple[int, str], tuple[list[int], bool]]] = {}
    rows = zip(branches.table, branches.ids.tolist(), branches.ends.tolist(), strict=True)
    group = branches.fused(buses).tolist()
    for table, element, (first, *others) in rows:
        for other in others if first != NOWHERE and table != "dcline" else ():
            if other != NOWHERE and (a := group[first]) != (b := group[other]):
                links.setdefault(a, {}).setdefault((b, table), ([], False))[0].append(element)
                links.setdefault(b, {}).setdefault((a, table), ([], True))[0].append(element)
    roots = list(dict.fromkeys(group[bus] for bus in sources))
    stack = [(root, NOWHERE, TreeSegment("", ())) for root in reversed(roots)]
    number, reached, segments = dict[int, int](), set(roots), list[TreeSegment]()
    upper, chords = [], []
    while stack:
        here, parent, feeding = stack.pop()
        number[here] = len(segments)
        segments.append(feeding)
        upper.append(parent)
        for (there, table), (ids, is_reversed) in links.get(here, {}).items():
            segment = TreeSegment(table, tuple(ids), is_reversed)
            if there not in reached:
                reached.add(there)
                stack.append((there, number[here], segment))
            elif there not in number:
                chords.append((number[here], there, segment))
    end = list(range(1, len(segments) + 1))
    for node in reversed(range(len(segments))):
        if upper[node] != NOWHERE:
            end[upper[node]] = max(end[upper[node]], end[node])
    return NetTree(
        node_of_bus=np.array([number.get(each, NOWHERE) for each in group]),
        segments=segments + [segment for *_, segment in chords],
        upper=np.array(upper + [start for start, *_ in chords]),
        lower=np.array([*range(len(end)), *(number[there] for _, there, _ in chords)]),
        end=np.array(end),
    )
