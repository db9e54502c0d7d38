"""Every bus and branch with its results, as GeoJSON (RFC 7946)."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.report import geography
from gridstudy.report.layout import BUSES
from gridstudy.report.map.elements import KEYS, QUANTITIES, Tables, element_results
from gridstudy.report.works import WORKS

_DECIMALS = 7  # of a degree: a centimetre
_PROPERTIES = [
    *(*KEYS, "name", "station", "feeder", "from_bus", "to_bus", "length_km", "closed"),
    *("beyond_limit", "violations", "hours_beyond", "cause"),
    *(column for pair in QUANTITIES.values() for column in pair if column),
    *(
        f"{way}_{column}"
        for way in ("draw", "feed_in")
        for column in ("mw", "kind", "element", "element_id", "name", "time", "existing")
    ),
    *WORKS,
    "position_estimated",
]
_KEY = 'Give its EPSG code as network.crs, such as crs = "EPSG:28992" under [network]'
# Outside the area that a system is meant for, it is still used across a border.
_MARGIN_DEGREES = 3


def geojson_bytes(tables: Tables, title: str, description: str, source: object) -> bytes:
    """One feature to a line. `source` names the result in a message."""
    if BUSES not in tables or "limits" not in tables:
        raise InputError(
            f"{source} holds no results by bus and branch. GeoJSON is written for a congestion, "
            "unbalance, contingency, connection or planning study."
        )
    buses, branches = element_results(tables)
    shapes = _on_the_globe(buses, branches, source)
    estimated = buses["position_estimated"]
    at_an_end = branches["from_bus"].map(estimated) | branches["to_bus"].map(estimated)
    branches["position_estimated"] = at_an_end & (branches["route"] == "")
    features = [*_features(branches, shapes.routes), *_features(buses, shapes.points[:, None])]
    opening = {"type": "FeatureCollection", "name": title, "description": description}
    text = _json(opening)[:-1] + ',"features":[\n' + ",\n".join(map(_json, features)) + "\n]}\n"
    return text.encode("ascii")


def _on_the_globe(buses: pd.DataFrame, branches: pd.DataFrame, source: object) -> geography.Shapes:
    if "crs" not in buses:
        raise InputError(
            f"{source} was stored by an earlier version, without a coordinate system. Run the case "
            "again. If its network file names no system, give the EPSG code as network.crs."
        )
    if buses["position_estimated"].all():
        raise InputError(
            f"{source}: the net has no coordinates, or too few, so it cannot be put on a map of "
            f"the world. Give its buses their places in net.bus.geo. {_KEY}."
        )
    if not (crs := geography.crs_of(buses)):
        raise InputError(
            f"{source}: the coordinate system of the net is not known. {_KEY}, or "
            '"EPSG:4326" for longitude and latitude, and run the case again.'
        )
    shapes = geography.in_degrees(geography.as_stored(buses, branches), crs)
    if shapes is None or not _is_meant_for(crs, *np.median(shapes.points, axis=0)):
        x, y = buses[["x", "y"]].median()
        raise InputError(
            f"{source}: the net lies around x = {x:.7g}, y = {y:.7g}, outside the area of {crs}. "
            "Check that x runs east and y north, correct network.crs, and run the case again."
        )
    return shapes


def _is_meant_for(crs: str, longitude: float, latitude: float) -> bool:
    from pyproj import CRS

    if (area := CRS(crs).area_of_use) is None:
        return True
    width = (area.east - area.west) % 360 or 360  # it may span the date line
    along = (longitude - area.west + _MARGIN_DEGREES) % 360 <= width + 2 * _MARGIN_DEGREES
    return along and area.south - _MARGIN_DEGREES <= latitude <= area.north + _MARGIN_DEGREES


def _features(table: pd.DataFrame, shapes: Sequence[Floats] | Floats) -> Iterator[dict[str, Any]]:
    table = table[[name for name in _PROPERTIES if name in table]].dropna(axis=1, how="all")
    known = table.notna() & ~table.isin([np.inf, -np.inf])
    rows = table.astype(object).where(known, None).to_dict("records")
    for properties, shape in zip(rows, shapes, strict=True):
        points = shape.round(_DECIMALS).tolist()
        # A line of no length, such as a transformer within its station, is not valid in a GIS.
        if points.count(points[0]) == len(points):
            geometry = {"type": "Point", "coordinates": points[0]}
        else:
            geometry = {"type": "LineString", "coordinates": points}
        yield {"type": "Feature", "properties": properties, "geometry": geometry}


def _json(value: object) -> str:
    """Without "<", so that a name stays text also where the file is pasted into a page."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False, default=pd.Timestamp.isoformat)
    return text.replace("<", "\\u003c")
