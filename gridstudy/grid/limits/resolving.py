"""The limit that holds for each element of a net."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.errors import InputError, name_some
from gridstudy.grid.limits.settings import Limits, given_limits

Floats = NDArray[np.float64]

BRANCH_TABLES = ("line", "trafo", "trafo3w")
LOADING_TOLERANCE_PERCENT = 0.01
VOLTAGE_TOLERANCE_PU = 1e-6
REACTIVE_TOLERANCE_MVAR = 0.1

# Converters write 99999 kA or 9900 MVA for "no rating". No single circuit comes near these.
PLACEHOLDER_KA = 50.0
PLACEHOLDER_MVA = 9800.0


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
        rating = _rating_mva(net, table)
        limit = _first_set(given, numbers(net, table, "max_loading_percent"), 100.0, np.inf)
        loading[table] = pd.Series(np.where(np.isnan(rating), np.nan, limit), net[table].index)
        ratings[table] = pd.Series(rating, net[table].index)
    lowest = _first_set(limits.min_vm_pu, numbers(net, "bus", "min_vm_pu"), 0.9, 2.0)
    highest = _first_set(limits.max_vm_pu, numbers(net, "bus", "max_vm_pu"), 1.1, 2.0)
    unbalance = limits.max_unbalance_percent
    return ElementLimits(
        max_loading_percent=loading,
        rating_mva=ratings,
        min_vm_pu=pd.Series(lowest, net.bus.index),
        max_vm_pu=pd.Series(highest, net.bus.index),
        max_unbalance_percent=2.0 if unbalance is None else unbalance,
    )


def numbers(net: pandapowerNet, table: str, column: str) -> Floats:
    """A column as floats, NaN where it or its value is missing."""
    frame = net[table]
    if column not in frame:
        return np.full(len(frame), np.nan)
    try:
        return np.asarray(frame[column].to_numpy(dtype=np.float64, na_value=np.nan))
    except (TypeError, ValueError):
        text = frame[column].notna() & pd.to_numeric(frame[column], errors="coerce").isna()
        raise InputError(
            f"net.{table}.{column} holds text at {table} {name_some(frame.index[text])}. "
            "Give a number or leave it empty."
        ) from None


def _first_set(given: float | None, own: Floats, default: float, filler: float) -> Floats:
    """pandapower fills a limit column with 0, or with `filler`, where nothing was set."""
    if given is not None:
        return np.full(len(own), float(given))
    return np.where((own > 0) & (own != filler), own, default)


def _rating_mva(net: pandapowerNet, table: str) -> Floats:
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
