"""The time of each row of a series, from whichever columns the file uses for it."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridstudy.arrays import Integers
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn, first_cell, matches
from gridstudy.readers.cells.roles import Roles, name_key, named_columns
from gridstudy.readers.time.clocks import SECONDS_PER_DAY, read_clocks, split_stamps
from gridstudy.readers.time.intervals import (
    add_intervals,
    holds_counts,
    interval_column,
    unnamed_interval,
)
from gridstudy.readers.time.options import NOMINAL_DATE, TimeOptions
from gridstudy.readers.time.sides import called_an_end, find_side
from gridstudy.readers.time.stamps import Stamps, pick_moment, read_stamps, shape_of
from gridstudy.timeline import NS_PER_SECOND

_COUNTING = ("interval", "year", "month", "counter")
_DATE_IN_TEXT = re.compile(r"\b(\d{4}-\d\d-\d\d|\d\d?[-./]\d\d?[-./]\d{4})")
# When a row was made or fetched, rather than the time that it is about.
_BOOKKEEPING = re.compile(r"(?i)creat|publi|updat|modif|insert|receiv|export|issued|changed")


@dataclass(frozen=True)
class RowTimes:
    """The rows of the table that have a time, their numbers in the file, and their stamps.

    `columns` hold no series: they tell time, or are `counters` of rows or weeks.
    """

    rows: Integers
    lines: Integers
    stamps: Stamps
    columns: list[RawColumn]
    counters: list[RawColumn]
    at_end: bool
    options: TimeOptions
    stated_step_ns: int | None


def read_row_times(roles: Roles, options: TimeOptions) -> RowTimes:
    """Stamps in one column or two, or a date with an interval number."""
    reading, found = roles.reading, roles.candidates
    ends = pick_moment(found["end"])
    moment, interval = _choose_columns(roles, ends)
    stamps = _dated_stamps(moment, interval, roles, options)
    only_ends = bool(ends) and ends[-1] in moment
    timed, at_end = _tells(moment, "clock"), False
    if timed:
        stamps, at_end = find_side(
            stamps, options.stamps, reading, only_ends=only_ends, has_ends=bool(ends)
        )
    elif interval is not None:
        stamps = add_intervals(stamps, interval, roles, options)
    else:
        stamps = replace(stamps, clock=np.zeros(len(stamps.day)))
    used = moment if interval is None else [*moment, interval]
    reading.meanings |= {column.name: "time" for column in used}
    counters = [c for role in _COUNTING for c in found[role] if holds_counts(c) and c not in used]
    columns = [*used, *counters, *filter(shape_of, found["time"] + found["end"])]
    rows = _rows_with_time(stamps, columns, roles)
    return RowTimes(
        rows=rows,
        lines=roles.table.lines[rows],
        stamps=stamps.take(rows),
        columns=columns,
        counters=counters,
        # A meter is read at an instant, whichever side of an interval that is.
        at_end=(at_end or options.stamps == "end") and not options.cumulative,
        options=options,
        stated_step_ns=_stated_length(stamps, ends or moment) if timed and not only_ends else None,
    )


def _choose_columns(
    roles: Roles, ends: list[RawColumn]
) -> tuple[list[RawColumn], RawColumn | None]:
    """The columns of each row's stamp, and without a clock the one that numbers intervals."""
    found = roles.candidates
    # A column headed "Hour" may hold numbers or times of day.
    clocks = [c for c in found["interval"] if shape_of(c) == "clock" and c not in ends]
    starts = pick_moment(found["time"] + clocks)
    timed = _tells(starts, "clock")
    interval = None if timed else interval_column(roles)
    if ends and not timed and interval is None:
        return (ends if _tells(ends, "date") else starts + ends), None
    if not _tells(starts, "date") and not named_columns(roles.reading, "time"):
        starts = _unnamed_moment(roles, starts)
    if starts and interval is None and not _tells(starts, "clock") and _repeats(starts[0]):
        # Dates that repeat have a time of day or an interval number under some other name.
        finer = _unnamed_moment(roles, starts) if not named_columns(roles.reading, "time") else []
        if _tells(finer, "clock"):
            return finer, None
        interval = unnamed_interval(starts[0], roles)
    if not starts and interval is None:
        _refuse_without_time(roles)
    return starts, interval


def _dated_stamps(
    moment: list[RawColumn], interval: RawColumn | None, roles: Roles, options: TimeOptions
) -> Stamps:
    if interval is not None and not moment:
        nothing = np.full(len(roles.table.lines), np.nan)
        stamps = Stamps([interval], nothing, nothing, nothing, np.zeros(len(nothing), dtype=bool))
    else:
        (stamps,) = read_stamps([moment], roles.reading)
    if not _tells(moment, "date"):
        return _give_a_date(stamps, roles, options)
    if (roles.reading.export and roles.reading.export.typical_year) or _is_typical_year(stamps):
        return _in_one_year(stamps, roles, options)
    if options.date is not None:
        roles.reading.refuse(
            "date is for files without dates, and this one has them. Leave it out."
        )
    return stamps


