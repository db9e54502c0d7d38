"""The steps of a period for which each bid of a list holds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import counted, quoted
from gridstudy.readers.cells.columns import RawColumn, RawTable, floats, matches
from gridstudy.readers.cells.numbers import report_cells
from gridstudy.readers.cells.roles import Roles
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.clocks import SECONDS_PER_DAY, read_clocks, split_stamps
from gridstudy.readers.time.instants import instants_of
from gridstudy.readers.time.stamps import Stamps, pick_moment, read_stamps, shape_of
from gridstudy.readers.time.zones import find_zones
from gridstudy.timeline import NS_PER_DAY, NS_PER_MINUTE, ticks, wall_of

FIRST_STEP, END_STEP = "first_step", "end_step"
ColumnsByRole = Mapping[str, Sequence[RawColumn]]


@dataclass(frozen=True)
class BidPeriod:
    """The start of every step and the end of the last, and how long a bid without an end holds."""

    edges: pd.DatetimeIndex
    length: pd.Timedelta | None = None


def time_columns(roles: Roles) -> dict[str, list[RawColumn]]:
    """Those of "start", "end" and "date" that the file has."""
    found = {}
    for role in ("start", "end", "date"):
        filled = [column for column in roles.candidates[role] if not column.blank().all()]
        if columns := pick_moment(filled) or filled[:1]:
            found[role] = columns
    if "date" in found and "start" not in found and shape_of(found["date"][0]) == "stamp":
        found["start"] = found.pop("date")
    roles.reading.meanings |= {c.name: role for role, columns in found.items() for c in columns}
    return found


def on_steps(
    bids: pd.DataFrame, times: ColumnsByRole, period: BidPeriod, table: RawTable, reading: Reading
) -> pd.DataFrame:
    """With `first_step` and the exclusive `end_step`. Daily hours give a row for each day."""
    edges = ticks(period.edges)
    start, end, date = (_stamps(role, times, table, reading) for role in ("start", "end", "date"))
    reading.stop_on_problems()
    rows, day, daily = _days(start, end, date, period.edges)
    start, end = _completed(start.take(rows), end.take(rows), day)
    first, last = (
        instants_of(one, find_zones(one, reading, beside=other)[0])
        for one, other in ((start, end), (end, start))
    )
    begins, ends = first.early, _rounded_up(last.early, edges[1] - edges[0])
    if "start" in times and "end" not in times:
        ends, end = begins + _length(start, begins, period, reading), start
    backwards = start.known & end.known & (ends <= begins) & ~first.skipped
    begins = np.where(start.known, begins, edges[0]).clip(edges[0], edges[-1])
    ends = np.where(end.known, ends, edges[-1]).clip(edges[0], edges[-1])
    inside, lines = begins < ends, table.lines[rows]
    faults = {
        "does not end after its start. The end is exclusive: correct it": backwards,
        "starts in the hour that autumn repeats. Add the offset to its times, as in "
        "2019-10-27T02:00+02:00": inside & ~daily & (first.early != first.late),
        "starts or ends within a step. Shorten time.step, or correct its times": (
            inside & ~(np.isin(begins, edges) & np.isin(ends, edges))
        ),
    }
    for cause, wrong in faults.items():
        if wrong.any():
            reading.problems.append(f"{reading.at(np.unique(lines[wrong]))}: the bid {cause}.")
    reading.stop_on_problems()
    if not inside.any():
        reading.refuse("no bid holds within [time]. Change the period, or the bids' times.")
    if len(outside := np.setdiff1d(table.lines, lines[inside])):
        text = (
            f"Left out {counted(len(outside), 'bid')} outside the period ({reading.at(outside)})."
        )
        reading.notes.append(DATA_LEFT_OUT(text))
    steps = {FIRST_STEP: edges.searchsorted(begins), END_STEP: edges.searchsorted(ends)}
    return bids.iloc[rows].assign(**steps)[inside].reset_index(drop=True)


def _stamps(role: str, times: ColumnsByRole, table: RawTable, reading: Reading) -> Stamps:
    """As written, so perhaps without day or clock. A bare number up to 24 is an hour."""
    nothing = np.full(len(table.lines), np.nan)
    if not (columns := times.get(role)):
        return Stamps(next(iter(times.values())), nothing, nothing, nothing, nothing > 0)
    column, text = columns[-1], columns[-1].text()
    is_hour = matches(text, r"^([01]?\d|2[0-4])(\.0+)?$")
    if role != "date" and (is_hour | column.blank()).all():
        return Stamps(columns, nothing, 3600 * floats(text, is_hour), nothing, nothing > 0)
    if role == "date" or shape_of(columns[0]) in ("stamp", "date"):
        others = [each for each in times.values() if shape_of(each[0]) in ("stamp", "date")]
        stamps = read_stamps([columns, *others], reading)[0]
        unread = np.isnan(stamps.day)
    else:
        clock, offset = read_clocks(split_stamps(text)[1])
        stamps, unread = Stamps(columns, nothing, clock, offset, nothing > 0), np.isnan(clock)
    cause = (
        "is not a time like the others. Write all like 2019-03-01 18:00, or all like 18:00 for "
        "every day"
    )
    report_cells(column, unread & ~column.blank(), cause, table, reading)
    return stamps


def _days(
    start: Stamps, end: Stamps, date: Stamps, edges: pd.DatetimeIndex
) -> tuple[Integers, Floats, Flags]:
    """Each bid's row and day. One with hours and no date is daily, and comes once for each day."""
    day = np.where(np.isnan(start.day), date.day, start.day)
    daily = np.isnan(day) & np.isnan(end.day) & ~(np.isnan(start.clock) & np.isnan(end.clock))
    first, last = wall_of(edges[[0, -1]]) // NS_PER_DAY
    days = np.arange(first - 2, last + 2)
    rows = np.arange(len(day)).repeat(np.where(daily, len(days), 1))
    day, daily = day[rows], daily[rows]
    day[daily] = np.resize(days, daily.sum())
    return rows, day, daily


