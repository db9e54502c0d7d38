"""Each transformer's data: its own, or else those of its type, or else typical ones."""

import re
from typing import Any

import numpy as np
import pandas as pd
from pandapower.std_types import basic_trafo_std_types

from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.caveats.series import ROWS_REJECTED
from gridstudy.networks.gis.elements.checks import (
    by_type,
    check_ranges,
    in_service,
    meanings,
    type_key,
)
from gridstudy.networks.gis.elements.levels import voltages_at
from gridstudy.networks.gis.log import ImportLog
from gridstudy.networks.gis.tables.vocabulary import ROLES, TAP_SIDES

COLUMNS = {
    "rating": "sn_mva",
    "hv": "vn_hv_kv",
    "lv": "vn_lv_kv",
    "vk": "vk_percent",
    "vkr": "vkr_percent",
    "i0": "i0_percent",
    "shift": "shift_degree",
    "vector_group": "vector_group",
    "tap_step": "tap_step_percent",
    "tap_neutral": "tap_neutral",
    "tap_side": "tap_side",
}
SETPOINT_RANGE = {"setpoint": (0.8, 1.2, "pu")}
_RANGES = {
    "rating": (0.001, 2000, "MVA"),
    "hv": (0.2, 800, "kV"),
    "lv": (0.1, 500, "kV"),
    "vk": (0.5, 30, "%"),
    "vkr": (0, 10, "%"),
    "i0": (0, 10, "%"),
    "tap_step": (0, 10, "%"),
    "parallel": (1, 20, ""),
    **SETPOINT_RANGE,
}
_NUMBER = r"(\d+(?:[.,]\d+)?)"


def complete_transformers(
    trafos: pd.DataFrame, types: pd.DataFrame, nodes: pd.DataFrame, log: ImportLog
) -> pd.DataFrame:
    """With `in_service`, and a value in every role that a power flow needs."""
    trafos = _without_repeats(trafos, log)
    trafos["in_service"] = in_service(trafos, "transformers", log)
    roles = [role for role in ROLES["transformer_types"] if role != "type"]
    own = by_type(types, "transformer_types", roles, log).to_dict("index")
    standard = {_designation(name): name for name in basic_trafo_std_types()}
    rows = [
        _filled(row, own.get(type_key(row["type"]), {}), standard)
        for row in trafos.to_dict("records")
    ]
    trafos = pd.DataFrame(rows, columns=trafos.columns).astype(trafos.dtypes)
    for role, node in (("hv", "hv_node"), ("lv", "node")):
        trafos[role] = trafos[role].fillna(voltages_at(trafos[node], nodes))
    check_ranges(trafos, _RANGES, log)
    log.refuse(
        trafos[trafos["rating"].isna()],
        "the transformer has no rating, and its type is not known. Give its rating in kVA.",
    )
    _assume_typical_values(trafos, log)
    log.refuse(
        trafos[trafos["hv"] < trafos["lv"]], "hv is below lv. Exchange them, or the two nodes."
    )
    log.note(
        NET_DATA_SUSPECT,
        trafos[trafos["lv"] < 0.3],
        "transformer",
        "The lv of {} is below 300 V, and was taken as line to line. For 230/400 V, give 400 V.",
    )
    log.refuse(
        trafos[trafos["vkr"] > trafos["vk"]], "vkr, or the load loss, is above vk. Check the units."
    )
    _check_taps(trafos, log)
    return trafos


def _without_repeats(trafos: pd.DataFrame, log: ImportLog) -> pd.DataFrame:
    """A transformer listed twice would double its station's capacity."""
    keys = trafos[["id", "node", "rating", "type", "status"]].assign(at=trafos["shape"].map(str))
    repeated = keys.duplicated() & (trafos["id"] != "")
    log.note(
        ROWS_REJECTED,
        trafos[repeated],
        "transformer",
        "Rejected the repeats of {}, with the same id and place. Give parallel ones their own ids.",
    )
    return trafos[~repeated].reset_index(drop=True)


