"""Charging that earns from the market for regulating power."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.caveats.sessions import IDEAL_MARKET, INCOME_APPROXIMATE, SESSIONS_IMPLAUSIBLE
from gridstudy.errors import InputError, check_choice, raise_problems
from gridstudy.ev.batteries import Batteries, describe_batteries
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.kernels.settlement import add_responses
from gridstudy.ev.need import Need, is_inside
from gridstudy.ev.regulating.fleet import FleetDispatch, Valuation, run_dispatch, settle_sessions
from gridstudy.ev.regulating.market import BalancingMarket, read_market
from gridstudy.ev.sessions import check_sessions, overlaps
from gridstudy.ranges import PositiveFraction, option_problems
from gridstudy.timeline import step_hours

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.analysis.limits import Limits
    from gridstudy.model.profiles.input import ProfileInput

PERFECT_BIDS = IDEAL_MARKET(
    "Regulating income assumes perfect bids: every response is accepted and settled at the "
    "marginal price of its step. Battery wear and an aggregator's fee are left out."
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
) -> Charging:
    """Let each car follow the prices of regulating power, and still leave with its charge.

    In each step a car charges at the electricity price if it would otherwise be late. If not, it
    discharges when the up price is above the electricity price, or else charges when the down
    price is below it (Hoogvliet, Litjens and van Sark, 2017). Charge beyond `departure_soc`
    carries over to the next session of the same `vehicle`.

    Parameters
    ----------
    sessions : DataFrame
        As for `charge_uncontrolled`. V2G also uses `battery_kwh`, `min_soc` and `efficiency`.
    balancing_prices : DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh` over time, NaN where nothing was activated.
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

    Returns
    -------
    Charging
        On the index of the prices. Income is a negative `cost_eur`. The sessions also get
        `required_kwh`, `up_kwh` and `down_kwh` (at the charger), `up_volume_kwh` and
        `down_volume_kwh` (as settled), `inherited_kwh` (in the battery, from the session before)
        and, with `net`, `income_given_up_eur` against a fleet that ignores the limits.
    """
    market = read_market(balancing_prices, price_eur_per_mwh)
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
        result, notes = run_dispatch(batteries, market), list[str]()
        put_off_kwh = np.zeros(len(sessions))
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
        result, put_off_kwh, columns, notes = regulate_within(
            fleet, market, transmission_efficiency, upstream
        )
    notes += _warnings(sessions, batteries, market, result, transmission_efficiency)
    if synthetic := balancing_prices.attrs.get("synthetic"):
        sessions.attrs["synthetic"] = (*sessions.attrs.get("synthetic", ()), *synthetic)
    return build_charging(
        sessions,
        batteries.intervals,
        result.energy_kwh,
        shortfall_kwh=result.shortfall_kwh,
        need=Need(
            is_inside(sessions, batteries.intervals.edges),
            result.before_kwh,
            result.deferred_kwh,
            put_off_kwh,
            result.surplus_kwh,
        ),
        price_eur_per_mwh=None,
        notes=[PERFECT_BIDS, *notes],
        inherited_kwh=result.inherited_kwh,
        **columns,
    )


def _warnings(
    sessions: pd.DataFrame,
    batteries: Batteries,
    market: BalancingMarket,
    result: FleetDispatch,
    efficiency: float,
) -> Iterator[str]:
    """What may flatter the income: deferred energy, a car in two places, a saturated market."""
    if (deferred_kwh := result.deferred_kwh.sum()) >= 0.05:
        yield INCOME_APPROXIMATE(
            f"Cars that are still plugged in when the period ends have {deferred_kwh:,.1f} kWh "
            "left to take, which is not in the cost. Allow for it when comparing strategies."
        )
    if "vehicle" in sessions and (twice := overlaps(sessions, "vehicle").sum()):
        yield SESSIONS_IMPLAUSIBLE(
            f"{twice:,} sessions overlap another of the same vehicle, and inherit no charge."
        )
    if np.isnan(market.activated_mw).all():
        return
    response_kwh = np.zeros((2, len(market.index)))
    add_responses(batteries.cars, result.energy_kwh, result.required, response_kwh)
    activated_kwh = 1000 * market.activated_mw * step_hours(market.index)
    excess_kwh = np.fmax(response_kwh / efficiency - activated_kwh, 0)
    if excess_kwh.any():
        yield INCOME_APPROXIMATE(
            f"The market is saturated in {excess_kwh.any(axis=0).sum():,} steps: "
            f"{excess_kwh.sum() * efficiency / response_kwh.sum():.1%} of the fleet's response "
            "exceeds what was activated, so the income is overstated."
        )
