"""A linear programme that is changed and solved again from where it stood.

cvxpy would compile each of the thousands of variants anew, so this talks to HiGHS itself.
"""

from collections.abc import Sequence

import highspy
import numpy as np
from scipy.sparse import csr_array

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import SolveError

Values = Floats | float
Term = tuple[Integers, Integers, Values]  # rows (counted within the new ones), columns, factors


class Programme:
    """Minimise cost @ x, within bounds on the columns x and on rows of linear terms."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")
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
        for _ in range(2):
            self._highs.run()
            status = self._highs.getModelStatus()
            if status == highspy.HighsModelStatus.kOptimal:
                return np.array(self._highs.getSolution().col_value)
            self._highs.clearSolver()  # a stale basis is the usual cause
            self._highs.setOptionValue("presolve", "on")
        cause = self._highs.modelStatusToString(status)
        raise SolveError(
            f"The charging schedule could not be solved ({cause}). "
            "Check the units of the sessions, the limit and the prices."
        )


def _each(values: Values, count: int) -> Floats:
    return np.full(count, values, dtype=float)
