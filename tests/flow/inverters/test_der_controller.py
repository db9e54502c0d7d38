"""pandapower's DERController on the fast solver, against pandapower's control loop."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.control.controller import DERController as der
from pandapower.timeseries import DFData

import gridstudy as gs
from tests.flow.inverters.feeders import by_control_loop, feeder, weather
from tests.flow.references import net_of_step, solve
from tests.flow.small_nets import two_lines

Q_OF_V = der.QModelQVCurve(
    {"vm_points_pu": (0, 0.93, 0.97, 1.03, 1.07), "q_points_pu": (0.48, 0.48, 0, 0, -0.48)}
)
COS_PHI_OF_P = der.QModelCosphiPCurve(
    {"p_points_pu": (0, 0.5, 1), "cosphi_points": (0.95, 1, -0.9)}
)
TIGHT = {"max_p_error": 1e-9, "max_q_error": 1e-9}


@pytest.mark.parametrize("pv_bus", [False, True], ids=["fixed point", "Newton"])
def test_q_of_v_gives_the_results_of_the_control_loop(pv_bus):
    net = feeder(pv_bus=pv_bus)
    net.sgen.loc[1, "scaling"] = 0.8
    ratings = 0.95 * net.sgen.sn_mva.to_numpy()
    der.DERController(net, net.sgen.index, q_model=Q_OF_V, saturate_sn_mva=ratings, **TIGHT)
    profiles = weather(net)
    flow = gs.run_power_flow(net, profiles)
    assert flow.engine == "fast"
    assert flow.pandapower_difference_pu < 1e-8
    for step in (0, 3):
        theirs = by_control_loop(net, profiles, step)
        assert abs(theirs.res_sgen.q_mvar[6]) > 1e-3
        for table in ("res_bus", "res_sgen", "res_ext_grid", "res_gen"):
            for column in theirs[table].columns.intersection(["vm_pu", "p_mw", "q_mvar"]):
                ours = getattr(flow, table)[column].loc[step]
                np.testing.assert_allclose(ours, theirs[table][column].astype(float), atol=5e-6)
    available = profiles["sgen", "p_mw"] * net.sgen.scaling
    pd.testing.assert_frame_equal(flow.curtailed_mw, available - flow.res_sgen.p_mw, atol=1e-15)
    assert flow.curtailed_mw.loc[3, 6] > 0.002


@pytest.mark.parametrize("q_prio", [True, False])
def test_every_model_has_the_conventions_of_pandapower(q_prio):
    """An undamped step of each controller at our voltages must give our powers."""
    net = feeder()
    models = [None, der.QModelConstQ([0.3, -1.2, 0.1]), der.QModelCosphiP(-0.9), COS_PHI_OF_P]
    models += [der.QModelCosphiPQ(0.9), der.QModelCosphiPQ(-1), Q_OF_V]
    for model in models:
        own = pp.create_sgens(net, [8, 4, 7], [-1e-4, 9e-4, 13e-4], 5e-4, sn_mva=1e-3)
        limits = {"saturate_sn_mva": [1e-3, 9.5e-4, 1.1e-3], "q_prio": q_prio}
        der.DERController(net, own, q_model=model, damping_coef=1, **limits)
    der.DERController(net, 6, q_model=der.QModelCosphiSn(-0.2), damping_coef=1)
    net.ext_grid["vm_pu"] = 1.06
    flow = gs.run_power_flow(net)
    assert flow.engine == "fast"
    net.res_bus = flow.res_bus.vm_pu.loc[0].to_frame("vm_pu")
    for controller in net.controller.object:
        controller.is_converged(net)
        controller.control_step(net)
    for column in ("p_mw", "q_mvar"):
        np.testing.assert_allclose(flow.res_sgen[column].loc[0], net.sgen[column], atol=1e-14)


def test_both_engines_take_a_profile_or_the_data_source_as_the_available_power():
    net = feeder()
    profiles = weather(net, 3)
    sun = profiles["sgen", "p_mw"].iloc[::-1].reset_index(drop=True)
    profiles["sgen", "p_mw"] = sun[[1]]
    shares = DFData((sun[[6, 3]] / net.sgen.sn_mva[[6, 3]]).set_axis(["x", "y"], axis=1))
    source = {"data_source": shares, "p_profile": ["x", "y"], "ts_absolute": False}
    der.DERController(net, [6, 3], q_model=Q_OF_V, profile_scale=0.9, **source)
    der.DERController(net, [1, 2], q_model=COS_PHI_OF_P, saturate_sn_mva=[0.015, 0.003])
    fast, loop = (gs.run_power_flow(net, profiles, engine=e) for e in ("fast", "pandapower"))
    np.testing.assert_allclose(fast.res_sgen.p_mw[[6, 3]], 0.9 * sun[[6, 3]], atol=1e-15)
    np.testing.assert_allclose(fast.res_bus.vm_pu, loop.res_bus.vm_pu, atol=5e-5)
    pd.testing.assert_frame_equal(fast.curtailed_mw, loop.curtailed_mw, atol=5e-6)
    assert fast.curtailed_mw.loc[0, 1] > 0.005
    assert net.controller.object[0].data_source is shares


class OwnModel(der.QModelConstQ):
    pass


JUMP = der.QModelQVCurve({"vm_points_pu": (1.2, 1.2), "q_points_pu": (0, -0.4)})


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"q_model": Q_OF_V, "pqv_area": der.PQVArea4120V2()}, "a pqv_area"),
        ({"q_model": OwnModel(0.0)}, "a OwnModel"),
        ({"q_model": JUMP}, "a curve that jumps"),
    ],
)
def test_what_the_kernels_lack_falls_to_pandapower_with_the_reason(settings, reason):
    net = feeder()
    net.sgen["q_mvar"] = 0.0
    der.DERController(net, [6], **settings)
    flow = gs.run_power_flow(net)
    assert flow.engine == "pandapower"
    assert f"DERController controller with {reason}" in flow.notes[0]
    with pytest.raises(gs.InputError, match=reason):
        gs.run_power_flow(net, method="3ph")


def test_taps_and_inverters_come_to_rest_together():
    net = two_lines()
    pp.create_sgen(net, 5, 0.0, sn_mva=20)
    der.DERController(net, [0], q_model=Q_OF_V)
    DiscreteTapControl(net, 0, vm_lower_pu=1.02, vm_upper_pu=1.04)
    profiles = {("sgen", "p_mw"): pd.DataFrame({0: [0.0, 19.0]})}
    flow = gs.run_power_flow(net, profiles, engine="fast")
    assert flow.res_bus.vm_pu[3].between(1.02, 1.04).all()
    step = net_of_step(net, profiles, 1)
    step.trafo["tap_pos"] = flow.res_trafo.tap_pos.loc[1]
    step.sgen["q_mvar"] = flow.res_sgen.q_mvar.loc[1]
    q_mvar = 20 * Q_OF_V.step(solve(step).res_bus.vm_pu[5])
    assert flow.res_sgen.q_mvar.loc[1, 0] == pytest.approx(q_mvar, abs=1e-6)
    assert q_mvar < -1
    net.controller.loc[1, "level"] = 1
    with pytest.raises(gs.InputError, match="on another level"):
        gs.run_power_flow(net, profiles, engine="fast")
