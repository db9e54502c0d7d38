import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.ev.smart.optimum import hourly_fleet, most_energy_on_a_radial_net
from tests.ev.strategy_properties import assert_lawful, steps

HOURLY = steps("1h", 12)


@pytest.fixture(scope="module")
def net():
    return gs.networks.lv_feeder()


@pytest.fixture(scope="module")
def homes(net):
    return gs.synthetic.profiles(net, HOURLY)


def fleet(net, count=34, **columns):
    return gs.place_sessions(hourly_fleet(3, count, 12, **{"most_kwh": 60} | columns), net, seed=1)


def events(net, homes, charging, limits, method="ac"):
    flow = gs.run_power_flow(net, [homes, charging.profiles], method=method)
    return gs.check_limits(flow, limits).events


@pytest.mark.parametrize(
    ("loading_percent", "min_vm_pu", "kind"), [(70, 0.9, "overload"), (300, 0.98, "undervoltage")]
)
def test_within_two_percent_of_the_most_energy_that_the_cables_can_carry(
    homes, loading_percent, min_vm_pu, kind
):
    net = gs.networks.lv_feeder()  # fed at the busbar, which is all that the bound can model
    upstream, net.ext_grid["bus"] = net.ext_grid.bus.item(), net.trafo.lv_bus.item()
    pp.toolbox.drop_buses(net, [upstream])
    sessions, limits = (
        fleet(net),
        gs.Limits(max_loading_percent=loading_percent, min_vm_pu=min_vm_pu),
    )
    blind = events(net, homes, gs.charge_uncontrolled(sessions, HOURLY), limits)
    assert set(blind.kind) == {kind}

    charging = gs.charge_smart(sessions, HOURLY, net=net, profiles=homes, limits=limits)
    assert events(net, homes, charging, limits).empty
    assert_lawful(charging, unconstrained=False, v2g=False)
    base_kva = 1000 * (homes["load", "p_mw"] + 1j * homes["load", "q_mvar"])[net.load.index]
    most_kwh = most_energy_on_a_radial_net(
        net, sessions, HOURLY, base_kva.to_numpy(), loading_percent, min_vm_pu
    )
    assert (
        most_kwh
        < 0.9
        * np.minimum(
            sessions.energy_kwh, gs.charge_uncontrolled(sessions, HOURLY).sessions.delivered_kwh
        ).sum()
    )
    assert 0.98 * most_kwh < charging.sessions.delivered_kwh.sum() < 1.001 * most_kwh


@pytest.mark.parametrize(
    "limits", [gs.Limits(), gs.Limits(max_loading_percent=300, min_vm_pu=0.97, max_vm_pu=1.02)]
)
def test_trading_cars_keep_within_the_limits_in_both_directions(net, homes, limits):
    sessions = fleet(net, most_kwh=15, battery_kwh=80.0)
    price = pd.Series([-40, 30, 20, 10, -5, 40, 400, 30, 300, 20, 10, 30], HOURLY)
    options = {"price_eur_per_mwh": price, "v2g": True}
    assert len(events(net, homes, gs.charge_smart(sessions, HOURLY, **options), limits))
    charging = gs.charge_smart(sessions, HOURLY, net=net, profiles=homes, limits=limits, **options)
    assert events(net, homes, charging, limits).empty
    assert_lawful(charging, tolerance=1e-5)
    assert charging.power_kw.sum(axis=1).min() < -50


def test_each_phase_is_kept_within_its_limits(net, homes):
    sessions = fleet(net, 20, most_kwh=12).assign(max_power_kw=7.4, phase="a")
    grid = {"net": net, "profiles": homes}
    assert len(events(net, homes, gs.charge_smart(sessions, HOURLY, **grid), None, "3ph"))
    charging = gs.charge_smart(sessions, HOURLY, method="3ph", **grid)
    assert events(net, homes, charging, None, "3ph").empty
    assert_lawful(charging, v2g=False)


def test_overload_by_the_base_load_is_named_never_worsened_and_relieved_by_v2g(net, homes):
    peak = pd.Series(np.where(np.arange(12) == 6, 0.13, 0), HOURLY)
    base = [homes, {("bus", "p_mw"): pd.DataFrame({net.line.to_bus[0]: peak})}]
    sessions = fleet(net, 20, most_kwh=10, battery_kwh=60.0)
    smart, v2g = (
        gs.charge_smart(sessions, HOURLY, net=net, profiles=base, v2g=on) for on in (False, True)
    )
    assert "without the cars, a limit breaks in 1 of 12 steps" in " ".join(smart.notes)
    assert smart.power_kw.iloc[6].sum() == pytest.approx(0, abs=1e-6)
    assert gs.check_limits(gs.run_power_flow(net, [*base, v2g.profiles])).ok


@pytest.mark.parametrize(("v2g", "step"), [(False, "15min"), (True, "1h")])
def test_a_fleet_far_too_large_gets_all_that_the_cable_can_carry(net, v2g, step):
    index = pd.date_range("2019-01-07 12:00", "2019-01-08 11:45", freq=step, tz="UTC")
    homes, limits = gs.synthetic.profiles(net, index), gs.Limits(max_loading_percent=50)
    sessions = gs.place_sessions(gs.synthetic.sessions(68, index[0], index[-1]), net)
    sessions[["energy_kwh", "max_power_kw", "battery_kwh"]] *= 10
    charging = gs.charge_smart(sessions, index, net=net, profiles=homes, limits=limits, v2g=v2g)
    assert events(net, homes, charging, limits).empty
    assert charging.sessions.shortfall_kwh.sum() > 0.3 * sessions.energy_kwh.sum()
    loading = gs.run_power_flow(net, [homes, charging.profiles]).res_line.loading_percent
    assert (loading.max(axis=1)["2019-01-07 17:00":"2019-01-08 06:00"] > 49).all()


def test_sessions_need_a_bus(net):
    with pytest.raises(gs.InputError, match="place_sessions"):
        gs.charge_smart(hourly_fleet(0, 2, 12), HOURLY, net=net)
