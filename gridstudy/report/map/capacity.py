"""The map of what each bus can take, set against the size of a request."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.report.layout import map_height_inches
from gridstudy.report.map.elements import SHADES, Tables
from gridstudy.report.map.figure import Map
from gridstudy.report.wording import power

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MULTIPLES = (1, 2, 4)  # of the request, between the four shades


def capacity_map(
    tables: Tables,
    mw: pd.Series,
    limited_by: pd.Series,
    request_mw: float,
    named: pd.Index,
    caption: str,
) -> Map:
    """The Series are by bus, and may leave buses out."""
    edges = request_mw * np.array(_MULTIPLES)
    low, middle, high = map(power, edges)
    legends = [f"Below {low}", f"From {low}", f"From {middle}", f"From {high}"]
    shade = np.searchsorted(edges, mw, side="right")
    amounts = mw.map(lambda each: "unlimited" if np.isinf(each) else power(each))
    columns = {
        "shade": [f"capacity{each}" for each in shade],
        "legend": np.take(legends, shade),
        "amount": amounts.where(mw.index.isin(named)),
        "tooltip": "Firm capacity: " + amounts + "\nLimited by: " + limited_by,
    }
    shaded = {**tables, SHADES: pd.DataFrame(columns, mw.index)}
    draw = partial(_draw, tables, mw.clip(upper=edges[1]), amounts[named])
    return Map("capacity", draw, caption, map_height_inches(tables), shaded)


def _draw(tables: Tables, mw: pd.Series, named: pd.Series, ax: "Axes") -> "Axes":
    from gridstudy.report.plots.maps import valued_network  # matplotlib is slow to import

    label = "Firm capacity, up to twice the request (kW)"
    return valued_network(tables, 1000 * mw, label, named, ax)
