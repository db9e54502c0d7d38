"""Make the quick model of a part from its full power flow at the critical steps."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import Limits, resolve_limits
from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import TO_PHASES, from_polar, has_phase, phases_in
from gridstudy.model.net.regulators import read_regulators
from gridstudy.planning.reinforcement.quick.model import (
    Choice,
    OptionTable,
    SweepModel,
    SweepResult,
)
from gridstudy.planning.reinforcement.quick.options import BranchOptions
from gridstudy.planning.reinforcement.quick.tree import NetTree
from gridstudy.planning.reinforcement.works import Origins

LOWEST_PU = 0.6  # nearer to collapse than this, no limit makes a plan of any use


class FullFlows:
    """What some flows of one net give at its buses, as bus x step x channel."""

    def __init__(self, flows: Sequence[PowerFlow], limits: Limits) -> None:
        self._flows, self._limits, self.net = flows, limits, flows[0].net
        self.phases = phases = phases_in(flows[0].method)
        self._resolved = resolved = resolve_limits(self.net, limits)
        p_mw, q_mvar, vm_pu, va_degree = (
            np.dstack([self._read("bus", column, phase) for phase in phases])
            for column in ("p_mw", "q_mvar", "vm_pu", "va_degree")
        )
        self.power = np.nan_to_num(p_mw + 1j * q_mvar) * len(phases)
        voltage = from_polar(vm_pu, va_degree)
        self.voltage = np.where(np.isnan(voltage), TO_PHASES[1, : len(phases)], voltage)
        self.level = vm_pu
        exists = np.column_stack([has_phase(self.net, phase) for phase in phases])
        lowest = np.maximum(resolved.min_vm_pu.to_numpy(), LOWEST_PU)
        self.lowest = np.where(exists, lowest[:, None], -np.inf)
        self.highest = np.where(exists, resolved.max_vm_pu.to_numpy()[:, None], np.inf)
        if len(phases) == 3:
            self.level = np.dstack([vm_pu, self._read("bus", "unbalance_percent") / 100])
            most = np.where(exists.all(axis=1), resolved.max_unbalance_percent / 100, np.inf)
            self.lowest = np.c_[self.lowest, np.full(len(most), -np.inf)]
            self.highest = np.c_[self.highest, most]

    def _read(self, table: str, column: str, phase: str = "") -> Floats:
        return np.hstack([result_of(f, table, column, phase).to_numpy().T for f in self._flows])

    def model(
        self,
        tree: NetTree,
        menu: OptionTable,
        waived: Flags | None = None,
        steps: Integers | slice = slice(None),
    ) -> SweepModel:
        """Without offsets. No limit holds on the `waived` segments and on their lower nodes."""
        own = np.flatnonzero(tree.node_of_bus != NOWHERE)
        node = tree.node_of_bus[own]
        voltage = self.voltage[_bus_of_node(tree)][:, steps]
        power = np.zeros_like(voltage)
        np.add.at(power, node, self.power[own][:, steps])
        regulated = np.isin(np.arange(tree.nodes), tree.node_of_bus[self._regulated_buses])
        model = SweepModel(tree, menu, power, voltage, regulated)
        lowest, highest = model.lowest[:, 0].copy(), model.highest[:, 0].copy()
        np.maximum.at(lowest, node, self.lowest[own])
        np.minimum.at(highest, node, self.highest[own])
        if waived is not None:
            lowest[waived[: tree.nodes]], highest[waived[: tree.nodes]] = -np.inf, np.inf
            model.most_use[waived] = np.inf
        phases = np.s_[:, None, : len(self.phases)]
        if self._limits.voltage_reading == "each_step":
            model.lowest[:], model.highest[:] = lowest[:, None], highest[:, None]
            model.band = np.maximum(lowest[phases], LOWEST_PU / 2), highest[phases]
        else:
            model.lowest[..., : len(self.phases)] = np.minimum(lowest[phases], LOWEST_PU)
        return model

    def match(self, model: SweepModel, choice: Choice, origins: Origins) -> SweepResult:
        """Give the model its offsets. `choice` must be that of the net that was solved."""
        tree = model.tree
        use, segment_of = np.full(model.most_use.shape, np.nan), segments_by_element(tree)
        for table in ("line", "trafo"):
            if len(index := self.net[table].index):
                keys = [(table, origins.get((table, each), each)) for each in index.tolist()]
                at = np.array([segment_of.get(key, NOWHERE) for key in keys])
                np.fmax.at(use, at[at != NOWHERE], self._use(table)[at != NOWHERE])
        return model.match(choice, self.level[_bus_of_node(tree)], use)

    def _use(self, table: str) -> Floats:
        """Each loading as a share of its limit. The neutral's is NaN, and so gets no offset."""
        limit = self._resolved.max_loading_percent[table].to_numpy()[:, None]
        shares = [self._read(table, "loading_percent", phase) / limit for phase in self.phases]
        return np.dstack(shares + [np.nan * shares[0]] * (len(shares) == 3))

    @cached_property
    def _regulated_buses(self) -> list[int]:
        """Those that a tap controller holds, without reaching the end of its range."""
        held = []
        for each in read_regulators(self.net) if len(self.net.controller) else ():
            taps = [flow.values(each.table, "tap_pos")[each.element] for flow in self._flows]
            if pd.concat(taps).between(*each.tap_range, inclusive="neither").all():
                held.append(each.bus_position)
        return held


def _bus_of_node(tree: NetTree) -> Integers:
    return np.unique(tree.node_of_bus, return_index=True)[1][-tree.nodes :]


def segments_by_element(tree: NetTree) -> Mapping[tuple[str, int], int]:
    return {(own.table, each): at for at, own in enumerate(tree.segments) for each in own.ids}


def areas_of(tree: NetTree, buses: pd.Index, topology: Topology) -> Integers:
    """The area of each segment, which is that of its lower node."""
    return topology.area_of("bus", buses[_bus_of_node(tree)])[tree.lower]


def waived_segments(stations: Integers, waived: Collection[int]) -> Flags:
    return np.isin(stations, [*waived, NOWHERE])


def menu_of(tree: NetTree, options: BranchOptions) -> OptionTable:
    """The options of each segment. A tap in a loop may not move, as a current would circulate."""
    listed = [options.of(segment.table, segment.ids) for segment in tree.segments]
    chords = np.arange(tree.nodes, len(listed))
    starts, ends = (tree.paths(nodes[chords], chords * 0 - 1) for nodes in (tree.upper, tree.lower))
    for at in np.union1d(np.flatnonzero((starts != ends).any(axis=0)), chords):
        listed[at] = [o for o in listed[at] if all(work.measure != "tap" for work in o.works)]
    return OptionTable(tree, listed, 3 if options.three_phase else 1)
