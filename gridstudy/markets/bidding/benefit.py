"""The benefit over uncontrolled charging at the tariff, split by where it comes from.

Each part is the saving of one step along this chain, so that they add up:

    uncontrolled at the tariff -> uncontrolled at day-ahead prices       tariff gap
                               -> least cost at day-ahead prices         timing
                               -> bidding, the rest at day-ahead prices  regulation
                               -> bidding, the rest at the tariff        tariff gap again
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.ev.benefit import PARTS
from gridstudy.ev.prices import on_steps
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.markets.bidding.cars import Cars
from gridstudy.markets.bidding.delivery import Delivery
from gridstudy.markets.bidding.foresight import day_ahead_cost_eur


class FairPrices(NamedTuple):
    """EUR/MWh at the charger in each period."""

    day_ahead: Floats
    feed_in: Floats | None


def read_fair_prices(
    day_ahead: float | pd.Series | None, feed_in: float | pd.Series | None, index: pd.DatetimeIndex
) -> FairPrices | None:
    if day_ahead is None:
        if feed_in is not None:
            raise InputError(
                "feed_in_price_eur_per_mwh is for charging at least cost on day-ahead prices. "
                "Give day_ahead_price_eur_per_mwh too."
            )
        return None
    return FairPrices(
        on_steps(day_ahead, index, "day_ahead_price_eur_per_mwh"),
        None if feed_in is None else on_steps(feed_in, index, "feed_in_price_eur_per_mwh"),
    )


def split_benefit(
    sessions: pd.DataFrame,
    cars: Cars,
    delivery: Delivery,
    prices: FairPrices | None,
) -> dict[str, float]:
    """`sessions` are the result's. Only bidding pays the owners: they can time charging alone."""
    if prices is None:
        return dict.fromkeys(PARTS, np.nan)
    index = delivery.settlement.index
    price = pd.Series(prices.day_ahead, index)
    uncontrolled_eur = charge_uncontrolled(
        sessions, index, price_eur_per_mwh=price
    ).sessions.cost_eur.sum()
    least_eur = day_ahead_cost_eur(cars, *prices)
    markup_eur = delivery.regular_kwh @ (delivery.settlement.tariff - prices.day_ahead) / 1000
    bidding_eur = (sessions.cost_eur + sessions.wear_eur + sessions.payment_eur).sum() - markup_eur
    return {
        "tariff_gap_eur": float(sessions.baseline_cost_eur.sum() - uncontrolled_eur - markup_eur),
        "timing_eur": float(uncontrolled_eur - least_eur),
        "regulation_eur": float(least_eur - bidding_eur),
    }
