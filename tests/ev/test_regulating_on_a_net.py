import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, sparse

import gridstudy as gs
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.regulating.reservations import reserve
from gridstudy.ev.schedules.batteries import describe_batteries
from gridstudy.ev.schedules.intervals import find_intervals
from gridstudy.ev.sessions.table import check_sessions
from gridstudy.model.net.pandapower_model import empty_net
from tests.ev.strategy_properties import assert_lawful, one_session, random_sessions, steps
from tests.ev.test_regulating import prices, wild_prices

ZONE = "Europe/Amsterdam"
VEHICLES = ["Tesla", "Leaf", "Outlander", "Ampera"]
DAYS = pd.date_range("2014-01-13", periods=2 * 1440, freq="min", tz=ZONE)


def two_cables(rated_kw=(12, 100), base_kw=(0, 0)):
    """Buses 1 and 2, each on a short cable of its own from the source."""
    net = empty_net()
    pp.create_buses(net, 3, 0.4)
    pp.create_ext_grid(net, 0)
    for bus, rating, base in zip((1, 2), rated_kw, base_kw, strict=True):
        pp.create_line_from_parameters(net, 0, bus, 0.01, 0.3, 0.08, 0, rating / 400 / 3**0.5)
        pp.create_load(net, bus, base / 1000)
    return net


@pytest.fixture(scope="module")
def cables():
    return two_cables()


def events(net, base, charging, limits=None, method="ac"):
    profiles = [base, charging.profiles] if base else charging.profiles
    return gs.check_limits(gs.run_power_flow(net, profiles, method=method), limits).events


def commuters(net, count, **placing):
    sessions = gs.commuter_sessions(
        VEHICLES, DAYS[0], "2014-01-15", user="resident_commuter", count=count
    )
    return gs.place_sessions(sessions, net, seed=1, **placing)


@pytest.mark.parametrize(
    ("name", "count", "method", "limits", "kind"),
    [
        ("substation", 40, "ac", None, "overload"),
        ("substation", 40, "dc", None, "overload"),
        ("lv_feeder", 16, "ac", gs.Limits(min_vm_pu=0.96, max_vm_pu=1.01), "undervoltage"),
        ("lv_feeder", 18, "3ph", None, "unbalance"),
    ],
)
def test_a_fleet_that_breaks_limits_when_blind_breaks_none_when_aware(
    name, count, method, limits, kind
):
    net = getattr(gs.networks, name)()
    base, balancing = gs.synthetic.profiles(net, DAYS), gs.synthetic.balancing_prices(DAYS)
    sessions = commuters(net, count, phases="a" if method == "3ph" else None)
    blind = gs.charge_regulating(sessions, balancing)
    aware = gs.charge_regulating(
        sessions, balancing, net=net, profiles=base, limits=limits, method=method
    )
    assert kind in set(events(net, base, blind, limits, method).kind)
    assert events(net, base, aware, limits, method).empty
    assert not aware.sessions.shortfall_kwh.any()


def test_an_ample_net_changes_the_value_and_not_the_dispatch():
    net = gs.networks.substation()
    base, balancing = gs.synthetic.profiles(net, DAYS[::15]), gs.synthetic.balancing_prices(DAYS)
    sessions = commuters(net, 4)
    aware = gs.charge_regulating(sessions, balancing, net=net, profiles=base)
    blind = gs.charge_regulating(sessions, balancing)
    np.testing.assert_allclose(aware.power_kw, blind.power_kw, atol=1e-6)
    np.testing.assert_allclose(aware.sessions.income_given_up_eur, 0, atol=1e-6)
    assert not np.allclose(aware.sessions.down_volume_kwh, blind.sessions.down_volume_kwh)


