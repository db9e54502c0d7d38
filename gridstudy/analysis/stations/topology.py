"""Which station and which feeder each bus, branch and customer of a net belongs to.

A station is a busbar with the transformers that feed it, or with a source. A feeder is what stays
connected when the busbars are taken away, so a closed ring is one feeder with two heads. Where
lines join two stations, each bus belongs to the one that is nearest by impedance.

The station's own equipment is one area, and each feeder is another. The areas form a tree: a
feeder hangs on its station, and a station on the area that holds its transformer's upper side.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pandapower import pandapowerNet
from scipy.sparse import csr_array

from gridstudy.analysis.stations.graph import (
    NOWHERE,
    TRANSFORMERS,
    BranchList,
    joined_pairs,
    list_branches,
    nearest,
)
from gridstudy.analysis.stations.naming import Member, area_names
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.model.net.homes import LOAD_TABLES
from gridstudy.model.net.islands import islands
from gridstudy.model.net.sources import source_buses
from gridstudy.model.net.table_columns import flags, numbers

__all__ = ["NOWHERE", "Topology", "find_topology"]


@dataclass(frozen=True, eq=False)
class Topology:
    """The areas of a net by number: first the stations, then the feeders.

    What has no supply, and a source's bus that feeds only transformers, lies NOWHERE.
    """

    stations: int
    """How many of the areas are stations."""
    names: list[str]
    """No two stations share a name, and no two feeders."""
    parent: Integers
    """The area that supplies each area. NOWHERE for one that is fed straight from a source."""
    heads: list[list[Member]]
    """A station's transformers, or else its source's bus; the branches by which a feeder leaves."""
    group: Integers
    """For each station, a number that it shares with the stations that lines join it to."""
    areas: dict[str, pd.Series]
    """By table and index: the area of each bus, branch, bus-bus switch and load in service."""

    def area_of(self, tables: ArrayLike | str, ids: ArrayLike) -> Integers:
        """Of elements of one table, or each of its own. Any other element lies NOWHERE."""
        ids, tables = np.asarray(ids), np.asarray(tables, dtype=object)
        found = np.full(len(ids), NOWHERE)
        for table in self.areas.keys() & set(tables.ravel().tolist()):
            own, known = np.broadcast_to(tables == table, len(ids)), self.areas[table]
            found[own] = np.append(known, NOWHERE)[known.index.get_indexer(ids[own])]
        return found

    def station_of(self, areas: Integers) -> Integers:
        """The area of the station that each of these areas is, or is a feeder of."""
        return np.where(areas < self.stations, areas, np.append(self.parent, NOWHERE)[areas])

    def named(self, areas: Integers) -> dict[str, np.ndarray]:
        """The columns `station` and `feeder` for elements in these areas; None for none."""
        names = np.array([*self.names, None], dtype=object)
        feeders = np.where(areas < self.stations, NOWHERE, areas)
        return {"station": names[self.station_of(areas)], "feeder": names[feeders]}

    @cached_property
    def supplies(self) -> csr_array:
        """Area x area: 1 where the first is the second, or supplies it through any others."""
        size = len(self.names)
        rows, columns = [np.arange(size)], [np.arange(size)]
        while len(rows[-1]):
            fed = self.parent[rows[-1]] != NOWHERE
            rows.append(self.parent[rows[-1]][fed])
            columns.append(columns[-1][fed])
        at = np.concatenate(rows), np.concatenate(columns)
        return csr_array((np.ones(len(at[0]), np.int64), at), shape=(size, size))

    @cached_property
    def own_customers(self) -> Integers:
        """The loads in service in each area, without those of the areas that it supplies."""
        areas = np.concatenate([self.areas[table] for table in LOAD_TABLES])
        return np.bincount(areas[areas != NOWHERE], minlength=len(self.names))

    @cached_property
    def customers(self) -> Integers:
        """The loads in service that each area supplies."""
        return np.asarray(self.supplies @ self.own_customers)


class _Feeding(NamedTuple):
    """One entry for each winding that feeds a busbar, from the sources down."""

    branch: Integers
    upper_bus: Integers
    bus: Integers


def find_topology(net: pandapowerNet) -> Topology:
    """In the switching state of the net's tables; profiles of switches are not looked at."""
    branches, sources, size = list_branches(net), source_buses(net), len(net.bus)
    kv, pairs = numbers(net, "bus", "vn_kv"), branches.ends[:, :2]
    # A transformer between equal voltages is a regulator, and part of its feeder.
    steps = (branches.table == "trafo3w") | (
        (branches.table == "trafo") & (kv[pairs[:, 0]] != kv[pairs[:, 1]])
    )
    joins = (pairs != NOWHERE).all(axis=1) & ~steps & (branches.table != "dcline")
    node, zone = branches.fused(size), islands(size, pairs[joins])
    feeding = _feeding(branches, steps, zone, kv, sources)
    loads = {table: net[table]["bus"][flags(net, table)] for table in LOAD_TABLES}
    load_buses = {table: net.bus.index.get_indexer(buses) for table, buses in loads.items()}

    in_use = [pairs[joins & (branches.table != "switch")].ravel(), feeding.bus]
    in_use += [buses[buses != NOWHERE] for buses in load_buses.values()]
    sources = sources[np.isin(node[sources], node[np.concatenate(in_use)])]
    busbars = np.concatenate([feeding.bus, sources])
    station_of_node = _stations(size, node, feeding, busbars)
    stations = int(station_of_node.max(initial=NOWHERE)) + 1

    ohm, busbar = nearest(size, node[pairs[joins]], branches.ohm[joins], node[busbars])
    station = np.append(station_of_node, NOWHERE)[busbar[node]]
    on_feeder = (station != NOWHERE) & (station_of_node[node] == NOWHERE)
    inside = joins & on_feeder[pairs].all(axis=1) & (station[pairs[:, 0]] == station[pairs[:, 1]])
    bus_area = station.copy()
    part = islands(size, pairs[inside])[on_feeder]
    _, first, feeder = np.unique(
        station[on_feeder] * size + part, return_index=True, return_inverse=True
    )
    bus_area[on_feeder] = stations + feeder
    bus_area = np.append(bus_area, NOWHERE)  # so that NOWHERE as a bus gives NOWHERE as an area

    branch_area = _branch_areas(branches, bus_area, np.where(on_feeder, ohm[node], np.inf))
    branch_area[feeding.branch] = station[feeding.bus]
    parent = np.concatenate([np.full(stations, NOWHERE), station[on_feeder][first]])
    fed, topmost = np.unique(station[feeding.bus], return_index=True)
    parent[fed] = bus_area[feeding.upper_bus[topmost]]
    parent[station[sources]] = NOWHERE

    leaves = joins & (bus_area[pairs] == np.append(parent, NOWHERE)[branch_area, None]).any(axis=1)
    heads: list[list[Member]] = [[] for _ in parent]
    for at in np.union1d(feeding.branch, np.flatnonzero(leaves & (branch_area >= stations))):
        heads[branch_area[at]].append(Member(branches.table[at], int(branches.ids[at])))
    for bus in sources:
        heads[station[bus]] = heads[station[bus]] or [Member("bus", int(net.bus.index[bus]))]

    areas = {"bus": pd.Series(bus_area[:-1], net.bus.index)}
    for table in dict.fromkeys(branches.table):
        own = branches.table == table
        areas[table] = pd.Series(branch_area[own], branches.ids[own])
    areas |= {table: pd.Series(bus_area[load_buses[table]], loads[table].index) for table in loads}
    group = islands(stations + size, np.column_stack([station[busbars], stations + zone[busbars]]))
    names = area_names(net, heads[:stations]) + area_names(net, heads[stations:])
    return Topology(stations, names, parent, heads, group[:stations], areas)


