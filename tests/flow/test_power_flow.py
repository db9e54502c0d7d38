import copy
import pickle

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.toolbox import nets_equal

import gridstudy as gs
from gridstudy.flow.balanced import engine as fast_engine
from gridstudy.flow.balanced import self_check
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.changes import out_of_service
from gridstudy.model.compiled.injections import Injections
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.solver import ac
from tests.flow.random_nets import FEATURES, random_net, random_state_profiles
from tests.flow.references import (
    assert_equals_pandapower,
    assert_step_equals,
    solve,
    varied_profiles,
)
from tests.flow.small_nets import two_lines

HOURS = pd.date_range("2019-03-31", periods=4, freq="h", tz="Europe/Amsterdam")


def town(values, index=None):
    return {("load", "p_mw"): pd.DataFrame({1: values}, index=index, dtype=float)}


def test_two_buses_equal_the_closed_form():
    net = empty_net()
    pp.create_buses(net, 2, 10)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 1, 5, 0, 0, 1)
    p_mw = np.array([0, 1, 4, 4.99])
    flow = gs.run_power_flow(net, {("bus", "p_mw"): pd.DataFrame({1: p_mw})})
    # U^2 - U0 U + R P = 0. The line has no reactance, so runpp's DC start fails on it.
    np.testing.assert_allclose(10 * flow.res_bus.vm_pu[1], 5 + np.sqrt(25 - 5 * p_mw), atol=1e-7)
    assert any("power balance" in note for note in flow.notes)


def test_nordic32_has_its_published_losses():
    flow = gs.run_power_flow(gs.networks.nordic32())
    assert flow.losses_mw.iloc[0] == pytest.approx(496.89, abs=0.005)
    assert flow.res_ext_grid.p_mw.iloc[0, 0] == pytest.approx(1468.79, abs=0.005)
    assert flow.pandapower_difference_pu < 1e-8


@pytest.mark.parametrize("name", ["lv_feeder", "substation", "nordic32"])
@pytest.mark.parametrize("method", ["ac", "dc"])
def test_bundled_nets_with_bus_power_equal_pandapower(name, method):
    net = getattr(gs.networks, name)()
    index = pd.date_range("2019-01-07 17:00", periods=3, freq="h", tz="Europe/Amsterdam")
    added = pd.DataFrame(0.011, index, net.load.bus.unique()[-9:])
    profiles = {**gs.synthetic.profiles(net, index), ("bus", "p_mw"): added}
    flow = gs.run_power_flow(net, profiles, method=method)
    assert_equals_pandapower(flow, net, profiles, steps=[1])


@pytest.mark.parametrize("features", [{"sgen"}, set(FEATURES)])
def test_results_depend_on_neither_threads_nor_blocks(features, monkeypatch):
    monkeypatch.setattr("gridstudy.vector.threads._CELLS_PER_THREAD", 1)
    net = random_net(5, features)
    profiles = varied_profiles(net, 100, 0.9)
    options = {"enforce_q_lims": True}
    whole = gs.run_power_flow(net, profiles, threads=1, **options)
    threaded = gs.run_power_flow(net, profiles, threads=3, **options)
    blocks = list(gs.stream_power_flow(net, profiles, block_steps=23, **options))
    assert whole.res_bus.vm_pu.equals(threaded.res_bus.vm_pu)
    assert whole.res_bus.vm_pu.equals(pd.concat(block.res_bus.vm_pu for block in blocks))
    assert whole.losses_mw.equals(pd.concat(block.losses_mw for block in blocks))


@pytest.mark.parametrize("method", ["ac", "dc"])
def test_both_engines_give_the_same_result_object(method):
    net = random_net(8, set(FEATURES) - {"zip"})
    profiles = varied_profiles(net, 3) | random_state_profiles(net, 8, 3)
    profiles["bus", "p_mw"] = pd.DataFrame({net.load.bus[1]: [0.1, 0.2, -0.3]})
    fast, loop = (
        gs.run_power_flow(net, profiles, method=method, engine=e) for e in ("fast", "pandapower")
    )
    assert (fast.engine, loop.engine) == ("fast", "pandapower")
    for table in ("res_bus", "res_line", "res_trafo", "res_trafo3w", "res_gen", "res_load"):
        for column in getattr(fast, table).columns:
            if method == "ac" or not column.startswith(("vm", "q")):
                ours, theirs = (getattr(flow, table)[column] for flow in (fast, loop))
                pd.testing.assert_frame_equal(ours, theirs, atol=1e-5)
    pd.testing.assert_series_equal(fast.losses_mw, loop.losses_mw, atol=1e-6)
    pd.testing.assert_frame_equal(fast.unsupplied_mw, loop.unsupplied_mw)


