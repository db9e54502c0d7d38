"""The sparsity pattern of a net's LU factors, found once and shared by all steps."""

from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import splu

from gridstudy.arrays import Flags, Integers

Indices = NDArray[np.uint32]


class Pattern(NamedTuple):
    """Nodes are numbered in elimination order. Link e joins node k to the later node `other[e]`,
    for e from `start[k]` to `start[k + 1]`. A matrix is stored as slots: the diagonal, then for
    each link the entries (k, other) and (other, k). After the passive nodes, those of each island
    lie together.
    """

    nodes: int
    passive: int
    """The first so many nodes draw no power, so an iteration may leave them out."""
    passive_products: int
    """How many entries of `target` belong to them."""
    start: Indices
    other: Indices
    target: Indices
    """The slot that each product of a lower and an upper entry updates, in order of use."""


@dataclass(frozen=True, eq=False)
class Ordering:
    position: Integers
    """Each node's number in the pattern. The dead node, after the last, keeps its number."""
    pattern: Pattern

    @property
    def nodes(self) -> Integers:
        """The live nodes, in the pattern's order."""
        return np.argsort(self.position[:-1])


def analyse(links: sp.csr_array, is_passive: Flags) -> Ordering:
    """Order the nodes for little fill, passive ones first."""
    later, passive = _eliminate_all(links, is_passive)
    count = len(later)
    position = np.full(count + 1, count)
    position[list(later)] = np.arange(count)
    degree = np.array([len(each) for each in later.values()], dtype=np.int64)
    owner = np.repeat(np.arange(count), degree)
    other = position[np.fromiter(chain.from_iterable(later.values()), dtype=np.int64)]
    other = other[np.lexsort((other, owner))]
    start = np.concatenate([[0], np.cumsum(degree)])
    products, no_target = int((degree[:passive] ** 2).sum()), np.zeros(0, dtype=np.uint32)
    pattern = Pattern(
        count, passive, products, start.astype(np.uint32), other.astype(np.uint32), no_target
    )

    lower = np.repeat(np.arange(len(other)), degree[owner])
    first_pair = np.cumsum(degree[owner]) - degree[owner]
    upper = start[owner[lower]] + np.arange(len(lower)) - first_pair[lower]
    target = slots(pattern, other[lower], other[upper])
    return Ordering(position, pattern._replace(target=target.astype(np.uint32)))


def _eliminate_all(links: sp.csr_array, is_passive: Flags) -> tuple[dict[int, set[int]], int]:
    """Each node's later neighbours, in elimination order, and how many are taken as passive."""
    count = links.shape[0]
    ends, limits = links.indices.tolist(), links.indptr.tolist()
    neighbours = [set(ends[limits[k] : limits[k + 1]]) - {k} for k in range(count)]
    later: dict[int, set[int]] = {}

    def eliminate(k: int) -> None:
        later[k] = neighbours[k]
        for j in later[k]:
            neighbours[j] |= later[k]
            neighbours[j] -= {j, k}

    # Removing a node with one or two neighbours adds no link.
    for most_neighbours in (1, 2):
        waiting = np.flatnonzero(is_passive).tolist()
        while waiting:
            k = waiting.pop()
            if k not in later and is_passive[k] and len(neighbours[k]) <= most_neighbours:
                eliminate(k)
                waiting += later[k]
    passive = len(later)
    for k in _minimum_degree([k for k in range(count) if k not in later], neighbours):
        eliminate(k)
    order = [*list(later)[:passive], *_subtrees_together(list(later)[passive:], later)]
    return {k: later[k] for k in order}, passive


def _minimum_degree(nodes: list[int], neighbours: list[set[int]]) -> list[int]:
    """SuperLU's ordering, read off a diagonally dominant matrix with the same pattern."""
    number = {k: i for i, k in enumerate(nodes)}
    rows = [number[j] for k in nodes for j in neighbours[k]]
    degree = np.array([len(neighbours[k]) for k in nodes])
    columns = np.repeat(np.arange(len(nodes)), degree)
    links = sp.csc_array((np.ones(len(rows)), (rows, columns)), shape=(len(nodes), len(nodes)))
    dominant = (sp.diags_array(degree + 1.0) - links).tocsc()
    options = {"SymmetricMode": True}
    factors = splu(dominant, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
    return [nodes[i] for i in np.argsort(factors.perm_c)]


def _subtrees_together(order: list[int], later: dict[int, set[int]]) -> list[int]:
    """A postorder of the elimination tree: the same fill, with work on nearby slots in a row."""
    rank = {k: i for i, k in enumerate(order)}
    children: dict[int, list[int]] = {k: [] for k in (-1, *order)}
    for k in order:
        children[min(later[k], key=rank.__getitem__, default=-1)].append(k)
    backwards, waiting = [], children[-1]
    while waiting:
        backwards.append(waiting.pop())
        waiting += children[backwards[-1]]
    return backwards[::-1]


def slots(pattern: Pattern, rows: Integers, columns: Integers) -> Integers:
    """Where these entries of a matrix are stored."""
    count = pattern.nodes
    keys = np.repeat(np.arange(count), np.diff(pattern.start)) * count + pattern.other
    link = np.searchsorted(keys, np.minimum(rows, columns) * count + np.maximum(rows, columns))
    return np.where(rows == columns, rows, count + 2 * link + (rows > columns))


def entries(pattern: Pattern) -> tuple[Integers, Integers]:
    """The row and the column of each slot."""
    diagonal = np.arange(pattern.nodes)
    ends = np.column_stack([np.repeat(diagonal, np.diff(pattern.start)), pattern.other])
    return np.append(diagonal, ends), np.append(diagonal, ends[:, ::-1])


def renumbered(matrix: sp.csr_array, position: Integers) -> sp.csr_array:
    cells = matrix.tocoo()
    return sp.csr_array((cells.data, (position[cells.row], position[cells.col])), matrix.shape)


def slot_count(pattern: Pattern) -> int:
    return pattern.nodes + 2 * len(pattern.other)
