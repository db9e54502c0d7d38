"""Balancing prices, and the steps in which responding to them pays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, raise_problems
from gridstudy.ev.prices import missing_rows, on_steps
from gridstudy.timeline import check_time_index, step_hours

PRICES = ("up_eur_per_mwh", "down_eur_per_mwh")
VOLUMES = ("up_mw", "down_mw")


@dataclass(frozen=True, eq=False)
class BalancingMarket:
    """`prices` has the rows electricity, up and down; `activated_mw` has up and down, or NaN."""

    index: pd.DatetimeIndex
    prices: Floats
    activated_mw: Floats

    @property
    def up_pays(self) -> Flags:
        return np.asarray(self.prices[1] > self.prices[0])

    @property
    def down_pays(self) -> Flags:
        return np.asarray(self.prices[2] < self.prices[0])

    def paying_mwh(self) -> Floats:
        """The up and the down energy that was activated at prices that pay."""
        pays = np.stack([self.up_pays, self.down_pays])
        mwh = np.where(pays, self.activated_mw, 0.0) * step_hours(self.index)
        return np.where(np.isnan(self.activated_mw).all(axis=1), np.nan, np.nansum(mwh, axis=1))


def read_market(
    balancing_prices: pd.DataFrame, price_eur_per_mwh: float | pd.Series
) -> BalancingMarket:
    """Check the prices. An empty balancing price means that nothing was activated."""
    if not isinstance(balancing_prices, pd.DataFrame):
        raise InputError(
            f"balancing_prices is a {type(balancing_prices).__name__}. Give a DataFrame with the "
            f"columns {' and '.join(PRICES)}, as read_balancing_prices returns."
        )
    index = balancing_prices.index
    check_time_index(index, "the index of balancing_prices")
    problems = [
        f'column "{name}" is missing. Add it, empty where nothing was activated.'
        for name in PRICES
        if name not in balancing_prices
    ]
    columns = []
    for name in (*PRICES, *VOLUMES):
        given = balancing_prices.get(name, pd.Series(np.nan, index))
        values = pd.to_numeric(given, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        wrong = given.notna().to_numpy() & ~np.isfinite(values)
        if wrong.any():
            at = wrong.argmax()
            problems.append(f"{name} is {given.iloc[at]} at {index[at]}. Give a number or nothing.")
        columns.append(values)
    remedy = "If nothing was activated there, add them empty with DataFrame.asfreq."
    raise_problems("balancing_prices", [*problems, *missing_rows(index, remedy)])
    electricity = on_steps(price_eur_per_mwh, index, "price_eur_per_mwh")
    prices, activated_mw = np.stack([electricity, *columns[:2]]), np.abs(np.stack(columns[2:]))
    return BalancingMarket(index, prices, activated_mw)
