"""Find the extremes of many series, and the stretches in which they pass a threshold.

Column c has two slots: 2c watches its upper limit and 2c + 1 its lower one. A lower slot holds
negated values, so that in every slot larger is worse.
"""

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.solver.compiling import kernel

CHUNK = 64
SLOT, START, END, WORST_AT = range(4)
WORST, AREA, LAST_EXCESS = range(3)


@kernel
def _stays_between(values: Floats, low: float, high: float) -> tuple[bool, bool]:
    # Counting vectorises; a minimum that has to respect NaN does not.
    above = below = 0
    for step in range(values.size):
        above += values[step] > high
        below += values[step] < low
    return above == 0, below == 0


@kernel
def _follow(
    values: Floats,
    sign: float,
    first: int,
    slot: int,
    ticks: Integers,
    bounds: Floats,
    places: Integers,
    sizes: Floats,
    row: int,
    count: int,
) -> tuple[int, int]:
    """Extend the slot's latest stretch, in `row`, or open new ones. Gives `row` and `count`."""
    limit, threshold = bounds[0], bounds[1]
    for offset in range(values.size):
        value, step = sign * values[offset], first + offset
        if not value > threshold:
            continue
        if row >= 0 and places[row, END] == step:
            sizes[row, AREA] += sizes[row, LAST_EXCESS] * (ticks[step] - ticks[step - 1])
        else:
            row, count = count, count + 1
            places[row, SLOT], places[row, START], places[row, WORST_AT] = slot, step, step
            sizes[row, WORST], sizes[row, AREA] = value, 0.0
        if value > sizes[row, WORST]:
            sizes[row, WORST], places[row, WORST_AT] = value, step
        places[row, END], sizes[row, LAST_EXCESS] = step + 1, value - limit
    return row, count


@kernel
def scan(
    series: Floats,
    columns: Integers,
    ticks: Integers,
    bounds: Floats,
    peak: Floats,
    peak_tick: Integers,
    places: Integers,
    sizes: Floats,
) -> tuple[int, int]:
    """Read each row of `series` once, raising `peak` and listing the stretches beyond a bound.

    `bounds` holds each slot's limit and threshold, NaN where it is not watched. A stretch's AREA,
    excess times ticks, leaves out its last step, whose length may only show in the next block.
    Gives the number of series read, which is short if `places` ran full, and of stretches found.
    """
    steps, count = series.shape[1], 0
    for number in range(series.shape[0]):
        if count + steps + 2 > places.shape[0]:
            return number, count
        upper, lower = 2 * columns[number], 2 * columns[number] + 1
        upper_row = lower_row = -1
        # Few chunks hold a new extreme or a violation; the others need no closer look.
        for first in range(0, steps, CHUNK):
            chunk = series[number, first : first + CHUNK]
            high = peak[upper] if peak[upper] < bounds[upper, 1] else bounds[upper, 1]
            low = peak[lower] if peak[lower] < bounds[lower, 1] else bounds[lower, 1]
            upper_quiet, lower_quiet = _stays_between(chunk, -low, high)
            if not upper_quiet:
                for offset in range(chunk.size):
                    if chunk[offset] > peak[upper]:
                        peak[upper], peak_tick[upper] = chunk[offset], ticks[first + offset]
                if peak[upper] > bounds[upper, 1]:
                    upper_row, count = _follow(
                        chunk,
                        1.0,
                        first,
                        upper,
                        ticks,
                        bounds[upper],
                        places,
                        sizes,
                        upper_row,
                        count,
                    )
            if not lower_quiet:
                for offset in range(chunk.size):
                    if -chunk[offset] > peak[lower]:
                        peak[lower], peak_tick[lower] = -chunk[offset], ticks[first + offset]
                if peak[lower] > bounds[lower, 1]:
                    lower_row, count = _follow(
                        chunk,
                        -1.0,
                        first,
                        lower,
                        ticks,
                        bounds[lower],
                        places,
                        sizes,
                        lower_row,
                        count,
                    )
    return series.shape[0], count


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
