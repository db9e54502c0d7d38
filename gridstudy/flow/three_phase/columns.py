"""pandapower's three-phase result columns, computed from a solved segment as element x step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gridstudy.arrays import Complexes, Floats
from gridstudy.flow.three_phase.segment import DRAWING_TABLES, PhaseSegment, summed_by
from gridstudy.model.net.phases import PHASES, of_phase
from gridstudy.solver.three_phase import NEGATIVE, POSITIVE

Column = Callable[[PhaseSegment], Floats]
Phasors = Callable[[PhaseSegment], Complexes]


def column(segment: PhaseSegment, table: str, name: str) -> Floats:
    """What the engine has read already is not computed again."""
    if (table, name) in segment.readings:
        return segment.readings[table, name][:, segment.span]
    return COLUMNS[table][name](segment)


def is_read(segment: PhaseSegment, table: str, name: str) -> bool:
    """Whether a column needs no voltages: the engine gave it, or the phases it is the most of."""
    parts = [of_phase(name, phase) for phase in PHASES] if name == "loading_percent" else [name]
    return all((table, part) in segment.readings for part in parts)


def _by_phase(
    name: str, part: Callable[[Complexes], Floats], phasors: Phasors
) -> dict[str, Column]:
    def one(phase: int, s: PhaseSegment) -> Floats:
        return part(phasors(s)[phase])

    return {name.format(phase): partial(one, i) for i, phase in enumerate(PHASES)}


def _powers(power: Phasors, side: str = "", loss: str = "") -> dict[str, Column]:
    active = _by_phase(f"p{loss}_{{}}{side}_mw", np.real, power)
    return active | _by_phase(f"q{loss}_{{}}{side}_mvar", np.imag, power)


def _unbalance_percent(s: PhaseSegment) -> Floats:
    magnitude = np.abs(s.sequences(s.grid.bus_node))
    return np.asarray(100 * magnitude[NEGATIVE] / magnitude[POSITIVE])


def _bus_voltage(s: PhaseSegment) -> Complexes:
    return s.voltage(s.grid.bus_node)


def bus_power(s: PhaseSegment) -> Complexes:
    net = s.injections.net
    places = net.bus.index.get_indexer(net.ext_grid["bus"])
    return np.asarray(s.consumed_at_buses() - summed_by(places, s.supplied(), len(net.bus)))


def _branch(table: str, sides: tuple[str, str]) -> dict[str, Column]:
    def power(end: int, s: PhaseSegment) -> Complexes:
        return s.branch_power(s.grid.branches.rows[table], end)

    def current(end: int, s: PhaseSegment) -> Complexes:
        return s.current_ka(s.grid.branches.rows[table], end)

    def neutral(end: int, s: PhaseSegment) -> Floats:
        return np.asarray(abs(current(end, s).sum(axis=0)))

    columns: dict[str, Column] = {}
    for end, side in enumerate(sides):
        columns |= _powers(partial(power, end), f"_{side}")
        columns |= _by_phase(f"i_{{}}_{side}_ka", np.abs, partial(current, end))
        columns[f"i_n_{side}_ka"] = partial(neutral, end)
    return columns | _powers(lambda s: power(0, s) + power(1, s), loss="l")


def _highest(table: str, *names: str) -> Column:
    def highest(s: PhaseSegment) -> Floats:
        first, *others = (column(s, table, name) for name in names)
        result = np.maximum(first, others[0])
        return np.maximum(result, others[1], out=result) if others[1:] else result

    return highest


def _loadings(table: str) -> dict[str, Column]:
    def percent(s: PhaseSegment) -> Complexes:
        branches = s.grid.branches
        rows = branches.rows[table]
        per_ka = branches.percent_per_pu[rows] / branches.base_ka[rows]
        with np.errstate(invalid="ignore"):  # a rating of zero
            ends = [abs(s.current_ka(rows, end)) * per_ka[:, end, None] for end in (0, 1)]
        return np.asarray(np.maximum(*ends))

    columns = _by_phase("loading_{}_percent", np.real, percent)
    return columns | {"loading_percent": _highest(f"res_{table}_3ph", *columns)}


def _consumer(table: str) -> dict[str, Column]:
    def power(s: PhaseSegment) -> Complexes:
        return s.consumed(table) * (-1 if table.endswith("sgen") else 1)

    totals: dict[str, Column] = {
        "p_mw": lambda s: power(s).real.sum(axis=0),
        "q_mvar": lambda s: power(s).imag.sum(axis=0),
    }
    return _powers(power) | totals


COLUMNS: dict[str, dict[str, Column]] = {
    "res_bus_3ph": {
        **_by_phase("vm_{}_pu", np.abs, _bus_voltage),
        **_by_phase("va_{}_degree", partial(np.angle, deg=True), _bus_voltage),
        **_powers(bus_power),
        "unbalance_percent": _unbalance_percent,
    },
    "res_line_3ph": {
        **_branch("line", ("from", "to")),
        **{
            f"i_{wire}_ka": _highest("res_line_3ph", f"i_{wire}_from_ka", f"i_{wire}_to_ka")
            for wire in (*PHASES, "n")
        },
        **_loadings("line"),
    },
    "res_trafo_3ph": _branch("trafo", ("hv", "lv")) | _loadings("trafo"),
    "res_impedance_3ph": _branch("impedance", ("from", "to")),
    "res_ext_grid_3ph": _powers(PhaseSegment.supplied),
    **{f"res_{table}_3ph": _consumer(table) for table in DRAWING_TABLES if table != "bus"},
}
