"""Before pandapower 3, a negative `i0_percent` was capacitive. Since then its sign is ignored."""

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import name_some

# The rating that i0_percent refers to, and the sides that share the magnetising branch.
_TABLES = {"trafo": ("sn_mva", ("hv", "lv")), "trafo3w": ("sn_hv_mva", ("hv",))}


def keep_charging(net: pp.pandapowerNet, notes: list[str]) -> None:
    """In place, as shunts: Q = sqrt((i0 S)^2 - P_fe^2) at the rated voltage of the tap."""
    for table, (rating, sides) in _TABLES.items():
        if "i0_percent" not in net[table] or (own := net[table].query("i0_percent < 0")).empty:
            continue
        squared = (own["i0_percent"] / 100 * own[rating]) ** 2 - (own["pfe_kw"] / 1000) ** 2
        q_mvar = np.sqrt(squared.clip(lower=0)) * own.get("parallel", 1)
        for side in sides:
            pp.create_shunts(
                net,
                own[f"{side}_bus"].to_numpy(),
                q_mvar=-q_mvar.to_numpy() / len(sides),
                vn_kv=(own[f"vn_{side}_kv"] * _tap_ratio(own, side)).to_numpy(),
                name=[f"Charging of {table} {index}" for index in own.index],
                in_service=own["in_service"].to_numpy(),
            )
        net[table].loc[own.index, "i0_percent"] = 0.0
        notes.append(
            NET_DATA_ASSUMED(
                f"{table} {name_some(own.index)}: a negative i0_percent was capacitive before "
                "pandapower 3. It became shunts at the buses, which stay connected when the "
                "transformer is switched off.",
                elements=elements_of(table, own.index),
            )
        )


def _tap_ratio(trafos: pd.DataFrame, side: str) -> pd.Series:
    percent = (trafos["tap_pos"] - trafos["tap_neutral"]) * trafos["tap_step_percent"]
    return 1 + percent.where(trafos["tap_side"] == side).fillna(0) / 100
