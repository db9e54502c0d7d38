"""Power flow of a net without PV buses: V = inv(Y) conj(S / V), with Y factorised once.

A slack's row of Y is the identity and its "current" is its voltage, so setpoints may vary too.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver.elimination import eliminate, recover_passive, substitute_back
from gridstudy.solver.inputs import SETPOINT, InputMap, Inverters, gather
from gridstudy.solver.inverters import MOST_ROUNDS, at_rest, begin, respond, sense
from gridstudy.solver.jacobian import RowMatrix, row_matrix, total_power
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
    write,
)
from gridstudy.vector.lowering import lane_function, lane_kernel

MOST_ITERATIONS = 30
TOLERANCE = 1e-9  # power mismatch relative to the power drawn, both as 2-norms over an island


class Factors(NamedTuple):
    pattern: Pattern
    lu: Complexes
    """Y = L D U with unit L and U; the diagonal slots hold 1 / D."""
    is_slack: Flags
    no_load: Complexes
    """The start, which already holds every transformer's ratio and phase shift."""


class Losses(NamedTuple):
    """sum V conj(G V), as one row over the steps. Without that row they are not taken."""

    conductance: RowMatrix
    out: Floats


NO_LOSSES = Losses(row_matrix(sp.csr_array((1, 1), dtype=np.complex128)), np.zeros((0, 0)))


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
    losses: Losses,
    work: FixedPointScratch,
    first: int,
    last: int,
) -> None:
    """If `losses` are taken, no voltages are kept: `out.voltage` is scratch for one block."""
    n, start, lean = y.pattern.nodes, y.pattern.start, len(losses.out) > 0
    dependent, inverters = inputs.voltage_dependent, inputs.inverters
    for block in range(first, last):
        v, step = skip(out.voltage, 0 if lean else block * (n + 1)), block * LANES
        gather(inputs, table, step, work.given)
        # An island's nodes lie together, and its last is the one without a later neighbour. Alone,
        # it stays in cache and takes only the iterations that it needs itself.
        solved, island = spread(0.0) < 1.0, y.pattern.passive
        for k in range(y.pattern.passive, n):
            if start[k] == start[k + 1]:
                solved &= _iterate(y, dependent, inverters, work, v, island, k + 1, table, step)
                island = k + 1
        recover_passive(y.pattern, y.lu, v)
        record(meters, n, v, solved, step, out)
        if lean:
            write(losses.out, 0, step, total_power(losses.conductance, v))


@lane_function
def _iterate(
    y: Factors,
    voltage_dependent: bool,
    inverters: Inverters | None,
    work: FixedPointScratch,
    v: Rows,
    first: int,
    last: int,
    table: Floats,
    step: int,
) -> Mask:
    """Solve one island. Its sweeps stay in cache, so they also prefetch its share of the table."""
    n, passive = y.pattern.nodes, y.pattern.passive
    start, other, x = y.pattern.start, y.pattern.other, work.sweep
    fetched = len(table) * (first - passive) // (n - passive)
    to_fetch = len(table) * (last - passive) // (n - passive)
    drawn, rounds = spread(0.0), MOST_ITERATIONS
    if inverters is not None:
        low, high = _groups_before(inverters, first), _groups_before(inverters, last)
        rounds = MOST_ROUNDS if high > low else rounds
        for i in range(low, high):
            v[inverters.terminal[i]] = y.no_load[inverters.terminal[i]]
        sense(inverters, work.given, v, low, high)
        begin(inverters, work.given, low, high)
    for k in range(first, last):
        if y.is_slack[k]:
            work.current[k] = work.given[SETPOINT * n + k]
        else:
            guess = spread(y.no_load[k])
            power = injection(work.given, voltage_dependent, n, k, guess)
            work.current[k] = conj(power) * guess / dot(guess, guess)
            drawn += dot(power, power)
        x[k] = work.current[k]

    solved = drawn < 0.0
    for _ in range(rounds):
        for k in range(first, last):
            known = x[k]
            for e in range(start[k], start[k + 1]):
                x[other[e]] -= y.lu[n + 2 * e + 1] * known
        mismatch = spread(0.0)
        for k in range(last - 1, first - 1, -1):
            voltage = where(solved, v[k], substitute_back(y.pattern, y.lu, k, y.lu[k] * x[k], v))
            v[k] = voltage
            for _ in range(min(2, to_fetch - fetched)):
                prefetch(table, fetched, step + 2 * LANES)
                fetched += 1
            if not y.is_slack[k]:
                # Y V equals the current that was put in, so the mismatch needs no product with Y.
                power = injection(work.given, voltage_dependent, n, k, voltage)
                missing = voltage * conj(work.current[k]) - power
                mismatch += dot(missing, missing)
                work.current[k] = conj(power) * voltage / dot(voltage, voltage)
            x[k] = work.current[k]
        settled = mismatch <= TOLERANCE**2 * drawn
        if inverters is not None:
            sense(inverters, work.given, v, low, high)
            settled = at_rest(inverters, work.given, settled & ~solved, low, high)
            respond(inverters, work.given, ~(solved | settled), low, high)
            for i in range(low, high):
                node = inverters.terminal[i]
                if not y.is_slack[node]:
                    power = injection(work.given, voltage_dependent, n, node, v[node])
                    x[node] = work.current[node] = conj(power) * v[node] / dot(v[node], v[node])
        solved |= settled
        if not any_lane(~solved):
            break
    return solved


@lane_function
def _groups_before(inverters: Inverters, node: int) -> int:
    low, high = 0, len(inverters.terminal)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if inverters.terminal[middle] < node else (low, middle)
    return low
