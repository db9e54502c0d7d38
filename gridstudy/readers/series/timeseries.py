"""Profiles and prices over time, from a wide or a long table."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import name_some, quoted, suggest
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, folded, named_columns
from gridstudy.readers.cells.units import BRACKETS, Unit, parse_unit
from gridstudy.readers.cells.vocabulary import TIMESERIES
from gridstudy.readers.exports import fits
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.series.identifiers import (
    fixed_by_series,
    is_attribute,
    is_flag,
    is_identifier,
)
from gridstudy.readers.series.layouts import LongNames, find_long_names, with_tariffs_joined
from gridstudy.readers.series.meters import consumption, question_readings
from gridstudy.readers.series.plausibility import note_gaps, note_suspects, without_invalid
from gridstudy.readers.series.rejected import rejected_by_step, undated_rows
from gridstudy.readers.series.tidying import (
    one_date_column,
    one_interval_column,
    one_row_per_interval,
    with_distinct_headers,
)
from gridstudy.readers.series.units import (
    DescribedSeries,
    adds_up,
    converted,
    describe_series,
    is_summed,
    settle_units,
)
from gridstudy.readers.time.axis import place_in_time
from gridstudy.readers.time.columns import RowTimes, read_row_times
from gridstudy.readers.time.options import DuplicateRule, IntervalSide, TimeOptions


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
    cumulative: bool | None = None,
    duplicates: DuplicateRule | None = None,
    missing: Sequence[str | float] | None = None,
    eur_per: Mapping[str, float] | None = None,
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
        The length of an interval, such as "15min", if the stamps do not show it. Uneven rows are
        brought onto these steps.
    date
        The day of a file that has times of day only, or a day of the year to put a typical year on.
    decimal, encoding, sheet
        The decimal mark, the text encoding, and the sheet, zip member or JSON list to read.
    cumulative
        Whether energies are meter readings, which become the energy up to the next reading.
    duplicates
        What to take where rows give different values for one time: "first", "last", "mean" or
        "sum". Without it, that is an error.
    missing
        Further ways in which the file writes "no value", such as ``["Bad", -9999]``.
    eur_per
        The euros that one unit of another currency is worth, such as ``{"DKK": 0.134}``.

    Returns
    -------
    DataFrame
        A column per series, on the start of each interval. Gaps are NaN. ``attrs["notes"]`` says
        what was rejected or repaired, and ``attrs["units"]`` has the known units.
    """
    return read_with(load_timeseries, **locals())


def load_timeseries(
    reading: Reading,
    table: RawTable | None = None,
    usual: Unit | None = None,
    offers_date: bool = True,
    *,
    unit: str | None = None,
    to_unit: str | None = None,
    select: str | Sequence[str] | None = None,
    stamps: str | None = None,
    step: str | None = None,
    date: str | dt.date | None = None,
    cumulative: bool | None = None,
    duplicates: str | None = None,
) -> pd.DataFrame:
    """`table` is the file's, if it has been read. `usual` is the unit of series that state none."""
    given = None if unit is None else parse_unit(unit, "unit")
    target = None if to_unit is None else parse_unit(to_unit, "to_unit")
    options = TimeOptions(stamps, step, date, duplicates, cumulative, offers_date)
    table = one_date_column(table or read_table(reading, TIMESERIES), reading)
    table = one_interval_column(table, reading)
    table, unfolded = one_row_per_interval(table, reading, options)
    table = with_tariffs_joined(table, _patterns(select), reading)
    roles = find_roles(with_distinct_headers(table, reading), TIMESERIES, reading)
    times = read_row_times(roles, options)
    long = find_long_names(roles, times)
    numbers = _series_columns(roles, times, long, unfolded, None if long.names else select)
    series = describe_series(numbers, long, roles, given, usual, target)
    undated = undated_rows(roles.table, times, long, numbers, reading)
    kept = list(range(len(series)))
    if select is not None and long.names:
        kept = _selected([each.label for each in series], select, reading)
    factors, units = settle_units([series[at] for at in kept], given, reading)
    frame = _placed(times, long, numbers, series, kept, undated, reading)
    if any(factor != 1 for factor in factors):
        frame *= factors
    selected = dict(zip(kept, units, strict=True))
    lost = [] if cumulative else reading.rejected_values  # the next reading makes up for a lost one
    if cumulative:
        frame = consumption(frame, units, reading)
    elif cumulative is None:
        question_readings(frame, units, reading, converting=target is not None)
    note_gaps(frame, reading)
    note_suspects(frame, reading)
    if target:
        frame, units = converted(frame, units, target, reading), [target] * len(units)
    reading.rejected_by_step = rejected_by_step(frame.index, selected, target, lost)
    frame.attrs["units"] = {label: u.name for label, u in zip(frame, units, strict=True) if u}
    return frame


