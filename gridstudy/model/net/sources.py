"""Where a net is fed."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.model.net.table_columns import flags


def source_buses(net: pandapowerNet) -> Integers:
    """The positions of the buses of the external grids and slack generators in service."""
    slack = flags(net, "gen") & flags(net, "gen", "slack")
    named = [*net.ext_grid["bus"][flags(net, "ext_grid")], *net.gen["bus"][slack]]
    buses = net.bus.index.get_indexer(pd.Index(named).unique())
    return np.asarray(buses[np.append(flags(net, "bus"), False)[buses]], dtype=np.int64)
