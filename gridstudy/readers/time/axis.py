"""From the stamps of a file's rows to an unbroken time axis, across clock changes and gaps."""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import counted
from gridstudy.readers import bounds
from gridstudy.readers.reading import Reading, RejectedValues
from gridstudy.readers.time.clock_changes import by_row_order, fit_to_real_days, hours_given_once
from gridstudy.readers.time.columns import RowTimes
from gridstudy.readers.time.instants import Instants, instants_of, localise
from gridstudy.readers.time.uneven import (
    nearest_round_step,
    on_the_clock,
    resampled,
    without_jitter,
)
from gridstudy.readers.time.zones import find_zones
from gridstudy.timeline import NS_PER_DAY, NS_PER_HOUR, NS_PER_MINUTE, as_index, wall_of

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
    is_energy: Flags | None = None,
) -> tuple[pd.DatetimeIndex, Floats]:
    """The index, and the rows of `written` as (time, series, column) with NaN in gaps.

    `is_amount` marks the columns whose sum must survive a file that ignores the clock changes.
    `undated` has the neighbouring row, the series and the values of rows without a time.
    `is_energy` marks, by series and column, what is summed when several rows share a step.
    """
    stamps, moved_s = without_jitter(times.stamps, series)
    if moved_s:
        times = replace(times, stamps=stamps)
        reading.notes.append(
            READING_ASSUMED(f"Stamps were moved onto even steps, by at most {moved_s:g} s.")
        )
    written_in, zone = find_zones(times.stamps, reading)
    instants = instants_of(times.stamps, written_in)
    if times.at_end:
        instants = _interval_starts(times, instants, series, written_in, reading)
    rows = _Rows(by_row_order(instants, series), series, written, times.lines)
    if undated is not None and len(undated[0]):
        reading.rejected_values.append(RejectedValues(rows.instant[undated[0]], *undated[1:]))
    skipped = rows.take(instants.skipped)
    rows = rows.take(~instants.skipped) if len(skipped.lines) else rows
    rows = _without_empty_strays(_without_repeats(rows, times, zone, reading), reading)
    if not len(rows.instant):
        reading.refuse(f"all times lie in an hour that {written_in} skips. Check timezone.")
    step, is_known = _step(times, rows.instant)
    if step and times.options.step:
        rows = _on_given_steps(rows, times, step, written_in, is_energy, reading)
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
    if times.options.step_ns:
        return times.options.step_ns, True
    usual, stated = _usual_step(instants), times.stated_step_ns
    if stated and (usual is None or (stated < usual and usual % stated == 0)):
        return stated, True
    return usual, False


def spoken_step(step_ns: float) -> str:
    for name, size in (("d", NS_PER_DAY), ("h", NS_PER_HOUR), ("min", NS_PER_MINUTE)):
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
    step = times.options.step_ns or _usual_step(ends.early)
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


def _without_repeats(rows: _Rows, times: RowTimes, zone: dt.tzinfo, reading: Reading) -> _Rows:
    """One row for each instant and series. Rows may agree, or fill each other's empty cells."""
    if (np.diff(rows.instant) > 0).all():
        return rows
    rows = rows.take(np.lexsort((rows.series, rows.instant)))
    is_new = np.append(True, (np.diff(rows.instant) != 0) | (np.diff(rows.series) != 0))
    if is_new.all():
        return rows
    shared = np.flatnonzero(~is_new | ~np.append(is_new[1:], True))
    group = np.cumsum(is_new)[shared]
    grouped, rule = pd.DataFrame(rows.values[shared]).groupby(group), times.options.duplicates
    differs = (grouped.transform("max") > grouped.transform("min")).any(axis=1).to_numpy()
    if differs.any() and rule is None:
        count = int((differs & ~is_new[shared]).sum())
        _refuse_repeats(rows.take(shared[group == group[differs][0]]), count, times, zone, reading)
    merged = grouped.sum(min_count=1) if rule == "sum" else grouped.agg(rule or "first")
    combined = (differs | (rule == "sum")) & ~is_new[shared]
    if combined.any():
        reading.repairs.append(
            f"Where rows share a time, the {rule} of their values was taken, as you asked "
            f"({reading.at(np.sort(rows.lines[shared[combined]]))})."
        )
    again = rows.take(shared[~combined & ~is_new[shared]])
    reading.reject(np.sort(again.lines), "the same as another row")
    if len(again.lines):
        reading.rejected_values.append(
            RejectedValues(again.instant, again.series, again.values, repeated=True)
        )
    rows.values[shared[is_new[shared]]] = merged.to_numpy()
    return rows.take(is_new)


