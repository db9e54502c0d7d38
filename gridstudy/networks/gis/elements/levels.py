"""Low, medium and high voltage: what is drawn at one place joins only within its level."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers

_HIGHEST_KV = (1.0, 60.0)


def level_of(kv: pd.Series, unknown: int = 0) -> Integers:
    """0 for low voltage, 1 for medium and 2 for high."""
    values = kv.to_numpy(float)
    return np.where(values > 0, np.searchsorted(_HIGHEST_KV, values), unknown)
