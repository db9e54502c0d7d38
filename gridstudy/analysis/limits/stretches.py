"""Find the extremes of many series, and the stretches in which they pass a threshold.

Column c has two slots: 2c for its upper limit and 2c + 1 for its lower one. A lower slot holds
negated values, so that in every slot larger is worse.
"""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.vector.compiling import kernel

CHUNK = 64
SLOT, START, END, WORST_AT = range(4)
WORST, AREA, LAST_EXCESS = range(3)


class Block(NamedTuple):
    """Series that share their steps."""

    series: Floats  # series x step
    weights: Floats  # alike, or empty: what a unit of excess counts for in a stretch's AREA
    columns: Integers  # of each series
    ticks: Integers  # where each step starts


class ScanState(NamedTuple):
    """The limits that `scan` reads, and the peaks and stretches that it writes.

    A stretch's AREA, excess times ticks, leaves out its last step, whose length may only show in
    the next block.
    """

    bounds: Floats  # each slot's limit and threshold, NaN where it has no limit
    peak: Floats  # of each slot
    peak_tick: Integers
    places: Integers  # stretch x (SLOT, START, END, WORST_AT), in steps of the block
    sizes: Floats  # stretch x (WORST, AREA, LAST_EXCESS)
    listed: Integers  # one number: how many stretches
    has_nan: Flags  # of each series


@kernel
def _stays_between(values: Floats, low: float, high: float) -> tuple[bool, bool, bool]:
    """Whether none is above, none is below, and none is NaN."""
    # The compiler vectorises these counts, but not a minimum or maximum that has to skip NaN.
    above = below = unknown = 0
    for step in range(values.size):
        above += values[step] > high
        below += values[step] < low
        unknown += values[step] != values[step]
    return above == 0, below == 0, unknown == 0


@kernel
def _follow(block: Block, number: int, first: int, side: int, state: ScanState, row: int) -> int:
    """Go through one chunk. Extends the slot's latest stretch, in `row`, or opens new ones."""
    places, sizes, ticks = state.places, state.sizes, block.ticks
    slot, sign = 2 * block.columns[number] + side, 1 - 2 * side
    limit, threshold = state.bounds[slot, 0], state.bounds[slot, 1]
    for step in range(first, min(first + CHUNK, ticks.size)):
        value = sign * block.series[number, step]
        if not value > threshold:
            continue
        if row >= 0 and places[row, END] == step:
            sizes[row, AREA] += sizes[row, LAST_EXCESS] * (ticks[step] - ticks[step - 1])
        else:
            row = state.listed[0]
            state.listed[0] += 1
            places[row, SLOT], places[row, START], places[row, WORST_AT] = slot, step, step
            sizes[row, WORST], sizes[row, AREA] = value, 0.0
        if value > sizes[row, WORST]:
            sizes[row, WORST], places[row, WORST_AT] = value, step
        weight = block.weights[number, step] if block.weights.size else 1.0
        places[row, END], sizes[row, LAST_EXCESS] = step + 1, weight * (value - limit)
    return row


@kernel
def scan(block: Block, first_series: int, state: ScanState) -> int:
    """Read each series once, raising the peaks and listing the stretches beyond a threshold.

    Gives the number of the first series that is left to read, once the list runs full.
    """
    series, ticks, bounds, peak = block.series, block.ticks, state.bounds, state.peak
    latest_rows = np.empty(2, np.int64)
    state.listed[0] = 0
    for number in range(first_series, series.shape[0]):
        if state.listed[0] + ticks.size + 2 > state.places.shape[0]:
            return number
        upper, lower = 2 * block.columns[number], 2 * block.columns[number] + 1
        latest_rows[:] = -1
        # Few chunks hold a new extreme or a violation; the others need no closer look.
        for first in range(0, ticks.size, CHUNK):
            chunk = series[number, first : first + CHUNK]
            high = peak[upper] if peak[upper] < bounds[upper, 1] else bounds[upper, 1]
            low = peak[lower] if peak[lower] < bounds[lower, 1] else bounds[lower, 1]
            quiet = _stays_between(chunk, -low, high)
            if not quiet[2]:
                state.has_nan[number] = True
            for side in range(2):
                if quiet[side]:
                    continue
                slot, sign = upper + side, 1 - 2 * side
                for at in range(chunk.size):
                    if sign * chunk[at] > peak[slot]:
                        peak[slot], state.peak_tick[slot] = sign * chunk[at], ticks[first + at]
                if peak[slot] > bounds[slot, 1]:
                    latest_rows[side] = _follow(
                        block, number, first, side, state, latest_rows[side]
                    )
    return len(series)


@kernel
def integrate(series: Floats, edges: Integers, period: int, area: Floats, length: Floats) -> None:
    """Add each row's value times ticks, and the ticks that have a value, to equal periods.

    The periods start at tick 0. What lies before or after them is left out.
    """
    for number in range(series.shape[0]):
        current = 0
        for step in range(series.shape[1]):
            value = series[number, step]
            start, end = max(edges[step], 0), min(edges[step + 1], period * area.shape[1])
            while start < end and not np.isnan(value):
                while start >= (current + 1) * period:
                    current += 1
                stop = min(end, (current + 1) * period)
                area[number, current] += value * (stop - start)
                length[number, current] += stop - start
                start = stop
