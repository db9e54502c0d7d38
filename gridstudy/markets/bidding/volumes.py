"""The controller's optimisation: the volumes of the next bids, for the fleet as a whole."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gridstudy.grid.optimisation import solve
from gridstudy.markets.bidding.rules import DOWN, UP, Product
from gridstudy.solver.schedules import Floats

TIERS = 6  # groups of cars, from the least wear per kWh to the most
TIME_LIMIT_S = 10.0


@dataclass(frozen=True)
class Outlook:
    """The periods ahead, in MW at the market and in EUR for each MW that is bid."""

    largest_mw: Floats  # markets x directions x periods
    tier_mw: Floats  # markets x tiers x periods
    interval_mw: Floats  # directions x first x last period, summed over the periods
    down_gain_eur: Floats  # markets x periods
    up_gain_eur: Floats  # markets x tiers x periods, net of wear and recharging


class VolumeModel:
    """Compiled once, and solved in every period with a new outlook."""

    def __init__(self, products: Sequence[Product], periods: int) -> None:
        markets = range(len(products))
        self.largest = [cp.Parameter((2, periods)) for _ in markets]
        self.tiers = [cp.Parameter((TIERS, periods)) for _ in markets]
        self.down_gain = [cp.Parameter(periods) for _ in markets]
        self.up_gain = [cp.Parameter((TIERS, periods)) for _ in markets]
        self.bids = [cp.Variable((2, periods), nonneg=True) for _ in markets]
        self.intervals = np.triu_indices(periods)
        first, last = self.intervals
        within = (np.arange(periods)[:, None] >= first) & (np.arange(periods)[:, None] <= last)
        self.together = cp.Parameter((2, len(first)))

        gain, constraints = 0, [sum(self.bids) @ within.astype(float) <= self.together]
        for m, product in enumerate(products):
            bid, up_by_tier = self.bids[m], cp.Variable((TIERS, periods), nonneg=True)
            gain += self.down_gain[m] @ bid[DOWN] + cp.vdot(self.up_gain[m], up_by_tier)
            constraints += [
                up_by_tier <= self.tiers[m],
                cp.sum(up_by_tier, axis=0) == bid[UP],
                *_none_or_from_minimum(product, bid, self.largest[m]),
                *_whole_steps(product, bid),
                *_symmetry(product, bid),
            ]
        self.problem = cp.Problem(cp.Maximize(gain), constraints)

    def best(self, outlook: Outlook) -> tuple[Floats, tuple[str, ...]]:
        """Markets x directions x periods in MW, and a note if the solver ran out of time."""
        for parameters, values in (
            (self.largest, outlook.largest_mw),
            (self.tiers, outlook.tier_mw),
            (self.down_gain, outlook.down_gain_eur),
            (self.up_gain, outlook.up_gain_eur),
        ):
            for parameter, value in zip(parameters, values, strict=True):
                parameter.value = value
        self.together.value = outlook.interval_mw[:, *self.intervals]
        optimum = solve(
            self.problem, "A round of bids", time_limit_s=TIME_LIMIT_S, warm_start=False
        )
        return np.stack([bid.value for bid in self.bids]), optimum.notes


def _none_or_from_minimum(
    product: Product, bid: cp.Variable, largest: cp.Parameter
) -> list[cp.Constraint]:
    if product.min_mw <= product.step_mw:
        return [bid <= largest]
    placed = cp.Variable(bid.shape, boolean=True)
    return [bid >= product.min_mw * placed, bid <= cp.multiply(largest, placed)]


def _whole_steps(product: Product, bid: cp.Variable) -> list[cp.Constraint]:
    return (
        [bid == product.step_mw * cp.Variable(bid.shape, integer=True)] if product.step_mw else []
    )


def _symmetry(product: Product, bid: cp.Variable) -> list[cp.Constraint]:
    return [bid[UP] == bid[DOWN]] if product.symmetric else []
