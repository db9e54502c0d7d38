"""The limit that holds for each element of a net."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits.settings import Limits, given_limits
from gridstudy.arrays import Floats
from gridstudy.model.net.ratings import rating_mva
from gridstudy.model.net.table_columns import numbers

BRANCH_TABLES = ("line", "trafo", "trafo3w")
LOADING_TOLERANCE_PERCENT = 0.01
VOLTAGE_TOLERANCE_PU = 1e-6
REACTIVE_TOLERANCE_MVAR = 0.1


@dataclass(frozen=True)
class ElementLimits:
    """Effective limits, each a Series on the index of the net's table.

    `max_loading_percent` and `rating_mva` have the keys "line", "trafo" and "trafo3w", and are NaN
    for a branch without a real rating. A rating is the power at 100 % loading and nominal voltage,
    with `parallel` and `df`; of three windings, the high-voltage one.
    """

    max_loading_percent: Mapping[str, pd.Series]
    rating_mva: Mapping[str, pd.Series]
    min_vm_pu: pd.Series
    max_vm_pu: pd.Series
    max_unbalance_percent: float


def resolve_limits(net: pandapowerNet, limits: Limits | None = None) -> ElementLimits:
    """Each element's limit: the one in `limits`, else the net's own, else the default."""
    limits = given_limits(limits)
    loading, ratings = {}, {}
    for table in BRANCH_TABLES:
        given = limits.max_loading_percent
        if table != "line" and limits.max_trafo_loading_percent is not None:
            given = limits.max_trafo_loading_percent
        rating = rating_mva(net, table)
        limit = first_set(given, numbers(net, table, "max_loading_percent"), 100.0, np.inf)
        loading[table] = pd.Series(np.where(np.isnan(rating), np.nan, limit), net[table].index)
        ratings[table] = pd.Series(rating, net[table].index)
    lowest = first_set(limits.min_vm_pu, numbers(net, "bus", "min_vm_pu"), 0.9, 2.0)
    highest = first_set(limits.max_vm_pu, numbers(net, "bus", "max_vm_pu"), 1.1, 2.0)
    unbalance = limits.max_unbalance_percent
    return ElementLimits(
        max_loading_percent=loading,
        rating_mva=ratings,
        min_vm_pu=pd.Series(lowest, net.bus.index),
        max_vm_pu=pd.Series(highest, net.bus.index),
        max_unbalance_percent=2.0 if unbalance is None else unbalance,
    )


def first_set(given: float | None, own: Floats, default: float, filler: float) -> Floats:
    """pandapower fills a limit column with 0, or with `filler`, where nothing was set."""
    if given is not None:
        return np.full(len(own), float(given))
    return np.where((own > 0) & (own != filler), own, default)
