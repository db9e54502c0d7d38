"""The total power that profiles and a net's tables ask for."""

from collections.abc import Mapping
from functools import reduce

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario.measured import PHASES_MW

_SIGNS = {
    ("load", "p_mw"): 1,
    ("storage", "p_mw"): 1,
    ("motor", "pn_mech_mw"): 1,
    ("sgen", "p_mw"): -1,
    **{(table, column): 1 for table in ("ward", "xward") for column in ("ps_mw", "pz_mw")},
    **{("asymmetric_load", column): 1 for column in PHASES_MW},
    **{("asymmetric_sgen", column): -1 for column in PHASES_MW},
}
# The other columns that a table may have in its product: 1 multiplies, and -1 divides.
_FACTORS = {"scaling": 1, "in_service": 1}
_MOTOR_FACTORS = {"loading_percent": 1, "efficiency_percent": -1}


def demand_mw(net: pandapowerNet, frames: Mapping[tuple[str, str], pd.DataFrame]) -> pd.Series:
    """All consumption less static generation, at nominal voltage, over time."""
    index = next(iter(frames.values())).index
    total, live = np.zeros(len(index)), net.bus["in_service"].to_numpy(float)
    for column in ("p_mw", *PHASES_MW):
        if (frame := frames.get(("bus", column))) is not None:
            total += _weighted_sum(frame.to_numpy(), live[net.bus.index.get_indexer(frame.columns)])
    for (table, column), sign in _SIGNS.items():
        if len(rows := net[table]):
            factors = {column: 1, **_FACTORS, **(_MOTOR_FACTORS if table == "motor" else {})}
            profiles = {name: frames[table, name] for name in factors if (table, name) in frames}
            at_live_bus = live[net.bus.index.get_indexer(rows["bus"].to_numpy())]
            total += sign * _sum_of_products(rows, factors, profiles, at_live_bus)
    return pd.Series(total, index)


def _sum_of_products(
    rows: pd.DataFrame,
    factors: Mapping[str, int],
    profiles: Mapping[str, pd.DataFrame],
    weight: Floats,
) -> Floats:
    """Such as the sum of P x scaling x in_service, each from its profile or else from the table."""
    varying = []
    for name, exponent in factors.items():
        own = rows[name].to_numpy(float, na_value=np.nan) if name in rows else np.ones(len(rows))
        if (frame := profiles.get(name)) is None:
            weight = weight * own**exponent
            continue
        if not frame.columns.equals(rows.index):
            frame = (
                frame.reindex(columns=rows.index).astype(float).fillna(pd.Series(own, rows.index))
            )
        varying.append(frame.to_numpy(float) if exponent == 1 else 1 / frame.to_numpy(float))
    return _weighted_sum(reduce(np.multiply, varying or [np.ones((1, len(rows)))]), weight)


def _weighted_sum(values: Floats, weight: Floats) -> Floats:
    """`values @ weight`, which would wake BLAS threads that then spin on the other cores."""
    return np.asarray(np.einsum("ij,j->i", values, weight))
