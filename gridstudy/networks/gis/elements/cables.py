"""Each cable's impedance and rating: its own, or else those of its type."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandapower.std_types import basic_line_std_types

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.errors import suggest
from gridstudy.networks.gis.elements.checks import (
    by_type,
    check_ranges,
    in_service,
    note_too_small,
    type_key,
)
from gridstudy.networks.gis.elements.levels import level_of
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.vocabulary import ABOVE_LOW_VOLTAGE

COLUMNS = {
    "r": "r_ohm_per_km",
    "x": "x_ohm_per_km",
    "c": "c_nf_per_km",
    "r0": "r0_ohm_per_km",
    "x0": "x0_ohm_per_km",
    "c0": "c0_nf_per_km",
    "max_current": "max_i_ka",
}
TYPICAL_X_OHM_PER_KM = 0.08
_PER_LENGTH = [role for role in COLUMNS if role != "max_current"]
_RANGES = {
    **dict.fromkeys(("r", "r0"), (0.0, 100.0, "ohm/km")),
    **dict.fromkeys(("x", "x0"), (0.0, 10.0, "ohm/km")),
    **dict.fromkeys(("c", "c0"), (0.0, 1e4, "nF/km")),
    "max_current": (0.0, 10.0, "kA"),
}
_LEAST_R_OHM_PER_KM = 0.005  # 3,500 mm² of copper
_MOST_TYPES_NAMED = 15
# What a designation may add or omit: the earth core, the conductor's shape, the screen, the rating.
_DETAILS = r"(?<=^nayy)[jo]|(?<=\d)[rs][em](16|25|35)?|0p61kv$|1kv$|kv$|(?<=2y)3x(?=1x)|p0$"


def complete_cables(
    cables: pd.DataFrame, types: pd.DataFrame, lowest_level: int, log: ImportLog
) -> pd.DataFrame:
    """With `in_service`, `level` and the values of the type, where the row has none."""
    for role in _PER_LENGTH:
        log.refuse(
            types[types[f"{role}_is_whole"] & types[role].notna()],
            f"the {role} of a type must be per length. Correct the unit in its header.",
        )
    used = set(map(type_key, cables["type"].unique()))
    check_ranges(types[types["type"].map(type_key).isin(used)], _RANGES, log)
    cables = cables.assign(bare_length=cables.get("bare_length", np.nan))
    lengths = cables.assign(length=cables["length"].fillna(cables["bare_length"].clip(upper=0)))
    check_ranges(lengths, {"length": (0, 1000, "km"), "parallel": (0, 100, "")}, log)
    log.refuse(cables[cables["parallel"] % 1 > 0], "parallel is no whole number. Correct it.")
    is_total = cables["r_is_whole"] & (cables["r"] > 0) | (cables["rating"] > 0)
    log.refuse(
        cables[is_total & (cables["parallel"] > 1)],
        "its r in ohm or its rating could be of one cable or of all parallel ones. If of all, set "
        "tables.cables.columns.parallel = []. If of one, give r per length and a max_current.",
    )
    own = by_type(types, "cable_types", list(COLUMNS), log).to_dict("index")
    kinds = cables[["type", "voltage"]].fillna(0.0)
    distinct = kinds.drop_duplicates()
    found = pd.DataFrame(
        [_type_data(name, kv, own) for name, kv in distinct.itertuples(index=False)],
        pd.MultiIndex.from_frame(distinct),
        [*COLUMNS, "std_type", "kv"],
    )
    typical = found.reindex(pd.MultiIndex.from_frame(kinds)).set_axis(cables.index)
    cables["in_service"] = in_service(cables, "cables", log)
    cables["max_current"] = cables["max_current"].replace(0.0, np.nan)
    cables["rating"] = cables["rating"].where(cables["max_current"].isna() & (cables["rating"] > 0))
    cables.loc[(cables["r"] == 0) & typical["r"].notna(), ["r", "x", "c"]] = np.nan
    for role in COLUMNS:
        if role in _PER_LENGTH:
            cables[f"{role}_is_whole"] &= cables[role].notna()
        cables[role] = cables[role].fillna(typical[role].astype(float))
    cables["std_type"] = typical["std_type"].where(typical["std_type"].notna(), cables["type"])
    cables["parallel"] = cables["parallel"].fillna(1).clip(lower=1)
    words = cables["voltage_text"] + " " + cables["label"].str.replace(r".*, ", "", regex=True)
    is_above = words.map(
        {text: bool(re.search(ABOVE_LOW_VOLTAGE, text)) for text in words.unique()}
    )
    kv = cables["voltage"].where(cables["voltage"] > 0, typical["kv"].astype(float))
    kv = kv.mask(kv.isna() & is_above, 20.0)
    cables["level"] = level_of(kv, lowest_level)
    return _with_data(cables, list(own), log)


def _with_data(cables: pd.DataFrame, own_types: list[str], log: ImportLog) -> pd.DataFrame:
    lacking = cables["r"].isna()
    unknown = cables[lacking & cables["in_service"]]
    choices = [*basic_line_std_types(), *own_types]
    groups = sorted(unknown.groupby("type"), key=lambda group: -len(group[1]))
    for name, rows in groups[:_MOST_TYPES_NAMED]:
        if name:
            text = "the type {} is not known. Give its r, x and max_current in a table cable_types."
            log.refuse(rows, f"{text} {suggest(name, choices, ' ')}".strip(), "type")
        else:
            log.refuse(
                rows,
                "the cable has neither a type nor a resistance. Give one, or set "
                "tables.cables.defaults.type.",
            )
    if len(groups) > _MOST_TYPES_NAMED:
        log.problems.append(f"{len(groups) - _MOST_TYPES_NAMED:,} more types are not known.")
    log.note(
        NET_DATA_ASSUMED,
        cables[~lacking & cables["x"].isna()],
        "cable",
        f"A reactance of {TYPICAL_X_OHM_PER_KM} ohm/km was assumed for {{}}.",
    )
    log.note(NET_DATA_SUSPECT, cables[cables["r"] == 0], "cable", "The resistance of {} is 0.")
    if dropped := (lacking & ~cables["in_service"]).sum():
        log.notes.append(f"Cables out of service left out for want of a type: {dropped:,}.")
    cables = cables.fillna({"x": TYPICAL_X_OHM_PER_KM, "c": 0.0})
    return cables[~lacking | cables["in_service"]].reset_index(drop=True)


def per_km(links: pd.DataFrame, log: ImportLog) -> pd.DataFrame:
    """Divide the values that were given for a whole cable by its length."""
    whole_km = links["length"].groupby(links["origin"]).transform("sum")
    for role in _PER_LENGTH:
        is_whole = links[f"{role}_is_whole"].eq(True)
        links[role] = links[role].mask(is_whole, links[role] / whole_km.where(whole_km > 0))
    check_ranges(links, _RANGES, log)
    note_too_small(
        links,
        links["r"].between(0, _LEAST_R_OHM_PER_KM, "neither"),
        links["length"],
        f"The resistance of {{}} is below {_LEAST_R_OHM_PER_KM} ohm/km. Check its unit.",
        log,
    )
    return links


def rated_currents(lines: pd.DataFrame, kv: Floats) -> pd.Series:
    """I = S / (√3 U) in kA for a cable rated in MVA, at the nominal voltage of its buses."""
    return (lines["rating"] / np.sqrt(3) / kv[lines["from_bus"]]).fillna(lines["max_current"])


def _type_data(name: str, kv: float, own: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    key = type_key(name)
    standard = _standard_types()
    plain = re.sub(_DETAILS, "", key)
    data = standard.get(plain) or standard.get(f"{plain}{kv:g}".replace(".", "p"), {})
    given = {role: value for role, value in own.get(key, {}).items() if pd.notna(value)}
    return data | given | ({"std_type": name} if given else {})


@cache
def _standard_types() -> dict[str, dict[str, Any]]:
    """By key, with the voltage written as "12/20 kV" or as "20 kV"."""
    found = {}
    for name, values in basic_line_std_types().items():
        kv = re.search(r"([\d.]+)( kV)?$", name)
        data = {role: values.get(column, np.nan) for role, column in COLUMNS.items()}
        data |= {"std_type": name, "kv": float(kv[1]) if kv else 0.4}
        for spelling in (name, re.sub(r" \d+/(?=\d+ kV)", " ", name)):
            found[re.sub(_DETAILS, "", type_key(spelling))] = data
    return found
