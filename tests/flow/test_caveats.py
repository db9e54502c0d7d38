"""What a flow says of its input, and that its results are safe from their readers."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import CharacteristicControl, DiscreteTapControl

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import result_of
from tests.flow.small_nets import two_lines

TOWN = {("load", "p_mw"): pd.DataFrame({1: [3.0, 20.0]})}


def found(flow, code):
    return [n for n in flow.notes if hasattr(n, "kind") and n.kind.code == code]


@pytest.mark.parametrize(
    ("table", "element", "column"),
    [("load", 1, "in_service"), ("bus", 5, "in_service"), ("load", 1, "scaling")],
)
def test_a_profile_without_effect_is_noted_with_its_element(table, element, column):
    net = two_lines()
    assert not found(gs.run_power_flow(net, TOWN), "profile_ignored")
    net[table].loc[element, column] = net[table][column].dtype.type(0)
    (note,) = found(gs.run_power_flow(net, TOWN), "profile_ignored")
    assert (note.effect, note.elements) == ("note", ("load 1",))
    revived = {(table, column): pd.DataFrame({element: [0, 1]})}
    assert not found(gs.run_power_flow(net, TOWN | revived), "profile_ignored")


def test_power_at_a_bus_that_is_out_of_service_is_noted_on_a_solver_in_use():
    net = two_lines()
    net.bus.loc[5, "in_service"] = False
    solver = Solver(net)
    live, dead = (solver.solve({("bus", "p_mw"): pd.DataFrame({bus: [-1.0]})}) for bus in (12, 5))
    assert not found(live, "profile_ignored")
    assert found(dead, "profile_ignored")[0].elements == ("bus 5",)


def test_a_dc_power_flow_notes_a_profile_of_reactive_power():
    flow = gs.run_power_flow(two_lines(), {("load", "q_mvar"): TOWN["load", "p_mw"]}, method="dc")
    assert found(flow, "profile_ignored")[0].elements == ("load 1",)


@pytest.mark.parametrize("method", ["dc", "3ph"])
def test_the_options_that_a_method_ignores_are_named(method):
    net = gs.networks.lv_feeder()
    pp.set_user_pf_options(net, trafo_loading="power", tdpf=True, trafo_model="t", numba=False)
    (note,) = found(gs.run_power_flow(net, method=method), "options_ignored")
    assert [name for name in net.user_pf_options if name in note] == ["trafo_loading", "tdpf"]


def test_an_ignored_tap_blocks_a_pass_until_it_has_a_type():
    net = two_lines()
    net.trafo[["tap_pos", "tap_changer_type"]] = 3, None
    (note,) = found(gs.run_power_flow(net), "tap_ignored")
    assert (note.effect, note.elements) == ("blocks", ("trafo 0",))
    assert found(gs.run_power_flow(net, method="dc"), "tap_ignored")[0].effect == "note"
    net.trafo["tap_changer_type"] = "Ratio"
    assert gs.run_power_flow(net).notes == ()


def test_controllers_that_dc_ignores_block_a_pass_unless_they_move_taps():
    net = two_lines()
    DiscreteTapControl(net, 0, 0.98, 1.02)
    assert found(gs.run_power_flow(net, method="dc"), "controllers_ignored")[0].effect == "note"
    CharacteristicControl(net, "load", "p_mw", 1, "res_bus", "vm_pu", 5, 0)
    assert found(gs.run_power_flow(net, method="dc"), "controllers_ignored")[0].effect == "blocks"


def test_a_known_fault_of_pandapower_blocks_a_pass_on_that_engine_only():
    net = two_lines()
    pp.create_load(net, 5, 1.0, const_z_p_percent=100)
    with pytest.warns(UserWarning, match="These results are wrong"):
        (note,) = found(gs.run_power_flow(net, engine="pandapower"), "engine_fault")
    assert note.effect == "blocks"
    assert not found(gs.run_power_flow(net), "engine_fault")


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
@pytest.mark.parametrize(
    "take",
    [
        lambda flow: flow.res_line.loading_percent,
        lambda flow: flow.res_bus["vm_pu"],
        lambda flow: flow.converged,
        lambda flow: flow.losses_mw,
        lambda flow: flow.unsupplied_mw,
    ],
)
def test_an_edit_holds_in_what_was_taken_and_not_in_the_flow(take, engine):
    opened = {("line", "in_service"): pd.DataFrame({2: [0, 1]})}
    flow = gs.run_power_flow(two_lines(), TOWN | opened, engine=engine)
    events, before, taken = gs.check_limits(flow).events, take(flow).copy(), take(flow)
    taken.iloc[:] = taken.to_numpy().dtype.type(0)
    taken.index.name = "edited"
    assert not taken.to_numpy().any()
    assert take(flow).equals(before)
    assert flow.index.name is None
    assert gs.check_limits(flow).events.equals(events)


def test_readers_within_the_package_share_the_stored_values():
    flow = gs.run_power_flow(two_lines(), TOWN)
    assert np.shares_memory(*(result_of(flow, "bus", "vm_pu").to_numpy() for _ in range(2)))
