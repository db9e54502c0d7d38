"""The data of a standard type, and the cable or transformer that is built from it."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from pandapower import pandapowerNet
from pandapower.std_types import basic_std_types

from gridstudy.model.net.table_columns import bus_kv, texts

Values = Mapping[str, Any]
CABLE_DATA = ("r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "max_i_ka")
TRANSFORMER_DATA = ("sn_mva", "vk_percent", "vkr_percent", "pfe_kw", "i0_percent")
NEEDED = {"line": CABLE_DATA, "trafo": (*TRANSFORMER_DATA, "vn_hv_kv", "vn_lv_kv")}
# pandapower's library ends at 150 mm², below the usual size of a new main cable.
_NAYY_240 = dict(zip(CABLE_DATA, (0.125, 0.08, 260.0, 0.364), strict=True)) | {
    "type": "cs",
    "q_mm2": 240,
    "alpha": 4.03e-3,
    "voltage_rating": "LV",
}
_LEVELS_KV = {"LV": (0.0, 1.0), "MV": (1.0, 52.0), "HV": (52.0, np.inf)}
_KV_IN_NAME = re.compile(r"/(\d+(?:\.\d+)?) ?kV$| (\d+\.\d+)$")
_HIGHEST_OVER_RATED = 1.2  # a 12/20 kV cable may run at 24 kV
_MOST_VOLTAGE_MISMATCH = 0.12  # a 10/0.4 kV type can stand for an 11/0.433 kV unit


@cache
def _library() -> dict[str, dict[str, Values]]:
    types = basic_std_types()
    return {"line": {**types["line"], "NAYY 4x240 SE": _NAYY_240}, "trafo": types["trafo"]}


def known_types(net: pandapowerNet, table: str) -> dict[str, Values]:
    """The net's own standard types, and pandapower's where it has none of that name."""
    return {**_library()[table], **net.std_types.get(table, {})}


def cable_voltages(net: pandapowerNet, name: str) -> tuple[float, float] | None:
    """The nominal kV above which and up to which a cable type serves. None if nothing tells."""
    rating = known_types(net, "line")[name].get("voltage_rating")
    rating = rating or _library()["line"].get(name, {}).get("voltage_rating")
    low, high = _LEVELS_KV.get(str(rating).upper(), (np.nan, np.nan))
    if low > 0 and (named := _KV_IN_NAME.search(name)):
        high = _HIGHEST_OVER_RATED * float(named[1] or named[2])
    if low >= 0:
        return low, high
    kv = bus_kv(net, "line", "from_bus")
    used = kv[np.array(texts(net, "line", "std_type"), object) == name]
    for low, high in _LEVELS_KV.values():
        if all(low < each <= high for each in (used if len(used) else kv)):
            return low, min(high, _HIGHEST_OVER_RATED * used.max(initial=0) or high)
    return None


def transformer_fits(old: Values, data: Values) -> bool:
    """Whether the type is made for the voltages of this transformer."""
    return all(
        abs(data[side] / old[side] - 1) <= _MOST_VOLTAGE_MISMATCH
        for side in ("vn_hv_kv", "vn_lv_kv")
    )


def cable_values(data: Values) -> dict[str, Any]:
    """The columns of a line that its type sets. Zero-sequence values are typical if it has none."""
    typical = {
        "r0_ohm_per_km": 4 * data["r_ohm_per_km"],
        "x0_ohm_per_km": 4 * data["x_ohm_per_km"],
        "c0_nf_per_km": data["c_nf_per_km"] / 2,
        "g_us_per_km": 0.0,
        "g0_us_per_km": 0.0,
        "type": "cs",
    }
    own = (*CABLE_DATA, *typical, "alpha", "q_mm2")
    return typical | {column: data[column] for column in own if column in data}


def transformer_values(old: Values, data: Values) -> dict[str, Any]:
    """The rating, impedance and losses of the type.

    The rated voltages, the vector group and the tap changer stay those of the old transformer,
    since the new one must suit the same net and may have to run beside it.
    """
    values = {column: data[column] for column in TRANSFORMER_DATA}
    for name in ("vk", "vkr"):
        if (zero := f"{name}0_percent") in old and old[zero] is not None:
            scale = data[f"{name}_percent"] / (old[f"{name}_percent"] or np.inf)
            values[zero] = data.get(zero, old[zero] * scale)
    return values | {"tap_dependency_table": False}
