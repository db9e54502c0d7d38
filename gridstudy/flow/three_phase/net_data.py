"""What a three-phase power flow needs of a net beyond the balanced one, and typical values."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import name_some, raise_problems
from gridstudy.flow.reference.engine import DC_GRID, DEVICES
from gridstudy.model.net.phases import PHASES
from gridstudy.model.net.table_columns import about, numbers, texts
from gridstudy.model.profiles.controllers import unmodelled_controllers
from gridstudy.model.profiles.frames import Profiles, ever_in_service

PHASED_TABLES = ("load", "sgen", "storage", "motor")
"""Those that may have a `phase` column."""
UNMODELLED = {
    "gen": "Model it as an sgen.",
    "trafo3w": "Replace it by two-winding transformers.",
    "xward": "Replace it by a ward.",
    "dcline": "Replace its ends by a load and an sgen.",
    **dict.fromkeys((*DEVICES, *DC_GRID), "Take it out of service."),
}
VECTOR_GROUPS = ("Dyn", "YNyn", "Yzn", "Yyn", "YNd", "YNy", "Yy", "Yd", "Dy", "Dd")
UNEARTHED_GROUPS = ("yy", "yd", "dy", "dd")
ASSUMED = "zero_sequence_notes"
"""The entry of a net that says which of its data are typical values."""

_OPTION = (
    "Add the data, or take typical values by assume_zero_sequence=True: in a case file under "
    "[network], or in run_power_flow, whose result's .net then serves any other call."
)
_TYPICAL = {
    "line": "r0 = 4 r, x0 = 4 x and c0 = c / 2, as in a cable whose neutral is as large as a phase",
    "trafo": "vector group Dyn, vk0 = vk, vkr0 = vkr, and a magnetising branch to suit the group",
    "impedance": "the positive-sequence values",
    "ext_grid": "a short-circuit current of 10 kA, R/X = 0.1 and Z0 = Z1",
}
_MAG0_PERCENT = {"yzn": 10.0, "yyn": 1000.0, "yny": 1000.0}
_MAG0_OF_OTHERS_PERCENT = 10_000.0
_IMPEDANCE_COLUMNS = ("rft", "xft", "rtf", "xtf", "gf", "bf", "gt", "bt")
_NEEDED = {
    "line": ("r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"),
    "trafo": ("vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"),
    "impedance": tuple(f"{column}0_pu" for column in _IMPEDANCE_COLUMNS),
    "ext_grid": ("s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"),
}


def vector_groups(net: pandapowerNet) -> NDArray[np.object_]:
    """In lower case and without the clock number: shift_degree gives the phase shift."""
    groups = texts(net, "trafo", "vector_group")
    tidy = [group.strip().rstrip("0123456789").lower() for group in groups]
    return np.array(["" if group in ("nan", "none") else group for group in tidy], dtype=object)


def phases_of(net: pandapowerNet, table: str) -> NDArray[np.object_]:
    """Each element's phase: a, b, c, or abc where none is given."""
    given = texts(net, table, "phase") if table in PHASED_TABLES else [""] * len(net[table])
    return np.array([phase.strip().lower() or "abc" for phase in given], dtype=object)


def in_delta(net: pandapowerNet, table: str) -> Flags:
    """Any other type, such as "PV" or none, is connected in wye."""
    kinds = [""] * len(net.bus) if table == "bus" else texts(net, table, "type")
    return np.array([kind.strip().lower() == "delta" for kind in kinds], dtype=bool)


def _typical_values(net: pandapowerNet) -> dict[str, dict[str, Floats | float]]:
    """Table, column: the typical value for each of the needed columns."""
    source_kv = net.bus["vn_kv"].groupby(level=0).first().reindex(net.ext_grid["bus"])
    mag0 = [_MAG0_PERCENT.get(group, _MAG0_OF_OTHERS_PERCENT) for group in vector_groups(net)]
    return {
        "line": {
            "r0_ohm_per_km": 4 * numbers(net, "line", "r_ohm_per_km"),
            "x0_ohm_per_km": 4 * numbers(net, "line", "x_ohm_per_km"),
            "c0_nf_per_km": numbers(net, "line", "c_nf_per_km") / 2,
        },
        "trafo": {
            "vk0_percent": numbers(net, "trafo", "vk_percent"),
            "vkr0_percent": numbers(net, "trafo", "vkr_percent"),
            "mag0_percent": np.array(mag0),
            "mag0_rx": 0.0,
            "si0_hv_partial": 0.9,
        },
        "impedance": {f"{c}0_pu": numbers(net, "impedance", f"{c}_pu") for c in _IMPEDANCE_COLUMNS},
        "ext_grid": {
            "s_sc_max_mva": 3**0.5 * source_kv.to_numpy(float) * 10,
            "rx_max": 0.1,
            "x0x_max": 1.0,
            "r0x0_max": np.nan_to_num(numbers(net, "ext_grid", "rx_max"), nan=0.1),
        },
    }


