"""One round of the clearing: a linear program around the latest AC power flow."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from gridstudy.analysis.highs import LinearProgramme, Options, Term
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.markets.balancing.schedule import Linearisation, MarketBuses
from gridstudy.markets.bids import minimum_mw

# The last resorts, in their order, as multiples of the highest price.
LEFT_TO_SLACK, UNCARRIED, OVERLOAD = 50, 200, 10_000
FIRST_COME = 1e-6  # of equal prices, the earlier row wins by this share of the highest price
PENALTY_DRIFT = 0.02  # how far penalty factors may move before a pair of bids turns a profit
SAME_RANK = 0.005  # revalued prices this close are level, within the clearing's accuracy
_SIMPLEX: Options = {
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-10,
    "simplex_dual_edge_weight_strategy": 0,  # so few pivots do not repay the weights
}
_SEARCH: Options = {"mip_rel_gap": 1e-5, "mip_max_nodes": 300, "mip_feasibility_tolerance": 1e-8}


@dataclass(frozen=True)
class Activation:
    """MW of each bid, of each place's imbalance that no line can carry, and from each slack."""

    bid_mw: Floats
    uncarried_mw: Floats
    left_to_slack_mw: Floats
    cut_short: bool = False
    """The search among bids with a minimum stopped before it had ruled out a better choice."""

    @property
    def uncovered_mw(self) -> float:
        return float(self.uncarried_mw.sum() + np.abs(self.left_to_slack_mw).sum())


@dataclass(frozen=True, eq=False)
class Auction:
    """Bids and imbalance at the schedule's places. `sign` is 1 for an up bid and -1 for down."""

    place: Integers
    sign: Floats
    volume_mw: Floats
    price: Floats
    imbalance_mw: Floats
    place_island: Integers
    loss_aware: bool
    min_mw: Floats
    """Of a bid, nothing is activated or at least this."""
    committed_mw: Floats
    """The minimum of each bid that has been chosen, and else 0."""

    @classmethod
    def of(cls, bids: pd.DataFrame, places: MarketBuses, imbalance_mw: Floats, method: str) -> Self:
        return cls(
            place=places.buses.get_indexer(bids["bus"]),
            sign=np.where(bids["direction"].to_numpy() == "up", 1.0, -1.0),
            volume_mw=bids["volume_mw"].to_numpy(float),
            price=bids["price_eur_per_mwh"].to_numpy(float),
            imbalance_mw=imbalance_mw,
            place_island=places.island,
            loss_aware=method == "loss_aware",
            min_mw=minimum_mw(bids),
            committed_mw=np.zeros(len(bids)),
        )

    @property
    def tolerance_mw(self) -> float:
        """The mismatch that counts as none."""
        return float(np.clip(1e-5 * np.abs(self.imbalance_mw).sum(), 1e-7, 0.002))

    def committing(self, chosen: Flags) -> Self:
        """With these of the bids that have a minimum switched on, and the others off."""
        volume_mw = np.where(chosen | (self.min_mw == 0), self.volume_mw, 0)
        return replace(self, volume_mw=volume_mw, committed_mw=self.min_mw * chosen)

    def cost_eur_per_h(self, bid_mw: Floats) -> float:
        return float(self.sign * self.price @ bid_mw)

    def marginal_prices(self, bid_mw: Floats) -> tuple[dict[str, float], float]:
        """The last price taken in each direction, and the cost if all bids settle at those."""
        prices, cost = {}, 0.0
        for direction, sign in (("up", 1), ("down", -1)):
            taken = (self.sign == sign) & (bid_mw > 0)
            prices[direction] = sign * max(sign * self.price[taken], default=np.nan)
            cost += sign * prices[direction] * bid_mw[taken].sum() if taken.any() else 0
        return prices, float(cost)

    def injection_mw(self, activation: Activation) -> Floats:
        """What each place feeds in beyond its schedule."""
        remaining = self.imbalance_mw - np.sign(self.imbalance_mw) * activation.uncarried_mw
        return self.by_place(activation.bid_mw) - remaining

    def by_place(self, bid_mw: Floats) -> Floats:
        return np.bincount(self.place, self.sign * bid_mw, len(self.imbalance_mw)).astype(float)

    def ranking_price(self, delivery: Floats) -> Floats:
        """The price per MWh that decides each bid's turn."""
        return self.price / delivery[self.place] if self.loss_aware else self.price

    def is_counter(self, delivery: Floats) -> Flags:
        """Whether each bid works against what its island needs."""
        short = np.bincount(self.place_island, self.imbalance_mw * delivery) >= 0
        return np.asarray(short[self.place_island[self.place]] != (self.sign > 0))

    def skipped(self, bid_mw: Floats, state: Linearisation, *, short: bool) -> Flags:
        """Bids with volume left that rank ahead of one that was taken, or were needed anyway.

        A bid may be passed over, or be taken out of turn, for its minimum. That is no congestion.
        """
        rank = self.sign * self.ranking_price(state.delivery)
        wanted, island = ~self.is_counter(state.delivery), self.place_island[self.place]
        last = np.full(len(state.residual_mw), np.inf if short else -np.inf)
        taken = wanted & (bid_mw > self.min_mw)
        np.maximum.at(last, island[taken], rank[taken])
        ahead = rank + (SAME_RANK * np.abs(rank) if self.loss_aware else 0) < last[island]
        left = (self.volume_mw - bid_mw > self.tolerance_mw) & (bid_mw >= self.min_mw)
        return np.asarray(wanted & ahead & left & state.congested)

    def handicap(self, delivery: Floats) -> Floats:
        """EUR/MWh against each counter bid, so that no pair of up and down bids turns a profit.

        The operator balances and does not trade: such a bid is taken only to relieve a branch.
        """
        price, offered = self.ranking_price(delivery), self.volume_mw > 0
        best = self.sign * price - PENALTY_DRIFT * np.abs(price) - FIRST_COME
        up, down = (best[offered & (self.sign == way)].min(initial=np.inf) for way in (1, -1))
        return np.asarray(self.is_counter(delivery) * max(0.0, -(up + down)))


