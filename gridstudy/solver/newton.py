"""Newton's method, for nets with PV buses and for steps that the fixed point leaves.

Factorising a Jacobian costs several iterations. So all steps first iterate with the Jacobian of
one base solution; a step that converges slowly then gets its own, and keeps it for a few rounds.

Iterating on a fixed Jacobian converges only to a root whose own determinant has the same sign, that
is, on the same side of the nose curve. So a step can reach a wrong root only by way of a Jacobian
of its own with another sign. Such a step is left unsolved, for a start from its own DC angles.
"""

from typing import Any, NamedTuple

import numpy as np

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver import jacobian
from gridstudy.solver.elimination import recover_passive
from gridstudy.solver.inputs import SETPOINT, InputMap, Inverters, gather
from gridstudy.solver.inverters import MOST_ROUNDS, at_rest, begin, respond, sense
from gridstudy.solver.jacobian import RowMatrix, Ybus, node_power
from gridstudy.solver.load_model import injection
from gridstudy.solver.readings import Meters, Readings, record
from gridstudy.vector.lanes import (
    LANES,
    Lanes,
    Mask,
    Rows,
    any_lane,
    dot,
    pair,
    skip,
    spread,
    sqrt,
    where,
)
from gridstudy.vector.lowering import lane_function, lane_kernel

MOST_ITERATIONS = 30
SLOWEST_RATE = 0.3  # a step keeps the shared factors while its mismatch shrinks by this factor
HOPELESS = 1e60  # a squared mismatch, in tolerances, from which no step comes back


class Controls(NamedTuple):
    is_pv_or_ref: Flags
    """The PV buses and the reference buses. All others are PQ buses."""
    min_q: Floats
    max_q: Floats
    """The reactive limits of each PV bus; infinite if not enforced."""
    slack_share: Floats
    balancing_node: int
    """With a distributed slack, the one reference bus; otherwise -1."""
    tolerance: Floats
    """The power mismatch that each node may keep."""


class Start(NamedTuple):
    """A base solution. If `voltage` is empty, each step starts from the voltage in the results."""

    voltage: Complexes
    factors: Complexes


NO_FACTORS = np.zeros(0, dtype=np.complex128)
NO_START = Start(NO_FACTORS, NO_FACTORS)


class NewtonScratch(NamedTuple):
    given: Rows
    control: Rows
    """Real part 1 while |V| is regulated. For a PV bus that turned PQ, j times its Q limit."""
    x: Rows
    shared: Rows
    jacobian: Rows


class Equations(NamedTuple):
    y: Ybus
    controls: Controls
    inputs: InputMap


@lane_kernel
def solve_blocks(
    equations: Equations,
    start: Start,
    table: Floats,
    meters: Meters,
    out: Readings,
    work: NewtonScratch,
    first: int,
    last: int,
) -> None:
    n = equations.y.pattern.nodes
    for block in range(first, last):
        v = skip(out.voltage, block * (n + 1))
        gather(equations.inputs, table, block * LANES, work.given)
        _set_start(equations, start, work, v)
        _start_inverters(equations.inputs.inverters, work, v)
        slack = spread(0.0)
        solved = slack < 0.0
        if len(start.factors):
            solved = _iterate_on_shared_factors(equations, start, work, v)
        active, reuse = ~solved, len(start.voltage) > 0
        while True:
            if any_lane(active):
                converged, slack = _iterate(equations, start, work, v, active, slack, reuse)
                solved = (solved & ~active) | converged
            active = _hold_at_reactive_limits(equations, work, v, solved)
            reuse = False
            if not any_lane(active):
                break
        recover_passive(equations.y.pattern, equations.y.by_slot, v)
        record(meters, n, v, solved, block * LANES, out)


@lane_function
def _active_nodes(equations: Equations) -> range:
    return range(equations.y.pattern.passive, equations.y.pattern.nodes)


