"""A balanced AC power flow of any switching state at a few steps, without compiling the net again.

The net is compiled once with every switch closed. A branch that is open at one end is then its
two-port with no current there: y_ff - y_ft y_tf / y_tt to earth at the other end. Voltages come
from the fixed point V = Y^-1 conj(S / V), started at no load. Factorising Y anew for each
state allows for meshes and several sources, which a sweep over a tree would not.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from gridstudy.analysis.limits.table import LimitTable
from gridstudy.analysis.restoration.switchgear import Element, Switchgear
from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.model.compiled.injections import Injections
from gridstudy.model.net.pandapower_model import compile_net, with_tables
from gridstudy.model.net.table_columns import bus_kv, numbers
from gridstudy.model.profiles.frames import Profiles
from gridstudy.solver.inputs import SECTIONS, SETPOINT
from gridstudy.solver.load_model import power_at

_COUPLER_OHM_PER_KV2 = 1e-9  # keeps two coupled buses apart, at a drop of 1e-9 pu for each MW
_LEAK_PU = 1e-12  # gives a star point that is cut off a voltage
_TOLERANCE_PU = 1e-7
_MOST_ITERATIONS = 40


class QuickFlow:
    """Loads, storage and generation follow their profiles. Taps and all else are as in the tables,
    and only slacks hold a voltage.
    """

    def __init__(self, gear: Switchgear, profiles: Profiles, limit_table: LimitTable) -> None:
        net = gear.all_closed
        least_ohm = _COUPLER_OHM_PER_KV2 * bus_kv(net, "switch", "bus") ** 2
        switch = net.switch.assign(z_ohm=np.fmax(numbers(net, "switch", "z_ohm"), least_ohm))
        self._net, self._profiles = with_tables(net, {"switch": switch}), profiles
        self._model = model = compile_net(self._net)
        self._table, self._given = limit_table, dict[bytes, Complexes]()
        self.has_pv_buses = not model.generators.is_slack.all()
        self._rows = np.flatnonzero(model.branches.active)
        self._nodes = np.column_stack([model.branches.from_node, model.branches.to_node])[
            self._rows
        ]
        self._ends = self._places_in_state(gear)[self._rows]
        size = model.nodes
        row = np.concatenate([self._nodes[:, [0, 0, 1, 1]].ravel(), np.arange(size)])
        column = np.concatenate([self._nodes[:, [0, 1, 0, 1]].ravel(), np.arange(size)])
        cells, self._cell = np.unique(column * size + row, return_inverse=True)
        pattern = np.ones(len(cells), complex), (cells % size, cells // size)
        self._ybus = sp.csc_array(pattern, shape=(size, size))

    def _places_in_state(self, gear: Switchgear) -> Integers:
        """For both ends of each two-port: its place in a flat state, or -1 if never switched."""
        branches = self._model.branches
        places = np.full((len(branches), 2), -1)
        for table in ("line", "trafo", "impedance"):
            places[branches.rows[table]] = 3 * np.flatnonzero(gear.branches.table == table)[
                :, None
            ] + [0, 1]
        rows = 3 * np.flatnonzero(gear.branches.table == "trafo3w")
        windings = places[branches.rows["trafo3w"]].reshape(3, len(rows), 2)
        windings[0, :, 0], windings[1, :, 1], windings[2, :, 1] = rows, rows + 1, rows + 2
        couplers = self._net.switch.index[branches.switch_positions]
        rows = 3 * np.array([gear.row_of(("switch", key)) for key in couplers], np.int64)
        places[branches.rows["switch"]] = rows[:, None] + [0, 1]
        return places

    def _inputs(self, steps: Integers) -> Complexes:
        """Section x node x step."""
        if (key := steps.tobytes()) not in self._given:
            injections = Injections(
                self._net, self._profiles.steps(steps).packed(), clip_sgen_q=False
            )
            constant, factors = injections.at_nodes(self._model)
            given = constant[:, None] + factors @ injections.table
            if len(self._given) > 8:
                self._given.popitem()
            self._given[key] = given.reshape(SECTIONS, self._model.nodes, len(steps))
        return self._given[key]

    def _admittance(self, connected: Flags) -> Complexes:
        """Two-port x (y_ff, y_ft, y_tf, y_tt)."""
        on = np.append(connected, True)[self._ends]
        y = self._model.branches.admittance[self._rows]
        changed = np.flatnonzero(~(on[:, 0] & on[:, 1]))
        ff, ft, tf, tt = y[changed].T
        y[changed] = 0
        y[changed, 0] = on[changed, 0] * (ff - ft * tf / tt)
        y[changed, 3] = on[changed, 1] * (tt - ft * tf / ff)
        return np.asarray(y)

    def values(
        self, connected: Flags, live: Flags, lost: tuple[Element, ...], steps: Integers
    ) -> Floats:
        """Slot x step, signed as the limit table has them. `live` is by bus."""
        model, each, y = self._model, self._model.generators, self._admittance(connected)
        holds = each.is_slack.copy()
        for table, key in (element for element in lost if element[0] in ("gen", "ext_grid")):
            holds &= (each.table != table) | (each.position != self._net[table].index.get_loc(key))
        is_held = np.zeros(model.nodes + 1, bool)
        is_held[model.bus_node[~live]] = is_held[each.node[holds]] = True
        is_held = is_held[:-1]

        entries = np.concatenate([y.ravel(), model.shunt + _LEAK_PU])
        data = np.bincount(self._cell, entries.real) + 1j * np.bincount(self._cell, entries.imag)
        data[is_held[self._ybus.indices]] = 0
        data[self._cell[-model.nodes :][is_held]] = 1
        self._ybus.data = data
        given = self._inputs(steps)
        source = np.zeros(given.shape[1:], complex)
        source[each.node[holds]] = given[SETPOINT, each.node[holds]]
        voltage, solved = _fixed_point(self._ybus, source, given[:SETPOINT] * ~is_held[:, None])
        return self._read(y, voltage, solved, live)

    def _read(self, y: Complexes, voltage: Complexes, solved: Flags, live: Flags) -> Floats:
        branches, table = self._model.branches, self._table
        at_from, at_to = voltage[self._nodes[:, 0]], voltage[self._nodes[:, 1]]
        per_pu = np.nan_to_num(branches.percent_per_pu[self._rows], posinf=0)
        loading = np.zeros((len(branches), len(solved)))
        loading[self._rows] = np.maximum(
            abs(y[:, [0]] * at_from + y[:, [1]] * at_to) * per_pu[:, [0]],
            abs(y[:, [2]] * at_from + y[:, [3]] * at_to) * per_pu[:, [1]],
        )
        values = np.full((len(table.kinds), len(solved)), -np.inf)
        values[0] = ~solved
        buses = np.flatnonzero(live)
        for quantity, first in zip(table.quantities, 2 * table.first_column, strict=True):
            if quantity.kind in ("overload", "hot_spot") and quantity.phase != "n":
                parts = loading[branches.rows[quantity.element]]
                last = first + 2 * len(quantity.ids)
                values[first:last:2] = parts.reshape(-1, len(quantity.ids), len(solved)).max(axis=0)
            elif quantity.kind == "overvoltage":
                vm_pu = abs(voltage[self._model.bus_node[buses]])
                values[first + 2 * buses], values[first + 2 * buses + 1] = vm_pu, -vm_pu
        return values


def _fixed_point(
    ybus: sp.csc_array, source: Complexes, given: Complexes
) -> tuple[Complexes, Flags]:
    """Node x step, and which steps converged. The rows of held nodes are those of an identity."""
    try:
        solve = splu(ybus, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, relax=1).solve
    except RuntimeError:  # singular
        return source, np.zeros(source.shape[1], bool)
    voltage = solve(source)
    is_dead = abs(voltage) < _TOLERANCE_PU
    parts = {section: part for section, part in enumerate(given) if part.any()}
    with np.errstate(all="ignore"):
        for _ in range(_MOST_ITERATIONS):
            last = voltage
            voltage = solve(source + np.conj(power_at(parts, last.__abs__) / (last + is_dead)))
            if (solved := abs(voltage - last).max(axis=0) < _TOLERANCE_PU).all():
                break
    return np.nan_to_num(voltage), solved
