"""From the stamps of a file's rows to an unbroken time axis, across clock changes and gaps."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import counted
from gridstudy.readers import bounds
from gridstudy.readers.cells import Table
from gridstudy.readers.reading import Reading
from gridstudy.readers.stamps import describe_garbled
from gridstudy.readers.time_columns import RowTimes
from gridstudy.readers.zones import Instants, find_zones, instants_of, localise
from gridstudy.timeline import NS_PER_DAY, NS_PER_HOUR, as_index, wall_of

# This many equal steps in a row are a change of step rather than a pattern of gaps.
_STEPS_THAT_SHOW_A_CHANGE = 6


@dataclass(frozen=True)
class Placed:
    """Rows of values at instants. `series` tells apart the series of a long table."""

    instant: Integers
    series: Integers
    values: Floats
    lines: Integers

    def take(self, rows: Integers | Flags) -> "Placed":
        return Placed(self.instant[rows], self.series[rows], self.values[rows], self.lines[rows])


def rows_with_time(times: RowTimes, table: Table, reading: Reading) -> Integers:
    """The rows that have a time. A row with values and an impossible time is refused."""
    stamps = times.stamps
    garbled = stamps.garbled.copy()
    if garbled.any():
        others = [~column.blank() for column in table.columns if column not in times.columns]
        garbled &= np.any(others, axis=0)
    if garbled.any():
        reading.refuse(f"{describe_garbled(stamps, garbled, table, reading)}. Correct it.")
    if not stamps.known.any():
        reading.refuse("no row has a date and time. Check the export.")
    reading.set_aside(table.lines[~stamps.known], "no date and time")
    return np.flatnonzero(stamps.known)


def place_in_time(
    times: RowTimes, rows: Placed, is_amount: Flags, step_ns: int | None, reading: Reading
) -> tuple[pd.DatetimeIndex, Floats]:
    """The index, and values of shape (time, series, column) with NaN in gaps.

    `is_amount` marks the columns whose sum must survive a file that ignores the clock changes.
    """
    written_in, zone = find_zones(times.stamps, reading)
    instants = instants_of(times.stamps, written_in)
    if times.at_end:
        instants = _interval_starts(times, instants, rows.series, written_in, step_ns, reading)
    instant = _by_row_order(instants, rows.series)
    rows = Placed(instant, rows.series, rows.values, rows.lines)
    skipped, repeated = instants.skipped, instants.early != instants.late
    step = step_ns or _usual_step(instant[~skipped])
    stated = times.stated_length_ns
    if not step_ns and stated and (step is None or (stated < step and step % stated == 0)):
        step = step_ns = stated
    extra = rows.take(skipped)
    rows = _without_repeats(rows.take(~skipped) if skipped.any() else rows, zone, reading)
    if not len(rows.instant):
        reading.refuse(f"all times lie in an hour that {written_in} skips. Check timezone.")
    index = _unbroken_index(rows, step, step_ns is not None, written_in, reading).tz_convert(zone)
    shape = (len(index), int(rows.series.max()) + 1, rows.values.shape[1])
    bounds.check_shape(reading.source, shape[0], shape[1] * shape[2])
    values = np.full(shape, np.nan)
    values[np.searchsorted(index.asi8, rows.instant), rows.series] = rows.values
    twins = np.unique(np.stack([instants.early[repeated], instants.late[repeated]]), axis=1)
    twins = twins[:, ~np.isin(twins[1], rows.instant) & np.isin(twins[1], index.asi8)]
    if step and step <= NS_PER_HOUR:
        _mend_clock_changes(index, values, extra, twins, is_amount, reading)
    return index, values


def spoken_step(step_ns: float) -> str:
    for name, size in (("d", NS_PER_DAY), ("h", NS_PER_HOUR), ("min", NS_PER_HOUR // 60)):
        if step_ns % size == 0:
            return f"{step_ns / size:g} {name}"
    return f"{step_ns / 1e9:g} s"


def _usual_step(instants: Integers) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(instants)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None


def _interval_starts(
    times: RowTimes,
    ends: Instants,
    series: Integers,
    zone: dt.tzinfo,
    step_ns: int | None,
    reading: Reading,
) -> Instants:
    """Around a clock change, an end is written by the old clock or the new; take what fits."""
    step = step_ns or _usual_step(ends.early)
    if step is None:
        reading.refuse("one stamp at the end of an interval does not show its start. Set step.")
    reading.notes.append(
        f"Stamps mark the end of each interval, so they were moved back by {spoken_step(step)}. "
        'Set stamps="start" if that is wrong.'
    )

    def misfits(option: Instants) -> int:
        rows = pd.DataFrame({"series": series, "instant": _by_row_order(option, series)})
        return int((rows.duplicated().to_numpy() | option.skipped).sum())

    by_new_clock = Instants(ends.early - step, ends.late - step, ends.skipped)
    return min(instants_of(times.stamps, zone, step), by_new_clock, key=misfits)


def _by_row_order(instants: Instants, series: Integers) -> Integers:
    """In the repeated hour the first row is summer time; the last, if the newest row is first."""
    rows = np.flatnonzero(instants.early != instants.late)
    if not len(rows):
        return instants.early
    if np.sign(np.diff(instants.early[series == series[rows[0]]])).sum() < 0:
        rows = rows[::-1]
    early = instants.early[rows]
    hour = pd.DataFrame({"series": series[rows], "night": early // (7 * NS_PER_DAY), "at": early})
    stamp = hour.groupby(["series", "at"])["at"]
    night = [hour["series"], hour["night"]]
    stepped_back = hour["at"].groupby(night).diff().lt(0).groupby(night).cummax()
    count = stamp.transform("size")
    winter = np.where(count > 1, 2 * stamp.cumcount() >= count, stepped_back)
    chosen = instants.early.copy()
    chosen[rows[winter]] = instants.late[rows[winter]]
    return chosen


def _without_repeats(rows: Placed, zone: dt.tzinfo, reading: Reading) -> Placed:
    if (np.diff(rows.instant) > 0).all():
        return rows
    rows = rows.take(np.lexsort((rows.series, rows.instant)))
    again = 1 + np.flatnonzero((np.diff(rows.instant) == 0) & (np.diff(rows.series) == 0))
    this, before = rows.values[again], rows.values[again - 1]
    differs = again[~((this == before) | (np.isnan(this) & np.isnan(before))).all(axis=1)]
    if len(differs):
        at = differs[0]
        reading.refuse(
            f"{reading.at(rows.lines[at - 1 : at + 1])} give different values for "
            f"{as_index(rows.instant[at : at + 1], zone)[0]:%Y-%m-%d %H:%M:%S} "
            f"({counted(len(differs), 'such row')}). Remove one, check timezone if the clock "
            'changed then, or set columns={"name": ...} if rows belong to several series.'
        )
    reading.set_aside(np.sort(rows.lines[again]), "the same as another row")
    return rows.take(np.delete(np.arange(len(rows.instant)), again))


def _unbroken_index(
    rows: Placed, step: int | None, step_is_given: bool, zone: dt.tzinfo, reading: Reading
) -> pd.DatetimeIndex:
    starts, first_rows = np.unique(rows.instant, return_index=True)
    index = as_index(starts, zone)
    if step is None:
        return index
    wall = wall_of(index)
    by_calendar = len(np.unique(wall % NS_PER_DAY)) == 1 and step >= 23 * NS_PER_HOUR
    if by_calendar and len(index) > 1:
        if (index.day == 1).all():
            return pd.date_range(index[0], index[-1], freq="MS")
        starts, step = wall, round(step / NS_PER_DAY) * NS_PER_DAY
    apart = np.diff(starts)
    lengths = np.full(len(apart), step) if step_is_given else _step_lengths(apart, step)
    uneven = np.flatnonzero(apart % lengths)
    if len(uneven):
        at = uneven[0]
        reading.refuse(
            f"{reading.at(rows.lines[first_rows[uneven + 1]])}: {index[at + 1]:%Y-%m-%d %H:%M:%S} "
            f"comes {spoken_step(apart[at])} after the row before, while the step is "
            f"{spoken_step(lengths[at])}. Correct the stamps, or set step to the true step."
        )
    counts = apart // lengths
    if counts.sum() > max(100_000, 20 * len(starts)):
        at = int(counts.argmax())
        reading.refuse(
            f"{reading.at(rows.lines[first_rows[at : at + 2]])}: nothing lies between "
            f"{index[at]} and {index[at + 1]}, a gap far longer than the data. Correct the date."
        )
    if len(set(lengths)) > 1:
        steps = " to ".join(spoken_step(length) for length in pd.unique(lengths)[:4])
        reading.repairs.append(f"The step changes from {steps}; each value holds until the next.")
    starts = starts[0] + np.concatenate([[0], np.cumsum(np.repeat(lengths, counts))])
    index = as_index(localise(starts, zone).early if by_calendar else starts, zone)
    if not by_calendar and (lengths == step).all():
        index = pd.date_range(index[0], periods=len(index), freq=pd.Timedelta(step))
    return index


def _step_lengths(apart: Integers, usual: int) -> Integers:
    """The length of each row's interval: that of the latest long run of equal steps."""
    run = np.concatenate([[0], np.cumsum(apart[1:] != apart[:-1])])
    steady = np.bincount(run)[run] >= _STEPS_THAT_SHOW_A_CHANGE
    if not steady.any():
        return np.full(len(apart), usual if (apart % apart.min()).any() else apart.min())
    return np.asarray(pd.Series(apart).where(steady).ffill().bfill(), dtype=np.int64)


