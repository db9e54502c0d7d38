"""The question about units, for power far beyond what the net can carry."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.casefile.scenario.base.measured import Measured, Shares
from gridstudy.errors import InputError
from gridstudy.model.net.ratings import TIMES_RATING, rating_at_buses
from gridstudy.report.wording import number, quantity


def check_units(measured: Sequence[Measured], net: pandapowerNet) -> None:
    """Ask about units where a file's power is many times the rating of what has to carry it."""
    rating_mva = rating_at_buses(net) if measured else pd.Series(dtype=float)
    for part in measured:
        element, variable = part.key
        if not variable.endswith(("_mw", "_mvar")) or part.frame.empty:
            continue
        table = net[element].loc[part.elements]
        buses = table["bus"] if "bus" in table else table.index.to_series()
        shares = part.shares or Shares(np.arange(len(table)), pd.Series(1.0, table.index))
        sizes, values = shares.sizes * table.get("scaling", 1.0), part.frame.to_numpy()
        peaks = abs(values).max(axis=0)[shares.shape] * sizes.abs()
        times = peaks / rating_mva.reindex(buses).to_numpy()
        if times.max() > TIMES_RATING:
            worst = times.idxmax()
            _ask(part, f"{element} {worst}", peaks[worst], times[worst], "the branches at its bus")
        total = abs(values @ np.bincount(shares.shape, sizes.fillna(0), values.shape[1])).max()
        supply = _supply_mva(net, rating_mva)
        if element == "load" and total > TIMES_RATING * supply:
            _ask(part, "the total load", total, total / supply, "the net's supply")


def _ask(part: Measured, what: str, peak_mw: float, times: float, carrier: str) -> None:
    raise InputError(
        f"{part.file_name}: {what} reaches {quantity(peak_mw, 'MW')}, which is "
        f"{number(times)} times the rating of {carrier}. Is the unit right? Values in W or kW "
        'read as MW give this. Check the header and the key unit, as in unit = "kW".'
    )


def _supply_mva(net: pandapowerNet, rating_mva: pd.Series) -> float:
    """What the external grids and the generators can deliver; infinite if a load is beside one."""
    sources = pd.Index([*net.ext_grid["bus"], *net.gen["bus"]]).unique()
    if net.load["bus"].isin(sources).any():
        return float("inf")
    return float(rating_mva.reindex(sources).sum() + net.sgen["p_mw"].abs().sum())
