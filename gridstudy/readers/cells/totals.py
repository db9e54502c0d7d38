"""Rows of totals, with which nothing is lost when they are rejected."""

from collections.abc import Sequence

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.readers.cells.columns import RawColumn
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.vocabulary import TOTALS

_FEWEST_ROWS_IN_A_SUM = 3


def labelled_as_totals(columns: Sequence[RawColumn], rows: Integers) -> Flags:
    """Which of these rows say "Total" or the like in one of the columns."""
    labelled = np.zeros(len(rows), dtype=bool)
    for codes, words in (column.take(rows).labels() for column in columns):
        labelled |= np.array([folded(word).strip(":") in TOTALS for word in words], bool)[codes]
    return labelled


def are_sums(values: Floats, data: Floats, above: Integers) -> Flags:
    """Which rows of `values` only repeat the rows of `data`, of which `above` come before each.

    A row may be the sum of all data, or of that since the row before, or one of a few subtotals
    that together hold it all.
    """
    running = np.vstack([np.zeros(data.shape[1]), np.nancumsum(data, axis=0)])
    since = np.append(0, above[:-1])

    def equal(sums: Floats, rtol: float) -> Flags:
        return np.asarray((np.isclose(values, sums, rtol=rtol) | np.isnan(values)).all(axis=1))

    is_sum: Flags = equal(running[-1], 0.01)
    rest = np.nansum(values[~is_sum], axis=0)
    # A dozen rows that lost their times may well hold as much as a dozen that kept them.
    if 2 * len(values) <= len(data) and np.allclose(rest, running[-1], rtol=0.01):
        return np.ones(len(values), dtype=bool)
    is_subtotal = equal(running[above] - running[since], 1e-3)
    return np.asarray(is_sum | (is_subtotal & (above - since >= _FEWEST_ROWS_IN_A_SUM)))
