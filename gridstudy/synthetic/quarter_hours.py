"""The fixed grid of quarter-hours on which stand-in profiles are defined.

Counting from 1970 rather than from the first step gives a time the same value in every window.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Integers
from gridstudy.errors import InputError
from gridstudy.timeline import (
    NS_PER_HOUR,
    as_index,
    check_index,
    check_period,
    step_edges,
    ticks,
    wall_of,
)

QUARTER_NS = NS_PER_HOUR // 4
QUARTERS_PER_DAY = 96


@dataclass(frozen=True)
class QuarterHours:
    """The quarter-hours under a time index."""

    first: int
    """Number of the first one since 1970 in UTC; the others follow it."""
    on_clock: Integers
    """Number of each on the local clock, which skips and repeats with daylight saving."""
    shares: sparse.csr_array
    """Step x quarter-hour: `shares @ values` is the mean over each step."""


def quarter_hours(index: pd.Index) -> QuarterHours:
    """Lay the grid under `index`. Stamps without a zone are taken as they read."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"index is a {type(index).__name__}, but stand-in profiles follow the clock. "
            "Give a DatetimeIndex, such as pandas.date_range makes."
        )
    check_index(index, "index")
    stamps = step_edges(index)
    check_period(stamps[0], stamps[-1])
    edges = ticks(stamps)
    first = int(edges[0] // QUARTER_NS)
    starts = np.arange(first, -(-edges[-1] // QUARTER_NS)) * QUARTER_NS
    on_clock = wall_of(as_index(starts, index.tz)) // QUARTER_NS
    return QuarterHours(first, on_clock, _shares(edges, starts))


def _shares(edges: Integers, starts: Integers) -> sparse.csr_array:
    """Cut time at both grids; each piece belongs to one step and one quarter-hour."""
    cuts = np.sort(np.concatenate([edges, starts[1:]]), kind="stable")
    lengths = np.diff(cuts)
    cuts, lengths = cuts[:-1][lengths > 0], lengths[lengths > 0]
    step = np.searchsorted(edges, cuts, side="right") - 1
    quarter = (cuts - starts[0]) // QUARTER_NS
    shape = (len(edges) - 1, len(starts))
    return sparse.csr_array((lengths / np.diff(edges)[step], (step, quarter)), shape=shape)
