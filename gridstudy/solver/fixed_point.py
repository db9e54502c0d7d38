"""Power flow of a net without PV buses: V = inv(Y) conj(S / V), with Y factorised once.

A slack's row of Y is the identity and its "current" is its voltage, so setpoints may vary too.
"""

from typing import NamedTuple

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver.elimination import eliminate, recover_passive, substitute_back
from gridstudy.solver.inputs import SETPOINT, InputMap, gather
from gridstudy.solver.load_model import injection
from gridstudy.solver.pattern import Pattern
from gridstudy.solver.readings import Meters, Readings, record
from gridstudy.vector.compiling import kernel
from gridstudy.vector.lanes import (
    LANES,
    Mask,
    Rows,
    any_lane,
    conj,
    dot,
    prefetch,
    skip,
    spread,
    where,
)
from gridstudy.vector.lowering import lane_function, lane_kernel

MOST_ITERATIONS = 30
TOLERANCE = 1e-9  # power mismatch relative to the power drawn, both as 2-norms over the nodes


class Factors(NamedTuple):
    pattern: Pattern
    lu: Complexes
    """Y = L D U with unit L and U; the diagonal slots hold 1 / D."""
    is_slack: Flags
    no_load: Complexes
    """The start, which already holds every transformer's ratio and phase shift."""


class FixedPointScratch(NamedTuple):
    given: Rows
    current: Rows
    sweep: Rows


@kernel
def factorise(pattern: Pattern, lu: Complexes, x: Complexes) -> None:
    """Turn Y into its factors and x into inv(Y) x, in place."""
    n, start, other = pattern.nodes, pattern.start, pattern.other
    eliminate(pattern, lu, n)
    for k in range(n):
        for e in range(start[k], start[k + 1]):
            x[other[e]] -= lu[n + 2 * e + 1] * x[k]
    for k in range(n - 1, -1, -1):
        x[k] *= lu[k]
        for e in range(start[k], start[k + 1]):
            x[k] -= lu[n + 2 * e] * x[other[e]]


@lane_kernel
def solve_blocks(
    y: Factors,
    inputs: InputMap,
    table: Floats,
    meters: Meters,
    out: Readings,
    work: FixedPointScratch,
    first: int,
    last: int,
) -> None:
    n = y.pattern.nodes
    for block in range(first, last):
        v = skip(out.voltage, block * (n + 1))
        gather(inputs, table, block * LANES, work.given)
        solved = _iterate(y, inputs.voltage_dependent, work, v, table, (block + 2) * LANES)
        recover_passive(y.pattern, y.lu, v)
        record(meters, n, v, solved, block * LANES, out)


@lane_function
def _iterate(
    y: Factors, voltage_dependent: bool, work: FixedPointScratch, v: Rows, table: Floats, ahead: int
) -> Mask:
    """The sweeps stay in cache, so they also prefetch the table at step `ahead`, row by row."""
    n, first = y.pattern.nodes, y.pattern.passive
    start, other, x = y.pattern.start, y.pattern.other, work.sweep
    drawn = spread(0.0)
    for k in range(first, n):
        if y.is_slack[k]:
            work.current[k] = work.given[SETPOINT * n + k]
        else:
            guess = spread(y.no_load[k])
            power = injection(work.given, voltage_dependent, n, k, guess)
            work.current[k] = conj(power) * guess / dot(guess, guess)
            drawn += dot(power, power)
        x[k] = work.current[k]

    solved, fetched = drawn < 0.0, 0
    for _ in range(MOST_ITERATIONS):
        for k in range(first, n):
            known = x[k]
            for e in range(start[k], start[k + 1]):
                x[other[e]] -= y.lu[n + 2 * e + 1] * known
        mismatch = spread(0.0)
        for k in range(n - 1, first - 1, -1):
            voltage = where(solved, v[k], substitute_back(y.pattern, y.lu, k, y.lu[k] * x[k], v))
            v[k] = voltage
            for _ in range(min(2, len(table) - fetched)):
                prefetch(table, fetched, ahead)
                fetched += 1
            if not y.is_slack[k]:
                # Y V equals the current that was put in, so the mismatch needs no product with Y.
                power = injection(work.given, voltage_dependent, n, k, voltage)
                missing = voltage * conj(work.current[k]) - power
                mismatch += dot(missing, missing)
                work.current[k] = conj(power) * voltage / dot(voltage, voltage)
            x[k] = work.current[k]
        solved |= mismatch <= TOLERANCE**2 * drawn
        if not any_lane(~solved):
            break
    return solved