def _completed(start: Stamps, end: Stamps, day: Floats) -> tuple[Stamps, Stamps]:
    """22:00 to 06:00 runs into the next day. Without an end, a bid of one day lasts to midnight."""
    clock, end_clock = np.nan_to_num(start.clock), np.nan_to_num(end.clock)
    is_open = np.isnan(end.clock) & ~np.isnan(start.day)
    same_day = np.where(is_open, np.nan, day + (end_clock <= clock))
    end_day = np.where(np.isnan(end.day), same_day, end.day)
    return replace(start, day=day, clock=clock), replace(end, day=end_day, clock=end_clock)


def _rounded_up(ends: Integers, step_ns: int) -> Integers:
    """A bid up to 17:59 holds up to 18:00, unless steps are so short that this may be meant."""
    lacking = -ends % (5 * NS_PER_MINUTE)
    return ends + lacking * ((lacking <= NS_PER_MINUTE) & (step_ns >= 5 * NS_PER_MINUTE))


def _length(start: Stamps, begins: Integers, period: BidPeriod, reading: Reading) -> int:
    """Of bids without an end: as the user says, or one step if the starts are that far apart."""
    name, step_ns = quoted(start.columns[-1].name), (period.edges[1] - period.edges[0]).value
    if (start.clock == SECONDS_PER_DAY).any():
        reading.refuse(f"column {name} has hour 24, so it may hold ends. Give a start and an end.")
    if period.length is not None:
        return int(period.length.value)
    if step_ns not in np.diff(np.unique(begins[start.known])):
        reading.refuse(
            f"column {name} says when each bid starts, but not how long it holds. Add a column "
            '"end", or set step = "1h", say, next to file.'
        )
    return int(step_ns)
