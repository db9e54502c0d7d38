"""Small tables with fixed column names and no times, such as generating units."""

from collections.abc import Sequence

import pandas as pd

from gridstudy.errors import quoted
from gridstudy.readers.numbers import read_numbers, report_unreadable
from gridstudy.readers.reading import FilePath, Reading
from gridstudy.readers.table import read_table


def read_records(path: FilePath, labels: Sequence[str], numbers: Sequence[str]) -> pd.DataFrame:
    """The columns `numbers` as floats and all others as text, indexed by line in the file.

    Headers are put in lower case, with underscores for spaces.
    """
    reading, known = Reading(path), (*labels, *numbers)
    table = read_table(reading, {name: {name.replace("_", ""): ""} for name in known})
    columns = {"_".join(column.name.lower().split()): column for column in table.columns}
    if len(columns) < len(table.columns):
        reading.refuse("two columns have the same header. Keep one.")
    frame = pd.DataFrame({name: c.text().to_pylist() for name, c in columns.items()}, table.lines)
    numeric = [name for name in columns if name in numbers]
    found = read_numbers([columns[name] for name in numeric], table, reading)
    for name, read in zip(numeric, found, strict=True):
        report_unreadable(read, table, reading)
        if read.unit_in_cells is not None:
            reading.problems.append(f"column {quoted(name)} has units in its cells. Remove them.")
        frame[name] = read.values
    reading.stop_on_problems()
    if unused := [quoted(name) for name in columns if name not in known]:
        reading.notes.append(f"Columns not used: {', '.join(unused)}.")
    return reading.deliver(frame)
