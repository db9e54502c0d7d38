"""Plots that set the results of several cases side by side."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gridstudy.report import style
from gridstudy.report.plots import axes
from gridstudy.report.plots.axes import Entries

_MARKERS = "osD^vPX"
_MOST_DOTS_AS_VECTORS = 400


def trend(
    x: pd.Series, y: pd.Series, lines: pd.Series, label: str, limit: float | None, ax: Axes
) -> None:
    """A dot for each case, coloured by `lines`. Where x is a number, a line joins the medians."""
    ax, entries = axes.prepare(ax), Entries()
    numeric, many = pd.api.types.is_numeric_dtype(x), len(x) > _MOST_DOTS_AS_VECTORS
    if not numeric:
        codes, names = x.factorize()
        slant = 25 if sum(map(len, names)) > 70 else 0
        ticks = [style.short(name) for name in names]
        ax.set_xticks(range(len(names)), ticks, rotation=slant, ha="right" if slant else "center")
        ax.set_xlim(-0.5, len(names) - 0.5)
        x = pd.Series(codes, x.index, name=x.name)
    elif (x % 1 == 0).all():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    for colour, marker, (name, own) in zip(style.COLOURS, _MARKERS, y.groupby(lines), strict=False):
        at = x[own.index]
        [dots] = ax.plot(at, own, marker, color=colour, ms=1.5 if many else 4, rasterized=many)
        if numeric:
            ax.plot(own.groupby(at).median(), color=colour)
        if name:
            entries.append((dots, name))
    style.legend(ax, entries + axes.draw_limit(ax, limit))
    axes.label_axes(ax, x=str(x.name), y=label)


def days(curves: Mapping[str, pd.Series], label: str, limit: float | None, ax: Axes) -> None:
    """A day of each case against the time on its own clock, so that the dates may differ."""
    ax, entries = axes.prepare(ax), Entries()
    for position, (name, curve) in enumerate(curves.items()):
        shown = axes.close_last_step(curve)
        clock = shown.index.tz_localize(None)
        [line] = ax.plot(
            (clock - clock[0].normalize()) / pd.Timedelta(hours=1),
            shown.to_numpy(),
            color=style.COLOURS[position % len(style.COLOURS)],
            linestyle="-" if position < len(style.COLOURS) else ":",
            linewidth=1.3 if position else 2.4,  # the first shows also where another covers it
            drawstyle="steps-post",
        )
        entries.append((line, name))
    style.legend(ax, entries + axes.draw_limit(ax, limit))
    hours = range(0, 25, 3)
    ax.set_xticks(hours, [f"{hour:02}:00" for hour in hours])
    ax.set_xlim(0, 24)
    axes.label_axes(ax, x="Time of day", y=label)
