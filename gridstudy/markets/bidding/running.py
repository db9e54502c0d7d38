"""Run an aggregator through a period of prices."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import pandas as pd

from gridstudy.errors import raise_problems
from gridstudy.ev.charging import Charging, build_charging, need_of
from gridstudy.ev.prices import on_steps_if_given
from gridstudy.ev.regulating.market import read_market
from gridstudy.ev.sessions.table import check_sessions
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.markets.bidding.cars import add_owner_choices, describe_cars
from gridstudy.markets.bidding.controller import Controller
from gridstudy.markets.bidding.delivery import Delivery
from gridstudy.markets.bidding.envelope import paced, read_envelope
from gridstudy.markets.bidding.foresight import foresight_cost_eur
from gridstudy.markets.bidding.ledger import Ledger
from gridstudy.markets.bidding.remarks import remarks
from gridstudy.markets.bidding.results import (
    Bidding,
    accounts,
    benefit_parts,
    bid_table,
    fleet_power,
)
from gridstudy.markets.bidding.rules import MarketRules, products
from gridstudy.markets.bidding.settlement import settle
from gridstudy.ranges import NotNegative, PositiveFraction, Range, option_problems

if TYPE_CHECKING:
    from gridstudy.analysis.envelope import FlexibilityEnvelope

Horizon = Annotated[int, Range("1 to 96 whole periods", whole=True, ge=1, le=96)]


def run_bidding(
    sessions: pd.DataFrame,
    balancing_prices: pd.DataFrame,
    *,
    rules: MarketRules | None = None,
    price_eur_per_mwh: float | pd.Series = 100.0,
    intraday_eur_per_mwh: pd.Series | None = None,
    down_bid_eur_per_mwh: float | pd.Series | None = None,
    up_bid_eur_per_mwh: float | pd.Series | None = None,
    smart_payment_eur_per_h: NotNegative = 0.028,
    v2g_payment_eur_per_h: NotNegative = 0.035,
    transmission_efficiency: PositiveFraction = 0.92,
    horizon_periods: Horizon = 4,
    envelope: "FlexibilityEnvelope | None" = None,
    day_ahead_price_eur_per_mwh: float | pd.Series | None = None,
    feed_in_price_eur_per_mwh: float | pd.Series | None = None,
    wear_eur_per_mwh: NotNegative | None = None,
) -> Bidding:
    """Bid period by period with what is known at gate closure, then deliver what is called.

    Every bid is backed by individual cars, and every car leaves with its promised charge. What
    a car must charge anyway is not bid.

    Parameters
    ----------
    sessions : DataFrame
        Known in advance. `min_soc` is the owner's guaranteed range. Three further columns are
        optional: `mode` ("priority", "smart" or, by default, "v2g"), `battery_cost_eur`, and
        `scale`, the number of cars that a row's `energy_kwh`, `max_power_kw` and `battery_kwh`
        are the sum of.
    balancing_prices : DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh`, per period or finer. The run lasts as they do.
        With `up_mw` and `down_mw`, no bid delivers more than was activated.
    rules : MarketRules, optional
        By default the Dutch ones of 2018.
    price_eur_per_mwh : float or Series
        The tariff for regular charging, known in advance.
    intraday_eur_per_mwh : Series, optional
        The intraday price. Without it that market is not used.
    down_bid_eur_per_mwh : float or Series, optional
        The price of down bids; by default 1 below the tariff.
    up_bid_eur_per_mwh : float or Series, optional
        The price of up bids; by default 45 above the tariff.
    smart_payment_eur_per_h, v2g_payment_eur_per_h : float
        Paid to an owner of that mode for each hour plugged in.
    transmission_efficiency : float
        A MW at the chargers counts as 1 / this at the market, for the losses it avoids.
    horizon_periods : int
        The periods that each round plans, from the one whose gate closes.
    envelope : FlexibilityEnvelope, optional
        Keeps the cars at each bus within its share of the net's headroom, whichever bids are
        called. Only charging that owners were promised may go beyond it, with a note.
    day_ahead_price_eur_per_mwh : float or Series, optional
        For the fair comparison: the same cars charged at least cost on this price, without bids.
        It splits the benefit and moves no bid.
    feed_in_price_eur_per_mwh : float or Series, optional
        What energy that is fed back earns in that comparison. Without it, none is fed back there.
    wear_eur_per_mwh : float, optional
        The cost of each MWh that a car feeds back, at the charger. By default wear follows from
        the battery's cost and the depth of discharge.

    Returns
    -------
    Bidding
    """
    problems = option_problems(run_bidding, locals())
    rules = MarketRules() if rules is None else rules
    if not isinstance(rules, MarketRules):
        problems.append(f"rules is a {type(rules).__name__}. Give MarketRules(...).")
    if feed_in_price_eur_per_mwh is not None and day_ahead_price_eur_per_mwh is None:
        problems.append(
            "feed_in_price_eur_per_mwh is for charging at least cost on day-ahead prices. "
            "Give day_ahead_price_eur_per_mwh too."
        )
    raise_problems("run_bidding", problems)
    payments = {"smart": smart_payment_eur_per_h, "v2g": v2g_payment_eur_per_h}
    market = read_market(balancing_prices, price_eur_per_mwh)
    bid_prices = (down_bid_eur_per_mwh, up_bid_eur_per_mwh)
    settlement = settle(market, rules, bid_prices, intraday_eur_per_mwh)
    index, markets = settlement.index, products(rules, intraday=intraday_eur_per_mwh is not None)
    day_ahead = on_steps_if_given(day_ahead_price_eur_per_mwh, index, "day_ahead_price_eur_per_mwh")
    feed_in = on_steps_if_given(feed_in_price_eur_per_mwh, index, "feed_in_price_eur_per_mwh")
    sessions, notes = add_owner_choices(
        check_sessions(sessions, index), flat_wear=wear_eur_per_mwh is not None
    )
    baseline = charge_uncontrolled(sessions, index, price_eur_per_mwh=price_eur_per_mwh)
    cars = describe_cars(
        sessions, index, baseline.sessions.delivered_kwh.to_numpy(), wear_eur_per_mwh
    )

    cap = None if envelope is None else read_envelope(envelope, sessions, index)
    ledger = Ledger(cars if cap is None else paced(cars, sessions, cap), len(markets))
    kwh_per_mw = 1000 * settlement.period_h * transmission_efficiency
    controller = Controller(ledger, markets, settlement, cap, kwh_per_mw, int(horizon_periods))
    delivery = Delivery(ledger, settlement, transmission_efficiency)
    for now in range(len(index)):
        controller.place_bids(now)
        delivery.run_period(now, controller.bid_mw[..., now])

    charging = _charging(sessions, delivery, baseline, payments)
    result, fleet_mw = charging.sessions, fleet_power(delivery)
    bids = bid_table(controller.bid_mw, markets, delivery, transmission_efficiency)
    least_eur = foresight_cost_eur(cars, markets, settlement, kwh_per_mw)
    notes += [*dict.fromkeys(controller.notes), *remarks(controller, delivery, sessions)]
    notes += [] if cap is None else cap.remarks(cars, delivery.energy_kwh)
    notes += [*sessions.attrs.get("synthetic", ()), *balancing_prices.attrs.get("synthetic", ())]
    owner = cars.intervals.sessions()
    return Bidding(
        bids=bids,
        charging=charging,
        fleet_mw=fleet_mw,
        accounts_eur=accounts(delivery, result),
        benefit_eur=float(result.benefit_eur.sum()),
        foresight_benefit_eur=float(
            (result.baseline_cost_eur - result.payment_eur).sum() - least_eur
        ),
        notes=(*notes, *charging.notes),
        **benefit_parts(result, cars, delivery, day_ahead, feed_in),
        _slot_soc=cars.start_soc[owner]
        + delivery.charge_after / result.battery_kwh.to_numpy()[owner],
    )


def _charging(
    sessions: pd.DataFrame, delivery: Delivery, baseline: Charging, payments: dict[str, float]
) -> Charging:
    intervals = delivery.ledger.cars.intervals
    eur_per_h = sessions["mode"].map(payments | {"priority": 0.0}).to_numpy(float)
    payment_eur = eur_per_h * sessions["scale"].to_numpy() * intervals.totals(intervals.hours())
    baseline_eur = baseline.sessions.cost_eur.to_numpy()
    cars = delivery.ledger.cars
    surplus, linked = delivery.ledger.charge - cars.target, cars.successor >= 0
    surplus[cars.successor[linked]] -= surplus[linked]  # what the next session inherits
    return build_charging(
        sessions,
        intervals,
        delivery.energy_kwh,
        shortfall_kwh=baseline.sessions.shortfall_kwh.to_numpy(),
        need=replace(need_of(baseline), surplus_kwh=surplus / cars.efficiency),
        cost_eur=delivery.cost_eur,
        wear_eur=delivery.wear_eur,
        payment_eur=payment_eur,
        baseline_cost_eur=baseline_eur,
        benefit_eur=baseline_eur - delivery.cost_eur - delivery.wear_eur - payment_eur,
    )