@pytest.mark.parametrize(("side", "sign"), [("up", -0.9), ("down", 1)])
def test_the_settled_volume_is_the_change_at_the_source_by_runpp(side, sign):
    net = gs.networks.lv_feeder()
    bus = net.load.bus.iloc[-1]
    balancing = prices(step="1h")
    balancing.loc[balancing.index[1], f"{side}_eur_per_mwh"] = {"up": 300, "down": 10}[side]
    car = one_session(bus=bus, max_power_kw=11, energy_kwh=20, battery_kwh=80)
    result = gs.charge_regulating(car, balancing, net=net, upstream_efficiency=0.95).sessions
    pp.runpp(net, numba=False)
    before_mw = net.res_ext_grid.p_mw.sum()
    pp.create_load(net, bus, sign * 0.011)
    pp.runpp(net, numba=False)
    change_kw = 1000 * abs(net.res_ext_grid.p_mw.sum() - before_mw)
    assert result[f"{side}_volume_kwh"][0] == pytest.approx(change_kw / 0.95, rel=2e-4)


@settings(max_examples=8)
@given(sessions=random_sessions(), seed=st.integers(0, 9))
def test_the_laws_of_charging_and_the_limits_hold_together(cables, sessions, seed):
    charging = gs.charge_regulating(sessions.assign(bus=1), wild_prices(steps(), seed), net=cables)
    assert_lawful(charging, unconstrained=False)
    assert charging.power_kw.sum(axis=1).abs().max() < 12.02


def test_a_cut_is_shared_in_proportion_and_spares_other_cables(cables):
    cars = {"A": (1, 5), "B": (1, 10), "C": (2, 10)}
    sessions = pd.concat(
        one_session(charge_point=name, bus=bus, max_power_kw=kw) for name, (bus, kw) in cars.items()
    )
    power_kw = gs.charge_regulating(sessions, prices(down=10.0), net=cables).power_kw
    assert power_kw.iloc[60].tolist() == pytest.approx([4, 8, 10], rel=0.003)


def test_the_income_given_up_is_that_of_the_response_held_back(cables):
    balancing = prices(step="1h")
    balancing.loc[balancing.index[1], "down_eur_per_mwh"] = 0.0
    car = one_session(bus=1, max_power_kw=22, energy_kwh=20)
    result = gs.charge_regulating(car, balancing, net=cables).sessions
    assert result.income_given_up_eur[0] == pytest.approx((20 - 12) * 0.1, rel=0.005)


def test_energy_that_cannot_fit_is_reported_and_shared(cables):
    sessions = pd.concat(
        one_session(1, 5, charge_point=kwh, bus=1, max_power_kw=11, energy_kwh=kwh)
        for kwh in (20, 40)
    )
    charging = gs.charge_regulating(sessions, prices(), net=cables)
    assert charging.sessions.shortfall_kwh.sum() == pytest.approx(60 - 48, abs=0.1)
    assert charging.sessions.shortfall_kwh.tolist() == pytest.approx([4, 8], abs=0.5)
    assert any("does not fit" in note for note in charging.notes)
    # Nothing is activated, so there is no income to give up, and going without is no saving.
    assert charging.sessions.income_given_up_eur.sum() == pytest.approx(0, abs=1e-6)


def test_an_overload_by_base_load_is_named_and_stops_only_the_cars_behind_it():
    sessions = pd.concat(one_session(charge_point=bus, bus=bus) for bus in (1, 2))
    charging = gs.charge_regulating(sessions, prices(down=10.0), net=two_cables(base_kw=(15, 0)))
    assert charging.sessions.delivered_kwh.tolist() == pytest.approx([0, 10])
    assert any("without the cars" in note and "line 0" in note for note in charging.notes)


