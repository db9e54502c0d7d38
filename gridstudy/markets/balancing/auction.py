"""One round of the clearing: a linear program around the latest AC power flow."""

from dataclasses import dataclass

import highspy
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.markets.balancing.schedule import State

# The last resorts, in their order, as multiples of the highest price.
LEFT_TO_SLACK, SET_ASIDE, OVERLOAD = 50, 200, 10_000
FIRST_COME = 1e-6  # of equal prices, the earlier row wins by this share of the highest price
PENALTY_DRIFT = 0.02  # how far penalty factors may move before a pair of bids turns a profit
HIGHS_OPTIONS = {"output_flag": False, "presolve": "off", "dual_feasibility_tolerance": 1e-10}


@dataclass(frozen=True)
class Activation:
    """MW of each bid, of each place's imbalance that no line can carry, and from each slack."""

    bid_mw: Floats
    set_aside_mw: Floats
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
        remaining = self.imbalance_mw - np.sign(self.imbalance_mw) * activation.set_aside_mw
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

    dy = bids - imbalance + set_aside - y,  |dy| <= move
    residual - delivery @ dy = left_to_slack       in each island
    excess + slopes @ dy <= overload               at each branch end near its limit
    """

    def __init__(self, auction: Auction, handicap: Floats, state: State) -> None:
        self.auction, self.state = auction, state
        self.highest = 1 + (np.abs(auction.price) + handicap).max(initial=0)
        turn = FIRST_COME * self.highest * np.linspace(0, 1, len(handicap))
        ranking = auction.sign * auction.ranking_price(state.delivery)
        self.bid_cost = (ranking + handicap + turn) * state.delivery[auction.place]

    def objective(self, activation: Activation) -> float:
        resorts = SET_ASIDE * activation.set_aside_mw.sum()
        resorts += LEFT_TO_SLACK * np.abs(activation.left_to_slack_mw).sum()
        return float(self.bid_cost @ activation.bid_mw + self.highest * resorts)

    def best(self, move_mw: Floats) -> Activation:
        auction, state = self.auction, self.state
        bids, places = len(auction.price), len(auction.imbalance_mw)
        islands, ends = len(state.residual_mw), len(state.excess_mw)
        columns: list[tuple[ArrayLike, ...]] = [  # cost, lower bound and upper bound
            (self.bid_cost / self.highest, 0, auction.volume_mw),
            (np.full(places, SET_ASIDE), 0, np.abs(auction.imbalance_mw)),
            (np.full(2 * islands, LEFT_TO_SLACK), 0, np.inf),
            (np.zeros(places), -move_mw, move_mw),
            (np.full(ends, OVERLOAD), 0, np.inf),
        ]
        cost, lower, upper = np.hstack([np.broadcast_arrays(*column) for column in columns])
        targets = np.append(auction.imbalance_mw + state.injection_mw, state.residual_mw)
        rows = np.append(targets, np.full(ends, -np.inf)), np.append(targets, -state.excess_mw)
        x = np.clip(_solve(cost, (lower, upper), self._matrix(len(cost)), rows), lower, upper)
        bid_mw, set_aside, more, less, _ = np.split(x, np.cumsum([bids, places, islands, islands]))
        return Activation(bid_mw, set_aside, more - less)

    def _matrix(self, columns: int) -> sp.csc_array:
        auction, state = self.auction, self.state
        bids, places, islands = len(auction.price), len(state.delivery), len(state.residual_mw)
        place, island, end = map(np.arange, (places, islands, len(state.excess_mw)))
        slack, change = bids + places + island, bids + places + 2 * islands + place
        entries: list[tuple[ArrayLike, ...]] = [  # row, column and value
            (auction.place, np.arange(bids), auction.sign),
            (place, bids + place, np.sign(auction.imbalance_mw)),
            (place, change, -1),
            (places + auction.place_island, change, state.delivery),
            (places + island, slack, 1),
            (places + island, slack + islands, -1),
            (places + islands + end[:, None], change, state.slopes),
            (places + islands + end, columns - len(end) + end, -1),
        ]
        flat = [np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries]
        row, column, value = np.hstack(flat)
        at = (row.astype(np.int32), column.astype(np.int32))
        return sp.csc_array((value, at), shape=(places + islands + len(end), columns))


def _solve(
    cost: Floats, columns: tuple[Floats, Floats], matrix: sp.csc_array, rows: tuple[Floats, Floats]
) -> Floats:
    """HiGHS is called directly, since a modelling layer would take longer than the solve."""
    program, highs = highspy.HighsLp(), highspy.Highs()
    program.num_row_, program.num_col_ = matrix.shape
    program.col_cost_, (program.col_lower_, program.col_upper_) = cost, columns
    program.row_lower_, program.row_upper_ = rows
    stored = program.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    for option, value in HIGHS_OPTIONS.items():
        highs.setOptionValue(option, value)
    highs.passModel(program)
    highs.run()
    if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
        raise SolveError(f"The bids could not be cleared: {highs.modelStatusToString(status)}.")
    return np.array(highs.getSolution().col_value)
