"""What a run of bidding gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.benefit import PARTS, parts_of_benefit
from gridstudy.ev.charging import Charging, schedule_of
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.markets.bidding.cars import Cars
from gridstudy.markets.bidding.delivery import Delivery
from gridstudy.markets.bidding.foresight import day_ahead_cost_eur
from gridstudy.markets.bidding.rules import DIRECTIONS, DOWN, UP, Product

MARKETS = ("regulating", "intraday")


@dataclass(frozen=True, eq=False, repr=False)
class Bidding:
    """An aggregator's bids, their delivery and their worth.

    Attributes
    ----------
    bids : DataFrame
        One row per bid: `time`, `placed`, `market`, `direction`, `volume_mw`,
        `price_eur_per_mwh`, `settlement_eur_per_mwh`, `called_share` (of its volume over the
        period) and `delivered_mwh` (summed from the cars, as it counts at the market).
    charging : Charging
        Its sessions have `cost_eur` (energy bought less energy sold), `wear_eur`, `payment_eur`,
        `baseline_cost_eur` (uncontrolled charging) and `benefit_eur`.
    fleet_mw : DataFrame
        Time x purpose, at the chargers: `regular`, and `down` and `up` in each market. Up is
        negative.
    accounts_eur : Series
        The parts that sum to the benefit. Income is positive.
    benefit_eur : float
        Over uncontrolled charging, after wear and the owners' payments.
    foresight_benefit_eur : float
        Its upper bound, with every price known in advance.
    tariff_gap_eur, timing_eur, regulation_eur : float
        The benefit in three parts: from buying at day-ahead prices in place of the tariff, from
        charging at least cost on those, and from the bids. The last is the fair figure: the gain
        over the same cars without bids, after the owners' payments. All are NaN without
        `day_ahead_price_eur_per_mwh`.
    soc : DataFrame
        Time x charge point, at the end of each period. NaN while away or without `battery_kwh`.
    profiles : dict
        For `run_power_flow`.
    notes : tuple of str
    """

    bids: pd.DataFrame
    charging: Charging
    fleet_mw: pd.DataFrame
    accounts_eur: pd.Series
    benefit_eur: float
    foresight_benefit_eur: float
    notes: tuple[str, ...]
    tariff_gap_eur: float = field(kw_only=True)
    timing_eur: float = field(kw_only=True)
    regulation_eur: float = field(kw_only=True)
    _slot_soc: Floats = field(kw_only=True)

    @property
    def profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        """Profiles for `run_power_flow`."""
        return self.charging.profiles

    @cached_property
    def soc(self) -> pd.DataFrame:
        """Time x charge point, as a fraction."""
        intervals = schedule_of(self.charging)[0]
        column, points = pd.factorize(self.charging.sessions.charge_point, sort=True)
        soc = np.full((len(intervals.index), len(points)), np.nan)
        soc[intervals.steps(), column[intervals.sessions()]] = self._slot_soc
        return pd.DataFrame(soc, intervals.index, pd.Index(points, name="charge_point"))

    def __repr__(self) -> str:
        return (
            f"Bidding({len(self.bids):,} bids, {(self.bids.called_share > 0).sum():,} called, "
            f"benefit {self.benefit_eur:,.2f} EUR of at most {self.foresight_benefit_eur:,.2f}, "
            f"{len(self.notes)} notes)"
        )


def bid_table(
    bid_mw: Floats, products: Sequence[Product], delivery: Delivery, transmission_efficiency: float
) -> pd.DataFrame:
    settlement = delivery.settlement
    period, market, direction = np.nonzero(bid_mw.transpose(2, 0, 1))
    at, leads = (market, direction, period), np.array([product.lead for product in products])
    return pd.DataFrame(
        {
            "time": settlement.index[period],
            "placed": settlement.index[period - leads[market]],
            "market": np.array(MARKETS, dtype=object)[market],
            "direction": np.array(DIRECTIONS, dtype=object)[direction],
            "volume_mw": bid_mw[at],
            "price_eur_per_mwh": settlement.bid_price[direction, period],
            "settlement_eur_per_mwh": settlement.price[at],
            "called_share": (settlement.share * delivery.depth)[at],
            "delivered_mwh": delivery.delivered_kwh[at] / 1000 / transmission_efficiency,
        }
    )


def fleet_power(delivery: Delivery) -> pd.DataFrame:
    kwh = {"regular": delivery.regular_kwh}
    for market, delivered_kwh in zip(MARKETS, delivery.delivered_kwh, strict=False):
        kwh |= {f"{market}_down": delivered_kwh[DOWN], f"{market}_up": 0.0 - delivered_kwh[UP]}
    return pd.DataFrame(kwh, delivery.settlement.index) / 1000 / delivery.settlement.period_h


def accounts(delivery: Delivery, sessions: pd.DataFrame) -> pd.Series:
    eur = {
        "uncontrolled_charging_avoided": sessions.baseline_cost_eur.sum(),
        "regular_charging": -delivery.regular_kwh @ delivery.settlement.tariff / 1000,
    }
    traded_eur = (delivery.delivered_kwh * delivery.eur_per_kwh).sum(axis=2)
    for market, (paid_eur, earned_eur) in zip(MARKETS, traded_eur, strict=False):
        eur |= {f"{market}_down": -paid_eur, f"{market}_up": earned_eur}
    eur |= {"battery_wear": -sessions.wear_eur.sum(), "owner_payments": -sessions.payment_eur.sum()}
    return pd.Series(eur, name="eur", dtype=float) + 0.0


def benefit_parts(
    sessions: pd.DataFrame,
    cars: Cars,
    delivery: Delivery,
    day_ahead: Floats | None,
    feed_in: Floats | None,
) -> dict[str, float]:
    """The owners' payments count against regulation, since cars can charge at least cost unpaid."""
    if day_ahead is None:
        return dict.fromkeys(PARTS, np.nan)
    benefit_eur, settlement = float(sessions.benefit_eur.sum()), delivery.settlement
    price = pd.Series(day_ahead, settlement.index)
    plain = charge_uncontrolled(sessions, price.index, price_eur_per_mwh=price).sessions
    plain_eur = float(plain.cost_eur.sum())
    # Only regular charging pays the tariff, so only that is priced anew.
    markup_eur = delivery.regular_kwh @ (settlement.tariff - day_ahead) / 1000
    bidding_eur = float(sessions.baseline_cost_eur.sum() - benefit_eur - markup_eur)
    least_eur = day_ahead_cost_eur(cars, day_ahead, feed_in)
    return parts_of_benefit(benefit_eur, plain_eur - bidding_eur, plain_eur - least_eur)
