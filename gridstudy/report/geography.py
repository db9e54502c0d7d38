"""Where buses and branches lie: in a plane with true proportions, or on the globe."""

import json
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats

WGS84 = "EPSG:4326"
# A degree is 111 km northwards, and less eastwards. A cable is longer than the straight line.
_KM_PER_DEGREE = (30, 300)
_WIDEST_GUESSED_DEGREES = 2


class Shapes(NamedTuple):
    """A point for each bus, and the points along each branch, in the order of their tables."""

    points: Floats
    routes: list[Floats]
    in_metres: bool = False

    @property
    def vertices(self) -> Floats:
        return np.vstack([self.points, *self.routes])

    def moved(self, move: Callable[[Floats], Floats]) -> "Shapes":
        """With all vertices passed through `move` in one call."""
        sizes = np.cumsum([len(self.points), *map(len, self.routes)])
        points, *routes = np.split(move(self.vertices), sizes[:-1])
        return self._replace(points=points, routes=routes)


def crs_of(buses: pd.DataFrame) -> str:
    """The coordinate system of a stored net, or "" if it is not known."""
    return str(buses["crs"].iloc[0]) if "crs" in buses else ""


def as_stored(buses: pd.DataFrame, branches: pd.DataFrame) -> Shapes:
    """In the net's own coordinates. A branch without a route is a straight line."""
    places = buses[["x", "y"]]
    ends = [places.loc[branches[side]].to_numpy(float) for side in ("from_bus", "to_bus")]
    routes = branches.get("route", [""] * len(branches))
    return Shapes(
        places.to_numpy(float),
        [
            np.array(json.loads(route)) if route else straight
            for route, straight in zip(routes, np.stack(ends, axis=1), strict=True)
        ],
    )


def in_degrees(shapes: Shapes, crs: str) -> Shapes | None:
    """As longitude and latitude in WGS 84, or None if they cannot be coordinates of `crs`."""
    if crs != WGS84:
        from pyproj import Transformer
        from pyproj.exceptions import ProjError

        try:
            transform = Transformer.from_crs(crs, WGS84, always_xy=True).transform
        except ProjError:
            return None
        shapes = shapes.moved(lambda xy: np.column_stack(transform(*xy.T)))
    return shapes if could_be_degrees(shapes.vertices) else None


def in_plane(buses: pd.DataFrame, branches: pd.DataFrame) -> Shapes:
    """With one scale in all directions: in metres around the centre, if the system is known."""
    shapes = as_stored(buses, branches)
    crs = crs_of(buses) or (WGS84 if _lengths_suit_degrees(shapes, branches) else "")
    if not crs or (degrees := in_degrees(shapes, crs)) is None:
        return shapes
    plane = degrees.moved(partial(metres_around, np.median(degrees.points, axis=0)))
    return plane._replace(in_metres=bool(crs_of(buses)))


def could_be_degrees(xy: Floats) -> bool:
    return bool((np.abs(xy) <= (180, 90)).all())


def metres_around(centre: Floats, degrees: Floats) -> Floats:
    """Longitude and latitude in the azimuthal equidistant projection, true near its centre."""
    from pyproj import Proj

    project = Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    return np.column_stack(project(*degrees.T))


def middle(route: Floats) -> Floats:
    """A point on the route, halfway by its vertices."""
    return np.asarray((route[(len(route) - 1) // 2] + route[len(route) // 2]) / 2)


def _lengths_suit_degrees(shapes: Shapes, branches: pd.DataFrame) -> bool:
    """Whether lines have some 100 km per unit. So has a transmission diagram, but it is wider."""
    if not shapes.routes or np.ptp(shapes.points, axis=0).max() > _WIDEST_GUESSED_DEGREES:
        return False
    apart = np.hypot(*np.array([route[-1] - route[0] for route in shapes.routes]).T)
    km = branches["length_km"].to_numpy(float)
    lines = (apart > 0) & (km > 0)
    low, high = _KM_PER_DEGREE
    # A net that was laid out automatically lies around zero.
    away = np.abs(shapes.points).max() > _WIDEST_GUESSED_DEGREES
    return bool(away and lines.any() and low < np.median(km[lines] / apart[lines]) < high)
