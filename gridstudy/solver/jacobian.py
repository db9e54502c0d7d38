"""The power-flow Jacobian in 2 x 2 blocks: building it, its LU factors, and solving with them.

With dV = V u, the unknown u is d|V| / |V| + j d(angle), and

    dS_k = S_k u_k + sum_j t_kj conj(u_j),    t_kj = V_k conj(Y_kj V_j).

A block is stored as two complex rows: dS for u = 1, then dS for u = j. A PV bus has an infinite
pivot for its magnitude, and a reference bus for its angle too, so the pattern never changes. There
is no pivoting: a step that needs it fails on its mismatch.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags
from gridstudy.solver.load_model import injection_slope
from gridstudy.solver.pattern import Indices, Pattern
from gridstudy.vector.lanes import Lanes, Rows, conj, dot, pair, spread, where
from gridstudy.vector.lowering import lane_function


class RowMatrix(NamedTuple):
    start: Indices
    column: Indices
    value: Complexes


def row_matrix(matrix: sp.csr_array) -> RowMatrix:
    return RowMatrix(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


class Ybus(NamedTuple):
    """Y with its passive nodes eliminated: by rows, for products, and in the pattern's slots."""

    pattern: Pattern
    by_row: RowMatrix
    by_slot: Complexes
    is_ref: Flags
    """The reference buses, whose angle is given."""


@lane_function
def node_current(y: RowMatrix, k: int, v: Rows) -> Lanes:
    current = spread(0j)
    for e in range(y.start[k], y.start[k + 1]):
        current += y.value[e] * v[y.column[e]]
    return current


@lane_function
def node_power(y: RowMatrix, k: int, v: Rows) -> Lanes:
    return v[k] * conj(node_current(y, k, v))


@lane_function
def total_power(y: RowMatrix, v: Rows) -> Lanes:
    """The active power that all nodes inject together."""
    total = spread(0.0)
    for k in range(len(y.start) - 1):
        total += dot(v[k], node_current(y, k, v))
    return total


@lane_function
def build(y: Ybus, v: Rows, given: Rows, voltage_dependent: bool, jacobian: Rows) -> None:
    n, start, other = y.pattern.nodes, y.pattern.start, y.pattern.other
    for k in range(y.pattern.passive, n):
        here = v[k]
        power = node_power(y.by_row, k, v)
        own = conj(spread(y.by_slot[k])) * dot(here, here)
        by_magnitude = power + own
        if voltage_dependent:
            by_magnitude -= injection_slope(given, n, k, here)
        jacobian[2 * k] = by_magnitude
        jacobian[2 * k + 1] = pair(own.imag - power.imag, power.real - own.real)
        for e in range(start[k], start[k + 1]):
            slot, across = n + 2 * e, conj(here) * v[other[e]]
            _set_coupling(jacobian, slot, conj(y.by_slot[slot] * across))
            _set_coupling(jacobian, slot + 1, conj(spread(y.by_slot[slot + 1])) * across)


@lane_function
def _set_coupling(jacobian: Rows, slot: int, t: Lanes) -> None:
    jacobian[2 * slot] = t
    jacobian[2 * slot + 1] = pair(t.imag, -t.real)


@lane_function
def _times(blocks: Any, slot: int, x: Lanes) -> Lanes:
    product: Lanes = blocks[2 * slot] * x.real + blocks[2 * slot + 1] * x.imag
    return product


@lane_function
def _less(total: Lanes, blocks: Any, slot: int, x: Lanes) -> Lanes:
    """total - block x, in an order that fuses into four instructions."""
    rest: Lanes = total - blocks[2 * slot] * x.real - blocks[2 * slot + 1] * x.imag
    return rest


@lane_function
def _transposed_times(blocks: Any, slot: int, x: Lanes) -> Lanes:
    return pair(dot(blocks[2 * slot], x), dot(blocks[2 * slot + 1], x))


@lane_function
def factorise(y: Ybus, control: Rows, jacobian: Rows) -> None:
    """J = L U in place, with unit U and inverted pivots. `control.real` is 0 at a PQ bus."""
    n, start = y.pattern.nodes, y.pattern.start
    product = y.pattern.passive_products
    for k in range(y.pattern.passive, n):
        a, b = jacobian[2 * k], jacobian[2 * k + 1]
        held = control[k].real > 0.5
        a, b = where(held, 1j, a), where(held, pair(b.real, 0.0), b)
        scale = 1.0 / (a.real * b.imag - b.real * a.imag)
        for_p = pair(b.imag * scale, -a.imag * scale)
        for_q = where(held, 0j, pair(-b.real * scale, a.real * scale))
        if y.is_ref[k]:
            for_p = spread(0j)
        jacobian[2 * k], jacobian[2 * k + 1] = for_p, for_q
        for f in range(start[k], start[k + 1]):
            for row in range(2 * (n + 2 * f), 2 * (n + 2 * f) + 2):
                jacobian[row] = for_p * jacobian[row].real + for_q * jacobian[row].imag
        for e in range(start[k], start[k + 1]):
            a, b = jacobian[2 * (n + 2 * e + 1)], jacobian[2 * (n + 2 * e + 1) + 1]
            for f in range(start[k], start[k + 1]):
                upper, target = 2 * (n + 2 * f), 2 * y.pattern.target[product]
                first, second = jacobian[upper], jacobian[upper + 1]
                jacobian[target] = jacobian[target] - a * first.real - b * first.imag
                jacobian[target + 1] = jacobian[target + 1] - a * second.real - b * second.imag
                product += 1


@lane_function
def pivot_sign(for_p: Lanes, for_q: Lanes, held: bool) -> Lanes:
    """Of an inverted pivot's determinant: positive on the upper branch of the nose curve.

    Where the voltage magnitude is `held`, that is dP / d(angle). It is zero at a reference bus.
    """
    if held:
        return for_p.imag
    return for_q.real * for_p.imag - for_p.real * for_q.imag


@lane_function
def solve(pattern: Pattern, factors: Any, x: Rows) -> None:
    """x = inv(J) x. `factors` is Rows, or a plain array if all lanes share one Jacobian."""
    n, start, other = pattern.nodes, pattern.start, pattern.other
    for k in range(pattern.passive, n):
        known = _times(factors, k, x[k])
        x[k] = known
        for e in range(start[k], start[k + 1]):
            x[other[e]] = _less(x[other[e]], factors, n + 2 * e + 1, known)
    for k in range(n - 1, pattern.passive - 1, -1):
        total = x[k]
        for e in range(start[k], start[k + 1]):
            total = _less(total, factors, n + 2 * e, x[other[e]])
        x[k] = total


@lane_function
def solve_transposed(pattern: Pattern, factors: Any, x: Rows) -> None:
    """x = inv(J') x."""
    n, start, other = pattern.nodes, pattern.start, pattern.other
    for k in range(pattern.passive, n):
        known = x[k]
        for e in range(start[k], start[k + 1]):
            x[other[e]] -= _transposed_times(factors, n + 2 * e, known)
    for k in range(n - 1, pattern.passive - 1, -1):
        total = x[k]
        for e in range(start[k], start[k + 1]):
            total -= _transposed_times(factors, n + 2 * e + 1, x[other[e]])
        x[k] = _transposed_times(factors, k, total)
