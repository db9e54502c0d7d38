"""Kernels on schedules: session s has `values[offsets[s]:offsets[s + 1]]`, from step `first[s]`."""

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.vector.compiling import kernel

NS_PER_HOUR = 3.6e12  # not timeline's, which would bring pandas into the kernels


@kernel
def hours_within(
    first: Integers, offsets: Integers, start: Integers, end: Integers, edges: Integers
) -> Floats:
    """The hours of each step that lie between a session's start and end, all in nanoseconds."""
    hours = np.empty(offsets[-1])
    for s in range(len(first)):
        for k in range(offsets[s], offsets[s + 1]):
            t = first[s] + k - offsets[s]
            hours[k] = (min(end[s], edges[t + 1]) - max(start[s], edges[t])) / NS_PER_HOUR
    return hours


@kernel
def add_to_rows(
    first: Integers, offsets: Integers, values: Floats, row: Integers, weight: Floats, out: Floats
) -> None:
    """out[row[s], t] += weight[t] * the session's value at t. A row of -1 skips the session."""
    for s in range(len(first)):
        if row[s] >= 0:
            for k in range(offsets[s], offsets[s + 1]):
                t = first[s] + k - offsets[s]
                out[row[s], t] += values[k] * weight[t]


@kernel
def weighted_totals(first: Integers, offsets: Integers, values: Floats, weight: Floats) -> Floats:
    """Each session's sum over its steps of weight[t] * value."""
    totals = np.zeros(len(first))
    for s in range(len(first)):
        for k in range(offsets[s], offsets[s + 1]):
            totals[s] += values[k] * weight[first[s] + k - offsets[s]]
    return totals
