import copy
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import control
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridstudy as gs
from tests.flow.references import assert_step_equals, solve
from tests.flow.small_nets import two_lines

STEPS = 9


def net_with_const_control():
    net = two_lines()
    swing = 4 + 9 * np.sin(np.arange(STEPS) / 1.4)
    data = DFData(pd.DataFrame({"mill": swing, "town": swing[::-1], "q": swing / 2}))
    control.ConstControl(net, "load", "p_mw", [4, 1], ["mill", "town"], data, scale_factor=0.5)
    control.ConstControl(net, "load", "q_mvar", 4, "q", data)
    return net


def by_run_timeseries(net, table="trafo"):
    net = copy.deepcopy(net)
    writer = OutputWriter(net, log_variables=[("res_bus", "vm_pu"), (table, "tap_pos")])
    net.controller["recycle"] = False
    with warnings.catch_warnings(action="ignore"):
        fixed = {"numba": False, "lightsim2grid": False, "tolerance_mva": 1e-11}
        run_timeseries(net, range(STEPS), verbose=False, init_vm_pu=1.0, **fixed)
    return writer.output["res_bus.vm_pu"], writer.output[f"{table}.tap_pos"]


def test_const_controls_are_profiles():
    net = net_with_const_control()
    flow = gs.run_power_flow(net)
    assert flow.engine == "fast"
    np.testing.assert_allclose(flow.res_bus.vm_pu, by_run_timeseries(net)[0], atol=1e-8)
    part = gs.run_power_flow(net, time_steps=range(5, 9))
    assert part.res_bus.vm_pu.equals(flow.res_bus.vm_pu.loc[5:8])
    with pytest.raises(gs.InputError, match="controller 0: no values for step 9"):
        gs.run_power_flow(net, time_steps=range(30))


@pytest.mark.parametrize("kind", ["discrete", "continuous", "lv_side", "three_windings"])
def test_taps_and_voltages_equal_run_timeseries(kind):
    net, table = net_with_const_control(), "trafo3w" if kind == "three_windings" else "trafo"
    if kind == "lv_side":
        net.trafo["tap_side"] = "lv"
        net.trafo["tap_max"] = 1
    if kind == "three_windings":
        net.trafo["in_service"] = False
        pp.create_transformer3w(net, 7, 3, pp.create_bus(net, 10), "63/25/38 MVA 110/20/10 kV")
        control.DiscreteTapControl(net, 0, 0.993, 1.007, side="mv", element="trafo3w")
    elif kind == "continuous":
        control.ContinuousTapControl(net, [0], 1.01, tol=2e-3)
    else:
        control.DiscreteTapControl(net, 0, 0.99, 1.01)
    vm_pu, tap_pos = by_run_timeseries(net, table)

    flow = gs.run_power_flow(net, engine="fast")

    assert tap_pos[0].nunique() > 1
    np.testing.assert_allclose(getattr(flow, f"res_{table}").tap_pos, tap_pos, atol=1e-6)
    np.testing.assert_allclose(flow.res_bus.vm_pu, vm_pu, atol=1e-8)
    assert_step_equals(flow, 7, solve(flow.net_at(7)))


@pytest.mark.parametrize("engine", ["fast", "pandapower"])
def test_taps_carry_over_between_blocks(engine):
    net = net_with_const_control()
    control.DiscreteTapControl(net, 0, 0.985, 1.015)
    blocks = gs.stream_power_flow(net, block_steps=5, engine=engine)
    streamed = pd.concat(block.res_trafo.tap_pos for block in blocks)
    assert streamed.equals(gs.run_power_flow(net).res_trafo.tap_pos)
    assert net.trafo.tap_pos[0] == 0


def test_a_hunting_controller_leaves_its_steps_unsolved():
    net = two_lines()
    control.DiscreteTapControl(net, 0, 1.0, 1.0001)
    flow = gs.run_power_flow(net)
    assert not flow.converged.any()
    assert flow.res_bus.vm_pu.isna().all(axis=None)
    assert "do not come to rest" in " ".join(flow.notes)


def test_another_controller_runs_through_pandapower():
    net = net_with_const_control()
    pp.create_sgen(net, 5, 0.0)
    curve = control.Characteristic(net, [0.9, 1.1], [1.0, -1.0])
    control.CharacteristicControl(
        net, "sgen", "q_mvar", 0, "res_bus", "vm_pu", 5, curve.index, 1e-7
    )
    flow = gs.run_power_flow(net, time_steps=[2, 3])
    assert flow.engine == "pandapower"
    assert "CharacteristicControl" in flow.notes[0]
    np.testing.assert_allclose(flow.res_sgen.q_mvar[0], 10 - 10 * flow.res_bus.vm_pu[5], atol=1e-3)
    assert_step_equals(flow, 1, solve(flow.net_at(3)))
    assert gs.loss_factors(flow).itl.notna().all(axis=None)
    with pytest.raises(gs.InputError, match="CharacteristicControl"):
        gs.run_power_flow(net, engine="fast")


def test_a_controller_moves_all_its_transformers_while_one_is_in_service():
    net = net_with_const_control()
    pp.create_transformer(net, 7, 3, "40 MVA 110/20 kV")
    control.DiscreteTapControl(net, [0, 1], 0.99, 1.01)
    running = DFData(pd.DataFrame({"on": np.arange(STEPS) % 5 > 2}))
    control.ConstControl(net, "trafo", "in_service", 1, "on", running)
    np.testing.assert_array_equal(
        gs.run_power_flow(net).res_trafo.tap_pos, by_run_timeseries(net)[1]
    )


def test_the_later_of_two_const_controls_on_one_value_wins():
    net = net_with_const_control()
    data = DFData(pd.DataFrame({"late": np.linspace(1, 2, STEPS), "early": 7.0}))
    control.ConstControl(net, "load", "p_mw", 1, "late", data, level=0, order=-5)
    control.ConstControl(net, "load", "p_mw", 1, "early", data, order=3)
    flow = gs.run_power_flow(net)
    np.testing.assert_allclose(flow.res_bus.vm_pu, by_run_timeseries(net)[0], atol=1e-8)


def test_a_pair_as_time_steps_is_the_first_and_the_last_step_as_in_run_timeseries():
    net = gs.networks.lv_feeder()
    profiles = {("load", "p_mw"): pd.DataFrame({0: np.linspace(0, 0.01, 9)})}
    assert gs.run_power_flow(net, profiles, time_steps=(2, 5)).index.tolist() == [2, 3, 4, 5]
    for unclear in (5, "3", slice(1, 3), (1, 3, 5), tuple(pd.date_range("2019", periods=2))):
        with pytest.raises(gs.InputError, match="time_steps"):
            gs.run_power_flow(net, profiles, time_steps=unclear)
