"""Let pandapower build its element models, and read them out as a GridModel.

This is the only module that touches pandapower's private functions and attributes.
"""

import copy
import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandapower import auxiliary, build_branch, create_empty_network, pandapowerNet, runpp
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import branch_vectors

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.model.net.grid_model import NO_LIMIT_MVAR, Branches, Generators, GridModel

# The options of runpp that change the element models, with their defaults.
MODEL_OPTIONS = {
    "trafo_model": "t",
    "trafo3w_losses": "hv",
    "switch_rx_ratio": 2,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
}
# How pandapower refuses a net. RuntimeError is that of a matrix that cannot be factorised.
REFUSALS = (UserWarning, ValueError, RuntimeError, FloatingPointError, IndexError)


@contextmanager
def quietly() -> Iterator[None]:
    """Keep pandapower's log lines and warnings from the user; what matters goes into notes."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logger.setLevel(level)


def with_tables(net: pandapowerNet, tables: Mapping[str, pd.DataFrame]) -> pandapowerNet:
    """A net with these tables, which shares all others with `net`."""
    twin = pandapowerNet.__new__(pandapowerNet)
    twin._setattr("_allow_invalid_attributes", False)
    twin.update({**net, **tables})
    return twin


def empty_net(name: str = "", f_hz: float = 50.0, sn_mva: float = 1) -> pandapowerNet:
    """As `create_empty_network`, which takes longer than to read and solve a small net."""
    net = copy_net(_blank_net())
    net.update(name=name, f_hz=f_hz, sn_mva=sn_mva, std_types=copy.deepcopy(net.std_types))
    return net


_blank_net = cache(create_empty_network)


def copy_net(net: pandapowerNet) -> pandapowerNet:
    """An independent copy without the last solution's matrices, made faster than by deepcopy."""
    twin = with_tables(net, {})
    for key, value in net.items():
        if key.startswith("_empty"):
            twin[key] = value
        elif key.startswith("_ppc"):
            twin[key] = None
        elif key == "std_types":
            twin[key] = {kind: dict(types) for kind, types in value.items()}
        elif isinstance(value, pd.DataFrame):
            twin[key] = value.copy(deep=len(value) > 0)
        else:
            twin[key] = copy.copy(value)
    if len(net.controller):
        # Controllers change as they run; their data sources, which may be large, do not.
        sources = [getattr(each, "data_source", None) for each in net.controller["object"]]
        shared = {id(source): source for source in sources}
        twin.controller["object"] = [copy.deepcopy(c, shared) for c in net.controller["object"]]
    return twin


def compile_net(net: pandapowerNet, method: str = "ac") -> GridModel:
    """The net's admittances and lookups. The net need not have a solution."""
    options = net.get("user_pf_options") or {} if method != "dc" else {}
    return Compilation(copy_net(net), options).model


def solved_voltages(net: pandapowerNet, model: GridModel) -> Complexes:
    """The voltage that runpp has just found at each of the model's nodes."""
    voltage = np.append(net._ppc["internal"]["V"], np.nan)
    # Which bus stands for a group of fused ones depends on where loads are, so go by bus.
    polar = net.res_bus.vm_pu.to_numpy(), np.deg2rad(net.res_bus.va_degree.to_numpy())
    voltage[model.bus_node] = polar[0] * np.exp(1j * polar[1])
    return voltage[:-1]


def had_only_slacks(net: pandapowerNet) -> bool:
    """Whether every live node was a reference bus in the last runpp."""
    return bool(np.isin(net._ppc["bus"][:, idx_bus.BUS_TYPE], (idx_bus.REF, idx_bus.NONE)).all())


def solve_on_last_matrices(net: pandapowerNet, start: Complexes, *, results: bool) -> bool:
    """runpp, for a net in which only powers and setpoints changed since its last. True if solved.

    `start` is by bus, NaN at dead ones. Without `results` the net's result tables stay as they
    were, since filling them takes longer than solving.
    """
    live = ~np.isnan(start)
    rows = _bus_rows(net)[live]
    net._ppc["bus"][rows, idx_bus.VM] = abs(start[live])
    net._ppc["bus"][rows, idx_bus.VA] = np.angle(start[live], deg=True)
    net._options["only_v_results"] = not results
    with suppress(auxiliary.ppException, *REFUSALS), quietly():
        runpp(net, recycle={"bus_pq": True, "gen": True, "trafo": False})
        return bool(net._ppc["success"])
    return False


def voltages_on_last_matrices(net: pandapowerNet, start: Complexes) -> Complexes:
    """The bus voltages alone: NaN where `start` is, and everywhere if runpp does not converge."""
    solved = solve_on_last_matrices(net, start, results=False)
    bus = net._ppc["bus"][_bus_rows(net)]
    voltage = bus[:, idx_bus.VM] * np.exp(1j * np.deg2rad(bus[:, idx_bus.VA]))
    return np.where(solved & ~np.isnan(start), voltage, complex(np.nan, np.nan))