# Seed 47 needs weights that are far apart, and for 341 no weights are enough.
@pytest.mark.parametrize("seed", [*range(7), 47, 341])
def test_reservations_fit_what_a_linear_programme_fits(seed):
    rng = np.random.default_rng(seed)
    sessions = pd.concat(
        one_session(
            begin, begin + hours, charge_point=n, max_power_kw=7.0, energy_kwh=share * hours
        )
        for n, (begin, hours, share) in enumerate(rng.uniform((0, 1, 0.5), (14, 12, 5), (10, 3)))
    )
    batteries = describe_batteries(check_sessions(sessions), steps(), False)
    intervals, connection = batteries.intervals, rng.integers(2, size=10)
    sensitivity = np.array([[1.0, 1.0], [1.0, 0.0]])
    headroom_kw = (rng.uniform(0.3, 1.5, (18, 2)).repeat(8, axis=0) * [22, 12]).astype(np.float32)
    reserved_kwh = reserve(
        batteries, LinearLimits(connection, sensitivity, headroom_kw, np.arange(144))
    )

    slots = np.arange(len(reserved_kwh))
    rows = [
        sparse.coo_array((weights, (row, slots)), shape=(size, len(slots)))
        for weights, row, size in [
            (np.ones(len(slots)), intervals.sessions(), 10),
            *(
                (sensitivity[connection[intervals.sessions()], r], intervals.steps(), 144)
                for r in (0, 1)
            ),
        ]
    ]
    most = np.concatenate([sessions.energy_kwh, *(headroom_kw.T / 4)])
    bounds = np.column_stack([0 * slots, 7 * intervals.hours()])
    best = optimize.linprog(-np.ones(len(slots)), sparse.vstack(rows), most, bounds=bounds)
    assert (sparse.vstack(rows) @ reserved_kwh <= most + 1e-5).all()
    all_fits = -best.fun > sessions.energy_kwh.sum() - 1e-6
    assert reserved_kwh.sum() == pytest.approx(-best.fun, rel=1e-6 if all_fits else 0.005)


@pytest.mark.parametrize(("seed", "step"), [(2, "15min"), (3, "15min"), (5, "5min")])
def test_a_fleet_that_fits_with_nothing_to_spare_gets_all_its_energy(seed, step):
    """The headroom is what a random schedule uses, and the cars need just what that gives them."""
    rng, index = np.random.default_rng(seed), steps(step)
    sessions = pd.concat(
        one_session(begin, begin + hours, charge_point=n, max_power_kw=7.0)
        for n, (begin, hours) in enumerate(rng.uniform((0, 1), (14, 12), (10, 2)))
    )
    intervals, connection = find_intervals(sessions, index), rng.integers(3, size=10)
    quarter = np.arange(len(index)) // (len(index) // 144)
    charges = rng.random((10, 144)) < rng.uniform(0.1, 0.9, (10, 1))
    known_kwh = 7 * intervals.hours() * charges[intervals.sessions(), quarter[intervals.steps()]]
    sensitivity = np.array([[1, 1, 1], [1, 0, 0.6], [1, 0, 0.2]])
    used_kw = (
        (intervals.mean_power(known_kwh, connection, 3).T @ sensitivity)
        .reshape(144, -1, 3)
        .max(axis=1)
    )
    limits = LinearLimits(connection, sensitivity, (1.00001 * used_kw).astype(np.float32), quarter)
    sessions = check_sessions(sessions.assign(energy_kwh=intervals.totals(known_kwh)))
    reserved_kwh = reserve(describe_batteries(sessions, index, False), limits)
    assert intervals.totals(reserved_kwh) == pytest.approx(sessions.energy_kwh.to_numpy(), abs=1e-6)
    assert (
        intervals.mean_power(reserved_kwh, connection, 3).T @ sensitivity
        <= limits.headroom_kw[quarter] + 1e-5
    ).all()
    assert (reserved_kwh <= 7 * intervals.hours() + 1e-9).all()


def test_bad_places_and_profiles_are_named(cables):
    late = {("load", "p_mw"): pd.DataFrame(0.0, steps()[4:], [0])}
    fine = {("load", "p_mw"): pd.DataFrame(0.0, steps("1min"), [0])}
    cut = two_cables()
    cut.line.loc[0, "in_service"] = False
    for columns, options, message in [
        ({}, {"net": cables}, "place_sessions"),
        ({"bus": 7}, {"net": cables}, "no bus 7"),
        ({"bus": 1}, {"net": cut}, "cut off"),
        ({"bus": 1}, {"net": cables, "profiles": late}, "needed from"),
        ({"bus": 1}, {"net": cables, "profiles": fine}, "align_timeseries"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.charge_regulating(one_session(**columns), prices(step="15min"), **options)
