"""Which transformers have a tap changer that a plan can move."""

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.errors import name_some
from gridstudy.model.net.table_columns import numbers
from gridstudy.planning.reinforcement.equipment import Values


def tap_columns(net: pandapowerNet) -> dict[str, Floats]:
    """As numbers, and NaN where the net has none."""
    names = ("pos", "neutral", "min", "max", "step_percent", "step_degree")
    return {f"tap_{name}": numbers(net, "trafo", f"tap_{name}") for name in names}


def tap_step(row: Values) -> float:
    """The change of a winding's voltage for one step. Zero unless the tap changes just that."""
    plain = row.get("tap_changer_type") in ("Ratio", "Symmetrical")
    plain &= row.get("tap_side") in ("hv", "lv") and not abs(row["tap_step_degree"]) > 0
    known = not pd.isna(row["tap_pos"] + row["tap_neutral"] + row["tap_step_percent"])
    return row["tap_step_percent"] / 100 if plain and known else 0


def can_move(row: Values) -> bool:
    return bool(tap_step(row) and row["tap_min"] <= row["tap_max"])


def usable_taps(net: pandapowerNet) -> pd.Series:
    """For each transformer in service, whether its tap `can_move`."""
    frame = net.trafo.assign(**tap_columns(net))[net.trafo["in_service"].astype(bool)]
    rows = frame.to_numpy(object, na_value=float("nan"))
    usable = [can_move(dict(zip(frame.columns, row, strict=True))) for row in rows]
    return pd.Series(usable, frame.index, dtype=bool)


def unusable_taps_note(usable: pd.Series) -> str:
    """Without this, a plan that may move taps would seem to show that moving them is no help."""
    if usable.all():
        return ""
    return (
        f'"tap" is among the measures, but the net gives trafo {name_some(usable.index[~usable])} '
        'no tap that can move. That needs tap_changer_type = "Ratio", with a side, a step, a '
        "position and a range."
    )
