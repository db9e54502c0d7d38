import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandapower.control import DiscreteTapControl

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.changes import out_of_service
from tests.flow.three_phase.nets import series, street, their_voltages, voltages


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_taps_switches_and_setpoints_take_effect_at_their_step(engine):
    net = street()
    pp.create_switch(net, 10, 3, "l")
    profiles = {
        ("trafo", "tap_pos"): series(0, [1, -2, 1, 1, -2]),
        ("switch", "closed"): series(0, [True, True, False, True, True]),
        ("line", "in_service"): series(2, [True, True, True, False, True]),
        ("ext_grid", "vm_pu"): series(0, [1.0, 1.01, 1.02, 1.03, 1.04]),
        ("ext_grid", "va_degree"): series(0, [0, 0, 170, 0, -90]),
        ("asymmetric_load", "p_a_mw"): series(0, [0.01, 0, 0.005, 0.002, 0.02]),
        ("asymmetric_load", "scaling"): series(0, [1, 2, 1, 0.5, 1]),
        ("asymmetric_sgen", "q_b_mvar"): series(0, [0, 0.001, 0, 0, -0.002]),
        ("bus", "q_c_mvar"): series(20, [0.001, 0, 0, 0.002, 0]),
        ("bus", "p_mw"): series(12, [0.003, 0, 0, 0.011, 0]),
    }
    flow = gs.run_power_flow(net, profiles, method="3ph", engine=engine)
    for step in flow.index:
        assert_allclose(voltages(flow)[:, step], their_voltages(flow.net_at(step)), atol=1e-6)
    assert flow.res_trafo_3ph.tap_pos[0].tolist() == [1, -2, 1, 1, -2]
    assert flow.res_line_3ph.loading_percent.at[3, 2] == 0


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_an_unsolved_step_is_nan_and_spoils_no_other(engine, monkeypatch):
    monkeypatch.setattr("gridstudy.flow.three_phase.reference._MOST_ITERATIONS", 14)
    profiles = {("bus", "p_a_mw"): series(20, [0.003, 0.5, 0.003])}
    flow = gs.run_power_flow(street(), profiles, method="3ph", engine=engine)
    assert flow.converged.tolist() == [True, False, True]
    for frame in (flow.res_bus_3ph.vm_b_pu, flow.res_load_3ph.p_mw, flow.res_line_3ph.i_a_ka):
        assert frame.loc[1].isna().all()
        assert_array_equal(frame.loc[0], frame.loc[2])
    assert gs.check_limits(flow).verdict == "unsolved"


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
@pytest.mark.parametrize(("outage", "lost_mw"), [(("line", 4), 0.0162), (("trafo", 0), 0.0442)])
def test_an_outage_leaves_load_unsupplied(engine, outage, lost_mw):
    net = street()
    solver = Solver(net, method="3ph", engine=engine)
    flow = solver.solve(switched=out_of_service(outage))
    assert flow.converged.all()
    assert flow.unsupplied_mw.sum().sum() == pytest.approx(lost_mw)
    assert flow.res_asymmetric_load_3ph.p_a_mw.at[0, 0] == 0
    assert np.isnan(flow.res_bus_3ph.vm_a_pu.at[0, 20])
    assert np.isfinite(flow.losses_mw[0])
    assert "unsupplied" in set(gs.check_limits(flow).events.kind)
    assert not any("power balance" in note for note in flow.notes)
    assert not solver.solve().unsupplied_mw.size


def test_blocks_and_threads_do_not_change_a_number(monkeypatch):
    monkeypatch.setattr("gridstudy.vector.threads._CELLS_PER_THREAD", 1)
    monkeypatch.setattr("gridstudy.flow.three_phase.solution._CELLS_AT_A_TIME", 100)
    rng, net = np.random.default_rng(0), street()
    profiles = {
        ("bus", "p_b_mw"): pd.DataFrame(rng.uniform(0, 0.02, (101, 2)), columns=[20, 12]),
        ("trafo", "tap_pos"): series(0, rng.integers(0, 2, 101)),
    }
    whole = gs.run_power_flow(net, profiles, method="3ph", threads=3)
    blocks = list(gs.stream_power_flow(net, profiles, method="3ph", threads=1, block_steps=37))
    assert_array_equal(np.hstack([voltages(block) for block in blocks]), voltages(whole))
    joined = pd.concat(block.res_line_3ph.q_b_to_mvar for block in blocks)
    assert_allclose(joined, whole.res_line_3ph.q_b_to_mvar, atol=1e-12)


def test_tap_controllers_follow_the_balanced_voltage_and_say_so():
    net = street()
    DiscreteTapControl(net, 0, 0.99, 1.02)
    profiles = {("ext_grid", "vm_pu"): series(0, [1.0, 1.05, 0.95])}
    flow = gs.run_power_flow(net, profiles, method="3ph")
    taps = flow.res_trafo_3ph.tap_pos
    assert_array_equal(taps, gs.run_power_flow(net, profiles).res_trafo.tap_pos)
    assert taps[0].nunique() == 3
    assert_allclose(voltages(flow)[:, 2], their_voltages(flow.net_at(2)), atol=1e-6)
    assert any("Tap controllers" in note for note in flow.notes)


def test_a_net_without_load_or_without_branches_is_solved():
    net = street(loaded=False)
    assert_allclose(voltages(gs.run_power_flow(net, method="3ph"))[:, 0], their_voltages(net), 1e-6)
    pp.toolbox.drop_buses(net, [1, 10, 11, 12, 20])
    pp.create_load(net, 3, 0.01, phase="a")
    flow = gs.run_power_flow(net, method="3ph")
    assert flow.res_ext_grid_3ph.p_a_mw.at[0, 0] == pytest.approx(0.01)
    assert flow.res_line_3ph.loading_percent.shape == (1, 0)
