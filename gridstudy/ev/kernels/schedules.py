"""Kernels on schedules: session s has `values[offsets[s]:offsets[s + 1]]`, from step `first[s]`."""

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.vector.compiling import kernel

NS_PER_HOUR = 3.6e12  # not timeline's, which would bring pandas into the kernels


@kernel
def hours_in_step(arrival: int, departure: int, step_start: int, step_end: int) -> float:
    return (min(departure, step_end) - max(arrival, step_start)) / NS_PER_HOUR


@kernel
def hours_within(
    first: Integers, offsets: Integers, start: Integers, end: Integers, edges: Integers
) -> Floats:
    """The hours of each step that lie between a session's start and end, all in nanoseconds."""
    hours = np.empty(offsets[-1])
    for s in range(len(first)):
        for k in range(offsets[s], offsets[s + 1]):
            t = first[s] + k - offsets[s]
            hours[k] = hours_in_step(start[s], end[s], edges[t], edges[t + 1])
    return hours


@kernel
def add_to_rows(
    first: Integers,
    offsets: Integers,
    values: Floats,
    row: Integers,
    begin: int,
    weight: Floats,
    out: Floats,
) -> None:
    """out[row[s], t] += weight[t] * the session's value at step begin + t. Row -1 skips it."""
    for s in range(len(first)):
        if row[s] >= 0:
            shift = first[s] - begin
            for t in range(max(shift, 0), min(shift + offsets[s + 1] - offsets[s], len(weight))):
                out[row[s], t] += values[offsets[s] + t - shift] * weight[t]


@kernel
def add_constant_to_rows(
    first: Integers,
    offsets: Integers,
    start: Integers,
    end: Integers,
    edges: Integers,
    power: Floats,
    row: Integers,
    begin: int,
    weight: Floats,
    out: Floats,
) -> None:
    """`add_to_rows`, where a session's value is its power times its hours within the step."""
    for s in range(len(first)):
        if row[s] >= 0:
            stop = min(first[s] + offsets[s + 1] - offsets[s], begin + len(weight))
            for t in range(max(first[s], begin), stop):
                hours = hours_in_step(start[s], end[s], edges[t], edges[t + 1])
                out[row[s], t - begin] += hours * power[s] * weight[t - begin]


@kernel
def constant_totals(
    first: Integers,
    offsets: Integers,
    start: Integers,
    end: Integers,
    edges: Integers,
    power: Floats,
    weight: Floats,
) -> Floats:
    """`weighted_totals`, where a session's value is its power times its hours within the step."""
    totals = np.zeros(len(first))
    for s in range(len(first)):
        for t in range(first[s], first[s] + offsets[s + 1] - offsets[s]):
            hours = hours_in_step(start[s], end[s], edges[t], edges[t + 1])
            totals[s] += hours * power[s] * weight[t]
    return totals


@kernel
def weighted_totals(first: Integers, offsets: Integers, values: Floats, weight: Floats) -> Floats:
    """Each session's sum over its steps of weight[t] * value."""
    totals = np.zeros(len(first))
    for s in range(len(first)):
        for k in range(offsets[s], offsets[s + 1]):
            totals[s] += values[k] * weight[first[s] + k - offsets[s]]
    return totals
