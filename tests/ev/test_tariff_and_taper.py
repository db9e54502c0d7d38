import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import gridstudy as gs
from tests.ev.smart.optimum import hourly_fleet
from tests.ev.strategy_properties import assert_lawful, one_session, random_sessions, steps

HOURLY = steps("1h", 12)
NIGHT_RATE = pd.Series([300.0] * 6 + [100.0] * 6, HOURLY)


def test_all_cars_start_when_the_low_rate_does():
    cars = pd.concat(
        [one_session(hour, 12, charge_point=hour, energy_kwh=5.0) for hour in range(5)]
    )
    charging = gs.charge_on_tariff(cars, HOURLY, price_eur_per_mwh=NIGHT_RATE)
    assert charging.power_kw.sum(axis=1).tolist() == [0] * 6 + [25] + [0] * 5
    assert charging.sessions.cost_eur.sum() == pytest.approx(2.5)


def test_it_costs_what_the_least_cost_schedule_does():
    price = pd.Series(np.random.default_rng(0).uniform(-20, 200, 12), HOURLY)
    tariff, smart = (
        charge(hourly_fleet(1, 20, 12), HOURLY, price_eur_per_mwh=price).sessions.cost_eur
        for charge in (gs.charge_on_tariff, gs.charge_smart)
    )
    np.testing.assert_allclose(tariff, smart, atol=1e-6)


@settings(max_examples=15)
@given(random_sessions())
def test_any_fleet_gets_its_energy(sessions):
    price = pd.Series(np.random.default_rng(0).integers(0, 5, len(steps())), steps())
    assert_lawful(gs.charge_on_tariff(sessions, steps(), price_eur_per_mwh=price), v2g=False)


@pytest.mark.parametrize(("departure_soc", "hours"), [(1.0, 9), (0.9, 9), (1.0, 4)])
def test_the_taper_follows_a_battery_simulated_second_by_second(departure_soc, hours):
    car = one_session(0, hours, energy_kwh=30.0, max_power_kw=10.0, battery_kwh=60.0, taper_soc=0.8)
    car["departure_soc"] = departure_soc
    soc, drawn_kwh = departure_soc - 30 * 0.9 / 60, np.zeros(12)
    for second in range(3600 * hours):
        kwh = 10 * min(max((1 - soc) / 0.2, 0.1), 1) / 3600 * (soc < departure_soc)
        soc += 0.9 * kwh / 60
        drawn_kwh[second // 3600] += kwh
    charging = gs.charge_uncontrolled(car, HOURLY)
    np.testing.assert_allclose(charging.power_kw["A"], drawn_kwh, atol=3e-3)
    assert charging.sessions.shortfall_kwh.item() == pytest.approx(30 - drawn_kwh.sum(), abs=3e-3)


def test_a_tariff_only_moves_the_taper():
    car = one_session(0, 12, energy_kwh=30.0, max_power_kw=10.0, battery_kwh=60.0, taper_soc=0.8)
    car["departure_soc"] = 0.95
    on_tariff = gs.charge_on_tariff(car, HOURLY, price_eur_per_mwh=NIGHT_RATE).power_kw["A"]
    plain = gs.charge_uncontrolled(car, HOURLY).power_kw["A"]
    np.testing.assert_allclose(on_tariff[6:], plain[:6])


def test_a_taper_is_never_dropped_in_silence():
    car = one_session(taper_soc=0.8)
    assert "not tapered: 1 of 1" in " ".join(gs.charge_uncontrolled(car, HOURLY).notes)
    with pytest.raises(gs.InputError, match="Remove taper_soc"):
        gs.charge_smart(car, HOURLY)
