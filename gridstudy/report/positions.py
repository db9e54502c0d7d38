"""Places for the buses of a net that has no coordinates. The same net always looks the same."""

from collections import defaultdict

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from gridstudy.arrays import Floats

Positions = dict[int, tuple[float, float]]
BUSES_PER_LOOP_IN_A_TREE = 25
PIVOTS = 50
MOST_BUSES_REFINED = 400
ASPECT = 1.6


def automatic_positions(graph: nx.Graph, sources: list[int]) -> Positions:
    """Radial parts run left to right from their source; meshed parts keep neighbours close."""
    positions: Positions = {}
    top, alone = 0.0, []
    for buses in sorted(nx.connected_components(graph), key=len, reverse=True):
        if len(buses) == 1:
            alone += buses
            continue
        part = graph.subgraph(buses).copy()
        loops = part.number_of_edges() - len(part) + 1
        root = next((bus for bus in sources if bus in buses), min(buses))
        places = _tree(part, root) if loops * BUSES_PER_LOOP_IN_A_TREE <= len(part) else _mesh(part)
        xs, ys = np.array(list(places.values())).T
        left, high = xs.min(), ys.max()
        positions |= {bus: (x - left, y - high + top) for bus, (x, y) in places.items()}
        top -= np.ptp(ys) + 1.5
    per_row = int(max([len(alone) ** 0.5, *(x for x, _ in positions.values())])) + 1
    positions |= {bus: (n % per_row, top - n // per_row) for n, bus in enumerate(alone)}
    # Stretched to the shape of a page, since the distances mean nothing.
    points = np.array(list(positions.values()), dtype=float).reshape(-1, 2)
    if len(points):
        points *= np.array([ASPECT, 1]) / np.maximum(np.ptp(points, axis=0), [1, 3])
    return {bus: (x, y) for bus, (x, y) in zip(positions, points.tolist(), strict=True)}


def _tree(graph: nx.Graph, root: int) -> Positions:
    """Each feeder's longest run is a row, and its side branches hang below without crossing."""
    edges = list(nx.bfs_edges(graph, root, sort_neighbors=sorted))
    children: dict[int, list[int]] = defaultdict(list)
    reach: dict[int, int] = defaultdict(int)
    for parent, child in reversed(edges):
        children[parent].insert(0, child)
        reach[parent] = max(reach[parent], reach[child] + 1)

    positions: Positions = {}
    lowest_row = np.full(reach[root] + 1, -1)
    waiting = [(root, 0, -1)]
    while waiting:
        bus, start, parent_row = waiting.pop()
        columns = range(start, start + reach[bus] + 1)
        row = max(parent_row, int(lowest_row[start : columns.stop].max())) + 1
        lowest_row[start : columns.stop] = row
        for column in columns:
            positions[bus] = (column, -row)
            if children[bus]:
                bus, *others = sorted(children[bus], key=lambda child: -reach[child])
                waiting += [(other, column + 1, row) for other in reversed(others)]
    return positions


def _mesh(graph: nx.Graph) -> Positions:
    """Pivot MDS (Brandes and Pich, 2006), refined by stress majorisation where the net is small."""
    buses = sorted(graph)
    links = nx.to_scipy_sparse_array(graph, buses, weight=None)
    hops = shortest_path(links, unweighted=True, indices=[0])
    while len(hops) < min(PIVOTS, len(buses)):
        furthest = hops.min(axis=0).argmax()
        hops = np.vstack([hops, shortest_path(links, unweighted=True, indices=[furthest])])
    squares = hops.T**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    points = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    points *= hops.max() / np.ptp(points[:, 0])
    # Buses with the same neighbours would otherwise hide one another.
    points += np.random.default_rng(0).uniform(-0.2, 0.2, points.shape)
    if len(buses) <= MOST_BUSES_REFINED:
        points = _lower_stress(points, shortest_path(links, unweighted=True))
    return {bus: (x, y) for bus, (x, y) in zip(buses, points.tolist(), strict=True)}


def _lower_stress(points: Floats, hops: Floats) -> Floats:
    """Lower the sum over pairs of (distance - hops)^2 / hops^2."""
    weights = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / len(hops))
    for _ in range(60):
        places = points[:, 0] + 1j * points[:, 1]
        pull = weights * hops / np.maximum(np.abs(places[:, None] - places), 1e-9)
        points = inverse @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
