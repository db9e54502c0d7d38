import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.ev.online import net_limits
from gridstudy.model.net.pandapower_model import empty_net
from tests.ev.smart.optimum import hourly_fleet
from tests.ev.strategy_properties import assert_lawful, one_session, steps

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp")

HOURLY = steps("1h", 12)
CABLE, VOLTAGE = (
    gs.Limits(max_loading_percent=70),
    gs.Limits(max_loading_percent=300, min_vm_pu=0.97),
)


@pytest.fixture(scope="module")
def net():
    return gs.networks.lv_feeder()


@pytest.fixture(scope="module")
def homes(net):
    return gs.synthetic.profiles(net, HOURLY)


@pytest.fixture(scope="module")
def sessions(net):
    return gs.place_sessions(hourly_fleet(3, 34, 12, most_kwh=60), net, seed=1)


def check(net, homes, charging, limits, method="ac"):
    return gs.check_limits(
        gs.run_power_flow(net, [homes, charging.profiles], method=method), limits
    )


@pytest.mark.parametrize("limits", [CABLE, VOLTAGE])
def test_every_rule_fills_the_limits_but_never_beats_foresight(net, homes, sessions, limits):
    grid = {"net": net, "profiles": homes, "limits": limits}
    assert not check(net, homes, gs.charge_uncontrolled(sessions, HOURLY), limits).ok
    smart_kwh = gs.charge_smart(sessions, HOURLY, **grid).sessions.delivered_kwh.sum()
    for rule in ("least_laxity", "earliest_deadline", "equal_shares", "first_come"):
        charging = gs.charge_online(sessions, HOURLY, rule=rule, **grid)
        found = check(net, homes, charging, limits)
        assert found.ok
        assert found.summary.limit_used_percent.max() > 99
        assert_lawful(charging, unconstrained=False, v2g=False)
        assert 0.7 * smart_kwh < charging.sessions.delivered_kwh.sum() < smart_kwh / 0.995


@pytest.mark.parametrize("charge", [gs.charge_online, gs.charge_dimmed])
@pytest.mark.parametrize(("limits", "step"), [(CABLE, 3), (VOLTAGE, 6)])
def test_later_loads_and_sessions_change_no_earlier_power(
    net, homes, sessions, charge, limits, step
):
    later = np.arange(12) >= step
    other_homes = {key: frame.mul(np.where(later, 3, 1), axis=0) for key, frame in homes.items()}
    known = sessions[sessions.arrival < HOURLY[step]]
    newcomer = one_session(step, 12, energy_kwh=200.0, max_power_kw=50.0, bus=net.bus.index[-1])
    one = charge(sessions, HOURLY, net=net, profiles=homes, limits=limits)
    other = charge(
        pd.concat([newcomer, known]), HOURLY, net=net, profiles=other_homes, limits=limits
    )
    before = one.power_kw[known.charge_point][:step]
    np.testing.assert_allclose(other.power_kw[known.charge_point][:step], before, atol=1e-6)
    assert before.sum().sum() < gs.charge_uncontrolled(known, HOURLY).power_kw[:step].sum().sum()


def test_limits_hold_on_each_phase_with_a_least_current(net, homes):
    fleet = hourly_fleet(3, 20, 12, most_kwh=20).assign(max_power_kw=7.4, phase=[*"aaab"] * 5)
    fleet = gs.place_sessions(fleet, net, seed=1)
    assert not check(net, homes, gs.charge_uncontrolled(fleet, HOURLY), CABLE, "3ph").ok
    grid = {"net": net, "profiles": homes, "limits": CABLE, "method": "3ph"}
    charging = gs.charge_online(fleet, HOURLY, min_current_a=6, **grid)
    assert check(net, homes, charging, CABLE, "3ph").ok
    assert charging.sessions.delivered_kwh.sum() > 0.8 * fleet.energy_kwh.sum()


