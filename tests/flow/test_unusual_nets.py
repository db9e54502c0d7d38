"""Nets and profiles as converters, spreadsheets and old scripts leave them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData

import gridstudy as gs
from tests.flow.references import assert_equals_pandapower, assert_step_equals, solve
from tests.flow.small_nets import CABLE, two_lines


def notes(net, profiles=None, **options):
    return " ".join(gs.run_power_flow(net, profiles, **options).notes)


def with_tap_table(net):
    steps = np.arange(-2, 3)
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": steps, "voltage_ratio": 1 + 0.013 * steps}
        | {"angle_deg": 0.3 * steps, "vk_percent": 11 + 0.4 * steps, "vkr_percent": 0.3}
    )
    net.trafo["id_characteristic_table"] = pd.array([0] * len(net.trafo), "Int64")
    net.trafo["tap_dependency_table"], net.trafo["tap_changer_type"] = True, "Tabular"
    return net


@pytest.mark.parametrize("kind", ["numbers", "words", "nullable"])
def test_flags_and_numbers_of_any_type_give_the_same_result(kind):
    net = two_lines()
    pp.create_load(net, 5, 9.0, in_service=False)
    pp.create_gen(net, 12, 1.0, 0.99)
    pp.create_switch(net, 3, pp.create_line(net, 3, 5, 2, CABLE), "l", closed=False)
    expected = solve(copy.deepcopy(net))
    for table in ("bus", "line", "trafo", "load", "gen", "ext_grid", "switch"):
        flags = net[table].columns.intersection(["in_service", "closed", "slack"])
        retyped = net[table].astype(dict.fromkeys(flags, int if kind == "numbers" else str))
        net[table] = net[table].convert_dtypes() if kind == "nullable" else retyped
    flow = gs.run_power_flow(net)
    assert_step_equals(flow, 0, expected)
    assert flow.pandapower_difference_pu < 1e-8
    assert len(gs.run_contingencies(net, outages="line").summary) == 3


def test_a_flag_that_is_neither_true_nor_false_is_named():
    net = two_lines()
    net.load["in_service"] = ["True", "planned"]
    with pytest.raises(gs.InputError, match="load 1: in_service is empty or unclear"):
        gs.run_power_flow(net)


@pytest.mark.parametrize("method", ["ac", "dc"])
def test_missing_powers_do_no_harm_while_out_of_service(method):
    net = two_lines()
    spare = pp.create_load(net, 5, np.nan, np.nan, in_service=False)
    pp.create_shunt(net, 5, np.nan, in_service=False)
    flow = gs.run_power_flow(net, method=method)
    assert_step_equals(flow, 0, solve(two_lines(), method), ["bus", "line"])
    assert flow.pandapower_difference_pu < 1e-8
    switched_on = {("load", "in_service"): pd.DataFrame({spare: [False, True]})}
    with pytest.raises(gs.InputError, match=f"load {spare}: p_mw is missing"):
        gs.run_power_flow(net, switched_on, method=method)


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_a_slack_may_be_in_service_only_by_its_profile(engine):
    net = two_lines()
    net.ext_grid["in_service"] = False
    profiles = {("ext_grid", "in_service"): pd.DataFrame({0: [False, True]})}
    flow = gs.run_power_flow(net, profiles, engine=engine)
    assert flow.converged.tolist() == [False, True]
    assert_equals_pandapower(flow, net, profiles, steps=[1])


def test_bus_power_keeps_an_unsigned_load_index_whole():
    net = two_lines()
    net.load.index = net.load.index.astype("uint64")
    flow = gs.run_power_flow(net, {("bus", "p_mw"): pd.DataFrame({5: [1.0]})})
    assert flow.net_at(0).load.index.dtype.kind in "iu"


def test_the_same_moments_in_another_zone_and_resolution_are_the_same_steps():
    index = pd.date_range("2019-03-31", periods=4, freq="h", tz="Europe/Amsterdam")
    p_mw = pd.DataFrame({4: [1.0, 2, 3, 4]}, index)
    q_mvar = p_mw.set_axis(index.tz_convert("UTC").as_unit("s"))
    flow = gs.run_power_flow(two_lines(), {("load", "p_mw"): p_mw, ("load", "q_mvar"): q_mvar})
    assert flow.res_load.q_mvar[4].equals(p_mw[4])


def test_grids_at_one_bus_cannot_follow_different_angles():
    net = two_lines()
    pp.create_ext_grid(net, 7)
    with pytest.raises(gs.InputError, match="ext_grid 0 and ext_grid 1 share a bus"):
        gs.run_power_flow(net, {("ext_grid", "va_degree"): pd.DataFrame({1: [0.0, 5.0]})})


def test_a_tap_table_acts_as_in_pandapower_and_its_traps_are_named():
    net, profiles = with_tap_table(two_lines()), {("trafo", "tap_pos"): pd.DataFrame({0: [2, -1]})}
    flow = gs.run_power_flow(net, profiles)
    assert_equals_pandapower(flow, net, profiles)
    assert flow.notes == ()
    assert "no row for some" in notes(net, {("trafo", "tap_pos"): pd.DataFrame({0: [0, 5]})})
    pp.create_transformer(twins := two_lines(), 7, 3, "25 MVA 110/20 kV")
    assert "trafo 0, 1: they share an id" in notes(with_tap_table(twins), profiles)


@pytest.mark.parametrize(
    ("column", "value", "note"),
    [
        ("tap_neutral", np.nan, "tap is ignored"),
        ("tap_side", None, "tap is ignored"),
        ("tap_step_percent", np.nan, "tap is ignored"),
        ("tap_max", 1, "outside tap_min to tap_max"),
    ],
)
def test_a_doubtful_tap_is_a_note(column, value, note):
    net = two_lines()
    net.trafo["tap_pos"], net.trafo[column] = 3, value
    flow = gs.run_power_flow(net)
    assert note in flow.notes[0]
    neutral = solve(two_lines()).res_bus.vm_pu
    assert np.allclose(flow.res_bus.vm_pu.iloc[0], neutral) == ("ignored" in note)


def test_a_profile_without_effect_is_a_note():
    net = two_lines()
    net.line["temperature_degree_celsius"] = 20.0
    pp.create_gen(net, 5, 1.0, min_q_mvar=-9, max_q_mvar=9)
    profiles = {
        ("line", "temperature_degree_celsius"): pd.DataFrame({8: [20.0, 80]}),
        ("gen", "max_q_mvar"): pd.DataFrame({0: [9, 0.1]}),
    }
    flow = gs.run_power_flow(net, profiles)
    assert "without consider_line_temperature" in flow.notes[0]
    assert "without enforce_q_lims" in flow.notes[1]
    (event,) = gs.check_limits(flow).events.itertuples()
    assert (event.kind, event.start, event.limit) == ("reactive_limit", 1, 0.1)


def test_a_profile_in_kw_draws_a_question():
    assert "load 4: p_mw reaches over 20 times" in notes(
        two_lines(), {("load", "p_mw"): pd.DataFrame({4: [2000.0]})}
    )


def test_a_net_without_load_has_no_load_reference():
    net = two_lines()
    net.load = net.load.iloc[:0]
    assert gs.loss_factors(gs.run_power_flow(net), reference="load").itl.isna().all(axis=None)


def test_a_controller_on_any_column_shows_in_net_at_and_gives_no_false_loss_factors():
    net = two_lines()
    ConstControl(net, "line", "length_km", 8, "km", DFData(pd.DataFrame({"km": [1.0, 9]})))
    flow = gs.run_power_flow(net)
    assert flow.engine == "pandapower"
    assert_step_equals(flow, 1, solve(flow.net_at(1)))
    with pytest.raises(gs.InputError, match="step by step"):
        gs.loss_factors(flow)


@pytest.mark.parametrize("column", ["p_mw", "q_mvar"])
def test_a_generator_covers_what_a_voltage_dependent_load_beside_it_really_draws(column):
    net = two_lines()
    net.ext_grid["vm_pu"] = 1.05
    pp.create_load(net, 7, 2.0, 1.0, const_z_p_percent=100, const_z_q_percent=100)
    flow, onward = gs.run_power_flow(net), column.replace("_", "_hv_")
    drawn = flow.res_trafo[onward].at[0, 0] + net.load[column].iloc[-1] * 1.05**2
    assert flow.res_ext_grid[column].at[0, 0] == pytest.approx(drawn)


def test_an_averaged_switching_profile_is_a_note():
    assert "count as true" in notes(two_lines(), {("line", "in_service"): pd.DataFrame({2: [0.5]})})


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_a_step_whose_matrix_runpp_cannot_factorise_is_unsolved(engine):
    profiles = {("ext_grid", "vm_pu"): pd.DataFrame({0: [0.0, 1.0]})}
    flow = gs.run_power_flow(two_lines(), profiles, engine=engine)
    assert flow.converged.tolist() == [False, True]
