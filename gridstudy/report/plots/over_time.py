"""Plots along a time axis."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridstudy.errors import InputError
from gridstudy.report import style, wording
from gridstudy.report.plots import axes
from gridstudy.report.plots.axes import Entries, Limit
from gridstudy.report.thinning import THINNED, peak_day, thin

MOST_LINES = len(style.COLOURS)
POINTS_PER_LINE = 1400


def timeseries(
    data: pd.Series | pd.DataFrame, *, label: str = "", limit: Limit = None, ax: Axes | None = None
) -> Axes:
    """Values over time. A long series is thinned in a way that keeps its peaks and gaps.

    Parameters
    ----------
    data
        One line per column. Of more than seven columns, the range of all is shaded and those
        with the highest and lowest values are drawn.
    label
        The quantity and its unit, such as "Loading (%)".
    limit
        A level, a pair (lower, upper), or a Series over time, in the unit of the data.
    """
    frame, ax = axes.numbers(data, "timeseries"), axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    entries = draw_columns(ax, frame, stepped=True)
    if isinstance(data, pd.Series):
        entries = []
    style.legend(ax, entries + axes.draw_limit(ax, limit, frame.index))
    axes.time_axis(ax, frame.index)
    axes.label_axes(ax, y=axes.value_label(label, data))
    return ax


def soc(data: pd.Series | pd.DataFrame, *, limit: Limit = None, ax: Axes | None = None) -> Axes:
    """State of charge over time, in percent.

    Parameters
    ----------
    data
        Fractions from 0 to 1, one column per battery; NaN while a car is away.
    limit
        The lowest allowed fraction, a pair (lower, upper), or a Series over time.
    """
    frame = axes.numbers(data, "soc")
    if (highest := frame.max().max()) > 1.5:
        raise InputError(f"soc needs fractions from 0 to 1, not {highest:g}. Divide by 100.")
    ax = axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    entries = draw_columns(ax, 100 * frame, stepped=False)
    if isinstance(limit, pd.Series):
        bounds = axes.draw_limit(ax, 100 * limit, frame.index)
    else:
        low, high, *_ = [*(100 * level for level in axes.levels(limit)), None, None]
        bounds = axes.draw_limit(ax, (low, high))
    style.legend(ax, (entries if isinstance(data, pd.DataFrame) else []) + bounds)
    ax.set_ylim(min(0, 100 * frame.min().min()), max(103, 100 * highest))
    axes.time_axis(ax, frame.index)
    axes.label_axes(ax, y="State of charge (%)")
    return ax


def worst_day(
    parts: pd.DataFrame, *, label: str = "Power (kW)", limit: Limit = None, ax: Axes | None = None
) -> Axes:
    """The day with the highest total, its parts stacked against the limit.

    Parameters
    ----------
    parts
        Time x part, the lowest layer first: base load, then EVs. Negative values, such as
        discharging, are stacked downwards, and the total is then drawn as a line.
    label
        The quantity and its unit.
    limit
        A level, a pair (lower, upper), or a Series over time. Given a Series, the worst day is
        the one that exceeds it most or comes closest.
    """
    frame, ax = axes.numbers(parts, "worst_day"), axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    day = peak_day(frame, limit if isinstance(limit, pd.Series) else None)
    shown = axes.close_last_step(day)
    x, total = axes.places(shown.index), shown.sum(axis=1, min_count=1).to_numpy()
    entries = _stack(ax, shown)
    if (shown < 0).to_numpy().any():
        entries.append((ax.plot(x, total, color=style.INK, drawstyle="steps-post")[0], "Total"))
    style.legend(ax, entries + axes.draw_limit(ax, limit, day.index))
    ax.margins(y=0.12)
    axes.time_axis(ax, day.index)
    axes.label_axes(ax, y=label)
    peak = int(np.nanargmax(total))
    time = shown.index[peak]
    when = wording.clock(time) if isinstance(time, pd.Timestamp) else wording.moment(time)
    ax.plot(x[peak], total[peak], "o", color=style.INK, markersize=3.5)
    unit = label.removesuffix(")").rpartition("(")[2] if label.endswith(")") else ""
    amount = wording.quantity(total[peak], style.short(unit)).strip()
    axes.point_out(ax, f"Peak {amount} at {when}", x[peak], total[peak])
    return ax


def _stack(ax: Axes, parts: pd.DataFrame) -> Entries:
    colours = ("#9FB3C8", style.ORANGE, style.GREEN, style.BLUE, style.PURPLE, style.SKY)
    above, below = np.zeros(len(parts)), np.zeros(len(parts))
    entries: Entries = []
    for position, (name, part) in enumerate(parts.items()):
        values, colour = part.fillna(0).to_numpy(), colours[position % len(colours)]
        for floor, layer in ((above, values.clip(min=0)), (below, values.clip(max=0))):
            if floor is above or layer.any():
                area = ax.fill_between(
                    axes.places(parts.index), floor, floor + layer, step="post", color=colour, lw=0
                )
                area.sticky_edges.y.append(0)
                floor += layer
        entries.append((area, name))
    return entries


def draw_columns(ax: Axes, frame: pd.DataFrame, *, stepped: bool) -> Entries:
    """A line per column; of many columns, their range and the most extreme few."""
    entries: Entries = []
    if frame.shape[1] > MOST_LINES:
        edges = thin(pd.concat([frame.min(axis=1), frame.max(axis=1)], axis=1), POINTS_PER_LINE)
        low, high = edges.to_numpy().T
        step: Literal["post"] | None = "post" if stepped else None
        band = ax.fill_between(
            axes.places(edges.index), low, high, step=step, color=style.PALE, lw=0
        )
        entries.append((band, f"Range of all {frame.shape[1]:,}"))
        highest, lowest = np.argsort(-frame.max().to_numpy()), np.argsort(frame.min().to_numpy())
        frame = frame.iloc[:, pd.unique(np.array([*highest[:2], lowest[0]]))]
    # Lines with lower peaks lie on top, or a dense line would cover them.
    layers = 2 - frame.max().rank(pct=True).fillna(0) / 10
    for colour, layer, (name, values) in zip(style.COLOURS, layers, frame.items(), strict=False):
        dense = len(values) > POINTS_PER_LINE or THINNED in frame.attrs
        shown = thin(values, POINTS_PER_LINE)
        if stepped and not dense:
            shown = axes.close_last_step(shown)
        # A value between two gaps has no line to show it.
        alone = shown.notna() & shown.shift(1).isna() & shown.shift(-1).isna()
        [line] = ax.plot(
            axes.places(shown.index),
            shown.to_numpy(),
            color=colour,
            zorder=layer,
            linewidth=0.7 if dense else 1.3,
            drawstyle="steps-post" if stepped and not dense else "default",
        )
        if alone.any():
            ax.plot(axes.places(shown.index[alone]), shown[alone].to_numpy(), ".", color=colour)
        named = frame.columns.name is not None and not isinstance(name, str)
        entries.append((line, f"{wording.heading(frame.columns.name)} {name}" if named else name))
    return entries