def _feeding(
    branches: BranchList, steps: Flags, zone: Integers, kv: Floats, sources: Integers
) -> _Feeding:
    """A transformer feeds away from the sources, and between equally near zones downwards."""
    at = np.flatnonzero(steps & np.isin(branches.table, TRANSFORMERS))
    ends, size = branches.ends[at], len(zone)
    links = zone[joined_pairs(ends)]
    hops = np.round(nearest(size, links, np.ones(len(links)), zone[sources])[0])
    zone_kv = np.zeros(size)
    np.fmax.at(zone_kv, zone, kv)
    rank = np.append((hops + 1 / (1 + zone_kv))[zone], np.inf)[ends]
    upper = rank.argmin(axis=1)
    row, end = np.nonzero(np.isfinite(rank) & (rank > rank.min(axis=1, keepdims=True)))
    order = np.argsort(rank[row, upper[row]], kind="stable")
    row, end = row[order], end[order]
    return _Feeding(at[row], ends[row, upper[row]], ends[row, end])


def _stations(size: int, node: Integers, feeding: _Feeding, busbars: Integers) -> Integers:
    """The station of each node that is a busbar. Three windings feed two busbars of one station."""
    twin = np.flatnonzero(feeding.branch[1:] == feeding.branch[:-1])
    site = islands(size, node[np.column_stack([feeding.bus[twin], feeding.bus[twin + 1]])])
    station = np.full(size, NOWHERE)
    station[node[busbars]] = np.unique(site[node[busbars]], return_inverse=True)[1]
    return station


def _branch_areas(branches: BranchList, bus_area: Integers, ohm: Floats) -> Integers:
    """That of the end on a feeder that is nearest to its station, or else of a supplied end."""
    distance = np.append(np.minimum(ohm, np.finfo(float).max), np.inf)[branches.ends]
    distance[bus_area[branches.ends] == NOWHERE] = np.inf
    end = distance.argmin(axis=1)
    return np.asarray(bus_area[branches.ends[np.arange(len(end)), end]])
