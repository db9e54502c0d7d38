"""The tables' coordinates as metres in one plane."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from pyproj import CRS, Proj, Transformer
from pyproj.exceptions import CRSError

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import InputError, quoted
from gridstudy.networks.gis.tables.frames import IMPLIED_DEGREES
from gridstudy.report.geography import WGS84, could_be_degrees, metres_around

LOCAL = "metres"
METRES = slice(2, 4)
"""A placed vertex has four columns: x and y in the net's coordinate system, and then in metres."""
NOWHERE = np.full(4, np.nan)
# The median distance from the centre tells the unit: no net has it under 0.3 m or over 3 degrees.
_SPREAD_OF_DEGREES, _SPREAD_OF_METRES = 0.3, 3.0
_REMEDY = 'set tables.cables.crs to an EPSG code, such as "EPSG:4326" for degrees, or to "metres"'


@dataclass
class Plane:
    """`notes` and `problems` count only if a length or a joint rests on the coordinates."""

    crs: str = ""
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def place_shapes(frames: Mapping[str, pd.DataFrame]) -> Plane:
    """Give, in place, every vertex its four columns. The first table to have a system sets it."""
    tables = list(_drawn_tables(frames))
    plane = Plane()
    if not tables:
        return plane
    systems = [_stated(rows, xy) for _, rows, xy in tables]
    stated = [system for system in systems if system]
    plane.crs = stated[0] if stated else _by_size(np.vstack([xy for *_, xy in tables]), plane)
    main = None if plane.crs in ("", LOCAL) else CRS(plane.crs)
    placed = []
    for (_, rows, xy), system in zip(tables, systems, strict=True):
        label, own = rows["label"].iloc[0], system or plane.crs
        if not system and main and not main.is_geographic and could_be_degrees(xy):
            own = WGS84
            plane.notes.append(NET_DATA_ASSUMED(f"{label} was taken to be in degrees of WGS 84."))
        if own not in ("", LOCAL) and CRS(own).is_geographic and not could_be_degrees(xy):
            raise InputError(
                f"{label}: it has coordinates beyond 180 and 90, which cannot be degrees of {own}. "
                f"Correct them, or {_REMEDY.replace('cables', 'NAME')}."
            )
        if own != plane.crs:
            if LOCAL in (own, plane.crs):
                raise InputError(
                    f"{label}: it is in {own} and another table in {plane.crs}. Give each its EPSG "
                    "code with tables.NAME.crs."
                )
            xy = np.column_stack(Transformer.from_crs(own, main, always_xy=True).transform(*xy.T))
        placed.append(xy)
    centre = np.median(np.vstack(placed), axis=0)
    for (frame, rows, _), xy in zip(tables, placed, strict=True):
        vertices = np.hstack([xy, _in_metres(xy, main, centre)])
        if not np.isfinite(vertices).all():
            raise InputError(
                f"{rows['label'].iloc[0]}: some coordinates lie outside {plane.crs}, or at the "
                "other end of the world. Correct them, or the table's crs."
            )
        at = 0
        for shape in frame["shape"][rows.index]:
            for number, part in enumerate(shape):
                shape[number], at = vertices[at : at + len(part)], at + len(part)
    plane.crs = "" if plane.crs == LOCAL else plane.crs
    return plane


def points_of(frame: pd.DataFrame) -> Floats:
    """Each row's placed point, or the middle of its line's ends; NaN without any."""
    points = [(s[0][0] + s[-1][-1]) / 2 if s else NOWHERE for s in frame["shape"]]
    return np.array(points).reshape(len(frame), 4)


def _drawn_tables(
    frames: Mapping[str, pd.DataFrame],
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame, Floats]]:
    for frame in frames.values():
        for _, rows in frame.groupby("label", sort=False) if "geometry" in frame else ():
            if parts := [part for shape in rows["shape"] for part in shape]:
                yield frame, rows, np.vstack(parts)


def _spread(xy: Floats) -> float:
    distances = np.hypot(*(xy - np.median(xy, axis=0)).T)
    return float(np.median(distances[distances > 0])) if distances.any() else 0.0


def _stated(rows: pd.DataFrame, xy: Floats) -> str:
    """Many programs write GeoJSON, or a column "lat", in metres without saying so."""
    text = rows["crs"].iloc[0].strip()
    if text == IMPLIED_DEGREES:
        return WGS84 if could_be_degrees(xy) and _spread(xy) < _SPREAD_OF_METRES else ""
    if not text or re.fullmatch(r"(?i)m|met(re|er)s?", text):
        return text and LOCAL
    code = re.fullmatch(r"(?i)(?:EPSG:? ?)?(\d{4,6})", text)
    try:
        if code and ((crs := CRS.from_epsg(code[1])).is_geographic or crs.is_projected):
            return f"EPSG:{code[1]}"
    except CRSError:
        pass
    raise InputError(
        f"{rows['label'].iloc[0]}: the coordinate system {quoted(text)} is not known. For each "
        f"table, {_REMEDY.replace('cables', 'NAME')}."
    )


def _by_size(xy: Floats, plane: Plane) -> str:
    spread, are_small = _spread(xy), could_be_degrees(xy)
    if are_small and _SPREAD_OF_DEGREES <= spread < _SPREAD_OF_METRES:
        plane.problems.append(
            f"the coordinates could be degrees or metres. To say which, {_REMEDY}."
        )
        return ""
    are_degrees = spread < _SPREAD_OF_DEGREES and could_be_degrees(np.median(xy, axis=0))
    unit = "longitude and latitude" if are_degrees else "metres"
    plane.notes.append(
        NET_DATA_ASSUMED(
            f"The tables name no coordinate system. By their size, the coordinates were taken as "
            f"{unit}. To be sure, {_REMEDY}."
        )
    )
    return WGS84 if are_degrees else ""


def _in_metres(xy: Floats, crs: CRS | None, centre: Floats) -> Floats:
    """A system that is true to scale is kept. Web Mercator is not: 60 % too long in Holland."""
    if crs is None:
        return xy
    if crs.is_projected:
        to_degrees = Transformer.from_crs(crs, WGS84, always_xy=True)
        size = crs.axis_info[0].unit_conversion_factor
        centre = np.array(to_degrees.transform(*centre))
        scales = Proj(crs).get_factors(*centre)
        if abs(scales.meridional_scale - 1) < 0.005 > abs(scales.parallel_scale - 1):
            return xy * size
        xy = np.column_stack(to_degrees.transform(*xy.T))
    if not np.isfinite(centre).all():
        return np.full_like(xy, np.nan)
    return metres_around(centre, xy)
