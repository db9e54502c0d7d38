"""What a branch can carry, and whether its rating is real."""

import numpy as np
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.grid.table_columns import numbers

# Converters write 99999 kA or 9900 MVA for "no rating". No single circuit comes near these.
PLACEHOLDER_KA = 50.0
PLACEHOLDER_MVA = 9800.0


def rating_mva(net: pandapowerNet, table: str) -> NDArray[np.float64]:
    """The power at 100 % loading and nominal voltage; NaN if missing or a placeholder."""
    if net[table].empty:
        return np.empty(0)
    if table == "trafo3w":
        sides = np.array([numbers(net, table, f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
        smallest = sides.min(axis=0)
        return np.where((smallest > 0) & (smallest < PLACEHOLDER_MVA), sides[0], np.nan)
    if table == "line":
        current_ka = numbers(net, "line", "max_i_ka")
        bus_kv = numbers(net, "bus", "vn_kv")
        ends = [bus_kv[net.bus.index.get_indexer(net.line[end])] for end in ("from_bus", "to_bus")]
        circuit_mva = np.sqrt(3) * np.maximum(*ends) * current_ka
        circuit_mva[current_ka >= PLACEHOLDER_KA] = np.nan
    else:
        circuit_mva = numbers(net, "trafo", "sn_mva")
    rating = circuit_mva * numbers(net, table, "parallel") * numbers(net, table, "df")
    return np.where((rating > 0) & (circuit_mva < PLACEHOLDER_MVA), rating, np.nan)
