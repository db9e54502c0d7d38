import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridstudy as gs
from gridstudy.ev.regulating.indicators import state_of_charge
from gridstudy.ev.sessions.routines import USERS, keep_diary
from tests.ev.strategy_properties import assert_lawful, one_session, random_sessions, steps

ZONE = "Europe/Amsterdam"


def prices(up=np.nan, down=np.nan, step="1min"):
    return pd.DataFrame({"up_eur_per_mwh": up, "down_eur_per_mwh": down}, steps(step))


def wild_prices(index, seed):
    rng = np.random.default_rng(seed)
    values = rng.choice([np.nan, -50, 20, 100, 300], (len(index), 2))
    return pd.DataFrame(values, index, ["up_eur_per_mwh", "down_eur_per_mwh"])


@settings(max_examples=50)
@given(
    random_sessions(), st.sampled_from(["1min", "15min", "2h"]), st.booleans(), st.integers(0, 9)
)
def test_the_laws_of_charging_hold_at_any_prices(sessions, step, v2g, seed):
    charging = gs.charge_regulating(sessions, wild_prices(steps(step), seed), v2g=v2g)
    assert_lawful(charging, v2g=v2g)
    cars = charging.sessions
    np.testing.assert_allclose(
        cars.delivered_kwh, cars.required_kwh + cars.down_kwh - cars.up_kwh, atol=1e-9
    )


def drive_by_the_minute(car, user, balancing, departure_soc):
    """One car's weeks from the clock alone: its kW and SOC in each minute, and what it paid."""
    kwh, target = (departure_soc * car.battery_kwh,) * 2
    per_minute, eta = car.max_power_kw / 60, car.efficiency
    power, soc, cost = [], [], 0.0
    index = balancing.index
    minutes, days = (index.hour * 60 + index.minute).tolist(), index.dayofweek.tolist()
    rows = zip(minutes, days, balancing.up_eur_per_mwh, balancing.down_eur_per_mwh, strict=True)
    for number, (minute, day, up, down) in enumerate(rows):
        left = None
        if day < 5 and user != "resident" and 540 <= minute < 1050:
            left = 1050 - minute
        elif day < 5 and user != "commuter" and minute < 480:
            left = 480 - minute
        elif day < 5 and user != "commuter" and minute >= 1110:
            left = min(1440 - minute + (480 if day < 4 else 0), len(index) - number)
        elif day < 5 and (480 <= minute < 540 or 1050 <= minute < 1110):
            kwh -= car.trip_soc * car.battery_kwh / 60
        if number == 0 and user == "commuter":
            kwh -= car.trip_soc * car.battery_kwh  # it last charged at work
        change = 0.0
        if left is not None:
            line = target - per_minute * eta * (left - 1)
            lowest = max(line, car.min_soc * car.battery_kwh)
            if kwh < line - 1e-9:
                change = min(line - kwh, per_minute * eta)
                cost += change / eta * 100
            elif up > 100 and kwh > lowest + 1e-9:
                change = -min(per_minute, kwh - lowest)
                cost += change * eta / 0.92 * up
            elif down < 100:
                change = min(per_minute * eta, car.battery_kwh - kwh)
                cost += change / eta / 0.92 * down
        kwh += change
        power.append(60 * (change / eta if change > 0 else change * eta))
        soc.append(kwh / car.battery_kwh)
    return power, soc, cost / 1000


def assert_agrees_with_the_plain_loop(balancing, name, user, departure_soc):
    car = gs.Vehicle.named(name)
    start, end = balancing.index[0], balancing.index[-1] + pd.Timedelta("1min")
    sessions = gs.commuter_sessions(car, start, end, user=user, departure_soc=departure_soc)
    charging = gs.charge_regulating(sessions, balancing)
    power, soc, cost = drive_by_the_minute(car, user, balancing, departure_soc)
    np.testing.assert_allclose(charging.power_kw.iloc[:, 0], power, atol=1e-6)
    assert charging.sessions.cost_eur.sum() == pytest.approx(cost, abs=1e-6)
    traced = state_of_charge(charging, [car], keep_diary(start, end, user, 60, False))
    np.testing.assert_allclose(traced.iloc[:, 0], soc, atol=1e-8)


@pytest.mark.parametrize("user", USERS)
@pytest.mark.parametrize("departure_soc", [1.0, 0.7])
def test_dispatch_and_carry_over_agree_with_a_plain_loop(user, departure_soc):
    index = pd.date_range("2016-04-04", "2016-04-13", freq="min", tz=ZONE, inclusive="left")
    assert_agrees_with_the_plain_loop(
        gs.synthetic.balancing_prices(index), "Leaf", user, departure_soc
    )


@pytest.mark.parametrize("user", USERS)
def test_dispatch_agrees_with_a_plain_loop_on_the_prices_of_april_2016(real_data, user):
    april = gs.read_balancing_prices(real_data / "tennet_balance_delta_2016-04.csv", timezone=ZONE)
    for name in ("Tesla", "Leaf", "Outlander", "Ampera"):
        assert_agrees_with_the_plain_loop(april, name, user, 1.0)


