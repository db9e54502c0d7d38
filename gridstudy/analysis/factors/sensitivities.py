"""One solved AC step, and how its slacks and loadings move with the power fed in at some nodes."""

from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridstudy.analysis.limits.branch_ends import BranchEnds
from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.flow.balanced.segments import AcSegment
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.grid_model import GridModel
from gridstudy.solver.inputs import CURRENT, IMPEDANCE, POWER, SECTIONS
from gridstudy.solver.load_model import ZipParts, power_at, slope_at

_MOST_DENSE = 90  # unknowns, up to which building a sparse matrix costs more than it saves


class OperatingPoint:
    """The fast solver's solution of one AC step. `voltage` is by node of `model`, in pu."""

    def __init__(self, segment: AcSegment) -> None:
        self._segment, self.model = segment, segment.model
        self.voltage: Complexes = segment.voltages.at(np.arange(self.model.nodes))[:, 0]

    @classmethod
    def of(cls, flow: PowerFlow) -> "OperatingPoint":
        return cls(cast(AcSegment, cast(FastSolution, flow.solution).segments[0]))

    def slack_mw(self) -> Floats:
        """What the slacks of each island give."""
        model, slacks = self.model, self.model.slack_nodes
        if self._segment.injections.inverters:
            given = self._segment.excess(slacks)[:, 0]
        else:  # the same, in a tenth of the time
            injected = power_at(self._powers, lambda: np.abs(self.voltage)[:, None])[:, 0]
            excess = self.voltage * np.conj(model.ybus @ self.voltage) - injected
            given = model.base_mva * excess[slacks]
        return np.bincount(model.island[slacks], given.real).astype(float)

    @cached_property
    def _powers(self) -> ZipParts:
        """What every node is given, per unit."""
        segment, inputs = self._segment, self._segment.inputs
        given = inputs.constant[:, None] + inputs.factors @ segment.table[:, :1]
        sections = (POWER, CURRENT, IMPEDANCE) if segment.input_map.voltage_dependent else (POWER,)
        return {section: given.reshape(SECTIONS, -1, 1)[section] for section in sections}

    @property
    def profile_values(self) -> Floats:
        """Of all profiles' columns, in the order in which they are packed."""
        return self._segment.table[:, 0]

    def with_load(self, load_mw: Floats, rows: Integers | None = None) -> "OperatingPoint | None":
        """Solved again from here with other values of the profile ("bus", "p_mw").

        `rows` are their places among `profile_values`, unless that profile is the only one.

        This goes straight to the kernels. It is None if they find no solution.
        """
        segment, table = self._segment, self._segment.table.copy()
        table[slice(len(load_mw)) if rows is None else rows, 0] = load_mw
        readings = segment.system.solve(self.voltage[:, None], segment.input_map, table, 1)
        reached = replace(segment, table=table, readings=readings)
        return OperatingPoint(reached) if reached.solved()[0] else None

    def sensitivities(self, nodes: Integers) -> "Sensitivities":
        slope = slope_at(self._powers, np.abs(self.voltage)[:, None])[:, 0]
        return Sensitivities(self.model, self.voltage, slope, nodes)


class Sensitivities:
    """Slopes at one AC solution, per MW fed in at each of `nodes`, with voltage setpoints held.

    `injection_slope` is d(injected power)/d|V| of each node's voltage-dependent loads, in pu.
    """

    def __init__(
        self, model: GridModel, voltage: Complexes, injection_slope: Complexes, nodes: Integers
    ) -> None:
        self._voltage, n = voltage, model.nodes
        unknown = np.ones(2 * n, dtype=bool)
        unknown[model.slack_nodes] = unknown[n + model.generators.node] = False
        values, rows, columns = _jacobian(model, voltage, injection_slope)
        # |V| of a PV bus, and V of a reference bus, get "no change" in place of the power balance.
        kept, held = unknown[rows], np.flatnonzero(~unknown)
        at = (np.append(rows[kept], held), np.append(columns[kept], held))
        fed = np.zeros((2 * n, len(nodes)))
        fed[nodes, np.arange(len(nodes))] = 1 / model.base_mva
        change = _solve(np.append(values[kept], np.ones(len(held))), *at, fed * unknown[:, None])
        of_slacks = np.isin(rows, model.slack_nodes)
        outflow = np.bincount(columns[of_slacks], values[of_slacks], 2 * n) @ change
        at_slacks = fed[model.slack_nodes].sum(axis=0) - outflow
        self.delivery: Floats = model.base_mva * at_slacks
        """The MW by which the slacks' output falls."""
        self._relative = change[n:] / np.abs(voltage)[:, None] + 1j * change[:n]  # dV / V

    def loading_percent(self, ends: BranchEnds, rows: Integers) -> Floats:
        """Rows x nodes, from d|I| = |I| Re(dI / I). The rows must carry a current."""
        admittance, voltage = ends.admittance, self._voltage
        current = (admittance @ voltage)[rows]
        relative = (admittance @ (voltage[:, None] * self._relative))[rows] / current[:, None]
        if ends.by_power:
            relative += self._relative[ends.node[rows]]
        return np.asarray(ends.loading_percent(voltage)[rows, None] * relative.real)


def _solve(values: Floats, rows: Integers, columns: Integers, right: Floats) -> Floats:
    """Entries at the same place add up."""
    n = len(right)
    if n <= _MOST_DENSE:
        matrix = np.bincount(rows * n + columns, values, n * n).reshape(n, n)
        return np.asarray(np.linalg.solve(matrix, right))
    return np.asarray(splu(sp.csc_array((values, (rows, columns)), shape=(n, n))).solve(right))


def _jacobian(
    model: GridModel, voltage: Complexes, injection_slope: Complexes
) -> tuple[Floats, Integers, Integers]:
    """Values, rows and columns of d[P, Q] / d[angle, |V|] of V conj(Y V), less the injections."""
    y, n, own = model.ybus.tocsr(), model.nodes, np.arange(model.nodes)
    y_row = own.repeat(np.diff(y.indptr))
    term = voltage[y_row] * np.conj(y.data * voltage[y.indices])
    power, vm = voltage * np.conj(model.ybus @ voltage), np.abs(voltage)
    by_angle = np.append(-1j * term, 1j * power)
    by_vm = np.append(term / vm[y.indices], power / vm - injection_slope)
    row, column = np.append(y_row, own), np.append(y.indices, own)
    values = np.concatenate([by_angle.real, by_vm.real, by_angle.imag, by_vm.imag])
    rows = np.concatenate([row, row, row + n, row + n])
    columns = np.concatenate([column, column + n, column, column + n])
    return values, rows, columns