def test_a_run_changes_nothing_and_later_changes_do_not_reach_it():
    net, profiles = two_lines(), town([1, 2, 3, 4], HOURS)
    before = copy.deepcopy(net)
    flow = gs.run_power_flow(net, profiles)
    assert nets_equal(net, before)
    profiles["load", "p_mw"].iloc[:] = 99.0
    net.load["p_mw"] = 99.0
    assert flow.res_load.p_mw.iloc[1].to_dict() == {4: 2.0, 1: 2.0}


def test_net_at_is_the_step_for_runpp():
    added = {("bus", "p_mw"): pd.DataFrame({"Bus 12": 0.3}, HOURS)}
    flow = gs.run_power_flow(two_lines(), [town([1, 2, 3, 4], HOURS), added, added])
    net = flow.net_at("2019-03-31 03:00")
    assert net.load.p_mw.tolist() == [2, 3, 0.6]
    assert_step_equals(flow, 2, solve(net))
    with pytest.raises(gs.InputError, match="not one of the steps"):
        flow.net_at("2020-01-01")


def test_a_flow_survives_pickling():
    flow = gs.run_power_flow(two_lines(), town([1, 2]))
    assert pickle.loads(pickle.dumps(flow)).res_line.pl_mw.equals(flow.res_line.pl_mw)


def test_a_wrong_result_is_withheld(monkeypatch):
    monkeypatch.setattr("gridstudy.model.compiled.injections.CONSUMERS", {"bus": (1, (), ())})
    with pytest.raises(gs.SolveError, match="disagree"):
        gs.run_power_flow(two_lines())


@pytest.mark.parametrize("wrong", [("load", "p_mw"), ("gen", "vm_pu"), ("ext_grid", "vm_pu"), None])
def test_the_second_step_that_is_checked_is_withheld_too_if_wrong(wrong, monkeypatch):
    def misread(injections, net, profiles, *rest, **options):
        real_init(injections, net, profiles, *rest, **options)
        if wrong in profiles:
            injections.table = injections.table.copy()
            injections.table[profiles.first_row[wrong], 1:] *= 1.001

    real_init = Injections.__init__
    monkeypatch.setattr(Injections, "__init__", misread)
    net = pn.case9()
    profiles = {  # the highest loading comes first, then the lowest voltage
        ("load", "p_mw"): pd.DataFrame({0: [220.0, 90.0]}),
        ("gen", "vm_pu"): pd.DataFrame({0: [1.03, 0.98]}),
        ("ext_grid", "vm_pu"): pd.DataFrame({0: [1.03, 0.98]}),
    }
    if wrong:
        with pytest.raises(gs.SolveError, match="At 1 the fast solver and pandapower disagree"):
            gs.run_power_flow(net, profiles)
    else:
        monkeypatch.delattr(self_check, "_check")  # sound steps never need the slow way
        assert gs.run_power_flow(net, profiles).pandapower_difference_pu < 1e-9


def test_a_step_that_the_kernels_fail_goes_to_runpp(monkeypatch):
    def fail(system, *arguments):
        readings = real_solve(system, *arguments)
        if np.isfinite(system.controls.tolerance).all():  # not when it only takes readings
            for table in (readings.voltage.array, *readings[1:]):
                table[:] = np.nan
        return readings

    real_solve = ac.AcSystem.solve
    monkeypatch.setattr(ac.AcSystem, "solve", fail)
    net = random_net(1, {"trafo3w", "bus_switch", "open_switch", "gen"})
    assert_equals_pandapower(gs.run_power_flow(net), net, None)


@pytest.mark.parametrize("features", [set(), {"gen"}])
def test_a_ramp_past_voltage_collapse_and_back(features, monkeypatch):
    net = random_net(2, features)
    ramp = np.concatenate([np.linspace(1, 120, 300), np.linspace(120, 1, 300)])
    profiles = {("load", "scaling"): pd.DataFrame(dict.fromkeys(net.load.index, ramp))}
    calls = []
    ask = fast_engine.run_pandapower
    monkeypatch.setattr(fast_engine, "run_pandapower", lambda *a: calls.append(1) or ask(*a))

    flow = gs.run_power_flow(net, profiles)

    last = int(flow.converged.argmin()) - 1
    assert flow.converged.tolist() == [not last < step < 599 - last for step in range(600)]
    assert flow.res_load.p_mw[~flow.converged].isna().all(axis=None)
    assert len(calls) <= 6
    assert_equals_pandapower(flow, net, profiles, steps=[0, last, 599 - last])
    with pytest.raises(pp.LoadflowNotConverged):
        assert_equals_pandapower(flow, net, profiles, steps=[last + 1])


@pytest.mark.parametrize("outage", [("line", 0), ("line", 2), ("gen", 0), ("trafo3w", 0)])
def test_an_outage_equals_the_net_without_the_element(outage):
    net = random_net(3, {"mesh", "gen", "trafo3w"})
    flow = Solver(net).solve(switched=out_of_service(outage))
    net[outage[0]].loc[outage[1], "in_service"] = False
    assert_equals_pandapower(flow, net, None)


