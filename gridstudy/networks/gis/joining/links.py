"""Cables and two-ended switches as links, each with its end nodes, its route and its length."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_DATA_SUSPECT
from gridstudy.caveats.series import ROWS_REJECTED
from gridstudy.networks.gis.elements.checks import note_too_small
from gridstudy.networks.gis.joining.plane import METRES, NOWHERE, points_of
from gridstudy.networks.gis.joining.routes import NO_ROUTE, Routes, chained
from gridstudy.networks.gis.log import ImportLog

ENDS = ["from_node", "to_node"]
LONGEST_LV_KM = 5


def node_points(nodes: pd.DataFrame, links: pd.DataFrame, log: ImportLog) -> dict[str, Floats]:
    """The point of each node that has an id; NaN if it has none."""
    named = nodes[nodes["id"] != ""]
    places = pd.DataFrame(points_of(named)[:, METRES].round(1), named.index).assign(id=named["id"])
    places = places.dropna().drop_duplicates()
    twice = named.loc[places.index[places["id"].duplicated()]]
    log.refuse(
        twice[twice["id"].isin(links[ENDS].to_numpy().ravel())],
        "the node {} also stands at another place. Give each node its own id.",
        "id",
    )
    points = dict.fromkeys(named["id"], NOWHERE)
    drawn = named.loc[places.index[~places["id"].duplicated()]]
    return points | dict(zip(drawn["id"], points_of(drawn), strict=True))


def with_routes(
    links: pd.DataFrame, nodes: Mapping[str, Floats], tolerance_m: float, log: ImportLog
) -> pd.DataFrame:
    """One row for each route. `origin` is the row that it came from, since a cable may branch."""
    rows, routes, bridged = [], [], []
    is_named = (links[ENDS] != "").any(axis=1)
    for row, (shape, named) in enumerate(zip(links["shape"], is_named, strict=True)):
        own = [part for part in shape if len(part) > 1] or [NO_ROUTE]
        if len(own) > 1:
            own, has_gap = chained(own, tolerance_m)
            own = [np.vstack(own)] if named else own
            bridged += [row] * has_gap
        rows += [row] * len(own)
        routes += own
    log.note(
        NET_DATA_ASSUMED,
        links.iloc[bridged],
        "cable",
        "Gaps between the parts of {} were bridged by straight lines.",
    )
    links = links.iloc[rows].assign(origin=rows).reset_index(drop=True)
    links["is_straight"] = [not len(route) for route in routes]
    links["route"] = pd.Series(_between_nodes(links, routes, nodes), dtype=object)
    log.refuse(
        links[(links[ENDS] == "").any(axis=1) & links["is_straight"]],
        "it has neither two nodes nor a line as its geometry. Complete the row, or remove it.",
    )
    return _without_repeats(links, log)


def _between_nodes(
    links: pd.DataFrame, routes: list[Floats], nodes: Mapping[str, Floats]
) -> list[Floats]:
    """Routes that run from `from_node` to `to_node`. A GIS draws them in either direction."""
    names = links[ENDS].to_numpy()
    if not names.any():
        return routes
    ends = Routes(routes).ends[:, :, METRES]
    points = np.array([nodes.get(name, NOWHERE) for name in names.ravel()]).reshape(-1, 2, 4)
    gaps = [np.linalg.norm(points[:, :, METRES] - own, axis=2) for own in (ends, ends[:, ::-1])]
    is_reversed = np.nansum(gaps[1], axis=1) < np.nansum(gaps[0], axis=1)
    # A node without a point lies where most of its cables have an end.
    unplaced = np.flatnonzero(np.isnan(gaps[0]).all(axis=1) & np.isfinite(ends[:, 0, 0]))
    spots = [list(map(tuple, pair)) for pair in ends[unplaced].round().tolist()]
    own = list(zip(unplaced, names[unplaced].tolist(), spots, strict=True))
    votes = Counter((name, spot) for _, pair, two in own for name in pair if name for spot in two)
    for row, (start, end), (first, last) in own:
        is_reversed[row] = (
            votes[start, last] + votes[end, first] > votes[start, first] + votes[end, last]
        )
    is_placed = np.asarray(np.isfinite(points).all(axis=(1, 2)))
    return [
        (route[::-1] if flip else route) if len(route) or not placed else straight
        for route, flip, placed, straight in zip(
            routes, is_reversed, is_placed, points, strict=True
        )
    ]


def _without_repeats(links: pd.DataFrame, log: ImportLog) -> pd.DataFrame:
    """An export that lists a cable twice would halve its impedance and double its rating."""
    drawn = [
        b"" if straight else min(route.tobytes(), route[::-1].tobytes())
        for route, straight in zip(links["route"], links["is_straight"], strict=True)
    ]
    keys = links[["id", *ENDS, "type", "length", "in_service", "is_switch"]].assign(drawn=drawn)
    repeated = keys.duplicated() & (links["id"] != "")
    log.note(
        ROWS_REJECTED,
        links[repeated],
        "cable",
        "Rejected the repeats of {}, with the same id and ends. Give parallel cables two ids.",
    )
    live = ~repeated & links["in_service"] & ~links["is_switch"]
    log.note(
        NET_DATA_SUSPECT,
        links[live & ~links["is_straight"] & keys[[*ENDS, "drawn"]][live].duplicated()],
        "cable",
        "The route of {} is exactly that of another. They were taken as parallel cables.",
    )
    return links[~repeated].reset_index(drop=True)


def levels_of(links: pd.DataFrame, routes: Routes) -> pd.Series:
    """A switch that is drawn as a line has the level of the nearest end of a cable."""
    levels, is_drawn = links["level"].copy(), routes.drawn_m > 0
    switches, cables = links["is_switch"] & is_drawn, ~links["is_switch"] & is_drawn
    if switches.any() and cables.any():
        ends = KDTree(routes.ends[cables][:, :, METRES].reshape(-1, 2))
        nearest = ends.query(routes.ends[switches][:, 0, METRES])[1] // 2
        levels[switches] = levels[cables].to_numpy()[nearest]
    return levels


def lengths_km(links: pd.DataFrame, drawn_m: Floats, log: ImportLog) -> pd.Series:
    """The stated length, or else the drawn one. A cable's branches share its stated length."""
    whole_km = pd.Series(drawn_m / 1e3).groupby(links["origin"]).transform("sum")
    share = (drawn_m / 1e3 / whole_km).fillna(1.0)
    has_route = links["route"].map(len) > 0
    stated = links["length"].fillna(_in_fitting_unit(links, whole_km, log))
    stated = stated.mask((stated == 0) & (whole_km > 0))  # a GIS's way to say "unknown"
    is_cable = ~links["is_switch"]
    lacking = is_cable & stated.isna() & links["bare_length"].fillna(0).eq(0)
    log.refuse(
        links[lacking & ~has_route],
        "the cable has no length, and neither it nor its nodes have coordinates. Give its length.",
    )
    log.note(
        NET_DATA_ASSUMED,
        links[lacking & has_route & links["is_straight"]],
        "cable",
        "The length of {} is the straight line between the nodes. The real route is longer.",
    )
    if measured := (lacking & ~links["is_straight"]).sum():
        log.notes.append(f"Lengths measured along the geometry: {measured:,}.")
    is_long = (stated > 5 * whole_km + 0.05) & ~links["is_straight"]
    is_odd = is_long | (stated < whole_km / 2 - 0.005)
    is_tiny = stated < whole_km / 100
    text = "The stated length of {} is under 1 % of the drawn one. Check its unit."
    note_too_small(links, is_tiny, whole_km * share, text, log)
    log.note(
        NET_DATA_SUSPECT,
        links[is_odd & has_route & ~is_tiny],
        "cable",
        "The stated length of {} is far from the drawn one, and was used. Check its unit.",
    )
    length = stated.fillna(whole_km).where(is_cable, 0.0)
    log.note(
        NET_DATA_SUSPECT,
        links[(length > LONGEST_LV_KM) & (links["level"] == 0)],
        "low-voltage cable",
        f"The length of {{}} is over {LONGEST_LV_KM} km. Check the units and the coordinates.",
    )
    return length * share


def _in_fitting_unit(links: pd.DataFrame, drawn_km: pd.Series, log: ImportLog) -> pd.Series:
    """Lengths without a unit, in the one that agrees with the geometry."""
    lengths = links["bare_length"].astype(float)
    for label, bare in lengths[lengths > 0].groupby(links["label"]):
        ratios = (drawn_km[bare.index] / bare)[lambda each: each > 0]
        ratio = ratios.median() if len(ratios) else np.nan
        fits = [unit for unit in (("m", 1e-3), ("km", 1.0)) if 0.5 < ratio / unit[1] < 1.5]
        if not fits:
            log.problems.append(
                f"{label}: the length states no unit, and no geometry shows it. Add it to the "
                'header, or set tables.cables.units.length = "m" or whichever unit it has.'
            )
            lengths[bare.index] = np.nan
            continue
        lengths[bare.index] *= fits[0][1]
        log.notes.append(
            f"{label}: The length states no unit. In {fits[0][0]} it agrees with the geometry."
        )
    return lengths
