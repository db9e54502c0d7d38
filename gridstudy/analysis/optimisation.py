"""Solve a cvxpy problem, and let no answer through that the solver does not vouch for."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from gridstudy.errors import SolveError

HIGHS_FEASIBLE = 2  # HiGHS's primal_solution_status once it holds a feasible point
# Clarabel calls a point "almost solved" at 5e-5 by default, which is too loose to pass on.
CLARABEL_FALLBACK = {
    "reduced_tol_gap_abs": 1e-6,
    "reduced_tol_gap_rel": 1e-6,
    "reduced_tol_feas": 1e-6,
}
INFEASIBLE = (cp.INFEASIBLE, cp.INFEASIBLE_INACCURATE, cp.settings.INFEASIBLE_OR_UNBOUNDED)


class InfeasibleError(SolveError):
    """The constraints cannot all hold. Catch it to say which of them are at fault."""


@dataclass(frozen=True)
class Optimum:
    """`gap` is how far, relatively, the best answer may lie beyond `value`; 0 without integers."""

    value: float
    gap: float
    notes: tuple[str, ...]


def solve(
    problem: cp.Problem,
    what: str,
    *,
    time_limit_s: float | None = None,
    gap: float = 1e-4,
    **options: Any,
) -> Optimum:
    """Solve `problem`, whose variables and constraints then hold the values and the duals.

    Linear and mixed-integer linear problems go to HiGHS and all others to Clarabel. `what` is the
    subject of any message, such as "The fleet's plan". A mixed-integer problem that runs out of
    time gives its best answer with a note; anything else short of an optimum raises SolveError.
    """
    integer = problem.is_mixed_integer()
    solver = "HIGHS" if integer or problem.is_lp() else "CLARABEL"
    settings: dict[str, Any] = dict(CLARABEL_FALLBACK) if solver == "CLARABEL" else {}
    if integer:
        settings["mip_rel_gap"] = gap
    if time_limit_s is not None:
        settings["time_limit"] = float(time_limit_s)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=solver, **settings | options)
    except (cp.SolverError, ValueError) as failure:
        raise SolveError(f"{what} could not be solved: {failure}") from failure
    if problem.status in INFEASIBLE:
        raise InfeasibleError(f"{what} has no solution: its limits cannot all hold.")
    if problem.status in (cp.UNBOUNDED, cp.UNBOUNDED_INACCURATE):
        raise SolveError(f"{what} has no optimum, as nothing bounds it. Set the missing limits.")
    statistics = problem.solver_stats.extra_stats
    stopped = problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE)
    if stopped and not (integer and statistics.primal_solution_status == HIGHS_FEASIBLE):
        raise SolveError(
            f"{what} was not solved within the solver's limit on time or iterations. "
            "Allow more time or make the problem smaller."
        )
    reached = float(np.nan_to_num(statistics.mip_gap, posinf=np.inf)) if integer else 0.0
    note = f"{what} stopped at its time limit; the best answer may be {reached:.2%} better."
    return Optimum(float(problem.value), reached, (note,) if stopped else ())