def _is_typical_year(stamps: Stamps) -> bool:
    """January to December in order and with all their days, from years that are not in order."""
    days = pd.unique(stamps.day[~np.isnan(stamps.day)])
    if len(days) != 365:
        return False
    dates = pd.to_datetime(days, unit="D")
    return bool((np.diff(100 * dates.month + dates.day) > 0).all() and np.diff(days).min() < 0)


def _in_one_year(stamps: Stamps, roles: Roles, options: TimeOptions) -> Stamps:
    """The months of a typical year, each from another year, put into that of `date`."""
    year = np.datetime64(options.day_number, "D").astype("datetime64[Y]")
    days = np.nan_to_num(stamps.day).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    moved = (year + (months - days.astype("datetime64[Y]"))) + (days - months)
    advice = " Set date to a day of another year." * options.offers_date
    roles.reading.notes.append(READING_ASSUMED(f"The typical year was put on {year}.{advice}"))
    return replace(stamps, day=np.where(np.isnan(stamps.day), np.nan, moved.astype(np.int64)))


def _rows_with_time(stamps: Stamps, time_columns: list[RawColumn], roles: Roles) -> Integers:
    """A row with values and an impossible time is refused; one with no time is rejected."""
    table, reading, garbled = roles.table, roles.reading, stamps.garbled
    if garbled.any():
        filled = [~column.blank() for column in table.columns if column not in time_columns]
        garbled = garbled & np.any(filled, axis=0)
    if garbled.any():
        reading.refuse(
            f"{reading.at(table.lines[garbled])}: {first_cell(stamps.columns, garbled)} is not a "
            "date and time. Correct it."
        )
    if not stamps.known.any():
        reading.refuse("no row has a date and time. Check the export.")
    reading.reject(table.lines[~stamps.known], "no date and time")
    return np.flatnonzero(stamps.known)


def _stated_length(starts: Stamps, ends: list[RawColumn]) -> int | None:
    """How long nearly every interval is by its own end, in a column or in a range."""
    texts = pc.replace_substring_regex(ends[-1].text()[:1000], r"^.*\s\p{Pd}\s", "")
    seconds = (read_clocks(split_stamps(texts)[1])[0] - starts.clock[:1000]) % SECONDS_PER_DAY
    lengths, counts = np.unique(seconds[seconds >= 1], return_counts=True)
    if not len(lengths) or counts.max() < 0.9 * len(seconds):
        return None
    return round(float(lengths[counts.argmax()])) * NS_PER_SECOND


def _tells(columns: list[RawColumn], part: str) -> bool:
    return any(shape_of(column) in (part, "stamp") for column in columns)


def _unnamed_moment(roles: Roles, clocks: list[RawColumn]) -> list[RawColumn]:
    """Without a known name, stamps are recognised by their looks; a bare number is not enough."""
    written = [
        column
        for place, column in enumerate(roles.table.columns[:20])
        if column not in roles.candidates["end"]
        and (
            matches(column.text()[:100], r"\d:\d\d|\d[-./ ]+\w+[-./, ]+\d").any()
            or (place == 0 and not column.has_header)
        )
    ]
    written.sort(key=lambda column: (bool(_BOOKKEEPING.search(column.name)), called_an_end(column)))
    moment = pick_moment(clocks + written)
    rivals = [c for c in written if shape_of(c) == "stamp" and not called_an_end(c)]
    rivals = [c for c in rivals if c not in moment and not _BOOKKEEPING.search(c.name)]
    if moment and rivals and "utc" not in moment[0].name.casefold():
        roles.reading.repairs.append(
            f"The time was taken from {quoted(moment[0].name)}, not {quoted(rivals[0].name)}. "
            'Choose with columns={"time": ...}.'
        )
    return moment


def _repeats(dates: RawColumn) -> bool:
    return 2 * len(dates.text().unique()) <= len(dates.cells)


def _refuse_without_time(roles: Roles) -> None:
    for column in roles.candidates["time"][:1]:
        roles.reading.refuse(
            f"column {quoted(column.name)} holds {quoted(column.text()[0])}, which is not a time "
            'that can be read. Write times like 2019-03-01 18:00, or set columns={"time": ...}.'
        )
    roles.report_missing("time")
    roles.reading.stop_on_problems()


def _give_a_date(stamps: Stamps, roles: Roles, options: TimeOptions) -> Stamps:
    reading = roles.reading
    for column in roles.candidates["time"] + roles.candidates["year"] + roles.candidates["month"]:
        if not shape_of(column) and name_key(column.name) != "time" and options.date is None:
            reading.refuse(
                f"column {quoted(column.name)} holds {quoted(column.text()[0])}, which is not a "
                "whole date. Write dates in one column, like 2019-03-01."
            )
    if options.date is None:
        if reading.timezone is None:
            reading.timezone, reading.zone_origin = "UTC", "the file has no dates"
        titled = (_DATE_IN_TEXT.search(title) for title in reading.titles)
        said = next((f", but a title says {found[0]}" for found in titled if found), "")
        text = f"The file has no dates, so it was put on {NOMINAL_DATE}{said}."
        advice = " Set date to choose the day." * options.offers_date
        (reading.repairs if said else reading.notes).append(READING_ASSUMED(text + advice))
    return replace(stamps, day=np.where(stamps.garbled, np.nan, float(options.day_number)))
