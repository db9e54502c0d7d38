"""Cars sell only what is flexible and was activated, and a benefit is what it is said to be."""

import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.benefit import PARTS
from gridstudy.readers.series.balancing_prices import align_balancing_prices
from tests.ev.smart.optimum import hourly_fleet, least_cost
from tests.ev.strategy_properties import START, assert_lawful, one_session, steps
from tests.ev.test_regulating import prices, wild_prices
from tests.ev.test_regulating_on_a_net import two_cables

MONEY = ["benefit_eur", *PARTS]


def hourly_price(seed, low=-20, high=150):
    return pd.Series(np.random.default_rng(seed).uniform(low, high, 36), steps("1h"))


def without_slack(seed):
    """Each car needs full power throughout, or more. Some cross the period's ends."""
    rng = np.random.default_rng(seed)
    arrival = START + pd.to_timedelta(rng.integers(-4 * 3600, 33 * 3600, 8), "s")
    seconds, kw = rng.integers(600, 9 * 3600, 8), rng.choice([3.7, 11.0], 8)
    return pd.DataFrame(
        {
            "charge_point": range(8),
            "arrival": arrival,
            "departure": arrival + pd.to_timedelta(seconds, "s"),
            "energy_kwh": kw * seconds / 3600 * rng.choice([1, 1, 1.2], 8),
            "max_power_kw": kw,
            "battery_kwh": 300.0,
            "departure_soc": rng.choice([0.7, 1.0], 8),
        }
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_fleet_without_slack_earns_nothing(seed):
    sessions, index = without_slack(seed), steps(("1min", "15min", "1h")[seed % 3])
    rates = {"price_eur_per_mwh": hourly_price(seed)}
    plain_eur = gs.charge_uncontrolled(sessions, index, **rates).sessions.cost_eur
    if seed % 2:
        rates["feed_in_price_eur_per_mwh"] = hourly_price(seed + 1, high=400)
    regulating = gs.charge_regulating(
        sessions, wild_prices(index, seed), day_ahead_price_eur_per_mwh=hourly_price(99), **rates
    ).sessions
    assert plain_eur.sum() > 1
    np.testing.assert_allclose(regulating.cost_eur, plain_eur, atol=1e-6)
    np.testing.assert_allclose(regulating[[*MONEY, "up_kwh", "down_kwh"]], 0, atol=1e-6)
    smart = gs.charge_smart(sessions, steps(), v2g=True, **rates).sessions
    np.testing.assert_allclose(smart.cost_eur, plain_eur, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_fleet_without_slack_gains_nothing_by_being_left_short(seed):
    cars = gs.charge_regulating(
        without_slack(seed).assign(bus=1),
        wild_prices(steps(), seed),
        net=two_cables(rated_kw=(6, 100)),
        price_eur_per_mwh=hourly_price(seed),
        day_ahead_price_eur_per_mwh=hourly_price(99),
    ).sessions
    assert cars.shortfall_kwh.sum() > 10
    assert cars[["benefit_eur", "timing_eur", "regulation_eur"]].max(axis=None) < 1e-6
    assert cars.income_given_up_eur.min() > -1e-6


def test_prices_by_the_quarter_hour_are_said_to_flatter_on_any_steps():
    minutes = steps("1min")
    called = (minutes.minute == 0) & (minutes.hour >= 19) & (minutes.day == 30)
    fine = prices(up=np.where(called, 500.0, np.nan)).assign(up_mw=150.0 * called, down_mw=0.0)
    coarse = fine.resample("15min").mean()
    car = one_session(6, 18, energy_kwh=0.0, max_power_kw=11.0, battery_kwh=85.0)
    # Five calls of a minute, each sold at 500 and bought back at 100.
    true_eur = 5 * 11 / 60 * (0.9 / 0.92 * 0.5 - 0.1 / 0.9)
    stretched = align_balancing_prices(coarse, minutes)
    for balancing, times in ((fine, 1), (coarse, 15), (stretched, 15)):
        charging = gs.charge_regulating(car, balancing)
        assert -charging.sessions.cost_eur[0] == pytest.approx(times * true_eur)
        assert any("holds for 15 minutes" in note for note in charging.notes) == (times > 1)


def test_a_fleet_larger_than_the_market_shares_what_was_activated():
    cars = pd.concat([one_session(), one_session(charge_point="B", max_power_kw=15.0)])
    balancing = prices(down=10.0).assign(up_mw=0.0, down_mw=0.001)
    charging = gs.charge_regulating(cars, balancing, transmission_efficiency=0.8)
    assert charging.power_kw.iloc[60].tolist() == pytest.approx([0.2, 0.6])
    assert charging.sessions.delivered_kwh.tolist() == pytest.approx([10, 10])
    assert any("The market is saturated" in note for note in charging.notes)


@pytest.mark.parametrize("seed", range(6))
def test_no_step_sells_more_than_was_activated(seed):
    rng, index = np.random.default_rng(seed), steps("1h")
    volumes = {name: rng.choice([0, 0.002, 0.01], 36) for name in ("up_mw", "down_mw")}
    balancing = wild_prices(index, seed).assign(**volumes)
    sessions = hourly_fleet(seed, 10, 36, battery_kwh=50.0)
    charging = gs.charge_regulating(sessions, balancing)
    assert_lawful(charging)
    fed_kw = -charging.power_kw.clip(upper=0).sum(axis=1)
    assert (fed_kw / 0.92 <= 1000 * balancing.up_mw + 1e-9).all()
    paying_kwh = 1000 * balancing.down_mw[balancing.down_eur_per_mwh < 100].sum()
    assert 0 < charging.sessions.down_volume_kwh.sum() <= paying_kwh + 1e-9


@pytest.mark.parametrize(("side", "price"), [("up", 300.0), ("down", 10.0)])
def test_loss_factors_do_not_take_the_volume_above_what_was_activated(side, price):
    net, balancing = gs.networks.lv_feeder(), prices(step="1h").assign(up_mw=0.005, down_mw=0.005)
    balancing.loc[balancing.index[1], f"{side}_eur_per_mwh"] = price
    car = one_session(bus=net.load.bus.iloc[-1], max_power_kw=11, energy_kwh=20, battery_kwh=80)
    cars = gs.charge_regulating(car, balancing, net=net, upstream_efficiency=0.8).sessions
    assert 4.95 < cars[f"{side}_volume_kwh"][0] <= 5


def test_the_parts_of_a_benefit_equal_their_closed_forms():
    """The car takes 5 kWh of down regulation in its third hour, and 5 more in its last."""
    balancing, day_ahead = prices(), pd.Series(40.0, steps("1h"))
    balancing.iloc[180:240, 1] = 9.2
    day_ahead.iloc[[1, 2, 5, 6, 8]] = [60, 50, 20, 30, 45]
    car = gs.charge_regulating(one_session(), balancing, day_ahead_price_eur_per_mwh=day_ahead)
    uncontrolled, least, regulating = 60 + 50, 20 + 30, 10 + 45
    expected = [
        200 - 110,
        200 - uncontrolled - (100 - 45),
        uncontrolled - least,
        least - regulating,
    ]
    assert car.sessions.loc[0, MONEY].tolist() == pytest.approx(np.multiply(expected, 5 / 1000))


def test_energy_put_off_beyond_the_period_is_no_benefit():
    car = gs.charge_regulating(one_session(30, 37), prices(), day_ahead_price_eur_per_mwh=30)
    assert car.sessions.loc[0, MONEY].tolist() == pytest.approx([0] * 4, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_wear_and_a_feed_in_price_give_the_least_cost_of_a_separate_programme(seed):
    sessions, index = hourly_fleet(seed, 3, 36, battery_kwh=50.0), steps("1h")
    price = hourly_price(seed, 10, 300)
    terms = {"feed_in_price_eur_per_mwh": 0.8 * price, "wear_eur_per_mwh": 30}
    best_eur = least_cost(sessions, index, price, 1e3, True, earned=0.8 * price - 30)
    smart = gs.charge_smart(sessions, index, price_eur_per_mwh=price, v2g=True, **terms).sessions
    assert smart.wear_eur.sum() > 0
    assert smart.cost_eur.sum() + smart.wear_eur.sum() == pytest.approx(best_eur, abs=1e-3)

    balancing = wild_prices(steps("1min"), seed)
    cars = gs.charge_regulating(sessions, balancing, day_ahead_price_eur_per_mwh=price, **terms)
    plain_eur = gs.charge_uncontrolled(sessions, index, price_eur_per_mwh=price).sessions.cost_eur
    assert cars.sessions.timing_eur.sum() == pytest.approx(plain_eur.sum() - best_eur, abs=1e-3)
    np.testing.assert_allclose(cars.sessions[list(PARTS)].sum(axis=1), cars.sessions.benefit_eur)
    assert_lawful(cars)


def test_no_wear_keeps_cars_from_relieving_an_overload():
    base_kw = pd.Series(0.0, steps("1h")).mask(steps("1h").hour == 14, 12.0)
    car = gs.charge_smart(
        one_session(battery_kwh=50),
        base_kw.index,
        limit_kw=10,
        base_load_kw=base_kw,
        price_eur_per_mwh=hourly_price(0, 1, 2),
        v2g=True,
        wear_eur_per_mwh=1e6,
    )
    assert car.sessions.wear_eur[0] == pytest.approx(2 * 1000)


@pytest.mark.parametrize(
    ("wear", "feed_in", "up_kwh", "fed_in_kwh", "income_eur"),
    [
        (150, None, 4.5, 0, 4.5 / 0.92 * 0.3),
        (250, None, 0, 0, 0),
        (150, 280, 4.5, 0, 4.5 / 0.92 * 0.3),
        (150, 400, 0, 4.5, 4.5 * 0.4),
        (290, 400, 0, 0, 0),  # 110 is left, and recharging costs 100 / 0.81
    ],
)
def test_a_regulating_car_feeds_back_where_it_earns_most_after_wear(
    wear, feed_in, up_kwh, fed_in_kwh, income_eur
):
    balancing = prices(step="1h")
    balancing.iloc[1, 0] = 300
    offer = feed_in and feed_in * balancing.up_eur_per_mwh.notna()
    car = gs.charge_regulating(
        one_session(battery_kwh=50),
        balancing,
        wear_eur_per_mwh=wear,
        feed_in_price_eur_per_mwh=offer,
    ).sessions.iloc[0]
    fed_kwh = up_kwh + fed_in_kwh
    assert [car.up_kwh, car.fed_in_kwh] == pytest.approx([up_kwh, fed_in_kwh])
    assert car.wear_eur == pytest.approx(fed_kwh * wear / 1000)
    assert car.cost_eur == pytest.approx((10 + fed_kwh / 0.81) * 0.1 - income_eur)


def test_no_car_charges_beyond_its_maximum_soc():
    car = one_session(battery_kwh=50, departure_soc=0.6, max_soc=0.7, efficiency=1.0)
    price = pd.Series(np.where(np.arange(36) < 6, 10.0, 300.0), steps("1h"))
    for charging in (
        gs.charge_regulating(car, prices(down=10.0, step="1h")),
        gs.charge_smart(car, price.index, price_eur_per_mwh=price, v2g=True),
    ):
        assert charging.power_kw.A.cumsum().max() == pytest.approx(10 + 0.1 * 50)


def test_bad_options_are_named():
    for call, message in [
        (lambda: gs.charge_regulating(one_session(), prices(), wear_eur_per_mwh=-1), "0 or more"),
        (lambda: gs.charge_regulating(one_session(max_soc=0.8), prices()), "above max_soc"),
        (lambda: gs.commuter_sessions("Leaf", "2014", "2015", max_soc=0.8), "at most 0.8"),
        (lambda: gs.charge_smart(one_session(), steps(), feed_in_price_eur_per_mwh=5), "needs"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            call()
