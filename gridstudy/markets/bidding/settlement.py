"""Which bids each period's prices call, and what may be expected from the periods before."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError
from gridstudy.ev.prices import on_steps
from gridstudy.ev.regulating.market import BalancingMarket
from gridstudy.markets.bidding.rules import DOWN, UP, MarketRules
from gridstudy.timeline import NS_PER_MINUTE, step_edges, ticks

# The thesis bids 99 and 145 at a tariff of 100: just below it, and above it by the wear.
BID_MARGINS_EUR_PER_MWH = (-1.0, 45.0)
MEMORY_DAYS = 14
HALF_LIFE_DAYS = 3.0
SAME_TIME_HOURS = 2.0


@dataclass(frozen=True, eq=False)
class Settlement:
    """The market's periods and their prices, in EUR/MWh."""

    index: pd.DatetimeIndex
    period_h: float
    tariff: Floats
    bid_price: Floats  # directions x periods
    share: Floats  # markets x directions x periods: the part of the period that a bid is called for
    price: Floats  # the same shape: what a called bid settles at
    by_whole_periods: bool  # no regulating bid is called for only some minutes of its period
    # Directions x periods x steps of the prices, for regulating bids.
    step_share: Floats
    activated_mw: Floats  # infinite where the prices do not give it

    def depth(self, now: int, bid_mw: Floats) -> Floats:
        """Markets x directions: the part of each bid that is taken, on average, while it is called.

        In no step does a regulating bid deliver more than the operator activated.
        """
        depth, offered_mw = np.ones(bid_mw.shape), self.step_share[:, now] * bid_mw[0, :, None]
        taken_mw = np.minimum(offered_mw, self.activated_mw[:, now]).sum(axis=1)
        np.divide(taken_mw, offered_mw.sum(axis=1), out=depth[0], where=offered_mw.any(axis=1))
        return depth

    def forecast(self, now: int, periods: Integers) -> tuple[Floats, Floats]:
        """The expected share, and share x price, from the periods before `now` alone.

        Recent days and the same time of day weigh most. Before anything is known, a bid is
        taken to be called half of the time at its own price.
        """
        past = np.arange(max(0, now - round(MEMORY_DAYS * 24 / self.period_h)), now)
        age_h = (periods - past[:, None]) * self.period_h
        apart_h = (age_h + 12) % 24 - 12
        alike = 0.1 + np.exp(-((apart_h / SAME_TIME_HOURS) ** 2))
        weight, prior = 0.5 ** (age_h / 24 / HALF_LIFE_DAYS) * alike, 0.1
        share, total = self.share[..., past], weight.sum(axis=0) + prior
        paid = (share * np.nan_to_num(self.price[..., past])) @ weight
        return (
            (share @ weight + prior / 2) / total,
            (paid + prior / 2 * self.bid_price[:, periods]) / total,
        )


def bidding_periods(price_index: pd.DatetimeIndex, rules: MarketRules) -> pd.DatetimeIndex:
    """The market's periods. The prices must fill them, in equal steps that divide a period."""
    edges, length = ticks(step_edges(price_index)), pd.Timedelta(minutes=rules.period_minutes)
    steps = np.unique(np.diff(edges))
    if len(steps) > 1 or length.value % steps[0]:
        raise InputError(
            f"balancing_prices has steps of up to {steps[-1] / NS_PER_MINUTE:g} minutes, which "
            f"do not divide periods of {rules.period_minutes} evenly. Give prices in equal, finer "
            "steps, or set period_minutes."
        )
    if price_index[0].minute % rules.period_minutes or (edges[-1] - edges[0]) % length.value:
        raise InputError(
            f"balancing_prices runs from {price_index[0]} to {step_edges(price_index)[-1]}, which "
            f"is not whole periods of {rules.period_minutes} minutes. Trim its ends."
        )
    return pd.date_range(
        price_index[0], periods=(edges[-1] - edges[0]) // length.value, freq=length
    )


def settle(
    market: BalancingMarket,
    rules: MarketRules,
    bid_prices: tuple[float | pd.Series | None, float | pd.Series | None],
    intraday_eur_per_mwh: float | pd.Series | None,
) -> Settlement:
    """A down bid is called at or below its price, and an up bid at or above."""
    index = bidding_periods(market.index, rules)
    tariff, up, down = market.prices.reshape(3, len(index), -1)
    tariff = tariff.mean(axis=1)
    bid_price = _bid_prices(bid_prices, tariff, index)
    reached = np.stack([down <= bid_price[DOWN, :, None], up >= bid_price[UP, :, None]])
    up_mw, down_mw = market.activated_mw.reshape(2, len(index), -1)
    activated_mw = np.stack([down_mw, up_mw])
    unknown_mw = np.where(np.isnan([down, up]), 0.0, np.inf)
    activated_mw = np.where(np.isnan(activated_mw), unknown_mw, activated_mw)
    reached &= activated_mw > 0
    if rules.activation == "period":
        reached = reached.max(axis=2, keepdims=True)
        activated_mw = activated_mw.mean(axis=2, keepdims=True)
    # Where both directions are called at once, each gets half of the time.
    step_share = reached / np.maximum(reached.sum(axis=0), 1)
    shares = [step_share.mean(axis=2)]
    prices = [np.stack([np.fmin.reduce(down, axis=1), np.fmax.reduce(up, axis=1)])]
    if intraday_eur_per_mwh is not None:
        traded = on_steps(intraday_eur_per_mwh, index, "intraday_eur_per_mwh")
        shares.append(np.stack([traded <= bid_price[DOWN], traded >= bid_price[UP]]))
        prices.append(np.stack([traded, traded]))
    return Settlement(
        index,
        rules.period_minutes / 60,
        tariff,
        bid_price,
        np.stack(shares),
        np.stack(prices),
        by_whole_periods=bool((reached == reached[..., :1]).all()),
        step_share=step_share,
        activated_mw=activated_mw,
    )


def _bid_prices(
    given: tuple[float | pd.Series | None, ...], tariff: Floats, index: pd.DatetimeIndex
) -> Floats:
    names = ("down_bid_eur_per_mwh", "up_bid_eur_per_mwh")
    down, up = (
        tariff + margin if price is None else on_steps(price, index, name)
        for price, margin, name in zip(given, BID_MARGINS_EUR_PER_MWH, names, strict=True)
    )
    if (down >= up).any():
        at = int(np.argmax(down >= up))
        raise InputError(
            f"At {index[at]} the down bid ({down[at]:g} EUR/MWh) is not below the up bid "
            f"({up[at]:g}), so the fleet would buy dearer than it sells. "
            f"Correct {' or '.join(names)}."
        )
    return np.stack([down, up])
