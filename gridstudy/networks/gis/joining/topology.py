"""The buses, the sections of cable between them, and the bus of every element."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_LEFT_OUT, NET_DATA_SUSPECT
from gridstudy.errors import counted, name_some
from gridstudy.networks.gis.elements.levels import level_of
from gridstudy.networks.gis.joining.plane import points_of
from gridstudy.networks.gis.joining.routes import Routes
from gridstudy.networks.gis.joining.sites import Sites
from gridstudy.networks.gis.joining.snapping import EXACT_M, STATION_M, Snapping
from gridstudy.networks.gis.tables.frames import Findings

SERVICE_M = 50.0
"""How far a connection may lie from its cable."""
_SHORTEST_SECTION_M = 0.05


@dataclass(frozen=True)
class Topology:
    """`sections` are links, or parts of one, with `link`, `from_bus`, `to_bus` and `geo`."""

    names: list[str]
    points: Floats
    sections: pd.DataFrame


def join(
    frames: Mapping[str, pd.DataFrame],
    links: pd.DataFrame,
    routes: Routes,
    nodes: Mapping[str, Floats],
    tolerance_m: float,
    findings: Findings,
) -> Topology:
    """Also gives the elements' frames their `bus`, and the transformers their `hv_bus`."""
    trafos, sources = frames["transformers"], frames["sources"]
    lowest = int(links["level"].min())
    above = {name: np.full(4, np.nan) for name in trafos["hv_node"] if name}
    named = {name: np.full(4, np.nan) for name in trafos["node"] if name}
    sites = Sites(links, routes, above | named | dict(nodes), lowest)
    low, high = level_of(trafos["lv"]), level_of(trafos["hv"])
    trafos["bus"] = _sites_of(trafos, "node", low, "", sites)
    trafos["hv_bus"] = _sites_of(trafos, "hv_node", np.where(high > low, high, -1), " HV", sites)
    source_levels = level_of(sources["voltage"], int(links["level"].max()))
    sources["bus"] = _sites_of(sources, "node", source_levels, "", sites)
    feeding = np.append(trafos["bus"][trafos["in_service"]], sources["bus"])
    stations = np.concatenate([trafos["bus"], trafos["hv_bus"], sources["bus"]])
    snapping = Snapping(sites, stations, feeding, tolerance_m)
    snapping.run()
    _attach_connections(frames["connections"], sites, lowest, tolerance_m, findings)
    _attach_switches(frames["switches"], links, sites, tolerance_m, findings)
    sections = _sections(links, sites)
    topology, bus_of = _numbered(frames, sections, sites, findings)
    _note_gaps(snapping, [topology.names[bus_of[site]] for site in snapping.kept_apart], findings)
    return topology


def _sites_of(
    frame: pd.DataFrame, role: str, levels: Integers, suffix: str, sites: Sites
) -> Integers:
    """The site of each row's node, or else a new one at its point."""
    found = np.array([sites.ids.get(name, -1) for name in frame[role]], dtype=np.int64)
    points, is_new = points_of(frame), found < 0
    names = [name + suffix for name in frame["name"][is_new]]
    found[is_new] = sites.add(points[is_new], levels[is_new], names)
    unplaced = np.isnan(sites.points[found, 0])
    sites.points[found[unplaced]] = points[unplaced]
    off_links = ~np.isin(found, sites.ends)
    sites.levels[found[off_links]] = levels[off_links]
    return found


