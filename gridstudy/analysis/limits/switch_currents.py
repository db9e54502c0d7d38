"""The current through each rated switch, which a power flow gives only for some."""

from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.limits.supply import input_flags, result_or_nan, supplied_buses
from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.phases import phases_in
from gridstudy.model.net.required_columns import BUS_COLUMNS, SWITCHED_BRANCHES
from gridstudy.model.net.spanning_trees import links_in_loops, neighbours, spanning_tree
from gridstudy.model.net.table_columns import flags, numbers

_MOST_IMBALANCE = 0.005  # of a switch's rating, in the current balance of its busbar


class _Forest(NamedTuple):
    """A spanning tree of each group of fused buses. Buses and switches are positions."""

    edges: list[tuple[int, int, int]]
    """Bus, parent and the switch between them, for parents before their children."""
    root: dict[int, int]
    in_loop: set[int]


class SwitchCurrents:
    """For the switches at the positions `rated`.

    A switch on a branch carries the current of that end. One between buses that has no impedance
    carries, by Kirchhoff's current law, all that the buses on one side of it draw. In a loop of
    such switches, or between two slacks, the current is not determined.
    """

    def __init__(self, net: pandapowerNet, rated: Integers) -> None:
        self._rated, self._kind = rated, net.switch["et"].to_numpy()
        self._bus = net.bus.index.get_indexer(net.switch["bus"])
        self._other = net.bus.index.get_indexer(net.switch["element"])
        self._fuses = (self._kind == "b") & ~(numbers(net, "switch", "z_ohm") > 0)
        self._rating_ka = numbers(net, "switch", "in_ka")
        self._bus_kv = numbers(net, "bus", "vn_kv")
        self._forests: dict[bytes, _Forest] = {}

    def current_ka(self, flow: PowerFlow) -> Floats:
        """Rated switch x step, in the most loaded phase. NaN where it is not determined."""
        supplied, coupler = supplied_buses(flow), self._kind == "b"
        live = input_flags(flow, "switch", "closed") & supplied[self._bus]
        live[coupler] &= supplied[self._other[coupler]]
        phases = [self._in_phase(flow, phase, live) for phase in phases_in(flow.method)]
        return np.where(live[self._rated], np.max(phases, axis=0), 0.0)

    def _in_phase(self, flow: PowerFlow, phase: str, live: Flags) -> Floats:
        net, current_ka = flow.net, np.full(live.shape, np.nan)
        kinds = set(self._kind[self._rated])
        for kind in kinds & set(SWITCHED_BRANCHES):
            table, own = SWITCHED_BRANCHES[kind], np.flatnonzero(self._kind == kind)
            branch = net[table].index.get_indexer(net.switch["element"].to_numpy()[own])
            for end in BUS_COLUMNS[table]:
                here = net[table][end].to_numpy()[branch] == net.switch["bus"].to_numpy()[own]
                at_end = result_or_nan(flow, table, f"i_{end.removesuffix('_bus')}_ka", phase)
                # A branch that is out of service has no result.
                current_ka[own[here]] = np.nan_to_num(at_end[branch[here]])
        if (with_impedance := (self._kind == "b") & ~self._fuses)[self._rated].any():
            current_ka[with_impedance] = result_or_nan(flow, "switch", "i_ka")[with_impedance]
        if self._fuses[self._rated].any():
            self._fill_fused(current_ka, flow, phase, live & self._fuses[:, None])
        return np.asarray(current_ka[self._rated])

    def _fill_fused(self, current_ka: Floats, flow: PowerFlow, phase: str, fused: Flags) -> None:
        vm_pu = 1.0 if flow.method == "dc" else result_or_nan(flow, "bus", "vm_pu", phase)
        mva_per_ka = vm_pu * self._bus_kv[:, None] * (1 / np.sqrt(3) if phase else np.sqrt(3))
        drawn_ka = _drawn_mva(flow, phase) * (1 / mva_per_ka)
        slacks = _slacks_at_buses(flow)
        changes = np.flatnonzero((fused[:, 1:] != fused[:, :-1]).any(axis=0)) + 1
        for first, stop in zip([0, *changes], [*changes, fused.shape[1]], strict=True):
            forest, steps = self._forest(fused[:, first]), slice(first, stop)
            beyond_ka, slacks_beyond = drawn_ka[:, steps], slacks[:, steps]
            for bus, parent, _ in reversed(forest.edges):
                beyond_ka[parent] += beyond_ka[bus]
                slacks_beyond[parent] += slacks_beyond[bus]
            for bus, _, switch in forest.edges:
                if switch not in forest.in_loop:
                    root = forest.root[bus]
                    known = abs(beyond_ka[root]) <= _MOST_IMBALANCE * self._rating_ka[switch]
                    known &= (slacks_beyond[bus] == 0) | (slacks_beyond[bus] == slacks_beyond[root])
                    current_ka[switch, steps] = np.where(known, abs(beyond_ka[bus]), np.nan)

    def _forest(self, fused: Flags) -> _Forest:
        if (key := fused.tobytes()) not in self._forests:
            switches, size = np.flatnonzero(fused).tolist(), len(self._bus_kv)
            pairs = [(int(self._bus[each]), int(self._other[each])) for each in switches]
            at = neighbours(size, pairs)
            forest = _Forest([], {}, {switches[link] for link in links_in_loops(size, pairs)})
            for root in self._bus[self._rated[fused[self._rated]]].tolist():
                if root not in forest.root:
                    tree = spanning_tree(at, root, range(len(pairs)))
                    forest.root.update(dict.fromkeys(tree, root))
                    del tree[root]
                    forest.edges.extend((bus, up, switches[i]) for bus, (i, up) in tree.items())
            self._forests[key] = forest
        return self._forests[key]


def _drawn_mva(flow: PowerFlow, phase: str) -> Complexes:
    """Bus x step: what flows from each bus into its own elements and its branches."""
    net = flow.net

    def power(table: str, side: str = "") -> Complexes:
        p_mw, q_mvar = (
            np.nan_to_num(result_or_nan(flow, table, column, phase))
            for column in (f"p{side}_mw", f"q{side}_mvar")
        )
        return np.asarray(p_mw + 1j * q_mvar)

    drawn = power("bus")
    for table in ("line", "trafo", "trafo3w", "impedance", "dcline"):
        for end in BUS_COLUMNS[table] if len(net[table]) else ():
            at = net.bus.index.get_indexer(net[table][end])
            np.add.at(drawn, at, power(table, f"_{end.removesuffix('_bus')}"))
    if (rows := (net.switch["et"] == "b").to_numpy() & (numbers(net, "switch", "z_ohm") > 0)).any():
        for end, side in (("bus", "_from"), ("element", "_to")):
            at = net.bus.index.get_indexer(net.switch[end][rows])
            np.add.at(drawn, at, power("switch", side)[rows])
    return drawn


def _slacks_at_buses(flow: PowerFlow) -> Integers:
    """Bus x step: how many are in service."""
    net = flow.net
    count = np.zeros((len(net.bus), len(flow.index)), np.int64)
    for table in ("ext_grid", "gen"):
        rows = flags(net, table, "slack") if table == "gen" else slice(None)
        at = net.bus.index.get_indexer(net[table]["bus"])
        np.add.at(count, at[rows], input_flags(flow, table, "in_service")[rows])
    return count
