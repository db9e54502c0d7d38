"""Weather data on the dates of a period, with its gaps filled."""

from typing import Literal

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.caveats.caveat import BLOCKING_SHARE
from gridstudy.caveats.series import VALUES_FILLED, YEAR_SHIFTED
from gridstudy.errors import InputError
from gridstudy.readers.series.gaps import filled, with_missing_rows
from gridstudy.timeline import check_time_index, step_edges

WeatherFill = Literal["previous", "linear", "week"]
# A day's heat demand depends on its own mean temperature and on those of the days before.
LEAD_IN, LEAD_OUT = pd.Timedelta(days=5), pd.Timedelta(days=1)


def on_even_steps(data: pd.DataFrame) -> pd.DataFrame:
    """In UTC, with an empty row for each that is missing."""
    check_time_index(data.index, "The index of the weather")
    if data.index.tz is None or len(data) < 2:
        raise InputError("The weather needs two or more stamps with a time zone. Use read_weather.")
    data = with_missing_rows(data.tz_convert("UTC"))
    steps = (data.index[1:] - data.index[:-1]).unique()
    if len(steps) > 1 or pd.Timedelta(hours=1) % steps[0]:
        raise InputError(
            f"The weather has steps of up to {steps.max() / pd.Timedelta(minutes=1):,.0f} min. "
            'Give even steps of an hour or a part of one; step = "1h" evens out shorter ones.'
        )
    return data


def on_period(
    data: pd.DataFrame, index: pd.DatetimeIndex, shift_year: bool, fill: WeatherFill | None
) -> tuple[pd.DataFrame, list[str]]:
    """On the data's own steps, with as much of the lead as it has, and notes."""
    step, (start, end) = data.index[1] - data.index[0], step_edges(index)[[0, -1]].tz_convert("UTC")
    first = start - LEAD_IN - (start - data.index[0]) % step
    times = pd.date_range(first, end + LEAD_OUT, freq=step, inclusive="left")
    needed, notes = np.asarray((times + step > start) & (times < end)), list[str]()
    rows = data.index.get_indexer(times)
    if (lacking := needed & (rows < 0)).any():
        rows = _same_dates(data.index, times)
        if not (would_do := bool((rows[needed] >= 0).all())) or not shift_year:
            begins, ends = step_edges(data.index)[[0, -1]].tz_convert(index.tz)
            raise InputError(
                f"The weather runs from {begins:%Y-%m-%d %H:%M} to {ends:%Y-%m-%d %H:%M}, and "
                f"lacks {times[lacking][0].tz_convert(index.tz):%Y-%m-%d %H:%M}. Choose a period "
                f"within it{', or set shift_year to take the same dates of its year' * would_do}."
            )
        hours = lacking.sum() * step / pd.Timedelta(hours=1)
        text = f"For {hours:,.0f} h, the weather is that of the same date in another year."
        notes.append(YEAR_SHIFTED(text))
    values = data.to_numpy(float, na_value=np.nan)
    gaps = np.isnan(values).any(axis=1)[rows] & needed
    period = pd.DataFrame(filled(values, data.index, fill)[rows], times, data.columns)
    unknown = period.isna().any(axis=1).to_numpy() | (rows < 0)
    if (left := unknown & needed).any():
        remedy = f'The rule "{fill}" cannot fill it. Choose another' if fill else "Set fill"
        raise InputError(
            f"The weather has gaps at {left.sum():,} of the period's steps, the first at "
            f"{data.index[rows[left][0]].tz_convert(index.tz):%Y-%m-%d %H:%M} in "
            f"{period[left].iloc[0].isna().idxmax()}. {remedy}: linear, previous or week."
        )
    if gaps.any():
        share = gaps.sum() / needed.sum()
        text = f'Gaps in the weather, {100 * share:.2g} % of the period, were filled by "{fill}".'
        notes.append(VALUES_FILLED(text, minor=share <= BLOCKING_SHARE))
    stretch = np.cumsum(unknown)
    return period[~unknown & (stretch == stretch[needed][0])].copy(), notes


def _same_dates(own: pd.DatetimeIndex, times: pd.DatetimeIndex) -> Integers:
    """The row for each time, or -1, from as few years as possible. 29 February may be the 28th.

    Unlike load, weather knows no weekdays, and the sun's path belongs to the date.
    """
    apart = range(times[0].year - own[-1].year, times[-1].year - own[0].year + 1)
    found = [own.get_indexer(times - pd.DateOffset(years=k)) for k in sorted(apart, key=abs)]
    rows = np.full(len(times), -1)
    for each in sorted(found, key=lambda each: (each < 0).sum()):
        rows = np.where(rows < 0, each, rows)
    return rows
