from dataclasses import replace
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.ev.charging import schedule_of
from gridstudy.synthetic import aggregator_fleet

ZONE = "Europe/Amsterdam"
START = pd.Timestamp("2016-04-05 08:00", tz=ZONE)
DAY = pd.date_range(START, periods=96, freq="15min")
END = START + pd.Timedelta(days=1)
RELAXED = gs.MarketRules(min_bid_mw=0, bid_step_mw=0, symmetric=False)
NAN = float("nan")


def prices(down, up=NAN, index=DAY):
    return pd.DataFrame({"down_eur_per_mwh": down, "up_eur_per_mwh": up}, index)


def wild_prices(seed, index=DAY, both=True):
    rng = np.random.default_rng(seed)
    down, up = rng.uniform(-50, 250, len(index)), rng.uniform(0, 400, len(index))
    return prices(down, up if both else np.where(down <= 99, NAN, up), index)


def one_car(**columns):
    car = {"charge_point": "a", "arrival": DAY[0], "departure": DAY[24], "energy_kwh": 10.0}
    return pd.DataFrame([car | {"max_power_kw": 8.0, "battery_kwh": 40.0} | columns])


def assert_promises_kept(result):
    bids, sessions = result.bids, result.charging.sessions
    assert np.allclose(bids.delivered_mwh, bids.volume_mw * bids.called_share / 4, atol=1e-8)
    assert np.allclose(result.charging.power_kw.sum(axis=1) / 1000, result.fleet_mw.sum(axis=1))
    assert result.accounts_eur.sum() == pytest.approx(result.benefit_eur)
    assert result.benefit_eur <= result.foresight_benefit_eur + 1e-6
    intervals, energy_kwh = schedule_of(result.charging)
    of_slot = sessions.iloc[intervals.sessions()]
    assert (np.abs(energy_kwh) <= of_slot.max_power_kw * intervals.hours() + 1e-9).all()
    assert (energy_kwh[of_slot["mode"] != "v2g"] >= -1e-12).all()
    soc = pd.Series(result._slot_soc, of_slot.index)
    assert (soc <= 1 + 1e-9).all()
    assert (soc >= of_slot.min_soc - 1e-9)[energy_kwh < -1e-9].all()
    left = sessions[(sessions.departure <= intervals.index[-1]) & (sessions.shortfall_kwh == 0)]
    left = left[left.departure > intervals.index[0]]
    assert (soc.groupby(level=0).last()[left.index] >= left.departure_soc - 1e-9).all()


def test_the_six_baseline_costs_are_those_of_the_thesis():
    result = gs.run_bidding(
        aggregator_fleet.six_vehicles(START, END), prices(NAN), horizon_periods=1
    )
    cost_eur = result.charging.sessions.groupby("model").baseline_cost_eur.sum()
    published = {
        "Tesla": 1.81,
        "ZOE": 2.77,
        "Leaf": 2.70,
        "Outlander": 0.81,
        "V60": 0.76,
        "Golf": 0.58,
    }
    assert cost_eur.to_dict() == pytest.approx(published, rel=0.01, abs=0.01)
    assert result.benefit_eur == pytest.approx(-6 * 21.5 * 0.035)
    assert "No regulating bid was placed" in result.notes[0]


def test_a_down_bid_is_paid_at_the_settlement_price():
    result = gs.run_bidding(one_car(mode="smart"), prices(23.0), rules=RELAXED)
    assert result.bids.volume_mw.max() == pytest.approx(0.95 * 8e-3 / 0.92)
    assert result.benefit_eur == pytest.approx(10 * (0.1 - 0.023 / 0.92) - 6 * 0.028)
    assert result.foresight_benefit_eur == pytest.approx(result.benefit_eur)


