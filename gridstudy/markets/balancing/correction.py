"""Clear, run the AC power flow, and clear again around its result until the two agree."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import SolveError
from gridstudy.markets.balancing.auction import LEFT_TO_SLACK, Activation, Auction, Round
from gridstudy.markets.balancing.schedule import Linearisation, MarketBuses

MOST_ROUNDS = 150
PATIENT_ROUNDS = 40  # after these every move shrinks, which ends any cycle
SMALLEST_GAIN = 3e-5  # of the money that changes hands
MOST_CHOICES = 12  # among the bids with a minimum, that are tried in AC
NEAR_ENOUGH = 0.01  # of an imbalance that cannot be covered: not worth another choice
_NO_ACTIVATION = (
    "No activation was found at which the AC power flow converges. Check the size and the unit of "
    "the imbalance, and give the branches their ratings."
)
Settled = tuple[Activation, Linearisation]


def activate(auction: Auction, places: MarketBuses) -> Settled:
    """The best activation that holds in AC, and the state that it leads to."""
    handicap = auction.handicap(places.start.delivery)
    activation, state = _settle(auction, places, handicap)
    if ((activation.bid_mw == 0) | (activation.bid_mw >= auction.min_mw)).all():
        return activation, state
    return _choose(auction, places, handicap, state)


def _choose(
    auction: Auction, places: MarketBuses, handicap: Floats, state: Linearisation
) -> Settled:
    """Choose among the bids with a minimum by a mixed-integer programme, and settle that in AC.

    Choose again around the best state so far, until no other choice promises more.
    """
    best, tried, cut_short = None, list[Flags](), False
    while len(tried) < 2 ** int(np.count_nonzero(auction.min_mw)):
        clearing = Round(auction, handicap, state)
        if (choice := clearing.best_choice(tried)) is None:
            cut_short = True
            break
        chosen, promised = choice
        cut_short = promised.cut_short
        if best and not _is_better(promised, best, clearing):
            break
        if cut_short := len(tried) == MOST_CHOICES:
            break
        tried.append(chosen)
        with suppress(SolveError):
            found, reached = _settle(auction.committing(chosen), places, handicap)
            if best is None or _is_better(found, best, clearing):
                best, state = found, reached
    if best is None:
        raise SolveError(_NO_ACTIVATION)
    return replace(best, cut_short=cut_short), state


def _is_better(one: Activation, other: Activation, clearing: Round) -> bool:
    auction = clearing.auction
    one_covers, other_covers = (e.uncovered_mw < auction.tolerance_mw for e in (one, other))
    if one_covers != other_covers:
        return one_covers
    least = SMALLEST_GAIN * float(np.abs(auction.price) @ other.bid_mw)
    if not other_covers:
        least += LEFT_TO_SLACK * clearing.highest * NEAR_ENOUGH * np.abs(auction.imbalance_mw).sum()
    return clearing.objective(one) < clearing.objective(other) - least


def _settle(auction: Auction, places: MarketBuses, handicap: Floats) -> Settled:
    """As if any part of a bid could be taken, beyond what is committed.

    Losses are curved, so an optimum may lie between two bids, where linear programs would swing
    from one to the other. A place that turns back may therefore move only half as far.
    """
    state, tolerance = places.start, auction.tolerance_mw
    now = Activation(0 * auction.price, np.abs(auction.imbalance_mw), 0 * state.residual_mw)
    move, last_step = np.full(len(state.delivery), np.inf), 0 * state.delivery
    clearing = None
    for count in range(MOST_ROUNDS):
        before, clearing = clearing, Round(auction, handicap, state)
        proposal = clearing.best(move, before)
        step = auction.injection_mw(proposal) - state.injection_mw
        length = np.abs(step).max(initial=0)
        gain = abs(clearing.objective(now) - clearing.objective(proposal))
        least = SMALLEST_GAIN * np.abs(auction.price) @ now.bid_mw
        if gain <= least and _holds(now, state, tolerance):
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
    raise SolveError(_NO_ACTIVATION)


def _holds(activation: Activation, state: Linearisation, tolerance: float) -> bool:
    mismatch_mw = np.abs(state.residual_mw - activation.left_to_slack_mw).max()
    return bool(state.within_limits and mismatch_mw < tolerance)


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
