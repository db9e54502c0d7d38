"""Time zones, periods and steps. A value holds for the interval that starts at its time stamp."""

import datetime as dt
import re
import zoneinfo

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError, suggest

NS_PER_SECOND = 1_000_000_000
NS_PER_MINUTE = 60 * NS_PER_SECOND
NS_PER_HOUR = 60 * NS_PER_MINUTE
NS_PER_DAY = 24 * NS_PER_HOUR
NS_PER_WEEK = 7 * NS_PER_DAY

DEFAULT_ZONE = "Europe/Amsterdam"
YEARS = range(1900, 2201)
LONGEST_PERIOD_YEARS = 50
UTC_OFFSET = re.compile(r"(?:utc|gmt)(?:\s*([-+])\s*(\d\d?)(?::?(\d\d))?)?", re.IGNORECASE)


def check_index(index: pd.Index, what: str) -> None:
    """Refuse an index that is not time stamps or step numbers in rising order."""
    if len(index) == 0:
        raise InputError(f"{what} has no time steps. Give at least one.")
    if not isinstance(index, pd.DatetimeIndex) and not pd.api.types.is_integer_dtype(index):
        raise InputError(
            f"{what} has an index of {index.dtype}, starting with {index[0]!r}. "
            "Use a DatetimeIndex or whole step numbers."
        )
    if index.hasnans:
        raise InputError(f"{what} has an empty time stamp. Remove that row.")
    order = index.asi8 if isinstance(index, pd.DatetimeIndex) else ticks(index)
    rising = order[1:] > order[:-1]
    if not rising.all():
        at = int(np.argmin(rising))
        raise InputError(
            f"{what} has {index[at + 1]} after {index[at]}. Sort the rows, remove repeated "
            "stamps, and give local times a time zone."
        )


def check_time_index(index: pd.Index, what: str = "index") -> None:
    """The same, where step numbers will not do."""
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(
            f"{what} is a {type(index).__name__}, but clock times are needed. "
            "Give a DatetimeIndex, such as pandas.date_range makes."
        )
    check_index(index, what)


def position_of(index: pd.Index, time: object) -> int:
    """The position of the step that a user names. A time without a zone is in that of the index."""
    try:
        label = time
        if isinstance(index, pd.DatetimeIndex):
            stamp = pd.Timestamp(time)
            label = stamp if stamp.tz else stamp.tz_localize(index.tz)
        return int(index.get_loc(label))
    except Exception as unknown:  # pandas and the zone libraries have many ways to say so
        raise InputError(
            f"{time} is not one of the steps, which run from {index[0]} to {index[-1]}. "
            "Take a label from the result's index."
        ) from unknown


def ticks(times: pd.Index | pd.Series) -> Integers:
    """Time stamps as nanoseconds since 1970, and step numbers as they are. May be a view."""
    if pd.api.types.is_integer_dtype(times):
        return np.asarray(times, dtype=np.int64)
    index = times if isinstance(times, pd.DatetimeIndex) else pd.DatetimeIndex(times)
    return np.asarray((index if index.unit == "ns" else index.as_unit("ns")).asi8)


def steps_at(index: pd.Index, moments: Integers) -> Integers:
    """The position of the step that holds each of these ticks; 0 for any before the first."""
    return np.maximum(np.searchsorted(ticks(index), moments, side="right") - 1, 0)


def as_index(instants: Integers, zone: dt.tzinfo | None) -> pd.DatetimeIndex:
    """The reverse of `ticks`: nanoseconds since 1970 as time stamps in a zone, or in none."""
    index = pd.DatetimeIndex(instants.view("datetime64[ns]"))
    return index if zone is None else index.tz_localize("UTC").tz_convert(zone)


def wall_of(index: pd.DatetimeIndex) -> Integers:
    """What the index's own clock shows, in nanoseconds since 1970."""
    return ticks(index.tz_localize(None))


def day_of_week(day: Integers) -> Integers:
    """Of days counted from 1 January 1970, which was a Thursday. Monday is 0."""
    return (day + 3) % 7


def from_clock(naive: pd.DatetimeIndex, zone: dt.tzinfo | None) -> pd.DatetimeIndex:
    """When a zone's clock first shows these times, or jumps past them in spring."""
    first_of_two = np.ones(len(naive), dtype=bool)
    return naive.tz_localize(zone, ambiguous=first_of_two, nonexistent="shift_forward")


def step_edges(index: pd.Index) -> pd.Index:
    """The start of every step and the end of the last, which lasts as long as the one before.

    Days and months follow the calendar. A lone time stamp lasts as long as the index's frequency,
    or else one hour.
    """
    if not isinstance(index, pd.DatetimeIndex):
        return index.append(pd.Index([index[-1] + 1]))
    step = _last_step(index)
    if isinstance(step, pd.Timedelta | pd.offsets.Tick) and not isinstance(step, pd.offsets.Day):
        starts = ticks(index)
        return as_index(np.append(starts, starts[-1] + pd.Timedelta(step).value), index.tz)
    return index.append(from_clock(index[-1:].tz_localize(None) + step, index.tz))