def test_a_quarter_hour_of_the_zoe_wears_it_by_45_eur_per_mwh():
    zoe = one_car(
        energy_kwh=0, battery_kwh=41, max_power_kw=22, efficiency=1, battery_cost_eur=7000
    )
    up = np.where(np.arange(96) == 4, 500.0, NAN)
    result = gs.run_bidding(zoe, prices(NAN, up), rules=RELAXED, up_bid_eur_per_mwh=300)
    sold_kwh = 0.95 * 22 / 4
    wear_eur = 7000 / (145.71 / (sold_kwh / 41)) ** (1 / 0.6844)
    assert -result.accounts_eur.battery_wear == pytest.approx(wear_eur)
    assert 1000 * wear_eur / sold_kwh == pytest.approx(45, abs=1)
    assert result.accounts_eur.regulating_up == pytest.approx(0.5 * sold_kwh / 0.92)


def test_wear_keeps_a_dear_battery_out_of_the_up_bids():
    cars = pd.concat(
        [one_car(battery_cost_eur=1000), one_car(charge_point="b", battery_cost_eur=1e6)],
        ignore_index=True,
    )
    result = gs.run_bidding(cars, prices(NAN, 200.0), rules=RELAXED)
    assert (result.charging.power_kw.min() < 0).tolist() == [True, False]


def test_priority_charging_is_uncontrolled_and_the_guaranteed_range_comes_first():
    result = gs.run_bidding(one_car(mode="Priority "), wild_prices(0), rules=RELAXED)
    assert np.allclose(result.charging.power_kw, gs.charge_uncontrolled(one_car(), DAY).power_kw)
    assert result.benefit_eur == pytest.approx(0)
    low = one_car(energy_kwh=36, efficiency=1, min_soc=0.3, departure=DAY[60])
    soc = gs.run_bidding(low, prices(NAN), horizon_periods=1).soc.a
    assert soc.iloc[:6].tolist() == pytest.approx([0.15, 0.2, 0.25, 0.3, 0.3, 0.3])


@pytest.mark.parametrize(
    ("activation", "shares"), [("period", [1 / 2] * 2), ("minutes", [0.2, 0.4])]
)
def test_a_period_that_calls_both_directions_is_shared(activation, shares):
    minutes = pd.date_range(START, periods=6 * 60, freq="min")
    down, up = (
        np.where(minutes.minute % 15 < 3, 5, NAN),
        np.where(minutes.minute % 15 > 8, 900, NAN),
    )
    rules = gs.MarketRules(min_bid_mw=0, bid_step_mw=0, activation=activation)
    result = gs.run_bidding(one_car(), prices(down, up, minutes), rules=rules)
    assert result.bids.called_share[:2].tolist() == pytest.approx(shares)
    assert any("misses the peaks" in note for note in result.notes)
    assert_promises_kept(result)


def random_sessions(seed, count=8):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.integers(-60, 9 * 60, (count, 4)), axis=1) + np.arange(4)
    arrival, departure = (START + pd.to_timedelta(edges[:, e::2].ravel(), "min") for e in (0, 1))
    car = np.repeat(np.arange(count), 2)
    return pd.DataFrame(
        {
            "charge_point": car,
            "vehicle": car,
            "arrival": arrival,
            "departure": departure,
            "energy_kwh": rng.uniform(0, 12, 2 * count),
            "max_power_kw": rng.choice([3.7, 11, 22], 2 * count),
            "battery_kwh": rng.choice([20.0, 60], count)[car],
            "departure_soc": rng.choice([0.7, 1], count)[car],
            "min_soc": rng.uniform(0, 0.8, 2 * count),
            "efficiency": rng.uniform(0.8, 1, 2 * count),
            "mode": rng.choice(["priority", "smart", "v2g"], 2 * count, p=[0.1, 0.2, 0.7]),
        }
    )


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10_000),
    gate=st.sampled_from([0, 20, 60]),
    intraday_gate=st.sampled_from([0, 5, 90]),
    symmetric=st.booleans(),
)
def test_whatever_is_called_each_battery_stays_in_bounds(seed, gate, intraday_gate, symmetric):
    index, sessions = DAY[:32], random_sessions(seed)
    rules = gs.MarketRules(
        min_bid_mw=0,
        bid_step_mw=0,
        symmetric=symmetric,
        gate_closure_minutes=gate,
        intraday_gate_closure_minutes=intraday_gate,
        intraday_min_bid_mw=0,
        intraday_bid_step_mw=0,
    )
    intraday = wild_prices(seed + 1, index).down_eur_per_mwh
    result = gs.run_bidding(
        sessions, wild_prices(seed, index, both=False), rules=rules, intraday_eur_per_mwh=intraday
    )
    assert_promises_kept(result)
    intervals, grid_kwh = schedule_of(result.charging)
    efficiency = sessions.efficiency.to_numpy()[intervals.sessions()]
    stored_kwh = intervals.totals(
        np.where(grid_kwh > 0, grid_kwh * efficiency, grid_kwh / efficiency)
    )
    uncontrolled = gs.charge_uncontrolled(sessions, index).sessions
    ahead_kwh = (stored_kwh - uncontrolled.delivered_kwh * sessions.efficiency).groupby(
        sessions.vehicle
    )
    assert ahead_kwh.cumsum().min() > -1e-9
    assert np.allclose(ahead_kwh.sum(), 0)


