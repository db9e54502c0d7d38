import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import gridstudy as gs
from gridstudy.markets.fleet import fleet_battery, fleet_soc
from gridstudy.markets.retailer.charging import cheapest_charging
from gridstudy.synthetic import wholesale

ZONE = "Europe/Stockholm"
INDEX = pd.date_range("2017-03-20", "2017-04-10", freq="h", tz=ZONE, inclusive="left")
SPOT = wholesale.spot_prices(INDEX).price_eur_per_mwh
DEMAND = wholesale.retail_demand(INDEX, 400).demand_mw


def profits_hour_by_hour(plan, volume_mw, share=0.5):
    """Equations 5.6 to 5.22 of Balram (2014)."""
    spot, index = plan.spot_eur_per_mwh.to_numpy(), plan.spot_eur_per_mwh.index
    demand = (plan.demand_mw + plan.charging_mw).to_numpy()
    bought, forward_eur, yearly = np.zeros((3, len(index), 1))
    for (name, kind), mw in zip(plan.contracts.kind.items(), volume_mw, strict=True):
        period, clock = pd.Period(name), index.tz_localize(None)
        hours = (clock >= period.start_time) & (clock <= period.end_time)
        price = spot[hours].mean() + {"year": 0.30, "quarter": 0.32, "month": 0.34}[kind] * mw
        bought[hours] += mw
        forward_eur[hours] += price * mw
        yearly[hours] += price * (kind == "year")
    fixed = (yearly + 0.0004 * (share * demand - 500)) * share * demand
    variable = (spot + 0.0002 * ((1 - share) * demand - 500)) * (1 - share) * demand
    return (fixed + variable - spot * (demand - bought) - forward_eur).sum(axis=0)


@pytest.fixture(scope="module")
def plan():
    return gs.plan_retailer(SPOT, DEMAND, fleet=gs.Fleet({3: 15_000, 8: 5000}), scenarios=40)


def assert_sound(plan, worst):
    profits = profits_hour_by_hour(plan, plan.contracts.volume_mw)
    assert np.allclose(plan.profit_eur, profits, rtol=0, atol=0.01)
    assert plan.expected_profit_eur == pytest.approx(profits.mean())
    assert plan.cvar_eur == pytest.approx(np.sort(profits)[:worst].mean())
    assert (plan.frontier.expected_profit_eur.diff().dropna() <= 0.01).all()
    assert (plan.frontier.cvar_eur.diff().dropna() >= -0.01).all()
    assert plan.frontier.cvar_eur[1.0] > plan.frontier.cvar_eur[0.0] + 1000


def test_cvar_is_the_mean_of_the_worst_profits_and_the_frontier_is_monotone(plan):
    assert_sound(plan, worst=2)


def test_it_runs_on_the_se3_prices_of_2017(real_data):
    spot = gs.read_timeseries(real_data / "entsoe_se3_2017.csv", timezone=ZONE).iloc[:, 0]
    demand = wholesale.retail_demand(spot.index, 400).demand_mw
    plan = gs.plan_retailer(spot, demand, fleet=gs.Fleet(20_000))
    assert len(plan.contracts) == 17
    assert plan.contracts.base_price_eur_per_mwh["2017"] == pytest.approx(31.2381, abs=1e-4)
    assert_sound(plan, worst=5)


def test_a_general_optimiser_finds_no_better_contracts(plan):
    def loss(volume_mw):
        profits = profits_hour_by_hour(plan, volume_mw)
        return -(profits.mean() + np.sort(profits)[:2].mean()) / 2e4

    other = minimize(loss, np.full(5, 10.0), bounds=[(0, 200)] * 5, method="SLSQP")
    assert loss(plan.contracts.volume_mw) <= other.fun + 1e-8
    assert loss(plan.contracts.volume_mw) == pytest.approx(other.fun, abs=0.01)


def test_a_risk_neutral_retailer_with_a_given_price_buys_nothing_forward():
    plan = gs.plan_retailer(SPOT, DEMAND, risk_aversion=0, fixed_price_eur_per_mwh=40, scenarios=20)
    assert plan.forward_mw.max() < 0.01
    assert plan.fixed_price_eur_per_mwh == pytest.approx(40)


@pytest.mark.parametrize("share", [0.2, 0.8])
def test_profit_rises_with_the_fixed_share_only_because_the_forward_premium_is_passed_on(share):
    spot, options = pd.DataFrame({"a": 30.0, "b": 30.0}, INDEX[:24]), {"fixed_share": share}
    fixed_mw, variable_mw = 300 * share, 300 * (1 - share)
    discounts = 0.0004 * fixed_mw * (fixed_mw - 500) + 0.0002 * variable_mw * (variable_mw - 500)
    plan = gs.plan_retailer(spot, 300.0, **options)
    assert plan.expected_profit_eur == pytest.approx(24 * (discounts + 0.3 * fixed_mw**2 / 4))
    flat = gs.plan_retailer(spot, 300.0, forward_slopes=(0, 0.32, 0.34), **options)
    assert flat.expected_profit_eur == pytest.approx(24 * discounts)


