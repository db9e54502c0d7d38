"""A linear programme that is given to HiGHS directly, and can be changed and solved again.

This is for programmes that are solved thousands of times, where cvxpy (see `optimisation`) would
take longer to compile each than HiGHS takes to solve it.
"""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy.sparse import csr_array

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import SolveError

Values = Floats | float
Term = tuple[Integers, Integers, Values]  # rows (counted within the new ones), columns, factors


class LinearProgramme:
    """Minimise cost @ x, within bounds on the columns x and on rows of linear terms.

    `what` and `remedy` word the error if there is no optimum. `options` are those of HiGHS.
    """

    def __init__(self, what: str, remedy: str = "", **options: str | float) -> None:
        self._highs, self._what, self._remedy = highspy.Highs(), what, remedy
        for option, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(option, value)
        self._cost, self._scale = np.empty(0), 1.0

    def add_columns(
        self, count: int, *, cost: Values, upper: Values, lower: Values = 0
    ) -> Integers:
        columns, none = len(self._cost) + np.arange(count), np.empty(0, dtype=np.int32)
        self._cost = np.concatenate([self._cost, _each(cost, count)])
        bounds = _each(lower, count), _each(upper, count)
        self._highs.addCols(
            count, self._scale * _each(cost, count), *bounds, 0, none, none, np.empty(0)
        )
        return columns

    def add_rows(
        self, count: int, terms: Sequence[Term], *, upper: Values, lower: Values = -np.inf
    ) -> Integers:
        first = self._highs.getNumRow()
        rows, columns = (np.concatenate([term[part] for term in terms]) for part in (0, 1))
        factors = np.concatenate([_each(factor, len(at)) for at, _, factor in terms])
        matrix = csr_array((factors, (rows, columns)), shape=(count, len(self._cost)))
        matrix.eliminate_zeros()
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        self._highs.addRows(count, _each(lower, count), _each(upper, count), matrix.nnz, *entries)
        return np.arange(first, first + count, dtype=np.int64)

    def set_cost(self, columns: Integers, cost: Values) -> None:
        self._cost[columns] = cost
        self.scale_costs(self._scale)

    def scale_costs(self, scale: float) -> None:
        """Multiply all costs, present and future, as the solver's tolerances are absolute."""
        self._scale, count = scale, len(self._cost)
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), scale * self._cost)

    def set_upper(self, columns: Integers, upper: Values) -> None:
        """Bound the columns between 0 and `upper`."""
        count = len(columns)
        bounds = np.zeros(count), _each(upper, count)
        self._highs.changeColsBounds(count, columns.astype(np.int32), *bounds)

    def lift_row(self, row: int) -> None:
        self._highs.changeRowBounds(row, -np.inf, np.inf)

    def solve(self) -> Floats:
        """The optimal x. The solver starts from its last basis, and afresh if that fails."""
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            self._highs.clearSolver()
            self._highs.setOptionValue("presolve", "on")
        cause = self._highs.modelStatusToString(status)
        raise SolveError(f"{self._what} could not be solved ({cause}). {self._remedy}".strip())


def _each(values: Values, count: int) -> Floats:
    return np.full(count, values, dtype=float)
