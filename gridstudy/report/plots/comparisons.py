"""Plots that set elements, buses or bids side by side."""

from typing import Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from gridstudy.errors import InputError, check_choice, name_some
from gridstudy.report import style, wording
from gridstudy.report.plots import axes
from gridstudy.report.plots.axes import Entries

MOST_BARS = 25
MOST_BUS_LABELS = 50
MOST_BID_LABELS = 30


def bars(
    data: pd.Series | pd.DataFrame,
    *,
    label: str = "",
    limit: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A horizontal bar for each of the first 25 rows, from the top down.

    Parameters
    ----------
    data
        Values by name. Up to seven columns are set side by side.
    label
        The quantity and its unit, such as "Highest loading (%)".
    limit
        A level to mark.
    """
    everything = axes.numbers(data, "bars")
    if everything.shape[1] > len(style.COLOURS):
        raise InputError("bars compares up to seven columns. Reduce them first, as with .max().")
    frame, ax = everything.iloc[:MOST_BARS], axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    rows, height = np.arange(len(frame)), 0.72 / frame.shape[1]
    entries: Entries = []
    for position, (name, values) in enumerate(frame.items()):
        centres = rows - 0.36 + (position + 0.5) * height
        drawn = ax.barh(centres, values.fillna(0), height, color=style.COLOURS[position])
        if frame.size <= MOST_BARS:
            texts = [wording.number(value) for value in values]
            ax.bar_label(drawn, texts, padding=3, fontsize="small")
        if frame.shape[1] > 1:
            entries.append((drawn[0], name))
    entries += [(ax.axvline(level, **axes.LIMIT_LINE), "Limit") for level in axes.levels(limit)]
    style.legend(ax, entries)
    ax.set_yticks(rows, [style.short(name) for name in frame.index], parse_math=False)
    ax.set_ylim(len(frame) - 0.4, -0.6)
    ax.margins(x=0.1)
    ax.grid(False, axis="y")
    cut = f"First {len(frame)} of {len(everything):,}" if len(frame) < len(everything) else ""
    axes.label_axes(ax, x=axes.value_label(label, data), y=cut)
    return ax


def penalty_factors(penalty: pd.Series | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each bus's penalty factor in rising order. Above 1, power fed in there adds to the losses.

    Parameters
    ----------
    penalty
        A Series by bus, or time x bus, of which the mean and the range are drawn.
    """
    frame, ax = axes.numbers(penalty, "penalty_factors"), axes.prepare(ax)
    if axes.is_blank(ax, frame):
        return ax
    frame = (frame.T if isinstance(penalty, pd.Series) else frame).dropna(axis=1, how="all")
    frame = frame.iloc[:, np.argsort(frame.mean().to_numpy(), kind="stable")]
    mean, x = frame.mean().to_numpy(), np.arange(frame.shape[1])
    few = len(x) <= MOST_BUS_LABELS
    entries: Entries = []
    for side, colour, meaning in (
        (mean <= 1, style.BLUE, "Feeding in lowers losses"),
        (mean > 1, style.ORANGE, "Feeding in raises losses"),
    ):
        if side.any():
            width = 0.7 if few else 1.0
            # One outline for all bars, since thousands of rectangles are slow to draw.
            edges = np.column_stack([x[side] - width / 2, x[side] + width / 2]).ravel()
            heights = np.column_stack([mean[side], np.ones(side.sum())]).ravel()[:-1]
            drawn = ax.stairs(heights, edges, baseline=1, fill=True, color=colour, linewidth=0)
            entries.append((drawn, meaning))
    if len(frame) > 1:
        spread = ax.vlines(x, frame.min(), frame.max(), color=style.INK, lw=0.8 if few else 0.2)
        entries.append((spread, "Range over time"))
    ax.axhline(1, color=style.INK, linewidth=0.8)
    ax.use_sticky_edges = False
    every = -(-len(x) // MOST_BUS_LABELS)
    names = [style.short(bus) for bus in frame.columns[::every]]
    ax.set_xticks(x[::every], names, rotation=90, fontsize="small", parse_math=False)
    ax.margins(x=0.01)
    ax.grid(False, axis="x")
    style.legend(ax, entries)
    axes.label_axes(ax, x="Bus", y="Penalty factor (MW/MW)")
    return ax


def bid_ladder(
    bids: pd.DataFrame, *, direction: Literal["up", "down"] = "up", ax: Axes | None = None
) -> Axes:
    """Bids in merit order, as offered and after revaluing for losses, marked with their bus.

    Parameters
    ----------
    bids
        With `direction`, `volume_mw` and `price_eur_per_mwh`, and for the second ladder the
        `revalued_eur_per_mwh` that `revalue_bids` adds.
    direction
        "up" bids are taken cheapest first, "down" bids dearest first.
    """
    check_choice("direction", direction, ("up", "down"))
    needed = ("direction", "volume_mw", "price_eur_per_mwh")
    if missing := [name for name in needed if name not in getattr(bids, "columns", ())]:
        raise InputError(f"bid_ladder needs a table with the columns {name_some(missing)}.")
    chosen, ax = bids[bids["direction"] == direction], axes.prepare(ax)
    if axes.is_blank(ax, chosen[["price_eur_per_mwh"]]):
        return ax
    ladders = [
        ("price_eur_per_mwh", "As offered", style.GREY, (0, (4, 1.5))),
        ("revalued_eur_per_mwh", "Revalued for losses", style.BLUE, "solid"),
    ]
    entries: Entries = []
    for column, name, colour, dashes in (each for each in ladders if each[0] in chosen):
        ladder = chosen.dropna(subset=column)
        ladder = ladder.sort_values(column, ascending=direction == "up", kind="stable")
        edges = np.concatenate([[0], ladder["volume_mw"].cumsum()])
        steps = ax.stairs(ladder[column], edges, baseline=None, color=colour, lw=1.6, ls=dashes)
        entries.append((steps, name))
    ax.margins(x=0, y=0.1)
    if "bus" in ladder:
        middles, roomy = (edges[:-1] + edges[1:]) / 2, np.diff(edges) * MOST_BID_LABELS >= edges[-1]
        for bus, x, y in zip(
            ladder["bus"][roomy], middles[roomy], ladder[column][roomy], strict=True
        ):
            tag = ax.annotate(style.short(bus), (x, y), (0, 4), textcoords="offset points")
            tag.set(ha="center", size="x-small", color=colour, parse_math=False)
            tag.set_bbox({"fc": "white", "ec": "none", "alpha": 0.8, "pad": 0.3})
        entries[-1] = (steps, f"{entries[-1][1]}, with bus")
    style.legend(ax, entries)
    axes.label_axes(ax, x=f"Cumulative {direction}-regulation (MW)", y="Price (EUR/MWh)")
    return ax
