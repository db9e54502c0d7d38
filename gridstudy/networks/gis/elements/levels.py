"""Low, medium and high voltage: what is drawn at one place joins only within its level."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers

_HIGHEST_KV = (1.0, 60.0)


def voltages_at(ids: pd.Series, nodes: pd.DataFrame) -> pd.Series:
    """The kV that the table of nodes states for these ids, or else NaN."""
    kv = nodes["voltage"].where(nodes["voltage"] > 0).groupby(nodes["id"]).first()
    return ids.map(kv.drop("", errors="ignore")).astype(float)


def level_of(kv: pd.Series, unknown: int = 0) -> Integers:
    """0 for low voltage, 1 for medium and 2 for high."""
    values = kv.to_numpy(float)
    return np.where(values > 0, np.searchsorted(_HIGHEST_KV, values), unknown)
