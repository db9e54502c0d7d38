import numba
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from gridstudy.solver.fixed_point import factorise
from gridstudy.solver.packing import pack
from gridstudy.solver.pattern import analyse, slot_count, slots
from gridstudy.vector.lanes import LANES, Rows, conj, dot, pair, read, sqrt, where, write
from gridstudy.vector.lowering import lane_function


@pytest.mark.parametrize("steps", [1, LANES, LANES + 3])
def test_lane_arithmetic_equals_numpy_and_stays_inside_the_table(steps):
    table, out = np.random.default_rng(0).normal(size=(3, steps)), np.zeros((3, steps))
    _calculate(table, out, Rows(1))
    z = (2 - 1j) * np.conj(table[0] + 1j * table[1]) / table[2] - 1
    np.testing.assert_allclose(out, [np.where(z.real < 0, abs(z), z.imag), 0 * z.real, z.real])


def _formula(table, out, rows):
    for step in range(0, table.shape[1], LANES):
        z = pair(read(table, 0, step), read(table, 1, step))
        rows[0] = (2 - 1j) * conj(z) / read(table, 2, step) - 1
        z = rows[0]
        write(out, 2, step, z.real)
        write(out, 0, step, where(z.real < 0, sqrt(dot(z, z)), z.imag))


_inner = lane_function(_formula)
_calculate = numba.njit(lambda table, out, rows: _inner(table, out, rows))


@settings(max_examples=40)
@given(st.integers(1, 25), st.floats(0, 0.4), st.integers(0, 1000))
def test_the_sparse_factors_solve_like_a_dense_solve(nodes, density, seed):
    random = np.random.default_rng(seed)
    linked = np.triu(random.random((nodes, nodes)) < density, 1)
    matrix = (linked | linked.T) * (random.normal(size=linked.shape) + 1j) + 40 * np.eye(nodes)
    is_passive = (random.random(nodes) < 0.5) & (np.arange(nodes) > 0)
    ordering = analyse(sp.csr_array(matrix), is_passive)
    position, pattern = ordering.position[:-1], ordering.pattern
    rows, columns = matrix.nonzero()
    lu, x = np.zeros(slot_count(pattern), complex), np.empty(nodes, complex)
    lu[slots(pattern, position[rows], position[columns])] = matrix[rows, columns]
    x[position] = wanted = random.normal(size=nodes) + 0j

    factorise(pattern, lu, x)

    np.testing.assert_allclose(x[position], np.linalg.solve(matrix, wanted), atol=1e-13)
    assert is_passive[position < pattern.passive].all()


@pytest.mark.parametrize("order", "CF")
def test_packing_transposes_and_sees_every_gap(order):
    values = np.array(np.arange(600.0).reshape(200, 3), order=order)
    table, finite = pack([values, values[:, :1]], 200, 1)
    assert finite
    assert (table == values.T[[0, 1, 2, 0]]).all()
    values[199, 2] = np.nan
    assert not pack([values], 200, 1)[1]
