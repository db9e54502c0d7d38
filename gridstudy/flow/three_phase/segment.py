"""The solution of the steps that share one switching state. Arrays are phase x element x step."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.flow.three_phase.sequences import SequenceModel, to_phases
from gridstudy.flow.three_phase.terminals import PhaseInjections
from gridstudy.model.compiled.injections import Steps
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.variables import CONSUMERS
from gridstudy.solver.load_model import power_at
from gridstudy.solver.three_phase import DELTA

DRAWING_TABLES = (*(table for table in CONSUMERS if table != "xward"), "motor", "shunt")


@dataclass(frozen=True, eq=False)
class PhaseSegment:
    """Solved steps, from which currents and powers are worked out on request."""

    steps: Steps
    model: SequenceModel
    injections: PhaseInjections
    table: Floats
    """The columns of the injections' table for these steps."""
    sequence_voltages: Callable[[Integers, slice], Complexes]
    """Sequence x node x step, at some nodes and a span of these steps."""
    stress: Floats
    """NaN at unsolved steps. The highest marks the step most worth checking."""
    readings: Mapping[tuple[str, str], Floats]
    """The result columns that the engine gave along with the voltages."""
    span: slice
    """Those of its steps that the methods give."""

    @property
    def grid(self) -> GridModel:
        return self.model.grid

    def sequences(self, nodes: Integers) -> Complexes:
        return self.sequence_voltages(nodes, self.span)

    def voltage(self, nodes: Integers) -> Complexes:
        return to_phases(self.sequences(nodes))

    def _end_values(self, rows: slice | Integers, end: int) -> tuple[Complexes, Complexes]:
        """Phase voltages at one end of these branches, and currents into them, per unit."""
        branches = self.grid.branches
        at_ends = [self.sequences(nodes[rows]) for nodes in (branches.from_node, branches.to_node)]
        y = self.model.admittance[:, rows, 2 * end : 2 * end + 2]
        return to_phases(at_ends[end]), to_phases(y[..., :1] * at_ends[0] + y[..., 1:] * at_ends[1])

    def current_ka(self, rows: slice, end: int) -> Complexes:
        return self._end_values(rows, end)[1] * self.grid.branches.base_ka[rows, end, None]

    def branch_power(self, rows: slice | Integers, end: int) -> Complexes:
        voltage, current = self._end_values(rows, end)
        power = voltage * current.conj() * (self.grid.base_mva / 3)
        power[:, ~self.grid.branches.active[rows]] = 0
        return np.asarray(power)

    def consumed(self, table: str) -> Complexes:
        """In MVA, and zero where cut off. For a delta, the "phases" are a-b, b-c and c-a."""
        values = self.table[:, self.span]
        elements = self.injections.net[table]
        nodes = self.grid.bus_node if table == "bus" else self.grid.node_of(elements["bus"])
        total = np.zeros((3, len(nodes), values.shape[1]), dtype=np.complex128)
        for term, _, shares, first_terminal in self.injections.connections(self.model, table):
            used = np.flatnonzero(term.weight)
            varies = term.row[used] >= 0
            profile = np.ones((len(used), values.shape[1]))
            profile[varies] = values[term.row[used][varies]]
            power = (shares * term.weight)[:, used, None] * profile
            vm_pu = partial(self._terminal_vm_pu, nodes[used], first_terminal[used])
            total[:, used] -= power_at({term.section: power}, vm_pu)
        if table == "sgen" and (inverters := self.injections.inverters):
            shares = self.injections.inverter_connection(self.model).shares[..., None]
            total[:, inverters.position] = -shares * inverters.fed_mva(values, self.sensed_vm_pu())
        if len(nodes) and table in self.grid.shunt_mva:
            total += self.grid.shunt_mva[table][:, None] / 3 * abs(self.voltage(nodes)) ** 2
        total[:, nodes == self.grid.nodes] = 0
        return total

    def sensed_vm_pu(self) -> Floats:
        """Inverter x step: the mean magnitude at the terminals that each feeds."""
        inverters = self.injections.inverters
        assert inverters is not None
        _, nodes, shares, first_terminal = self.injections.inverter_connection(self.model)
        if (first_terminal == DELTA).any():
            return np.asarray(
                (shares[..., None] * self._terminal_vm_pu(nodes, first_terminal)).sum(0)
            )
        sensed = np.zeros((len(nodes), self.span.stop - self.span.start))
        for phase, share in zip(PHASES, shares, strict=True):
            vm_pu = self.readings["res_bus_3ph", f"vm_{phase}_pu"][:, self.span]
            sensed[share > 0] += share[share > 0, None] * vm_pu[inverters.bus_position[share > 0]]
        return sensed

    def _terminal_vm_pu(self, nodes: Integers, first_terminal: Integers) -> Floats:
        wye = self.voltage(nodes)
        delta = (wye - np.roll(wye, -1, axis=0)) / 3**0.5
        return np.abs(np.where(first_terminal[:, None] == DELTA, delta, wye))

    def consumed_at_buses(self) -> Complexes:
        net = self.injections.net
        total = self.consumed("bus")
        for table in DRAWING_TABLES:
            if table != "bus" and len(net[table]):
                places = net.bus.index.get_indexer(net[table]["bus"])
                total += summed_by(places, self.consumed(table), len(net.bus))
        return total

    def into_branches(self, nodes: Integers) -> Complexes:
        """The power that leaves these distinct nodes, which are sorted, through branches."""
        branches, parts = self.grid.branches, []
        for end, ends in enumerate((branches.from_node, branches.to_node)):
            rows = np.flatnonzero(np.isin(ends, nodes) & branches.active)
            places = np.searchsorted(nodes, ends[rows])
            parts.append(summed_by(places, self.branch_power(rows, end), len(nodes)))
        return np.asarray(parts[0] + parts[1])

    def supplied(self) -> Complexes:
        """By each external grid. Those at one node share its power equally."""
        each, bus_node = self.grid.generators, self.grid.bus_node
        nodes, place, count = np.unique(each.node, return_inverse=True, return_counts=True)
        power = self.into_branches(nodes)
        here = np.flatnonzero(np.isin(bus_node, nodes))
        drawn = self.consumed_at_buses()[:, here]
        power += summed_by(np.searchsorted(nodes, bus_node[here]), drawn, len(nodes))
        total = np.zeros((3, len(self.injections.net.ext_grid), power.shape[2]), np.complex128)
        total[:, each.position] = (power / count[:, None])[:, place]
        return total


def summed_by(places: Integers, values: Complexes, count: int) -> Complexes:
    """Add up the elements that share a place."""
    cells = (places, np.arange(len(places)))
    adding = sp.csr_array((np.ones(len(places)), cells), shape=(count, len(places)))
    return np.array([adding @ phase for phase in values])
