"""The map of a result, as a block of its report."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from gridstudy.report.document import Figure
from gridstudy.report.layout import map_height_inches
from gridstudy.report.map.elements import QUANTITIES, Tables, element_results, judged_limits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Map(Figure):
    """A page draws it from `tables`, to be zoomed. Other formats show what `draw` gives."""

    tables: Tables = field(default_factory=dict)


def result_map(tables: Tables, caption: str) -> Map:
    """The network tables, marked with what the table `limits` says of each element."""
    limits = judged_limits(tables)
    broken = set(limits.loc[limits["broken"], "kind"])
    if "unsolved" in broken:
        caption += " Steps without a solution are left out."
    if broken - {"unsolved", *QUANTITIES}:
        caption += " Broken limits of generators and sources are not marked."
    return Map("network", partial(_draw, tables), caption, map_height_inches(tables), tables)


def _draw(tables: Tables, ax: "Axes") -> "Axes":
    from gridstudy.report.plots.maps import judged_network  # matplotlib is slow to import

    return judged_network(*element_results(tables), ax)
