"""A linear programme that is given to HiGHS directly, and can be changed and solved again.

This is for programmes that are solved thousands of times, where cvxpy (see `optimisation`) would
take longer to compile each than HiGHS takes to solve it. With squares in its cost, the same
programme goes to Clarabel.
"""

from collections.abc import Sequence

import clarabel
import highspy
import numpy as np
from scipy import sparse

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError

Values = Floats | float
Term = tuple[Integers, Integers, Values]  # rows (counted within the new ones), columns, factors
Options = dict[str, str | float]

_ALMOST = 1e-6  # what Clarabel must reach if it stalls short of its usual 1e-8
_DUAL, _PRIMAL = 1, 4
_USUAL: Options = {
    "output_flag": False,
    "presolve": "choose",
    "solver": "choose",
    "simplex_strategy": _DUAL,
}
# Where rows are nearly parallel, a simplex method can run out of safe pivots short of an optimum
# that exists. That depends on the path taken, so another method gets there.
_AFRESH: tuple[Options, ...] = (
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": _PRIMAL},
    {"presolve": "on", "solver": "ipm"},
)


class LinearProgramme:
    """Minimise cost @ x, within bounds on the columns x and on rows of linear terms.

    `what` and `remedy` word the error if there is no optimum. `options` are those of HiGHS.
    """

    def __init__(self, what: str, remedy: str = "", **options: str | float) -> None:
        self._highs, self._what, self._remedy = highspy.Highs(), what, remedy
        self._options = _USUAL | options
        self._set_options(self._options)
        self._cost = np.empty(0)

    def add_columns(
        self,
        count: int,
        *,
        cost: Values,
        upper: Values,
        lower: Values = 0,
        whole: Flags | bool = False,
    ) -> Integers:
        """Those that are `whole` take only whole numbers."""
        columns, none = len(self._cost) + np.arange(count), np.empty(0, dtype=np.int32)
        self._cost = np.concatenate([self._cost, _each(cost, count)])
        bounds = _each(lower, count), _each(upper, count)
        self._highs.addCols(count, _each(cost, count), *bounds, 0, none, none, np.empty(0))
        if len(integer := columns[np.broadcast_to(whole, count)].astype(np.int32)):
            kinds = np.full(len(integer), int(highspy.HighsVarType.kInteger), dtype=np.uint8)
            self._highs.changeColsIntegrality(len(integer), integer, kinds)
        return columns

    def add_rows(
        self, count: int, terms: Sequence[Term], *, upper: Values, lower: Values = -np.inf
    ) -> Integers:
        first = self._highs.getNumRow()
        rows, columns = (np.concatenate([term[part] for term in terms]) for part in (0, 1))
        factors = np.concatenate([_each(factor, len(at)) for at, _, factor in terms])
        # By row and column, with repeats summed. scipy takes ten times as long over a small matrix.
        cells, cell = np.unique(
            rows.astype(np.int64) * len(self._cost) + columns, return_inverse=True
        )
        factors = np.bincount(cell, factors, len(cells))
        rows, columns = np.divmod(cells[factors != 0], len(self._cost))
        starts = rows.searchsorted(np.arange(count)).astype(np.int32)
        entries = len(rows), starts, columns.astype(np.int32), factors[factors != 0]
        self._highs.addRows(count, _each(lower, count), _each(upper, count), *entries)
        return np.arange(first, first + count, dtype=np.int64)

    def set_upper(self, columns: Integers, upper: Values) -> None:
        """Bound the columns between 0 and `upper`."""
        count = len(columns)
        bounds = np.zeros(count), _each(upper, count)
        self._highs.changeColsBounds(count, columns.astype(np.int32), *bounds)

    def lift_row(self, row: int) -> None:
        self._highs.changeRowBounds(row, -np.inf, np.inf)

    def start_like(self, other: "LinearProgramme") -> None:
        """Start from the basis of a solved programme, if that has the same shape."""
        mine, theirs = self._highs, other._highs
        if (mine.getNumRow(), mine.getNumCol()) == (theirs.getNumRow(), theirs.getNumCol()):
            mine.setBasis(theirs.getBasis())

    def solve(self) -> Floats:
        """The optimal x. The solver starts from its last basis, and afresh if that fails."""
        for method in ({}, *_AFRESH):
            if method:
                self._highs.clearSolver()
            self._set_options(method)
            self._highs.run()
            status = self._highs.getModelStatus()
            self._set_options({option: self._options[option] for option in method})
            if status == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
        raise self._unsolved(self._highs.modelStatusToString(status))

    def solve_whole(self) -> Floats | None:
        """With whole-number columns: the best x within the solver's limits. None if it has none."""
        self._highs.run()
        if self._highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(self._highs.getSolution().col_value)

    @property
    def is_optimal(self) -> bool:
        """Whether the last solve ran to its end, and no limit stopped it."""
        return bool(self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def solve_with_squares(self, columns: Integers, weights: Floats) -> Floats:
        """The optimal x with `weights @ x[columns]**2` added to the cost, for this solve only.

        Clarabel's interior-point method needs about twenty iterations, whatever the size. It does
        not end on a vertex, and it overlooks costs below about 1e-8 of the largest.
        """
        count, scale = len(self._cost), np.abs(self._cost).max()
        squares = sparse.csc_array((2 * weights / scale, (columns, columns)), shape=(count, count))
        problem = squares, self._cost / scale, *self._as_cones()
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.direct_solve_method = False, "qdldl"
        settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = _ALMOST
        settings.reduced_tol_feas = _ALMOST
        for refined in (False, True):  # refining each step takes half as long again
            settings.iterative_refinement_enable = refined
            solution = clarabel.DefaultSolver(*problem, settings).solve()
            if solution.status in (
                clarabel.SolverStatus.Solved,
                clarabel.SolverStatus.AlmostSolved,
            ):
                return np.array(solution.x)
        raise self._unsolved(str(solution.status))

    def _set_options(self, options: Options) -> None:
        for option, value in options.items():
            self._highs.setOptionValue(option, value)

    def _as_cones(self) -> tuple[sparse.csc_array, Floats, list[object]]:
        """All bounds as A x + slack = b, with the slacks of equations first and the rest >= 0."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        rows = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
        terms = sparse.vstack([rows, sparse.eye_array(lp.num_col_)], format="csr")
        lower, upper = np.r_[lp.row_lower_, lp.col_lower_], np.r_[lp.row_upper_, lp.col_upper_]
        equal = lower == upper
        below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
        matrix = sparse.vstack([terms[equal], terms[below], -terms[above]], format="csc")
        cones = [
            clarabel.ZeroConeT(int(equal.sum())),
            clarabel.NonnegativeConeT(int(below.sum() + above.sum())),
        ]
        return matrix, np.r_[upper[equal], upper[below], -lower[above]], cones

    def _unsolved(self, cause: str) -> SolveError:
        return SolveError(f"{self._what} could not be solved ({cause}). {self._remedy}".strip())


def release_thread() -> None:
    """Call this before a thread that has solved ends, or on Windows it may hang."""
    older = getattr(highspy.Highs, "resetGlobalScheduler", None)
    getattr(highspy.Highs, "resetThreadScheduler", older)(False)  # type: ignore[misc]


def _each(values: Values, count: int) -> Floats:
    return np.full(count, values, dtype=float)
