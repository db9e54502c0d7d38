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

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError
from gridstudy.report import style, wording
from gridstudy.report.geography import in_plane, middle
from gridstudy.report.plots import axes, network_values
from gridstudy.report.plots.axes import Entries, Limit
from gridstudy.report.works import stages_of

LOADING = LinearSegmentedColormap.from_list("loading", ["#C4D7E6", "#5B9FCC", "#08406B"])
TWO_SIDED = LinearSegmentedColormap.from_list(
    "two_sided", ["#5B1A6B", "#B58BC4", "#F7F7F7", "#7FC08A", "#0F5C2E"]
)
WORKS_COLOURS = (style.GREEN, "#D6409F", "#A68A00", style.INK)  # as in map.css
VOLTAGE_LABEL = "Voltage furthest from 1 (pu)"
MOST_BUSES_NAMED = 45
MOST_BUSES_AS_VECTORS = 400
MOST_CALLED_OUT = 3
TOLERANCE_PERCENT = 0.01  # as in check_limits, so that the map and the verdict agree


def network(
    net: Any,
    *,
    loading_percent: pd.Series | pd.DataFrame | Mapping[str, Any] | None = None,
    vm_pu: pd.Series | pd.DataFrame | None = None,
    bus_values: pd.Series | None = None,
    label: str = "",
    limit: float | pd.Series | Mapping[str, Any] = 100,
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
        Branches loaded above this percentage are drawn thick and red. One number, or one for
        each branch in any form of `loading_percent`; a branch without one has 100.
    """
    if vm_pu is not None and bus_values is not None:
        raise InputError("Buses have one colour each. Give vm_pu or bus_values, not both.")
    buses, branches = network_values.tables(net)
    if loading_percent is None:
        loading_percent = network_values.own_loading(net)
    if vm_pu is None and bus_values is None:
        vm_pu = network_values.own_voltage(net)
    branches = branches.assign(
        loading=network_values.by_branch(loading_percent, branches, "loading_percent"),
        limit=network_values.by_branch(limit, branches, "limit").fillna(100),
    )
    branches["beyond"] = branches.loading > branches.limit + TOLERANCE_PERCENT
    if bus_values is None:
        values = _furthest_from_one(*network_values.bus_range(vm_pu, buses, "vm_pu"))
        label = label or VOLTAGE_LABEL
    else:
        values, _ = network_values.bus_range(bus_values, buses, "bus_values", single=True)
        label = axes.value_label(label, bus_values)
    buses = buses.assign(value=values, beyond=False)
    return _draw(buses, branches, label, axes.prepare(ax, 4.8), voltages=vm_pu is not None)


def judged_network(buses: pd.DataFrame, branches: pd.DataFrame, ax: Axes) -> Axes:
    """The map of `element_results`, on which the check's own findings are marked."""
    voltages = buses.reindex(columns=["min_vm_pu", "max_vm_pu"])
    values = _furthest_from_one(voltages.min(axis=1), voltages.max(axis=1))
    branches = branches.assign(
        loading=branches.get("max_loading_percent", np.nan),
        limit=branches.get("loading_limit_percent", np.nan),
        beyond=branches.violations != "",
    )
    buses = buses.assign(value=values, beyond=buses.violations != "")
    return _draw(buses, branches, VOLTAGE_LABEL, axes.prepare(ax), voltages=True)


def valued_network(tables: Any, values: pd.Series, label: str, named: pd.Series, ax: Axes) -> Axes:
    """Buses by any value. The first few of those in `named` are called out with their text."""
    ax = network(tables, bus_values=values, label=label, ax=ax)
    buses, branches = network_values.tables(tables)
    points = in_plane(buses, branches).points
    buses = buses.assign(x=points[:, 0], y=points[:, 1])
    places = [
        (f"{_bus_name(buses, bus)}: {text}", buses.loc[bus, ["x", "y"]].to_numpy(float))
        for bus, text in named.iloc[:MOST_CALLED_OUT].items()
    ]
    _call_out(ax, places, buses)
    return ax


def _furthest_from_one(low: pd.Series, high: pd.Series) -> pd.Series:
    return low.where(1 - low >= high - 1, high)


def _draw(
    buses: pd.DataFrame, branches: pd.DataFrame, label: str, ax: Axes, *, voltages: bool
) -> Axes:
    points, routes, _ = in_plane(buses, branches)
    buses, values = buses.assign(x=points[:, 0], y=points[:, 1]), buses.value
    size = float(np.clip(12 / max(len(buses), 1) ** 0.5, 0.16, 1.4))
    entries = _draw_works(ax, routes, branches) + _draw_branches(ax, routes, branches, size)
    entries += _mark_buses(ax, buses[buses.beyond], size)
    entries += _draw_buses(ax, buses, values, label, size)
    # Room for the call-outs. Margins would not do: fixing the aspect takes them away.
    room = np.array([-0.09, 0.09]) * np.ptp(buses.y)
    ax.update_datalim([(buses.x.mean(), y) for y in buses.y.agg(["min", "max"]) + room])
    ax.margins(x=0.05, y=0.02)
    ax.set_aspect(1, adjustable="datalim")
    ax.set_axis_off()
    style.legend(ax, entries)
    named: list[tuple[str, Floats]] = []
    if branches.loading.notna().any():
        row = branches.loc[(branches.loading / branches.limit).idxmax()]
        name = style.short(row["name"] or f"{wording.heading(row.element)} {row.element_id}")
        named.append((f"{name}: {wording.percent(row.loading)}", middle(routes[row.name])))
    if voltages and values.notna().any():
        bus = (values - 1).abs().idxmax()
        text = f"{_bus_name(buses, bus)}: {wording.quantity(values[bus], 'pu')}"
        named.append((text, buses.loc[bus, ["x", "y"]].to_numpy(float)))
    _call_out(ax, named, buses)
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
    worst = low if 1 - low.min() >= high.max() - 1 else high
    bus = (worst[fed.index] - 1).abs().idxmax()
    text = f"{_bus_name(buses, bus)}: {wording.quantity(worst[bus], 'pu')}"
    # Just above a limit, a text below the point would lie on that line.
    room = 0.12 * np.ptp(ax.get_ylim())
    crowded = any(0 < worst[bus] - level < room for level in axes.levels(limit))
    axes.point_out(ax, text, distance[bus], worst[bus], below=worst is low and not crowded)
    axes.label_axes(ax, x=f"Distance from the source ({'m' if metres else 'km'})", y="Voltage (pu)")
    return ax


def _segments(points: pd.DataFrame, starts: Any, ends: Any) -> Floats:
    return np.stack([points.loc[buses].to_numpy(float) for buses in (starts, ends)], axis=1)


def _bus_name(buses: pd.DataFrame, bus: int) -> str:
    name = buses.at[bus, "name"]
    return style.short(name if name and not name.isdigit() else f"Bus {name or bus}")


def _draw_branches(ax: Axes, routes: list[Floats], branches: pd.DataFrame, size: float) -> Entries:
    loading = branches.loading

    def draw(chosen: pd.Series, width: float, **look: Any) -> LineCollection:
        # The most loaded come last, so that a parallel branch cannot hide them.
        order = loading[chosen].sort_values().index
        shown = [routes[position] for position in order]
        lines = LineCollection(shown, linewidths=width, rasterized=size < 0.6, **look)
        lines.set_array(loading[order].to_numpy() if "cmap" in look else None)
        ax.add_collection(lines)
        return lines

    width, entries = max(2.4 * size, 1.1), Entries()
    known = loading.notna() & (branches.closed | (loading > 1))
    over, limits = branches.beyond, branches.limit[known]
    plain = draw(branches.closed & ~known, width / 2, color=style.GREY)
    opened = draw(~branches.closed & ~known, width / 2, color=style.GREY, linestyle=":")
    if known.any():
        colours = LOADING.with_extremes(over=style.RED) if over.any() else LOADING
        scale = Normalize(0, limits.max() + TOLERANCE_PERCENT)
        lines = draw(known & ~over, width, cmap=colours, norm=scale)
        extend = "max" if over.any() else "neither"
        axes.colour_bar(ax, lines, "Highest loading (%)", shrink=0.75, pad=0.05, extend=extend)
        if (branches.closed & ~known & (branches.element != "switch")).any():
            entries.append((plain, "No loading known"))
    if over.any():
        level = f"{limits.max():g} %" if limits.nunique() == 1 else "its limit"
        entries.append(
            (draw(over, width + 1.8, color=style.RED, zorder=4), f"Loaded above {level}")
        )
    if (~branches.closed & ~known).any():
        entries.append((opened, "Open"))
    if (transformers := branches.element.str.startswith("trafo")).any():
        places = np.array([middle(routes[position]) for position in branches.index[transformers]])
        entries += _draw_transformers(ax, places, over[transformers].to_numpy(), size)
    return entries


def _draw_works(ax: Axes, routes: list[Floats], branches: pd.DataFrame) -> Entries:
    """A wide stroke along each line, and a ring around any other branch."""
    (stages, words), entries = stages_of(branches), Entries()
    for number, (label, colour) in enumerate(zip(words, WORKS_COLOURS, strict=False)):
        is_line = branches.element[stages.index[stages == number]] == "line"
        shown = [routes[position] for position in is_line.index[is_line]]
        ax.add_collection(LineCollection(shown, linewidths=3, color=colour, zorder=3.2))
        for position in is_line.index[~is_line]:
            ax.plot(*middle(routes[position]), "o", ms=13, mfc="none", mew=2, color=colour)
        entries.append((Line2D([], [], lw=3, color=colour), label))
    return entries


def _draw_transformers(ax: Axes, places: Floats, over: Flags, size: float) -> Entries:
    """Their branches are often too short to see, so the mark of an overloaded one is red too."""
    look: dict[str, Any] = {"marker": "D", "ls": "", "mec": style.INK, "mew": 0.7}
    x, y = places.T
    small: dict[str, Any] = {"markersize": 3.5 * size, "zorder": 2.5, "rasterized": size < 0.6}
    ax.plot(x[~over], y[~over], mfc="white", **small, **look)
    ax.plot(x[over], y[over], mfc=style.RED, markersize=3 + 3.5 * size, zorder=5, **look)
    return [(Line2D([], [], markersize=5, mfc="white", **look), "Transformer")]


def _mark_buses(ax: Axes, beyond: pd.DataFrame, size: float) -> Entries:
    """A square on each, wide enough to show around the dot with its value where that is large."""
    look: dict[str, Any] = {"marker": "s", "ls": "", "color": style.ORANGE, "mew": 0}
    dense = size < 0.6
    ax.plot(beyond.x, beyond.y, ms=9.5 * size, zorder=2.9 + dense / 2, rasterized=dense, **look)
    return [(Line2D([], [], ms=7, **look), "Bus beyond a limit")] if len(beyond) else []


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
            offset = (7, 7) if buses.source[bus] else (4, 4)  # clear of the source's square
            name = ax.annotate(str(bus), (x, y), offset, textcoords="offset points", size="x-small")
            name.set_bbox({"fc": "white", "ec": "none", "alpha": 0.7, "pad": 0.2})
            name.set_in_layout(False)
    sources = buses[buses.source]
    square: dict[str, Any] = {"marker": "s", "ls": "", "mfc": "none", "mec": style.INK}
    ax.plot(sources.x, sources.y, markersize=6 + 5 * size, zorder=4, **square)
    return [(Line2D([], [], markersize=7, **square), "Source")] if len(sources) else []


def _call_out(ax: Axes, named: list[tuple[str, Floats]], buses: pd.DataFrame) -> None:
    """Name places in the margin beyond the map's nearer edge, where the text hides nothing."""
    low, high = buses.y.min(), buses.y.max()
    for above, edge, rise_points in ((True, high, 16), (False, low, -16)):
        here = [(text, x, y) for text, (x, y) in named if (y >= (low + high) / 2) == above]
        for position, (text, x, y) in enumerate(sorted(here, key=lambda each: each[1])):
            # One text leans towards the middle, and two lean away from each other.
            leftwards = bool(x > buses.x.mean() if len(here) == 1 else position == 0)
            # Slanted, or the pointer could pass for an upright branch.
            shift = ScaledTranslation(
                (-22 if leftwards else 22) / 72, rise_points / 72, ax.figure.dpi_scale_trans
            )
            pointer = {"arrowstyle": "-|>", "color": style.INK, "lw": 0.4, "shrinkA": 0}
            ax.annotate(
                text,
                (x, y),
                (x, edge),
                textcoords=ax.transData + shift,
                ha="right" if leftwards else "left",
                va="center",
                fontsize="small",
                parse_math=False,
                zorder=10,
                bbox={"boxstyle": "square,pad=0.3", "fc": "white", "ec": style.GREY, "lw": 0.5},
                arrowprops={**pointer, "relpos": (leftwards, 0.5)},
            )