@pytest.mark.parametrize("seed", range(3))
def test_the_foresight_bound_equals_a_convex_programme(seed):
    market = wild_prices(seed, DAY[:24], both=False)
    result = gs.run_bidding(one_car(battery_cost_eur=6000), market, rules=RELAXED)
    down, up = (market[column].fillna(100).to_numpy() for column in market)
    is_down, is_up = (down <= 99) & (np.arange(24) >= 4), (up >= 145) & (np.arange(24) >= 4)
    regular, bought, sold = (cp.Variable(24, nonneg=True) for _ in range(3))
    charge = cp.cumsum(0.9 * (regular + bought) - sold / 0.9)
    wear = (
        6000
        * cp.sum(cp.power(sold, 1 / 0.6844, approx=False))
        / (0.9 * 40 * 145.71) ** (1 / 0.6844)
    )
    cost = 0.1 * cp.sum(regular) + (down @ bought - up @ sold) / 920 + wear
    limits = [regular + bought + sold / 0.95 <= 2, bought <= 1.9 * is_down, sold <= 1.9 * is_up]
    required = 9 - 1.8 * np.arange(23, -1, -1)
    limits.append(charge - 0.9 * bought >= required)  # what cannot wait pays the tariff
    least = cp.Problem(cp.Minimize(cost), [*limits, charge <= 9, charge >= -23, charge[-1] == 9])
    assert result.foresight_benefit_eur == pytest.approx(
        1 - 0.21 - least.solve("CLARABEL"), abs=0.03
    )
    assert result.benefit_eur < result.foresight_benefit_eur


@pytest.fixture(scope="module")
def fleet():
    """10,000 cars' worth, in 500 that are twenty times the size."""
    sessions = aggregator_fleet.fleet(500, START, END)
    sizes = ["energy_kwh", "max_power_kw", "battery_kwh", "battery_cost_eur"]
    return sessions.assign(**20 * sessions[sizes])


def assert_full_rules(bids):
    regulating = bids[bids.market == "regulating"]
    volume_mw = regulating.pivot(index="time", columns="direction", values="volume_mw")
    assert volume_mw.up.equals(volume_mw.down)
    assert (volume_mw.up >= 4).all()
    assert (volume_mw.up % 1 == 0).all()
    assert (regulating.time - regulating.placed == pd.Timedelta(hours=1)).all()
    intraday = bids[bids.market == "intraday"]
    assert np.allclose(intraday.volume_mw * 10, np.maximum((intraday.volume_mw * 10).round(), 1))
    assert (intraday.time - intraday.placed >= pd.Timedelta(minutes=5)).all()


def assert_causal(sessions, market, intraday, result):
    now = START + pd.Timedelta(hours=3)
    other = market.copy()
    other.loc[now:, ["down_eur_per_mwh", "up_eur_per_mwh"]] = NAN, 900.0
    changed = gs.run_bidding(
        sessions, other, intraday_eur_per_mwh=intraday.mask(intraday.index >= now, 500.0)
    )
    columns = ["time", "market", "direction", "volume_mw", "price_eur_per_mwh"]
    before = result.bids[result.bids.placed <= now][columns].reset_index(drop=True)
    assert (before.time > now).any()
    assert before.equals(changed.bids[changed.bids.placed <= now][columns].reset_index(drop=True))
    assert not result.bids[columns].equals(changed.bids[columns])


