import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.analysis.highs import LinearProgramme
from tests.ev.smart.optimum import (
    even_shortfall_kwh,
    hourly_fleet,
    least_cost,
    most_energy_under_one_limit,
)
from tests.ev.strategy_properties import assert_lawful, one_session, random_sessions, steps

HOURLY = steps("1h", 24)


def fleet(*cars):
    return pd.concat(
        [one_session(charge_point=f"P{n}", **car) for n, car in enumerate(cars)], ignore_index=True
    )


def by_hour(usual, **hours):
    values = pd.Series(float(usual), HOURLY)
    for name, value in hours.items():
        values.iloc[int(name[1:])] = value
    return values


@settings(max_examples=50)
@given(
    random_sessions(),
    st.booleans(),
    st.sampled_from([None, 0.0, 6.0, 15.0]),
    st.sampled_from([None, 60.0, -20.0]),
    st.sampled_from([6, 48]),
    st.integers(0, 9),
)
def test_the_laws_of_charging_hold(sessions, v2g, limit_kw, mean_price, window_h, seed):
    index, rng = steps("30min"), np.random.default_rng(seed)
    options = {"v2g": v2g, "window_h": window_h if limit_kw is not None else 48}
    if mean_price is not None:
        options["price_eur_per_mwh"] = pd.Series(rng.normal(mean_price, 40, len(index)), index)
    if limit_kw is not None:
        base_kw = pd.Series(rng.normal(2, 5, len(index)), index)
        options |= {"limit_kw": limit_kw, "base_load_kw": base_kw}
    charging = gs.charge_smart(sessions, index, **options)
    assert_lawful(charging, unconstrained=limit_kw is None, v2g=v2g, tolerance=1e-5)
    if limit_kw is not None:
        total_kw = base_kw + charging.power_kw.sum(axis=1)
        assert (total_kw <= base_kw.clip(lower=limit_kw) + 1e-5).all()
        assert (total_kw >= base_kw.clip(upper=-limit_kw) - 1e-5).all()


@pytest.mark.parametrize("v2g", [False, True])
def test_where_nothing_binds_it_is_uncontrolled_charging_also_at_the_edges(v2g):
    sessions = hourly_fleet(0, 12, 24, most_kwh=60)
    smart = gs.charge_smart(sessions, HOURLY[6:18], limit_kw=500, v2g=v2g)
    plain = gs.charge_uncontrolled(sessions, HOURLY[6:18])
    pd.testing.assert_frame_equal(smart.power_kw, plain.power_kw)
    pd.testing.assert_frame_equal(smart.sessions, plain.sessions)


