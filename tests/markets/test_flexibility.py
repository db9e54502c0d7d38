"""Only flexibility earns, and a benefit is what it is said to be."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.markets.fleet import car_steps
from tests.markets.test_bidding import (
    DAY,
    NAN,
    RELAXED,
    START,
    ZONE,
    assert_promises_kept,
    one_car,
    prices,
    random_sessions,
    wild_prices,
)
from tests.markets.test_offers import LOAD, two_areas

ANY_VOLUME = replace(RELAXED, intraday_min_bid_mw=0, intraday_bid_step_mw=0)
UNPAID = {"smart_payment_eur_per_h": 0, "v2g_payment_eur_per_h": 0}


def random_price(seed, index=DAY):
    return pd.Series(np.random.default_rng(seed).uniform(-20, 120, len(index)), index)


def parts(result):
    return [result.tariff_gap_eur, result.timing_eur, result.regulation_eur]


@pytest.mark.parametrize("seed", range(6))
def test_a_fleet_without_slack_earns_nothing_from_bids_or_timing(seed):
    sessions = random_sessions(seed).assign(battery_kwh=400.0)
    hours = (sessions.departure - sessions.arrival) / pd.Timedelta(hours=1)
    result = gs.run_bidding(
        sessions.assign(energy_kwh=sessions.max_power_kw * hours),
        wild_prices(seed, DAY[:32]),
        rules=replace(ANY_VOLUME, symmetric=seed % 2 == 0, gate_closure_minutes=20 * seed),
        intraday_eur_per_mwh=random_price(seed),
        day_ahead_price_eur_per_mwh=random_price(seed + 1),
        feed_in_price_eur_per_mwh=random_price(seed + 2),
        **UNPAID,
    )
    assert result.charging.sessions.baseline_cost_eur.sum() > 10
    assert result.bids.empty
    gains = [result.benefit_eur, result.foresight_benefit_eur, *parts(result)]
    assert gains == pytest.approx([0] * 5, abs=1e-6)
    assert any("no car could ever charge more than it had to" in note for note in result.notes)


def fleet_without_slack(seed, index, vehicles):
    """Its chargers give a day's driving only by running all day."""
    rng = np.random.default_rng(seed)
    fleet = gs.Fleet(
        vehicles,
        battery_kwh=200,
        max_power_kw=rng.uniform(1, 3),
        initial_soc=0.5,
        efficiency=rng.uniform(0.8, 1),
        driving_pattern=rng.uniform(0, 1, 24),
    )
    plugged_kw = car_steps(fleet, index).plugged_kw
    return replace(fleet, daily_kwh=fleet.efficiency * plugged_kw.sum()), plugged_kw


@pytest.mark.parametrize("seed", range(3))
def test_a_planned_fleet_without_slack_makes_no_regulating_bid(seed):
    index = LOAD["load", "p_mw"].index
    plan = gs.plan_fleet(two_areas(), LOAD, fleet_without_slack(seed, index, {1: 1000})[0])
    assert all(gs.fleet_bids(plan, time, 40).empty for time in index)


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_without_slack_costs_the_day_ahead_market_what_a_fixed_load_does(seed):
    index = pd.date_range("2019-01-07", periods=24, freq="h", tz=ZONE)
    fleet, load_mw = fleet_without_slack(seed, index, 1000)
    demand_mw = random_price(seed, index) + 40
    units = pd.DataFrame({"max_mw": [100, 100], "cost_eur_per_mwh": [10, 30]}, ["cheap", "dear"])
    total_mw = demand_mw + load_mw
    fixed_eur = (10 * total_mw + 20 * (total_mw - 100).clip(lower=0)).sum()
    for way in ("joint", "aggregator"):
        cleared = gs.clear_day_ahead(units, demand_mw, fleet=fleet, scheduling=way)
        assert cleared.cost_eur == pytest.approx(fixed_eur)


