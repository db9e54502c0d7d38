"""The load shapes that a net's file holds."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats


class Shape(NamedTuple):
    """Factors on an element's table values, each of which holds for `step_s` seconds.

    The first starts at midnight on 1 January, and after the last the shape repeats. Without `q`,
    reactive power follows `p`.
    """

    step_s: float
    p: Floats
    q: Floats | None = None


def store_shapes(net: pandapowerNet, shapes: Mapping[str, Shape]) -> None:
    """As the table `load_shapes`. An element names its shape in its column `load_shape`."""
    rows = [
        (s.step_s, s.p.tolist(), None if s.q is None else s.q.tolist()) for s in shapes.values()
    ]
    net["load_shapes"] = pd.DataFrame(rows, list(shapes), list(Shape._fields))