def test_a_car_that_returns_within_a_step_takes_no_more_than_its_battery_holds():
    car = {"vehicle": 1, "battery_kwh": 10.0, "departure_soc": 0.5, "efficiency": 1.0}
    visits = [one_session(*hours, energy_kwh=1.0, **car) for hours in ((0, 4.1), (4.2, 9))]
    charging = gs.charge_regulating(pd.concat(visits), prices(down=10.0, step="2h"))
    # From 4 kWh on arrival to a full 10, and 1 kWh for the trip in between.
    assert charging.sessions.delivered_kwh.sum() == pytest.approx(6 + 1)


def test_without_activation_a_car_charges_just_in_time_at_the_electricity_price():
    charging = gs.charge_regulating(one_session(), prices(step="1h"))
    assert charging.power_kw.A.iloc[6:10].tolist() == pytest.approx([0, 5, 5, 0])
    assert charging.sessions.cost_eur[0] == pytest.approx(1.0)


def test_a_price_of_zero_is_a_price():
    charging = gs.charge_regulating(one_session(), prices(down=0.0))
    assert charging.sessions.loc[0, ["down_kwh", "cost_eur"]].tolist() == pytest.approx([10, 0])


def test_an_hour_of_up_regulation_earns_the_papers_volume():
    balancing = prices(step="1h")
    balancing.iloc[1] = [400, 10]
    car = gs.charge_regulating(one_session(battery_kwh=50), balancing).sessions.iloc[0]
    assert car.up_volume_kwh == pytest.approx(5 * 0.9 / 0.92)
    assert car.cost_eur == pytest.approx((10 + 5 / 0.9) * 0.1 - 5 * 0.9 / 0.92 * 0.4)


def test_a_window_sees_what_a_longer_one_without_further_activation_would():
    balancing = wild_prices(steps("1min"), 1)
    balancing.iloc[:300] = balancing.iloc[500:] = np.nan
    visits = [(1, 6), (1, 9), (6, 9), (6, 20)]
    sessions = pd.concat(one_session(*s, charge_point=str(s), battery_kwh=40) for s in visits)
    whole = gs.charge_regulating(sessions, balancing).power_kw
    part = gs.charge_regulating(sessions, balancing.iloc[300:500])
    np.testing.assert_allclose(part.power_kw, whole.iloc[300:500], atol=1e-6)
    assert not part.sessions.shortfall_kwh.any()


@pytest.mark.parametrize(
    ("balancing", "options", "message"),
    [
        (prices().drop(columns="up_eur_per_mwh"), {}, '"up_eur_per_mwh" is missing'),
        (prices(up="n/a"), {}, "is n/a"),
        (prices().drop(steps("1min")[50:90]), {}, "rows are missing"),
        (prices(), {"transmission_efficiency": 92}, "fraction"),
        (prices(), {"profiles": {}}, "need a net"),
    ],
)
def test_bad_input_is_named(balancing, options, message):
    with pytest.raises(gs.InputError, match=message):
        gs.charge_regulating(one_session(), balancing, **options)


def test_no_sessions_earn_nothing():
    assert gs.charge_regulating(one_session().iloc[:0], prices()).sessions.cost_eur.sum() == 0


def test_energy_put_off_beyond_the_period_is_stated():
    charging = gs.charge_regulating(one_session(30, 37), prices())
    assert charging.sessions.delivered_kwh[0] == pytest.approx(5)
    assert any("5.0 kWh left to take" in note for note in charging.notes)


def test_one_strategys_results_do_not_pass_for_the_next_ones():
    regulated = gs.charge_regulating(one_session(), prices(down=10.0)).sessions
    again = gs.charge_uncontrolled(regulated, steps()).sessions
    assert list(again) == list(gs.charge_uncontrolled(one_session(), steps()).sessions)


def test_the_friday_rule_explains_what_a_resident_earns_and_has_in_hand(real_data):
    """The figures of the manual. In the thesis Friday's session runs on, idle, until Monday."""
    april = gs.read_balancing_prices(real_data / "tennet_balance_delta_2016-04.csv", timezone=ZONE)
    april[april.index.dayofweek >= 5] = np.nan
    period, leaf = (
        (april.index[0], april.index[-1] + pd.Timedelta("1min")),
        gs.Vehicle.named("Leaf"),
    )
    ours = gs.commuter_sessions(leaf, *period)
    friday = (ours.departure.dt.dayofweek == 5) & ours.departure.shift(-1).notna()
    thesis = ours.assign(departure=ours.departure.mask(friday, ours.departure.shift(-1)))
    found = []
    for sessions in (ours, thesis[~friday.shift(fill_value=False)]):
        charging = gs.charge_regulating(sessions, april)
        soc = state_of_charge(charging, [leaf], keep_diary(*period, "resident", 60, False))
        benefit_eur = 389.8 - charging.sessions.cost_eur.sum() * 261 / 20
        found.append([round(benefit_eur), round(100 * (soc >= 0.48 - 1e-9).mean().item())])
    assert found == [[311, 95], [349, 87]]