def test_it_charges_as_fast_as_the_limit_allows():
    charging = gs.charge_smart(fleet({}, {}), HOURLY, limit_kw=10, base_load_kw=by_hour(2, h2=7))
    assert charging.power_kw.sum(axis=1).iloc[:6].tolist() == pytest.approx([0, 8, 3, 8, 1, 0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("price", [None, 50.0])
def test_a_rolling_window_delivers_the_most_energy_possible(seed, price):
    index, rng = steps("1h", 168), np.random.default_rng(seed)
    sessions, base_kw = hourly_fleet(seed, 60, 168), pd.Series(rng.uniform(0, 14, 168), index)
    price = price and pd.Series(rng.normal(price, 20, 168), index)
    charging = gs.charge_smart(
        sessions, index, limit_kw=13, base_load_kw=base_kw, price_eur_per_mwh=price
    )
    most_kwh = most_energy_under_one_limit(sessions, index, 13 - base_kw)
    assert most_kwh < 0.95 * sessions.energy_kwh.sum()
    assert charging.sessions.delivered_kwh.sum() == pytest.approx(most_kwh, rel=2e-3)


@pytest.mark.parametrize(
    ("v2g", "mean", "gap_eur"), [(False, 0, 1e-5), (True, 150, 1e-4), (True, 10, 0.05)]
)
def test_the_cost_is_the_least_of_a_mixed_integer_programme(v2g, mean, gap_eur):
    sessions = hourly_fleet(1, 5, 24, battery_kwh=50.0)
    price = pd.Series(np.random.default_rng(2).normal(mean, 45, 24), HOURLY)
    charging = gs.charge_smart(sessions, HOURLY, limit_kw=18, price_eur_per_mwh=price, v2g=v2g)
    best_eur = least_cost(sessions, HOURLY, price.to_numpy(), 18, v2g)
    assert -1e-6 < charging.sessions.cost_eur.sum() - best_eur < gap_eur


def test_a_negative_price_does_not_make_a_car_go_both_ways_at_once():
    car = one_session(1, 2, energy_kwh=1.0, battery_kwh=50.0)
    charging = gs.charge_smart(car, HOURLY, price_eur_per_mwh=-500, v2g=True)
    assert charging.sessions.delivered_kwh.item() == pytest.approx(1.0)


@pytest.mark.parametrize("v2g", [False, True])
def test_cars_lack_equal_parts_of_what_they_asked_for(v2g):
    sessions = fleet(
        *({"energy_kwh": kwh} for kwh in (5.0, 15.0, 30.0)),
        {"arrival_hours": 10, "departure_hours": 20},
    )
    charging = gs.charge_smart(sessions, HOURLY, limit_kw=4, v2g=v2g)
    assert charging.sessions.shortfall_kwh.tolist() == pytest.approx([1.8, 5.4, 10.8, 0], abs=3e-3)
    assert "18.0 kWh that the drivers need does not fit" in " ".join(charging.notes)


@pytest.mark.parametrize("scale", [0.01, 1, 1000])
@pytest.mark.parametrize("seed", range(4))
def test_the_shortfall_is_as_even_as_the_plug_in_times_allow(seed, scale):
    sessions = hourly_fleet(seed, 10, 24, most_kwh=45)
    even_kwh = even_shortfall_kwh(sessions, HOURLY, 7)
    sessions[["energy_kwh", "max_power_kw"]] *= scale
    charging = gs.charge_smart(sessions, HOURLY, limit_kw=7 * scale)
    assert even_kwh.sum() > 10
    assert charging.sessions.shortfall_kwh.to_numpy() / scale == pytest.approx(even_kwh, abs=2e-3)


def test_if_the_shares_cannot_be_found_the_energy_is_still_delivered_with_a_note(monkeypatch):
    def fail(*_):
        raise gs.SolveError("Stalled.")

    sessions = fleet(*({"energy_kwh": kwh} for kwh in (5.0, 15.0, 30.0)))
    assert "evenly" not in " ".join(gs.charge_smart(sessions, HOURLY, limit_kw=4).notes)
    monkeypatch.setattr(LinearProgramme, "solve_with_squares", fail)
    charging = gs.charge_smart(sessions, HOURLY, limit_kw=4)
    assert charging.sessions.shortfall_kwh.sum() == pytest.approx(18)
    assert "could not share the shortfall evenly in 1 of" in " ".join(charging.notes)


def test_a_session_that_is_too_short_is_not_blamed_on_the_limit():
    charging = gs.charge_smart(one_session(1, 2), HOURLY, limit_kw=50)
    assert charging.sessions.shortfall_kwh.item() == pytest.approx(5)
    assert "does not fit" not in " ".join(charging.notes)


def test_overload_by_the_base_load_is_reported_and_v2g_relieves_it():
    car, base_kw = one_session(battery_kwh=50.0), by_hour(2, h3=13)
    smart, v2g = (
        gs.charge_smart(car, HOURLY, limit_kw=10, base_load_kw=base_kw, v2g=on)
        for on in (False, True)
    )
    assert (smart.power_kw.A.iloc[3], v2g.power_kw.A.iloc[3]) == pytest.approx((0, -3))
    assert v2g.sessions.delivered_kwh.item() == pytest.approx(10 - 3 + 3 / 0.81)
    assert "base load alone exceeds the limit in 1 of 24 steps, by up to 3.0 kW" in smart.notes[1]
    assert "cannot relieve" in smart.notes[2]
    assert "all of that overload" in v2g.notes[2]


def test_v2g_that_cannot_cover_an_overload_takes_off_its_top():
    car = one_session(energy_kwh=0.0, battery_kwh=10.0, min_soc=0.6, efficiency=1.0)
    base_kw = by_hour(0, h2=12, h3=18, h4=12)
    charging = gs.charge_smart(car, HOURLY, limit_kw=10, base_load_kw=base_kw, v2g=True)
    assert charging.power_kw.A.iloc[2:5].tolist() == pytest.approx([0, -4, 0])


def test_charging_moves_to_absorb_generation_beyond_the_limit():
    charging = gs.charge_smart(one_session(), HOURLY, limit_kw=10, base_load_kw=by_hour(0, h6=-14))
    assert charging.power_kw.A.iloc[1:8].tolist() == pytest.approx([5, 1, 0, 0, 0, 4, 0])


def test_the_end_of_the_period_is_no_reason_to_empty_a_car():
    car = one_session(1, 40, battery_kwh=50.0)
    charging = gs.charge_smart(car, HOURLY, price_eur_per_mwh=100, v2g=True)
    assert charging.sessions.delivered_kwh.item() == pytest.approx(10)


def test_no_sessions_give_an_empty_result():
    assert gs.charge_smart(one_session().iloc[:0], HOURLY, limit_kw=1).power_kw.shape == (24, 0)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit_kw": -1}, "0 or more"),
        ({"base_load_kw": 3}, "needs limit_kw"),
        ({"limit_kw": 3, "net": object()}, "Choose one"),
        ({"method": "3ph"}, "need a net"),
        ({"v2g": "no"}, "v2g="),
        ({"window_h": 0}, "above 0"),
        ({"price_eur_per_mwh": by_hour(1, h3=np.nan)}, "not zero"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.charge_smart(one_session(), HOURLY, **options)


def test_energy_that_a_limit_puts_off_past_the_period_is_noted():
    car = one_session(22, 31, energy_kwh=30, max_power_kw=10)
    charging = gs.charge_smart(car, HOURLY, limit_kw=4)
    assert charging.sessions.shortfall_kwh.sum() == 0
    assert "put off 12.0 kWh" in " ".join(charging.notes)  # two hours at 4 kW instead of 10
    assert "put off" not in " ".join(gs.charge_smart(car, HOURLY, limit_kw=10).notes)