def _attach_connections(
    connections: pd.DataFrame, sites: Sites, level: int, tolerance_m: float, findings: Findings
) -> None:
    """At a cable's end or joint within the tolerance, or else at the nearest point of a cable."""
    is_joint = sites.degrees() > 0
    by_point = (connections["node"] == "").to_numpy()
    found = np.array([sites.ids.get(name, -1) for name in connections["node"]], dtype=np.int64)
    points = points_of(connections)[by_point]
    new = sites.add(points, np.full(len(points), level), list(connections["name"][by_point]))
    found[by_point] = new
    connections["bus"] = found
    if not len(new):
        return
    among = np.append(is_joint, np.zeros(len(new), dtype=bool))
    for _, site, joint, _ in sites.neighbours(new, among, tolerance_m, 1):
        sites.unite(site, joint)
    left = new[sites.buses()[new] == new]
    if not len(left):
        return
    feet = sites.feet(left, max(SERVICE_M, tolerance_m))
    is_near = feet.route >= 0
    sites.points[left] = feet.points
    sites.cuts += zip(*(a[is_near].tolist() for a in (feet.route, feet.along_m, left)), strict=True)
    is_off = is_near & (feet.distance_m > max(tolerance_m, EXACT_M))
    findings.note(
        NET_DATA_ASSUMED,
        connections[np.isin(found, left[is_off])],
        "connection",
        f"The nearest cable, up to {feet.distance_m[is_off].max(initial=0):.1f} m away, was taken "
        "for {}. The service cables and their voltage drop are missing.",
    )


def _attach_switches(
    switches: pd.DataFrame,
    links: pd.DataFrame,
    sites: Sites,
    tolerance_m: float,
    findings: Findings,
) -> None:
    """A switch with a point cuts the cable that it names, or else the one that it lies on."""
    found = np.array([sites.ids.get(name, -1) for name in switches["node"]], dtype=np.int64)
    link, points = np.full(len(switches), -1), points_of(switches)
    rows = np.flatnonzero((found < 0) & np.isfinite(points[:, 0]))
    wanted, ids = switches["cable"].to_numpy()[rows], links["id"].to_numpy()
    nearest_m = np.full(len(rows), np.inf)
    along_m = np.zeros(len(rows))
    for level in np.unique(sites.link_levels) if len(rows) else ():
        feet = sites.search(
            points[rows],
            np.full(len(rows), level),
            max(STATION_M, tolerance_m),
            lambda point, own: (wanted[point] == "") | (wanted[point] == ids[own]),
        )
        is_nearer = feet.distance_m < nearest_m
        nearest_m[is_nearer], along_m[is_nearer] = (
            feet.distance_m[is_nearer],
            feet.along_m[is_nearer],
        )
        link[rows[is_nearer]] = feet.route[is_nearer]
    is_on = (link[rows] >= 0) & ((wanted != "") | (nearest_m <= max(tolerance_m, EXACT_M)))
    findings.refuse(
        switches.iloc[rows[~is_on & (wanted == "")]],
        f"the open switch lies on no cable in service, within {tolerance_m:g} m. Name its cable, "
        "raise tolerance_m, or remove the row.",
    )
    is_beside = ((nearest_m > EXACT_M) | (wanted != ""))[is_on]
    rows, along_m = rows[is_on], along_m[is_on]
    drawn_m = sites.routes.drawn_m[link[rows]]
    # Near a junction the switch is at it, unless only its exact place tells which cable it opens.
    along_m[is_beside & (along_m < tolerance_m)] = 0.0
    along_m = np.where(is_beside & (along_m > drawn_m - tolerance_m), drawn_m, along_m)
    found[rows] = sites.add(points[rows], sites.link_levels[link[rows]], [""] * len(rows))
    sites.cuts += zip(link[rows].tolist(), along_m.tolist(), found[rows].tolist(), strict=True)
    switches["bus"] = found


def _sections(links: pd.DataFrame, sites: Sites) -> pd.DataFrame:
    """Each link from cut to cut, with sites for buses. Cuts a hand's width apart are one."""
    stops: dict[int, list[tuple[float, int]]] = {}
    ends, drawn_m = sites.ends.tolist(), sites.routes.drawn_m.tolist()
    for link, cuts in groupby(sorted(sites.cuts), key=lambda cut: cut[0]):
        own, (first, last) = [(0.0, ends[link][0])], ends[link]
        for _, along_m, site in cuts:
            at_end = drawn_m[link] - along_m < min(_SHORTEST_SECTION_M, along_m)
            at_previous = along_m - own[-1][0] < _SHORTEST_SECTION_M
            if not (
                sites.unite(site, last) if at_end else at_previous and sites.unite(site, own[-1][1])
            ):
                own.append((along_m, site))
        if len(own) > 1:
            stops[link] = [*own, (drawn_m[link], last)]
    rows = []
    for link, (name, route) in enumerate(zip(links["name"], links["route"], strict=True)):
        if link not in stops:
            rows.append((link, name, *ends[link], 1.0, route[:, :2]))
            continue
        pieces = sites.routes.cut(link, [along_m for along_m, _ in stops[link]])
        for part, ((start_m, first), (end_m, last)) in enumerate(pairwise(stops[link])):
            share = (end_m - start_m) / drawn_m[link]
            rows.append((link, f"{name} part {part + 1}", first, last, share, pieces[part]))
    own_columns = pd.DataFrame(rows, columns=["link", "name", "from_bus", "to_bus", "share", "geo"])
    sections = links.iloc[own_columns["link"]].reset_index(drop=True).assign(**own_columns)
    return sections.assign(length=sections["length"] * sections["share"])


