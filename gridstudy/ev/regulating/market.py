"""Balancing prices, and the steps in which responding to them pays."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, raise_problems
from gridstudy.ev.kernels.dispatch import Calls
from gridstudy.ev.prices import missing_rows, on_steps, on_steps_if_given
from gridstudy.timeline import NS_PER_HOUR, NS_PER_MINUTE, check_time_index, step_hours, ticks

PRICES = ("up_eur_per_mwh", "down_eur_per_mwh")
VOLUMES = ("up_mw", "down_mw")


@dataclass(frozen=True, eq=False)
class BalancingMarket:
    """`prices` has the rows electricity, up and down; `activated_mw` has up and down, or NaN.

    `feed_in` is what fed-back energy earns outside this market, if anything.
    """

    index: pd.DatetimeIndex
    prices: Floats
    activated_mw: Floats
    feed_in: Floats | None = None
    wear_eur_per_mwh: float = 0.0

    @property
    def up_pays(self) -> Flags:
        electricity, up, _ = self.prices
        best = True if self.feed_in is None else up >= self.feed_in
        pays = (up > electricity + self.wear_eur_per_mwh) & best
        return np.asarray(pays & (self.activated_mw[0] != 0))

    @property
    def down_pays(self) -> Flags:
        return np.asarray((self.prices[2] < self.prices[0]) & (self.activated_mw[1] != 0))

    def calls(self, to_market: Floats | float) -> Calls:
        """For a fleet whose kWh counts as `to_market` kWh of regulating energy."""
        up, most_kwh = self.up_pays, self.activated_mw * (1000 * step_hours(self.index) / to_market)
        most_kwh[np.isnan(most_kwh)] = most_kwh[0, ~up] = np.inf
        feed_in = np.full(len(up), -np.inf) if self.feed_in is None else self.feed_in
        return Calls(up, self.down_pays, most_kwh, feed_in - self.wear_eur_per_mwh, self.prices[0])

    def held_minutes(self) -> float:
        """How long each balancing price holds: its step, or the longer one that it came from."""
        values, times = np.nan_to_num(self.prices[1:], nan=-1e9), ticks(self.index)
        changes = times[1:][(np.abs(np.diff(values)) > 1e-9).any(axis=0)]
        grid = np.gcd.reduce(changes, initial=NS_PER_HOUR) if len(changes) else 0
        return round(float(max(grid / NS_PER_MINUTE, 60 * step_hours(self.index[:2])[0])), 6)

    def paying_mwh(self) -> Floats:
        """The up and the down energy that was activated at prices that pay."""
        pays = np.stack([self.up_pays, self.down_pays])
        mwh = np.where(pays, self.activated_mw, 0.0) * step_hours(self.index)
        return np.where(np.isnan(self.activated_mw).all(axis=1), np.nan, np.nansum(mwh, axis=1))


def read_market(
    balancing_prices: pd.DataFrame,
    price_eur_per_mwh: float | pd.Series,
    feed_in: float | pd.Series | None = None,
    wear_eur_per_mwh: float = 0.0,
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
    earned = on_steps_if_given(feed_in, index, "feed_in_price_eur_per_mwh")
    return BalancingMarket(index, prices, activated_mw, earned, wear_eur_per_mwh)