@pytest.mark.parametrize("seed", range(2))
def test_a_fleet_without_slack_brings_the_retailer_what_a_fixed_load_does(seed):
    index = pd.date_range("2019-01-07", periods=24, freq="h", tz=ZONE)
    fleet, load_mw = fleet_without_slack(seed, index, 1000)
    spot = pd.DataFrame({n: random_price(seed + n, index) for n in range(4)})
    plan = gs.plan_retailer(spot, 50.0, fleet=fleet)
    fixed = gs.plan_retailer(spot, pd.Series(50 + load_mw, index))
    assert plan.profit_eur.tolist() == pytest.approx(fixed.profit_eur.tolist())


@pytest.mark.parametrize("seed", range(3))
def test_a_call_moves_the_fleets_power_by_all_that_is_sold(seed):
    sessions, market = random_sessions(seed), wild_prices(seed, DAY[:32], both=False)
    sessions = sessions.assign(max_power_kw=3.7, energy_kwh=sessions.energy_kwh / 2)
    result = gs.run_bidding(sessions, market, rules=RELAXED)
    down = result.bids[(result.bids.direction == "down") & (result.bids.called_share > 0)]
    for bid in down.iloc[[len(down) // 2, -1]].itertuples():
        quiet = market.copy()
        quiet.loc[bid.time] = NAN
        uncalled = gs.run_bidding(sessions, quiet, rules=RELAXED)
        moved_mw = (result.fleet_mw - uncalled.fleet_mw).loc[bid.time].sum()
        assert moved_mw / 4 / 0.92 == pytest.approx(bid.delivered_mwh)


@pytest.mark.parametrize(
    ("activation", "activated_kw", "mean_kw"),
    [
        ("minutes", [0, 2, 900], (2 + 7.6) / 3),
        ("period", [0, 2, 4], 2),
        ("period", [0, 2, 900], 7.6),
    ],
)
@pytest.mark.parametrize("direction", ["down", "up"])
def test_a_bid_delivers_no_more_than_was_activated(direction, activation, activated_kw, mean_kw):
    minutes = pd.date_range(START, periods=6 * 60, freq="min")
    market = prices(10.0, index=minutes) if direction == "down" else prices(NAN, 900.0, minutes)
    market[f"{direction}_mw"] = np.tile(np.repeat(activated_kw, 5), 24) / 1000
    rules = replace(RELAXED, activation=activation)
    result = gs.run_bidding(one_car(), market, rules=rules, transmission_efficiency=1)
    bids = result.bids[result.bids.direction == direction]
    assert bids.delivered_mwh.max() == pytest.approx(mean_kw / 4000)
    assert any("activated less" in note for note in result.notes) == (mean_kw < 7.6)
    assert not any("have no up_mw" in note for note in result.notes)
    assert_promises_kept(result)


def test_prices_without_volumes_are_said_to_cap_nothing():
    result = gs.run_bidding(one_car(), prices(10.0, index=DAY[:24]), rules=RELAXED)
    assert any("have no up_mw or down_mw" in note for note in result.notes)


SMALL = gs.MarketRules(min_bid_mw=0.001, bid_step_mw=0)
ONE_WAY = replace(SMALL, symmetric=False)


@pytest.mark.parametrize(
    ("car", "options", "advice", "remedy"),
    [
        ({"battery_kwh": NAN}, {}, "Give battery_kwh", {"battery_kwh": 40.0}),
        ({"mode": "smart"}, {}, 'the mode "v2g"', {"mode": "v2g"}),
        ({"min_soc": 0.9}, {}, "Lower min_soc", {"min_soc": 0.2}),
        ({"mode": "priority"}, {"rules": ONE_WAY}, "a mode other than", {"mode": "smart"}),
        (
            {"max_power_kw": 0.5, "energy_kwh": 1.0},
            {},
            "Add cars",
            {"max_power_kw": 8.0, "energy_kwh": 9.0},
        ),
        ({"battery_cost_eur": 1e8}, {}, "none promised a profit", {"battery_cost_eur": 10.0}),
    ],
)
def test_the_advice_on_why_no_bid_was_placed_works(car, options, advice, remedy):
    market, options = prices(10.0, index=DAY[:24]), {"rules": SMALL} | options
    (note,) = (n for n in gs.run_bidding(one_car(**car), market, **options).notes if "No reg" in n)
    assert advice in note
    assert len(gs.run_bidding(one_car(**car | remedy), market, **options).bids)


def test_the_three_parts_of_a_benefit_have_their_closed_forms():
    """10 kWh: uncontrolled in the first 75 minutes, at 40; at least cost at 30; and bid at 23."""
    day_ahead = pd.Series(np.where(np.arange(96) < 8, 40.0, 30.0), DAY)
    result = gs.run_bidding(
        one_car(), prices(23.0), rules=RELAXED, day_ahead_price_eur_per_mwh=day_ahead
    )
    regulation_eur = 0.30 - 0.23 / 0.92 - 6 * 0.035
    assert parts(result) == pytest.approx([1.00 - 0.40, 0.40 - 0.30, regulation_eur])


@pytest.mark.parametrize("seed", range(3))
def test_least_cost_charging_with_feed_in_and_wear_equals_a_linear_programme(seed):
    price = random_price(seed, DAY[:24]) + 30
    result = gs.run_bidding(
        one_car(),
        wild_prices(seed, DAY[:24]),
        rules=RELAXED,
        day_ahead_price_eur_per_mwh=price,
        feed_in_price_eur_per_mwh=price - 5,
        wear_eur_per_mwh=12,
    )
    bought, sold = cp.Variable(24, nonneg=True), cp.Variable(24, nonneg=True)
    charge = cp.cumsum(0.9 * bought - sold / 0.9)
    cost = cp.Minimize((price.to_numpy() @ bought - (price.to_numpy() - 5 - 12) @ sold) / 1000)
    limits = [bought + sold <= 2, charge <= 9, charge >= -23, charge[-1] == 9]
    least_eur = cp.Problem(cost, limits).solve("HIGHS")
    assert sold.value.sum() > 1
    assert result.timing_eur == pytest.approx(2 * price.iloc[:5].sum() / 1000 - least_eur)
    assert sum(parts(result)) == pytest.approx(result.benefit_eur, abs=1e-12)
    fed_mwh = -result.fleet_mw.regulating_up.sum() / 4
    assert -result.accounts_eur.battery_wear == pytest.approx(12 * fed_mwh)
    assert fed_mwh > 0
    assert_promises_kept(result)


def test_without_a_day_ahead_price_there_is_no_fair_figure():
    market = prices(23.0, index=DAY[:4])
    result = gs.run_bidding(one_car(), market)
    assert np.isnan(parts(result)).all()
    assert any("Lengthen the period" in note for note in result.notes)
    with pytest.raises(gs.InputError, match="Give day_ahead_price_eur_per_mwh too"):
        gs.run_bidding(one_car(), market, feed_in_price_eur_per_mwh=20)


@pytest.mark.parametrize("battery_kwh", [40.0, NAN])
def test_a_scaled_row_earns_what_as_many_cars_do(battery_kwh):
    market = wild_prices(0, DAY[:24], both=False)
    many = one_car(energy_kwh=500.0, max_power_kw=400.0, battery_kwh=50 * battery_kwh, scale=50)
    one, fifty = (
        gs.run_bidding(cars, market, rules=RELAXED).accounts_eur
        for cars in (one_car(battery_kwh=battery_kwh), many)
    )
    assert one.battery_wear < 0
    assert fifty.to_dict() == pytest.approx((50 * one).to_dict())
    with pytest.raises(gs.InputError, match="scale is not a number above 0"):
        gs.run_bidding(one_car(scale=0), market)
