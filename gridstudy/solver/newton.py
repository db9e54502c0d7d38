"""Newton's method, for nets with voltage control and for steps that the fixed point leaves.

Factorising a Jacobian costs several iterations. So all steps first iterate with the Jacobian of
one base solution; a step that converges slowly then gets its own, and keeps it for a few rounds.
"""

from typing import Any, NamedTuple

import numpy as np

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver import jacobian
from gridstudy.solver.elimination import recover_passive
from gridstudy.solver.inputs import SETPOINT, InputMap, gather
from gridstudy.solver.jacobian import Admittance, RowMatrix, node_power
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
SLOWEST_RATE = 0.3  # a step keeps the shared factors while each iteration cuts its mismatch so far
HOPELESS = 1e60  # a squared mismatch, in tolerances, from which no step comes back


class Controls(NamedTuple):
    holds_magnitude: Flags
    min_q: Floats
    max_q: Floats
    """Limits of the reactive power that holds a node's voltage; infinite if not enforced."""
    slack_share: Floats
    balancing_node: int
    """With a distributed slack, the one node that holds its angle; otherwise -1."""
    tolerance: Floats
    """The power mismatch that each node may keep."""


class Start(NamedTuple):
    """A base solution. If `voltage` is empty, each step starts from the voltage in the results."""

    voltage: Complexes
    factors: Complexes


NO_FACTORS = np.zeros(0, dtype=np.complex128)
NO_START = Start(NO_FACTORS, NO_FACTORS)


class Scratch(NamedTuple):
    given: Rows
    control: Rows
    """Real part 1 while a node holds |V|; afterwards, its reactive limit as imaginary part."""
    x: Rows
    shared: Rows
    jacobian: Rows


class Problem(NamedTuple):
    y: Admittance
    controls: Controls
    inputs: InputMap


@lane_kernel
def solve_blocks(
    problem: Problem,
    start: Start,
    table: Floats,
    meters: Meters,
    out: Readings,
    work: Scratch,
    first: int,
    last: int,
) -> None:
    n = problem.y.pattern.nodes
    for block in range(first, last):
        v = skip(out.voltage, block * (n + 1))
        gather(problem.inputs, table, block * LANES, work.given)
        _set_start(problem, start, work, v)
        slack = spread(0.0)
        solved = slack < 0.0
        if len(start.factors):
            solved = _iterate_on_shared_factors(problem, start, work, v)
        active, reuse = ~solved, len(start.voltage) > 0
        while True:
            if any_lane(active):
                converged, slack = _iterate(problem, work, v, active, slack, reuse)
                solved = (solved & ~active) | converged
            active = _hold_at_reactive_limits(problem, work, v, solved)
            reuse = False
            if not any_lane(active):
                break
        recover_passive(problem.y.pattern, problem.y.by_slot, v)
        record(meters, n, v, solved, block * LANES, out)


@lane_function
def _active_nodes(problem: Problem) -> range:
    return range(problem.y.pattern.passive, problem.y.pattern.nodes)


@lane_function
def _set_start(problem: Problem, start: Start, work: Scratch, v: Rows) -> None:
    n = problem.y.pattern.nodes
    for k in _active_nodes(problem):
        voltage = spread(start.voltage[k]) if len(start.voltage) else v[k]
        setpoint = work.given[SETPOINT * n + k]
        if problem.y.holds_angle[k]:
            voltage = setpoint
        elif problem.controls.holds_magnitude[k]:
            voltage *= sqrt(dot(setpoint, setpoint) / dot(voltage, voltage))
        v[k] = voltage
        work.control[k] = 1.0 if problem.controls.holds_magnitude[k] else 0.0


@lane_function
def _missing_power(problem: Problem, work: Scratch, v: Rows, k: int) -> Lanes:
    """What node k is given, less what flows from it into the net."""
    n, voltage_dependent = problem.y.pattern.nodes, problem.inputs.voltage_dependent
    given: Lanes = injection(work.given, voltage_dependent, n, k, v[k])
    return given - node_power(problem.y.by_row, k, v)