def _mend_clock_changes(
    index: pd.DatetimeIndex,
    values: Floats,
    extra: Placed,
    twins: Integers,
    is_amount: Flags,
    reading: Reading,
) -> None:
    """Fit a file that has 24 hours on every day to the real days, keeping the sum of amounts.

    `extra` are its rows in the skipped hour, `twins` the summer and winter instants of the stamps
    that it gives only once in the repeated hour.
    """
    blank = np.isnan(extra.values).all(axis=1) | (np.nan_to_num(extra.values) == 0).all(axis=1)
    has_spring = bool((np.diff(wall_of(index) - index.asi8) > 0).any())
    if not twins.size and blank.all():
        reading.set_aside(extra.lines, "empty")
        return
    if has_spring and not len(extra.lines):
        return  # the file follows the clock in spring, so the autumn hour is simply a gap
    summer, winter = np.searchsorted(index.asi8, twins)
    values[winter] = values[summer]
    skipped, order = np.unique(extra.instant, return_inverse=True)
    spring = np.full((len(skipped), *values.shape[1:]), np.nan)
    spring[order, np.minimum(extra.series, values.shape[1] - 1)] = extra.values
    if len(skipped) == len(winter):
        values[winter] = np.where(
            is_amount & ~np.isnan(spring), spring, values[summer] * np.where(is_amount, 0.5, 1)
        )
        values[summer] *= np.where(is_amount & np.isnan(spring), 0.5, 1)
        how = "the values of the hour that spring skips were moved to the hour that autumn repeats"
    else:
        values[np.concatenate([summer, winter])] *= np.where(is_amount, 0.5, 1)
        following = np.minimum(np.searchsorted(index.asi8, skipped), len(index) - 1)
        np.add.at(values, following, np.where(is_amount, np.nan_to_num(spring), 0))
        how = (
            "an hour that spring skips was added to the next, and an hour that autumn repeats was "
            "spread over both"
        )
    other = "a price for the skipped hour was dropped, and one for the repeated hour used twice"
    told = [f"to keep the totals, {how}"] * bool(is_amount.any()) + [other] * (not is_amount.all())
    reading.repairs.append(
        f"The file has 24 hours on the days when the clock changes: {'; '.join(told)}. If its "
        'clock never changes, set timezone to a fixed one such as "UTC+01:00".'
    )
