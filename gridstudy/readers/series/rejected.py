"""How much of a series lies in the rows that were rejected."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError
from gridstudy.readers.cells.columns import RawTable
from gridstudy.readers.cells.numbers import Numbers, read_numbers
from gridstudy.readers.cells.totals import are_sums, labelled_as_totals
from gridstudy.readers.cells.units import Unit, conversion
from gridstudy.readers.reading import Reading, RejectedValues
from gridstudy.readers.series.layouts import LongNames
from gridstudy.readers.time.columns import RowTimes
from gridstudy.timeline import step_hours, ticks

_ROWS_THAT_SHOW_THE_DECIMAL_MARK = 1000


def undated_rows(
    table: RawTable, times: RowTimes, long: LongNames, numbers: list[Numbers], reading: Reading
) -> tuple[Integers, Integers, Floats]:
    """The rows with values but no time: the dated row before each, its series and its values.

    Totals are not among them, since they only repeat what other rows hold.
    """
    by_name = {column.name: column for column in table.columns}
    columns = [by_name[each.column.name] for each in numbers]
    rows = np.setdiff1d(np.arange(len(table.lines)), times.rows, assume_unique=True)
    if len(rows):
        rows = rows[~np.all([column.take(rows).blank() for column in columns], axis=0)]
    if len(rows):
        rows = rows[~labelled_as_totals(table.columns[:5], rows)]
    if not len(rows):
        return rows, rows, np.empty((0, len(columns)))
    sample = np.concatenate([rows, times.rows[:_ROWS_THAT_SHOW_THE_DECIMAL_MARK]])
    part = replace(table, columns=[c.take(sample) for c in columns], lines=table.lines[sample])
    dated, above = np.column_stack([n.values for n in numbers]), np.searchsorted(times.rows, rows)
    before = np.maximum(above - 1, 0)
    try:
        found = read_numbers(part.columns, part, replace(reading, repairs=[], problems=[]))
        values = np.column_stack([each.values[: len(rows)] for each in found])
    except InputError:  # each is taken to hold as much as its neighbour
        values = dated[before]
    series = long.series_of(rows)
    kept = ~are_sums(values, dated, above)
    return before[kept], np.where(series < 0, long.codes[before], series)[kept], values[kept]


def rejected_by_step(
    index: pd.DatetimeIndex,
    units: dict[int, Unit | None],
    target: Unit | None,
    rejected: list[RejectedValues],
) -> pd.DataFrame:
    """Time x ("lost", "repeated"): magnitudes in `target`, or else the number of values.

    `units` has the series that were selected, by their position among all.
    """
    sums = {"lost": np.zeros(len(index)), "repeated": np.zeros(len(index))}
    for rows in rejected:
        steps = np.maximum(np.searchsorted(ticks(index), rows.instants, side="right") - 1, 0)
        hours, width = step_hours(index)[steps], rows.values.shape[1]
        for position, unit in units.items():
            own = rows.series == position // width
            values = rows.values[own, position % width]
            way = conversion(unit, target) if unit and target else None
            amounts = np.abs(values) * way[0] * hours[own] ** way[1] if way else ~np.isnan(values)
            np.add.at(
                sums["repeated" if rows.repeated else "lost"], steps[own], np.nan_to_num(amounts)
            )
    return pd.DataFrame(sums, index)
