"""The axes that a plot draws on: their making, labels, limit lines and colour bars."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import matplotlib.dates as mdates
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.ticker import MaxNLocator, ScalarFormatter
from numpy.typing import NDArray

from gridstudy.errors import InputError
from gridstudy.report import style, wording
from gridstudy.report.cells import printable
from gridstudy.report.thinning import thin

Limit: TypeAlias = float | tuple[float | None, float | None] | pd.Series | None
Entries = list[tuple[Artist, object]]
LIMIT_LINE: dict[str, Any] = {"color": style.RED, "linestyle": (0, (5, 2.5)), "linewidth": 1.2}


def prepare(ax: Axes | None, height_inches: float = 3.6) -> Axes:
    """The given axes, or those of a new pyplot figure, with a light grid."""
    if ax is None:
        from matplotlib import pyplot  # only here, so that a report never touches pyplot

        ax = pyplot.figure(figsize=(style.WIDTH_INCHES, height_inches), layout="constrained").gca()
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=style.HOUSE_STYLE["grid.color"])
    ax.set_axisbelow(True)
    return ax


def numbers(data: Any, plot: str) -> pd.DataFrame:
    """The data as a frame of floats, with NaN for what cannot be drawn."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(f"{plot} needs a pandas Series or DataFrame, not {type(data).__name__}.")
    try:
        frame = pd.DataFrame(data).astype(float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{plot} needs numbers ({error}). Select the numeric columns.") from None
    frame = frame.where(np.isfinite(frame))
    frame.attrs = dict(data.attrs)
    if isinstance(frame.index, pd.DatetimeIndex) and not frame.index.is_monotonic_increasing:
        return frame.sort_index()
    return frame


def is_blank(ax: Axes, frame: pd.DataFrame) -> bool:
    """Whether there is nothing to draw, in which case the axes say so."""
    if frame.notna().to_numpy().any():
        return False
    ax.text(0.5, 0.5, "No values to show", ha="center", color=style.GREY, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return True


def value_label(label: str, data: Any) -> str:
    """The given label, or else a heading made from a Series' name."""
    name = data.name if isinstance(data, pd.Series) else None
    return label or (wording.heading(name) if isinstance(name, str) else "")


def label_axes(ax: Axes, *, x: str | None = None, y: str | None = None) -> None:
    for axis, text in ((ax.xaxis, x), (ax.yaxis, y)):
        if text is not None:
            axis.set_label_text(printable(text), parse_math=False)
        # An offset such as "+1.02" in the corner makes voltages hard to read.
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)


def places(index: pd.Index) -> NDArray[Any]:
    """An index as x values. matplotlib takes times as UTC."""
    if isinstance(index, pd.DatetimeIndex):
        index = index if index.tz is None else index.tz_convert(None)
    elif not pd.api.types.is_numeric_dtype(index):
        raise InputError("A plot over time needs times or step numbers as its index.")
    return np.asarray(index)


def close_last_step(data: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    """Repeat the last row one step later, since a value holds until then."""
    if len(data) < 2:
        return data
    end = data.index[-1:] + (data.index[1:] - data.index[:-1]).min()
    return pd.concat([data, data.iloc[-1:].set_axis(end)])


def time_axis(ax: Axes, index: pd.Index) -> None:
    """Label the x axis on the index's own clock."""
    ax.margins(x=0)
    if not isinstance(index, pd.DatetimeIndex):
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        label_axes(ax, x=wording.heading(index.name or "step"))
        return
    zone = index.tz or "UTC"
    locator = mdates.AutoDateLocator(zone, minticks=4, maxticks=13)  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(
        mdates.ConciseDateFormatter(  # type: ignore[no-untyped-call]
            locator,
            zone,
            formats=["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
            zero_formats=["", "%b\n%Y", "%d %b", "%a\n%d %b", "%H:%M", "%H:%M"],
            show_offset=False,
        )
    )
    days = dict.fromkeys(wording.day(time) for time in index[[0, -1]])
    label_axes(ax, x=" to ".join(days) + (f" ({index.tz})" if index.tz else ""))


def draw_limit(ax: Axes, limit: Limit, index: pd.Index | None = None) -> Entries:
    """Draw a level, a lower and an upper level, or a limit that varies along `index`."""
    if isinstance(limit, pd.Series):
        if index is None:
            raise InputError("This plot has no time axis, so its limit must be a number.")
        shown = thin(close_last_step(limit.reindex(index, method="ffill")))
        [line] = ax.plot(
            places(shown.index), shown.to_numpy(), drawstyle="steps-post", **LIMIT_LINE
        )
        return [(line, "Limit")]
    lines = [ax.axhline(level, **LIMIT_LINE) for level in levels(limit)]
    ax.autoscale(axis="y")
    return [(line, "Limits" if len(lines) > 1 else "Limit") for line in lines[:1]]


def levels(limit: Limit) -> list[float]:
    given = limit if isinstance(limit, Sequence) else [limit]
    return [level for level in given if level is not None and np.isfinite(level)]


def colour_bar(ax: Axes, colours: ScalarMappable, label: str, **options: Any) -> Colorbar:
    bar = ax.figure.colorbar(colours, ax=ax, **{"pad": 0.02, "aspect": 28, **options})
    bar.set_label(printable(label), parse_math=False)
    bar.outline.set_visible(False)
    label_axes(bar.ax)
    return bar


def point_out(ax: Axes, text: str, x: Any, y: float, *, below: bool = False) -> None:
    """Write beside a point, on the side that has room."""
    left, right = ax.get_xlim()
    on_right = ax.convert_xunits(x) > (left + right) / 2  # type: ignore[no-untyped-call]
    ax.annotate(
        text,
        (x, y),
        (-7 if on_right else 7, -7 if below else 7),
        textcoords="offset points",
        ha="right" if on_right else "left",
        va="top" if below else "bottom",
        fontsize="small",
        parse_math=False,
        zorder=10,
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.2},
    )
