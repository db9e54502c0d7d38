"""A measured year, moved by whole weeks onto the period of a study."""

import datetime as dt

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Integers
from gridstudy.caveats.series import YEAR_SHIFTED
from gridstudy.errors import counted
from gridstudy.readers import bounds
from gridstudy.readers.time.instants import localise
from gridstudy.timeline import (
    NS_PER_DAY,
    NS_PER_HOUR,
    NS_PER_WEEK,
    as_index,
    step_edges,
    ticks,
    wall_of,
)

_WEEKS_PER_YEAR = 365.2425 / 7


def shifted_steps(
    source: pd.DatetimeIndex, index: pd.DatetimeIndex
) -> tuple[Integers, Integers, list[str]]:
    """Cut the period of `index` into pieces that each lie within one moved step of `source`.

    Returns when each piece starts, the source's step with the same weekday, clock time and season
    (-1 if there is none), and notes.
    """
    zone = index.tz or dt.UTC
    edges, new_edges = ticks(step_edges(source)), ticks(step_edges(index))
    first, end = wall_of(as_index(edges[[0, -1]], zone))
    length = int(np.gcd.reduce([*np.unique(np.diff(edges)), NS_PER_HOUR, first % NS_PER_HOUR]))
    bounds.check_shape("The moved series", int(new_edges[-1] - new_edges[0]) // length, 8)
    starts = np.arange(new_edges[0] - (new_edges[0] - edges[0]) % length, new_edges[-1], length)
    wall = wall_of(as_index(starts, zone))

    def fits(weeks: int) -> Flags:
        back = wall - weeks * NS_PER_WEEK
        return np.asarray((back >= first) & (back < end))

    shifts = sorted(_whole_years(wall, first, end), key=lambda w: (-fits(w).sum(), abs(w)))
    moved, placed = wall.copy(), np.zeros(len(wall), dtype=bool)
    for weeks in [*shifts, *(weeks + side for weeks in shifts for side in (-1, 1))]:
        now = ~placed & fits(weeks)
        moved[now] -= weeks * NS_PER_WEEK
        placed |= now
    instants, by_best = localise(moved, zone).early, fits(shifts[0])
    if shifts[0] == 0:  # what does not move keeps both of autumn's hours
        instants[by_best] = starts[by_best]
    rows = np.searchsorted(edges, instants, side="right") - 1
    rows[~placed | (rows >= len(source))] = -1
    other_days = (placed & ~by_best).sum() * length / NS_PER_DAY
    return starts, rows, _notes(source[0].year, shifts[0], other_days)


def _whole_years(wall: Integers, first: int, end: int) -> list[int]:
    """The weeks nearest to each whole number of years that could bring the data onto `wall`."""
    year = _WEEKS_PER_YEAR * NS_PER_WEEK
    apart, reach = (
        round((wall[0] - first) / year),
        int((wall[-1] - wall[0] + end - first) / year) + 2,
    )
    return [round(years * _WEEKS_PER_YEAR) for years in range(apart - reach, apart + reach + 1)]


def _notes(year: int, weeks: int, other_days: float) -> list[str]:
    note = (
        f"Data from {year} was moved by {counted(weeks, 'week')}, keeping weekdays and clock "
        "times; public holidays are not aligned."
    )
    if other_days:
        note += (
            f" Another {other_days:.3g} days were taken from the same season elsewhere in the data."
        )
    return [YEAR_SHIFTED(note)] if weeks or other_days else []
