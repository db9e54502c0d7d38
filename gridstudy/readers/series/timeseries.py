"""Profiles and prices over time, from a wide or a long table."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import name_some, quoted, suggest
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, folded, name_key, named_columns
from gridstudy.readers.cells.units import BRACKETS, parse_unit
from gridstudy.readers.cells.vocabulary import IDENTIFIER, TIMESERIES
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.series.layouts import (
    LongNames,
    find_long_names,
    one_date_column,
    one_row_per_interval,
)
from gridstudy.readers.series.plausibility import note_gaps, note_suspects
from gridstudy.readers.series.rejected import rejected_by_step, undated_rows
from gridstudy.readers.series.units import adds_up, converted, labels_and_units
from gridstudy.readers.time.axis import place_in_time
from gridstudy.readers.time.columns import IntervalSide, RowTimes, TimeOptions, read_row_times


def read_timeseries(
    path: FilePath,
    *,
    timezone: str | None = None,
    unit: str | None = None,
    to_unit: str | None = None,
    select: str | Sequence[str] | None = None,
    columns: ColumnNames | None = None,
    dayfirst: bool | None = None,
    stamps: IntervalSide | None = None,
    step: str | None = None,
    date: str | dt.date | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read profiles or prices from CSV, xlsx, Parquet or JSON, or a zip or gzip of one.

    Parameters
    ----------
    path
        A wide table, with a column per series, or a long one, with a column of names.
    timezone
        The zone of stamps that state none, and the zone of the result.
    unit
        The unit of the values, such as "kW", or "Wh" for energy per interval. By default the
        header's.
    to_unit
        The unit to convert to. Without it, values stay as written.
    select
        The series to keep, by name or by a pattern such as "Klant *". By default all.
    columns
        Headers by role, where they are not recognised: "time" (one header, or a date and a
        clock), "end", "interval", and for a long table "name", "value" and "unit".
    dayfirst
        Whether 03/04/2019 is 3 April. Needed only if no date in the file settles it.
    stamps
        "start" or "end": the side of its interval that a stamp marks. By default the start,
        unless the header or a day that runs up to 24:00 shows otherwise.
    step
        The length of an interval, such as "15min", if the stamps do not show it.
    date
        The day of a file that has times of day only.
    decimal, encoding, sheet
        The decimal mark, the text encoding, and the sheet, zip member or JSON list to read.

    Returns
    -------
    DataFrame
        A column per series, on the start of each interval. Gaps are NaN. ``attrs["notes"]`` says
        what was rejected or repaired, and ``attrs["units"]`` has the known units.
    """
    return read_with(load_timeseries, **locals())


def load_timeseries(
    reading: Reading,
    *,
    unit: str | None = None,
    to_unit: str | None = None,
    select: str | Sequence[str] | None = None,
    stamps: str | None = None,
    step: str | None = None,
    date: str | dt.date | None = None,
) -> pd.DataFrame:
    given = None if unit is None else parse_unit(unit, "unit")
    target = None if to_unit is None else parse_unit(to_unit, "to_unit")
    options = TimeOptions(stamps, step, date)
    table = one_date_column(read_table(reading, TIMESERIES), reading)
    table = one_row_per_interval(table, reading)
    roles = find_roles(table, TIMESERIES, reading)
    times = read_row_times(roles, options)
    long = find_long_names(roles, times)
    wanted = _value_columns(roles, times, long)
    if select is not None and not long.names:
        wanted = [wanted[at] for at in _selected([c.name for c in wanted], select, reading)]
    numbers = _numeric(replace(table, columns=wanted).keeping(times.rows), reading)
    labels, units = labels_and_units(numbers, long, given, reading)
    is_amount = np.array(list(map(adds_up, labels, units))).reshape(-1, len(numbers))
    values = np.column_stack([column.values for column in numbers])
    undated = undated_rows(table, times, long, numbers, reading)
    index, values = place_in_time(times, long.codes, values, is_amount, reading, undated)
    frame = pd.DataFrame(values.reshape(len(index), -1), index, labels, copy=False)
    kept = list(range(len(labels)))
    if select is not None and long.names:
        kept = _selected(labels, select, reading)
        frame, units = frame.iloc[:, kept], [units[at] for at in kept]
    note_gaps(frame, reading)
    note_suspects(frame, units, reading)
    selected = dict(zip(kept, units, strict=True))
    if target:
        frame, units = converted(frame, units, target, reading), [target] * len(units)
    reading.rejected_by_step = rejected_by_step(index, selected, target, reading.rejected_values)
    frame.attrs["units"] = {label: u.name for label, u in zip(frame, units, strict=True) if u}
    return frame


def _value_columns(roles: Roles, times: RowTimes, long: LongNames) -> list[RawColumn]:
    if named_columns(roles.reading, "value"):
        return roles.candidates["value"]
    codes = [
        column
        for column in roles.candidates["name"]
        if IDENTIFIER.search(name_key(column.name)) and column not in long.columns
    ]
    if names := name_some(quoted(column.name) for column in times.counters + codes):
        roles.reading.notes.append(
            DATA_LEFT_OUT(f"Left out, as they number rows, periods or meters: {names}.")
        )
    taken = {*times.columns, *long.columns, *codes}
    return [column for column in roles.table.columns if column not in taken]


def _selected(labels: list[str], select: str | Sequence[str], reading: Reading) -> list[int]:
    kept: list[int] = []
    for pattern in map(str, [select] if isinstance(select, str | int) else select):
        found = [at for at, label in enumerate(labels) if label == pattern] or [
            at
            for at, label in enumerate(labels)
            if folded(pattern) == folded(label)
            or fnmatchcase(folded(BRACKETS.sub("", label)), folded(pattern))
        ]
        if not found:
            reading.problems.append(
                f"no series is called {quoted(pattern)}. {suggest(pattern, labels)}"
            )
        kept += found
    if not kept and not reading.problems:
        reading.refuse("select is empty. Name the series to keep, or leave select out.")
    reading.stop_on_problems()
    return list(dict.fromkeys(kept))


def _numeric(table: RawTable, reading: Reading) -> list[Numbers]:
    numbers = read_numbers(table.columns, table, reading)
    numeric = [column for column in numbers if column.is_numeric]
    texts = [column for column in numbers if not column.is_numeric]
    # A column of mostly figures that cannot be read is damaged, rather than a column of text.
    for column in numeric + [column for column in texts if column.looks_numeric]:
        report_unreadable(column, table, reading)
    reading.stop_on_problems()
    names = name_some(quoted(column.column.name) for column in texts)
    if not any(np.isfinite(column.values).any() for column in numeric):
        reading.refuse(
            f"no column holds numbers{names and f'; {names} hold text'}. Check the file."
        )
    if texts:
        partly = any(np.isfinite(column.values).any() for column in texts)
        told = reading.repairs if partly else reading.notes
        told.append(DATA_LEFT_OUT(f"Left out, as they hold {'mostly ' * partly}text: {names}."))
    if unnamed := [c.column.name for c in numeric if not c.column.has_header]:
        reading.repairs.append(f"These have numbers but no header: {name_some(unnamed)}.")
    return numeric
