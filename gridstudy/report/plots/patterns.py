"""Plots of when and how often a value occurs."""

from datetime import tzinfo
from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize
from matplotlib.patches import Patch

from gridstudy.errors import InputError, check_choice
from gridstudy.report import style, wording
from gridstudy.report.plots import axes
from gridstudy.report.plots.axes import Limit
from gridstudy.report.plots.over_time import draw_columns
from gridstudy.report.thinning import SHARE_OF_TIME, THINNED, duration_table
from gridstudy.timeline import step_hours

WITHIN = LinearSegmentedColormap.from_list("within", ["#F1F6FA", "#8FBFDF", "#1C6BA3"])
BEYOND = LinearSegmentedColormap.from_list("beyond", ["#FFB347", "#D55E00", "#7A1F00"])
MOST_DAY_COLUMNS = 400
NO_VALUE = "#A7A7A7"


def duration_curves(
    data: pd.Series | pd.DataFrame, *, label: str = "", limit: Limit = None, ax: Axes | None = None
) -> Axes:
    """Values in falling order, against the share of time that they are reached.

    Parameters
    ----------
    data
        One curve per column. Every step counts the same, so where they differ in length the axis
        gives the share of steps. Missing values do not count.
    label
        The quantity and its unit, such as "Loading (%)".
    limit
        A level, or a pair (lower, upper).
    """
    frame, ax = _unthinned(data, "duration_curves"), axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    curves = frame if frame.index.name == SHARE_OF_TIME else duration_table(frame)
    before = len(ax.lines)
    entries = draw_columns(ax, curves, stepped=False)
    if len(curves) < 200:
        for line in ax.lines[before:]:
            line.set_drawstyle("steps-post")
    style.legend(
        ax, (entries if isinstance(data, pd.DataFrame) else []) + axes.draw_limit(ax, limit)
    )
    ax.set_xlim(-1, 100)
    uneven = isinstance(frame.index, pd.DatetimeIndex) and np.ptp(step_hours(frame.index)) > 0
    share = f"Share of {'steps' if uneven else 'time'} at or above the value (%)"
    axes.label_axes(ax, x=share, y=axes.value_label(label, data))
    return ax


def heat_map(
    data: pd.Series | pd.DataFrame,
    *,
    label: str = "",
    limit: float | None = None,
    worst: Literal["max", "min"] = "max",
    ax: Axes | None = None,
) -> Axes:
    """The worst value in each hour of each day, on the data's own clock.

    Parameters
    ----------
    data
        Values over time. Of several columns, the worst counts.
    label
        The quantity and its unit, such as "Loading (%)".
    limit
        Hours beyond this level are orange to brown; the others are blue.
    worst
        "max" for loading, "min" for low voltage.
    """
    check_choice("worst", worst, ("max", "min"))
    frame = _unthinned(data, "heat_map")
    if not isinstance(frame.index, pd.DatetimeIndex):
        raise InputError("heat_map needs times as its index. For step numbers, use timeseries.")
    ax = axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    hours = _by_day_and_hour(frame.max(axis=1) if worst == "max" else frame.min(axis=1), worst)
    colours, scale = _limit_colours(hours.min().min(), hours.max().max(), limit, worst)
    days = len(hours)
    image = ax.imshow(
        _worst_per_column(hours, worst).to_numpy().T,
        cmap=colours.with_extremes(bad=NO_VALUE),
        norm=scale,
        aspect="auto",
        origin="lower",
        interpolation="nearest",
        extent=(-0.5, days - 0.5, 0, 24),
    )
    bar = axes.colour_bar(ax, image, axes.value_label(label, data))
    entries: axes.Entries = []
    if limit is not None and (hours > limit if worst == "max" else hours < limit).to_numpy().any():
        side = "Above" if worst == "max" else "Below"
        entries.append((Patch(color=BEYOND(0.4)), f"{side} the limit"))
        bar.ax.axhline(limit, color=style.INK, linewidth=1)
    if hours.isna().to_numpy().sum() > _skipped_hours(hours.index, frame.index.tz):
        entries.append((Patch(color=NO_VALUE), "No value"))
    style.legend(ax, entries)
    ax.grid(False)
    ax.set_yticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    _day_ticks(ax, hours.index)
    span = " to ".join(dict.fromkeys(wording.day(day) for day in hours.index[[0, -1]]))
    axes.label_axes(ax, x=span, y="Time of day")
    return ax


