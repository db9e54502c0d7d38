"""The controller's optimisation: the volumes of the next bids, for the fleet as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gridstudy.analysis.optimisation import solve
from gridstudy.arrays import Floats
from gridstudy.markets.bidding.rules import DOWN, UP, Product

TIERS = 6  # groups of cars, from those whose part in a bid costs least to those where it costs most
TIME_LIMIT_S = 10.0


@dataclass(frozen=True)
class Outlook:
    """The periods ahead, in MW at the market and in expected EUR for each MW that is bid."""

    largest_mw: Floats  # markets x directions x periods
    tier_mw: Floats  # markets x directions x tiers x periods
    gain_eur: Floats  # the same, net of energy at the tariff, wear and the headroom it uses up
    interval_mw: Floats  # directions x first x last period, summed over the periods


class VolumeModel:
    """Compiled once, and solved in every period with a new outlook."""

    def __init__(self, products: Sequence[Product], periods: int) -> None:
        self.intervals = first, last = np.triu_indices(periods)
        within = (np.arange(periods)[:, None] >= first) & (np.arange(periods)[:, None] <= last)
        rows = 2 * len(products)  # down and up in each market
        self.largest = cp.Parameter((rows, periods))
        self.tiers, self.gain = (cp.Parameter((rows * TIERS, periods)) for _ in range(2))
        self.together = cp.Parameter((2, len(first)))

        by_tier = cp.Variable((rows * TIERS, periods), nonneg=True)
        self.bids = np.kron(np.eye(rows), np.ones(TIERS)) @ by_tier
        all_markets = np.tile(np.eye(2), len(products)) @ self.bids
        constraints = [by_tier <= self.tiers, all_markets @ within.astype(float) <= self.together]
        soonest = min(product.lead for product in products)
        for market, product in enumerate(products):
            own = slice(2 * market, 2 * market + 2)
            constraints += [
                *_none_or_from_minimum(product, self.bids[own], self.largest[own]),
                # Later bids are planned again before they bind, so they need not be whole yet.
                *_whole_steps(product, self.bids[own, product.lead - soonest]),
                *_symmetry(product, self.bids[own]),
            ]
        self.problem = cp.Problem(cp.Maximize(cp.vdot(self.gain, by_tier)), constraints)

    def best(self, outlook: Outlook) -> tuple[Floats, tuple[str, ...]]:
        """Markets x directions x periods in MW, and a note if the solver ran out of time."""
        self.largest.value = outlook.largest_mw.reshape(self.largest.shape)
        self.tiers.value = outlook.tier_mw.reshape(self.tiers.shape)
        self.gain.value = outlook.gain_eur.reshape(self.gain.shape)
        self.together.value = outlook.interval_mw[:, *self.intervals]
        optimum = solve(
            self.problem, "A round of bids", time_limit_s=TIME_LIMIT_S, warm_start=False
        )
        return self.bids.value.reshape(outlook.largest_mw.shape), optimum.notes


def _none_or_from_minimum(
    product: Product, bid: cp.Expression, largest: cp.Expression
) -> list[cp.Constraint]:
    if product.min_mw <= product.step_mw:
        return [bid <= largest]
    placed = cp.Variable(bid.shape, boolean=True)
    return [bid >= product.min_mw * placed, bid <= cp.multiply(largest, placed)]


def _whole_steps(product: Product, bid: cp.Expression) -> list[cp.Constraint]:
    return (
        [bid == product.step_mw * cp.Variable(bid.shape, integer=True)] if product.step_mw else []
    )


def _symmetry(product: Product, bid: cp.Expression) -> list[cp.Constraint]:
    return [bid[UP] == bid[DOWN]] if product.symmetric else []