@lane_function
def _mismatch(problem: Problem, work: Scratch, v: Rows, slack: Lanes) -> Lanes:
    """Put each node's mismatch in work.x, and give the largest square, in tolerances."""
    controls = problem.controls
    worst, total = spread(0.0), spread(0.0)
    for k in _active_nodes(problem):
        missing = _missing_power(problem, work, v, k)
        if controls.balancing_node >= 0:
            missing += controls.slack_share[k] * slack
        elif problem.y.holds_angle[k]:
            missing = spread(0j)
        if controls.holds_magnitude[k]:
            control = work.control[k]
            missing = pair(
                missing.real, where(control.real > 0.5, 0.0, missing.imag + control.imag)
            )
        work.x[k] = missing
        size = dot(missing, missing) * (1 / controls.tolerance[k] ** 2)
        worst = where(size > worst, size, worst)
        total += size
    return where(total < HOPELESS, worst, np.inf)  # a comparison alone would skip NaN


@lane_function
def _move(problem: Problem, u: Rows, active: Mask, v: Rows) -> None:
    """Scale by 1 + u.real and turn by about u.imag: a Cayley rotation needs no sine."""
    for k in _active_nodes(problem):
        half = 0.5 * u[k].imag
        square = half * half
        turn = pair(1.0 - square, u[k].imag) * ((1.0 + u[k].real) / (1.0 + square))
        v[k] = where(active, v[k] * turn, v[k])


@lane_function
def _iterate_on_shared_factors(problem: Problem, start: Start, work: Scratch, v: Rows) -> Mask:
    before = spread(np.inf)
    active = before > 0.0
    for iteration in range(MOST_ITERATIONS):
        worst = _mismatch(problem, work, v, spread(0.0))
        active &= (worst > 1.0) & (worst < before)
        if not any_lane(active) or iteration == MOST_ITERATIONS - 1:
            break
        before = worst * (SLOWEST_RATE**2 if iteration else 1.0)
        jacobian.solve(problem.y.pattern, start.factors, work.x)
        _move(problem, work.x, active, v)
    return worst <= 1.0


@lane_function
def _iterate(
    problem: Problem, work: Scratch, v: Rows, wanted: Mask, slack: Lanes, reuse: bool
) -> tuple[Mask, Lanes]:
    """Solve the wanted lanes. Gives those that converged, and the power of a distributed slack."""
    y, active = problem.y, wanted
    for iteration in range(MOST_ITERATIONS):
        worst = _mismatch(problem, work, v, slack)
        active &= (worst > 1.0) & (worst < HOPELESS)
        if not any_lane(active) or iteration == MOST_ITERATIONS - 1:
            break
        if not reuse or iteration == 0 or iteration >= 4:
            jacobian.build(y, v, work.given, problem.inputs.voltage_dependent, work.jacobian)
            jacobian.factorise(y, work.control, work.jacobian)
        if problem.controls.balancing_node < 0:
            jacobian.solve(y.pattern, work.jacobian, work.x)
        else:
            slack += where(active, _solve_with_shared_slack(problem, work, v), 0.0)
        _move(problem, work.x, active, v)
    return wanted & (worst <= 1.0), slack


@lane_function
def _solve_with_shared_slack(problem: Problem, work: Scratch, v: Rows) -> Lanes:
    """Add the step in slack power that also balances the node that holds the angle."""
    y, k = problem.y, problem.controls.balancing_node
    missing = work.x[k].real
    for j in _active_nodes(problem):
        work.shared[j] = problem.controls.slack_share[j]
    for x in (work.x, work.shared):
        jacobian.solve(y.pattern, work.jacobian, x)
    per_slack = _power_change(y.by_row, k, v, work.shared) - problem.controls.slack_share[k]
    change: Lanes = (missing - _power_change(y.by_row, k, v, work.x)) / per_slack
    for j in _active_nodes(problem):
        work.x[j] += change * work.shared[j]
    return change


@lane_function
def _power_change(y: RowMatrix, k: Any, v: Rows, u: Rows) -> Lanes:
    """dP at node k, whose own voltage is held."""
    current = spread(0j)
    for e in range(y.start[k], y.start[k + 1]):
        current += y.value[e] * (v[y.column[e]] * u[y.column[e]])
    return dot(v[k], current)


@lane_function
def _hold_at_reactive_limits(problem: Problem, work: Scratch, v: Rows, solved: Mask) -> Mask:
    """As runpp does: fix every generator beyond a limit at that limit, and never release it."""
    controls = problem.controls
    changed = solved & ~solved
    for k in _active_nodes(problem):
        low, high = controls.min_q[k], controls.max_q[k]
        if low > -np.inf or high < np.inf:
            q = -_missing_power(problem, work, v, k).imag
            beyond = solved & (work.control[k].real > 0.5) & ((q < low) | (q > high))
            work.control[k] = where(beyond, pair(0.0, where(q < low, low, high)), work.control[k])
            changed |= beyond
    return changed
