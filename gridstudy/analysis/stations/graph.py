"""A net in the switching state of its tables, as arrays on the positions of its buses."""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gridstudy.arrays import Floats, Integers
from gridstudy.model.net.islands import islands
from gridstudy.model.net.required_columns import BUS_COLUMNS, SWITCHED_BRANCHES
from gridstudy.model.net.table_columns import flags, numbers

NOWHERE = -1
TRANSFORMERS = ("trafo", "trafo3w")
_ENDS = {
    **{table: BUS_COLUMNS[table] for table in ("line", *TRANSFORMERS, "impedance", "dcline")},
    "tcsc": ("from_bus", "to_bus"),
    "switch": ("bus", "element"),
}
_LEAST_OHM = 1e-9  # a sparse graph takes a weight of zero for no edge


class BranchList(NamedTuple):
    """Everything that joins buses, with the switches between two buses."""

    table: np.ndarray
    ids: Integers
    ends: Integers  # branch x 3: the buses that it is connected to, else NOWHERE
    ohm: Floats

    def fused(self, buses: int) -> Integers:
        """A label for each bus, the same for those that closed bus-bus switches join."""
        return islands(buses, joined_pairs(self.ends[self.table == "switch"]))


def joined_pairs(ends: Integers) -> Integers:
    """The pairs of buses that branches with these ends connect. Three windings make three."""
    pairs = np.concatenate([ends[:, pair] for pair in ([0, 1], [0, 2], [1, 2])])
    return np.asarray(pairs[(pairs != NOWHERE).all(axis=1)])


def list_branches(net: pandapowerNet) -> BranchList:
    """An end behind an open switch is not connected, nor is any of a branch out of service."""
    live = np.append(flags(net, "bus"), False)
    kind = net.switch["et"].to_numpy(object)
    closed = flags(net, "switch", "closed")
    parts = []
    for table, columns in _ENDS.items():
        if table != "line" and not len(net.get(table, ())):
            continue
        rows = net[table][kind == "b"] if table == "switch" else net[table]
        in_use = closed[kind == "b"] if table == "switch" else flags(net, table)
        own = np.array([SWITCHED_BRANCHES.get(each) == table for each in kind], dtype=bool)
        opened = net.switch[own & ~closed]
        at = rows.index.get_indexer(opened["element"])
        ends = np.full((len(rows), 3), NOWHERE)
        for end, column in enumerate(columns):
            buses = net.bus.index.get_indexer(rows[column])
            connected = in_use & live[buses]
            if len(opened):
                here = np.append(rows[column], NOWHERE)[at] == opened["bus"].to_numpy()
                connected[at[here]] = False
            ends[connected, end] = buses[connected]
        ohm = _line_ohm(net) if table == "line" else np.zeros(len(rows))
        parts.append((np.full(len(rows), table, object), rows.index.to_numpy(np.int64), ends, ohm))
    return BranchList(*map(np.concatenate, zip(*parts, strict=True)))


def _line_ohm(net: pandapowerNet) -> Floats:
    r, x, km, parallel = (
        numbers(net, "line", name)
        for name in ("r_ohm_per_km", "x_ohm_per_km", "length_km", "parallel")
    )
    return np.asarray(np.nan_to_num(np.abs(np.hypot(r, x) * km) / np.fmax(parallel, 1)))


def nearest(
    size: int, pairs: Integers, weights: Floats, starts: Integers
) -> tuple[Floats, Integers]:
    """Each vertex's distance from the nearest start, and that start; NOWHERE if it has none."""
    if not len(starts):
        return np.full(size, np.inf), np.full(size, NOWHERE)
    order = np.argsort(weights, kind="stable")
    # A sparse matrix would add up parallel edges, so only the shortest is kept.
    edges, first = np.unique(np.sort(pairs[order], axis=1), axis=0, return_index=True)
    links = (weights[order][first] + _LEAST_OHM, tuple(edges.T.astype(np.int32)))
    distance, _, start = dijkstra(
        coo_array(links, shape=(size, size)).tocsr(),
        directed=False,
        indices=np.unique(starts),
        min_only=True,
        return_predecessors=True,
    )
    return distance, np.maximum(start, NOWHERE).astype(np.int64)
