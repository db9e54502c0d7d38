"""Charging that earns from the market for regulating power."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.sessions import IDEAL_MARKET, INCOME_APPROXIMATE, SESSIONS_IMPLAUSIBLE
from gridstudy.errors import InputError, check_choice, raise_problems
from gridstudy.ev.benefit import least_cost_eur, split_benefit
from gridstudy.ev.charging import Charging, build_charging, schedule_of
from gridstudy.ev.prices import on_steps_if_given
from gridstudy.ev.regulating.fleet import FleetDispatch, Valuation, run_dispatch, settle_sessions
from gridstudy.ev.regulating.market import BalancingMarket, read_market
from gridstudy.ev.schedules.batteries import describe_batteries
from gridstudy.ev.sessions.table import check_sessions, overlaps
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.ranges import NotNegative, PositiveFraction, option_problems

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.analysis.limits import Limits
    from gridstudy.model.profiles.input import ProfileInput

PERFECT_BIDS = IDEAL_MARKET(
    "Regulating income assumes perfect bids: every response is accepted, up to the activated "
    "volume if that is given, and settled at the marginal price of its step. An aggregator's fee "
    "is left out, and so is battery wear unless wear_eur_per_mwh is set."
)
SPARE_CHARGE = IDEAL_MARKET(
    "Regulating cars keep charge above departure_soc for their next session, and least-cost "
    "charging does not. What that brings is counted as regulation."
)


def charge_regulating(
    sessions: pd.DataFrame,
    balancing_prices: pd.DataFrame,
    *,
    price_eur_per_mwh: float | pd.Series = 100.0,
    transmission_efficiency: PositiveFraction = 0.92,
    net: "pandapowerNet | None" = None,
    profiles: "ProfileInput" = None,
    limits: "Limits | None" = None,
    v2g: bool = True,
    method: str = "ac",
    upstream_efficiency: PositiveFraction | None = None,
    wear_eur_per_mwh: NotNegative = 0.0,
    feed_in_price_eur_per_mwh: float | pd.Series | None = None,
    day_ahead_price_eur_per_mwh: float | pd.Series | None = None,
) -> Charging:
    """Let each car follow the prices of regulating power, and still leave with its charge.

    In each step a car charges at the electricity price if it would otherwise be late. If not, it
    discharges when the up price is above the electricity price, or else charges when the down
    price is below it (Hoogvliet, Litjens and van Sark, 2017). Charge beyond `departure_soc`
    carries over to the next session of the same `vehicle`.

    Parameters
    ----------
    sessions : DataFrame
        As for `charge_uncontrolled`. Also uses `battery_kwh`, `min_soc`, `max_soc` and
        `efficiency`.
    balancing_prices : DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh` over time, NaN where nothing was activated. With
        `up_mw` and `down_mw`, the fleet sells no more than was activated.
    price_eur_per_mwh : float or Series
        The electricity price.
    transmission_efficiency : float
        A kWh at a charger counts as 1 / transmission_efficiency kWh of regulating energy.
    net : pandapowerNet, optional
        Keep within this net's limits, and value each response by the loss factor of its bus.
        The sessions need a `bus`.
    profiles : optional
        The net's base load, as for `run_power_flow`. Its steps may be longer than the prices'.
    limits : Limits, optional
        As for `check_limits`.
    v2g : bool
        Whether cars may discharge.
    method : {"ac", "3ph", "dc"}
        The power flow in which the limits must hold.
    upstream_efficiency : float, optional
        With `net`, the efficiency of the grid above it. By default the square root of
        `transmission_efficiency`, 0.959, which puts half of the flat loss there.
    wear_eur_per_mwh : float
        The cost of each MWh that a car feeds back, at the charger. The up price must cover it too.
    feed_in_price_eur_per_mwh : float or Series, optional
        What fed-back energy earns outside the balancing market. A car sells there when that beats
        the up price and covers wear and recharging. Without it, cars feed back only to regulate.
    day_ahead_price_eur_per_mwh : float or Series, optional
        For the fair comparison: the same cars charged at least cost on this price. It splits the
        benefit and changes no response.

    Returns
    -------
    Charging
        On the index of the prices. Income is a negative `cost_eur`. The sessions also get
        `required_kwh`, `up_kwh`, `down_kwh` and `fed_in_kwh` (at the charger), `up_volume_kwh` and
        `down_volume_kwh` (as settled), their income `up_eur` and `down_eur`, `wear_eur` (not in the
        cost) and `inherited_kwh` (in the battery, from the session before). With `net` they get
        `income_given_up_eur` against a fleet that ignores the limits. With day-ahead prices they
        get `benefit_eur` over uncontrolled charging, and its parts `tariff_gap_eur`, `timing_eur`
        and `regulation_eur`.
    """
    feed_in, day_ahead = feed_in_price_eur_per_mwh, day_ahead_price_eur_per_mwh
    market = read_market(balancing_prices, price_eur_per_mwh, feed_in, wear_eur_per_mwh)
    day_ahead = on_steps_if_given(day_ahead, market.index, "day_ahead_price_eur_per_mwh")
    sessions = check_sessions(sessions, market.index)
    check_choice("v2g", v2g, (True, False))
    check_choice("method", method, ("ac", "3ph", "dc"))
    raise_problems("charge_regulating", option_problems(charge_regulating, locals()))
    of_a_net = (profiles, limits, upstream_efficiency)
    if net is None and (method != "ac" or any(given is not None for given in of_a_net)):
        raise InputError(
            "profiles, limits, method and upstream_efficiency need a net. Give net= as well."
        )
    batteries = describe_batteries(sessions, market.index, v2g)
    if net is None or sessions.empty:
        result = run_dispatch(batteries, market.calls(1 / transmission_efficiency))
        notes = list[str]()
        flat = Valuation.flat(batteries, transmission_efficiency)
        (columns,) = settle_sessions(batteries, market, [result], flat)
        if net is not None:
            columns["income_given_up_eur"] = np.zeros(0)
    else:
        # Imported here, so that a run without a net does not wait for pandapower.
        from gridstudy.ev.on_net import FleetOnNet
        from gridstudy.ev.regulating.network import regulate_within

        fleet = FleetOnNet(sessions, batteries, net, profiles, limits, method)
        upstream = upstream_efficiency or transmission_efficiency**0.5
        result, columns, notes = regulate_within(fleet, market, transmission_efficiency, upstream)
    notes += _warnings(sessions, market, result)
    if day_ahead is not None and result.inherited_kwh.any():
        notes.append(SPARE_CHARGE)
    if synthetic := balancing_prices.attrs.get("synthetic"):
        sessions.attrs["synthetic"] = (*sessions.attrs.get("synthetic", ()), *synthetic)
    charging = build_charging(
        sessions,
        batteries.intervals,
        result.energy_kwh,
        shortfall_kwh=result.shortfall_kwh,
        need=result.need,
        notes=[PERFECT_BIDS, *notes],
        inherited_kwh=result.inherited_kwh,
        **columns,
    )
    if day_ahead is None:
        return charging
    parts = _benefit(charging, result, market, day_ahead, v2g)
    return replace(charging, sessions=charging.sessions.assign(**parts))


def _benefit(
    charging: Charging, result: FleetDispatch, market: BalancingMarket, day_ahead: Floats, v2g: bool
) -> dict[str, Floats]:
    """Only the required energy is bought at the tariff, so only that is priced anew."""
    sessions, tariff, (intervals, kwh) = charging.sessions, market.prices[0], schedule_of(charging)
    cost_eur = (sessions.cost_eur + sessions.wear_eur).to_numpy()
    markup_eur = intervals.totals(kwh * result.required, tariff - day_ahead) / 1000
    feed_in = market.feed_in if v2g else None
    return split_benefit(
        charging,
        charge_uncontrolled(sessions, market.index),
        (cost_eur, tariff),
        (cost_eur - markup_eur, day_ahead),
        least_cost_eur(sessions, market.index, day_ahead, feed_in, market.wear_eur_per_mwh),
    )


def _warnings(
    sessions: pd.DataFrame, market: BalancingMarket, result: FleetDispatch
) -> Iterator[str]:
    """What may flatter the income: coarse prices, deferred energy, a car in two places."""
    if (minutes := market.held_minutes()) > 1:
        yield IDEAL_MARKET(
            f"Each balancing price holds for {minutes:g} minutes, and cars respond for all that "
            "time, even if it was called for one minute. That can flatter the income. Use prices "
            "by the minute, in steps of a minute."
        )
    if (deferred_kwh := result.need.after_kwh.sum()) >= 0.05:
        yield INCOME_APPROXIMATE(
            f"Cars that are still plugged in when the period ends have {deferred_kwh:,.1f} kWh "
            "left to take, which is not in the cost. Allow for it when comparing strategies."
        )
    if "vehicle" in sessions and (twice := overlaps(sessions, "vehicle").sum()):
        yield SESSIONS_IMPLAUSIBLE(
            f"{twice:,} sessions overlap another of the same vehicle, and inherit no charge."
        )
    if result.saturated_steps:
        yield INCOME_APPROXIMATE(
            f"The market is saturated in {result.saturated_steps:,} steps, in which the fleet is "
            "cut to what was activated. It is taken to win all of that, at an unchanged price."
        )
