import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.ev.balance import charging_account
from gridstudy.ev.online import blocks
from gridstudy.ev.online.users import departure_errors
from tests.ev.smart.optimum import hourly_fleet, most_energy_under_one_limit
from tests.ev.strategy_properties import START, assert_lawful, one_session, random_sessions, steps

RULES = ["least_laxity", "earliest_deadline", "equal_shares", "first_come"]
HOURLY = steps("1h", 12)
THREE = pd.concat(
    [
        one_session(0, 12, charge_point="early", energy_kwh=30.0, max_power_kw=10.0),
        one_session(1, 4, charge_point="brief", energy_kwh=10.0, max_power_kw=10.0),
        one_session(1, 6, charge_point="empty", energy_kwh=45.0, max_power_kw=10.0),
    ],
    ignore_index=True,
)


@pytest.mark.parametrize(
    ("rule", "early", "brief", "empty"),
    [
        ("first_come", 10, 2, 0),
        ("earliest_deadline", 0, 10, 2),
        ("least_laxity", 0, 2, 10),
        ("equal_shares", 4, 4, 4),
    ],
)
def test_who_gets_twelve_kilowatts(rule, early, brief, empty):
    power_kw = gs.charge_online(THREE, HOURLY, rule=rule, limit_kw=15, base_load_kw=3).power_kw
    assert power_kw.iloc[1][["early", "brief", "empty"]].tolist() == [early, brief, empty]


@pytest.mark.parametrize(
    ("rule", "phase", "expected"),
    [
        ("first_come", "abc", [10, 0, 0]),
        ("first_come", "a", [10, 2, 0]),
        ("equal_shares", "abc", [6, 6, 0]),
    ],
)
def test_a_charger_pauses_below_six_amperes(rule, phase, expected):
    sessions = THREE.assign(phase=phase)
    charging = gs.charge_online(sessions, HOURLY, rule=rule, limit_kw=12, min_current_a=6)
    assert charging.power_kw.iloc[1][["early", "brief", "empty"]].tolist() == pytest.approx(
        expected
    )


@settings(max_examples=20)
@given(random_sessions(), st.sampled_from(RULES), st.integers(0, 30), st.integers(1, 80))
def test_the_limit_holds_energy_balances_and_the_future_changes_nothing(sessions, rule, kw, step):
    index = steps()
    base_kw = pd.Series(np.random.default_rng(kw).uniform(-5, 12, len(index)), index)
    options = {"rule": rule, "limit_kw": kw, "min_current_a": 6, "departure_error_h": 2}
    charging = gs.charge_online(sessions, index, base_load_kw=base_kw, **options)
    assert_lawful(charging, unconstrained=False, v2g=False)
    assert (charging.power_kw.sum(axis=1) <= (kw - base_kw).clip(lower=0) + 1e-6).all()

    known = sessions[sessions.arrival < index[step]]
    newcomer = one_session(step / 4, 30, charge_point="New", v2g=True)
    other_kw = base_kw.where(index < index[step], 1.0)
    other = gs.charge_online(pd.concat([newcomer, known]), index, base_load_kw=other_kw, **options)
    points = known.charge_point
    assert other.power_kw[points][:step].equals(charging.power_kw[points][:step])


@pytest.mark.parametrize("seed", range(3))
def test_no_rule_beats_foresight_and_least_laxity_comes_close(seed):
    sessions = hourly_fleet(seed, 14, 12)
    most_kwh = most_energy_under_one_limit(sessions, HOURLY, np.full(12, 18.0))
    smart_kwh = gs.charge_smart(sessions, HOURLY, limit_kw=18).sessions.delivered_kwh.sum()
    got_kwh = [
        gs.charge_online(sessions, HOURLY, rule=rule, limit_kw=18).sessions.delivered_kwh.sum()
        for rule in RULES
    ]
    assert 0.97 * most_kwh < got_kwh[0]
    assert max(got_kwh) <= min(most_kwh, smart_kwh / 0.995) + 1e-4


def test_without_a_limit_it_is_uncontrolled_charging_across_blocks_and_edges(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_STEPS", 7)
    index = steps(hours=30)
    sessions = gs.synthetic.sessions(12, START - pd.Timedelta(days=1), index[-1])
    sessions = sessions.assign(max_power_kw=2.3, taper_soc=0.8)
    online, plain = gs.charge_online(sessions, index), gs.charge_uncontrolled(sessions, index)
    np.testing.assert_allclose(online.power_kw, plain.power_kw, atol=1e-8)
    np.testing.assert_allclose(
        online.sessions.shortfall_kwh, plain.sessions.shortfall_kwh, atol=1e-8
    )
    account = charging_account("", gs.charge_online(sessions, index, limit_kw=3))
    assert account.withheld_kwh > 10
    parts = account.used_kwh + account.outside_kwh + account.withheld_kwh
    assert parts == pytest.approx(sessions.energy_kwh.sum())


def test_wrong_departures_are_normal_follow_the_seed_and_cost_energy():
    sessions = gs.synthetic.sessions(200, START, START + pd.Timedelta(days=14))
    first, second = departure_errors(sessions, 0), departure_errors(sessions, 1)
    assert (first.mean(), first.std()) == pytest.approx((0, 1), abs=0.1)
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.1
    right, wrong = (
        gs.charge_online(sessions, steps(hours=14 * 24), limit_kw=130, departure_error_h=hours)
        for hours in (0, 8)
    )
    assert wrong.sessions.shortfall_kwh.sum() > 1.05 * right.sessions.shortfall_kwh.sum()


def test_dimming_stops_at_the_guaranteed_power_and_catches_up():
    base_kw = pd.Series([0, 5, 30] + [0] * 9, HOURLY)
    sessions = pd.concat([THREE[:1], THREE[:1].assign(charge_point="twin")])
    charging = gs.charge_dimmed(sessions, HOURLY, limit_kw=20, base_load_kw=base_kw)
    assert charging.power_kw["early"][:5].tolist() == pytest.approx([10, 7.5, 4.2, 8.3, 0])
    assert charging.sessions.dimmed_h.tolist() == [2, 2]
    assert "cannot keep every limit in 1 of 12 steps" in " ".join(charging.notes)


@pytest.mark.parametrize("charge", [gs.charge_online, gs.charge_dimmed])
def test_no_sessions_draw_nothing(charge):
    assert charge(THREE[:0], HOURLY, net=gs.networks.lv_feeder()).power_kw.shape == (12, 0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rule": "least_lax"}, "least_laxity"),
        ({"base_load_kw": 3}, "needs limit_kw"),
        ({"limit_kw": -1}, "0 or more"),
        ({"method": "3ph"}, "need a net"),
        ({"min_current_a": -6}, "0 or more"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(gs.InputError, match=words):
        gs.charge_online(THREE, HOURLY, **options)
