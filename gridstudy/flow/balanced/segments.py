"""The solution of the steps that share one switching state, read by node and by branch.

Every array is node x step or branch x step, in MVA, kA, per unit and degrees.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.model.compiled.injections import Injections, NodeInputs, Steps
from gridstudy.model.compiled.states import State
from gridstudy.model.net.grid_model import GridModel
from gridstudy.solver.ac import AcSystem
from gridstudy.solver.ac_losses import loss_slopes, total_losses
from gridstudy.solver.fixed_point import Factors
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER, SETPOINT, InputMap
from gridstudy.solver.load_model import ZipParts, power_at
from gridstudy.solver.newton import Start
from gridstudy.solver.readings import HIGHEST_LOADING, LOWEST_VM, Readings
from gridstudy.solver.voltages import Voltages

FROM, TO = 0, 1


@dataclass(frozen=True, eq=False)
class Segment(ABC):
    steps: Steps
    state: State
    injections: Injections
    inputs: NodeInputs
    table: Floats
    """The columns of the injections' table for these steps."""

    @property
    def model(self) -> GridModel:
        return self.state.model

    def end_nodes(self, rows: slice, end: int) -> Integers:
        return (self.model.branches.from_node, self.model.branches.to_node)[end][rows]

    def setpoint(self, nodes: Integers) -> Complexes:
        return self.inputs.at(SETPOINT, nodes, self.table)

    def inverter_mva(self) -> Complexes:
        """What each inverter that follows curves feeds in."""
        inverters = self.injections.inverters
        assert inverters is not None
        return inverters.fed_mva(self.table, self.bus_vm_pu()[inverters.bus_position])

    def current_ka(self, rows: slice, end: int) -> Floats:
        base_ka = self.model.branches.base_ka[rows, end, None]
        return self._current_pu(rows, end) * base_ka

    def _current_pu(self, rows: slice, end: int) -> Floats:
        power = np.abs(self.branch_power(rows, end)) / self.model.base_mva
        return np.asarray(power / self.vm_pu(self.end_nodes(rows, end)))

    @abstractmethod
    def one_step(self, step: int, position: int) -> "Segment":
        """The segment of its own step `step`, which is at `position` of the series."""

    @abstractmethod
    def solved(self) -> Flags: ...

    @abstractmethod
    def stress(self) -> Floats:
        """Two rows over the steps; the highest of each marks a step worth checking."""

    @abstractmethod
    def vm_pu(self, nodes: Integers) -> Floats: ...

    @abstractmethod
    def bus_vm_pu(self) -> Floats: ...

    @abstractmethod
    def va_degree(self, nodes: Integers) -> Floats: ...

    @abstractmethod
    def branch_power(self, rows: slice, end: int) -> Complexes: ...

    @abstractmethod
    def loading_percent(self, rows: slice) -> Floats: ...

    @abstractmethod
    def excess(self, nodes: Integers) -> Complexes:
        """What live nodes inject beyond what they are given: slack power and generators' Q."""

    @abstractmethod
    def branch_losses_mw(self) -> Floats: ...


