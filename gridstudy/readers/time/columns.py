"""The time of each row of a series, from whichever columns the file uses for it."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import InputError, check_choice, quoted
from gridstudy.readers.cells.columns import RawColumn, first_cell, floats, matches
from gridstudy.readers.cells.roles import Roles, name_key, named_columns
from gridstudy.readers.time.clocks import SECONDS_PER_DAY, read_clocks, split_stamps
from gridstudy.readers.time.stamps import Stamps, pick_moment, read_stamps, shape_of
from gridstudy.readers.time.zones import find_zones, localise
from gridstudy.timeline import NS_PER_DAY, NS_PER_SECOND, as_index, wall_of

IntervalSide = Literal["start", "end"]

# A Monday on which no clock changes, for files that give times of day only.
NOMINAL_DATE = dt.date(2018, 1, 1)
_COUNTING = ("interval", "year", "month", "counter")
_USUAL_STEPS_S = (3600, 1800, 900, 600, 300, 60)
_END_IN_BRACKETS = re.compile(
    r"(?i)[(\[][^)\]]*\b(end(e|ing)?|einde?|slutt?|(interval+|period)_?ende?)\b"
)


@dataclass(frozen=True)
class TimeOptions:
    """What the user said about the time axis of a series."""

    stamps: str | None = None
    step: str | None = None
    date: str | dt.date | None = None

    def __post_init__(self) -> None:
        check_choice("stamps", self.stamps, (None, "start", "end"))

    @property
    def step_ns(self) -> int | None:
        if self.step is None:
            return None
        try:
            step = pd.Timedelta(self.step)
        except ValueError:
            step = pd.NaT
        if not step >= pd.Timedelta(milliseconds=1):
            raise InputError(f'step={self.step!r} is not a duration. Write "15min" or "1h".')
        return int(step.value)

    @property
    def day_number(self) -> int:
        try:
            day = dt.date.fromisoformat(str(self.date or NOMINAL_DATE)[:10])
        except ValueError:
            raise InputError(f'date={self.date!r} is not a date. Write "2019-01-07".') from None
        return (day - dt.date(1970, 1, 1)).days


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
    given_step_ns: int | None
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
        if _midnight_closes_its_day(stamps):
            reading.repairs.append("Each 00:00 comes last under its date, and was read as 24:00.")
            stamps = replace(stamps, clock=np.where(stamps.clock, stamps.clock, SECONDS_PER_DAY))
        at_end = only_ends or _runs_up_to_midnight(stamps) or _called_an_end(moment)
        if not at_end and options.stamps is None and not ends and _look_like_ends(stamps):
            reading.repairs.append(
                "Stamps were taken as the start of each interval, but the first and last look "
                'like ends. Set stamps="end" if they are, or else stamps="start".'
            )
    elif interval is not None:
        stamps = _add_intervals(stamps, interval, roles, options)
    else:
        stamps = replace(stamps, clock=np.zeros(len(stamps.day)))
    used = moment if interval is None else [*moment, interval]
    reading.meanings |= {column.name: "time" for column in used}
    counters = [c for role in _COUNTING for c in found[role] if _counts(c) and c not in used]
    columns = [*used, *counters, *filter(shape_of, found["time"] + found["end"])]
    rows = _rows_with_time(stamps, columns, roles)
    return RowTimes(
        rows=rows,
        lines=roles.table.lines[rows],
        stamps=stamps.take(rows),
        columns=columns,
        counters=counters,
        at_end=at_end if options.stamps is None else options.stamps == "end",
        given_step_ns=options.step_ns,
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
    interval = None if timed else _interval_column(roles)
    if ends and not timed and interval is None:
        return (ends if _tells(ends, "date") else starts + ends), None
    if not _tells(starts, "date") and not named_columns(roles.reading, "time"):
        starts = _unnamed_moment(roles, starts)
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
    if options.date is not None:
        roles.reading.refuse(
            "date is for files without dates, and this one has them. Leave it out."
        )
    return stamps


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


def _counts(column: RawColumn) -> bool:
    return bool(matches(column.text(), r"^\d+( ?\p{Pd} ?\d+)?$").mean() > 0.5)


def _interval_column(roles: Roles) -> RawColumn | None:
    # "Time" is Norwegian and Danish for "hour".
    candidates = roles.candidates["interval"] + [
        column for column in roles.candidates["time"] if name_key(column.name) == "time"
    ]
    return next((column for column in candidates if _counts(column) and not shape_of(column)), None)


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
    return pick_moment(clocks + written)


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
        reading.notes.append(
            READING_ASSUMED(
                f"The file has no dates, so it was put on {NOMINAL_DATE}. "
                "Set date to choose the day."
            )
        )
    return replace(stamps, day=np.where(stamps.garbled, np.nan, float(options.day_number)))


def _midnight_closes_its_day(stamps: Stamps) -> bool:
    """In rows that are otherwise in order, each 00:00 follows the evening of its own date."""
    wall = stamps.wall[stamps.known]
    wall = wall[np.diff(wall, prepend=wall[:1] - 1) != 0]  # a long table repeats its stamps
    if np.sign(np.diff(wall)).sum() < 0:
        wall = wall[::-1]
    steps, midnight = np.diff(wall, prepend=wall[:1]), wall % NS_PER_DAY == 0
    after_its_evening = (steps > -NS_PER_DAY) & (steps < -NS_PER_DAY // 2)
    # A profile from noon to noon goes on under the same date, with times that it has not had.
    goes_on = np.append(((steps < NS_PER_DAY) & ~pd.Index(wall).duplicated())[1:], False)
    closes = after_its_evening & ~goes_on
    return bool(midnight.any() and closes[midnight].all() and (steps > 0).mean() > 0.8)


def _runs_up_to_midnight(stamps: Stamps) -> bool:
    """Days that have a 24:00 and no 00:00 are stamped at the end of each interval."""
    clock = stamps.clock[stamps.known]
    return bool((clock == SECONDS_PER_DAY).any() and not (clock == 0).any())


def _called_an_end(columns: list[RawColumn]) -> bool:
    """As in "Timestamp (end of interval)", but not "Period (start - end)"."""
    return any(
        _END_IN_BRACKETS.search(column.name) and not re.search(r"(?i)start|begin", column.name)
        for column in columns
    )


def _look_like_ends(stamps: Stamps) -> bool:
    """Whole days that lack their first midnight and have their last, or run up to 23:59."""
    seconds = np.unique((stamps.day * SECONDS_PER_DAY + stamps.clock)[stamps.known])
    if len(seconds) < 24:
        return False
    step, first, last = seconds[1] - seconds[0], *(seconds[[0, -1]] % SECONDS_PER_DAY)
    short = -last % SECONDS_PER_DAY
    return bool(short in (0, 1, 60) and short < first and first + short == step)


def _add_intervals(stamps: Stamps, column: RawColumn, roles: Roles, options: TimeOptions) -> Stamps:
    """Interval n begins n - 1 steps after midnight, unless the numbers follow the clock."""
    texts = column.text()
    ranges = matches(texts, r"^\d+ ?\p{Pd} ?\d+$")
    first = pc.replace_substring_regex(texts, r" ?\p{Pd} ?\d+$", "")
    number = floats(first, matches(first, r"^\d{1,6}$"))
    usable = ~np.isnan(number + stamps.day)
    if not usable.any():
        return stamps
    from_zero = bool(ranges.any() or number[usable].min() == 0)
    passed = number - (0 if from_zero else 1)
    per_day = pd.Series(passed).groupby(np.where(usable, stamps.day, 0)).transform("max") + 1
    step = _interval_seconds(column, per_day[usable].to_numpy(), roles, options)
    if step == 3600 and not from_zero and number[usable].max() < 24:
        roles.reading.repairs.append(
            f"Column {quoted(column.name)} has neither hour 0 nor hour 24, so hour 1 was taken to "
            "begin at midnight. If it begins at 01:00, write the hours as times of day."
        )
    stamps = replace(stamps, clock=passed * step, columns=[*stamps.columns, column])
    zone, _ = find_zones(stamps, roles.reading)
    midnight = localise(replace(stamps, clock=0 * stamps.clock).wall, zone).early
    instant = midnight + np.nan_to_num(stamps.clock).astype(np.int64) * NS_PER_SECOND
    day_reached = wall_of(as_index(instant, zone)) // NS_PER_DAY
    follows_clock = per_day.to_numpy() * step == SECONDS_PER_DAY
    late = usable & ~follows_clock & (day_reached > stamps.day)
    if late.any() and stamps.columns[0] is not column:
        roles.reading.refuse(
            f"{roles.reading.at(roles.table.lines[late])}: interval {number[late][0]:.0f} in "
            f"column {quoted(column.name)} lies past the end of its day. Check step and timezone."
        )
    offset = np.where(follows_clock, np.nan, (stamps.wall - instant) / NS_PER_SECOND)
    garbled = stamps.garbled | (np.isnan(number) & matches(texts, r"\d"))
    return replace(stamps, offset=offset, garbled=garbled)


def _interval_seconds(
    column: RawColumn, per_day: Floats, roles: Roles, options: TimeOptions
) -> int:
    if options.step_ns:
        return options.step_ns // NS_PER_SECOND
    if usual := roles.vocabulary["interval"].get(name_key(column.name)):
        return int(pd.Timedelta(usual).total_seconds())
    fitting = [s for s in _USUAL_STEPS_S if abs(per_day.max() * s - SECONDS_PER_DAY) in (0, 3600)]
    if not fitting:
        roles.reading.refuse(
            f"column {quoted(column.name)} numbers {per_day.max():.0f} intervals in a day, which "
            'does not show their length. Set step, for example "15min".'
        )
    return fitting[0]
