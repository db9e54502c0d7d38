"""The zero, positive and negative sequence networks of a net in one switching state.

The positive sequence is the balanced model itself, so a balanced load gives the balanced result.
All three share its nodes and its per-unit base.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags
from gridstudy.flow.three_phase.net_data import short_circuit_percent, vector_groups
from gridstudy.model.net.grid_model import GridModel
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import tapped_windings
from gridstudy.model.net.phases import TO_PHASES
from gridstudy.model.net.table_columns import bus_kv, numbers
from gridstudy.solver.three_phase import NEGATIVE, ZERO

_VOLTAGE_FACTOR = 1.1  # c of IEC 60909, by which a short-circuit power is stated
_ZIGZAG_FACTOR = 1.1547  # 2 / sqrt(3), rounded as in pandapower


def to_phases(sequences: Complexes) -> Complexes:
    """From zero, positive and negative sequence to a, b and c, along the first axis."""
    return np.tensordot(TO_PHASES, sequences, axes=1)


@dataclass(frozen=True, eq=False)
class SequenceModel:
    grid: GridModel
    admittance: Complexes
    """Sequence x branch x (y_ff, y_ft, y_tf, y_tt); zero where a branch is not active."""
    source: Complexes
    """Sequence x node: the admittance of the external grids. Zero in the positive sequence."""
    unearthed: Flags
    """Nodes from which no neutral current can return. Their zero-sequence voltage is zero."""

    @cached_property
    def ybus(self) -> list[sp.coo_array]:
        """Of each sequence. Entries that share a cell add up."""
        branches, n = self.grid.branches, self.grid.nodes
        ends = np.array([branches.from_node, branches.to_node])[:, branches.active]
        cells = [np.append(ends[order], np.arange(n)) for order in ([0, 0, 1, 1], [0, 1, 0, 1])]
        to_earth = self.source + self.grid.shunt
        to_earth[ZERO, self.unearthed] = 1  # no current reaches it, so any value gives zero volts
        return [
            sp.coo_array((np.append(y[branches.active].T, shunt), tuple(cells)), shape=(n, n))
            for y, shunt in zip(self.admittance, to_earth, strict=True)
        ]


def sequence_model(net: pandapowerNet, grid: GridModel) -> SequenceModel:
    """`net` has the tap positions of `grid`."""
    branches, rows = grid.branches, grid.branches.rows
    admittance = np.array([branches.admittance] * 3)
    # A transformer turns the negative sequence the other way.
    admittance[NEGATIVE, rows["trafo"]] = branches.admittance[rows["trafo"]][:, [0, 2, 1, 3]]
    with np.errstate(all="ignore"):  # elements out of service may lack their data
        for table, model in (("line", _lines), ("trafo", _trafos), ("impedance", _impedances)):
            if len(net[table]):
                admittance[ZERO, rows[table]] = model(net).T / grid.base_mva
        source = _sources(net, grid) / grid.base_mva
    admittance[:, ~branches.active] = 0
    return SequenceModel(grid, admittance, source, _unearthed(grid, admittance[ZERO], source[ZERO]))


def _complex(net: pandapowerNet, table: str, real: str, imaginary: str) -> Complexes:
    parts = [np.nan_to_num(numbers(net, table, column)) for column in (real, imaginary)]
    return np.asarray(parts[0] + 1j * parts[1])


def _lines(net: pandapowerNet) -> Complexes:
    """Like the other element models: y_ff, y_ft, y_tf, y_tt of the zero sequence in MVA at 1 pu."""
    km, parallel, c0_nf = (
        numbers(net, "line", c) for c in ("length_km", "parallel", "c0_nf_per_km")
    )
    series = 1 / (_complex(net, "line", "r0_ohm_per_km", "x0_ohm_per_km") * km)
    own = series + 1j * np.pi * net.f_hz * c0_nf * 1e-9 * km
    scale = parallel * bus_kv(net, "line", "from_bus") ** 2
    return np.asarray(scale * [own, -series, -series, own], dtype=np.complex128)


def _impedances(net: pandapowerNet) -> Complexes:
    forth, back = (1 / _complex(net, "impedance", f"r{d}0_pu", f"x{d}0_pu") for d in ("ft", "tf"))
    at_from, at_to = (_complex(net, "impedance", f"g{end}0_pu", f"b{end}0_pu") for end in "ft")
    sn_mva = numbers(net, "impedance", "sn_mva")
    return np.array([forth + at_from, -forth, -back, back + at_to]) * sn_mva


def _trafos(net: pandapowerNet) -> Complexes:
    """A T of two leakage impedances and the magnetising one. Only an earthed star connects an arm
    to its bus; a delta closes the arm to earth, and an unearthed star leaves it open.
    """
    sn_mva, parallel, share, mag0_percent, mag0_rx = (
        numbers(net, "trafo", column)
        for column in ("sn_mva", "parallel", "si0_hv_partial", "mag0_percent", "mag0_rx")
    )
    groups, (hv_kv, lv_kv, shift_degree) = vector_groups(net), tapped_windings(net)
    hv_bus_kv, lv_bus_kv = (bus_kv(net, "trafo", f"{side}_bus") for side in ("hv", "lv"))
    ratio = hv_kv / lv_kv * lv_bus_kv / hv_bus_kv * np.exp(1j * np.deg2rad(shift_degree))
    vk0, vkr0 = (short_circuit_percent(net, name) / 100 for name in ("vk", "vkr"))
    base = (lv_kv / lv_bus_kv) ** 2 / (sn_mva * parallel)
    neutral = 3 * _complex(net, "trafo", "rn_ohm", "xn_ohm")
    leakage = (vkr0 + 1j * np.sign(vk0) * np.sqrt(vk0**2 - vkr0**2)) * base
    hv_earthed = np.array([group.startswith("yn") for group in groups])
    leakage += neutral / np.where(hv_earthed, hv_bus_kv, lv_bus_kv) ** 2
    core = vk0 * base * mag0_percent / 100 * (mag0_rx + 1j) / np.hypot(mag0_rx, 1)
    hv, lv = share * leakage, (1 - share) * leakage
    products, none = hv * lv + leakage * core, np.zeros(len(groups))
    through = -core / products
    by_group = {
        "ynyn": [(lv + core) / products, through, through, (hv + core) / products],
        "dyn": [none, none, none, (hv + core) / products],
        "ynd": [(lv + core) / products, none, none, none],
        "yyn": [none, none, none, 1 / (lv + core)],
        "yzn": [none, none, none, _ZIGZAG_FACTOR / (lv + core)],
        "yny": [1 / (hv + core), none, none, none],
    }
    y = np.select([groups == group for group in by_group], list(map(np.array, by_group.values())))
    return np.asarray(y / np.array([abs(ratio) ** 2, ratio.conj(), ratio, none + 1]))


def _sources(net: pandapowerNet, grid: GridModel) -> Complexes:
    s_sc_mva, rx, x0x, r0x0 = (
        numbers(net, "ext_grid", column)[grid.generators.position]
        for column in ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max")
    )
    x = _VOLTAGE_FACTOR / (s_sc_mva * np.hypot(rx, 1))
    by_grid = {ZERO: 1 / (x * x0x * (r0x0 + 1j)), NEGATIVE: 1 / (x * (rx + 1j))}
    source = np.zeros((3, grid.nodes), dtype=np.complex128)
    for sequence, admittance in by_grid.items():
        np.add.at(source[sequence], grid.generators.node, admittance)
    return source


def _unearthed(grid: GridModel, zero: Complexes, source: Complexes) -> Flags:
    """Capacitance to earth does not count: it is no return path for load current."""
    start, end = grid.branches.from_node, grid.branches.to_node
    joins = zero[:, 1] != 0
    zone = islands(grid.nodes, np.column_stack([start[joins], end[joins]]))
    trafos = grid.branches.rows["trafo"]
    stars = [start[trafos][zero[trafos, 0] != 0], end[trafos][zero[trafos, 3] != 0]]
    return ~np.isin(zone, zone[np.concatenate([np.flatnonzero(source), *stars])])