@lane_function
def _set_start(equations: Equations, start: Start, work: NewtonScratch, v: Rows) -> None:
    n = equations.y.pattern.nodes
    for k in _active_nodes(equations):
        voltage = spread(start.voltage[k]) if len(start.voltage) else v[k]
        setpoint = work.given[SETPOINT * n + k]
        if equations.y.is_ref[k]:
            voltage = setpoint
        elif equations.controls.is_pv_or_ref[k]:
            voltage *= sqrt(dot(setpoint, setpoint) / dot(voltage, voltage))
        v[k] = voltage
        work.control[k] = 1.0 if equations.controls.is_pv_or_ref[k] else 0.0


@lane_function
def _start_inverters(inverters: Inverters | None, work: NewtonScratch, v: Rows) -> None:
    if inverters is not None:
        sense(inverters, work.given, v, 0, len(inverters.terminal))
        begin(inverters, work.given, 0, len(inverters.terminal))


@lane_function
def _respond(inverters: Inverters | None, work: NewtonScratch, v: Rows, active: Mask) -> None:
    if inverters is not None:
        sense(inverters, work.given, v, 0, len(inverters.terminal))
        respond(inverters, work.given, active, 0, len(inverters.terminal))


@lane_function
def _at_rest(inverters: Inverters | None, work: NewtonScratch, among: Mask) -> Mask:
    if inverters is not None:
        return at_rest(inverters, work.given, among, 0, len(inverters.terminal))
    return among


@lane_function
def _missing_power(equations: Equations, work: NewtonScratch, v: Rows, k: int) -> Lanes:
    """What node k is given, less what flows from it into the net."""
    n, voltage_dependent = equations.y.pattern.nodes, equations.inputs.voltage_dependent
    given: Lanes = injection(work.given, voltage_dependent, n, k, v[k])
    return given - node_power(equations.y.by_row, k, v)


@lane_function
def _mismatch(equations: Equations, work: NewtonScratch, v: Rows, slack: Lanes) -> Lanes:
    """Put each node's mismatch in work.x, and give the largest square, in tolerances."""
    controls = equations.controls
    worst, total = spread(0.0), spread(0.0)
    for k in _active_nodes(equations):
        missing = _missing_power(equations, work, v, k)
        if controls.balancing_node >= 0:
            missing += controls.slack_share[k] * slack
        elif equations.y.is_ref[k]:
            missing = spread(0j)
        if controls.is_pv_or_ref[k]:
            control = work.control[k]
            missing = pair(
                missing.real, where(control.real > 0.5, 0.0, missing.imag + control.imag)
            )
        work.x[k] = missing
        size = dot(missing, missing) * (1 / controls.tolerance[k] ** 2)
        worst = where(size > worst, size, worst)
        total += size
    return where(total < HOPELESS, worst, np.inf)  # `worst` misses NaN; the sum does not


@lane_function
def _move(equations: Equations, u: Rows, active: Mask, v: Rows) -> None:
    """Scale by 1 + u.real and turn by about u.imag: a Cayley rotation needs no sine."""
    for k in _active_nodes(equations):
        half = 0.5 * u[k].imag
        square = half * half
        turn = pair(1.0 - square, u[k].imag) * ((1.0 + u[k].real) / (1.0 + square))
        v[k] = where(active, v[k] * turn, v[k])


@lane_function
def _iterate_on_shared_factors(
    equations: Equations, start: Start, work: NewtonScratch, v: Rows
) -> Mask:
    before, inverters = spread(np.inf), equations.inputs.inverters
    active, solved = before > 0.0, before < 0.0
    rounds = MOST_ITERATIONS if inverters is None else 2 * MOST_ITERATIONS
    for iteration in range(rounds):
        _respond(inverters, work, v, active)
        worst = _mismatch(equations, work, v, spread(0.0))
        solved |= _at_rest(inverters, work, active & (worst <= 1.0))
        active &= ~solved & (worst < before)
        if not any_lane(active) or iteration == rounds - 1:
            break
        if inverters is None or iteration == 0:  # inverters do not settle at an even rate
            before = worst * (SLOWEST_RATE**2 if iteration else 1.0)
        jacobian.solve(equations.y.pattern, start.factors, work.x)
        _move(equations, work.x, active, v)
    return solved


