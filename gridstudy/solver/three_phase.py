"""Unbalanced power flow in symmetrical components, as a fixed point on three factorised matrices.

The sequence networks are linear and independent; only the loads couple them. So each round turns
the phase currents conj(S / V) into sequence currents and solves Y V = I once for each sequence.

Row ``3 * node + sequence`` of a voltage array holds the zero, positive or negative sequence. The
*core* is the nodes that are not passive. Each has `TERMINALS` that draw power, numbered
``TERMINALS * (node - passive) + terminal``: a, b and c to neutral, then a-b, b-c and c-a.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridstudy.solver.inputs import SETPOINT, InputMap, gather, voltage_dependent_power
from gridstudy.solver.lanes import (
    LANES,
    Lanes,
    Mask,
    Rows,
    any_lane,
    conj,
    dot,
    pair,
    prefetch,
    skip,
    spread,
    sqrt,
    where,
    write,
)
from gridstudy.solver.lowering import lane_function, lane_kernel
from gridstudy.solver.pattern import Indices, Pattern

ZERO, POSITIVE, NEGATIVE = range(3)
WYE, DELTA, TERMINALS = 0, 3, 6
# There is no Newton method behind this one, and it slows down towards voltage collapse.
MOST_ITERATIONS = 400
TOLERANCE = 1e-9  # power mismatch relative to the power drawn, both as 2-norms over the terminals
_SIN_120 = 3**0.5 / 2
_NAN = complex(np.nan, np.nan)

Floats = NDArray[np.float64]


class SequenceFactors(NamedTuple):
    pattern: Pattern
    lu: NDArray[np.complex128]
    """Slot x sequence, as `fixed_point.factorise` leaves them."""
    is_slack: NDArray[np.bool_]
    no_load: NDArray[np.complex128]
    """The positive-sequence voltage to start from."""


class Demand(NamedTuple):
    """What the terminals of the core are given. A slack's first terminal has its setpoint."""

    inputs: InputMap
    has_wye: NDArray[np.bool_]
    has_delta: NDArray[np.bool_]


class Scratch(NamedTuple):
    given: Rows
    current: Rows
    """Through each terminal."""
    sweep: Rows
    voltage: Rows


class PhaseMeters(NamedTuple):
    """Where to read. The node after the last is dead: its voltage is NaN."""

    bus_node: Indices
    from_node: Indices
    to_node: Indices
    admittance: NDArray[np.complex128]
    """Branch x sequence x (y_ff, y_ft, y_tf, y_tt)."""
    percent_per_pu: Floats
    """Branch x end."""
    base_ka: Floats
    """Branch x end."""


class PhaseReadings(NamedTuple):
    """The results of a series. Tables are row x step, NaN at a step that is not solved."""

    core_voltage: Rows
    """For each block of steps. `expand_blocks` finds the other nodes from these."""
    buses: Floats
    """Four parts of one row per bus: vm_pu of a, b and c, then the unbalance in percent."""
    branches: Floats
    """Four parts of one row per branch: the loading of a, b and c, then the neutral's kA."""
    stress: Floats
    """The highest loading, and the lowest voltage negated."""


@lane_kernel
def solve_blocks(
    y: SequenceFactors,
    demand: Demand,
    table: Floats,
    meters: PhaseMeters,
    out: PhaseReadings,
    work: Scratch,
    first: int,
    last: int,
) -> None:
    v, passive = work.voltage, 3 * y.pattern.passive
    core = 3 * y.pattern.nodes - passive
    for block in range(first, last):
        step = block * LANES
        gather(demand.inputs, table, step, work.given)
        solved = _iterate(y, demand, work)
        for row in range(core):
            v[passive + row] = where(solved, v[passive + row], _NAN)
            out.core_voltage[block * core + row] = v[passive + row]
        _fill_passive(y, v)
        write(out.stress, 1, step, where(solved, -_read_buses(meters, v, step, out.buses), np.nan))
        highest = _read_branches(meters, v, step, out.branches)
        write(out.stress, 0, step, where(solved, highest, np.nan))


