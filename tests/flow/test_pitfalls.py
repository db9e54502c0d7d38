"""Situations in which a power-flow tool can give a wrong answer without a word."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from tests.flow.references import assert_equals_pandapower, solve
from tests.flow.small_nets import CABLE, two_lines

ENGINES = pytest.mark.parametrize("engine", ["fast", "pandapower"])


def notes(flow):
    return " ".join(flow.notes)


@ENGINES
def test_a_diverging_step_is_nan_and_spoils_no_other(engine):
    net, profiles = two_lines(), {("load", "p_mw"): pd.DataFrame({1: [3.0, 500, 4]})}
    flow = gs.run_power_flow(net, profiles, engine=engine)
    assert flow.converged.tolist() == [True, False, True]
    assert flow.res_bus.vm_pu.loc[1].isna().all()
    assert np.isnan(flow.losses_mw[1])
    assert gs.check_limits(flow).events.kind.tolist() == ["unsolved"]
    assert_equals_pandapower(flow, net, profiles, steps=[0, 2])


@pytest.mark.parametrize(
    ("table", "column", "values"),
    [
        ("trafo", "tap_pos", [0, 3, 0]),
        ("line", "in_service", [True, False, True]),
        ("bus", "in_service", [True, False, True]),
        ("gen", "in_service", [True, False, True]),
        ("switch", "closed", [True, False, True]),
        ("shunt", "step", [1, 2, 1]),
        ("ext_grid", "vm_pu", [1, 1.03, 1]),
        ("gen", "vm_pu", [1, 1.01, 1]),
    ],
)
def test_a_change_of_state_takes_effect_at_its_step(table, column, values):
    net = two_lines()
    pp.create_switch(net, 5, pp.create_line(net, 3, 5, 5, CABLE), "l")
    pp.create_shunt(net, 12, -1.0, max_step=2)
    pp.create_gen(net, 5, 1.0)
    profiles = {(table, column): pd.DataFrame({net[table].index[-1]: values})}
    flow = gs.run_power_flow(net, profiles, engine="fast")
    assert flow.res_bus.vm_pu[12].nunique() == 2
    assert_equals_pandapower(flow, net, profiles, steps=[1, 2])


def test_steps_without_a_slack_are_unsolved():
    flow = gs.run_power_flow(two_lines(), {("ext_grid", "in_service"): pd.DataFrame({0: [1, 0]})})
    assert flow.converged.tolist() == [True, False]
    assert "No reference bus" in notes(flow)


def test_an_ev_keeps_constant_power_beside_a_voltage_dependent_load():
    net, ev = two_lines(), {("bus", "p_mw"): pd.DataFrame({5: [4.0]})}
    net.load.loc[1, ["const_z_p_percent", "const_z_q_percent"]] = 100
    flow = gs.run_power_flow(net, ev)

    twin = two_lines()  # a constant impedance is a shunt
    pp.create_shunt(twin, 5, q_mvar=1.0, p_mw=3.0)
    twin.load.loc[1, ["p_mw", "q_mvar"]] = 4.0, 0.0
    np.testing.assert_allclose(flow.res_bus.vm_pu.iloc[0], solve(twin).res_bus.vm_pu, atol=1e-9)
    assert "power balance" in notes(flow)
    with pytest.warns(gs.DataWarning, match="bus 5"):
        gs.run_power_flow(net, ev, engine="pandapower")


def test_asymmetric_loads_count_in_a_dc_power_flow():
    net = two_lines()
    pp.create_asymmetric_load(net, 5, p_a_mw=0.5, p_c_mw=0.25)
    flow = gs.run_power_flow(net, method="dc")
    assert flow.res_ext_grid.p_mw.iloc[0, 0] == pytest.approx(5.75)
    assert_equals_pandapower(gs.run_power_flow(net), net, None)


def test_a_tap_without_a_changer_type_is_ignored_with_a_note():
    net = two_lines()
    net.trafo["tap_pos"], net.trafo["tap_changer_type"] = 4.0, None
    flow = gs.run_power_flow(net)
    assert "trafo 0: tap_pos is set but tap_changer_type is not" in notes(flow)
    assert_equals_pandapower(flow, net, None)


@pytest.mark.parametrize("generators", [0, 1])
def test_a_dyn5_transformer_needs_no_special_start(generators):
    net = two_lines()
    pp.create_gens(net, [5] * generators, 1.0) if generators else None
    flow = gs.run_power_flow(net)
    assert flow.res_bus.va_degree.at[0, 3] == pytest.approx(-150, abs=2)
    assert_equals_pandapower(flow, net, None)


@ENGINES
def test_a_load_that_is_cut_off_is_an_unsupplied_event(engine):
    profiles = {
        ("line", "in_service"): pd.DataFrame({2: [True, False, True]}),
        ("bus", "p_mw"): pd.DataFrame({5: [0.1, 0.25, 0.1]}),
    }
    flow = gs.run_power_flow(two_lines(), profiles, engine=engine)
    (event,) = gs.check_limits(flow).events.itertuples()
    assert (event.kind, event.element_id, event.start, event.worst) == ("unsupplied", 5, 1, 3.25)
    assert "bus 5 is cut off" in notes(flow)


def test_results_carry_the_nets_own_indices():
    net = two_lines()
    pp.create_switch(net, 5, pp.create_bus(net, 20, index=0), "b")
    profiles = {("bus", "p_mw"): pd.DataFrame({0: [1.0]})}
    flow = gs.run_power_flow(net, profiles)
    assert flow.res_bus.p_mw.columns.tolist() == [7, 3, 12, 5, 0]
    assert flow.res_line.loading_percent.columns.tolist() == [8, 2]
    assert gs.loss_factors(flow).itl.iloc[0][[5, 0]].nunique() == 1
    assert_equals_pandapower(flow, net, profiles)


def test_scaling_applies_and_q_stays_with_notes():
    net = two_lines()
    net.load["scaling"] = 0.5
    flow = gs.run_power_flow(net, {("load", "p_mw"): pd.DataFrame({"Town": [2.0, 6.0]})})
    assert flow.res_load.p_mw[1].tolist() == [1, 3]
    assert flow.res_load.q_mvar[1].tolist() == [0.5, 0.5]
    assert "load 1: scaling is not 1" in notes(flow)
    assert "load 1: P has a profile and Q has none" in notes(flow)


def test_loading_is_by_current_over_rating_times_parallel_times_df():
    net = two_lines()
    for table in ("line", "trafo"):
        net[table]["parallel"], net[table]["df"] = 2, 0.8
    flow = gs.run_power_flow(net)
    line_ka, trafo_ka = flow.res_line.i_ka.at[0, 8], flow.res_trafo.i_hv_ka.at[0, 0]
    assert flow.res_line.loading_percent.at[0, 8] == pytest.approx(100 * line_ka / (0.421 * 1.6))
    rated_ka = 25 * 1.6 / (np.sqrt(3) * 110)
    assert flow.res_trafo.loading_percent.at[0, 0] == pytest.approx(100 * trafo_ka / rated_ka)


def test_placeholder_ratings_are_listed_as_unchecked():
    check = gs.check_limits(gs.run_power_flow(pn.case118()))
    assert "line" in " ".join(check.unchecked)
    assert "overload" not in check.summary.kind.to_numpy()


def test_voltage_limit_fillers_count_as_unset():
    net = two_lines()
    pp.create_switch(net, 3, pp.create_bus(net, 20, min_vm_pu=0.5, max_vm_pu=1.5), "b")
    net.ext_grid["vm_pu"] = 0.89
    events = gs.check_limits(gs.run_power_flow(net)).events
    assert set(events.element_id[events.kind == "undervoltage"]) == {7, 3, 12, 5}


def test_a_generator_outside_its_reactive_limits_is_an_event():
    net = two_lines()
    pp.create_gen(net, 5, 1.0, 1.02, min_q_mvar=-1, max_q_mvar=1)
    assert gs.check_limits(gs.run_power_flow(net)).events.kind.tolist() == ["reactive_limit"]
    held = gs.run_power_flow(net, enforce_q_lims=True)
    assert held.res_gen.q_mvar.iloc[0, 0] == pytest.approx(1)
    assert gs.check_limits(held).ok
    assert "wrong reactive limit" not in notes(held)


def test_generators_held_at_the_wrong_limit_are_named():
    net = gs.networks.nordic32()
    net.load["scaling"] *= 0.65
    net.gen["scaling"] = 0.65
    flow = gs.run_power_flow(net, enforce_q_lims=True)
    assert flow.res_bus.vm_pu.min(axis=None) < 0.8
    assert "held at the wrong reactive limit" in notes(flow)
    assert not gs.check_limits(flow).ok


def test_a_mistyped_option_is_refused_with_the_right_name():
    with pytest.raises(gs.InputError, match='Did you mean "pandapower"'):
        gs.run_power_flow(two_lines(), engine="pandapwer")
    with pytest.raises(gs.InputError, match='Did you mean "dc"'):
        gs.run_power_flow(two_lines(), method="DC")
    with pytest.raises(gs.InputError, match='Did you mean "enforce_q_lims"'):
        gs.run_power_flow(two_lines(), enforce_q_limits=True)
    with pytest.raises(AttributeError, match='Did you mean "vm_pu"'):
        gs.run_power_flow(two_lines()).res_bus.vm_p  # noqa: B018


@ENGINES
def test_dc_results_do_not_pass_for_ac(engine):
    flow = gs.run_power_flow(two_lines(), method="dc", engine=engine)
    with pytest.raises(gs.InputError, match="no voltage magnitudes"):
        flow.res_bus["vm_pu"]
    with pytest.raises(gs.InputError, match="no loss factors"):
        gs.loss_factors(flow)
    assert "voltage" in " ".join(gs.check_limits(flow).unchecked).lower()


def test_columns_of_type_object_give_the_same_result():
    net = two_lines()
    expected = gs.run_power_flow(net).res_line.loading_percent
    for table in ("bus", "line", "trafo", "load", "ext_grid"):
        net[table] = net[table].astype(object)
    assert gs.run_power_flow(net).res_line.loading_percent.equals(expected)
