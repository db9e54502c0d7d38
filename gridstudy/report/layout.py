"""A pandapower net as two small tables that are enough to draw it."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np
import pandas as pd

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


def network_tables(net: "pandapowerNet") -> dict[str, pd.DataFrame]:
    """The tables "network_buses" and "network_branches", which the network plots accept as a net.

    Buses have `name`, `x`, `y`, `source`, and the `distance_km` along the lines from the nearest
    source through the bus `fed_from`. Coordinates are the net's own, or else laid out here.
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

    points = _own_positions(net, branches)
    if points is None:
        points = pd.DataFrame.from_dict(
            automatic_positions(graph, sources), orient="index", columns=["x", "y"]
        )
    buses = pd.DataFrame({"name": _names(net.bus), "source": net.bus.index.isin(sources)})
    buses = buses.join(points).join(_feeding(graph, sources))
    return {BUSES: buses.rename_axis("bus"), BRANCHES: branches}


def map_shape(buses: pd.DataFrame) -> tuple[float, float]:
    """The map's width over its height, and the factor on y that gives it.

    A very flat or tall net is stretched, so that its branches can be told apart.
    """
    width, height = np.ptp(buses.x), np.ptp(buses.y)
    shape = width / height if width and height else 1.1
    stretch = float(np.clip(shape / np.clip(shape, 1.1, 2.5), 0.55, 4))
    return shape / stretch, stretch


def map_height_inches(tables: Mapping[str, pd.DataFrame]) -> float:
    """The height of a figure that the map fills, with its legend and its labels."""
    return float(np.clip(1.2 + 5 / map_shape(tables[BUSES])[0], 3.4, 5.2))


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


def _own_positions(net: "pandapowerNet", branches: pd.DataFrame) -> pd.DataFrame | None:
    """The net's coordinates, if most buses have some. The rest sit with their neighbours."""
    geo = net.bus.get("geo", pd.Series(None, net.bus.index, dtype=object))
    points = pd.DataFrame([_point(text) for text in geo], net.bus.index, ["x", "y"], dtype=float)
    known = np.isfinite(points).all(axis=1)
    if len(points[known].drop_duplicates()) < 2 or known.mean() < LEAST_SHARE_WITH_COORDINATES:
        return None
    points = points.where(known, axis=0)
    here = np.concatenate([branches.from_bus, branches.to_bus])
    there = np.concatenate([branches.to_bus, branches.from_bus])
    while True:
        filled = points.fillna(points.loc[there].groupby(here).mean())
        if filled.x.count() == points.x.count():
            return points.fillna(points.min())
        points = filled


def _point(geo: Any) -> tuple[float, float]:
    try:
        x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]
        return float(x), float(y)
    except (KeyError, IndexError, TypeError, ValueError):
        return np.nan, np.nan
