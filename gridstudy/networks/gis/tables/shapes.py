"""Points and lines from WKT or GeoJSON."""

import json
import re
from typing import Any

import numpy as np

from gridstudy.arrays import Floats

Geometry = list[Floats]
"""The parts of a geometry, each with a row for every vertex. A point has one part of one row."""

MOST_PARTS = 1000
_WKT = re.compile(
    r"(?is)(?:SRID=\d+;\s*)?(?:MULTI)?(POINT|LINESTRING|POLYGON)\s*(?:ZM?|M)?\s*(EMPTY|\(.*\))"
)
_INNERMOST = re.compile(r"\(([^()]*)\)")
_NESTING = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}


def shape_of(geometry: Any) -> Geometry | None:
    """From a GeoJSON geometry, or a cell with one or with WKT. None if it is neither.

    Heights are dropped, and an outline, such as a building's, becomes its centre.
    """
    try:
        if isinstance(geometry, str) and geometry.startswith("{"):
            geometry = json.loads(geometry if '"' in geometry else geometry.replace("'", '"'))
        if not geometry:
            return []
        kind, parts = _from_wkt(geometry) if isinstance(geometry, str) else _from_json(geometry)
        shape = [np.array(part, dtype=float)[:, :2] for part in parts if len(part)]
    except (ValueError, TypeError, LookupError, RecursionError, OverflowError):
        return None
    usable = (part.shape[1:] == (2,) and np.abs(part).max() < 1e9 for part in shape)
    if len(shape) > MOST_PARTS or not all(usable):
        return None
    if shape and not kind.endswith("linestring"):
        return [np.unique(shape[0], axis=0).mean(axis=0)[None] if len(shape[0]) > 1 else shape[0]]
    return shape


def _from_wkt(text: str) -> tuple[str, list[Any]]:
    found = _WKT.fullmatch(text)
    if not found or text.count("(") != text.count(")"):
        raise ValueError(text)
    parts = _INNERMOST.findall(found[2])
    return found[1].lower(), [[vertex.split() for vertex in part.split(",")] for part in parts]


def _from_json(geometry: Any) -> tuple[str, list[Any]]:
    nesting, parts = _NESTING[geometry["type"]], geometry["coordinates"]
    if not parts:
        return "", []
    for _ in range(2 - nesting):
        parts = [parts]
    return geometry["type"].lower(), parts[0] if nesting == 3 else parts