@lane_function
def _iterate(
    equations: Equations,
    start: Start,
    work: NewtonScratch,
    v: Rows,
    wanted: Mask,
    slack: Lanes,
    reuse: bool,
) -> tuple[Mask, Lanes]:
    """Solve the wanted lanes. Gives those that converged, and the power of a distributed slack."""
    y, active, inverters = equations.y, wanted, equations.inputs.inverters
    solved, rounds = wanted & ~wanted, MOST_ITERATIONS if inverters is None else MOST_ROUNDS
    for iteration in range(rounds):
        _respond(inverters, work, v, active)
        worst = _mismatch(equations, work, v, slack)
        solved |= _at_rest(inverters, work, active & (worst <= 1.0))
        active &= ~solved & (worst < HOPELESS)
        if not any_lane(active) or iteration == rounds - 1:
            break
        if not reuse or iteration == 0 or iteration >= 4:
            jacobian.build(y, v, work.given, equations.inputs.voltage_dependent, work.jacobian)
            jacobian.factorise(y, work.control, work.jacobian)
            if reuse:
                active &= ~_past_the_nose(equations, start, work)
        if equations.controls.balancing_node < 0:
            jacobian.solve(y.pattern, work.jacobian, work.x)
        else:
            slack += where(active, _solve_with_shared_slack(equations, work, v), 0.0)
        _move(equations, work.x, active, v)
    return solved, slack


@lane_function
def _past_the_nose(equations: Equations, start: Start, work: NewtonScratch) -> Mask:
    """Whether any pivot has changed sign. Those of the base count as sound, since a series
    capacitor turns one too.
    """
    turned = spread(0.0) < 0.0
    for k in _active_nodes(equations):
        held = equations.controls.is_pv_or_ref[k]
        sign = jacobian.pivot_sign(work.jacobian[2 * k], work.jacobian[2 * k + 1], held)
        if len(start.factors):
            for_p, for_q = spread(start.factors[2 * k]), spread(start.factors[2 * k + 1])
            sign *= jacobian.pivot_sign(for_p, for_q, held)
        turned |= sign < 0.0
    return turned


@lane_function
def _solve_with_shared_slack(equations: Equations, work: NewtonScratch, v: Rows) -> Lanes:
    """Add the step in slack power that also balances the reference bus."""
    y, k = equations.y, equations.controls.balancing_node
    missing = work.x[k].real
    for j in _active_nodes(equations):
        work.shared[j] = equations.controls.slack_share[j]
    for x in (work.x, work.shared):
        jacobian.solve(y.pattern, work.jacobian, x)
    per_slack = _power_change(y.by_row, k, v, work.shared) - equations.controls.slack_share[k]
    change: Lanes = (missing - _power_change(y.by_row, k, v, work.x)) / per_slack
    for j in _active_nodes(equations):
        work.x[j] += change * work.shared[j]
    return change


@lane_function
def _power_change(y: RowMatrix, k: Any, v: Rows, u: Rows) -> Lanes:
    """dP at reference bus k, whose own voltage does not move."""
    current = spread(0j)
    for e in range(y.start[k], y.start[k + 1]):
        current += y.value[e] * (v[y.column[e]] * u[y.column[e]])
    return dot(v[k], current)


@lane_function
def _hold_at_reactive_limits(
    equations: Equations, work: NewtonScratch, v: Rows, solved: Mask
) -> Mask:
    """As runpp does: a PV bus beyond a Q limit becomes a PQ bus at that limit, for good."""
    controls = equations.controls
    changed = solved & ~solved
    for k in _active_nodes(equations):
        low, high = controls.min_q[k], controls.max_q[k]
        if low > -np.inf or high < np.inf:
            q = -_missing_power(equations, work, v, k).imag
            beyond = solved & (work.control[k].real > 0.5) & ((q < low) | (q > high))
            work.control[k] = where(beyond, pair(0.0, where(q < low, low, high)), work.control[k])
            changed |= beyond
    return changed
