from copy import deepcopy
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import gridstudy as gs
from gridstudy.casefile.scenario import Network, build_net
from gridstudy.casefile.study import Log
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.planning.connection import firm
from tests.flow.references import runpp

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp")

DAY = pd.date_range("2019-01-07", periods=24, freq="h", tz="Europe/Berlin")
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"


@cache
def radial():
    """Slack 0, busbar 1, a feeder over 2 to 3, one to 4, and a grid of its own from 5 to 6."""
    net = empty_net()
    for name in ("HV", "Busbar", "Mill", "Farm", "Quarry", "Other", "Yard"):
        pp.create_bus(net, 110 if name == "HV" else 20, name=name)
    for bus in (0, 5):
        pp.create_ext_grid(net, bus)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    for start, end in [(1, 2), (2, 3), (1, 4), (5, 6)]:
        pp.create_line(net, start, end, 4, CABLE)
    pp.create_loads(net, [2, 3, 4, 6], 1.0, q_mvar=0.2)
    return net


@pytest.fixture
def net():
    return deepcopy(radial())


def ways(capacity):
    yield 1, capacity.draw_mw, capacity.draw_binding
    yield -1, capacity.feed_in_mw, capacity.feed_in_binding


def holds(net, profiles, bus, mw, limits=None, q_per_p=0.0, **options):
    index = next(iter(profiles.values())).index if profiles else [0]
    p_mw = pd.DataFrame({bus: mw}, index)
    added = {("bus", "p_mw"): p_mw, ("bus", "q_mvar"): q_per_p * p_mw.abs()}
    flow = gs.run_power_flow(net, [profiles or {}, added], **options)
    check = gs.check_limits(flow, limits)
    return check.ok and not any("against a limit" in text for text in check.unchecked)


def assert_tight(net, profiles, capacity, **how):
    for sign, values, _ in ways(capacity):
        for bus, mw in values.items():
            assert holds(net, profiles, bus, sign * mw, **how)
            assert not holds(net, profiles, bus, sign * 1.01 * mw, **how)


def holds_in_runpp(step, bus, mw, band=(0.9, 1.1), reactive=False):
    load = pp.create_load(step, bus, mw)
    try:
        runpp(step)
    except pp.LoadflowNotConverged:
        return False
    finally:
        step.load = step.load.drop(load)
    vm_pu, q_mvar = step.res_bus.vm_pu, step.res_gen.q_mvar
    return (
        max(step.res_line.loading_percent.max(), step.res_trafo.loading_percent.max()) <= 100
        and vm_pu.between(band[0] - 1e-9, band[1] + 1e-9).all()
        and (
            not reactive
            or (q_mvar - q_mvar.clip(step.gen.min_q_mvar, step.gen.max_q_mvar)).abs().max() <= 0.1
        )
    )


@pytest.mark.parametrize(
    ("name", "buses", "band", "reactive"),
    [
        ("lv_feeder", [61], (0.9, 1.1), False),
        ("mv_oberrhein", [155], (0.9, 1.1), False),
        ("nordic32", [4011], (0.9, 1.1), True),
        ("nordic32", [1041], (0.3, 1.5), False),
    ],
)
def test_runpp_holds_the_capacity_and_not_a_hundredth_more(name, buses, band, reactive):
    net = build_net(Network(name=name), Log())
    net.trafo["tap_dependency_table"] = False  # which runpp misses in its own mv_oberrhein
    profiles = gs.synthetic.profiles(net, DAY[[3, 18]]) if name != "nordic32" else None
    if band[0] < 0.5:
        net.line["max_i_ka"] *= 100
        net.trafo["df"] = 100.0
    limits = gs.Limits(min_vm_pu=band[0], max_vm_pu=band[1], check_reactive=reactive)
    capacity = gs.connection_capacity(net, profiles, buses=buses, limits=limits)
    base = gs.run_power_flow(net, profiles)
    steps = {time: base.net_at(time) for time in base.index}
    for sign, values, binding in ways(capacity):
        for bus, mw in values.items():
            assert all(holds_in_runpp(s, bus, sign * mw, band, reactive) for s in steps.values())
            assert not holds_in_runpp(
                steps[binding.time[bus]], bus, sign * 1.01 * mw, band, reactive
            )
    assert (capacity.draw_binding.kind == "collapse").all() == (band[0] < 0.5)


