"""Controlled inverters under their profiles, as the kernels take them."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.model.net.inverter_rules import ControlledInverters, InverterRule
from gridstudy.model.net.table_columns import numbers
from gridstudy.model.profiles.frames import PackedProfiles, Profiles, input_values
from gridstudy.solver.inputs import (
    AVAILABLE,
    GROUP_ROWS,
    INVERTER_ROWS,
    SCALE,
    SECTIONS,
    Curves,
    InverterRows,
    Inverters,
    input_map,
)
from gridstudy.solver.inverters import P_MW, Q_MVAR, read_outputs
from gridstudy.vector.lanes import Rows
from gridstudy.vector.memory import aligned


class InverterInputs:
    """An inverter's sgen stays among the injections with all its available power. The kernels
    add the difference that its curves make.
    """

    def __init__(
        self, net: pandapowerNet, profiles: PackedProfiles, controlled: ControlledInverters
    ) -> None:
        self._net, self._profiles, self._controlled = net, profiles, controlled
        self.position = controlled.position
        """In net.sgen."""
        self.bus_position = net.bus.index.get_indexer(net.sgen["bus"])[self.position]
        numbered = {rule: i for i, rule in enumerate(dict.fromkeys(controlled.rules))}
        self._rule = np.array([numbered[rule] for rule in controlled.rules], dtype=np.uint32)
        self._curves = _curves(list(numbered))

    def at_terminals(self, terminal: Integers, count: Integers, base_mva: float) -> InverterRows:
        """Each feeds `count` terminals from `terminal` on. One with none is cut off."""
        live = np.flatnonzero(count)
        order = live[np.lexsort((count[live], terminal[live]))]
        groups, start = np.unique(np.c_[terminal, count][order], axis=0, return_index=True)
        first, fed, ends = (a.astype(np.uint32) for a in (*groups.T, np.append(start, len(order))))
        rule, limit = self._rule[order], self._controlled.limit[order]
        inverters = Inverters(0, first, fed, ends, rule, limit, self._curves)
        return InverterRows(inverters, *self._rows(order, len(groups), base_mva))

    def _rows(
        self, order: Integers, groups: int, base_mva: float
    ) -> tuple[Complexes, sp.csr_array]:
        position, sn_mva = self.position[order], self._controlled.sn_mva[order]
        constant = np.zeros(INVERTER_ROWS * len(order) + GROUP_ROWS * groups, dtype=np.complex128)
        cells = []
        for column, row, weight in (
            ("p_mw", AVAILABLE, 1 / sn_mva),
            ("q_mvar", AVAILABLE, 1j / sn_mva),
            ("scaling", SCALE, sn_mva / base_mva),
            ("in_service", SCALE, np.full(len(order), 1j)),
        ):
            target, key = INVERTER_ROWS * np.arange(len(order)) + row, ("sgen", column)
            profiled = self._profiles[key].columns if key in self._profiles else pd.Index([])
            source = profiled.get_indexer(self._net.sgen.index[position])
            varies, first_row = source >= 0, self._profiles.first_row.get(key, 0)
            own = weight * np.nan_to_num(numbers(self._net, *key)[position])
            constant[target[~varies]] += own[~varies]
            cells.append((weight[varies], target[varies], first_row + source[varies]))
        weight, target, source = map(np.concatenate, zip(*cells, strict=True))
        shape = len(constant), len(self._profiles.table)
        return constant, sp.csr_array((weight, (target, source)), shape=shape)

    @cached_property
    def _all(self) -> InverterRows:
        """In their own order, and in MVA."""
        count = len(self.position)
        return self.at_terminals(np.zeros(count, np.int64), np.ones(count, np.int64), 1.0)

    def read(self, quantity: int, table: Floats | None, vm_pu: Floats) -> Floats:
        """A quantity of `solver.inverters` as inverter x step, for these columns or else all."""
        table = self._profiles.table if table is None else table
        nothing = np.zeros(SECTIONS, dtype=np.complex128), sp.csr_array((SECTIONS, len(table)))
        inputs = input_map(*nothing, np.arange(1), self._all)
        out, given = aligned(*vm_pu.shape), Rows.filled(inputs.constant)
        table, vm_pu = np.ascontiguousarray(table), np.ascontiguousarray(vm_pu)
        assert inputs.inverters is not None
        read_outputs(inputs.inverters, inputs, table, vm_pu, quantity, given, out)
        return out

    def fed_mva(self, table: Floats, vm_pu: Floats) -> Complexes:
        return np.asarray(self.read(P_MW, table, vm_pu) + 1j * self.read(Q_MVAR, table, vm_pu))

    def held(self, steps: Profiles, vm_pu: Floats) -> Profiles:
        """A few steps, with the P and Q that the curves give at these voltages as profiles."""
        p_mw, q_mvar = (
            np.broadcast_to(input_values(self._net, steps, "sgen", c)[self.position], vm_pu.shape)
            for c in ("p_mw", "q_mvar")
        )
        both = zip(np.nan_to_num(p_mw + 1j * q_mvar).T, vm_pu.T, strict=True)
        output = np.array([self._controlled.output_mva(*step) for step in both])
        labels = steps.index, self._net.sgen.index[self.position]
        parts = {"p_mw": output.real, "q_mvar": output.imag}
        return steps.updated({("sgen", c): pd.DataFrame(v, *labels) for c, v in parts.items()})


def _curves(rules: list[InverterRule]) -> Curves:
    start, first_value, slopes = [0], [], []
    for rule in rules:
        for points, otherwise in ((rule.volt_var, 0), (rule.volt_watt, np.inf), (rule.cos_phi, 0)):
            first_value.append(points[0][1] if points else otherwise)
            for (x0, y0), (x1, y1) in pairwise(points):
                slopes += [(x0, x1, (y1 - y0) / (x1 - x0))] if y1 != y0 else []
            start.append(len(slopes))
    return Curves(
        start=np.array(start, dtype=np.uint32),
        first_value=np.array(first_value, dtype=float),
        slopes=np.array(slopes, dtype=float).reshape(-1, 3),
        priority=np.array([rule.priority for rule in rules], dtype=np.uint32),
        always_on=np.array([rule.always_on for rule in rules]),
        sets_q=np.array([rule.sets_q for rule in rules]),
    )
