"""From the stamps of a file's rows to an unbroken time axis, across clock changes and gaps."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import counted
from gridstudy.readers import bounds
from gridstudy.readers.reading import Reading, RejectedValues
from gridstudy.readers.time.clock_changes import by_row_order, fit_to_real_days, hours_given_once
from gridstudy.readers.time.columns import RowTimes
from gridstudy.readers.time.zones import Instants, find_zones, instants_of, localise
from gridstudy.timeline import NS_PER_DAY, NS_PER_HOUR, as_index, wall_of

# This many equal steps in a row are a change of step rather than a pattern of gaps.
_STEPS_THAT_SHOW_A_CHANGE = 6


@dataclass(frozen=True)
class _Rows:
    """Rows of values at instants. `series` tells apart the series of a long table."""

    instant: Integers
    series: Integers
    values: Floats
    lines: Integers

    def take(self, rows: Integers | Flags) -> "_Rows":
        return _Rows(self.instant[rows], self.series[rows], self.values[rows], self.lines[rows])


def place_in_time(
    times: RowTimes,
    series: Integers,
    written: Floats,
    is_amount: Flags,
    reading: Reading,
    undated: tuple[Integers, Integers, Floats] | None = None,
) -> tuple[pd.DatetimeIndex, Floats]:
    """The index, and the rows of `written` as (time, series, column) with NaN in gaps.

    `is_amount` marks the columns whose sum must survive a file that ignores the clock changes.
    `undated` has the neighbouring row, the series and the values of rows without a time.
    """
    written_in, zone = find_zones(times.stamps, reading)
    instants = instants_of(times.stamps, written_in)
    if times.at_end:
        instants = _interval_starts(times, instants, series, written_in, reading)
    rows = _Rows(by_row_order(instants, series), series, written, times.lines)
    if undated is not None and len(undated[0]):
        reading.rejected_values.append(RejectedValues(rows.instant[undated[0]], *undated[1:]))
    skipped = rows.take(instants.skipped)
    rows = _without_repeats(
        rows.take(~instants.skipped) if len(skipped.lines) else rows, zone, reading
    )
    if not len(rows.instant):
        reading.refuse(f"all times lie in an hour that {written_in} skips. Check timezone.")
    step, is_known = _step(times, rows.instant)
    index = _unbroken_index(rows, step, is_known, written_in, reading).tz_convert(zone)
    shape = (len(index), int(series.max()) + 1, written.shape[1])
    bounds.check_shape(reading.source, shape[0], shape[1] * shape[2])
    values = np.full(shape, np.nan)
    values[np.searchsorted(index.asi8, rows.instant), rows.series] = rows.values
    twins = hours_given_once(instants, rows.instant, index)
    if not twins.size and not np.nan_to_num(skipped.values).any():
        reading.reject_empty(skipped.lines)
    elif step and step <= NS_PER_HOUR:
        spring = _by_instant(skipped, shape[1])
        reading.repairs += fit_to_real_days(index, values, spring, twins, is_amount)
    else:
        reading.reject(skipped.lines, f"in an hour that {written_in} skips")
        reading.rejected_values.append(
            RejectedValues(skipped.instant, skipped.series, skipped.values)
        )
    return index.rename("time"), values


def _by_instant(rows: _Rows, series_count: int) -> tuple[Integers, Floats]:
    instants, order = np.unique(rows.instant, return_inverse=True)
    values = np.full((len(instants), series_count, rows.values.shape[1]), np.nan)
    values[order, rows.series] = rows.values
    return instants, values


def _step(times: RowTimes, instants: Integers) -> tuple[int | None, bool]:
    """The length of an interval, and whether the user or the file's own ends state it."""
    if times.given_step_ns:
        return times.given_step_ns, True
    usual, stated = _usual_step(instants), times.stated_step_ns
    if stated and (usual is None or (stated < usual and usual % stated == 0)):
        return stated, True
    return usual, False


