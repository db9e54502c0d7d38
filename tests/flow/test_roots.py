"""A power flow has several roots. The result is the one that runpp finds from its own start."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.changes import out_of_service
from gridstudy.model.compiled.states import State
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.solver.ac import AcSystem
from tests.flow.references import assert_equals_pandapower


def tie(r_ohm=3.6, x_ohm=24.0, lines=1):
    """A generator, a load and a static generator at the far end of a 110 kV line."""
    net = empty_net(sn_mva=100)
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    for _ in range(lines):
        pp.create_line_from_parameters(net, 0, 1, 1, r_ohm, x_ohm, 0, 1.0)
    pp.create_gen(net, 1, 50)
    pp.create_load(net, 1, 10)
    pp.create_sgen(net, 1, 10)
    return net


@pytest.mark.parametrize(
    ("table", "column", "placeholder", "values"),
    [
        ("gen", "p_mw", 1000, [50, 100]),
        ("gen", "scaling", 20, [1, 2]),
        ("gen", "vm_pu", 0.1, [1, 1.02]),
        ("load", "p_mw", 900, [50, 100]),
        ("sgen", "p_mw", 1000, [50, 100]),
        ("ext_grid", "va_degree", 170, [0, 5]),
    ],
)
def test_a_table_value_that_a_profile_replaces_changes_no_digit(table, column, placeholder, values):
    net, profiles = tie(lines=2), {(table, column): pd.DataFrame({0: values}, dtype=float)}
    plain = Solver(net).solve(profiles, switched=out_of_service(("line", 1)))
    net[table][column] = float(placeholder)
    flow = Solver(net).solve(profiles, switched=out_of_service(("line", 1)))
    assert flow.res_line.p_from_mw.equals(plain.res_line.p_from_mw)
    net.line.loc[1, "in_service"] = False
    assert_equals_pandapower(flow, net, profiles)


@pytest.mark.parametrize("method", ["ac", "3ph"])
def test_nor_does_a_replaced_setpoint_in_a_net_without_pv_buses(method):
    net, profiles = gs.networks.lv_feeder(), {("ext_grid", "vm_pu"): pd.DataFrame({0: [1, 1.02]})}
    plain = gs.run_power_flow(net, profiles, method=method)
    net.ext_grid["vm_pu"] = 0.001
    assert gs.run_power_flow(net, profiles, method=method).losses_mw.equals(plain.losses_mw)


@pytest.mark.parametrize(("r_ohm", "x_ohm"), [(3.6, 24.0), (20.0, 10.0)])
@pytest.mark.parametrize("usual_mw", [-400, -55, 540, 1000, 1500])
def test_steps_far_from_the_usual_one_stay_on_the_upper_branch(r_ohm, x_ohm, usual_mw):
    p_mw = np.append(np.linspace(-50, 500, 23), np.full(200, usual_mw))
    profiles = {("gen", "p_mw"): pd.DataFrame({0: p_mw})}
    flow = Solver(tie(r_ohm, x_ohm)).solve(profiles, check=False)
    z_ohm = np.hypot(r_ohm, x_ohm)
    # P = V^2 / Z (R / Z + sin(angle - atan(R / X)))
    angle = np.arcsin(p_mw[:23] * z_ohm / 110**2 - r_ohm / z_ohm) + np.arctan2(r_ohm, x_ohm)
    np.testing.assert_allclose(flow.res_bus.va_degree[1][:23], np.rad2deg(angle), atol=1e-5)


@pytest.mark.parametrize("planted", [[0], [1], [0, 1]])
def test_a_planted_wrong_root_is_withheld(planted, monkeypatch):
    def solve(system, start, inputs, table, threads):
        voltage = np.ones((2, table.shape[1]), dtype=complex)
        voltage[1, planted] = np.exp(1j * np.deg2rad(170))
        return real_solve(system, voltage, inputs, table, threads)

    real_solve = AcSystem.solve
    monkeypatch.setattr(AcSystem, "solve", solve)
    profiles = {("gen", "p_mw"): pd.DataFrame({0: [50.0, 100.0]})}
    unchecked = Solver(tie()).solve(profiles, check=False)
    assert unchecked.res_line.loading_percent[0][planted].min() > 500
    with pytest.raises(gs.SolveError, match="disagree"):
        gs.run_power_flow(tie(), profiles)


def test_a_result_stands_if_runpp_fails_only_from_its_own_start(monkeypatch):
    nowhere = {"init_vm_pu": np.nan, "init_va_degree": "dc"}
    monkeypatch.setattr("gridstudy.flow.reference.runpp._cold_start", lambda net: nowhere)
    net = tie()
    pp.create_line_from_parameters(net, 1, pp.create_bus(net, 110), 1, 1, 1, 0, 1)
    flow = gs.run_power_flow(net)
    assert (flow.notes, flow.pandapower_difference_pu < 1e-9) == ((), True)


def test_a_series_capacitor_sends_no_step_to_a_start_of_its_own(monkeypatch):
    def count(state, power, setpoint):
        starts.append(power.shape[1])
        return real_start(state, power, setpoint)

    starts, real_start = [], State.cold_start
    monkeypatch.setattr(State, "cold_start", count)
    profiles = {("gen", "p_mw"): pd.DataFrame({0: np.linspace(-400, 500, 40)})}
    assert gs.run_power_flow(tie(x_ohm=-24.0), profiles).converged.all()
    assert starts == [1]
