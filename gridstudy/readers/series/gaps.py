"""Gaps in a series, and the rules by which a user may have them filled."""

from typing import Literal, get_args

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError, name_some, quoted
from gridstudy.timeline import NS_PER_WEEK, holes, wall_of

FillRule = Literal["zero", "previous", "linear", "week"]
FILL_RULES = get_args(FillRule)


def with_missing_rows(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with an empty row for each step that its index skips."""
    index = frame.index
    if not len(before := np.flatnonzero(holes(index))):
        return frame
    step = (index[1:] - index[:-1]).median()
    missing = [pd.date_range(index[at], index[at + 1], freq=step)[1:] for at in before]
    return frame.reindex(index.append(missing).unique().sort_values())


def filled(values: Floats, index: pd.DatetimeIndex, rule: FillRule | None) -> Floats:
    """Time x column values with as many gaps filled as the rule can."""
    if rule is None:
        return values
    frame = pd.DataFrame(values, index)
    if rule == "zero":
        frame = frame.fillna(0.0)
    elif rule == "previous":
        frame = frame.ffill()
    elif rule == "linear":
        frame = frame.interpolate(method="time", limit_area="inside")
    else:
        return _from_nearest_week(values, wall_of(index))
    return np.asarray(frame.to_numpy())


def _from_nearest_week(values: Floats, wall: Integers) -> Floats:
    mended = values.copy()
    times, first_rows = np.unique(wall, return_index=True)
    rows, columns = np.nonzero(np.isnan(values))
    for distance in range(1, int(times[-1] - times[0]) // NS_PER_WEEK + 1):
        for weeks in (-distance, distance):
            wanted = wall[rows] + weeks * NS_PER_WEEK
            at = np.minimum(np.searchsorted(times, wanted), len(times) - 1)
            found = np.where(times[at] == wanted, values[first_rows[at], columns], np.nan)
            mended[rows, columns] = found
            rows, columns = rows[np.isnan(found)], columns[np.isnan(found)]
    return mended


def refuse_gaps(
    gaps: Flags, index: pd.DatetimeIndex, columns: pd.Index, rule: FillRule | None
) -> None:
    if gaps.any():
        named = [
            f"{quoted(columns[at])} ({gaps[:, at].sum():,}, first at "
            f"{index[gaps[:, at].argmax()]:%Y-%m-%d %H:%M})"
            for at in np.flatnonzero(gaps.any(axis=0))
        ]
        remedy = (
            f"Set fill to one of {', '.join(FILL_RULES)}"
            if rule is None
            else f'The rule "{rule}" has nothing to fill them from. Choose another'
        )
        raise InputError(
            f"Values are missing in {name_some(named, 5)}. {remedy}, or leave these columns out."
        )
