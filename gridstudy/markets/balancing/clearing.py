"""Cover an imbalance from a list of bids, and account for what that costs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.branch_ends import BRANCH_LIMITS
from gridstudy.arrays import Flags, Floats
from gridstudy.errors import InputError, check_choice, name_some, raise_problems
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.balancing.auction import Activation, Auction
from gridstudy.markets.balancing.correction import activate, tolerance_mw
from gridstudy.markets.balancing.schedule import Linearisation, Places, Schedule
from gridstudy.markets.bids import revalue_bids

METHODS = ("loss_aware", "merit_order")
SAME_RANK = 0.005  # revalued prices this close are level, within the clearing's accuracy


@dataclass(frozen=True, eq=False, repr=False)
class Balancing:
    """The outcome of one clearing.

    Attributes
    ----------
    bids : DataFrame
        The bids in their order, plus `penalty_factor` and `revalued_eur_per_mwh` at the schedule,
        `activated_mw` (never negative) and `skipped_for_congestion`: wholly or partly passed over
        although it was its turn.
    cost_eur_per_h : float
        Paid as bid, at the original prices: up minus down.
    marginal_price_eur_per_mwh : Series
        "up" is the highest price activated and "down" the lowest; NaN if there is none.
    cost_at_marginal_price_eur_per_h : float
        The cost if every activated bid is settled at its direction's marginal price.
    residual_mw : float
        What is left to the slack: positive for an uncovered shortage. If one island is short and
        another long, it is the larger of the two, and `notes` has both.
    loss_change_mw : float
        Losses after activation, less those of the schedule.
    flow : PowerFlow
        After activation. The imbalance and the bids are power at their buses, except that the
        slack itself delivers the bids at its bus.
    events : DataFrame
        What `check_limits` finds in that flow, plus `scheduled`: whether the schedule broke that
        limit already.
    notes : tuple of str
    """

    bids: pd.DataFrame
    cost_eur_per_h: float
    marginal_price_eur_per_mwh: pd.Series
    cost_at_marginal_price_eur_per_h: float
    residual_mw: float
    loss_change_mw: float
    flow: PowerFlow
    events: pd.DataFrame
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        up, down = (
            self.bids["activated_mw"][self.bids["direction"] == way] for way in ("up", "down")
        )
        return (
            f"Balancing({up.sum():.5g} MW up, {down.sum():.5g} MW down, "
            f"{self.cost_eur_per_h:,.6g} EUR/h, residual {self.residual_mw:z.3f} MW, "
            f"{len(self.notes)} notes)"
        )


def clear_balancing(
    net: pandapowerNet,
    bids: pd.DataFrame,
    imbalance_mw: pd.Series,
    *,
    method: str = "loss_aware",
    branch_limit: str = "current",
    limits: Limits | None = None,
) -> Balancing:
    """Activate bids until the AC power flow brings the slack back to its schedule.

    No branch limit is newly broken or made worse. A bid against the imbalance's direction is
    taken only to relieve a branch. Voltage setpoints are held; voltage and reactive excursions
    are reported in `events` and block no bid. What the bids cannot cover is `residual_mw`.

    Parameters
    ----------
    net : pandapowerNet
        Holds the schedule, such as ``run_opf(net).flow.net_at(time)``.
    bids : DataFrame
        `bus`, `direction` ("up" or "down"), `volume_mw` and `price_eur_per_mwh`. Any part of a
        bid may be activated. The price of a down bid is paid to the operator.
    imbalance_mw : Series
        By bus, added to the schedule as load: positive for a shortage.
    method : {"loss_aware", "merit_order"}
        Rank the bids by price x penalty factor, which costs least, or by price alone.
    branch_limit : {"current", "mva"}
        Limit the current, as `check_limits` does, or the apparent power at both ends.
    limits : Limits, optional
        Resolved as in `check_limits`.

    Returns
    -------
    Balancing
    """
    check_choice("method", method, METHODS)
    check_choice("branch_limit", branch_limit, BRANCH_LIMITS)
    return clear_on(Schedule(net, branch_limit, limits), bids, imbalance_mw, method)


def clear_on(
    schedule: Schedule,
    bids: pd.DataFrame,
    imbalance_mw: pd.Series,
    method: str,
    *,
    check: bool = True,
) -> Balancing:
    """One of many clearings on a schedule. `check` has pandapower confirm the final flow."""
    bids = revalue_bids(bids, schedule.penalty)
    imbalance = _check_imbalance(imbalance_mw, schedule.penalty)
    places = Places(schedule, imbalance.index.union(bids["bus"].unique()))
    auction = Auction(
        place=places.buses.get_indexer(bids["bus"]),
        sign=np.where(bids["direction"] == "up", 1.0, -1.0),
        volume_mw=bids["volume_mw"].to_numpy(),
        price=bids["price_eur_per_mwh"].to_numpy(),
        imbalance_mw=imbalance.reindex(places.buses, fill_value=0.0).to_numpy(),
        place_island=places.island,
        loss_aware=method == "loss_aware",
    )
    activation, state = activate(auction, places)
    flow, residual_mw = _after_activation(places, auction, activation, check)
    residual_mw[np.abs(residual_mw) < 2 * tolerance_mw(auction)] = 0
    skipped = _skipped(auction, activation.bid_mw, state, short=bool(residual_mw.any()))
    marginal_price, marginal_cost = _at_marginal_prices(auction, activation.bid_mw)
    events = schedule.events(flow)
    notes = [*_notes(schedule, flow, residual_mw, events), *schedule.notes, *flow.notes]
    return Balancing(
        bids.assign(activated_mw=activation.bid_mw, skipped_for_congestion=skipped),
        float(auction.sign * auction.price @ activation.bid_mw),
        marginal_price,
        marginal_cost,
        _uncovered_mw(residual_mw),
        float(flow.losses_mw.iloc[0] - schedule.flow.losses_mw.iloc[0]),
        flow,
        events,
        tuple(dict.fromkeys(notes)),
    )


def _check_imbalance(imbalance_mw: object, penalty: pd.Series) -> pd.Series:
    if isinstance(imbalance_mw, dict):
        imbalance_mw = pd.Series(imbalance_mw)
    if not isinstance(imbalance_mw, pd.Series):
        raise InputError(
            f"imbalance_mw is a {type(imbalance_mw).__name__}. Losses depend on where the "
            "imbalance is, so give a Series by bus, such as pd.Series({41: 159.0})."
        )
    buses = imbalance_mw.index
    values = pd.to_numeric(imbalance_mw, errors="coerce").to_numpy(float, na_value=np.nan)
    known = buses.isin(penalty.index)
    supplied = buses.isin(penalty.dropna().index)
    faults = {
        "is not a bus of the net. Use indices of net.bus.": ~known,
        "is cut off from every source. Leave it out.": known & ~supplied & (values != 0),
        "has no finite number. Write 0 if that is meant.": ~np.isfinite(values),
    }
    problems = [f"bus {name_some(buses[at])} {cause}" for cause, at in faults.items() if at.any()]
    raise_problems("imbalance_mw", problems)
    return (
        pd.Series(values[values != 0], buses[values != 0].astype(np.int64)).groupby(level=0).sum()
    )


def _after_activation(
    places: Places, auction: Auction, activation: Activation, check: bool
) -> tuple[PowerFlow, Floats]:
    """The flow with the whole imbalance, and what it leaves to each island's slack."""
    schedule, bid_mw = places.schedule, auction.by_place(activation.bid_mw)
    own_mw = np.where(schedule.at_slack(places.buses), bid_mw, 0)
    load_mw = pd.Series(auction.imbalance_mw - bid_mw + own_mw, places.buses)
    flow, islands = schedule.solve(load_mw, check=check), len(schedule.slack_mw)
    if not flow.converged.iloc[0]:
        uncarried_mw = np.sign(auction.imbalance_mw) * activation.uncarried_mw
        return flow, activation.left_to_slack_mw + np.bincount(places.island, uncarried_mw, islands)
    return flow, schedule.slack_change_mw(flow) - np.bincount(places.island, own_mw, islands)


