"""What single loads draw under a set of profiles."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.model.net.homes import LOAD_TABLES

ProfileFrames = Mapping[tuple[str, str], pd.DataFrame]


def load_mw(net: pandapowerNet, frames: ProfileFrames, table: str, elements: pd.Index) -> Floats:
    """Element x step at nominal voltage, or one column if nothing varies."""
    first, *others = (values_of(net, frames, (table, c), elements) for c in LOAD_TABLES[table])
    factors = (values_of(net, frames, (table, c), elements) for c in ("scaling", "in_service"))
    return np.asarray(sum(others, first) * (next(factors) * next(factors)))


def values_of(
    net: pandapowerNet, frames: ProfileFrames, key: tuple[str, str], elements: pd.Index
) -> Floats:
    """Element x step by the profile or else the table, which alone gives one column."""
    own = np.nan_to_num(net[key[0]].loc[elements, key[1]].to_numpy(float, na_value=0))[:, None]
    if (frame := frames.get(key)) is None:
        return np.asarray(own)
    at = frame.columns.get_indexer(elements)
    values = frame.to_numpy(float).T[at]
    values[at < 0] = own[at < 0]
    return np.asarray(values)
