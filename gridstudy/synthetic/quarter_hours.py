"""The fixed grid of quarter-hours on which synthetic profiles are defined.

Counting from 1970 rather than from the first step gives a time the same value in every window.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Floats, Integers
from gridstudy.timeline import (
    NS_PER_HOUR,
    as_index,
    check_period,
    check_time_index,
    overlaps,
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
    shares: sparse.csr_array | None
    """Step x quarter-hour: each one's share of the step. None if the steps are the quarters."""

    def means(self, values: Floats) -> Floats:
        """From a value for each quarter-hour to the mean over each step."""
        return values if self.shares is None else np.asarray(self.shares @ values)


def quarter_hours(index: pd.Index) -> QuarterHours:
    """Lay the grid under `index`. Stamps without a zone are taken as they read."""
    check_time_index(index)
    stamps = step_edges(index)
    check_period(stamps[0], stamps[-1])
    edges = ticks(stamps)
    first = int(edges[0] // QUARTER_NS)
    starts = np.arange(first, -(-edges[-1] // QUARTER_NS)) * QUARTER_NS
    on_clock = wall_of(as_index(starts, index.tz)) // QUARTER_NS
    if np.array_equal(edges[:-1], starts):
        return QuarterHours(first, on_clock, None)
    step, quarter, share = overlaps(edges, starts)
    shares = sparse.csr_array((share, (step, quarter)), shape=(len(index), len(starts)))
    return QuarterHours(first, on_clock, shares)