def _placed(
    times: RowTimes,
    long: LongNames,
    numbers: list[Numbers],
    series: list[DescribedSeries],
    kept: list[int],
    undated: tuple[Integers, Integers, Floats],
    reading: Reading,
) -> pd.DataFrame:
    """The kept series on their time axis, in which the rows of other series have no say."""
    width, codes = len(numbers), long.codes
    values = np.column_stack([column.values for column in numbers])
    rows = np.flatnonzero(np.isin(codes, np.array(kept) // width))
    if len(rows) < len(codes):
        times = replace(times, lines=times.lines[rows], stamps=times.stamps.take(rows))
        codes, values = codes[rows], values[rows]
        undated = (np.maximum(np.searchsorted(rows, undated[0], "right") - 1, 0), *undated[1:])
    series, cumulative = series[: (codes.max() + 1) * width], times.options.cumulative
    is_amount = np.array([adds_up(each) and not cumulative for each in series]).reshape(-1, width)
    is_energy = np.array([is_summed(each, times.options) for each in series]).reshape(-1, width)
    index, values = place_in_time(times, codes, values, is_amount, reading, undated, is_energy)
    labels = [each.label for each in series]
    frame = pd.DataFrame(values.reshape(len(index), -1), index, labels, copy=False)
    return frame if kept == list(range(len(series))) else frame.iloc[:, kept].copy()


def _series_columns(
    roles: Roles,
    times: RowTimes,
    long: LongNames,
    unfolded: list[RawColumn],
    select: str | Sequence[str] | None,
) -> list[Numbers]:
    """The columns of values. One that the user names in full is always a series."""
    reading, export = roles.reading, roles.reading.export
    taken, named = {*times.columns, *long.columns}, bool(named_columns(reading, "value"))
    columns = [column for column in roles.table.columns if column not in taken]
    left_out = list(times.counters)
    if named:
        columns, left_out = roles.candidates["value"], []
    else:
        asked = _patterns(select)
        others = [
            column
            for column in columns
            if column.name not in asked
            if (unfolded and column not in unfolded)
            or (export and fits(column.name, export.not_series))
            or ((export or long.columns) and column.blank().all())
            or is_identifier(column)
            or is_flag(column)
            or is_attribute(column)
        ]
        if len(others) < len(columns):
            taken.update(others)
            columns = [column for column in columns if column not in taken]
            left_out += others
    if select is not None:
        columns = [columns[at] for at in _selected([c.name for c in columns], select, reading)]
    numbers = _numeric(replace(roles.table, columns=columns).keeping(times.rows), reading)
    fixed = [] if named else [each.column for each in fixed_by_series(numbers, long.codes)]
    if names := name_some(quoted(column.name) for column in left_out + fixed):
        reading.notes.append(
            DATA_LEFT_OUT(
                f"Left out, as they are empty, or flag or number rows, periods or meters: {names}."
            )
        )
    numbers = [each for each in numbers if each.column not in fixed]
    rest = [c for c in roles.table.columns if c not in taken or (c in left_out and is_flag(c))]
    return without_invalid(numbers, rest, times, reading)


def _patterns(select: str | Sequence[str] | None) -> list[str]:
    if select is None:
        return []
    return list(map(str, [select] if isinstance(select, str | int) else select))


def _selected(labels: list[str], select: str | Sequence[str], reading: Reading) -> list[int]:
    kept: list[int] = []
    for pattern in _patterns(select):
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
        report_unreadable(column, table, reading, may_be_missing=True)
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
