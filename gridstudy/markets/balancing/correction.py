"""Clear, run the AC power flow, and clear again around its result until the two agree."""

from dataclasses import replace

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.errors import SolveError
from gridstudy.markets.balancing.auction import Activation, Auction, Round
from gridstudy.markets.balancing.schedule import Linearisation, Places

MOST_ROUNDS = 150
PATIENT_ROUNDS = 40  # after these every move shrinks, which ends any cycle
SMALLEST_GAIN = 3e-5  # of the money that changes hands


def tolerance_mw(auction: Auction) -> float:
    """The mismatch that counts as none."""
    return float(np.clip(1e-5 * np.abs(auction.imbalance_mw).sum(), 1e-7, 0.002))


def activate(auction: Auction, places: Places) -> tuple[Activation, Linearisation]:
    """The best activation that holds in AC, and the state that it leads to.

    Losses are curved, so an optimum may lie between two bids, where linear programs would swing
    from one to the other. A place that turns back may therefore move only half as far.
    """
    state, tolerance = places.start, tolerance_mw(auction)
    handicap = auction.handicap(state.delivery)
    now = Activation(0 * auction.price, np.abs(auction.imbalance_mw), 0 * state.residual_mw)
    move, last_step = np.full(len(state.delivery), np.inf), 0 * state.delivery
    for count in range(MOST_ROUNDS):
        clearing = Round(auction, handicap, state)
        proposal = clearing.best(move)
        step = auction.injection_mw(proposal) - state.injection_mw
        length = np.abs(step).max(initial=0)
        gain = abs(clearing.objective(now) - clearing.objective(proposal))
        holds = (
            state.within_limits
            and np.abs(state.residual_mw - now.left_to_slack_mw).max() < tolerance
        )
        if holds and gain <= SMALLEST_GAIN * np.abs(auction.price) @ now.bid_mw:
            return _rounded(now, tolerance), state
        reached = places.state(state.injection_mw + step)
        if reached is None:
            move = np.minimum(move, length / 2)
            if length < 10 * tolerance:
                break
            continue
        if length < tolerance / 10:
            return _rounded(proposal, tolerance), reached
        move = _next_move(move, step, last_step, growth=1.3 if count < PATIENT_ROUNDS else 0.7)
        now, state, last_step = proposal, reached, step
    raise SolveError(
        "No activation was found at which the AC power flow converges. Check the size and the "
        "unit of the imbalance, and give the branches their ratings."
    )


def _rounded(activation: Activation, tolerance: float) -> Activation:
    """A bid that a solver's rounding touched must not set the marginal price."""
    return replace(
        activation, bid_mw=np.where(activation.bid_mw > tolerance / 10, activation.bid_mw, 0)
    )


def _next_move(move: Floats, step: Floats, last_step: Floats, growth: float) -> Floats:
    turned = step * last_step < -1e-18
    halved = np.maximum(np.abs(step), np.abs(last_step)) / 2
    held_back = (np.abs(step) > 0.99 * move) | (growth < 1)
    return np.where(turned, np.minimum(move, halved), np.where(held_back, move * growth, move))
