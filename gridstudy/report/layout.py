"""A pandapower net as two small tables that are enough to draw it."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd

from gridstudy.report.geography import in_plane
from gridstudy.report.positions import automatic_positions

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BUSES, BRANCHES = "network_buses", "network_branches"
# Element, its two bus columns, and the letter by which a switch refers to it.
CONNECTIONS = (
    ("line", "from_bus", "to_bus", "l"),
    ("trafo", "hv_bus", "lv_bus", "t"),
    ("trafo3w", "hv_bus", "mv_bus", "t3"),
    ("trafo3w", "hv_bus", "lv_bus", "t3"),
    ("impedance", "from_bus", "to_bus", None),
    ("tcsc", "from_bus", "to_bus", None),
    ("dcline", "from_bus", "to_bus", None),
    ("switch", "bus", "element", None),
)
LEAST_SHARE_WITH_COORDINATES = 0.7
_NO_GEOMETRY = (KeyError, IndexError, TypeError, ValueError)


def network_tables(net: "pandapowerNet") -> dict[str, pd.DataFrame]:
    """The tables "network_buses" and "network_branches", which the network plots accept as a net.

    Buses have `name`, `x`, `y`, `source`, and the `distance_km` along the lines from the nearest
    source through the bus `fed_from`. Coordinates are the net's own, in the system `crs` if that is
    known, or else made here: `position_estimated`. A line's `route` is its own points as JSON.
    """
    branches = _branches(net)
    graph = nx.Graph()
    graph.add_nodes_from(net.bus.index)
    closed = branches[branches.closed].sort_values("length_km", ascending=False)
    graph.add_weighted_edges_from(
        zip(closed.from_bus, closed.to_bus, closed.length_km, strict=True)
    )
    slack_gens = net.gen[net.gen.slack.eq(True) & net.gen.in_service.eq(True)]
    sources = [*net.ext_grid.bus[net.ext_grid.in_service.eq(True)], *slack_gens.bus]
    sources = [bus for bus in dict.fromkeys(sources) if bus in graph]

    given = _given_positions(net)
    points = _own_positions(given, branches)
    if points is None:
        points = pd.DataFrame.from_dict(
            automatic_positions(graph, sources), orient="index", columns=["x", "y"]
        ).assign(position_estimated=True, crs="")
        branches["route"] = ""
    else:
        branches["route"] = _routes(net, branches, points)
        points = points.assign(position_estimated=given.x.isna(), crs=str(net.get("crs") or ""))
    buses = pd.DataFrame({"name": _names(net.bus), "source": net.bus.index.isin(sources)})
    buses = buses.join(points).join(_feeding(graph, sources))
    return {BUSES: buses.rename_axis("bus"), BRANCHES: branches}


def map_height_inches(tables: Mapping[str, pd.DataFrame]) -> float:
    """The height of a figure that the map fills, with its legend and its labels."""
    straight = tables[BRANCHES].assign(route="")
    width, height = np.ptp(in_plane(tables[BUSES], straight).points, axis=0)
    return float(np.clip(1.2 + 5 * height / width, 3.4, 5.2)) if width else 5.2


def _names(table: pd.DataFrame) -> pd.Series:
    return table["name"].astype("string").fillna("").astype(object)


def _branches(net: "pandapowerNet") -> pd.DataFrame:
    parts: list[pd.DataFrame] = []
    open_switches = net.switch[~net.switch.closed.eq(True)]
    for element, start, end, letter in CONNECTIONS:
        table = net.switch[net.switch.et == "b"] if element == "switch" else net[element]
        if table.empty and parts:
            continue
        opened = open_switches[open_switches.et == letter]
        if element == "trafo3w":
            at_these_ends = opened.bus.eq(opened.element.map(table[start]))
            opened = opened[at_these_ends | opened.bus.eq(opened.element.map(table[end]))]
        in_use = table["closed" if element == "switch" else "in_service"].eq(True)
        columns = {
            "element": element,
            "element_id": table.index.to_numpy(np.int64),
            "name": _names(table),
            "from_bus": table[start].astype(np.int64),
            "to_bus": table[end].astype(np.int64),
            "length_km": table.length_km.astype(float).fillna(0).abs()
            if element == "line"
            else 0.0,
            "closed": in_use & ~table.index.isin(opened.element),
        }
        parts.append(pd.DataFrame(columns, index=table.index))
    branches = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    known = branches.from_bus.isin(net.bus.index) & branches.to_bus.isin(net.bus.index)
    live = net.bus.index[net.bus.in_service.eq(True)]
    branches["closed"] &= branches.from_bus.isin(live) & branches.to_bus.isin(live)
    return branches[known].reset_index(drop=True)


def _feeding(graph: nx.Graph, sources: list[int]) -> pd.DataFrame:
    """Each supplied bus's distance from the nearest source, and the bus before it on that way."""
    grid = "grid"
    fed = graph.to_directed()
    fed.add_node(grid)
    fed.add_weighted_edges_from((grid, bus, 0.0) for bus in sources)
    before, distance = nx.dijkstra_predecessor_and_distance(fed, grid)
    del distance[grid]
    fed_from = {bus: bus if before[bus][0] == grid else before[bus][0] for bus in distance}
    return pd.DataFrame(
        {
            "distance_km": pd.Series(distance, dtype=float),
            "fed_from": pd.Series(fed_from, dtype="Int64"),
        }
    )


def _given_positions(net: "pandapowerNet") -> pd.DataFrame:
    geo = net.bus.get("geo", pd.Series(None, net.bus.index, dtype=object))
    points = pd.DataFrame([_point(text) for text in geo], net.bus.index, ["x", "y"], dtype=float)
    return points.where(np.isfinite(points).all(axis=1), axis=0)


def _own_positions(points: pd.DataFrame, branches: pd.DataFrame) -> pd.DataFrame | None:
    """The net's coordinates, if most buses have some. The rest sit with their neighbours."""
    known = points.x.notna()
    if len(points[known].drop_duplicates()) < 2 or known.mean() < LEAST_SHARE_WITH_COORDINATES:
        return None
    here = np.concatenate([branches.from_bus, branches.to_bus])
    there = np.concatenate([branches.to_bus, branches.from_bus])
    while True:
        filled = points.fillna(points.loc[there].groupby(here).mean())
        if filled.x.count() == points.x.count():
            return points.fillna(points.min())
        points = filled


def _routes(net: "pandapowerNet", branches: pd.DataFrame, points: pd.DataFrame) -> list[str]:
    """A route that lies far from all buses is in other coordinates than they, and is not used."""
    geo = net.line["geo"].to_dict() if "geo" in net.line else {}
    centre, reach = points.mean().to_numpy(), 3 * np.ptp(points.to_numpy(), axis=0).max()

    def route(index: int) -> str:
        try:
            corners = np.array(_coordinates(geo[index]), dtype=float)[:, :2]
            usable = len(corners) > 1 and np.abs(corners - centre).max() <= reach
            return json.dumps(corners.tolist()) if usable and corners.shape[1:] == (2,) else ""
        except _NO_GEOMETRY:
            return ""

    rows = zip(branches.element, branches.element_id, strict=True)
    return [route(index) if element == "line" else "" for element, index in rows]


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = _coordinates(geo)[:2]
        return float(x), float(y)
    except _NO_GEOMETRY:
        return np.nan, np.nan


def _coordinates(geo: Any) -> Any:
    return (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"]
