"""Small tables with fixed column names and no times, such as generating units."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.numbers import read_numbers, report_unreadable
from gridstudy.readers.cells.totals import labelled_as_totals
from gridstudy.readers.cells.units import find_unit, split_unit
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import FilePath, Reading


def read_records(path: FilePath, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """The columns `numbers` as floats and all others as text, indexed by line in the file.

    Headers are put in lower case, with underscores for spaces.
    """
    reading, known = Reading(path), (*labels, *numbers)
    table = read_table(reading, {name: {name.replace("_", ""): ""} for name in known})
    table = _without_footers(table, reading)
    columns = {"_".join(column.name.lower().split()): column for column in table.columns}
    if len(columns) < len(table.columns):
        reading.refuse("two columns have the same header. Keep one.")
    frame = pd.DataFrame({name: _labels(column) for name, column in columns.items()}, table.lines)
    numeric = [name for name in columns if name in numbers]
    found = read_numbers([columns[name] for name in numeric], table, reading)
    for name, read in zip(numeric, found, strict=True):
        report_unreadable(read, table, reading)
        unit = find_unit(read.column.unit) or read.unit_in_cells
        if unit and unit != split_unit(name)[1]:
            reading.problems.append(
                f"column {quoted(name)} is given in {unit.name}. Use the unit in its name."
            )
        frame[name] = read.values
    reading.stop_on_problems()
    if unused := [quoted(name) for name in columns if name not in known]:
        reading.notes.append(DATA_LEFT_OUT(f"Columns not used: {', '.join(unused)}."))
    return reading.deliver(frame)


def _without_footers(table: RawTable, reading: Reading) -> RawTable:
    """A row of sums would count as one more record, and a line of text as an empty one."""
    is_total = labelled_as_totals(table.columns[:1], np.arange(len(table.lines)))
    is_text = np.all([column.blank() for column in table.columns[1:]], axis=0) & ~is_total
    reading.reject(table.lines[is_total], "a total")
    reading.reject(table.lines[is_text], "no values, like a footer")
    return table.without(is_total | is_text)


def _labels(column: RawColumn) -> list[str]:
    codes, names = column.labels()
    return [names[code] for code in codes]