@lane_kernel
def expand_blocks(
    y: SequenceFactors, core_voltage: Rows, rows: Indices, v: Rows, out: Rows, first: int, last: int
) -> None:
    """These rows of the voltage array, for each of these blocks."""
    passive = 3 * y.pattern.passive
    core = 3 * y.pattern.nodes - passive
    for block in range(first, last):
        for row in range(core):
            v[passive + row] = core_voltage[block * core + row]
        _fill_passive(y, v)
        for i in range(len(rows)):
            out[(block - first) * len(rows) + i] = v[rows[i]]


@lane_function
def _iterate(y: SequenceFactors, demand: Demand, work: Scratch) -> Mask:
    n, first, v, x = y.pattern.nodes, y.pattern.passive, work.voltage, work.sweep
    for k in range(first, n):
        v[3 * k + ZERO], v[3 * k + POSITIVE], v[3 * k + NEGATIVE] = 0j, y.no_load[k], 0j
    for terminal in range(TERMINALS * (n - first)):
        work.current[terminal] = 0j

    solved, drawn = spread(0.0) < 0.0, spread(0.0)
    for iteration in range(MOST_ITERATIONS):
        mismatch = spread(0.0)
        for k in range(first, n):
            mismatch += _inject(y, demand, work, k)
        if iteration == 0:  # no current flowed yet, so all that is drawn was missing
            drawn = mismatch
        else:
            solved |= mismatch <= TOLERANCE**2 * drawn
            if not any_lane(~solved):
                break
        for k in range(first, n):
            for e in range(y.pattern.start[k], y.pattern.start[k + 1]):
                for s in range(3):
                    x[3 * y.pattern.other[e] + s] -= y.lu[n + 2 * e + 1, s] * x[3 * k + s]
        for k in range(n - 1, first - 1, -1):
            for s in range(3):
                voltage = _substitute_back(y, k, s, y.lu[k, s] * x[3 * k + s], v)
                v[3 * k + s] = where(solved, v[3 * k + s], voltage)
    return solved


@lane_function
def _inject(y: SequenceFactors, demand: Demand, work: Scratch, k: int) -> Lanes:
    """Put node k's sequence currents into the sweep. Gives its squared power mismatch."""
    v, x = skip(work.voltage, 3 * k), skip(work.sweep, 3 * k)
    own, voltage_dependent = k - y.pattern.passive, demand.inputs.voltage_dependent
    at, count = TERMINALS * own, TERMINALS * len(demand.has_wye)
    a, b, c = _to_phases(v[ZERO], v[POSITIVE], v[NEGATIVE])
    i_a = i_b = i_c = spread(0j)
    mismatch = spread(0.0)
    if demand.has_wye[own]:
        mismatch += _draw(work, voltage_dependent, count, at + WYE, a, 1.0)
        mismatch += _draw(work, voltage_dependent, count, at + WYE + 1, b, 1.0)
        mismatch += _draw(work, voltage_dependent, count, at + WYE + 2, c, 1.0)
        i = skip(work.current, at + WYE)
        i_a, i_b, i_c = i[0], i[1], i[2]
    if demand.has_delta[own]:
        mismatch += _draw(work, voltage_dependent, count, at + DELTA, a - b, 3**-0.5)
        mismatch += _draw(work, voltage_dependent, count, at + DELTA + 1, b - c, 3**-0.5)
        mismatch += _draw(work, voltage_dependent, count, at + DELTA + 2, c - a, 3**-0.5)
        i = skip(work.current, at + DELTA)
        i_a, i_b, i_c = i_a + i[0] - i[2], i_b + i[1] - i[0], i_c + i[2] - i[1]
    # The inverse transformation is the forward one with two results exchanged, over three.
    zero, negative, positive = _to_phases(i_a, i_b, i_c)
    x[ZERO], x[POSITIVE], x[NEGATIVE] = zero * (1 / 3), positive * (1 / 3), negative * (1 / 3)
    if y.is_slack[k]:
        x[POSITIVE] = work.given[SETPOINT * count + at]
    return mismatch