def test_the_full_rules_hold_and_later_prices_change_no_earlier_bid(fleet):
    market = wild_prices(1, DAY[:28])
    intraday = wild_prices(2, DAY[:28]).down_eur_per_mwh
    result = gs.run_bidding(fleet, market, intraday_eur_per_mwh=intraday)
    assert set(result.bids.market[result.bids.called_share > 0]) == {"regulating", "intraday"}
    assert_full_rules(result.bids)
    assert_promises_kept(result)
    assert_causal(fleet, market, intraday, result)


def test_all_promises_hold_on_the_prices_of_april_2016(real_data, fleet):
    market = gs.read_balancing_prices(real_data / "tennet_balance_delta_2016-04.csv", timezone=ZONE)
    market = market[(market.index >= START) & (market.index < DAY[48])]
    intraday = gs.read_timeseries(real_data / "nl_day_ahead_2016-04.csv", timezone=ZONE).iloc[:, -1]
    result = gs.run_bidding(fleet, market, intraday_eur_per_mwh=intraday)
    assert result.bids.groupby("market").delivered_mwh.sum().min() > 5
    assert_full_rules(result.bids)
    assert_promises_kept(result)
    assert_causal(fleet, market, intraday, result)


def envelope_of(draw_mw, feed_in_mw, shares):
    return SimpleNamespace(
        draw_mw=pd.Series(draw_mw), feed_in_mw=pd.Series(feed_in_mw), shares=pd.Series(shares)
    )


def test_the_envelope_caps_the_bids(fleet):
    minutes = pd.date_range(START, END, freq="5min")
    draw_mw = pd.Series(np.where(minutes.minute % 15, 50.0, 20.0), minutes)
    envelope = envelope_of(draw_mw, 5.0, {1: 1.0})
    rules, market = gs.MarketRules(symmetric=False), wild_prices(1, DAY[:24], both=False)
    free = gs.run_bidding(fleet, market, rules=rules).bids.groupby("direction").volume_mw.max()
    capped = gs.run_bidding(fleet, market, rules=rules, envelope=envelope)
    assert free.min() > 10
    largest_mw = capped.bids.groupby("direction").volume_mw.max()
    assert largest_mw.up == 5
    assert 4 <= largest_mw.down < free.down
    assert 18 < capped.fleet_mw.sum(axis=1)[capped.fleet_mw.regulating_down > 0].max() <= 20 + 1e-5
    assert "caps only the fleet's total" in " ".join(capped.notes)
    assert_promises_kept(capped)


@pytest.mark.parametrize("seed", range(3))
def test_each_bus_keeps_to_its_share_of_the_envelope_whatever_is_called(seed):
    cars = [
        one_car(charge_point=n, bus=n % 2, departure=DAY[22 + n], min_soc=0.5) for n in range(4)
    ]
    rules = replace(RELAXED, intraday_min_bid_mw=0, intraday_bid_step_mw=0)
    result = gs.run_bidding(
        pd.concat(cars, ignore_index=True),
        wild_prices(seed, DAY[:26], both=False),
        rules=rules,
        intraday_eur_per_mwh=wild_prices(seed + 9).down_eur_per_mwh,
        envelope=envelope_of(0.015, 0.009, {0: 1 / 3, 1: 2 / 3}),
    )
    bus_kw = 1000 * result.charging.bus_p_mw
    assert bus_kw.max().tolist() == pytest.approx([5, 10])
    assert (bus_kw.min() >= np.array([-3, -6]) - 1e-6).all()
    assert bus_kw.min().sum() < -5
    assert not any("envelope" in note for note in result.notes)
    assert_promises_kept(result)


