"""A cleared market laid onto a pandapower net, as profiles."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.markets.day_ahead.market import ZonalMarket
from gridstudy.markets.fleet import load_sizes_mw

if TYPE_CHECKING:
    from pandapower import pandapowerNet

PLACEMENT_NOTE = MARKET_SIMPLIFIED(
    "In the profiles, each zone's demand and charging are shared among its loads by their size in "
    "the net. The net's generators give only what the units at their bus give, and hold their "
    "voltage even while the unit is off. The slack covers the losses."
)


def check_placement(market: ZonalMarket, net: "pandapowerNet") -> None:
    """Refuse a net that lacks a unit's bus or a zone's loads."""
    # Imported here, so that a market without a net does not wait for pandapower.
    from gridstudy.model.checks.net_check import check_type

    check_type(net)
    if "bus" not in market.units:
        raise InputError('units: column "bus" is missing. With a net, every unit needs its bus.')
    astray = market.units.index[~market.units.bus.isin(net.bus.index[net.bus.in_service])]
    unloaded = market.demand_mw.columns[~(_load_shares(market, net).sum(axis=1) > 0)]
    problems = []
    if len(astray):
        problems.append(f"the bus of unit {name_some(astray)} is not in service in it. Correct it.")
    if len(unloaded):
        problems.append(
            f"it has no load in zone {name_some(unloaded)}. Give the loads a p_mw above 0 and, "
            "with several zones, name each bus's zone in net.bus.zone."
        )
    raise_problems("net", problems)


def market_profiles(
    market: ZonalMarket, net: "pandapowerNet", dispatch_mw: pd.DataFrame, charging_mw: pd.DataFrame
) -> dict[tuple[str, str], pd.DataFrame]:
    shares = _load_shares(market, net)
    loads = net.load.loc[shares.columns]
    load_mw = market.demand_mw @ shares / loads.scaling
    profiles = {("load", "p_mw"): load_mw, ("load", "q_mvar"): load_mw * loads.q_mvar / loads.p_mw}
    unused = net.load.index.difference(loads.index)
    for key, frame in profiles.items():
        profiles[key] = frame.join(pd.DataFrame(0.0, frame.index, unused))
    # A unit at the slack needs no profile: its output is what the others leave.
    supply_mw = dispatch_mw.T.groupby(market.units.bus.astype(int)).sum().T
    supply_mw = supply_mw.drop(columns=net.ext_grid.bus[net.ext_grid.in_service], errors="ignore")
    for table in ("gen", "sgen"):
        plants = net[table][net[table].in_service & (net[table].scaling > 0)]
        if len(plants):
            divisor = plants.scaling * plants.groupby("bus").bus.transform("size")
            at_plants = supply_mw.reindex(columns=plants.bus, fill_value=0.0)
            profiles[table, "p_mw"] = at_plants.set_axis(plants.index, axis=1) / divisor
            supply_mw = supply_mw.drop(columns=plants.bus, errors="ignore")
    ev_mw = (charging_mw @ shares).T.groupby(loads.bus.astype(int)).sum().T
    profiles["bus", "p_mw"] = ev_mw.sub(supply_mw, fill_value=0.0)
    return profiles


def _load_shares(market: ZonalMarket, net: "pandapowerNet") -> pd.DataFrame:
    """Zones x loads: each load's part of its zone."""
    zones, size_mw = market.demand_mw.columns, load_sizes_mw(net)
    zone_of_load = net.bus.zone[net.load.bus[size_mw.index]].to_numpy()
    inside = [np.asarray(zone_of_load == zone) | (len(zones) == 1) for zone in zones]
    sizes = pd.DataFrame(inside, index=zones, columns=size_mw.index) * size_mw
    return sizes.div(sizes.sum(axis=1), axis=0)
