"""pandapower's result columns, computed from a solved segment as element x step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.flow.balanced.element_powers import (
    SIGNS,
    bus_power,
    consumed,
    dc_line_losses_mw,
    generated,
    vm_or_zero,
)
from gridstudy.flow.balanced.segments import FROM, TO, DcSegment, Segment

Column = Callable[[Segment], Floats]
Power = Callable[[Segment], Complexes]
Terminal = Callable[[Segment], tuple[slice, int]]


def _p_and_q(power: Power, side: str = "", *, dc_q: float = np.nan) -> dict[str, Column]:
    def q_mvar(s: Segment) -> Floats:
        reactive = power(s).imag
        return np.full_like(reactive, dc_q) if isinstance(s, DcSegment) else reactive

    return {f"p{side}_mw": lambda s: power(s).real, f"q{side}_mvar": q_mvar}


def _voltage(nodes: Callable[[Segment], Integers], side: str = "") -> dict[str, Column]:
    return {
        f"vm{side}_pu": lambda s: s.vm_pu(nodes(s)),
        f"va{side}_degree": lambda s: s.va_degree(nodes(s)),
    }


def _generator_voltage(element: str, side: str = "") -> dict[str, Column]:
    """pandapower shows zero for a generator that is not running."""
    columns = _voltage(lambda s: s.injections.nodes(s.model, element), side)
    return {name: partial(lambda c, s: np.nan_to_num(c(s)), c) for name, c in columns.items()}


def _terminal(table: str, end: int, winding: int | None = None) -> Terminal:
    def rows_and_end(s: Segment) -> tuple[slice, int]:
        rows = s.model.branches.rows[table]
        if winding is None:
            return rows, end
        count = (rows.stop - rows.start) // 3
        return slice(rows.start + winding * count, rows.start + (winding + 1) * count), end

    return rows_and_end


def _branch(terminals: dict[str, Terminal], *, rated: bool = True) -> dict[str, Column]:
    def losses(s: Segment) -> Complexes:
        return np.asarray(sum(s.branch_power(*at(s)) for at in terminals.values()))

    def terminal(side: str, at: Terminal) -> dict[str, Column]:
        return {
            **_p_and_q(lambda s: s.branch_power(*at(s)), f"_{side}", dc_q=0),
            f"i_{side}_ka": lambda s: s.current_ka(*at(s)),
            **(_voltage(lambda s: s.end_nodes(*at(s)), f"_{side}") if rated else {}),
        }

    columns = {n: c for side, at in terminals.items() for n, c in terminal(side, at).items()}
    return columns | {
        "pl_mw": lambda s: losses(s).real * (not isinstance(s, DcSegment)),
        "ql_mvar": lambda s: losses(s).imag,
    }


def _two_ended(table: str, sides: tuple[str, str], *, rated: bool = True) -> dict[str, Column]:
    columns = _branch({side: _terminal(table, end) for end, side in enumerate(sides)}, rated=rated)
    if rated:
        columns["loading_percent"] = lambda s: s.loading_percent(s.model.branches.rows[table])
    return columns


def _larger_current_ka(s: Segment, table: str) -> Floats:
    rows = s.model.branches.rows[table]
    return np.maximum(s.current_ka(rows, FROM), s.current_ka(rows, TO))


def _trafo3w_loading(s: Segment) -> Floats:
    """That of the most loaded winding. One at a dead bus carries nothing."""
    rows = s.model.branches.rows["trafo3w"]
    live = s.model.branches.active[rows].reshape(3, -1)
    dead_beside_live = (~live & live.any(axis=0)).reshape(-1, 1)
    windings = np.where(dead_beside_live, 0.0, s.loading_percent(rows))
    return np.asarray(windings.reshape(3, -1, s.table.shape[1]).max(axis=0))


def _at_switches(s: Segment, values: Floats) -> Floats:
    """Spread the values of the switches with an impedance over all switches."""
    spread = np.full((len(s.injections.net.switch), s.table.shape[1]), np.nan)
    spread[s.model.branches.switch_positions] = values
    return spread


def _switch_current_ka(s: Segment) -> Floats:
    net = s.injections.net
    current = _at_switches(s, _larger_current_ka(s, "switch"))
    kind, element = net.switch["et"].to_numpy(), net.switch["element"].to_numpy()
    lines = net.line.index.get_indexer(element[kind == "l"])
    current[kind == "l"] = _larger_current_ka(s, "line")[lines]
    trafos = net.trafo.index.get_indexer(element[kind == "t"])
    at_hv = net.trafo["hv_bus"].to_numpy()[trafos] == net.switch["bus"].to_numpy()[kind == "t"]
    hv_ka, lv_ka = (s.current_ka(s.model.branches.rows["trafo"], end)[trafos] for end in (FROM, TO))
    current[kind == "t"] = np.where(at_hv[:, None], hv_ka, lv_ka)
    closed = s.injections.values("switch", "closed")
    return np.where((closed[:, s.steps] if closed.shape[1] > 1 else closed) != 0, current, 0.0)


def _switch_columns() -> dict[str, Column]:
    def loading_percent(s: Segment) -> Floats:
        with np.errstate(all="ignore"):
            return 100 * _switch_current_ka(s) / s.injections.values("switch", "in_ka")

    flows = _branch({"from": _terminal("switch", FROM), "to": _terminal("switch", TO)})
    return {"i_ka": _switch_current_ka, "loading_percent": loading_percent} | {
        name: partial(lambda column, s: _at_switches(s, column(s)), flows[name])
        for name in ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar")
    }


def _consumer(table: str) -> dict[str, Column]:
    columns = _p_and_q(lambda s: SIGNS.get(table, 1) * consumed(s, table))
    if table in ("shunt", "ward", "xward"):
        columns["vm_pu"] = lambda s: vm_or_zero(s, table)
    return columns


_WINDINGS = {
    side: _terminal("trafo3w", min(winding, TO), winding)
    for winding, side in enumerate(("hv", "mv", "lv"))
}
COLUMNS: dict[str, dict[str, Column]] = {
    "res_bus": {
        "vm_pu": lambda s: s.bus_vm_pu(),
        "va_degree": lambda s: s.va_degree(s.model.bus_node),
        **_p_and_q(bus_power),
    },
    "res_line": {
        **_two_ended("line", ("from", "to")),
        "i_ka": lambda s: _larger_current_ka(s, "line"),
    },
    "res_trafo": _two_ended("trafo", ("hv", "lv")),
    "res_trafo3w": {
        **_branch(_WINDINGS),
        **_voltage(lambda s: s.end_nodes(_WINDINGS["hv"](s)[0], TO), "_internal"),
        "loading_percent": _trafo3w_loading,
    },
    "res_impedance": _two_ended("impedance", ("from", "to"), rated=False),
    "res_switch": _switch_columns(),
    "res_ext_grid": _p_and_q(lambda s: generated(s, "ext_grid")),
    "res_gen": {**_p_and_q(lambda s: generated(s, "gen")), **_generator_voltage("gen")},
    "res_dcline": {
        **_p_and_q(lambda s: -generated(s, "dcline_from"), "_from"),
        **_p_and_q(lambda s: -generated(s, "dcline_to"), "_to"),
        "pl_mw": dc_line_losses_mw,
        **_generator_voltage("dcline_from", "_from"),
        **_generator_voltage("dcline_to", "_to"),
    },
    **{f"res_{table}": _consumer(table) for table in (*SIGNS, "shunt") if table != "bus"},
}
COLUMNS["res_xward"] |= _voltage(
    lambda s: s.end_nodes(s.model.branches.rows["xward"], TO), "_internal"
)