def _unthinned(data: pd.Series | pd.DataFrame, plot: str) -> pd.DataFrame:
    frame = axes.numbers(data, plot)
    if frame.attrs.get(THINNED):
        raise InputError(f"{plot} needs every step, but this table was thinned to its peaks.")
    return frame


def _by_day_and_hour(values: pd.Series, worst: str) -> pd.DataFrame:
    """Days x the hours 0 to 23. A step longer than an hour fills all the hours that it covers."""
    hour, index = pd.Timedelta(hours=1), values.index
    if len(index) > 1 and (step := (index[1:] - index[:-1]).min()) > hour:
        each_hour = pd.date_range(index[0], index[-1] + step, freq=hour, inclusive="left")
        values = values.reindex(each_hour, method="ffill", tolerance=step - pd.Timedelta(seconds=1))
    wall = values.index.tz_localize(None)
    table = values.groupby([wall.normalize(), wall.hour]).agg(worst).unstack()
    return table.reindex(index=pd.date_range(table.index[0], table.index[-1]), columns=range(24))


def _worst_per_column(hours: pd.DataFrame, worst: str) -> pd.DataFrame:
    """Days merged until each column is at least a pixel wide, so that no bad hour drops out."""
    columns = min(len(hours), MOST_DAY_COLUMNS)
    return hours.groupby(np.arange(len(hours)) * columns // len(hours)).agg(worst)


def _skipped_hours(days: pd.DatetimeIndex, zone: tzinfo | None) -> int:
    """How many clock hours of these days do not exist, because summer time begins."""
    wall = pd.date_range(days[0], periods=24 * len(days), freq="h")
    local = wall.tz_localize(zone, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
    return int(local.isna().sum())


def _limit_colours(
    low: float, high: float, limit: float | None, worst: str
) -> tuple[Colormap, Normalize]:
    """Colours that darken towards the worst value, and change hue exactly at the limit."""
    sign = 1 if worst == "max" else -1
    best, last = sorted([sign * low, sign * high])
    shades = 256
    if limit is None or not last > sign * limit:
        colours = WITHIN(np.linspace(0, 1, shades))
    else:
        edge = sign * limit
        # One shade is to spare, and the limit sits a hair inside the last blue one.
        width = (last - min(best, edge)) / (shades - 2)
        within = int((edge - min(best, edge)) / width) + 1
        best = edge + width * (1e-6 - within)
        last = best + width * shades
        colours = np.vstack(
            [WITHIN(np.linspace(0, 1, within)), BEYOND(np.linspace(0, 1, shades - within))]
        )
    low, high = sorted([sign * best, sign * last])
    return ListedColormap(colours[::sign]), Normalize(low, high)


def _day_ticks(ax: Axes, days: pd.DatetimeIndex) -> None:
    starts = np.flatnonzero(days.day == 1) if len(days) > 100 else np.arange(len(days))
    ticks = starts[:: -(-len(starts) // (12 if len(days) > 100 else 10))]
    labels = [f"{day.day} {wording.MONTHS[day.month - 1]}" for day in days[ticks]]
    if len(days) <= 31:
        labels = [
            f"{wording.WEEKDAYS[days[at].weekday()]}\n{text}"
            for at, text in zip(ticks, labels, strict=True)
        ]
    elif len(days) > 370:
        labels = [f"{text}\n{days[at].year}" for at, text in zip(ticks, labels, strict=True)]
    ax.set_xticks(ticks, labels)
