"""One round of the clearing: a linear program around the latest AC power flow."""

from dataclasses import dataclass

import numpy as np

from gridstudy.analysis.highs import LinearProgramme, Term
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.markets.balancing.schedule import Linearisation

# The last resorts, in their order, as multiples of the highest price.
LEFT_TO_SLACK, UNCARRIED, OVERLOAD = 50, 200, 10_000
FIRST_COME = 1e-6  # of equal prices, the earlier row wins by this share of the highest price
PENALTY_DRIFT = 0.02  # how far penalty factors may move before a pair of bids turns a profit


@dataclass(frozen=True)
class Activation:
    """MW of each bid, of each place's imbalance that no line can carry, and from each slack."""

    bid_mw: Floats
    uncarried_mw: Floats
    left_to_slack_mw: Floats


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
        self.highest = 1 + (np.abs(auction.price) + handicap).max(initial=0)
        turn = FIRST_COME * self.highest * np.linspace(0, 1, len(handicap))
        ranking = auction.sign * auction.ranking_price(state.delivery)
        self.bid_cost = (ranking + handicap + turn) * state.delivery[auction.place]

    def objective(self, activation: Activation) -> float:
        resorts = UNCARRIED * activation.uncarried_mw.sum()
        resorts += LEFT_TO_SLACK * np.abs(activation.left_to_slack_mw).sum()
        return float(self.bid_cost @ activation.bid_mw + self.highest * resorts)

    def best(self, move_mw: Floats) -> Activation:
        auction, state = self.auction, self.state
        place, island = np.arange(len(state.delivery)), np.arange(len(state.residual_mw))
        end, imbalance_mw = np.arange(len(state.excess_mw)), auction.imbalance_mw
        lp = LinearProgramme("The auction", presolve="off", dual_feasibility_tolerance=1e-10)
        add = lp.add_columns
        bid = add(len(auction.price), cost=self.bid_cost / self.highest, upper=auction.volume_mw)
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

        x = np.maximum(lp.solve(), 0)  # the solver may pass a bound by its tolerance
        bid_mw = np.minimum(x[bid], auction.volume_mw)
        return Activation(bid_mw, np.minimum(x[uncarried], np.abs(imbalance_mw)), x[more] - x[less])