@pytest.mark.parametrize(
    ("car", "power_kw"),
    [
        ({}, [0, 0, 0, 2, 4, 4]),
        ({"mode": "priority"}, [8, 2, 0, 0, 0, 0]),
        ({"energy_kwh": 28.0, "min_soc": 0.0}, [4, 4, 4, 4, 4, 8]),
        ({"min_soc": 0.975}, [8, 1, 0, 0, 0, 1]),
    ],
)
def test_promised_charging_keeps_within_the_envelope_or_says_so(car, power_kw):
    result = gs.run_bidding(
        one_car(bus=1, efficiency=1, **car),
        prices(NAN, index=DAY[:24]),
        envelope=envelope_of(0.004, 0.004, {1: 1.0}),
    )
    assert result.charging.power_kw.a.resample("h").mean().tolist() == pytest.approx(power_kw)
    assert any("more than the envelope" in note for note in result.notes) == (max(power_kw) > 4)


def test_the_schedule_goes_into_a_power_flow():
    net = gs.networks.lv_feeder()
    sessions = gs.place_sessions(aggregator_fleet.six_vehicles(START, END), net)
    result = gs.run_bidding(sessions, wild_prices(0, DAY[:24]), rules=RELAXED)
    flow = gs.run_power_flow(net, result.profiles, method="dc")
    assert np.ptp(flow.res_ext_grid.p_mw[0] - result.fleet_mw.sum(axis=1)) < 1e-9


@pytest.mark.parametrize("max_soc", [0.75, 0.8, NAN])
def test_charge_for_the_next_session_stays_below_max_soc(max_soc):
    first = one_car(vehicle="v", mode="smart", departure_soc=0.7, max_soc=max_soc, efficiency=1)
    sessions = pd.concat([first, first.assign(arrival=DAY[30], departure=DAY[60])])
    cheap_at_first = prices(np.where(np.arange(96) < 24, 0.0, NAN))
    result = gs.run_bidding(sessions.reset_index(drop=True), cheap_at_first, rules=RELAXED)
    assert result._slot_soc.max() == pytest.approx(np.fmin(max_soc, 0.7 + 10 / 40))


def test_no_sessions_give_no_bids():
    result = gs.run_bidding(one_car()[:0], wild_prices(0, DAY[:8]))
    assert (len(result.bids), result.benefit_eur, result.foresight_benefit_eur) == (0, 0, 0)


@pytest.mark.parametrize(
    ("sessions", "market", "options", "message"),
    [
        (one_car(mode="smrat"), prices(5.0), {}, 'Did you mean "smart"'),
        (one_car(battery_cost_eur="dear"), prices(5.0), {}, "battery_cost_eur is not a number"),
        (one_car(), prices(5.0), {"envelope": 5}, "result of flexibility_envelope"),
        (one_car(), prices(5.0)[::4], {}, "steps of up to 60 minutes"),
        (one_car(), prices(5.0).shift(freq="1min"), {}, "not whole periods"),
        (one_car(), prices(5.0), {"down_bid_eur_per_mwh": 150}, "not below the up bid"),
        (
            one_car(),
            prices(5.0),
            {"horizon_periods": 0, "transmission_efficiency": 92},
            "2 problems",
        ),
    ],
)
def test_bad_input_is_named(sessions, market, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.run_bidding(sessions, market, **options)


def test_bad_rules_are_named():
    with pytest.raises(gs.InputError, match=r"(?s)min_bid_mw is -4.*period_minutes is 7"):
        gs.MarketRules(min_bid_mw=-4, period_minutes=7)


def test_bids_that_count_for_whole_periods_are_said_to_flatter():
    minutes = pd.date_range(START, periods=3 * 60, freq="min")
    briefly = prices(np.where(minutes.minute % 15 < 3, 5.0, NAN), index=minutes)
    runs = {
        "minutes": (briefly, RELAXED),
        "by the rule": (briefly, replace(RELAXED, activation="period")),
        "by the prices": (prices(5.0, index=DAY[:12]), RELAXED),
    }
    for name, (market, rules) in runs.items():
        result = gs.run_bidding(one_car(), market, rules=rules)
        assert result.bids.called_share.max() == pytest.approx(0.2 if name == "minutes" else 1)
        assert any("flatters" in note for note in result.notes) == (name != "minutes")
