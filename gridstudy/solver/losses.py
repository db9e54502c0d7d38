"""The branch losses, and their slope with the power injected at each node.

With G the Hermitian part of the branches' admittance matrix, P_loss = sum V conj(G V). Its gradient
in the Jacobian's unknowns is g = 2 conj(V) G V. One transposed solve, J' x = g, then gives
dP_loss / dP = Re(x) for all nodes at once.
"""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Complexes, Floats
from gridstudy.solver import jacobian
from gridstudy.solver.inputs import SETPOINT, gather
from gridstudy.solver.inverters import linearise
from gridstudy.solver.jacobian import RowMatrix, Ybus, node_current, node_power, total_power
from gridstudy.solver.load_model import injection_slope
from gridstudy.solver.newton import Equations, NewtonScratch
from gridstudy.solver.pattern import Indices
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

SETTLED, SLOWEST_RATE = 1e-8, 0.5  # the last change in any slope, and its ratio to the one before
OFF_SETPOINT = 1e-10  # a generator whose |V|^2 is this far from its setpoint is at a limit


class Slopes(NamedTuple):
    conductance: RowMatrix
    with_loads: bool
    """Whether the power of voltage-dependent loads and inverters counts as well."""
    bus_node: Indices
    out: Floats


class Shared(NamedTuple):
    """For nets with much fill, where iterating on one Jacobian beats factorising each step's."""

    factors: Complexes
    """Those of the base solution; empty to factorise every step."""
    adjoint: RowMatrix
    """The conjugate transpose of Y."""
    x: Rows
    change: Rows
    power: Rows


@lane_kernel
def slope_blocks(
    equations: Equations,
    table: Floats,
    voltage: Rows,
    slopes: Slopes,
    shared: Shared,
    work: NewtonScratch,
    first: int,
    last: int,
) -> None:
    y, n, inverters = equations.y, equations.y.pattern.nodes, equations.inputs.inverters
    needs_inputs = dependent = equations.inputs.voltage_dependent or inverters is not None
    for k in range(n):
        needs_inputs |= equations.controls.is_pv_or_ref[k] and not y.is_ref[k]
    for block in range(first, last):
        v, step = skip(voltage, block * (n + 1)), block * LANES
        if needs_inputs:
            gather(equations.inputs, table, step, work.given)
            linearise(inverters, work.given, n, v)
        for k in range(y.pattern.passive, n):
            work.x[k] = 2.0 * conj(node_power(slopes.conductance, k, v))
            if slopes.with_loads:
                work.x[k] -= injection_slope(work.given, n, k, v[k]).real
        settled = spread(1.0) < 0.0
        if len(shared.factors):
            settled = _refine(equations, shared, work, v)
        if any_lane(~settled):
            _find_controls(equations, work, v)
            jacobian.build(y, v, work.given, dependent, work.jacobian)
            jacobian.factorise(y, work.control, work.jacobian)
            jacobian.solve_transposed(y.pattern, work.jacobian, work.x)
        if any_lane(settled):
            for k in range(y.pattern.passive, n):
                work.x[k] = where(settled, shared.x[k], work.x[k])
        _spread_to_passive_nodes(y, v, work)
        work.x[n] = v[n]
        for bus in range(len(slopes.bus_node)):
            write(slopes.out, bus, step, work.x[slopes.bus_node[bus]].real)
            prefetch(slopes.out, bus, step + LANES)


@lane_function
def _refine(equations: Equations, shared: Shared, work: NewtonScratch, v: Rows) -> Mask:
    """x += inv(J_base') (g - J' x), with g in work.x. Gives the lanes that settle quickly.

    J' x = x conj(S) + conj(V) Y' (conj(x) V), so J itself is never formed.
    """
    pattern, x, weighted = equations.y.pattern, shared.x, work.shared
    for k in range(pattern.passive, pattern.nodes):
        shared.power[k], shared.change[k] = node_power(equations.y.by_row, k, v), work.x[k]
        x[k] = 0.0
    before = spread(np.inf)
    active, settled = before > 0.0, before < 0.0
    while True:
        jacobian.solve_transposed(pattern, shared.factors, shared.change)
        largest = spread(0.0)
        for k in range(pattern.passive, pattern.nodes):
            size = dot(shared.change[k], shared.change[k])
            largest = where(size < largest, largest, size)
            x[k] = where(active, x[k] + shared.change[k], x[k])
            weighted[k] = conj(x[k]) * v[k]
        active &= largest < SLOWEST_RATE**2 * before
        settled |= active & (largest < SETTLED**2)
        active, before = active & ~settled, largest
        if not any_lane(active):
            return settled
        for k in range(pattern.passive, pattern.nodes):
            through = conj(v[k]) * node_current(shared.adjoint, k, weighted)
            shared.change[k] = work.x[k] - x[k] * conj(shared.power[k]) - through


@lane_function
def _find_controls(equations: Equations, work: NewtonScratch, v: Rows) -> None:
    n, controls = equations.y.pattern.nodes, equations.controls
    for k in range(equations.y.pattern.passive, n):
        work.control[k] = 1.0 if controls.is_pv_or_ref[k] else 0.0
        if controls.min_q[k] > -np.inf or controls.max_q[k] < np.inf:
            setpoint = work.given[SETPOINT * n + k]
            off = dot(v[k], v[k]) - dot(setpoint, setpoint)
            work.control[k] = where(off * off < OFF_SETPOINT**2, 1.0, 0.0)


@lane_function
def _spread_to_passive_nodes(y: Ybus, v: Rows, work: NewtonScratch) -> None:
    """w = (conj(x) - 1) V satisfies Y' w = 0 at a passive node, as V satisfies Y V = 0."""
    pattern, w = y.pattern, work.shared
    for k in range(pattern.passive, pattern.nodes):
        w[k] = (conj(work.x[k]) - 1.0) * v[k]
    for k in range(pattern.passive - 1, -1, -1):
        total = spread(0j)
        for e in range(pattern.start[k], pattern.start[k + 1]):
            total -= y.by_slot[pattern.nodes + 2 * e + 1].conjugate() * w[pattern.other[e]]
        w[k] = total
        work.x[k] = 1.0 + dot(total, v[k]) / dot(v[k], v[k])


@lane_kernel
def loss_blocks(conductance: RowMatrix, voltage: Rows, out: Floats, first: int, last: int) -> None:
    for block in range(first, last):
        v = skip(voltage, block * len(conductance.start))
        write(out, 0, block * LANES, total_power(conductance, v))