def _numbered(
    frames: Mapping[str, pd.DataFrame], sections: pd.DataFrame, sites: Sites, findings: Findings
) -> tuple[Topology, Integers]:
    """Replace, in place, sites by buses numbered from 0. Also returns each site's bus."""
    first_site = sites.buses()
    columns = [(sections, "from_bus"), (sections, "to_bus"), (frames["transformers"], "hv_bus")]
    columns += [(frames[kind], "bus") for kind in ("transformers", "connections", "sources")]
    used = np.unique(first_site[np.concatenate([frame[name] for frame, name in columns])])
    number = np.full(len(first_site), -1)
    number[used] = np.arange(len(used))
    bus_of = np.append(number[first_site], -1)  # site -1 is no site
    for frame, name in (*columns, (frames["switches"], "bus")):
        frame[name] = bus_of[frame[name].to_numpy(np.int64)]
    if idle := [name for name, site in sites.ids.items() if bus_of[site] < 0]:
        findings.notes.append(
            NET_DATA_LEFT_OUT(
                f"Left out {counted(len(idle), 'node')} without a cable: {name_some(idle, 5)}."
            )
        )
    names = _bus_names(sites, bus_of, sections)
    is_shorted = sections["from_bus"] == sections["to_bus"]
    findings.refuse(
        sections[is_shorted & ~sections["closed"]],
        "both ends of the open switch are one node. Correct them, or lower tolerance_m.",
    )
    findings.note(
        NET_DATA_LEFT_OUT, sections[is_shorted], "cable", "Left out {} with both ends at one node."
    )
    return Topology(names, sites.points[used], sections[~is_shorted].reset_index(drop=True)), bus_of


def _bus_names(sites: Sites, bus_of: Integers, sections: pd.DataFrame) -> list[str]:
    """A node's id, or else that of a transformer, connection or cable there. No two are equal."""
    names: dict[int, str] = {}
    offers = [
        zip(bus_of.tolist(), sites.names, strict=False),
        zip(sections["to_bus"], sections["name"] + " end", strict=True),
        zip(sections["from_bus"], sections["name"] + " start", strict=True),
    ]
    seen: dict[str, int] = defaultdict(int)
    for bus, name in (offer for each in offers for offer in each):
        if name and bus >= 0 and bus not in names:
            seen[name] += 1
            names[bus] = name if seen[name] == 1 else f"{name} ({seen[name]})"
    return [names[bus] for bus in range(len(names))]


def _note_gaps(snapping: Snapping, kept_apart: list[str], findings: Findings) -> None:
    if gaps := [gap for gap in snapping.gaps_m if gap > EXACT_M]:
        findings.notes.append(
            f"Closed {counted(len(gaps), 'gap')} of up to {max(gaps):.2f} m, within the tolerance "
            f"of {snapping.tolerance_m:g} m."
        )
    if gaps := snapping.station_gaps_m:
        findings.notes.append(
            NET_DATA_ASSUMED(
                f"{counted(len(gaps), 'cable')} up to {max(gaps):.1f} m from a transformer or "
                "source, which is beyond the tolerance, were taken to start at it."
            )
        )
    if kept_apart:
        findings.notes.append(
            NET_DATA_SUSPECT(
                f"{counted(len(kept_apart), 'loose end')} beside another cable stayed loose, since "
                f"a joint would close a loop: {name_some(kept_apart, 5)}. If there is a joint, "
                "draw the end exactly on the cable."
            )
        )