@lane_function
def _draw(
    work: Scratch, voltage_dependent: bool, count: int, terminal: int, v: Lanes, per_unit: float
) -> Lanes:
    """Renew a terminal's current. Gives the squared power that the last one left missing."""
    power = work.given[terminal]
    if voltage_dependent:
        linear, square = voltage_dependent_power(work.given, count, terminal, v * per_unit)
        power += linear + square
    missing = v * conj(work.current[terminal]) - power
    work.current[terminal] = conj(power) * v / dot(v, v)
    return dot(missing, missing)


@lane_function
def _to_phases(zero: Lanes, positive: Lanes, negative: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    total, difference = positive + negative, (positive - negative) * _SIN_120
    middle, turned = zero - total * 0.5, pair(-difference.imag, difference.real)
    return zero + total, middle - turned, middle + turned


@lane_function
def _substitute_back(y: SequenceFactors, k: int, s: int, total: Lanes, v: Rows) -> Lanes:
    for e in range(y.pattern.start[k], y.pattern.start[k + 1]):
        total -= y.lu[y.pattern.nodes + 2 * e, s] * v[3 * y.pattern.other[e] + s]
    return total


@lane_function
def _fill_passive(y: SequenceFactors, v: Rows) -> None:
    for k in range(y.pattern.passive - 1, -1, -1):
        for s in range(3):
            v[3 * k + s] = _substitute_back(y, k, s, spread(0j), v)
    for s in range(3):
        v[3 * y.pattern.nodes + s] = _NAN


@lane_function
def _put(table: Floats, row: int, step: int, value: Lanes) -> None:
    write(table, row, step, value)
    prefetch(table, row, step + LANES)


@lane_function
def _read_buses(meters: PhaseMeters, voltage: Rows, step: int, out: Floats) -> Lanes:
    lowest, count = spread(np.inf), len(meters.bus_node)
    for bus in range(count):
        v = skip(voltage, 3 * meters.bus_node[bus])
        phases = _to_phases(v[ZERO], v[POSITIVE], v[NEGATIVE])
        for phase in range(3):
            vm = sqrt(dot(phases[phase], phases[phase]))
            _put(out, phase * count + bus, step, vm)
            lowest = where(vm < lowest, vm, lowest)
        unbalance = dot(v[NEGATIVE], v[NEGATIVE]) / dot(v[POSITIVE], v[POSITIVE])
        _put(out, 3 * count + bus, step, 100.0 * sqrt(unbalance))
    return lowest


@lane_function
def _squared_currents(
    meters: PhaseMeters, v: Rows, b: int, end: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Of the three phases and the neutral, at one end of a branch."""
    y, f, t = meters.admittance, skip(v, 3 * meters.from_node[b]), skip(v, 3 * meters.to_node[b])
    zero = y[b, ZERO, 2 * end] * f[ZERO] + y[b, ZERO, 2 * end + 1] * t[ZERO]
    positive = y[b, POSITIVE, 2 * end] * f[POSITIVE] + y[b, POSITIVE, 2 * end + 1] * t[POSITIVE]
    negative = y[b, NEGATIVE, 2 * end] * f[NEGATIVE] + y[b, NEGATIVE, 2 * end + 1] * t[NEGATIVE]
    i_a, i_b, i_c = _to_phases(zero, positive, negative)
    return dot(i_a, i_a), dot(i_b, i_b), dot(i_c, i_c), 9.0 * dot(zero, zero)


@lane_function
def _read_branches(meters: PhaseMeters, v: Rows, step: int, out: Floats) -> Lanes:
    highest, count = spread(0.0), len(meters.from_node)
    for b in range(count):
        from_end, to_end = _squared_currents(meters, v, b, 0), _squared_currents(meters, v, b, 1)
        for part in range(4):
            scale = meters.percent_per_pu if part < 3 else meters.base_ka
            at_from, at_to = from_end[part] * scale[b, 0] ** 2, to_end[part] * scale[b, 1] ** 2
            reading = sqrt(where(at_to > at_from, at_to, at_from))
            _put(out, part * count + b, step, reading)
            if part < 3:
                highest = where(reading > highest, reading, highest)
    return highest