def _bus_rows(net: pandapowerNet) -> Integers:
    return np.asarray(net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()])


def solved_sequence_voltages(net: pandapowerNet, model: GridModel) -> Complexes:
    """Sequence x node: what runpp_3ph has just found. The dead node is NaN."""
    polar = np.array([net[f"_ppc{sequence}"]["bus"].real for sequence in range(3)])
    found = polar[..., idx_bus.VM] * np.exp(1j * np.deg2rad(polar[..., idx_bus.VA]))
    voltage = np.pad(found[:, : model.nodes], [(0, 0), (0, 1)])
    voltage[:, model.bus_node] = found[:, net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()]]
    voltage[:, -1] = complex(np.nan, np.nan)
    return voltage


def tapped_windings(net: pandapowerNet) -> tuple[Floats, Floats, Floats]:
    """The HV and LV kV and the shift in degrees of each two-winding transformer, at its taps."""
    twin = with_tables(net, {})
    twin["_options"] = {"calculate_voltage_angles": True, "mode": "pf"}
    with quietly():
        hv_kv, lv_kv, shift_degree = build_branch._calc_tap_from_dataframe(twin, net.trafo.copy())
    return hv_kv, lv_kv, shift_degree


class Compilation:
    """pandapower's internal form of a net, which it takes over and changes."""

    def __init__(self, net: pandapowerNet, options: Mapping[str, Any]) -> None:
        self._net = net
        own_generators = len(net.gen)
        try:
            with quietly():
                _set_options(net, options)
                auxiliary._add_auxiliary_elements(net)
                self._ppc, inner = _pd2ppc(net)
                self.model = _read_model(net, self._ppc, inner, own_generators)
        except REFUSALS as refusal:
            hint = ". Look for missing values, also in transformers that are out of service."
            cause = f"{refusal}{hint if isinstance(refusal, FloatingPointError) else ''}"
            raise InputError(f"pandapower cannot model this net: {cause}") from refusal

    def with_taps(self, tap_pos: Mapping[str, Floats]) -> GridModel:
        """The model at other tap positions, given as a whole column for each table."""
        with quietly():
            for table, positions in tap_pos.items():
                self._net[table]["tap_pos"] = positions
                if table == "trafo":
                    build_branch._calc_trafo_parameter(self._net, self._ppc, None)
                else:
                    build_branch._calc_trafo3w_parameter(self._net, self._ppc)
            values = _branch_values(self._ppc["branch"], self.model.branches.active)
        return replace(self.model, branches=replace(self.model.branches, **values))


def _set_options(net: pandapowerNet, options: Mapping[str, Any]) -> None:
    auxiliary._init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration=1,
        tolerance_mva=1.0,
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=True,
        voltage_depend_loads=False,
        numba=False,
        lightsim2grid=False,
        **{name: options.get(name, default) for name, default in MODEL_OPTIONS.items()},
    )
    names = ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc")
    net["_pd2ppc_lookups"] = {name: np.array([], dtype=np.int64) for name in names}


def _read_model(
    net: pandapowerNet, ppc: Mapping[str, Any], inner: Mapping[str, Any], own_generators: int
) -> GridModel:
    node = inner["bus"]
    return GridModel(
        base_mva=float(net.sn_mva),
        node_kv=node[:, idx_bus.BASE_KV].copy(),
        buses=net.bus.index,
        bus_node=np.minimum(net._pd2ppc_lookups["bus"][net.bus.index.to_numpy()], len(node)),
        shunt=(node[:, idx_bus.GS] + 1j * node[:, idx_bus.BS]) / net.sn_mva,
        shunt_mva={table: _shunt_mva(net, table) for table in ("shunt", "ward", "xward")},
        branches=_read_branches(net, ppc, inner),
        generators=_read_generators(net, inner, own_generators),
    )


def _read_branches(
    net: pandapowerNet, ppc: Mapping[str, Any], inner: Mapping[str, Any]
) -> Branches:
    branch, active = ppc["branch"], inner["internal"]["branch_is"]
    ends = branch[:, [idx_brch.F_BUS, idx_brch.T_BUS]].astype(np.int64)
    spans = net._pd2ppc_lookups["branch"]
    tables = ("line", "trafo", "trafo3w", "impedance", "xward", "switch")
    rows = {table: slice(*spans.get(table, (0, 0))) for table in tables}
    base_ka = net.sn_mva / (np.sqrt(3) * ppc["bus"][ends, idx_bus.BASE_KV])
    from_node, to_node = np.minimum(ends, len(inner["bus"])).T.copy()
    return Branches(
        rows=rows,
        switch_positions=np.flatnonzero(net._impedance_bb_switches),
        from_node=from_node,
        to_node=to_node,
        active=active,
        base_ka=base_ka,
        percent_per_pu=100 * base_ka / _rated_ka(net, rows, len(branch)),
        **_branch_values(branch, active),
    )


