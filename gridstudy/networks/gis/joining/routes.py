"""The routes of cables: made from their parts, measured, searched and cut."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.networks.gis.joining.plane import METRES

NO_ROUTE = np.empty((0, 4))
_SAMPLE_M = 4.0
_MOST_SAMPLES = 2_000_000
_CANDIDATES = 24
_BETWEEN_LEVELS_M = 1e9


def searchable(points: Floats, levels: Integers) -> Floats:
    """Metres, with the voltage level as a height so great that no search crosses it."""
    return np.column_stack([points[:, METRES], levels * _BETWEEN_LEVELS_M])


def chained(parts: Sequence[Floats], tolerance_m: float) -> tuple[list[Floats], bool]:
    """The parts end to end, in any order and direction, and whether a gap had to be bridged.

    A part that branches off the others stays a route of its own.
    """
    routes, bridged = [parts[0]], False
    ends = np.array([part[[0, -1], METRES] for part in parts])
    left = list(range(1, len(parts)))
    while left:
        chain = routes[0]
        gaps = np.linalg.norm(ends[left][:, :, None] - chain[[0, -1], METRES], axis=-1)
        nearest, own_end, chain_end = np.unravel_index(gaps.argmin(), gaps.shape)
        part = parts[left.pop(nearest)]
        if gaps.min() > tolerance_m:
            if any(_touch(part, route, tolerance_m) for route in (chain, routes[-1])):
                routes.append(part)
                continue
            bridged = True
        part = part[::-1] if own_end == chain_end else part
        routes[0] = np.vstack([chain, part] if chain_end else [part, chain])
    return routes, bridged


def _touch(one: Floats, other: Floats, tolerance_m: float) -> bool:
    return any(
        _project(end, route[:-1], route[1:])[1].min() <= tolerance_m
        for ends, route in ((one, other), (other, one))
        for end in ends[[0, -1]]
    )


def _project(points: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Where along each segment, from 0 to 1, its point is nearest, and how near."""
    offset, span = points[..., METRES] - starts[:, METRES], ends[:, METRES] - starts[:, METRES]
    share = ((offset * span).sum(axis=1) / np.maximum((span**2).sum(axis=1), 1e-18)).clip(0, 1)
    return share, np.hypot(*(offset - share[:, None] * span).T)


@dataclass(frozen=True)
class Feet:
    """For each point, the nearest place on a route. `route` is -1 if there is none in reach."""

    route: Integers
    along_m: Floats
    distance_m: Floats
    points: Floats


class Routes:
    """Many routes as one array of straight segments."""

    def __init__(self, routes: Sequence[Floats]) -> None:
        self.routes = routes
        vertices = np.vstack([NO_ROUTE, *routes])
        owner = np.repeat(np.arange(len(routes)), [len(route) for route in routes])
        first = np.flatnonzero(owner[:-1] == owner[1:])
        self._route, self._starts, self._ends = owner[first], vertices[first], vertices[first + 1]
        self._sizes = np.hypot(*(self._ends - self._starts)[:, METRES].T)
        self.drawn_m = np.bincount(self._route, self._sizes, len(routes)).astype(float)
        before = np.cumsum(self._sizes) - self._sizes
        self._along = before - before[np.searchsorted(self._route, self._route)]
        self.ends = np.full((len(routes), 2, 4), np.nan)
        self.ends[self._route[::-1], 0], self.ends[self._route, 1] = self._starts[::-1], self._ends
        self._step_m = max(_SAMPLE_M, self._sizes.sum() / _MOST_SAMPLES)

    def search(self, among: Flags, levels: Integers) -> Callable[..., Feet]:
        """A function that finds the `Feet` of points on these routes, within their own level."""
        segments = np.flatnonzero(among[self._route])
        counts = np.ceil(self._sizes[segments] / self._step_m).astype(np.int64)
        of_sample = np.repeat(segments, counts)
        number = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        samples = self._at(of_sample, (number + 0.5) / np.repeat(counts, counts))
        tree = KDTree(searchable(samples, levels[self._route[of_sample]]), balanced_tree=False)

        def feet(
            points: Floats,
            own_levels: Integers,
            reach_m: float,
            allowed: Callable[[Integers, Integers], Flags] | None = None,
        ) -> Feet:
            distances, found = tree.query(
                searchable(points, own_levels),
                _CANDIDATES,
                distance_upper_bound=reach_m + self._step_m,
            )
            point, rank = np.nonzero(np.isfinite(distances))
            segment = of_sample[found[point, rank]]
            if allowed:
                kept = allowed(point, self._route[segment])
                point, segment = point[kept], segment[kept]
            return self._nearest(points, point, segment, reach_m)

        return feet

    def _nearest(self, points: Floats, point: Integers, segment: Integers, reach_m: float) -> Feet:
        share, distance = _project(points[point], self._starts[segment], self._ends[segment])
        order = np.lexsort((segment, distance, point))
        best = order[np.diff(point[order], prepend=-1) > 0]
        best = best[distance[best] <= reach_m]
        size = len(points)
        feet = Feet(np.full(size, -1), np.zeros(size), np.full(size, np.inf), points.copy())
        at, segment = point[best], segment[best]
        feet.route[at], feet.distance_m[at] = self._route[segment], distance[best]
        feet.along_m[at] = self._along[segment] + share[best] * self._sizes[segment]
        feet.points[at] = self._at(segment, share[best])
        return feet

    def _at(self, segment: Integers, share: Floats) -> Floats:
        starts = self._starts[segment]
        return np.asarray(starts + share[:, None] * (self._ends[segment] - starts))

    def cut(self, number: int, cuts_m: Sequence[float]) -> list[Floats]:
        """The x and y of a route between each two of these distances from its start."""
        route = self.routes[number]
        along = np.append(0, np.cumsum(np.hypot(*np.diff(route[:, METRES], axis=0).T)))
        at_cuts = np.column_stack([np.interp(cuts_m, along, axis) for axis in route[:, :2].T])
        after, before = np.searchsorted(along, cuts_m, "right"), np.searchsorted(along, cuts_m)
        return [
            np.concatenate([at_cuts[[k]], route[after[k] : before[k + 1], :2], at_cuts[[k + 1]]])
            for k in range(len(cuts_m) - 1)
        ]