def _designation(text: str) -> tuple[float | None, ...]:
    """The MVA and the two kV in a text such as "400 kVA 10/0,4 kV", as far as it has them."""
    size = re.search(rf"(?i){_NUMBER} ?([km])VA", text[:100])
    ratio = re.search(rf"(?i){_NUMBER} ?(?:k?V)? ?/ ?{_NUMBER}", text[:100])
    mva = _number(size[1]) if size else None
    if size and size[2] in "kK":  # "1.000 kVA" and "1,000 kVA" have a thousands separator
        mva = _number(re.sub(r"[.,](?=\d{3}$)", "", size[1])) / 1e3
    if not ratio:
        return mva, None, None
    hv, lv = map(_number, ratio.groups())
    return mva, hv / 1e3 if hv >= 1000 else hv, lv / 1e3 if lv >= 200 else lv


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _filled(row: Any, own: dict[str, Any], standard: dict[Any, str]) -> dict[str, Any]:
    """The row's values come first, then the user's type, the standard type, and the designation."""

    def fill(values: dict[str, Any]) -> None:
        for role, value in values.items():
            if value is not None and (pd.isna(row[role]) or row[role] == ""):
                row[role] = value
        if pd.isna(row["vkr"]) and row["rating"] > 0:
            row["vkr"] = 100 * row["load_loss"] / row["rating"]
        if pd.isna(row["vk"]) and row["vkx"] > 0:
            row["vk"] = np.hypot(row["vkx"], np.nan_to_num(row["vkr"]))

    fill(own)
    designation = _designation(row["type"])
    fill(dict(zip(("hv", "lv"), _designation(row["ratio"])[1:], strict=True)))
    if group := re.search(r"\b(D|YN?)[dyz]n?\d\d?\b", row["type"][:100]):
        fill({"vector_group": group[0]})
    if clock := re.search(r"\d+$", row["vector_group"][:10]):
        fill({"shift": 30.0 * int(clock[0])})
    if designation in standard:
        values = basic_trafo_std_types()[standard[designation]]
        fill({role: values[column] for role, column in COLUMNS.items()})
        fill({"no_load_loss": values["pfe_kw"] / 1e3})
    mva, hv, lv = designation
    fill({"rating": mva})
    # In a maker's type such as "DOTE 630/20", the figures are the kVA and the primary kV.
    if not (hv and lv and lv > 1 and hv >= round(1e3 * row["rating"], 3)):
        fill({"hv": hv, "lv": lv})
    return dict(row)


def _assume_typical_values(trafos: pd.DataFrame, log: ImportLog) -> None:
    vk = pd.Series(np.select([trafos["rating"] <= 0.63, trafos["rating"] <= 5], [4.0, 6.0], 12.0))
    vkr = pd.Series(np.where(trafos["rating"] <= 5, 1.2, 0.4))
    hv = pd.Series(np.where(trafos["lv"] > 1, 110.0, 10.0))
    typical = {
        "hv": (hv, "A primary voltage of 10 kV (110 kV above medium voltage)"),
        "lv": (0.4, "A secondary voltage of 0.4 kV"),
        "vk": (vk, "A vk of 4 % (6 % above 630 kVA, 12 % above 5 MVA)"),
        "vkr": (vkr, "A vkr of 1.2 % (0.4 % above 5 MVA)"),
    }
    for role, (values, words) in typical.items():
        lacking = trafos[trafos[role].isna()]
        log.note(NET_DATA_ASSUMED, lacking, "transformer", f"{words} was assumed for {{}}.")
        trafos[role] = trafos[role].fillna(values)
    if lacking_loss := trafos["no_load_loss"].isna().sum():
        log.notes.append(f"Transformers modelled without a no-load loss: {lacking_loss:,}.")
    trafos["no_load_loss"] = trafos["no_load_loss"].fillna(0.0)
    trafos["i0"] = trafos["i0"].fillna(100 * trafos["no_load_loss"] / trafos["rating"])
    # A shift that differs from the neighbours' would drive a current around any mesh.
    trafos["shift"] = trafos["shift"].fillna(next(iter(trafos["shift"].mode()), 0.0))
    trafos["parallel"] = trafos["parallel"].fillna(1)


def _check_taps(trafos: pd.DataFrame, log: ImportLog) -> None:
    is_off_neutral = trafos["tap"].notna() & (trafos["tap"] != trafos["tap_neutral"].fillna(0))
    log.refuse(
        trafos[is_off_neutral & trafos[["tap_step", "tap_neutral"]].isna().any(axis=1)],
        "the tap position needs a tap_step and a tap_neutral. Add those columns, or set "
        'tables.transformers.defaults = {tap_step = "2.5 %", tap_neutral = 0} or as they are.',
    )
    trafos["tap_neutral"] = trafos["tap_neutral"].fillna(0.0)
    trafos["tap"] = trafos["tap"].fillna(trafos["tap_neutral"])
    trafos["tap_side"] = meanings(trafos, "tap_side", TAP_SIDES, "hv or lv", log).replace("", "hv")
