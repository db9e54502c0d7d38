import cvxpy as cp
import numpy as np
import pytest

from gridstudy import SolveError
from gridstudy.analysis.optimisation import InfeasibleError, solve


@pytest.mark.parametrize(
    ("cost", "integer", "expected"),
    [(cp.abs, False, 1.5), (cp.square, False, 2.25), (cp.abs, True, 2)],
)
def test_each_kind_of_problem_reaches_its_closed_form(cost, integer, expected):
    x = cp.Variable(integer=integer)
    optimum = solve(cp.Problem(cp.Minimize(cost(x)), [x >= 1.5]), "The plan", time_limit_s=60)
    assert (optimum.value, optimum.gap, optimum.notes) == (pytest.approx(expected), 0, ())


@pytest.mark.parametrize("cost", [cp.abs, cp.square])
def test_limits_that_clash_are_an_error(cost):
    x = cp.Variable()
    with pytest.raises(InfeasibleError, match="The plan has no solution"):
        solve(cp.Problem(cp.Minimize(cost(x)), [x >= 2, x <= 1]), "The plan")


def test_an_unbounded_problem_is_an_error():
    x = cp.Variable()
    with pytest.raises(SolveError, match="nothing bounds it"):
        solve(cp.Problem(cp.Minimize(x), [x <= 1]), "The plan")


def knapsack():
    rng = np.random.default_rng(0)
    weights, taken = rng.uniform(1, 9, (8, 40)), cp.Variable(40, boolean=True)
    value = weights.sum(axis=0) + rng.uniform(0, 1, 40)
    return cp.Problem(cp.Maximize(value @ taken), [weights @ taken <= 90])


def test_a_search_stopped_before_any_answer_is_an_error():
    with pytest.raises(SolveError, match="not solved within"):
        solve(knapsack(), "The plan", time_limit_s=0)


def test_a_search_stopped_early_states_its_gap():
    optimum = solve(knapsack(), "The plan", gap=0, mip_max_improving_sols=2)
    assert optimum.gap > 0
    assert "stopped" in optimum.notes[0]
