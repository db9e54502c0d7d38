"""The retailer's accounts: what it pays and charges, given its contract volumes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.markets.retailer.hedging import KINDS, Profit, delivery_periods
from gridstudy.timeline import step_hours


@dataclass(frozen=True)
class Terms:
    """The keyword arguments of `plan_retailer` that set prices."""

    fixed_share: float
    fixed_price_eur_per_mwh: float | None
    markup_eur_per_mwh: float
    forward_slopes: tuple[float, float, float]
    retail_slopes: tuple[float, float]
    retail_reference_mw: float


class Book:
    """`spot` and `demand_mw`, which includes the fleet, are time x scenario."""

    def __init__(self, spot: pd.DataFrame, demand_mw: pd.DataFrame, terms: Terms) -> None:
        periods = delivery_periods(spot.index)
        self.terms, self.contracts = terms, periods.columns
        self.spot, self.demand_mw = spot.to_numpy(), demand_mw.to_numpy()
        self.hours = step_hours(spot.index)
        self.delivers = periods.to_numpy(dtype=float)
        self.contract_hours = self.hours @ self.delivers
        self.kind = self.contracts.get_level_values("kind")
        self.slope = self.kind.map(dict(zip(KINDS, terms.forward_slopes, strict=True))).to_numpy()
        self.base_price = self._over_contracts(self.spot).mean(axis=0) / self.contract_hours

    def forward_price(self, volume_mw: Floats) -> Floats:
        """The expected spot price over the delivery period, plus slope * volume."""
        return np.asarray(self.base_price + self.slope * volume_mw)

    def fixed_price(self, volume_mw: Floats) -> Floats:
        """The yearly forward price, or a given price, plus the volume term and the markup."""
        if self.terms.fixed_price_eur_per_mwh is not None:
            return np.full(self.spot.shape, self.terms.fixed_price_eur_per_mwh)
        yearly = self.delivers @ (self.forward_price(volume_mw) * (self.kind == "year"))
        return np.asarray(
            yearly[:, None] + self._surcharge(self.terms.retail_slopes[0], self.terms.fixed_share)
        )

    @cached_property
    def variable_price(self) -> Floats:
        """The spot price plus the volume term and the markup."""
        return np.asarray(
            self.spot + self._surcharge(self.terms.retail_slopes[1], 1 - self.terms.fixed_share)
        )

    def bill(self, price: Floats, power_mw: Floats) -> Floats:
        """EUR per scenario."""
        return np.asarray(self.hours @ (price * power_mw))

    def mean_price(self, price: Floats) -> float:
        """Over all steps and scenarios, weighted by demand; NaN without any."""
        sold_mwh = (self.hours @ self.demand_mw).sum() or np.nan
        return float(self.bill(price, self.demand_mw).sum() / sold_mwh)

    def profit(self) -> Profit:
        """Retail revenue less spot and forward purchases, as a function of the volumes."""
        share, nothing = self.terms.fixed_share, np.zeros(len(self.contracts))
        retail_price = share * self.fixed_price(nothing) + (1 - share) * self.variable_price
        gain = self._over_contracts(self.spot) - self.base_price * self.contract_hours
        if self.terms.fixed_price_eur_per_mwh is None:
            passed_on = self.slope * (self.kind == "year")
            gain += passed_on * share * self._over_contracts(self.demand_mw)
        in_month = self.delivers[:, self.kind == "month"].T > 0
        least_mw = self.demand_mw.min(axis=1)
        return Profit(
            unhedged_eur=self.bill(retail_price - self.spot, self.demand_mw),
            gain_eur_per_mw=gain,
            premium_eur_per_mw2=self.slope * self.contract_hours,
            months=self.delivers[in_month.argmax(axis=1)],
            least_demand_mw=np.array([least_mw[steps].min() for steps in in_month]),
        )

    def _surcharge(self, slope: float, share: float) -> Floats:
        beyond_mw = share * self.demand_mw - self.terms.retail_reference_mw
        return np.asarray(slope * beyond_mw + self.terms.markup_eur_per_mwh)

    def _over_contracts(self, values: Floats) -> Floats:
        """Scenarios x contracts: the sum over each delivery period of value * hours."""
        return np.asarray(values.T @ (self.delivers * self.hours[:, None]))