def _refuse_repeats(
    first: _Rows, count: int, times: RowTimes, zone: dt.tzinfo, reading: Reading
) -> None:
    around = as_index(first.instant[0] + NS_PER_HOUR * np.array([0, -3, 3]), zone)
    remedy = 'Set columns={"name": ...} if a column tells series apart'
    if not times.stamps.clock.any():
        remedy += ', or columns={"interval": ...} if one numbers the intervals of each day'
    elif around[1].utcoffset() != around[2].utcoffset():
        remedy = "The clock changed then, so check timezone"
        if not times.at_end:
            remedy += ', and set stamps="end" if stamps mark the end of each interval'
    reading.refuse(
        f"{reading.at(first.lines)} give different values for {around[0]:%Y-%m-%d %H:%M:%S} "
        f"({counted(count, 'such row')}). {remedy}. Or else set duplicates to "
        '"first", "last", "mean" or "sum".'
    )


def _without_empty_strays(rows: _Rows, reading: Reading) -> _Rows:
    """A row without values between two steps, such as an event, says nothing about the step."""
    empty = np.isnan(rows.values).all(axis=1)
    if not empty.any() or not (step := _usual_step(rows.instant[~empty])) or step > NS_PER_HOUR:
        return rows
    stray = empty & ((rows.instant - rows.instant[~empty][0]) % step != 0)
    # Where many lie between the others, they are the gaps of a series on shorter steps.
    if 10 * stray.sum() > len(stray):
        return rows
    reading.reject_empty(rows.lines[stray])
    return rows.take(~stray)


def _on_given_steps(
    rows: _Rows,
    times: RowTimes,
    step: int,
    zone: dt.tzinfo,
    is_energy: Flags | None,
    reading: Reading,
) -> _Rows:
    if not (np.diff(on_the_clock(rows.instant, step, zone)) % step).any():
        return rows
    parts, no_energy = [], np.zeros(rows.values.shape[1], dtype=bool)
    for series, places in pd.Series(rows.series).groupby(rows.series).indices.items():
        own = rows.take(places)
        starts, values = resampled(
            own.instant,
            own.values,
            step,
            zone,
            no_energy if is_energy is None else is_energy[series],
            at_end=times.at_end,
            cumulative=bool(times.options.cumulative),
        )
        lines = own.lines[np.minimum(np.searchsorted(own.instant, starts), len(places) - 1)]
        parts.append((starts, np.full(len(starts), series), values, lines))
    reading.repairs.append(
        f"The rows were brought onto steps of {spoken_step(step)}, as you asked. Values in a unit "
        "of energy were summed, and all others averaged over time. A step without a row is a gap."
    )
    return _Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _unbroken_index(
    rows: _Rows, step: int | None, step_is_given: bool, zone: dt.tzinfo, reading: Reading
) -> pd.DatetimeIndex:
    starts, first_rows = np.unique(rows.instant, return_index=True)
    index = as_index(starts, zone)
    if step is None:
        return index
    wall = wall_of(index)
    by_calendar = len(np.unique(wall % NS_PER_DAY)) == 1 < len(index) and step >= 23 * NS_PER_HOUR
    if by_calendar:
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
            f'{spoken_step(lengths[at])}. Correct the stamps, or set step="{_fitting(apart)}" or '
            "longer to bring uneven rows onto steps."
        )
    steps = apart // lengths
    if steps.sum() > max(100_000, 20 * len(index)):
        at = steps.argmax()
        reading.refuse(
            f"{reading.at(lines[at : at + 2])}: nothing lies between {index[at]} and "
            f"{index[at + 1]}, a gap far longer than the data. Correct the date."
        )


def _fitting(apart: Integers) -> str:
    """A step long enough for nearly every one to have a row."""
    usual = float(np.quantile(apart, 0.9, method="lower"))
    step = NS_PER_DAY if usual > NS_PER_DAY / 4 else nearest_round_step(usual)
    return spoken_step(step).replace(" d", "D").replace(" ", "")


def _step_lengths(apart: Integers, usual: int) -> Integers:
    """The length of each row's interval: that of the latest long run of equal steps."""
    run = np.concatenate([[0], np.cumsum(apart[1:] != apart[:-1])])
    steady = np.bincount(run)[run] >= _STEPS_THAT_SHOW_A_CHANGE
    if not steady.any():
        return np.full(len(apart), usual if (apart % apart.min()).any() else apart.min())
    return np.asarray(pd.Series(apart).where(steady).ffill().bfill(), dtype=np.int64)
