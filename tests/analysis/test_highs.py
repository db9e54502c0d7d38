import numpy as np
import pytest

import gridstudy as gs
from gridstudy.analysis.highs import LinearProgramme

RNG = np.random.default_rng(0)


def test_where_the_simplex_methods_give_up_another_finds_the_optimum():
    matrix, best = np.eye(8) + 0.1 * RNG.random((8, 8)), 1 + RNG.random(8)
    programme = LinearProgramme("The test", simplex_iteration_limit=1)
    # With these costs every row has a dual of 1, so the optimum is where all of them bind.
    x = programme.add_columns(8, cost=-matrix.sum(axis=0), upper=10)
    rows, columns = np.nonzero(matrix)
    programme.add_rows(8, [(rows, x[columns], matrix.ravel())], upper=matrix @ best)
    assert programme.solve() == pytest.approx(best)


def test_squares_share_a_sum_inversely_to_their_weights_and_for_one_solve_only():
    programme = LinearProgramme("The test")
    x = programme.add_columns(4, cost=np.array([0, 0, 0, 99.0]), upper=np.array([9, 9, 1, 9.0]))
    programme.add_rows(1, [(0 * x, x, 1.0)], lower=7, upper=7)
    shared = programme.solve_with_squares(x[:3], np.array([1, 2, 1.0]))
    assert shared == pytest.approx([4, 2, 1, 0], abs=1e-5)
    assert np.count_nonzero(programme.solve()[:2]) == 1


def test_a_programme_without_a_solution_is_an_error_with_its_remedy():
    programme = LinearProgramme("The test", "Ask for less.")
    x = programme.add_columns(2, cost=1, upper=1)
    programme.add_rows(1, [(0 * x, x, 1.0)], lower=3, upper=3)
    for solve in (programme.solve, lambda: programme.solve_with_squares(x, np.ones(2))):
        with pytest.raises(gs.SolveError, match=r"The test could not .*Infeasible.* Ask for less"):
            solve()
