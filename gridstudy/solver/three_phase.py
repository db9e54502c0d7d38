"""Unbalanced power flow in symmetrical components, as a fixed point on three factorised matrices.

The sequence networks are linear and independent; only the loads couple them. So each round turns
the phase currents conj(S / V) into sequence currents and solves Y V = I once for each sequence.

Row ``3 * node + sequence`` of a voltage array holds the zero, positive or negative sequence. The
*core* is the nodes that are not passive. Each has `TERMINALS` that draw power, numbered
``TERMINALS * (node - passive) + terminal``: a, b and c to neutral, then a-b, b-c and c-a.
In `Factors`, `lu` is slot x sequence and `no_load` is the positive sequence.
"""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver.fixed_point import Factors
from gridstudy.solver.inputs import SENSED, SETPOINT, InputMap, Inverters, gather
from gridstudy.solver.inverters import MOST_ROUNDS, at_rest, begin, group_rows, respond
from gridstudy.solver.load_model import injection
from gridstudy.solver.pattern import Indices
from gridstudy.vector.lanes import (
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
from gridstudy.vector.lowering import lane_function, lane_kernel

ZERO, POSITIVE, NEGATIVE = range(3)
WYE, DELTA, TERMINALS = 0, 3, 6
# Many, because the fixed point slows down towards voltage collapse and has no Newton fallback.
MOST_ITERATIONS = 400
TOLERANCE = 1e-9  # power mismatch relative to the power drawn, both as 2-norms over the terminals
_SIN_120 = 3**0.5 / 2
_NAN = complex(np.nan, np.nan)


class TerminalInputs(NamedTuple):
    """What the terminals of the core are given. A slack's first terminal has its setpoint."""

    inputs: InputMap
    has_wye: Flags
    has_delta: Flags


class PhaseScratch(NamedTuple):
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
    admittance: Complexes
    """Branch x sequence x (y_ff, y_ft, y_tf, y_tt)."""
    in_series: Flags
    """Branches that are a plain impedance, and so read the same at both ends."""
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
    """One row: the highest loading plus the deepest voltage drop, in shares of usual limits."""
    losses: Floats
    """One row, per unit."""


@lane_kernel
def solve_blocks(
    y: Factors,
    terminals: TerminalInputs,
    table: Floats,
    meters: PhaseMeters,
    out: PhaseReadings,
    work: PhaseScratch,
    first: int,
    last: int,
) -> None:
    v, passive = work.voltage, 3 * y.pattern.passive
    core = 3 * y.pattern.nodes - passive
    for block in range(first, last):
        step = block * LANES
        gather(terminals.inputs, table, step, work.given)
        solved = _iterate(y, terminals, terminals.inputs.inverters, work)
        for row in range(core):
            v[passive + row] = where(solved, v[passive + row], _NAN)
            out.core_voltage[block * core + row] = v[passive + row]
        _fill_passive(y, v)
        lowest = _read_buses(meters, v, step, out.buses)
        highest, losses = _read_branches(meters, v, step, out.branches)
        write(out.stress, 0, step, where(solved, highest / 100 + (1 - lowest) / 0.1, np.nan))
        write(out.losses, 0, step, where(solved, losses, np.nan))


@lane_kernel
def expand_blocks(
    y: Factors, core_voltage: Rows, rows: Indices, v: Rows, out: Rows, first: int, last: int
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
def _iterate(
    y: Factors, terminals: TerminalInputs, inverters: Inverters | None, work: PhaseScratch
) -> Mask:
    n, first, v, x = y.pattern.nodes, y.pattern.passive, work.voltage, work.sweep
    for k in range(first, n):
        v[3 * k + ZERO], v[3 * k + POSITIVE], v[3 * k + NEGATIVE] = 0j, y.no_load[k], 0j
    for terminal in range(TERMINALS * (n - first)):
        work.current[terminal] = 0j

    solved, drawn = spread(0.0) < 0.0, spread(0.0)
    for iteration in range(MOST_ITERATIONS if inverters is None else MOST_ROUNDS):
        mismatch = spread(0.0)
        if inverters is not None:
            _sense(inverters, first, work)
            if iteration == 0:
                begin(inverters, work.given, 0, len(inverters.terminal))
            else:
                respond(inverters, work.given, ~solved, 0, len(inverters.terminal))
        for k in range(first, n):
            mismatch += _inject(y, terminals, work, k)
        if iteration == 0:  # no current flowed yet, so all that is drawn was missing
            drawn = mismatch
        else:
            settled = mismatch <= TOLERANCE**2 * drawn
            if inverters is not None:
                count = len(inverters.terminal)
                settled = at_rest(inverters, work.given, settled & ~solved, 0, count)
            solved |= settled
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
def _sense(inverters: Inverters, passive: int, work: PhaseScratch) -> None:
    """Each group of inverters goes by the mean magnitude at the terminals that it feeds."""
    for i in range(len(inverters.terminal)):
        node, first = inverters.terminal[i] // TERMINALS, inverters.terminal[i] % TERMINALS
        v, count = skip(work.voltage, 3 * (passive + node)), inverters.terminal_count[i]
        a, b, c = _to_phases(v[ZERO], v[POSITIVE], v[NEGATIVE])
        if first >= DELTA:
            a, b, c = (a - b) * 3**-0.5, (b - c) * 3**-0.5, (c - a) * 3**-0.5
        total = spread(0.0)
        for phase in range(first % 3, first % 3 + count):
            voltage = a if phase == 0 else b if phase == 1 else c
            total += sqrt(dot(voltage, voltage))
        group_rows(inverters, work.given, i)[SENSED] = total * (1 / count)


@lane_function
def _inject(y: Factors, terminals: TerminalInputs, work: PhaseScratch, k: int) -> Lanes:
    """Put node k's sequence currents into the sweep. Gives its squared power mismatch."""
    v, x = skip(work.voltage, 3 * k), skip(work.sweep, 3 * k)
    own, voltage_dependent = k - y.pattern.passive, terminals.inputs.voltage_dependent
    at, count = TERMINALS * own, TERMINALS * len(terminals.has_wye)
    a, b, c = _to_phases(v[ZERO], v[POSITIVE], v[NEGATIVE])
    i_a = i_b = i_c = spread(0j)
    mismatch = spread(0.0)
    if terminals.has_wye[own]:
        mismatch += _draw(work, voltage_dependent, count, at + WYE, a, 1.0)
        mismatch += _draw(work, voltage_dependent, count, at + WYE + 1, b, 1.0)
        mismatch += _draw(work, voltage_dependent, count, at + WYE + 2, c, 1.0)
        i = skip(work.current, at + WYE)
        i_a, i_b, i_c = i[0], i[1], i[2]
    if terminals.has_delta[own]:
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
    work: PhaseScratch,
    voltage_dependent: bool,
    count: int,
    terminal: int,
    v: Lanes,
    per_unit: float,
) -> Lanes:
    """Renew a terminal's current. Gives the squared power that the last one left missing."""
    power = injection(work.given, voltage_dependent, count, terminal, v * per_unit)
    missing = v * conj(work.current[terminal]) - power
    work.current[terminal] = conj(power) * v / dot(v, v)
    return dot(missing, missing)


@lane_function
def _to_phases(zero: Lanes, positive: Lanes, negative: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    total, difference = positive + negative, (positive - negative) * _SIN_120
    middle, turned = zero - total * 0.5, pair(-difference.imag, difference.real)
    return zero + total, middle - turned, middle + turned


@lane_function
def _substitute_back(y: Factors, k: int, s: int, total: Lanes, v: Rows) -> Lanes:
    for e in range(y.pattern.start[k], y.pattern.start[k + 1]):
        total -= y.lu[y.pattern.nodes + 2 * e, s] * v[3 * y.pattern.other[e] + s]
    return total


@lane_function
def _fill_passive(y: Factors, v: Rows) -> None:
    for k in range(y.pattern.passive - 1, -1, -1):
        for s in range(3):
            v[3 * k + s] = _substitute_back(y, k, s, spread(0j), v)
    for s in range(3):
        v[3 * y.pattern.nodes + s] = _NAN


@lane_function
def _put_root(table: Floats, row: int, step: int, square: Lanes) -> None:
    write(table, row, step, sqrt(square))
    prefetch(table, row, step + LANES)


@lane_function
def _larger(a: Lanes, b: Lanes) -> Lanes:
    """a, unless b is larger. So a NaN in b is passed over."""
    return where(b > a, b, a)


@lane_function
def _squares(zero: Lanes, positive: Lanes, negative: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The squared magnitude of each phase."""
    a, b, c = _to_phases(zero, positive, negative)
    return dot(a, a), dot(b, b), dot(c, c)


@lane_function
def _read_buses(meters: PhaseMeters, voltage: Rows, step: int, out: Floats) -> Lanes:
    """Gives the lowest voltage."""
    negated, count = spread(-np.inf), len(meters.bus_node)
    for bus in range(count):
        v = skip(voltage, 3 * meters.bus_node[bus])
        zero, positive, negative = v[ZERO], v[POSITIVE], v[NEGATIVE]
        a, b, c = _squares(zero, positive, negative)
        _put_root(out, bus, step, a)
        _put_root(out, count + bus, step, b)
        _put_root(out, 2 * count + bus, step, c)
        unbalance = dot(negative, negative) / dot(positive, positive)
        _put_root(out, 3 * count + bus, step, 100.0**2 * unbalance)
        negated = _larger(negated, _larger(_larger(-a, -b), -c))
    return sqrt(-negated)


@lane_function
def _at_end(
    meters: PhaseMeters, branch: int, end: int, zero: Lanes, positive: Lanes, negative: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """From the sequence currents: the squared loading of each phase and kA of the neutral."""
    a, b, c = _squares(zero, positive, negative)
    percent, ka = meters.percent_per_pu[branch, end] ** 2, (3 * meters.base_ka[branch, end]) ** 2
    return a * percent, b * percent, c * percent, dot(zero, zero) * ka


@lane_function
def _read_branches(meters: PhaseMeters, v: Rows, step: int, out: Floats) -> tuple[Lanes, Lanes]:
    """Gives the highest loading and the losses."""
    highest, losses, count = spread(0.0), spread(0.0), len(meters.from_node)
    y = meters.admittance
    for k in range(count):
        f, t = skip(v, 3 * meters.from_node[k]), skip(v, 3 * meters.to_node[k])
        if meters.in_series[k]:
            v0, v1, v2 = f[0] - t[0], f[1] - t[1], f[2] - t[2]
            i0, i1, i2 = y[k, 0, 0] * v0, y[k, 1, 0] * v1, y[k, 2, 0] * v2
            a, b, c, n = _at_end(meters, k, 0, i0, i1, i2)
            lost = dot(v0, i0) + dot(v1, i1) + dot(v2, i2)
        else:
            a = b = c = n = lost = spread(0.0)
            for end in range(2):
                i0 = y[k, 0, 2 * end] * f[0] + y[k, 0, 2 * end + 1] * t[0]
                i1 = y[k, 1, 2 * end] * f[1] + y[k, 1, 2 * end + 1] * t[1]
                i2 = y[k, 2, 2 * end] * f[2] + y[k, 2, 2 * end + 1] * t[2]
                own, here = t if end else f, _at_end(meters, k, end, i0, i1, i2)
                a, b, c = _larger(here[0], a), _larger(here[1], b), _larger(here[2], c)
                n = _larger(here[3], n)
                lost += dot(own[0], i0) + dot(own[1], i1) + dot(own[2], i2)
        _put_root(out, k, step, a)
        _put_root(out, count + k, step, b)
        _put_root(out, 2 * count + k, step, c)
        _put_root(out, 3 * count + k, step, n)
        highest = _larger(highest, _larger(_larger(a, b), c))
        losses += where(lost < np.inf, lost, 0.0)  # NaN at a dead node
    return sqrt(highest), losses
