"""Joining what has no node id by its distance.

Cables share trenches, so nearness alone must not close a loop: a false mesh would carry load that
the real net cannot. Only loose ends may, where they meet another end or lie exactly on a cable.
"""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from gridstudy.arrays import Flags, Integers
from gridstudy.networks.gis.joining.sites import Sites

EXACT_M = 0.02
STATION_M = 10.0
_NEIGHBOURS = 12
_SUPPLY = -1


class Snapping:
    """`stations` are the sites of windings and sources, and `feeding` those that supply."""

    def __init__(
        self, sites: Sites, stations: Integers, feeding: Integers, tolerance_m: float
    ) -> None:
        self.sites, self.tolerance_m = sites, tolerance_m
        self.gaps_m: list[float] = []
        self.station_gaps_m: list[float] = []
        self.kept_apart: list[int] = []
        self._feeding = feeding
        self._degrees = sites.degrees()
        numbers = np.arange(len(sites.names))
        self._is_drawn = np.isfinite(sites.points[:, 0])
        self._is_free = (numbers >= sites.fixed) & self._is_drawn
        self._stations = np.unique(stations[self._is_drawn[stations]])
        self._is_point = self._is_free & ~np.isin(numbers, sites.ends)
        self._is_loose_end = self._is_free & (self._degrees == 1)
        # The end of a short cable must not fall back onto its own start.
        self._reach_m = np.full(len(numbers), tolerance_m)
        halves = np.repeat(sites.routes.drawn_m[sites.is_live] / 2, 2)
        np.minimum.at(self._reach_m, sites.ends[sites.is_live].ravel(), halves)
        self._islands = DisjointSet([_SUPPLY, *numbers.tolist()])

    def run(self) -> None:
        if not self._is_free.any():
            return
        sites = self.sites
        for one, other in sites.ends[sites.is_live].tolist():
            self._islands.merge(one, other)
        for site in self._feeding.tolist():
            self._islands.merge(site, _SUPPLY)
        # Beside a loose end, to lie on its cable is an overshoot, and the two ends are joined.
        margins_m = np.where(self._is_loose_end[sites.ends], self.tolerance_m, 0).clip(EXACT_M)
        for _, site, link, along_m in self._on_cables(self._is_loose_end, EXACT_M):
            if margins_m[link, 0] < along_m < sites.routes.drawn_m[link] - margins_m[link, 1]:
                self._cut(site, link, along_m)
        near_pairs = self._join_loose_ends()
        self._join_islands(near_pairs)
        self._gather_at_stations()
        dead = np.flatnonzero(self._is_free & (self._degrees == 0) & ~self._is_point)
        for _, site, other, _ in sites.neighbours(dead, self._is_drawn, self.tolerance_m, 1):
            sites.unite(site, other)

    def _join_loose_ends(self) -> list[tuple[float, int, int]]:
        """Join each loose end to the end that it meets. Returns the other pairs within reach."""
        is_active = (self._degrees > 0) | self._is_point
        is_loose = (self._is_loose_end | self._is_point).tolist()
        reach_m, near_pairs = self._reach_m.tolist(), []
        for distance, site, other, rank in self.sites.neighbours(
            np.flatnonzero(is_active & self._is_free), is_active, self.tolerance_m, _NEIGHBOURS
        ):
            meets = is_loose[site] and (rank == 0 or is_loose[other])
            if meets and distance <= reach_m[site] + 1e-6:
                self._unite(site, other, distance)
            else:
                near_pairs.append((distance, site, other))
        return near_pairs

    def _join_islands(self, pairs: list[tuple[float, int, int]]) -> None:
        """The shortest gaps first, between two sites or between a site and a cable."""
        is_active = self._is_free & ((self._degrees > 0) | self._is_point)
        gaps = [(distance, site, ~other, 0.0) for distance, site, other in pairs]
        gaps += self._on_cables(is_active, self.tolerance_m)
        for distance, site, target, along_m in sorted(gaps):
            other = ~target if target < 0 else int(self.sites.ends[target, 0])
            if self._islands.connected(site, other) and not self._is_point[site]:
                if target >= 0 and self._is_loose_end[site] and distance <= self._reach_m[site]:
                    self.kept_apart.append(site)
            elif target < 0:
                self._unite(site, other, distance)
            else:
                self._cut(site, target, along_m)
                self.gaps_m.append(distance)

    def _gather_at_stations(self) -> None:
        """A transformer is drawn in the middle of its station, and cables end at the wall."""
        reach_m = max(STATION_M, self.tolerance_m)
        is_end = self._is_free & (self._degrees > 0)
        for distance, station, end, _ in self.sites.neighbours(
            self._stations, is_end, reach_m, 4 * _NEIGHBOURS
        ):
            if self._is_point[station] or not self._islands.connected(station, end):
                self._unite(station, end, 0.0)
                self.station_gaps_m.append(distance)
        is_alone = np.isin(np.arange(len(is_end)), self._stations) & self._is_point
        for distance, station, link, along_m in self._on_cables(is_alone, reach_m):
            self._cut(station, link, along_m)
            self.station_gaps_m.append(distance)

    def _on_cables(self, which: Flags, reach_m: float) -> Iterator[tuple[float, int, int, float]]:
        """The distance, site, link and metres along it, of the sites that are near a cable."""
        sites = np.flatnonzero(which)
        if len(sites):
            feet = self.sites.feet(sites, reach_m)
            found = (feet.distance_m, sites, feet.route, feet.along_m)
            yield from zip(*(each[feet.route >= 0].tolist() for each in found), strict=True)

    def _unite(self, site: int, other: int, distance_m: float) -> None:
        if self.sites.bus(site) != self.sites.bus(other) and self.sites.unite(site, other):
            self._islands.merge(site, other)
            self.gaps_m.append(distance_m)
            self._is_loose_end[site] = self._is_loose_end[other] = False
            self._is_point[site] = self._is_point[other] = (
                self._is_point[site] and self._is_point[other]
            )

    def _cut(self, site: int, link: int, along_m: float) -> None:
        self.sites.cuts.append((link, along_m, site))
        self._islands.merge(site, int(self.sites.ends[link, 0]))
        self._is_loose_end[site] = self._is_point[site] = False