def test_own_scenarios_are_hedged_up_to_the_lowest_demand():
    spot = pd.DataFrame({"wet": 20.0, "dry": 60.0}, INDEX)
    plan = gs.plan_retailer(
        spot, 5.0, risk_aversion=1, confidence=0.5, fixed_share=1, fixed_price_eur_per_mwh=45
    )
    assert plan.forward_mw.max() <= 5 + 1e-6
    assert plan.profit_eur.std() == pytest.approx(0, abs=0.01)
    assert not plan.notes


@settings(max_examples=25)
@given(
    seed=st.integers(0, 1000),
    day=st.sampled_from(["2017-03-26", "2017-06-01", "2017-10-29"]),
    max_power_kw=st.sampled_from([1.0, 3.68, 11.0]),
    battery_kwh=st.sampled_from([6.0, 24.0]),
    initial_soc=st.sampled_from([0.2, 0.5, 0.7]),
)
def test_cheapest_charging_equals_the_linear_programme(
    seed, day, max_power_kw, battery_kwh, initial_soc
):
    index = pd.date_range(day, f"{day} 23:00", freq="h", tz=ZONE)
    fleet = gs.Fleet(
        1000,
        max_power_kw=max_power_kw,
        battery_kwh=battery_kwh,
        initial_soc=initial_soc,
        efficiency=0.9,
    )
    spot = pd.DataFrame(np.random.default_rng(seed).normal(10, 20, len(index)), index)
    charging_mw = cp.Variable((len(index), 1))
    bill = cp.Minimize(spot[0].to_numpy() @ charging_mw[:, 0])
    least_eur = cp.Problem(bill, fleet_battery(fleet, index, charging_mw)).solve("HIGHS")
    car_kw = pd.DataFrame(cheapest_charging(fleet, spot), index)
    assert spot[0] @ car_kw[0] == pytest.approx(least_eur)
    assert fleet_soc(fleet, car_kw)[0].between(0.2 - 1e-9, 0.85 + 1e-9).all()


def test_the_profiles_hold_the_charging_of_each_bus(plan):
    bus_mw = plan.profiles["bus", "p_mw"]
    assert bus_mw.sum().to_dict() == pytest.approx({3: 15 * 7.68 * 21, 8: 5 * 7.68 * 21})
    assert gs.run_power_flow(gs.networks.lv_feeder(), plan.profiles, method="dc").converged.all()


def test_ev_owners_save_the_price_difference_on_their_energy():
    plan = gs.plan_retailer(
        SPOT,
        DEMAND,
        fleet=gs.Fleet(1000),
        fixed_price_eur_per_mwh=40,
        retail_slopes=(0, 0),
        scenarios=5,
    )
    expected = ((40 - plan.spot_eur_per_mwh) * plan.charging_mw).sum().mean()
    assert plan.ev_saving_eur == pytest.approx(expected)


@pytest.mark.parametrize(
    ("spot", "options", "message"),
    [
        (SPOT.mask(SPOT.index == INDEX[5]), {}, "An empty value is not zero"),
        (SPOT, {"confidence": 95, "fixed_share": 50}, "2 problems"),
        (SPOT, {"seed": -1}, "seed"),
        (SPOT[3:], {"fleet": gs.Fleet(1)}, "whole days"),
        (SPOT, {"scenarios": 10**7}, "Ask for fewer"),
    ],
)
def test_bad_input_is_named(spot, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.plan_retailer(spot, DEMAND, **options)


def test_scenarios_keep_their_names_and_are_paired_by_them():
    hours = pd.date_range("2017-01-01", periods=24, freq="h", tz="Europe/Stockholm")
    spot = pd.DataFrame({"cold": 60.0, "mild": 20.0}, hours)
    demand_mw = pd.DataFrame({"mild": 100.0, "cold": 300.0}, hours)
    plan = gs.plan_retailer(
        spot, demand_mw, fixed_share=1, fixed_price_eur_per_mwh=40, risk_aversion=0
    )
    assert plan.profit_eur.to_dict() == pytest.approx({"cold": -144_000, "mild": 48_000}, rel=1e-3)
    with pytest.raises(gs.InputError, match="but not cold"):
        gs.plan_retailer(spot, demand_mw.rename(columns={"cold": "Cold"}))
