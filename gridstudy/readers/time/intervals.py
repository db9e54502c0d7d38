"""A column that numbers the intervals of each day, such as settlement periods."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridstudy.arrays import Floats
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn, floats, matches
from gridstudy.readers.cells.roles import Roles, name_key
from gridstudy.readers.time.clocks import SECONDS_PER_DAY
from gridstudy.readers.time.instants import localise
from gridstudy.readers.time.options import TimeOptions
from gridstudy.readers.time.stamps import Stamps, shape_of
from gridstudy.readers.time.zones import find_zones
from gridstudy.timeline import NS_PER_DAY, NS_PER_HOUR, NS_PER_SECOND, as_index, wall_of

_PERIOD_WORD = re.compile(r"(?i)period|interval|hour|slot|quarter|(?<![a-z])(hr|hh|qh)(?![a-z])")
_UP_TO = r"\pZ?\p{Pd}\pZ?\d+"
_USUAL_STEPS_S = (3600, 1800, 900, 600, 300, 60)


def holds_counts(column: RawColumn) -> bool:
    return bool(matches(column.text(), rf"^\d+({_UP_TO}|\.0+)?$").mean() > 0.5)


def interval_column(roles: Roles) -> RawColumn | None:
    # "Time" is Norwegian and Danish for "hour".
    candidates = roles.candidates["interval"] + [
        column for column in roles.candidates["time"] if name_key(column.name) == "time"
    ]
    return next(
        (column for column in candidates if holds_counts(column) and not shape_of(column)), None
    )


def unnamed_interval(dates: RawColumn, roles: Roles) -> RawColumn | None:
    """A column named like a period, that runs through the hours, halves or quarters of a day."""
    for column in roles.table.columns[:20]:
        if column is not dates and _PERIOD_WORD.search(column.name) and holds_counts(column):
            count = len(column.text().unique())
            if any(0 <= count - 24 * per_hour <= per_hour + 1 for per_hour in (1, 2, 4, 6, 12)):
                return column
    return None


def add_intervals(stamps: Stamps, column: RawColumn, roles: Roles, options: TimeOptions) -> Stamps:
    """Interval n begins n - 1 steps after midnight, unless the numbers follow the clock."""
    texts = column.text()
    ranges = matches(texts, rf"^\d+{_UP_TO}$")
    first = pc.replace_substring_regex(texts, f"{_UP_TO}$", "")
    number = floats(first, matches(first, r"^\d{1,6}(\.0+)?$"))
    usable = ~np.isnan(number + stamps.day)
    if not usable.any():
        return stamps
    from_zero = bool(ranges.any() or number[usable].min() == 0)
    passed = number - (0 if from_zero else 1)
    per_day = pd.Series(passed).groupby(np.where(usable, stamps.day, 0)).transform("max") + 1
    step = _interval_seconds(column, per_day[usable].to_numpy(), roles, options)
    stamps = replace(stamps, clock=passed * step, columns=[*stamps.columns, column])
    zone, _ = find_zones(stamps, roles.reading)
    midnight = localise(replace(stamps, clock=0 * stamps.clock).wall, zone).early
    instant = midnight + np.nan_to_num(stamps.clock).astype(np.int64) * NS_PER_SECOND
    day_reached, clock = np.divmod(wall_of(as_index(instant, zone)), NS_PER_DAY)
    is_short_day = set(clock[usable & (number == 23)]) == {23 * NS_PER_HOUR}
    lacks_both = step == 3600 and not from_zero and number[usable].max() < 24
    if lacks_both and not is_short_day and not roles.reading.export:
        roles.reading.repairs.append(
            f"Column {quoted(column.name)} has neither hour 0 nor hour 24, so hour 1 was taken to "
            "begin at midnight. If it begins at 01:00, write the hours as times of day."
        )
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
    export = roles.reading.export
    by_name = roles.vocabulary["interval"].get(name_key(column.name))
    if usual := (export and export.interval) or by_name:
        return int(pd.Timedelta(usual).total_seconds())
    fitting = [s for s in _USUAL_STEPS_S if abs(per_day.max() * s - SECONDS_PER_DAY) in (0, 3600)]
    if not fitting:
        roles.reading.refuse(
            f"column {quoted(column.name)} numbers {per_day.max():.0f} intervals in a day, which "
            'does not show their length. Set step, for example "15min".'
        )
    return fitting[0]