def test_collapse_binds_at_the_nose_of_the_pv_curve():
    net = empty_net()
    pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 0, 40, 0, 10)
    capacity = gs.connection_capacity(net, buses=1, limits=gs.Limits(min_vm_pu=0.1))
    assert 0.99 < capacity.draw_mw[1] / (20**2 / (2 * 40)) < 1
    assert capacity.draw_binding.kind[1] == "collapse"
    assert any("collapse" in note for note in capacity.notes)


def test_each_bus_has_its_own_binding_step(net):
    loads = pd.DataFrame(1.0, DAY, net.load.index)
    loads.iloc[8, 1], loads.iloc[19, 2] = 4.0, 5.0
    profiles = {("load", "p_mw"): loads}
    capacity = gs.connection_capacity(net, profiles, buses=["Farm", 4])
    assert capacity.draw_binding.time.tolist() == [DAY[8], DAY[19]]
    assert capacity.draw_binding.element_id.tolist() == [0, 2]
    assert_tight(net, profiles, capacity)


@pytest.mark.parametrize("seed", range(2))
def test_the_screen_finds_what_solving_every_step_finds(net, seed, monkeypatch):
    rng, steps = np.random.default_rng(seed), 800
    pp.create_line(net, 3, 4, 6, CABLE)
    p_mw, q_mvar = rng.uniform(-1, 2.5, (2, steps, 4))
    q_mvar *= 0.3
    q_mvar[rng.integers(steps, size=3)] *= 3
    profiles = {
        ("load", "p_mw"): pd.DataFrame(p_mw),
        ("load", "q_mvar"): pd.DataFrame(q_mvar),
        ("ext_grid", "vm_pu"): pd.DataFrame(rng.uniform(0.99, 1.03, (steps, 2))),
        ("line", "in_service"): pd.DataFrame({4: rng.random(steps) < 0.4}),
    }
    options = {"power_factor": 1 - 0.05 * seed, "limits": gs.Limits(max_vm_pu=1.06)}
    whole = gs.connection_capacity(net, profiles, **options)
    monkeypatch.setattr(firm, "SCREENED_ABOVE", 0)
    screened = gs.connection_capacity(net, profiles, **options)
    assert any("sensitivities" in note for note in set(screened.notes) - set(whole.notes))
    np.testing.assert_allclose(screened.draw_mw, whole.draw_mw, rtol=3e-4)
    np.testing.assert_allclose(screened.feed_in_mw, whole.feed_in_mw, rtol=3e-4)
    q_per_p = np.tan(np.arccos(options["power_factor"]))
    for factor in (1, 1.01):
        mw = factor * screened.draw_mw[3]
        assert holds(net, profiles, 3, mw, options["limits"], q_per_p) == (factor == 1)


def test_a_broken_limit_is_worsened_relieved_or_unaffected(net):
    net.load.loc[1, "p_mw"] = 9.0
    capacity = gs.connection_capacity(net, buses=[3, 6])
    assert capacity.draw_mw[3] == 0
    assert capacity.draw_binding.existing.tolist() == ["worsened", "unaffected"]
    assert capacity.feed_in_binding.existing.tolist() == ["relieved", "unaffected"]
    assert capacity.draw_mw[6] == pytest.approx(gs.connection_capacity(radial()).draw_mw[6], 1e-4)
    # Reversed, the overloaded cable is held to its limit and not to its overload.
    assert holds(net, None, 3, -capacity.feed_in_mw[3])
    assert not holds(net, None, 3, -1.01 * capacity.feed_in_mw[3])
    assert "already_broken" in [note.kind.code for note in capacity.notes]
    assert not capacity.base_check.ok


def test_an_unsolved_step_leaves_nothing_firm(net):
    loads = pd.DataFrame({1: [1.0, 900.0, 1.0]})
    capacity = gs.connection_capacity(net, {("load", "p_mw"): loads})
    assert not (capacity.draw_mw + capacity.feed_in_mw).any()
    assert capacity.draw_binding[["kind", "time"]].drop_duplicates().to_numpy().tolist() == [
        ["unsolved", 1]
    ]
    with pytest.raises(gs.SolveError, match="no solution under the base load"):
        gs.connection_capacity(net, {("load", "p_mw"): loads[1:2]})


def test_slacks_fused_buses_and_rated_switches(net):
    at_slack, fused, behind = pp.create_bus(net, 20), pp.create_bus(net, 20), pp.create_bus(net, 20)
    pp.create_switch(net, 5, at_slack, "b")
    pp.create_switch(net, 3, fused, "b")
    pp.create_switch(net, 3, behind, "b", in_ka=0.05)
    capacity = gs.connection_capacity(net)
    assert np.isinf(capacity.draw_mw[[0, 5, at_slack]]).all()
    assert capacity.draw_mw[fused] == pytest.approx(capacity.draw_mw[3], rel=1e-4)
    assert capacity.draw_binding.element[behind] == "switch"
    assert_tight(net, None, gs.connection_capacity(net, buses=behind))


