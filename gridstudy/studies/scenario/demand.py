"""The total power that profiles and a net's tables ask for."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

_PHASES = ("p_a_mw", "p_b_mw", "p_c_mw")
_SIGNS = {
    ("load", "p_mw"): 1,
    ("storage", "p_mw"): 1,
    ("sgen", "p_mw"): -1,
    **{("asymmetric_load", column): 1 for column in _PHASES},
    **{("asymmetric_sgen", column): -1 for column in _PHASES},
}


def demand_mw(net: pandapowerNet, frames: Mapping[tuple[str, str], pd.DataFrame]) -> pd.Series:
    """Loads, storage and bus power less static generation, at nominal voltage, over time."""
    index = next(iter(frames.values())).index
    total = np.zeros(len(index))
    for column in ("p_mw", *_PHASES):
        if ("bus", column) in frames:
            total += frames["bus", column].to_numpy().sum(axis=1)
    for (table, column), sign in _SIGNS.items():
        if len(net[table]):
            total += sign * _table_total(net[table], table, column, frames)
    return pd.Series(total, index)


def _table_total(
    rows: pd.DataFrame, table: str, column: str, frames: Mapping[tuple[str, str], pd.DataFrame]
) -> np.ndarray | float:
    """The sum of P x scaling x in_service, each from its profile or else from the table."""
    factors = (column, "scaling", "in_service")
    if any((table, name) in frames for name in factors[1:]):
        index, product = next(iter(frames.values())).index, 1.0
        for name in factors:
            given = frames.get((table, name), pd.DataFrame(index=index))
            given = given.reindex(columns=rows.index).astype(float)
            product = product * given.fillna(rows[name].astype(float))
        return np.asarray(product, dtype=float).sum(axis=1)  # type: ignore[no-any-return]
    weight = rows["scaling"].astype(float) * rows["in_service"].astype(float)
    if (table, column) not in frames:
        return float((rows[column] * weight).sum())
    frame = frames[table, column]
    constant = float((rows[column] * weight).drop(frame.columns).sum())
    return np.asarray(frame.to_numpy() @ weight[frame.columns].to_numpy() + constant)
