"""The hour that spring skips and the hour that autumn repeats, in a series on local time."""

import datetime as dt

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.readers.time.instants import Instants
from gridstudy.readers.time.zones import winter_offset
from gridstudy.timeline import NS_PER_WEEK, wall_of


def by_row_order(instants: Instants, series: Integers) -> Integers:
    """In the repeated hour the first row is summer time; the last, if the newest row is first."""
    rows = np.flatnonzero(instants.early != instants.late)
    if not len(rows):
        return instants.early
    if np.sign(np.diff(instants.early[series == series[rows[0]]])).sum() < 0:
        rows = rows[::-1]
    early = instants.early[rows]
    hour = pd.DataFrame({"series": series[rows], "night": early // NS_PER_WEEK, "at": early})
    stamp = hour.groupby(["series", "at"])["at"]
    night = [hour["series"], hour["night"]]
    stepped_back = hour["at"].groupby(night).diff().lt(0).groupby(night).cummax()
    count = stamp.transform("size")
    winter = np.where(count > 1, 2 * stamp.cumcount() >= count, stepped_back)
    chosen = instants.early.copy()
    chosen[rows[winter]] = instants.late[rows[winter]]
    return chosen


def hours_given_once(instants: Instants, given: Integers, index: pd.DatetimeIndex) -> Integers:
    """The summer and the winter step of each stamp that autumn repeats and the file does not."""
    repeated = instants.early != instants.late
    twins = np.unique(np.stack([instants.early[repeated], instants.late[repeated]]), axis=1)
    lacks_winter = ~np.isin(twins[1], given) & np.isin(twins[1], index.asi8)
    return np.asarray(np.searchsorted(index.asi8, twins[:, lacks_winter]))


def fit_to_real_days(
    index: pd.DatetimeIndex,
    values: Floats,
    spring: tuple[Integers, Floats],
    twins: Integers,
    is_amount: Flags,
) -> list[str]:
    """Mend, in place, a file that has 24 hours on every day, keeping the sum of amounts.

    `spring` has the instants and values of its rows in the skipped hour. Returns what was done.
    """
    (skipped, surplus), (summer, winter) = spring, twins
    if not len(skipped) and (np.diff(wall_of(index) - index.asi8) > 0).any():
        return []  # the file follows the clock in spring, so the autumn hour is simply a gap
    if len(skipped) == len(winter):
        moved = is_amount & ~np.isnan(surplus)
        values[summer] *= np.where(is_amount & ~moved, 0.5, 1)
        values[winter] = np.where(moved, surplus, values[summer])
        how = "the values of the hour that spring skips were moved to the hour that autumn repeats"
    else:
        values[summer] *= np.where(is_amount, 0.5, 1)
        values[winter] = values[summer]
        following = np.minimum(np.searchsorted(index.asi8, skipped), len(index) - 1)
        np.add.at(values, following, np.where(is_amount, np.nan_to_num(surplus), 0))
        how = (
            "an hour that spring skips was added to the next, and an hour that autumn repeats was "
            "spread over both"
        )
    done = []
    if is_amount.any():
        done.append(f"to keep the totals, {how} (if these are prices, set unit)")
    if not is_amount.all():
        done.append(
            "a price for the skipped hour was dropped, and one for the repeated hour used twice"
        )
    fixed = dt.timezone(winter_offset(index.tz))
    return [
        f"The file has 24 hours on the days when the clock changes: {'; '.join(done)}. If its "
        f'clock never changes, set timezone to a fixed one such as "{fixed}".'
    ]
