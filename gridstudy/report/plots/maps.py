"""Plots that follow the shape of the network."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.report import style, wording
from gridstudy.report.plots import axes, network_values
from gridstudy.report.plots.axes import Entries, Limit

LOADING = LinearSegmentedColormap.from_list("loading", ["#C4D7E6", "#5B9FCC", "#08406B"])
TWO_SIDED = LinearSegmentedColormap.from_list(
    "two_sided", ["#5B1A6B", "#B58BC4", "#F7F7F7", "#7FC08A", "#0F5C2E"]
)
MOST_BUSES_NAMED = 45
MOST_BUSES_AS_VECTORS = 400


def network(
    net: Any,
    *,
    loading_percent: pd.Series | pd.DataFrame | Mapping[str, Any] | None = None,
    vm_pu: pd.Series | pd.DataFrame | None = None,
    bus_values: pd.Series | None = None,
    label: str = "",
    limit: float = 100,
    ax: Axes | None = None,
) -> Axes:
    """The network, with branches coloured by worst loading and buses by worst voltage.

    Parameters
    ----------
    net
        A pandapower net, a `PowerFlow`, which brings its own loadings and voltages, or the
        `tables` of a stored result. Without coordinates it is laid out automatically.
    loading_percent
        By line, or time x line, of which the highest counts. For transformers too, a mapping
        such as ``{"line": ..., "trafo": ...}``, or a Series by (element, index).
    vm_pu
        By bus, or time x bus, of which the value furthest from 1 pu counts.
    bus_values, label
        Any other value by bus, such as penalty factors, and its name and unit.
    limit
        Branches loaded above this percentage are drawn thick and red.
    """
    if vm_pu is not None and bus_values is not None:
        raise InputError("Buses have one colour each. Give vm_pu or bus_values, not both.")
    buses, branches = network_values.tables(net)
    if loading_percent is None:
        loading_percent = network_values.own_loading(net)
    if vm_pu is None and bus_values is None:
        vm_pu = network_values.own_voltage(net)
    loading = network_values.highest_loading(loading_percent, branches)
    if bus_values is None:
        low, high = network_values.bus_range(vm_pu, buses, "vm_pu")
        values, label = (
            low.where(1 - low >= high - 1, high),
            label or "Voltage furthest from 1 (pu)",
        )
    else:
        values, _ = network_values.bus_range(bus_values, buses, "bus_values", single=True)
        label = axes.value_label(label, bus_values)

    ax = axes.prepare(ax, height_inches=4.8)
    size = float(np.clip(12 / max(len(buses), 1) ** 0.5, 0.16, 1.4))
    ends = _segments(buses[["x", "y"]], branches.from_bus, branches.to_bus)
    entries = _draw_branches(ax, ends, branches, loading, limit, size)
    entries += _draw_buses(ax, buses, values, label, size)
    ax.margins(x=0.05, y=0.12)
    # A very flat or tall net is stretched, so that its branches can be told apart.
    width, height = np.ptp(buses.x), np.ptp(buses.y)
    shape = width / height if width and height else 1.1
    stretch = float(np.clip(shape / np.clip(shape, 1.1, 2.5), 0.55, 4))
    ax.set_aspect(stretch, adjustable="datalim")
    ax.set_axis_off()
    style.legend(ax, entries)
    if loading.notna().any():
        worst = int(loading.argmax())
        row, place = branches.iloc[worst], ends[worst].mean(axis=0)
        name = row["name"] or f"{wording.heading(row.element)} {row.element_id}"
        _call_out(
            ax,
            f"{style.short(name)}: {wording.percent(loading.iloc[worst])}",
            place,
            buses.y.max(),
            18,
        )
    if vm_pu is not None and values.notna().any():
        bus = (values - 1).abs().idxmax()
        text = f"{_bus_name(buses, bus)}: {wording.quantity(values[bus], 'pu')}"
        _call_out(ax, text, buses.loc[bus, ["x", "y"]].to_numpy(float), buses.y.min(), -16)
    return ax


def voltage_profile(
    net: Any,
    vm_pu: pd.Series | pd.DataFrame | None = None,
    *,
    limit: Limit = (0.9, 1.1),
    ax: Axes | None = None,
) -> Axes:
    """Voltage against the distance from the source, along every feeder.

    Parameters
    ----------
    net
        A pandapower net, a `PowerFlow`, which brings its own voltages, or the `tables` of a
        stored result.
    vm_pu
        By bus, or time x bus, of which each bus's lowest and highest are drawn.
    limit
        The lower and upper limit in pu.
    """
    buses, _ = network_values.tables(net)
    vm_pu = network_values.own_voltage(net) if vm_pu is None else vm_pu
    if vm_pu is None:
        raise InputError("voltage_profile needs voltages. Give vm_pu, or a balanced AC power flow.")
    low, high = network_values.bus_range(vm_pu, buses, "vm_pu")
    fed, ax = buses.dropna(subset="distance_km"), axes.prepare(ax)
    if axes.is_blank(ax, low[fed.index].to_frame()):
        return ax
    metres = fed.distance_km.max() < 2
    distance = fed.distance_km * (1000 if metres else 1)
    curves = [(high, style.ORANGE, "Highest"), (low, style.BLUE, "Lowest")]
    many = len(fed) > MOST_BUSES_AS_VECTORS
    entries: Entries = []
    for values, colour, name in [(low, style.BLUE, "Voltage")] if low.equals(high) else curves:
        points = pd.DataFrame({"x": distance, "y": values[fed.index]})
        segments = _segments(points, fed.fed_from, fed.index)
        lines = LineCollection(
            list(segments), color=colour, lw=0.5 if many else 1.1, rasterized=many
        )
        ax.add_collection(lines)
        ax.plot(points.x, points.y, "o", color=colour, ms=1 if many else 2.8, rasterized=many)
        entries.append((lines, name))
    style.legend(ax, entries + axes.draw_limit(ax, limit))
    ax.margins(x=0.02, y=0.12)
    bus = low[fed.index].idxmin()
    text = f"{_bus_name(buses, bus)}: {wording.quantity(low[bus], 'pu')}"
    axes.point_out(ax, text, distance[bus], low[bus], below=True)
    axes.label_axes(ax, x=f"Distance from the source ({'m' if metres else 'km'})", y="Voltage (pu)")
    return ax


def _segments(points: pd.DataFrame, starts: Any, ends: Any) -> Floats:
    return np.stack([points.loc[buses].to_numpy(float) for buses in (starts, ends)], axis=1)


def _bus_name(buses: pd.DataFrame, bus: int) -> str:
    name = buses.at[bus, "name"]
    return style.short(name if name and not name.isdigit() else f"Bus {name or bus}")


def _draw_branches(
    ax: Axes,
    ends: Floats,
    branches: pd.DataFrame,
    loading: pd.Series,
    limit: float,
    size: float,
) -> Entries:
    def draw(chosen: pd.Series, width: float, **look: Any) -> LineCollection:
        # The most loaded come last, so that a parallel branch cannot hide them.
        order = loading[chosen].sort_values().index
        lines = LineCollection(list(ends[order]), linewidths=width, rasterized=size < 0.6, **look)
        lines.set_array(loading[order].to_numpy() if "cmap" in look else None)
        ax.add_collection(lines)
        return lines

    width, entries = max(2.4 * size, 1.1), Entries()
    known, over = loading.notna() & (branches.closed | (loading > 1)), loading > limit
    plain = draw(branches.closed & ~known, width / 2, color=style.GREY)
    opened = draw(~branches.closed & ~known, width / 2, color=style.GREY, linestyle=":")
    if known.any():
        colours = LOADING.with_extremes(over=style.RED)
        lines = draw(known & ~over, width, cmap=colours, norm=Normalize(0, limit))
        extend = "max" if over.any() else "neither"
        axes.colour_bar(ax, lines, "Highest loading (%)", shrink=0.75, extend=extend)
        if (branches.closed & ~known & (branches.element != "switch")).any():
            entries.append((plain, "No loading known"))
    if over.any():
        entries.append((draw(over, width + 1.8, color=style.RED), f"Loaded above {limit:g} %"))
    if (~branches.closed & ~known).any():
        entries.append((opened, "Open"))
    if (transformers := branches.element.str.startswith("trafo").to_numpy()).any():
        x, y = ends[transformers].mean(axis=1).T
        look: dict[str, Any] = {
            "marker": "D",
            "ls": "",
            "mfc": "white",
            "mec": style.INK,
            "mew": 0.7,
        }
        ax.plot(x, y, markersize=3.5 * size, zorder=2.5, rasterized=size < 0.6, **look)
        entries.append((Line2D([], [], markersize=5, **look), "Transformer"))
    return entries


def _draw_buses(
    ax: Axes, buses: pd.DataFrame, values: pd.Series, label: str, size: float
) -> Entries:
    look: dict[str, Any] = {"zorder": 3, "rasterized": size < 0.6}
    blank = buses[values.isna()]
    ax.scatter(blank.x, blank.y, (3.5 * size) ** 2, style.GREY, linewidths=0, **look)
    if values.notna().any():
        # Voltages and penalty factors are read as distances from 1, above or below.
        around_one = values.dropna().between(0.5, 1.5).all()
        order = (values - 1 if around_one else values).dropna().sort_values(key=abs).index
        reach = max((values - 1).abs().max(), 0.05)
        scale = Normalize(1 - reach, 1 + reach) if around_one else Normalize()
        dots = ax.scatter(
            buses.x[order], buses.y[order], (5.2 * size) ** 2 + 1, values[order],
            cmap=TWO_SIDED if around_one else "viridis", norm=scale,
            edgecolors=style.INK, linewidths=0.45 * size, **look,
        )  # fmt: skip
        axes.colour_bar(ax, dots, label, shrink=0.75)
    if len(buses) <= MOST_BUSES_NAMED:
        for bus, x, y in zip(buses.index, buses.x, buses.y, strict=True):
            name = ax.annotate(str(bus), (x, y), (4, 4), textcoords="offset points", size="x-small")
            name.set_bbox({"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.2})
            name.set_in_layout(False)
    sources = buses[buses.source]
    square: dict[str, Any] = {"marker": "s", "ls": "", "mfc": "none", "mec": style.INK}
    ax.plot(sources.x, sources.y, markersize=6 + 5 * size, zorder=4, **square)
    return [(Line2D([], [], markersize=7, **square), "Source")] if len(sources) else []


def _call_out(ax: Axes, text: str, place: Floats, edge: float, rise_points: float) -> None:
    """Name a place in the margin beyond the map's upper or lower edge, where it hides nothing."""
    on_right = bool(place[0] > np.mean(ax.dataLim.intervalx))
    # Slanted, or the pointer could pass for an upright branch.
    shift_inches = np.array([-22 if on_right else 22, rise_points]) / 72
    ax.annotate(
        text,
        (place[0], place[1]),
        (place[0], edge),
        textcoords=ax.transData
        + ScaledTranslation(shift_inches[0], shift_inches[1], ax.figure.dpi_scale_trans),
        ha="right" if on_right else "left",
        va="center",
        fontsize="small",
        parse_math=False,
        zorder=10,
        bbox={"boxstyle": "square,pad=0.3", "fc": "white", "ec": style.GREY, "lw": 0.5},
        arrowprops={
            "arrowstyle": "-|>",
            "color": style.INK,
            "lw": 0.4,
            "shrinkA": 0,
            "relpos": (on_right, 0.5),
        },
    )
