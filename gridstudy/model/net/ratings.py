"""What a branch can carry, and whether its rating is real."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.model.net.required_columns import BUS_COLUMNS
from gridstudy.model.net.table_columns import bus_kv, numbers

# Converters write 99999 kA or 9900 MVA for "no rating". No single circuit comes near these.
PLACEHOLDER_KA = 50.0
PLACEHOLDER_MVA = 9800.0
# Giving kW for MW is a factor of 1,000; no overload worth studying is a factor of 20.
TIMES_RATING = 20


def rating_mva(net: pandapowerNet, table: str) -> Floats:
    """The power at 100 % loading and nominal voltage; NaN if missing or a placeholder."""
    if net[table].empty:
        return np.empty(0)
    if table == "trafo3w":
        sides = np.array([numbers(net, table, f"sn_{side}_mva") for side in ("hv", "mv", "lv")])
        smallest = sides.min(axis=0)
        return np.where((smallest > 0) & (smallest < PLACEHOLDER_MVA), sides[0], np.nan)
    if table == "line":
        current_ka = numbers(net, "line", "max_i_ka")
        kv = np.maximum(bus_kv(net, "line", "from_bus"), bus_kv(net, "line", "to_bus"))
        circuit_mva = np.sqrt(3) * kv * current_ka
        circuit_mva[current_ka >= PLACEHOLDER_KA] = np.nan
    else:
        circuit_mva = numbers(net, "trafo", "sn_mva")
    rating = circuit_mva * numbers(net, table, "parallel") * numbers(net, table, "df")
    return np.where((rating > 0) & (circuit_mva < PLACEHOLDER_MVA), rating, np.nan)


def rating_at_buses(net: pandapowerNet) -> pd.Series:
    """The summed rating of the branches at each bus; infinite where one is unrated or a switch."""
    ends = [
        pd.Series(rating_mva(net, table), net[table][end]).fillna(np.inf)
        for table in ("line", "trafo", "trafo3w")
        for end in BUS_COLUMNS[table]
        if len(net[table])
    ]
    coupled = net.switch.loc[net.switch["et"] == "b", ["bus", "element"]].to_numpy().ravel()
    joined = net.impedance[["from_bus", "to_bus"]].to_numpy().ravel()
    ends.append(pd.Series(np.inf, index=[*coupled, *joined, -1]))
    return pd.concat(ends).groupby(level=0).sum()
