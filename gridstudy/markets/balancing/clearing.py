"""Cover an imbalance from a list of bids, and account for what that costs."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.branch_ends import BRANCH_LIMITS
from gridstudy.arrays import Floats
from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.errors import InputError, check_choice, name_some, raise_problems
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.balancing.auction import Activation, Auction
from gridstudy.markets.balancing.correction import activate
from gridstudy.markets.balancing.schedule import MarketBuses, Schedule
from gridstudy.markets.bids import revalue_bids

METHODS = ("loss_aware", "merit_order")
SEARCH_CUT_SHORT = MARKET_SIMPLIFIED(
    "The search among bids with a minimum was cut short, so a better choice of them may exist."
)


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
        `bus`, `direction` ("up" or "down"), `volume_mw` and `price_eur_per_mwh`. The price of a
        down bid is paid to the operator. Any part of a bid may be activated, unless it has a
        `min_volume_mw`, or `divisible` is False.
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
    places = schedule.places(imbalance.index.union(bids["bus"].unique()))
    imbalance = imbalance.reindex(places.buses, fill_value=0.0)
    auction = Auction.of(bids, places, imbalance.to_numpy(), method)
    activation, state = activate(auction, places)
    flow, residual_mw = _after_activation(schedule, places, auction, activation, check)
    residual_mw[np.abs(residual_mw) < 2 * auction.tolerance_mw] = 0
    skipped = auction.skipped(activation.bid_mw, state, short=bool(residual_mw.any()))
    marginal_price, marginal_cost = auction.marginal_prices(activation.bid_mw)
    events = schedule.events(flow)
    notes = [*_notes(schedule, flow, residual_mw, events), *schedule.notes, *flow.notes]
    notes += [SEARCH_CUT_SHORT] * activation.cut_short
    return Balancing(
        bids.assign(activated_mw=activation.bid_mw, skipped_for_congestion=skipped),
        auction.cost_eur_per_h(activation.bid_mw),
        pd.Series(marginal_price, name="marginal_price_eur_per_mwh"),
        marginal_cost,
        uncovered_mw(residual_mw),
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
    schedule: Schedule, places: MarketBuses, auction: Auction, activation: Activation, check: bool
) -> tuple[PowerFlow, Floats]:
    """The flow with the whole imbalance, and what it leaves to each island's slack."""
    bid_mw = auction.by_place(activation.bid_mw)
    own_mw = np.where(places.at_slack, bid_mw, 0)
    load_mw = pd.Series(auction.imbalance_mw - bid_mw + own_mw, places.buses)
    flow, islands = schedule.solve(load_mw, check=check), len(schedule.slack_mw)
    if not flow.converged.iloc[0]:
        uncarried_mw = np.sign(auction.imbalance_mw) * activation.uncarried_mw
        return flow, activation.left_to_slack_mw + np.bincount(places.island, uncarried_mw, islands)
    return flow, schedule.slack_change_mw(flow) - np.bincount(places.island, own_mw, islands)


def uncovered_mw(residual_mw: Floats) -> float:
    """One island's surplus does not cover another's shortage."""
    return float(max(residual_mw.clip(min=0).sum(), residual_mw.clip(max=0).sum(), key=abs))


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
