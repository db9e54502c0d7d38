"""Moments as a file writes them, in one column or in a date column and a clock column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np
import pyarrow.compute as pc

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import MISSING, RawColumn, distinct, flags, matches
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.clocks import read_clocks, split_stamps
from gridstudy.readers.time.dates import (
    WrittenDate,
    day_comes_first,
    day_numbers,
    repaired_dates,
    split_date,
)
from gridstudy.timeline import NS_PER_DAY

TimeShape = Literal["stamp", "date", "clock"]
_SHAPES: WeakKeyDictionary[RawColumn, TimeShape | None] = WeakKeyDictionary()


@dataclass(frozen=True)
class Stamps:
    """Days since 1970, seconds since midnight and seconds ahead of UTC; each NaN if not written.

    `garbled` marks cells that look like a stamp but are none, such as 30 February.
    """

    columns: Sequence[RawColumn]
    day: Floats
    clock: Floats
    offset: Floats
    garbled: Flags

    @property
    def known(self) -> Flags:
        return ~np.isnan(self.day + self.clock)

    @property
    def wall(self) -> Integers:
        """What the clock showed, in nanoseconds since 1970. Meaningful only where `known`."""
        day, clock = np.nan_to_num(self.day), np.nan_to_num(self.clock)
        microseconds = np.round(clock * 1e6).astype(np.int64)
        return np.asarray(day.astype(np.int64) * NS_PER_DAY + 1000 * microseconds)

    def take(self, rows: Integers) -> "Stamps":
        parts = (self.day, self.clock, self.offset)
        day, clock, offset = (part[rows] for part in parts)
        return replace(self, day=day, clock=clock, offset=offset, garbled=self.garbled[rows])


@dataclass(frozen=True)
class _Written:
    dates: list[WrittenDate | None]
    date_of_row: Integers
    clock: Floats
    offset: Floats
    bad_clock: Flags
    resembles_stamp: Flags


def shape_of(column: RawColumn) -> TimeShape | None:
    """What most of a column's filled cells hold, judged from a sample."""
    if column not in _SHAPES:
        _SHAPES[column] = _sampled_shape(column)
    return _SHAPES[column]


def _sampled_shape(column: RawColumn) -> TimeShape | None:
    filled = np.flatnonzero(~column.blank())
    sample = column.take(filled[:: len(filled) // 211 + 1])
    sample = sample.take(np.flatnonzero(~matches(sample.text(), MISSING)))
    if not len(sample.cells):
        return None
    written = _take_apart(sample)
    dated = np.array([date is not None for date in written.dates])[written.date_of_row]
    timed = ~np.isnan(written.clock)
    if dated.mean() >= 0.4:
        return "stamp" if (dated & (timed | written.bad_clock)).any() else "date"
    return "clock" if (timed & ~written.resembles_stamp).mean() >= 0.4 else None


def pick_moment(candidates: Sequence[RawColumn]) -> list[RawColumn]:
    """One column of stamps, by preference in UTC; or else a date column, a clock column or both."""
    shapes = {column: shape_of(column) for column in candidates}
    stamps, dates, clocks = (
        [column for column in candidates if shapes[column] == shape]
        for shape in ("stamp", "date", "clock")
    )
    # A spreadsheet writes a date as a stamp at midnight.
    if clocks and stamps and not np.nansum(_take_apart(stamps[0]).clock):
        return [stamps[0], clocks[0]]
    if stamps:
        best = min(stamps, key=lambda column: "utc" not in column.name.casefold())
        local = [column for column in stamps if re.search(r"(?i)local|lokaa?l", column.name)]
        # Beside a local time, a time that states no zone is on some other clock.
        return local[:1] if local and not _states_its_zone(best) else [best]
    return dates[:1] + clocks[:1]


def _states_its_zone(column: RawColumn) -> bool:
    first = column.take(np.flatnonzero(~column.blank())[:1])
    return bool(re.search(r"(?i)utc|gmt", column.name) or _take_apart(first).offset[0] > -np.inf)


def read_stamps(moments: Sequence[Sequence[RawColumn]], reading: Reading) -> list[Stamps]:
    """Read several moments of each row, such as arrival and departure, with one day order."""
    written = {column: _take_apart(column) for columns in moments for column in columns}
    dates = [date for parts in written.values() for date in parts.dates if date]
    name = quoted(moments[0][0].name)
    dayfirst, meant = day_comes_first(dates, name, reading), repaired_dates(dates, name, reading)
    found = []
    for columns in moments:
        dated, timed = written[columns[0]], written[columns[-1]]
        day = day_numbers([d and meant.get(d, d) for d in dated.dates], dayfirst)[dated.date_of_row]
        clock = timed.clock
        if len(columns) == 1 and not np.isnan(clock).all():
            # Spreadsheets leave out the time at midnight.
            clock = np.where(np.isnan(clock) & ~np.isnan(day) & ~timed.bad_clock, 0, clock)
        garbled = (np.isnan(day) & dated.resembles_stamp) | timed.bad_clock
        if len(columns) == 2:
            garbled |= np.isnan(clock) & matches(columns[1].text(), r"\d")
        found.append(Stamps(columns, np.where(garbled, np.nan, day), clock, timed.offset, garbled))
    return found


def _take_apart(column: RawColumn) -> _Written:
    date_texts, clock_texts = split_stamps(column.text())
    clock, offset = read_clocks(clock_texts)
    date_codes, date_texts = distinct(date_texts)
    spelled = date_texts.to_pylist()
    resembles = np.array([bool(re.match(r"\W*(\w{2,9}\W+)?\d", text)) for text in spelled])
    return _Written(
        dates=[split_date(text) for text in spelled],
        date_of_row=date_codes,
        clock=clock,
        offset=offset,
        bad_clock=np.isnan(clock) & flags(pc.not_equal(clock_texts, "")),
        resembles_stamp=resembles[date_codes],
    )