def spoken_step(step_ns: float) -> str:
    for name, size in (("d", NS_PER_DAY), ("h", NS_PER_HOUR), ("min", NS_PER_HOUR // 60)):
        if step_ns % size == 0:
            return f"{step_ns / size:g} {name}"
    return f"{step_ns / 1e9:g} s"


def _usual_step(instants: Integers) -> int | None:
    steps, counts = np.unique(np.diff(np.unique(instants)), return_counts=True)
    return int(steps[counts.argmax()]) if len(steps) else None


def _interval_starts(
    times: RowTimes, ends: Instants, series: Integers, zone: dt.tzinfo, reading: Reading
) -> Instants:
    """Around a clock change, an end is written by the old clock or the new; take what fits."""
    step = times.given_step_ns or _usual_step(ends.early)
    if step is None:
        reading.refuse("one stamp at the end of an interval does not show its start. Set step.")
    reading.notes.append(
        f"Stamps mark the end of each interval, so they were moved back by {spoken_step(step)}. "
        'Set stamps="start" if that is wrong.'
    )

    def misfits(option: Instants) -> int:
        rows = pd.DataFrame({"series": series, "instant": by_row_order(option, series)})
        return int((rows.duplicated().to_numpy() | option.skipped).sum())

    by_new_clock = Instants(ends.early - step, ends.late - step, ends.skipped)
    return min(instants_of(times.stamps, zone, step), by_new_clock, key=misfits)


def _without_repeats(rows: _Rows, zone: dt.tzinfo, reading: Reading) -> _Rows:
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
    reading.reject(np.sort(rows.lines[again]), "the same as another row")
    if len(again):
        reading.rejected_values.append(
            RejectedValues(rows.instant[again], rows.series[again], this, repeated=True)
        )
    return rows.take(np.delete(np.arange(len(rows.instant)), again))


def _unbroken_index(
    rows: _Rows, step: int | None, step_is_given: bool, zone: dt.tzinfo, reading: Reading
) -> pd.DatetimeIndex:
    starts, first_rows = np.unique(rows.instant, return_index=True)
    index = as_index(starts, zone)
    if step is None:
        return index
    wall = wall_of(index)
    by_calendar = len(np.unique(wall % NS_PER_DAY)) == 1 and step >= 23 * NS_PER_HOUR
    if by_calendar and len(index) > 1:
        if (index.day == 1).all():
            months = np.gcd.reduce(np.diff(12 * index.year + index.month))
            return pd.date_range(index[0], index[-1], freq=f"{months}MS")
        starts, step = wall, round(step / NS_PER_DAY) * NS_PER_DAY
    apart = np.diff(starts)
    lengths = np.full(len(apart), step) if step_is_given else _step_lengths(apart, step)
    _check_spacing(index, apart, lengths, rows.lines[first_rows], reading)
    if len(set(lengths)) > 1:
        steps = " to ".join(spoken_step(length) for length in pd.unique(lengths)[:4])
        reading.repairs.append(f"The step changes from {steps}; each value holds until the next.")
    starts = starts[0] + np.concatenate([[0], np.cumsum(np.repeat(lengths, apart // lengths))])
    index = as_index(localise(starts, zone).early if by_calendar else starts, zone)
    if not by_calendar and (lengths == step).all():
        index = pd.date_range(index[0], periods=len(index), freq=pd.Timedelta(step))
    return index


def _check_spacing(
    index: pd.DatetimeIndex, apart: Integers, lengths: Integers, lines: Integers, reading: Reading
) -> None:
    """Refuse stamps that are not a whole number of steps apart, or implausibly many."""
    if len(uneven := np.flatnonzero(apart % lengths)):
        at = uneven[0]
        reading.refuse(
            f"{reading.at(lines[uneven + 1])}: {index[at + 1]:%Y-%m-%d %H:%M:%S} comes "
            f"{spoken_step(apart[at])} after the row before, while the step is "
            f"{spoken_step(lengths[at])}. Correct the stamps, or set step to the true step."
        )
    steps = apart // lengths
    if steps.sum() > max(100_000, 20 * len(index)):
        at = steps.argmax()
        reading.refuse(
            f"{reading.at(lines[at : at + 2])}: nothing lies between {index[at]} and "
            f"{index[at + 1]}, a gap far longer than the data. Correct the date."
        )


def _step_lengths(apart: Integers, usual: int) -> Integers:
    """The length of each row's interval: that of the latest long run of equal steps."""
    run = np.concatenate([[0], np.cumsum(apart[1:] != apart[:-1])])
    steady = np.bincount(run)[run] >= _STEPS_THAT_SHOW_A_CHANGE
    if not steady.any():
        return np.full(len(apart), usual if (apart % apart.min()).any() else apart.min())
    return np.asarray(pd.Series(apart).where(steady).ffill().bfill(), dtype=np.int64)
