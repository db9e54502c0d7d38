"""What a run of bidding says about its regulating bids."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.errors import counted
from gridstudy.markets.bidding.controller import Controller
from gridstudy.markets.bidding.delivery import Delivery
from gridstudy.markets.bidding.rules import DOWN, UP

NOTHING_MW = 1e-9
WHOLE_PERIODS = MARKET_SIMPLIFIED(
    "A called bid counts for its whole period at that period's best price, which flatters the "
    'result. With prices per minute, activation="minutes" counts only the minutes in which it is '
    "called."
)
NO_VOLUMES = MARKET_SIMPLIFIED(
    "Where the prices have no up_mw or down_mw, a bid is called in full, however little the "
    "operator activated. Add those columns to cap it."
)


def remarks(controller: Controller, delivery: Delivery, sessions: pd.DataFrame) -> Iterator[str]:
    settlement, bid_mw = delivery.settlement, controller.bid_mw[0]
    share = np.where(bid_mw > 0, settlement.share[0], 0.0)
    if not bid_mw.any():
        yield f"No regulating bid was placed: {_why_no_bid(controller, sessions)}"
    elif settlement.by_whole_periods and share.any():
        yield WHOLE_PERIODS
    if periods := int(((share > 0) & (share < 1)).any(axis=0).sum()):
        yield MARKET_SIMPLIFIED(
            f"In {periods:,} periods a bid is called for part of the time. The schedule holds each "
            "period's mean power, so a power flow of it misses the peaks within those periods."
        )
    cut_mwh = bid_mw * share * (1 - delivery.depth[0]) * settlement.period_h
    if periods := int(cut_mwh.any(axis=0).sum()):
        yield MARKET_SIMPLIFIED(
            f"In {counted(periods, 'period')} the operator activated less than the fleet bid, so "
            f"{cut_mwh.sum():,.4g} MWh were not called. The fleet then gets all that was activated "
            "and leaves other bidders nothing, which flatters the result."
        )
    if np.isinf(settlement.activated_mw[share > 0]).any():
        yield NO_VOLUMES


def _why_no_bid(controller: Controller, sessions: pd.DataFrame) -> str:
    """The first obstacle, and what removes it."""
    product, offer_mw = controller.products[0], controller.on_offer_mw
    most_mw = float((offer_mw.min(axis=0) if product.symmetric else offer_mw).max())
    capped = "" if controller.cap is None else " within the envelope"
    if product.lead >= offer_mw.shape[1]:
        return "the prices end before the first gate closure has passed. Lengthen the period."
    if product.largest_bid(most_mw):
        return "none promised a profit at these bid prices, after wear."
    if offer_mw[DOWN].max() <= NOTHING_MW and most_mw <= NOTHING_MW:
        return (
            f"no car could ever charge more than it had to{capped}. That takes a mode other than "
            '"priority", and more time plugged in than the charging needs.'
        )
    v2g = sessions[sessions["mode"] == "v2g"]
    one_way = "or set symmetric to false in the rules."
    if product.symmetric and offer_mw[UP].max() <= NOTHING_MW:
        lack = f"bids must be equal up and down, and no car could ever feed back{capped}."
        if v2g.empty:
            return f'{lack} Give some the mode "v2g", {one_way}'
        if v2g.battery_kwh.isna().any():
            why = "without which none drops below its charge on arrival"
            return f"{lack} Give battery_kwh, {why}, {one_way}"
        return f"{lack} Lower min_soc, {one_way}"
    both = " both up and down" if product.symmetric else ""
    sizes = "give battery_kwh for all, " if v2g.battery_kwh.isna().any() else ""
    return (
        f"the fleet had at most {most_mw:.3g} MW to offer{both}{capped}, and the smallest bid is "
        f"{max(product.min_mw, product.step_mw):g} MW. Add cars (in a case, with count or scale), "
        f"{sizes}or relax the MarketRules."
    )
