"""Steps of a time index. A value holds for the interval that starts at its time stamp."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError

NS_PER_HOUR = 3_600_000_000_000


def check_index(index: pd.Index, what: str) -> None:
    """Refuse an index that is not time stamps or step numbers in rising order."""
    if len(index) == 0:
        raise InputError(f"{what} has no time steps. Give at least one.")
    if not isinstance(index, pd.DatetimeIndex) and not pd.api.types.is_integer_dtype(index):
        raise InputError(
            f"{what} has an index of {index.dtype}, starting with {index[0]!r}. "
            "Use a DatetimeIndex or whole step numbers."
        )
    if index.hasnans:
        raise InputError(f"{what} has an empty time stamp. Remove that row.")
    ticks = _ticks(index)
    rising = ticks[1:] > ticks[:-1]
    if not rising.all():
        at = int(np.argmin(rising))
        raise InputError(
            f"{what} has {index[at + 1]} after {index[at]}. Sort the rows, remove repeated "
            "stamps, and give local times a time zone."
        )


def _ticks(index: pd.Index) -> Integers:
    return np.asarray(index.asi8 if isinstance(index, pd.DatetimeIndex) else index, dtype=np.int64)


def step_edges(index: pd.Index) -> pd.Index:
    """The start of every step and the end of the last, which lasts as long as the one before.

    A lone time stamp lasts as long as the index's frequency, or else one hour.
    """
    if not isinstance(index, pd.DatetimeIndex):
        return index.append(pd.Index([index[-1] + 1]))
    if index.freq is not None:
        last_step = index.freq
    else:
        last_step = index[-1] - index[-2] if len(index) > 1 else pd.Timedelta(hours=1)
    return index.append(pd.DatetimeIndex([index[-1] + last_step]))


def step_hours(index: pd.Index) -> Floats:
    """The length of each step in hours; NaN for plain step numbers, which state no length."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.full(len(index), np.nan)
    return np.diff(_ticks(step_edges(index).as_unit("ns"))) / NS_PER_HOUR