def _branch_values(branch: Floats, active: Flags) -> dict[str, Any]:
    admittance = np.zeros((len(branch), 4), dtype=np.complex128)
    y_tt, y_ff, y_ft, y_tf = branch_vectors(branch[active], active.sum())
    admittance[active] = np.column_stack([y_ff, y_ft, y_tf, y_tt])
    ratio = np.where(branch[:, idx_brch.TAP] == 0, 1.0, branch[:, idx_brch.TAP])
    return {
        "admittance": admittance,
        "susceptance": np.where(active, 1 / (branch[:, idx_brch.BR_X] * ratio), 0.0),
        "shift_rad": np.where(active, np.deg2rad(branch[:, idx_brch.SHIFT]), 0.0),
    }


def _rated_ka(net: pandapowerNet, rows: Mapping[str, slice], count: int) -> Floats:
    """Current at 100 % loading at both ends of each branch; infinite at a star point."""

    def product(table: str, *columns: str) -> Floats:
        return np.asarray(np.prod([net[table][c].to_numpy(float) for c in columns], axis=0))

    rated = np.full((count, 2), np.nan)
    rated[rows["line"]] = product("line", "max_i_ka", "df", "parallel")[:, None]
    for end, side in enumerate(("hv", "lv")):
        rated_mva = product("trafo", "sn_mva", "df", "parallel")
        rated[rows["trafo"], end] = rated_mva / (np.sqrt(3) * product("trafo", f"vn_{side}_kv"))
    windings = rated[rows["trafo3w"]].reshape(3, len(net.trafo3w), 2)
    windings[:] = np.inf
    for winding, side in enumerate(("hv", "mv", "lv")):
        kv = product("trafo3w", f"vn_{side}_kv")
        windings[winding, :, min(winding, 1)] = product("trafo3w", f"sn_{side}_mva") / (3**0.5 * kv)
    return np.where(rated < 0, np.nan, rated)


def _read_generators(
    net: pandapowerNet, inner: Mapping[str, Any], own_generators: int
) -> Generators:
    tables: list[str] = []
    positions: list[Integers] = []
    for table in net._gen_order:
        positions.append(np.flatnonzero(net._is_elements[table]))
        tables += [table] * len(positions[-1])
    live = inner["internal"]["gen_is"]
    names, position = np.array(tables, dtype="U11")[live], np.concatenate(positions)[live]
    is_slack = names == "ext_grid"
    is_slack[names == "gen"] = net.gen["slack"].to_numpy(bool)[position[names == "gen"]]
    # pandapower has appended two generators for each DC line: its to end, then its from end.
    added = (names == "gen") & (position >= own_generators)
    position[added], at_from = np.divmod(position[added] - own_generators, 2)
    names[added] = np.where(at_from, "dcline_from", "dcline_to")
    gen = inner["gen"]
    return Generators(
        table=names,
        position=position,
        node=gen[:, idx_gen.GEN_BUS].astype(np.int64),
        is_slack=is_slack,
        slack_weight=np.nan_to_num(gen[:, idx_gen.SL_FAC]),
        min_q_mvar=np.maximum(gen[:, idx_gen.QMIN], -NO_LIMIT_MVAR),
        max_q_mvar=np.minimum(gen[:, idx_gen.QMAX], NO_LIMIT_MVAR),
    )


def _shunt_mva(net: pandapowerNet, table: str) -> Complexes:
    frame, active = net[table], net._is_elements[table]
    if frame.empty:
        return np.zeros(0, dtype=np.complex128)
    if table != "shunt":
        return np.where(active, frame.pz_mw.to_numpy(float) + 1j * frame.qz_mvar.to_numpy(float), 0)
    power = (frame.p_mw.to_numpy(float) + 1j * frame.q_mvar.to_numpy(float)) * frame.step.to_numpy()
    if "step_dependency_table" in frame and frame.step_dependency_table.any():
        steps = net.shunt_characteristic_table.set_index(["id_characteristic", "step"])
        listed = steps.reindex(pd.MultiIndex.from_frame(frame[["id_characteristic_table", "step"]]))
        from_table = listed.p_mw.to_numpy(float) + 1j * listed.q_mvar.to_numpy(float)
        power = np.where(frame.step_dependency_table.eq(True), np.nan_to_num(from_table), power)
    ratio = net.bus.vn_kv.loc[frame.bus].to_numpy(float) / frame.vn_kv.to_numpy(float)
    return np.where(active, power * ratio**2, 0).astype(np.complex128)
