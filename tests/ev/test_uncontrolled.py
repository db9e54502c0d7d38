import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from tests.ev.strategy_properties import START, assert_lawful, one_session, random_sessions, steps


@settings(max_examples=40)
@given(random_sessions(), st.sampled_from(["1min", "15min", "1h", "4h"]))
def test_the_laws_of_charging_hold_at_any_step(sessions, step):
    before = sessions.copy()
    assert_lawful(gs.charge_uncontrolled(sessions, steps(step)), v2g=False)
    pd.testing.assert_frame_equal(sessions, before)


@settings(max_examples=20)
@given(random_sessions())
def test_a_short_coarse_window_is_a_piece_of_a_long_fine_one(sessions):
    fine = gs.charge_uncontrolled(sessions, steps("1min")).power_kw.resample("1h").mean()
    window = steps("1h")[7:16]
    np.testing.assert_allclose(
        gs.charge_uncontrolled(sessions, window).power_kw, fine.loc[window], atol=1e-9
    )


def test_a_session_from_seven_past_fills_its_steps_in_part():
    charging = gs.charge_uncontrolled(
        one_session(7 / 60, energy_kwh=2.0, max_power_kw=6.0), steps()
    )
    assert charging.power_kw.A.iloc[:3].tolist() == pytest.approx([6 * 8 / 15, 6 * 12 / 15, 0])


def test_an_index_in_seconds_or_another_zone_gives_the_same_power():
    expected = gs.charge_uncontrolled(one_session(), steps()).power_kw.to_numpy()
    other = steps().tz_convert("Asia/Tokyo").as_unit("s")
    np.testing.assert_array_equal(gs.charge_uncontrolled(one_session(), other).power_kw, expected)


def test_cost_follows_coarser_and_finer_prices():
    hourly = pd.Series(np.arange(36.0) * 10, steps("1h"))
    for step in ("1min", "1h"):
        charging = gs.charge_uncontrolled(one_session(), steps(step), price_eur_per_mwh=hourly)
        assert charging.sessions.cost_eur[0] == pytest.approx((5 * 10 + 5 * 20) / 1000)
    charging = gs.charge_uncontrolled(one_session(), steps("4h"), price_eur_per_mwh=hourly)
    assert charging.sessions.cost_eur[0] == pytest.approx(10 * 15 / 1000)


@pytest.mark.parametrize(
    ("price", "message"),
    [
        (pd.Series([np.nan] + [1.0] * 35, steps("1h")), "not zero"),
        (pd.Series(1.0, steps("1h")[:5]), "is needed"),
        (pd.Series(1.0, steps("1h").delete([5, 6, 7])), "rows are missing"),
        (pd.Series(1.0, steps("1h").tz_localize(None)), "time zone"),
        (pd.Series([1.0, 2.0]), "DatetimeIndex"),
        (np.nan, "finite number"),
    ],
)
def test_a_price_with_holes_is_refused(price, message):
    with pytest.raises(gs.InputError, match=message):
        gs.charge_uncontrolled(one_session(), steps(), price_eur_per_mwh=price)


def test_monthly_prices_are_not_taken_for_holes():
    months = pd.DatetimeIndex(["2019-01-01", "2019-02-01", "2019-03-01", "2019-04-01"], tz=START.tz)
    price = pd.Series([10.0, 20, 30, 40], months)
    charging = gs.charge_uncontrolled(one_session(), steps(), price_eur_per_mwh=price)
    assert charging.sessions.cost_eur[0] == pytest.approx(0.3)


def test_odd_sessions_are_counted_with_their_energy():
    rows = [
        one_session(),
        one_session(),
        one_session(3, 3, charge_point="B", energy_kwh=4.0),
        one_session(-9, -5, charge_point="C", energy_kwh=7.0),
        one_session(-1, 5, charge_point="D", energy_kwh=8.0),
    ]
    charging = gs.charge_uncontrolled(pd.concat(rows), steps())
    assert charging.sessions.delivered_kwh.tolist() == pytest.approx([10, 10, 0, 0, 3])
    for words, kwh in [
        ("Outside", 7),
        ("Partly", 8),
        ("no time", 4),
        ("overlap", 10),
        ("short", 4),
    ]:
        assert any(words in n and f"1 of 5 sessions ({kwh}.0 kWh)" in n for n in charging.notes)


def test_profiles_keep_phases_and_add_up_to_the_bus_power():
    rows = [one_session(charge_point=p, phase=p, bus=4) for p in ("a", "c", "abc")]
    charging = gs.charge_uncontrolled(pd.concat(rows), steps())
    assert {column for _, column in charging.profiles} == {"p_mw", "p_a_mw", "p_c_mw"}
    np.testing.assert_allclose(sum(charging.profiles.values()), charging.bus_p_mw)
    assert charging.bus_p_mw[4].max() == pytest.approx(0.015)


def test_profiles_need_a_bus():
    with pytest.raises(gs.InputError, match="place_sessions"):
        gs.charge_uncontrolled(one_session(), steps()).profiles  # noqa: B018


def test_no_sessions_draw_no_power():
    charging = gs.charge_uncontrolled(one_session().iloc[:0], steps())
    assert charging.power_kw.shape == charging.bus_p_mw.shape == (144, 0)
    assert "0 sessions" in repr(charging)