def test_an_extended_ward_takes_its_share_of_a_distributed_slack():
    net = two_lines()
    pp.create_xward(net, 12, 0.3, 0.1, 0, 0, 0, 15, 1.0, slack_weight=3)
    flow = gs.run_power_flow(net, distributed_slack=True)
    taken = 0.3 - flow.res_xward.p_mw.iloc[0, 0]
    assert taken == pytest.approx(3 * flow.res_ext_grid.p_mw.iloc[0, 0], abs=1e-6)


def test_user_pf_options_act_as_in_runpp():
    net = two_lines()
    pp.set_user_pf_options(net, trafo_model="pi", tolerance_mva=1e-11)
    flow = gs.run_power_flow(net)
    assert flow.engine == "fast"
    assert_equals_pandapower(flow, net, None)
    pp.set_user_pf_options(net, trafo_loading="power")
    flow = gs.run_power_flow(net)
    assert "trafo_loading" in flow.notes[0]
    assert_equals_pandapower(flow, net, None)


def test_a_facts_device_runs_through_pandapower_with_the_reason():
    net = two_lines()
    pp.create_svc(net, 5, 100, -200, 0.99, 140)
    flow = gs.run_power_flow(net, town([2, 3]))
    assert flow.engine == "pandapower"
    assert "svc 0" in flow.notes[0]
    np.testing.assert_allclose(flow.res_bus.vm_pu[5], 0.99)
    assert flow.res_svc.q_mvar.shape == (2, 1)
    with pytest.raises(gs.InputError, match="svc 0"):
        gs.run_power_flow(net, engine="fast")
    with pytest.raises(gs.InputError, match="svc 0"):
        gs.loss_factors(flow)


def test_all_problems_of_a_net_are_listed_at_once():
    net = two_lines()
    net.ext_grid["in_service"] = False
    net.line.loc[8, ["r_ohm_per_km", "x_ohm_per_km"]] = 0
    net.trafo["vk_percent"] = np.nan
    net.load.loc[4, "bus"] = 99
    with pytest.raises(gs.InputError, match="4 problems") as error:
        gs.run_power_flow(net)
    for part in ("no slack", "line 8: zero impedance", "trafo 0: vk_percent", "load 4: bus"):
        assert part in str(error.value)


def test_what_is_only_suspect_is_a_note():
    net = two_lines()
    net.bus.loc[5, "vn_kv"] = 21.0
    net.line.loc[8, "max_i_ka"] = np.nan
    flow = gs.run_power_flow(net)
    assert [note.split(":")[0] for note in flow.notes] == ["line 2", "line 8"]
    assert_equals_pandapower(flow, net, None)


@pytest.mark.parametrize(
    ("profiles", "message"),
    [
        ({("load", "p_mw"): pd.DataFrame({9: [1.0]})}, "no load 9"),
        ({("load", "p_mw"): pd.DataFrame({"Twon": [1.0]})}, 'Did you mean "Town"'),
        ({("load", "p_kw"): pd.DataFrame({1: [1.0]})}, 'Did you mean "p_mw"'),
        ({("loads", "p_mw"): pd.DataFrame({1: [1.0]})}, 'Did you mean "load"'),
        (town([1, np.nan, 3, 4], HOURS), "load 1: 1 missing .* 2019-03-31 01:00"),
        ({("load", "p_mw"): pd.DataFrame({1: [1, 2], 4: [np.inf, 1]})}, "load 4: 1 missing"),
        (
            {("load", "p_mw"): pd.DataFrame(np.array([[1, np.nan]] * 3), columns=[1, 4])},
            "load 4: 3",
        ),
        ({("load", "p_mw"): pd.DataFrame({1: ["1,5"]})}, "real numbers"),
        ({("load", "p_mw"): pd.DataFrame({1: [1.0], "Town": [2.0]})}, "several columns"),
        ({("load", "p_mw"): pd.Series([1.0])}, "Give a DataFrame"),
        ([town([1]), town([2])], "given twice"),
        ([town([1, 2]), {("bus", "p_mw"): pd.DataFrame({5: [1.0]})}], "same steps"),
        (town([1, 2], HOURS[[1, 0]]), "Sort the rows"),
        (pd.DataFrame({1: [1.0]}), "Give a mapping"),
    ],
)
@pytest.mark.parametrize("run", [gs.run_power_flow, gs.stream_power_flow])
def test_a_bad_profile_is_named(run, profiles, message):
    with pytest.raises(gs.InputError, match=message):
        run(two_lines(), profiles)


def test_generators_at_one_bus_cannot_follow_different_setpoints():
    net = two_lines()
    pp.create_gens(net, [5, 5], 1.0)
    with pytest.raises(gs.InputError, match=r"gen 0 and gen 1 .* at 1"):
        gs.run_power_flow(net, {("gen", "vm_pu"): pd.DataFrame({1: [1.0, 1.01]})})