def test_a_fleet_that_would_collapse_the_voltage_is_held_across_blocks(
    net, homes, sessions, monkeypatch
):
    monkeypatch.setattr(net_limits, "MOST_STEPS", 5)
    heavy = sessions.assign(max_power_kw=500.0, energy_kwh=2000.0)
    found = check(net, homes, gs.charge_online(heavy, HOURLY, net=net, profiles=homes), None)
    assert found.ok
    assert found.summary.limit_used_percent.max() > 99


def two_feeders():
    """Feeder A's cable carries about 24 kW, and feeder B's far more."""
    net = empty_net()
    pp.create_buses(net, 4, [20, 0.4, 0.4, 0.4])
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    pp.create_lines_from_parameters(net, [1, 1], [2, 3], 0.1, 0.6, 0.08, 0, [0.035, 0.3])
    pp.create_loads(net, [2, 3], 0.002)
    cars = [
        one_session(0, 12, charge_point=name, bus=bus, energy_kwh=44.0, max_power_kw=11.0)
        for name, bus in (("A1", 2), ("A2", 2), ("B", 3))
    ]
    load_kw = [0, 8, 20, 30, 0, 0, 0, 0, 0, 0, 0, 0]
    return net, pd.concat(cars), {("load", "p_mw"): pd.DataFrame({0: load_kw}, HOURLY) / 1000}


def test_cars_add_nothing_to_the_base_loads_overload_and_other_feeders_go_on():
    net, cars, homes = two_feeders()
    charging = gs.charge_online(cars, HOURLY, net=net, profiles=homes)
    assert charging.power_kw["B"][:4].tolist() == [11] * 4
    assert charging.power_kw.iloc[3][["A1", "A2"]].sum() == 0
    assert "without the cars, a limit breaks in 1 of 12 steps" in " ".join(charging.notes)


@pytest.mark.parametrize("limits", [None, gs.Limits(max_loading_percent=300, min_vm_pu=0.9885)])
def test_dimming_is_for_the_feeder_at_fault_and_no_deeper_than_needed(limits):
    net, cars, homes = two_feeders()
    charging = gs.charge_dimmed(cars, HOURLY, net=net, profiles=homes, limits=limits)
    assert charging.sessions.dimmed_h.tolist() == [3, 3, 0]
    assert charging.power_kw["A1"].iloc[[0, 2, 3, 4]].tolist() == pytest.approx([11, 4.2, 4.2, 11])
    assert charging.sessions.shortfall_kwh.sum() == 0
    flow = gs.run_power_flow(net, [homes, charging.profiles], time_steps=HOURLY[:2])
    assert 99 < gs.check_limits(flow, limits).summary.limit_used_percent.max() <= 100


def test_dimming_reaches_cars_behind_a_regulator_for_a_bus_before_it():
    net, cars, _ = two_feeders()
    boosted = pp.create_bus(net, 0.4)
    pp.create_transformer_from_parameters(net, 2, boosted, 0.25, 0.4, 0.42, 0.3, 1, 0, 0)
    cars, limits = cars.replace({"bus": {2: boosted}}), gs.Limits(min_vm_pu=0.992)
    assert not check(net, {}, gs.charge_uncontrolled(cars, HOURLY), limits).ok
    assert check(net, {}, gs.charge_dimmed(cars, HOURLY, net=net, limits=limits), limits).ok


def test_cars_charge_while_feed_in_overloads_their_cable():
    net, cars, _ = two_feeders()
    pp.create_sgen(net, 2, 0.0)
    sun = {("sgen", "p_mw"): pd.DataFrame({0: [0, 0.03, 0.03] + [0] * 9}, HOURLY)}
    charging = gs.charge_online(cars.assign(max_power_kw=15.0), HOURLY, net=net, profiles=sun)
    power_kw = charging.power_kw[["A1", "A2"]].sum(axis=1)
    assert power_kw.iloc[0] < 23 < power_kw.iloc[1] == 30