def test_buses_without_supply_are_counted_or_refused(net):
    off, loose = pp.create_bus(net, 20, in_service=False), pp.create_bus(net, 20, name="Loose")
    profiles = {("line", "in_service"): pd.DataFrame({2: [True, True, False]})}
    capacity = gs.connection_capacity(net, profiles)
    dead = capacity.draw_binding.query("kind == 'unsupplied'")
    assert (
        dead.index.tolist()
        == capacity.draw_mw.index[capacity.draw_mw == 0].tolist()
        == [4, off, loose]
    )
    assert dead.time[4] == 2
    assert any("0 at 3 buses" in note for note in capacity.notes)
    net.bus.loc[4, "name"] = "Mill"
    for buses, message in [
        (off, "out of service"),
        ("Loose", 'bus "Loose" .* is cut off from every source'),
        ("Frm", 'Did you mean "Farm"'),
        ("Mill", "Give the index: 2, 4"),
        ([99], "no bus with the index 99"),
        ([2.5], "not a bus"),
        ([], "no bus is given"),
    ]:
        with pytest.raises(gs.InputError, match=message):
            gs.connection_capacity(net, buses=buses)


def test_tap_controllers_act_on_the_new_power(net):
    limits = gs.Limits(min_vm_pu=0.97, max_vm_pu=1.03)
    profiles = {("load", "q_mvar"): pd.DataFrame({2: [0.0, 2.0, 0.5]})}
    options = {"buses": 3, "limits": limits, "power_factor": 0.8}
    fixed = gs.connection_capacity(net, profiles, **options)
    DiscreteTapControl(net, 0, 0.995, 1.015)
    capacity = gs.connection_capacity(net, profiles, **options)
    assert capacity.draw_mw[3] > 1.2 * fixed.draw_mw[3]
    assert_tight(net, profiles, capacity, limits=limits, q_per_p=0.75)


def test_inverter_curves_and_generators_at_their_limits_act_too(net):
    pp.create_sgen(net, 3, 3.0, sn_mva=4.0)
    pp.create_gen(net, 4, 1.0, vm_pu=1.0, min_q_mvar=-1.5, max_q_mvar=1.5)
    before = deepcopy(net.sgen)
    held = gs.connection_capacity(net, buses=4)
    assert held.draw_binding.kind[4] == "reactive_limit"
    gs.InverterControl(net, [0], "ieee_1547_b")
    limits = gs.Limits(max_vm_pu=1.04)
    capacity = gs.connection_capacity(net, buses=[3, 4], limits=limits, enforce_q_lims=True)
    assert capacity.draw_mw[4] > held.draw_mw[4]
    assert_tight(net, None, capacity, limits=limits, enforce_q_lims=True)
    pd.testing.assert_frame_equal(net.sgen, before)


def test_every_form_of_limits_is_held_or_refused(net):
    net.line["max_loading_percent"] = [100, 40, 100, np.inf]
    capacity = gs.connection_capacity(net, buses=3, limits=gs.Limits(max_trafo_loading_percent=40))
    assert capacity.draw_binding.element_id[3] == 1
    assert_tight(net, None, capacity, limits=gs.Limits(max_trafo_loading_percent=40))
    limits = gs.Limits(voltage_reading="en50160", max_unbalance_percent=1, max_loading_percent=900)
    capacity = gs.connection_capacity(net, buses=3, limits=limits)
    assert capacity.draw_binding.kind[3] == "undervoltage"
    assert any("EN 50160" in note for note in capacity.notes)
    assert "limit_not_checked" in [note.kind.code for note in capacity.notes]
    with pytest.raises(gs.InputError, match="max_trafo_loading_percent"):
        gs.connection_capacity(net, limits=gs.Limits(max_hot_spot_c=120))
    with pytest.raises(gs.InputError, match="power factor"):
        gs.connection_capacity(net, power_factor=95)


def test_a_bus_with_one_phase_gets_a_caveat(net):
    lateral = pp.create_bus(net, 20, phases="a")
    pp.create_line(net, 3, lateral, 1, CABLE)
    notes = gs.connection_capacity(net, buses=lateral).notes
    assert "power_on_absent_phase" in [note.kind.code for note in notes]