class Round:
    """Minimise sum(sign * price * bid), over the bids and the change dy of each place's injection:

    dy = bids - imbalance + uncarried - y,  |dy| <= move
    residual - delivery @ dy = left_to_slack       in each island
    excess + slopes @ dy <= overload               at each branch end near its limit
    """

    def __init__(self, auction: Auction, handicap: Floats, state: Linearisation) -> None:
        self.auction, self.state = auction, state
        self._solved: LinearProgramme | None = None
        self.highest = 1 + (np.abs(auction.price) + handicap).max(initial=0)
        turn = FIRST_COME * self.highest * np.linspace(0, 1, len(handicap))
        ranking = auction.sign * auction.ranking_price(state.delivery)
        self.bid_cost = (ranking + handicap + turn) * state.delivery[auction.place]

    def objective(self, activation: Activation) -> float:
        resorts = UNCARRIED * activation.uncarried_mw.sum()
        resorts += LEFT_TO_SLACK * np.abs(activation.left_to_slack_mw).sum()
        return float(self.bid_cost @ activation.bid_mw + self.highest * resorts)

    def best(self, move_mw: Floats, before: "Round | None") -> Activation:
        """The round `before` only speeds this one up."""
        lp = self._solved = LinearProgramme("The auction", "", **_SIMPLEX)
        columns = self._formulate(lp, move_mw)
        if before and before._solved:
            lp.start_like(before._solved)
        return self._activation(lp.solve(), *columns)

    def best_choice(self, tried: Sequence[Flags]) -> tuple[Flags, Activation] | None:
        """Which of the bids with a minimum to switch on, other than a choice that was tried:

        minimum * on <= bid <= volume * on

        Leaving anything uncovered costs more than any activation, so a choice that covers wins.
        None if the search finds no choice within its limits.
        """
        auction, lp = self.auction, LinearProgramme("The auction", "", **_SEARCH)
        bid, uncarried, slack = self._formulate(lp, np.full(len(self.state.delivery), np.inf))
        own = np.flatnonzero(auction.min_mw)
        on, row = lp.add_columns(len(own), cost=0, upper=1, whole=True), np.arange(len(own))
        for sign, bound_mw in ((1, auction.volume_mw), (-1, auction.min_mw)):
            lp.add_rows(
                len(own), [(row, bid[own], sign), (row, on, -sign * bound_mw[own])], upper=0
            )
        most_mw = 4 * (auction.volume_mw.sum() + np.abs(auction.imbalance_mw).sum())
        short = lp.add_columns(1, cost=most_mw, upper=1, whole=True)
        left = np.append(uncarried, slack)
        lp.add_rows(1, [(0 * left, left, 1), (0 * short, short, -most_mw)], upper=0)
        for chosen in tried:
            lp.add_rows(
                1, [(0 * row, on, np.where(chosen[own], 1.0, -1.0))], upper=chosen.sum() - 1
            )
        if (x := lp.solve_whole()) is None:
            return None
        chosen = np.zeros(len(bid), dtype=bool)
        chosen[own] = x[on] > 0.5
        return chosen, replace(
            self._activation(x, bid, uncarried, slack), cut_short=not lp.is_optimal
        )

    def _formulate(self, lp: LinearProgramme, move_mw: Floats) -> tuple[Integers, ...]:
        """Gives the columns of the bids, of what is not carried, and of what is left to slacks."""
        auction, state = self.auction, self.state
        place, island = np.arange(len(state.delivery)), np.arange(len(state.residual_mw))
        end, imbalance_mw = np.arange(len(state.excess_mw)), auction.imbalance_mw
        add, cost = lp.add_columns, self.bid_cost / self.highest
        bid = add(len(cost), cost=cost, lower=auction.committed_mw, upper=auction.volume_mw)
        uncarried = add(len(place), cost=UNCARRIED, upper=np.abs(imbalance_mw))
        more, less = add(2 * len(island), cost=LEFT_TO_SLACK, upper=np.inf).reshape(2, -1)
        change = add(len(place), cost=0, lower=-move_mw, upper=move_mw)
        overload = add(len(end), cost=OVERLOAD, upper=np.inf)

        at_places: list[Term] = [
            (auction.place, bid, auction.sign),
            (place, uncarried, np.sign(imbalance_mw)),
            (place, change, -1),
        ]
        needed_mw = imbalance_mw + state.injection_mw
        lp.add_rows(len(place), at_places, lower=needed_mw, upper=needed_mw)
        delivered = auction.place_island, change, state.delivery
        in_islands: list[Term] = [delivered, (island, more, 1), (island, less, -1)]
        lp.add_rows(len(island), in_islands, lower=state.residual_mw, upper=state.residual_mw)
        loaded = end.repeat(len(place)), np.tile(change, len(end)), state.slopes.ravel()
        lp.add_rows(len(end), [loaded, (end, overload, -1)], upper=-state.excess_mw)
        return bid, uncarried, np.array([more, less])

    def _activation(self, x: Floats, *columns: Integers) -> Activation:
        # The solver may pass a bound by its tolerance.
        bid_mw, uncarried_mw, (more, less) = (np.maximum(x[each], 0) for each in columns)
        return Activation(
            bid_mw.clip(self.auction.committed_mw, self.auction.volume_mw),
            np.minimum(uncarried_mw, np.abs(self.auction.imbalance_mw)),
            more - less,
        )
