"""What the same cars cost with every price known: with bids, as a bound, and without."""

from collections.abc import Sequence

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.markets.bidding.arbitrage import Storage, Trades, least_cost
from gridstudy.markets.bidding.cars import Cars
from gridstudy.markets.bidding.rules import DOWN, UP, Product
from gridstudy.markets.bidding.settlement import Settlement

TANGENTS = 6


def foresight_cost_eur(
    cars: Cars, products: Sequence[Product], settlement: Settlement, kwh_per_mw: float
) -> float:
    """The least cost of energy and wear, car by car. No strategy under the rules can cost less.

    Whole MW, symmetry, the activated volumes and the envelope are dropped. A market stays shut
    before its first gate closure, and wherever all chargers together are below its minimum bid.
    """
    intervals, periods = cars.intervals, np.arange(len(settlement.index))
    grid_kwh = cars.biddable[:-1] / cars.efficiency[intervals.sessions()]
    chargers_mw = np.bincount(intervals.steps(), grid_kwh, len(periods)) / kwh_per_mw
    eur_per_kwh = np.full((2, 2, len(periods)), np.nan)
    for m, product in enumerate(products):
        open_ = (periods >= product.lead) & (
            product.charger_share * chargers_mw >= product.min_mw - 1e-9
        )
        eur_per_mw = settlement.price[m] * settlement.period_h
        eur_per_kwh[m] = np.where(
            open_ & (settlement.share[m] > 0), eur_per_mw / kwh_per_mw, np.nan
        )
    shut = np.array([[np.inf], [-np.inf]])
    regulating, intraday = np.where(np.isnan(eur_per_kwh), shut, eur_per_kwh)
    trades = Trades(
        tariff=settlement.tariff / 1000,
        buy=intraday[DOWN],
        sell=intraday[UP],
        down=regulating[DOWN],
        up=regulating[UP],
        share=np.ascontiguousarray(settlement.share[0]),
        charger_share=float(products[0].charger_share),
    )
    return _least_cost_eur(cars, trades)


def day_ahead_cost_eur(cars: Cars, price: Floats, feed_in_price: Floats | None) -> float:
    """The least cost of energy and wear without bids. No car feeds back without a price for it."""
    never = np.full(len(price), np.inf)
    sell = -never if feed_in_price is None else feed_in_price / 1000
    trades = Trades(price / 1000, never, sell, never, -never, np.zeros((2, len(price))), 1.0)
    return _least_cost_eur(cars, trades)


def _least_cost_eur(cars: Cars, trades: Trades) -> float:
    storage = Storage(
        cars.intervals.first,
        cars.intervals.offsets,
        cars.successor,
        np.array(cars.efficiency),
        cars.target,
        cars.ceiling,
        np.where(cars.mode == "v2g", cars.wear_eur_at_1_kwh, -1.0),
        cars.storable,
        cars.biddable,
        cars.required,
    )
    exponent = cars.wear_exponent
    return float(least_cost(storage, trades, _below_wear_curve(exponent), exponent))


def _below_wear_curve(exponent: float) -> Floats:
    """Rows (depth, wear), from (1, 1) down: the corners of tangents under depth ** exponent."""
    if exponent == 1:
        return np.ones((1, 2))
    touch = np.linspace(0, 1, TANGENTS) ** 2
    slope = exponent * touch ** (exponent - 1)
    intercept = touch**exponent - slope * touch
    depth = -np.diff(intercept) / np.diff(slope)
    corners = np.column_stack([depth, intercept[1:] + slope[1:] * depth])
    return np.vstack([[1.0, 1.0], corners[::-1]])