def _last_step(index: pd.DatetimeIndex) -> pd.Timedelta | pd.offsets.BaseOffset:
    if index.freq is not None:
        return index.freq
    if len(index) == 1:
        return pd.Timedelta(hours=1)
    before, last = (stamp.tz_localize(None) for stamp in (index[-2], index[-1]))
    if before.time() != last.time() or before.date() == last.date():
        return index[-1] - index[-2]
    if before.day == last.day == 1:
        return pd.DateOffset(months=12 * (last.year - before.year) + last.month - before.month)
    return pd.offsets.Day((last - before).days)


def step_hours(index: pd.Index) -> Floats:
    """The length of each step in hours; NaN for plain step numbers, which state no length."""
    if not isinstance(index, pd.DatetimeIndex):
        return np.full(len(index), np.nan)
    return np.diff(ticks(step_edges(index))) / NS_PER_HOUR


def holes(index: pd.DatetimeIndex) -> Flags:
    """The steps that stand for missing rows: long ones, on their own, in a mostly regular index."""
    hours = step_hours(index)
    if len(index) < 3:
        return np.zeros(len(index), dtype=bool)
    inner, usual = hours[:-1], np.median(hours)
    alone = (inner != np.r_[np.nan, inner[:-1]]) & (inner != np.r_[inner[1:], np.nan])
    is_regular = (hours == usual).mean() > 0.5
    return np.append(is_regular & alone & (inner > 1.5 * usual), False)


def overlaps(edges: Integers, starts: Integers) -> tuple[Integers, Integers, Floats]:
    """Cut the steps between `edges` where the intervals of another grid start.

    Returns each piece's step, its interval (-1 before the first) and its share of the step.
    """
    inside = starts[(starts > edges[0]) & (starts < edges[-1])]
    cuts = np.sort(np.concatenate([edges, inside]), kind="stable")  # fast on two sorted runs
    lengths = np.diff(cuts)
    cuts, lengths = cuts[:-1][lengths > 0], lengths[lengths > 0]
    step, interval = (np.searchsorted(grid, cuts, side="right") - 1 for grid in (edges, starts))
    return step, interval, lengths / np.diff(edges)[step]


def parse_zone(name: str | dt.tzinfo) -> dt.tzinfo:
    """A zone such as "Europe/Amsterdam", "UTC" or, for a clock that never changes, "UTC+01:00"."""
    if isinstance(name, dt.tzinfo):
        return name
    text = str(name).strip()
    if fixed := UTC_OFFSET.fullmatch(f"UTC{text}" if text.startswith(("+", "-")) else text):
        minutes = 60 * int(fixed[2] or 0) + int(fixed[3] or 0)
        if minutes <= 14 * 60:
            return dt.timezone(dt.timedelta(minutes=-minutes if fixed[1] == "-" else minutes))
    try:
        # By name, so that the zone is the very one that pandas gives the user's own stamps.
        zone: dt.tzinfo = pd.Timestamp(0, tz=text or "?").tz
    except (KeyError, ValueError, OSError, IndexError):
        names = sorted(zoneinfo.available_timezones())
        city = [zone for zone in names if zone.casefold().endswith(f"/{text.casefold()}")]
        hint = suggest(city[0] if city else text, names, 'Use a name such as "Europe/Amsterdam".')
        raise InputError(f"timezone={name!r} is not known. {hint}") from None
    return zone


def read_period(
    start: str | dt.date, end: str | dt.date, timezone: str | dt.tzinfo | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A user's start and end in `timezone`, or else in the zone of `start` or the default one."""
    stamps = [_read_stamp("start", start), _read_stamp("end", end)]
    zone = parse_zone(timezone or stamps[0].tz or DEFAULT_ZONE)
    first, last = (
        stamp.tz_convert(zone) if stamp.tz else from_clock(pd.DatetimeIndex([stamp]), zone)[0]
        for stamp in stamps
    )
    if not first < last:
        raise InputError(f"end {last} is not after start {first}. Give a later end.")
    check_period(first, last)
    return first, last


def _read_stamp(option: str, value: object) -> pd.Timestamp:
    """Only with the year first: pandas would take "07-01-2019" as July, and 2019 as 1970."""
    try:
        if isinstance(value, str | dt.date | np.datetime64) and re.match(r"\s*\d{4}", str(value)):
            return pd.Timestamp(value)
    except ValueError:
        pass
    raise InputError(f'{option}={value!r} is not a date. Write "2019-01-07" or "2019-01-07 18:00".')


def check_period(start: pd.Timestamp, end: pd.Timestamp) -> None:
    """Refuse a period that can only be a typing error, before it fills the memory."""
    too_long = end.year - start.year > LONGEST_PERIOD_YEARS
    if too_long or start.year not in YEARS or end.year not in YEARS:
        raise InputError(
            f"The period runs from {start} to {end}. Give at most {LONGEST_PERIOD_YEARS} years, "
            f"between {YEARS[0]} and {YEARS[-1]}."
        )