@dataclass(frozen=True, eq=False)
class AcSegment(Segment):
    system: AcSystem
    input_map: InputMap
    start: Factors | Start
    readings: Readings

    @property
    def voltages(self) -> Voltages:
        return self.system.voltages(self.readings)

    def one_step(self, step: int, position: int) -> "AcSegment":
        tables = (each[:, [step]] for each in self.readings[1:])
        readings = Readings(self.voltages.one_step(step), *tables)
        return replace(
            self, steps=np.array([position]), table=self.table[:, [step]], readings=readings
        )

    def solved(self) -> Flags:
        return np.asarray(~np.isnan(self.readings.summary[LOWEST_VM]))

    def stress(self) -> Floats:
        return np.array([self.readings.summary[HIGHEST_LOADING], -self.readings.summary[LOWEST_VM]])

    def vm_pu(self, nodes: Integers) -> Floats:
        return np.abs(self.voltages.at(nodes))

    def bus_vm_pu(self) -> Floats:
        return self.readings.vm_pu

    def va_degree(self, nodes: Integers) -> Floats:
        return np.angle(self.voltages.at(nodes), deg=True)

    def branch_power(self, rows: slice, end: int) -> Complexes:
        branches = self.model.branches
        at_ends = [self.voltages.at(self.end_nodes(rows, each)) for each in (FROM, TO)]
        y = branches.admittance[rows, 2 * end : 2 * end + 2] * self.model.base_mva
        power = at_ends[end] * np.conj(y[:, :1] * at_ends[FROM] + y[:, 1:] * at_ends[TO])
        power[~branches.active[rows]] = 0
        return np.asarray(power)

    def loading_percent(self, rows: slice) -> Floats:
        return self.readings.loading_percent[rows]

    def powers(self, nodes: Integers) -> ZipParts:
        """What these nodes are given, per unit."""
        sections = (POWER, CURRENT, IMPEDANCE) if self.input_map.voltage_dependent else (POWER,)
        return {section: self.inputs.at(section, nodes, self.table) for section in sections}

    def excess(self, nodes: Integers) -> Complexes:
        rows = self.model.ybus[nodes]
        used = np.unique(rows.indices)
        voltage = self.voltages.at(nodes)
        power = voltage * np.conj(rows[:, used] @ self.voltages.at(used))
        power -= power_at(self.powers(nodes), lambda: np.abs(voltage))
        power *= self.model.base_mva
        if inverters := self.injections.inverters:
            here = nodes[:, None] == self.model.bus_node[inverters.bus_position]
            if here.any():
                available = self.injections.powers("sgen", self.table).get(POWER)
                power -= here @ self.inverter_mva()
                power += 0 if available is None else here @ available[inverters.position]
        return np.asarray(power)

    def branch_losses_mw(self) -> Floats:
        return total_losses(self.system, self.voltages) * self.model.base_mva

    def loss_slopes(self) -> Floats:
        """Bus x step: dP_loss / dP, with the power taken out at the slack."""
        return self._slopes(self.model.consumers)

    def delivered_shares(self, itl: Floats) -> Floats:
        """Bus x step: what reaches the slack of one MW. Besides the losses, all that follows
        the voltage takes its part.
        """
        has_such = self.input_map.follows_voltage or self.model.consumers.nnz
        return 1 - (self._slopes(None) if has_such else itl)

    def _slopes(self, consumers: sp.csr_array | None) -> Floats:
        solved = (self.system, self.input_map, self.table, self.voltages)
        threads = self.state.options.threads
        return loss_slopes(*solved, consumers=consumers, start=self.start, threads=threads)


@dataclass(frozen=True, eq=False)
class DcSegment(Segment):
    angle_rad: Floats
    """Has a last row of NaN for the dead node."""
    flow_mw: Floats

    def one_step(self, step: int, position: int) -> Self:
        table, angle, flow = (
            each[:, [step]] for each in (self.table, self.angle_rad, self.flow_mw)
        )
        return replace(self, steps=np.array([position]), table=table, angle_rad=angle, flow_mw=flow)

    def solved(self) -> Flags:
        return np.asarray(np.isfinite(self.angle_rad[:-1].sum(axis=0)))

    def stress(self) -> Floats:
        return np.array(
            [np.abs(self.flow_mw).max(axis=0, initial=0), np.ptp(self.angle_rad[:-1], 0)]
        )

    def vm_pu(self, nodes: Integers) -> Floats:
        """rundcpp turns power into current at the setpoint where there is one, else at 1 pu."""
        vm_pu = np.where(nodes < self.model.nodes, 1.0, np.nan)[:, None].repeat(
            self.table.shape[1], 1
        )
        held = np.isin(nodes, self.model.generators.node)
        vm_pu[held] = np.abs(self.setpoint(nodes[held]))
        return vm_pu

    def bus_vm_pu(self) -> Floats:
        return self.vm_pu(self.model.bus_node)

    def va_degree(self, nodes: Integers) -> Floats:
        return np.rad2deg(self.angle_rad[nodes])

    def branch_power(self, rows: slice, end: int) -> Complexes:
        return (self.flow_mw[rows] * (1 if end == FROM else -1)).astype(np.complex128)

    def loading_percent(self, rows: slice) -> Floats:
        percent = self.model.branches.percent_per_pu[rows]
        with np.errstate(invalid="ignore"):  # a rating of zero
            return np.maximum(
                *(self._current_pu(rows, e) * percent[:, e, None] for e in (FROM, TO))
            )

    def excess(self, nodes: Integers) -> Complexes:
        leaving_mw = self.model.incidence.T.tocsr()[nodes] @ self.flow_mw
        given = dc_injection(self.model, self.inputs, nodes, self.table)
        return np.asarray(leaving_mw - given * self.model.base_mva + 0j)

    def branch_losses_mw(self) -> Floats:
        return np.zeros(self.table.shape[1])


def dc_injection(model: GridModel, inputs: NodeInputs, nodes: Integers, table: Floats) -> Floats:
    """Per unit, with every load and shunt at 1 pu."""
    n = model.nodes
    sections = (nodes, CURRENT * n + nodes, IMPEDANCE * n + nodes)
    constant = sum(inputs.constant[rows].real for rows in sections) - model.shunt[nodes].real
    factors = sum(inputs.factors[rows].real for rows in sections)
    return np.asarray(constant[:, None] + factors @ table)
