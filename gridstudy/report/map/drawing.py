"""What a page needs to draw a map: a few SVG paths, labels, and each element's tooltip."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.report import wording
from gridstudy.report.cells import printable
from gridstudy.report.geography import Shapes, in_plane, middle
from gridstudy.report.map.elements import QUANTITIES, Tables, element_results
from gridstudy.report.works import STAGES, stages_of

WIDTH = 10_000
_HEIGHTS = (3_500, 8_000)
_MARGIN = 500
_MOST_LABELS, _LONGEST_LABEL, _MOST_BUSES_NAMED = 300, 28, 45
# From the bottom to the top, so that nothing hides a violation. Each is a class in map.css.
_LAYERS = {
    "open": "Open",
    "plain": "No loading known",
    "light": "Up to 50 % of its limit",
    "medium": "50 to 80 %",
    "heavy": "80 to 100 %",
    "bus": "Bus",
    **dict.fromkeys(
        ["capacity3", "capacity2", "capacity1", "capacity0"], ""
    ),  # worded by the table SHADES
    **{f"stage{number}{site}": "Works" for site in ("", " site") for number in range(STAGES)},
    "source": "Source",
    "voltage": "Voltage beyond a limit",
    "overload": "Overloaded line",
    "unsupplied": "Cut off",
    "trafo": "Transformer",
    "hot": "Overloaded transformer",
}
_VIOLATIONS = ("hot", "overload", "voltage", "unsupplied")
# A dot is a stroke of next to no length, so that its size does not change with the zoom.
_DOTS = {"trafo": "l.01.01", "hot": "l.01.01"}
_WORDS = {
    "overload": ("Highest loading", "%"),
    "neutral_overload": ("Highest neutral loading", "%"),
    "hot_spot": ("Hottest winding", "°C"),
    "undervoltage": ("Lowest voltage", "pu"),
    "overvoltage": ("Highest voltage", "pu"),
    "unbalance": ("Highest unbalance", "%"),
    "unsupplied": ("Load cut off", "MW"),
}


class Label(NamedTuple):
    text: str
    x: float
    y: float
    beyond: bool


class HoverTarget(NamedTuple):
    """An element with a tooltip. It wins over one that is up to `lead_px` nearer the pointer."""

    tooltip: list[str]  # a line that starts with "!" is a violation
    vertices: list[float]
    lead_px: int


@dataclass(frozen=True)
class Drawing:
    """`paths` and `legend` are by layer."""

    height: int
    paths: dict[str, str]
    legend: dict[str, str]
    labels: list[Label]
    items: list[HoverTarget]
    metres_per_unit: float | None


def drawing(tables: Tables) -> Drawing:
    buses, branches = element_results(tables)
    plane = in_plane(buses, branches)
    shapes, height, scale = _fitted(plane)
    strokes, members = defaultdict[str, list[str]](list), defaultdict[str, set[Any]](set)
    items, labels, words = [], list[tuple[float, Label]](), dict(_LAYERS)

    def add(layer: str, row: Any, points: Floats) -> None:
        corners = " ".join(f"{x:g} {y:g}" for x, y in points.tolist())
        strokes[layer].append(f"M{corners}{_DOTS.get(layer, 'h.01') * (len(points) == 1)}")
        members[layer].add((row["element"], row["element_id"]))

    stages, stage_words = stages_of(branches)
    branches = branches.assign(stage=stages)
    for row, route in zip(_records(branches), shapes.routes, strict=True):
        beyond, is_trafo = bool(row["violations"]), row["element"].startswith("trafo")
        add(_branch_layer(row, is_backdrop="shade" in buses), row, route)
        if is_trafo:
            route = middle(route)[None].round(1)
            add("hot" if beyond else "trafo", row, route)
            labels.append((-row.get("max_loading_percent", 0), _label(row, route[0])))
        if "stage" in row:
            add(f"stage{row['stage']:.0f}{' site' * (row['element'] != 'line')}", row, route)
        lead_px = 7 * is_trafo + beyond + 4 * ("stage" in row)
        items.append(HoverTarget(list(_tooltip(row)), route.ravel().tolist(), lead_px))
    for row, point in zip(_records(buses), shapes.points, strict=True):
        add(row.get("shade") or _bus_layer(row), row, point[None])
        if "shade" in row:
            words[row["shade"]] = row["legend"]
        if row["source"]:
            add("source", row, point[None])
        if "amount" in row or len(buses) <= _MOST_BUSES_NAMED:
            labels.append((-np.inf if "amount" in row else 0, _label(row, point)))
        items.append(HoverTarget(list(_tooltip(row)), point.tolist(), 3 + bool(row["violations"])))

    members["overload"] -= members["hot"]
    members["plain"] = {each for each in members["plain"] if each[0] != "switch"}
    counted = [*_VIOLATIONS, *(layer for layer in _LAYERS if not _LAYERS[layer])]
    counts = {layer: f" ({len(members[layer]):,})" for layer in counted}
    if "shade" in buses:
        words |= {"plain": "Line", "bus": "Not studied"}
    order = dict.fromkeys(each for each in (*counted, *_LAYERS) if not each.startswith("stage"))
    legend = {f"stage{number}": text for number, text in enumerate(stage_words)}
    legend |= {layer: words[layer] + counts.get(layer, "") for layer in order if members[layer]}
    labels.sort(key=lambda each: (not each[1].beyond, each[0]))
    return Drawing(
        height,
        {layer: "".join(strokes[layer]) for layer in _LAYERS if layer in strokes},
        legend,
        [label for _, label in labels[:_MOST_LABELS]],
        items,
        1 / scale if plane.in_metres else None,
    )


def _fitted(shapes: Shapes) -> tuple[Shapes, int, float]:
    """In the page's units, with y downwards and one scale for both; the height; that scale."""
    low, high = shapes.vertices.min(axis=0), shapes.vertices.max(axis=0)
    room = np.array([WIDTH, _HEIGHTS[1]]) - 2 * _MARGIN
    scale = 1 / (float(((high - low) / room).max()) or 1)
    height = int(max((high - low)[1] * scale + 2 * _MARGIN, _HEIGHTS[0]))
    factors, centre = np.array([scale, -scale]), np.array([WIDTH, height]) / 2
    fitted = shapes.moved(lambda xy: ((xy - (low + high) / 2) * factors + centre).round(1))
    return fitted, height, scale


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row without its missing values, and with what the element is called."""
    table = table.assign(title=_titles(table)).dropna(axis=1, how="all")
    names = table.columns.tolist()
    return [
        {name: value for name, value, has in zip(names, row, known, strict=True) if has}
        for row, known in zip(table.to_numpy(object), table.notna().to_numpy(), strict=True)
    ]


def _titles(table: pd.DataFrame) -> list[str]:
    shared = table.groupby(["element", "name"])["element_id"].transform("nunique") > 1
    rows = zip(table["element"], table["element_id"], table["name"], shared, strict=True)
    names = [wording.element_name(*row, shared=is_shared) for *row, is_shared in rows]
    return [printable(wording.capitalised(name.removeprefix("the "))) for name in names]


def _branch_layer(row: dict[str, Any], is_backdrop: bool) -> str:
    if row["violations"]:
        return "overload"
    loading = row.get("max_loading_percent")
    # A branch that is open in the net may be closed by a profile.
    if not row["closed"] and (loading or 0) <= 1:
        return "open"
    if is_backdrop or loading is None or not row.get("loading_limit_percent"):
        return "plain"
    used = loading / row["loading_limit_percent"]
    return "light" if used <= 0.5 else "medium" if used <= 0.8 else "heavy"


def _bus_layer(row: dict[str, Any]) -> str:
    if "unsupplied" in row["violations"]:
        return "unsupplied"
    return "voltage" if row["violations"] else "bus"


def _label(row: dict[str, Any], point: Floats) -> Label:
    text = " ".join(printable(row["name"] or row["element_id"]).split())
    text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    if "overload" in row["violations"].split():
        text += f": {wording.percent(row['max_loading_percent'], 0)}"
    if "amount" in row:
        text += f": {row['amount']}"
    return Label(text, point[0], point[1], bool(row["violations"]) and row["element"] != "bus")


def _tooltip(row: dict[str, Any]) -> Iterator[str]:
    yield row["title"]
    if "tooltip" in row:
        yield from map(printable, row["tooltip"].split("\n", 1))
    if "work" in row:
        yield printable(f"{row['work']}: {wording.money(row['work_cost_eur'])}")
    broken, judged = row["violations"].split(), False
    for kind, (worst, limit) in QUANTITIES.items():
        if worst in row:
            (words, unit), judged = _WORDS[kind], True
            bound = f" (limit {row[limit]:g} {unit})" if limit in row else ""
            yield f"{'!' * (kind in broken)}{words}: {wording.quantity(row[worst], unit)}{bound}"
    if not judged:
        yield "No limit was judged"
    if broken and "hours_beyond" in row:
        yield f"Beyond a limit for {wording.duration(pd.Timedelta(hours=row['hours_beyond']))}"
    if not row.get("closed", True):
        yield "Open"
    for part in ("station", "feeder"):
        if row.get(part, "") != "":
            yield printable(f"{part.capitalize()}: {row[part]}")
