"""The places where something ends or stands, and which of them are one bus."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.networks.gis.joining.links import ENDS
from gridstudy.networks.gis.joining.routes import Feet, Routes, searchable


class Sites:
    """Numbered sites: first the ids on links, then other nodes, then ends, then what is added."""

    def __init__(
        self, links: pd.DataFrame, routes: Routes, nodes: Mapping[str, Floats], lowest_level: int
    ) -> None:
        self.routes = routes
        self.link_levels = links["level"].to_numpy(np.int64)
        self.is_live = links["in_service"].to_numpy(bool)
        self.can_be_cut = self.is_live & ~links["is_switch"].to_numpy(bool) & (routes.drawn_m > 0)
        names, drawn = links[ENDS].to_numpy().ravel(), routes.ends.reshape(-1, 4)
        levels, is_named = np.repeat(self.link_levels, 2), names != ""
        on_links = list(dict.fromkeys(names[is_named]))
        self.fixed = len(on_links)
        self.ids = {name: at for at, name in enumerate(dict.fromkeys([*on_links, *nodes]))}
        ends = np.array([self.ids.get(name, 0) for name in names], dtype=np.int64)
        spots = searchable(drawn, levels)[~is_named].round(3)
        distinct, spot = np.unique(spots, axis=0, return_inverse=True)
        ends[~is_named] = len(self.ids) + spot
        size = len(self.ids) + len(distinct)
        self.ends = ends.reshape(-1, 2)
        self.names = [*self.ids, *[""] * len(distinct)]
        self.levels, self.points = np.full(size, lowest_level), np.full((size, 4), np.nan)
        is_drawn = np.isfinite(drawn[:, 0])
        self.levels[ends], self.points[ends[is_drawn]] = levels, drawn[is_drawn]
        for name, point in nodes.items():
            if np.isfinite(point[0]):
                self.points[self.ids[name]] = point
        self.cuts: list[tuple[int, float, int]] = []
        """The link, the metres along it, and the site that lies there."""
        self._bus = list(range(size))

    @cached_property
    def search(self) -> Callable[..., Feet]:
        return self.routes.search(self.can_be_cut, self.link_levels)

    def named(self, ids: pd.Series) -> Integers:
        """The site of each node id, or -1."""
        return np.array([self.ids.get(name, -1) for name in ids], dtype=np.int64)

    def add(self, points: Floats, levels: Integers, names: list[str]) -> Integers:
        new = np.arange(len(points)) + len(self.names)
        self.points, self.levels = np.vstack([self.points, points]), np.append(self.levels, levels)
        self.names += names
        self._bus += new.tolist()
        return new

    def bus(self, site: int) -> int:
        """The first site of the same bus."""
        while (above := self._bus[site]) != site:
            self._bus[site] = self._bus[above]
            site = above
        return site

    def buses(self) -> Integers:
        buses = np.array(self._bus, dtype=np.int64)
        while (buses != buses[buses]).any():
            buses = buses[buses]
        return buses

    def unite(self, one: int, other: int) -> bool:
        """Make two sites one bus, unless cables know them by different ids."""
        first, last = sorted((self.bus(one), self.bus(other)))
        if first != last and last < self.fixed:
            return False
        self._bus[last] = first
        return True

    def degrees(self) -> Integers:
        """How many links in service end at each site."""
        return np.bincount(self.ends[self.is_live].ravel(), minlength=len(self.names))

    def feet(self, sites: Integers, reach_m: float) -> Feet:
        """On the cables in service that do not end at the site's own bus."""
        buses = self.buses()
        own, at_ends = buses[sites], buses[self.ends]
        return self.search(
            self.points[sites],
            self.levels[sites],
            reach_m,
            lambda point, link: (at_ends[link] != own[point, None]).all(axis=1),
        )

    def neighbours(
        self, sites: Integers, among: Flags, reach_m: float, count: int
    ) -> Iterator[tuple[float, int, int, int]]:
        """The distance, site, neighbour and the neighbour's rank, from the shortest distance."""
        others = np.flatnonzero(among & np.isfinite(self.points[:, 0]))
        spots = searchable(self.points, self.levels)
        distances, found = KDTree(spots[others]).query(
            spots[sites], range(1, count + 2), distance_upper_bound=reach_m + 1e-6
        )
        is_other = np.isfinite(distances) & (np.append(others, -1)[found] != sites[:, None])
        ranks = is_other.cumsum(axis=1) - 1
        row, column = np.nonzero(is_other & (ranks < count))
        order = np.argsort(distances[row, column], kind="stable")
        at = row[order], column[order]
        return zip(
            distances[at].tolist(),
            sites[at[0]].tolist(),
            others[found[at]].tolist(),
            ranks[at].tolist(),
            strict=True,
        )