def _uncovered_mw(residual_mw: Floats) -> float:
    """One island's surplus does not cover another's shortage."""
    return float(max(residual_mw.clip(min=0).sum(), residual_mw.clip(max=0).sum(), key=abs))


def _skipped(auction: Auction, bid_mw: Floats, state: Linearisation, *, short: bool) -> Flags:
    """Bids with volume left that rank ahead of one that was taken, or were needed anyway."""
    rank = auction.sign * auction.ranking_price(state.delivery)
    wanted, island = ~auction.is_counter(state.delivery), auction.place_island[auction.place]
    last = np.full(len(state.residual_mw), np.inf if short else -np.inf)
    np.maximum.at(last, island[wanted & (bid_mw > 0)], rank[wanted & (bid_mw > 0)])
    ahead = rank + (SAME_RANK * np.abs(rank) if auction.loss_aware else 0) < last[island]
    left = auction.volume_mw - bid_mw > tolerance_mw(auction)
    return np.asarray(wanted & ahead & left & state.congested)


def _at_marginal_prices(auction: Auction, bid_mw: Floats) -> tuple[pd.Series, float]:
    prices, cost = {}, 0.0
    for direction, sign in (("up", 1), ("down", -1)):
        taken = (auction.sign == sign) & (bid_mw > 0)
        prices[direction] = sign * max(sign * auction.price[taken], default=np.nan)
        cost += sign * prices[direction] * bid_mw[taken].sum() if taken.any() else 0
    return pd.Series(prices, name="marginal_price_eur_per_mwh"), float(cost)


def _notes(
    schedule: Schedule, flow: PowerFlow, residual_mw: Floats, events: pd.DataFrame
) -> Iterator[str]:
    for mw in residual_mw[residual_mw != 0]:
        kind = "shortage" if mw > 0 else "surplus"
        yield f"The bids leave a {kind} of {abs(mw):.4g} MW to the slack."
    if not flow.converged.iloc[0]:
        yield "The power flow has no solution with that much left, so the residual omits losses."
    elif overloads := schedule.overloads(flow):
        worst_first = [
            f"{label} at {percent:.2f} %" for label, percent in reversed(overloads.items())
        ]
        yield f"The bids cannot keep the imbalance from overloading {name_some(worst_first)}."
    new = events[~events["scheduled"] & ~events["kind"].isin(["overload", "unsolved"])]
    if len(new):
        yield (
            f"Voltage or reactive limits are newly broken at {name_some(new['name'])}. "
            "They block no bid; see events."
        )
