"""The account of a charging adds up, whatever the strategy."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.balance import charging_account
from gridstudy.markets.bidding import MarketRules, run_bidding
from gridstudy.model.net.pandapower_model import empty_net

INDEX = pd.date_range("2019-01-07", periods=96, freq="15min", tz="UTC")


def random_sessions(rng):
    """Six cars with four stays each: before, across and after the period, some too short."""
    hours = np.sort(rng.uniform(-12, 36, (6, 8))).reshape(-1, 2)
    car = np.repeat(np.arange(6), 4)
    return pd.DataFrame(
        {
            "charge_point": car,
            "vehicle": car,
            "arrival": INDEX[0] + pd.to_timedelta(hours[:, 0], "h"),
            "departure": INDEX[0] + pd.to_timedelta(hours[:, 1], "h"),
            "energy_kwh": rng.uniform(0, 40, 24),
            "max_power_kw": rng.choice([3.7, 11.0], 24),
            "efficiency": rng.uniform(0.8, 1, 6)[car],
            "battery_kwh": 70.0,
            "departure_soc": 0.8,
            "bus": 1,
        }
    )


def weak_net():
    net = empty_net()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 0.02, 0.2, 0.08, 0, 0.015)
    pp.create_load(net, 1, 0.002)
    return net


def charged(strategy, sessions, rng):
    price = pd.Series(rng.uniform(-50, 300, len(INDEX)), INDEX)
    balancing = gs.synthetic.balancing_prices(INDEX, seed=int(rng.integers(99)))
    rules = MarketRules(min_bid_mw=0, bid_step_mw=0, symmetric=False)
    return {
        "uncontrolled": lambda: gs.charge_uncontrolled(sessions, INDEX),
        "smart": lambda: gs.charge_smart(sessions, INDEX, limit_kw=8),
        "v2g": lambda: gs.charge_smart(
            sessions, INDEX, limit_kw=15, v2g=True, price_eur_per_mwh=price
        ),
        "regulating": lambda: gs.charge_regulating(sessions, balancing),
        "grid-aware": lambda: gs.charge_regulating(sessions, balancing, net=weak_net()),
        "bidding": lambda: run_bidding(sessions, balancing, rules=rules).charging,
    }[strategy]()


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "strategy", ["uncontrolled", "smart", "v2g", "regulating", "grid-aware", "bidding"]
)
def test_the_terms_add_up_to_what_the_sessions_ask_for(strategy, seed):
    rng = np.random.default_rng(seed)
    sessions = random_sessions(rng)
    account = charging_account("cars", charged(strategy, sessions, rng))
    terms = [account.used_kwh, account.outside_kwh, account.withheld_kwh]
    assert min(terms) > 0
    assert sum(terms) == pytest.approx(sessions.energy_kwh.sum(), abs=1e-3)


def test_a_limit_withholds_what_it_puts_off_but_not_what_is_left_for_the_night():
    car = {"arrival": INDEX[-8], "departure": INDEX[-8] + pd.Timedelta(hours=10)}
    sessions = pd.DataFrame([car | {"charge_point": 1, "energy_kwh": 50, "max_power_kw": 10}])
    account = charging_account("car", gs.charge_smart(sessions, INDEX, limit_kw=4))
    terms = [account.used_kwh, account.withheld_kwh, account.outside_kwh]
    assert terms == pytest.approx([2 * 4, 2 * 6, 50 - 2 * 10], abs=1e-3)
