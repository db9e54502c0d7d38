"""When each session begins and ends."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.sessions import SESSIONS_AMENDED, SESSIONS_IMPLAUSIBLE
from gridstudy.errors import counted, quoted
from gridstudy.readers.cells.columns import MISSING, RawColumn, first_cell, matches
from gridstudy.readers.cells.roles import Roles, named_columns
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.instants import Instants, instants_of
from gridstudy.readers.time.stamps import Stamps, pick_moment, read_stamps, shape_of
from gridstudy.readers.time.zones import find_zones
from gridstudy.timeline import NS_PER_HOUR, NS_PER_SECOND, as_index


class Fault(NamedTuple):
    """Rows that cannot be right, the reason in a few words, and the first of them in full."""

    rows: Flags
    reason: str
    example: str


@dataclass(frozen=True)
class Moments:
    """The columns of the arrival, and those of the departure if the file has one."""

    arrival: list[RawColumn]
    departure: list[RawColumn]


@dataclass(frozen=True)
class PlugInTimes:
    """Instants in nanoseconds since 1970, meaningful where the masks say so."""

    arrival: Integers
    departure: Integers
    zone: dt.tzinfo
    has_arrival: Flags
    has_departure: Flags
    garbled: Flags
    stated_hours: Floats
    faults: list[Fault]


def time_columns(roles: Roles) -> Moments:
    """Choose the columns by name and by what they hold, since "Start time" may lack the date."""
    found, reading = roles.candidates, roles.reading
    arrival = pick_moment(found["arrival"])
    if not _complete(arrival):
        arrival = pick_moment(found["arrival"] + found["date"])
    departure = pick_moment(found["departure"])
    if not _complete(arrival):
        _report_incomplete(roles, "arrival")
    if not any(shape_of(column) != "date" for column in departure):
        departure = []
        if not found["duration"] or named_columns(reading, "departure"):
            _report_incomplete(roles, "departure")
            if not found["departure"]:
                reading.problems[-1] += ' Or name a duration with columns={"duration": ...}.'
    for role, columns in (("arrival", arrival), ("departure", departure)):
        reading.meanings |= {column.name: role for column in columns}
        twins = [
            c for c in found[role] for used in columns if c is not used and c.name == used.name
        ]
        if twins:
            reading.problems.append(f"{quoted(twins[0].name)} heads two columns. Rename one.")
    found["duration"] = [column for column in found["duration"] if column not in arrival]
    return Moments(arrival, departure)


def read_intervals(roles: Roles, moments: Moments, stated_hours: Floats | None) -> PlugInTimes:
    """A missing departure follows from the duration, where the file gives one."""
    reading = roles.reading
    stamps = read_stamps([m for m in (moments.arrival, moments.departure) if m], reading)
    start, end = stamps[0], stamps[-1]
    hours = np.full(len(start.day), np.nan) if stated_hours is None else stated_hours
    if moments.departure and not _complete(moments.departure):
        end = _dated_departure(start, end, hours, reading)
    start_zone, zone = find_zones(start, reading, beside=end)
    end_zone, _ = find_zones(end, reading, beside=start)
    first, last = instants_of(start, start_zone), instants_of(end, end_zone)
    stamped = end.known & bool(moments.departure)
    arrival, departure = _through_repeated_hour(first, last, np.where(stamped, hours, np.nan))
    timed = (hours >= 0) & (hours < 1e5) & start.known
    seconds = np.round(np.where(timed, hours, 0) * 3600).astype(np.int64)
    departure = np.where(stamped, departure, arrival + seconds * NS_PER_SECOND)
    both = start.known & stamped
    _note_clock_changes(first, last, start.known, stamped, roles)
    off = both & (np.abs((departure - arrival) / NS_PER_HOUR - hours) > 0.25)
    if off.any():
        reading.notes.append(
            SESSIONS_IMPLAUSIBLE(
                f"In {counted(int(off.sum()), 'row')} the duration differs from arrival to "
                "departure by over 15 min; the stamps were used "
                f"({reading.at(roles.table.lines[off])})."
            )
        )
    used = [start, end] if moments.departure else [start]
    junk = ~start.known & ~stamped & ~start.garbled
    faults = [fault for moment in used for fault in _garbled(moment, junk)]
    if (backwards := both & (departure < arrival)).any():
        left, came = as_index(np.array([departure[backwards][0], arrival[backwards][0]]), zone)
        example = f"departure {left:%Y-%m-%d %H:%M} is before arrival {came:%Y-%m-%d %H:%M}"
        faults.append(Fault(backwards, "departure before arrival", example))
    return PlugInTimes(
        arrival, departure, zone, start.known, stamped | timed, start.garbled, hours, faults
    )


def _dated_departure(start: Stamps, end: Stamps, hours: Floats, reading: Reading) -> Stamps:
    """A time of day comes next after the arrival, or on the day that fits the duration."""
    reading.notes.append(
        SESSIONS_AMENDED(
            "Departures have no date: each was taken within 24 h of its arrival, unless its "
            "duration is longer."
        )
    )
    next_day = end.clock < start.clock
    days = np.round((hours - (end.clock - start.clock) / 3600) / 24)
    return replace(end, day=start.day + np.fmax(next_day, np.where(days < 1000, days, np.nan)))


def _complete(columns: list[RawColumn]) -> bool:
    return len(columns) == 2 or [shape_of(column) for column in columns] == ["stamp"]


def _report_incomplete(roles: Roles, role: str) -> None:
    if not roles.candidates[role]:
        roles.report_missing(role)
        return
    column = roles.candidates[role][0]
    roles.reading.problems.append(
        f"column {quoted(column.name)} holds {quoted(column.text()[0])}, which is not a date with "
        f'a time. Write it like 2019-03-01 18:00, or set columns={{"{role}": [date, time]}}.'
    )


def _through_repeated_hour(
    first: Instants, last: Instants, hours: Floats
) -> tuple[Integers, Integers]:
    """Summer time, unless the stated duration or the order of the two stamps asks for winter."""
    arrival, departure = first.early.copy(), last.early.copy()
    rows = np.flatnonzero((first.early != first.late) | (last.early != last.late))
    starts = np.stack([first.early[rows], first.early[rows], first.late[rows], first.late[rows]])
    ends = np.stack([last.early[rows], last.late[rows], last.early[rows], last.late[rows]])
    plugged_h = (ends - starts) / NS_PER_HOUR
    best = (np.nan_to_num(np.abs(plugged_h - hours[rows])) + 1e6 * (plugged_h < 0)).argmin(axis=0)
    arrival[rows], departure[rows] = (side[best, np.arange(len(rows))] for side in (starts, ends))
    return arrival, departure


def _note_clock_changes(
    first: Instants, last: Instants, started: Flags, ended: Flags, roles: Roles
) -> None:
    reading, lines = roles.reading, roles.table.lines
    twice = (started & (first.early != first.late)) | (ended & (last.early != last.late))
    never = (started & first.skipped) | (ended & last.skipped)
    if twice.any():
        reading.notes.append(
            SESSIONS_AMENDED(
                "Times in the hour that autumn repeats were taken as summer time, unless the "
                f"duration showed otherwise ({reading.at(lines[twice])})."
            )
        )
    if never.any():
        reading.repairs.append(
            SESSIONS_AMENDED(
                "Times in the hour that spring skips were taken as winter time "
                f"({reading.at(lines[never])}). Check timezone: the file may be in UTC."
            )
        )


def _garbled(stamps: Stamps, junk: Flags) -> list[Fault]:
    """Impossible stamps, and words such as "soon" where a session's stamp should be."""
    column, rows = stamps.columns[0], stamps.garbled.copy()
    if len(stamps.columns) == 1:
        unread = np.flatnonzero(np.isnan(stamps.day) & np.isnan(stamps.clock) & ~junk)
        rows[unread] |= ~matches(column.text().take(unread), MISSING)
    if not rows.any():
        return []
    example = f"{first_cell(stamps.columns, rows)} is not a date and time"
    return [Fault(rows, f"unreadable time in {quoted(column.name)}", example)]
