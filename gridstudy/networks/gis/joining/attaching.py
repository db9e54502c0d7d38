"""The site of each winding, source, connection and switch: its node, or else by its point."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.networks.gis.joining.plane import points_of
from gridstudy.networks.gis.joining.sites import Sites
from gridstudy.networks.gis.joining.snapping import EXACT_M, STATION_M
from gridstudy.networks.gis.log import ImportLog

SERVICE_M = 50.0
"""How far a connection may lie from its cable."""


def sites_of(
    frame: pd.DataFrame, role: str, levels: Integers, suffix: str, sites: Sites
) -> Integers:
    """The site of each row's node, or else a new one at its point."""
    found = sites.named(frame[role])
    points, is_new = points_of(frame), found < 0
    names = [name + suffix for name in frame["name"][is_new]]
    found[is_new] = sites.add(points[is_new], levels[is_new], names)
    unplaced = np.isnan(sites.points[found, 0])
    sites.points[found[unplaced]] = points[unplaced]
    off_links = ~np.isin(found, sites.ends)
    sites.levels[found[off_links]] = levels[off_links]
    return found


def attach_connections(
    connections: pd.DataFrame, sites: Sites, level: int, tolerance_m: float, log: ImportLog
) -> None:
    """At a cable's end or joint within the tolerance, or else at the nearest point of a cable."""
    is_joint = sites.degrees() > 0
    by_point = (connections["node"] == "").to_numpy()
    found = sites.named(connections["node"])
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
    log.note(
        NET_DATA_ASSUMED,
        connections[np.isin(found, left[is_off])],
        "connection",
        f"The nearest cable, up to {feet.distance_m[is_off].max(initial=0):.1f} m away, was taken "
        "for {}. The service cables and their voltage drop are missing.",
    )


def attach_switches(
    switches: pd.DataFrame,
    links: pd.DataFrame,
    sites: Sites,
    tolerance_m: float,
    log: ImportLog,
) -> None:
    """A switch with a point cuts the cable that it names, or else the one that it lies on."""
    found = sites.named(switches["node"])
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
        nearest_m[is_nearer] = feet.distance_m[is_nearer]
        along_m[is_nearer] = feet.along_m[is_nearer]
        link[rows[is_nearer]] = feet.route[is_nearer]
    is_on = (link[rows] >= 0) & ((wanted != "") | (nearest_m <= max(tolerance_m, EXACT_M)))
    log.refuse(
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