def _gaps(net: pandapowerNet) -> dict[str, dict[str, Flags]]:
    """Table, column, element: where a needed value is missing."""
    gaps = {
        table: {column: ~np.isfinite(numbers(net, table, column)) for column in columns}
        for table, columns in _NEEDED.items()
    }
    # Converters write zeros for what they do not know, and no line is without impedance.
    for table, pair in (
        ("line", ("r0_ohm_per_km", "x0_ohm_per_km")),
        ("impedance", ("rft0_pu", "xft0_pu")),
    ):
        blank = np.all([numbers(net, table, column) == 0 for column in pair], axis=0)
        gaps[table] |= {column: gaps[table][column] | blank for column in pair}
    for column in _IMPEDANCE_COLUMNS[4:]:
        gaps["impedance"][f"{column}0_pu"] &= np.abs(numbers(net, "impedance", f"{column}_pu")) > 0
    groups = vector_groups(net)
    earthed = ~np.isin(groups, UNEARTHED_GROUPS)
    trafo = {column: gap & earthed for column, gap in gaps["trafo"].items()}
    return gaps | {"trafo": {"vector_group": np.asarray(groups == ""), **trafo}}


def _name_gaps(net: pandapowerNet, table: str, gaps: dict[str, Flags]) -> str:
    rows = np.any(list(gaps.values()), axis=0)
    columns = ", ".join(column for column, gap in gaps.items() if gap.any())
    return f"{table} {name_some(net[table].index[rows])}: no {columns}" if rows.any() else ""


def fill_zero_sequence(net: pandapowerNet) -> list[str]:
    """Put typical values into the gaps of this net, in place, and say so in it and here."""
    notes = list(net.get(ASSUMED, ()))
    for table, gaps in _gaps(net).items():
        if lacking := _name_gaps(net, table, gaps):
            notes.append(f"Zero-sequence data is assumed for {lacking}. Taken: {_TYPICAL[table]}.")
            _fill(net, table, {column: gap for column, gap in gaps.items() if gap.any()})
    if notes:
        net[ASSUMED] = notes
    return notes


def _fill(net: pandapowerNet, table: str, gaps: dict[str, Flags]) -> None:
    typical = _typical_values(net)[table]
    for column, gap in gaps.items():
        if column == "vector_group":
            net[table][column] = np.where(gap, "Dyn", np.array(texts(net, table, column), object))
        else:
            net[table][column] = np.where(gap, typical[column], numbers(net, table, column))


def short_circuit_percent(net: pandapowerNet, name: str) -> Floats:
    """vk0 or vkr0 of the transformers. As in pandapower, zero stands for vk or vkr."""
    given = numbers(net, "trafo", f"{name}0_percent")
    return np.where(np.abs(given) <= 1e-8, numbers(net, "trafo", f"{name}_percent"), given)


def check_three_phase(net: pandapowerNet, profiles: Profiles) -> None:
    """Refuse a net that has no three-phase model, with all reasons."""
    problems = [*_unmodelled(net, profiles), *_unusable_values(net, profiles)]
    for table, gaps in _gaps(net).items():
        used = ever_in_service(net, profiles, table)
        if lacking := _name_gaps(net, table, {c: gap & used for c, gap in gaps.items()}):
            problems.append(f"{lacking}, which the zero sequence needs. {_OPTION}")
    raise_problems('For method="3ph", the net', problems)


def _unmodelled(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    for table, remedy in UNMODELLED.items():
        if len(net.get(table, ())) and (used := ever_in_service(net, profiles, table)).any():
            yield (
                f"{table} {name_some(net[table].index[used])}: neither gridstudy nor runpp_3ph has "
                f'a three-phase model of this element. {remedy} Or use method="ac".'
            )
    for controller in unmodelled_controllers(net):
        yield f"{controller} cannot read three-phase results. Give its effect as a profile."


def _unusable_values(net: pandapowerNet, profiles: Profiles) -> Iterator[str]:
    def report(table: str, rows: Flags, problem: str) -> Iterator[str]:
        return about(net, table, rows & ever_in_service(net, profiles, table), problem)

    for table in PHASED_TABLES:
        phases = phases_of(net, table)
        for phase in sorted(set(phases) - {*PHASES, "abc"}):
            yield from report(table, phases == phase, f'phase is "{phase}". Use a, b, c or abc.')
    groups = vector_groups(net)
    for group in sorted(set(groups) - {"", *map(str.lower, VECTOR_GROUPS)}):
        problem = f'vector_group "{group}" is not modelled. Use one of {", ".join(VECTOR_GROUPS)}.'
        yield from report("trafo", groups == group, problem)
    earthed = ~np.isin(groups, UNEARTHED_GROUPS)
    vk0, vkr0 = (short_circuit_percent(net, name) for name in ("vk", "vkr"))
    share, mag0 = (numbers(net, "trafo", c) for c in ("si0_hv_partial", "mag0_percent"))
    for wrong, problem in (
        (np.abs(vkr0) > np.abs(vk0), "vkr0_percent exceeds vk0_percent. Correct one."),
        ((share < 0) | (share > 1), "si0_hv_partial is not between 0 and 1. Correct it."),
        (mag0 <= 0, "mag0_percent is zero or negative. Correct it."),
    ):
        yield from report("trafo", wrong & earthed, problem)
    for column in ("s_sc_max_mva", "x0x_max"):
        wrong = numbers(net, "ext_grid", column) <= 0
        yield from report("ext_grid", wrong, f"{column} is zero or negative. Correct it.")
    negative = numbers(net, "line", "r0_ohm_per_km") < 0
    yield from report("line", negative, "r0_ohm_per_km is negative. Correct it.")
