"""InverterControl: its rules, on every kernel."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.flow.balanced import lean_segment
from gridstudy.model.net.inverter_rules import InverterRule
from tests.flow.inverters.feeders import STEEP, by_control_loop, feeder, weather
from tests.flow.references import solve
from tests.flow.three_phase.nets import by_runpp_3ph, voltages

KERNELS = pytest.mark.parametrize("kernel", ["fixed point", "Newton", "3ph"])


def controlled(rule, kernel="fixed point"):
    net = feeder(pv_bus=kernel == "Newton")
    gs.InverterControl(net, net.sgen.index, rule)
    return net, {"method": "3ph" if kernel == "3ph" else "ac"}


def fed(flow):
    table = flow.res_sgen_3ph if flow.method == "3ph" else flow.res_sgen
    return table.p_mw + 1j * table.q_mvar


V = 400 / 3**0.5


@pytest.mark.parametrize(
    ("rule", "sgen", "vm_pu", "available", "p", "q"),
    [
        ("ieee_1547_b", 6, 0.95, 0.5, 0.5, 0.22),
        ("ieee_1547_b", 6, 0.95, 0.0, 0.0, 0.0),
        ("ieee_1547_b", 6, 0.95, -0.01, -0.01, 0.0),
        ("ieee_1547_b", 6, 1.05, 1.0, (1 - 0.22**2) ** 0.5, -0.22),
        ("ieee_1547_b", 6, 1.09, 1.0, 0.25, -0.44),
        ("as_nzs_4777_a", 6, 249 / V, 0.5, 0.5, -0.3),
        ("as_nzs_4777_a", 6, 262 / V, 1.0, 0.2, -0.6),
        ("vde_4105_q_u", 6, 1.08, 1.0, 0.9, -0.9 * 0.4843),
        ("vde_4105_q_u", 2, 0.92, 1.0, 0.95, 0.95 * 0.3287),
        ("vde_4105_cos_phi", 6, 1.0, 0.5, 0.5, 0.0),
        ("vde_4105_cos_phi", 6, 1.0, 0.75, 0.75, -0.75 * 0.3287),
        ("vde_4105_cos_phi", 2, 1.0, 1.0, 0.95, -0.95 * 0.3287),
        ({"volt_watt": [[1, 1], [1.1, 0]]}, 6, 1.05, 0.8, 0.5, 1 / 30),
        ({"volt_watt": [[1, 0.5]], "cos_phi": [[0, 1], [1, 0.6]]}, 6, 1.0, 0.8, 0.5, 0.375),
    ],
)
def test_a_rule_gives_its_points_at_a_held_voltage(rule, sgen, vm_pu, available, p, q):
    net = feeder()
    sn_mva = net.sgen.sn_mva[sgen]
    net.ext_grid["vm_pu"] = vm_pu
    net.sgen.loc[sgen, ["bus", "p_mw"]] = 9, available * sn_mva
    gs.InverterControl(net, sgen, rule)
    flow = gs.run_power_flow(net)
    assert fed(flow).loc[0, sgen] / sn_mva == pytest.approx(p + 1j * q, abs=1e-4)
    assert flow.curtailed_mw.loc[0, sgen] / sn_mva == pytest.approx(available - p, abs=1e-9)


@KERNELS
@pytest.mark.parametrize("rule", ["as_nzs_4777_a", STEEP], ids=["AS/NZS", "steep"])
def test_every_step_converges_to_what_runpp_gives_for_its_powers(rule, kernel):
    net, method = controlled(rule, kernel)
    flow = gs.run_power_flow(net, weather(net, 40), **method)
    assert flow.converged.all()
    assert flow.pandapower_difference_pu < 1e-6
    assert (abs(fed(flow)) <= net.sgen.sn_mva * (1 + 1e-12)).all(axis=None)
    assert flow.curtailed_mw.loc[39, 6] > 0.002
    ours = voltages(flow)[0] if kernel == "3ph" else flow.res_bus.vm_pu.to_numpy()
    step = flow.net_at(33)
    np.testing.assert_allclose(step.sgen.p_mw + 1j * step.sgen.q_mvar, fed(flow).loc[33])
    np.testing.assert_allclose(ours[33], solve(step).res_bus.vm_pu, atol=1e-7)


def test_it_is_a_controller_for_pandapower_too(tmp_path):
    net, _ = controlled("ieee_1547_b")
    profiles = {key: frame.iloc[[3, 2]].set_axis([0, 1]) for key, frame in weather(net).items()}
    fast, loop = (gs.run_power_flow(net, profiles, engine=e) for e in ("fast", "pandapower"))
    np.testing.assert_allclose(fast.res_bus.vm_pu, loop.res_bus.vm_pu, atol=1e-7)
    np.testing.assert_allclose(fast.curtailed_mw, loop.curtailed_mw, atol=1e-8)
    step = by_control_loop(net, profiles, 0)
    step.ext_grid["vm_pu"] = 0.9  # a second run finds the available power again
    pp.runpp(step, run_control=True, numba=False)
    assert step.sgen.p_mw[6] > fast.res_sgen.p_mw.loc[0, 6] + 0.005
    pp.to_json(net, str(tmp_path / "net.json"))
    saved = gs.run_power_flow(gs.networks.load(tmp_path / "net.json"), profiles, engine="fast")
    np.testing.assert_allclose(saved.res_bus.vm_pu, fast.res_bus.vm_pu, atol=1e-9)


def test_in_three_phases_an_inverter_goes_by_the_terminals_that_it_feeds():
    points = [[1.0, 0.0], [1.2, -0.4]]
    net, method = controlled({"volt_var": points}, "3ph")
    net.sgen["phase"] = ["abc", "b", "c", "a", "abc"]
    net.sgen["type"] = ["wye", "wye", "delta", "wye", "wye"]
    net.sgen["p_mw"] = 0.6 * net.sgen.sn_mva
    flow = gs.run_power_flow(net, **method)
    theirs = by_runpp_3ph(flow.net_at(0)).res_bus_3ph
    a, b, c = (
        theirs[f"vm_{p}_pu"] * np.exp(1j * np.deg2rad(theirs[f"va_{p}_degree"])) for p in "abc"
    )
    sensed = [(abs(a) + abs(b) + abs(c))[8] / 3, abs(b[3]), abs(c - a)[7] / 3**0.5, abs(a[8])]
    expected = np.interp(sensed, *np.transpose(points)) * net.sgen.sn_mva.iloc[:4]
    np.testing.assert_allclose(flow.res_sgen_3ph.q_mvar.iloc[0, :4], expected, atol=1e-7)
    assert flow.res_sgen_3ph.q_b_mvar.loc[0, 1] == flow.res_sgen_3ph.q_mvar.loc[0, 1] < -1e-3


@KERNELS
def test_results_depend_on_neither_blocks_nor_kept_voltages(kernel, monkeypatch):
    net, method = controlled(STEEP, kernel)
    profiles = weather(net, 37)
    whole = gs.run_power_flow(net, profiles, **method)
    monkeypatch.setattr(lean_segment, "_LEAST_CELLS", 0)
    blocks = gs.stream_power_flow(net, profiles, block_steps=19, **method)
    pd.testing.assert_frame_equal(pd.concat(map(fed, blocks)), fed(whole), check_exact=True)


@KERNELS
def test_an_inverter_that_is_off_or_cut_off_feeds_and_curtails_nothing(kernel):
    net, method = controlled("ieee_1547_b", kernel)
    pp.create_ext_grid(net, 5, **net.ext_grid.iloc[0].drop("bus").dropna().to_dict())
    net.line.loc[4, "in_service"] = False  # a second island
    profiles = {key: frame.iloc[[3] * 3].set_axis(range(3)) for key, frame in weather(net).items()}
    profiles["sgen", "in_service"] = pd.DataFrame({6: [1, 0, 1]})
    profiles["line", "in_service"] = pd.DataFrame({3: [1, 1, 0]})
    flow = gs.run_power_flow(net, profiles, **method)
    assert flow.converged.all()
    assert flow.curtailed_mw.loc[0, 6] > 0
    assert not flow.curtailed_mw.loc[1:, 6].any()
    assert not fed(flow).loc[1:, 6].any()


@KERNELS
def test_a_curve_that_is_nearly_a_step_leaves_steps_unsolved_and_says_so(kernel):
    net, method = controlled({"volt_watt": [[1.06, 1], [1.06 + 1e-13, 0]]}, kernel)
    flow = gs.run_power_flow(net, weather(net), **method)
    assert flow.converged[[0, 3]].tolist() == [True, False]
    assert flow.curtailed_mw.loc[3].isna().all()
    assert "do not come to rest on their curves" in " ".join(flow.notes)


@KERNELS
def test_the_self_check_finds_inverters_that_are_off_their_curves(kernel, monkeypatch):
    net, method = controlled("ieee_1547_b", kernel)
    output = InverterRule.output
    monkeypatch.setattr(
        InverterRule, "output", lambda rule, s, vm, most: output(rule, s, vm + 1e-3, most)
    )
    with pytest.raises(gs.SolveError, match="disagree"):
        gs.run_power_flow(net, weather(net), **method)


@pytest.mark.parametrize("kernel", ["fixed point", "Newton"])
@pytest.mark.parametrize("reference", ["slack", 4])
def test_loss_factors_are_the_finite_differences_with_the_curves_acting(kernel, reference):
    net, _ = controlled("ieee_1547_b", kernel)
    step = {key: frame.iloc[[3] * 5].set_axis(range(5)) for key, frame in weather(net).items()}
    nudges = pd.DataFrame({3: [0, -1, 1, 0, 0], 4: [0, 0, 0, -1, 1]}) * 1e-5
    flow = gs.run_power_flow(net, [step, {("bus", "p_mw"): nudges}])
    itl, reaching = (
        (each[[1, 3]].to_numpy() - each[[2, 4]].to_numpy()) / 2e-5
        for each in (flow.losses_mw, -flow.res_ext_grid.p_mw[0])
    )
    expected = itl[0] - (itl[1] * reaching[0] / reaching[1] if reference == 4 else 0)
    assert gs.loss_factors(flow, reference=reference).itl.loc[0, 3] == pytest.approx(expected, 1e-4)
    frozen = gs.loss_factors(gs.run_power_flow(flow.net_at(0)), reference=reference)
    assert abs(frozen.itl.loc[0, 3] - expected) > 0.005


@pytest.mark.parametrize(
    ("sgens", "rule", "message"),
    [
        (6, "ieee1547b", 'Did you mean "ieee_1547_b"'),
        (6, {}, "An inverter rule is one of"),
        (6, {"voltvar": [[1, 0]]}, 'Did you mean "volt_var"'),
        (6, {"volt_var": [1.03, 0]}, "not a list of pairs"),
        (6, {"volt_var": [[240, 0], [258, -0.6]]}, "first value of each point must be from 0 to 2"),
        (6, {"volt_watt": [[1.06, 100]]}, "second value of each point must be from 0 to 1"),
        (6, {"volt_watt": [[1.06, 1], [1.06, 0]]}, "must rise from point to point"),
        (6, {"volt_var": [[1.03, 0], [1.07, 0.4]]}, "rises with the voltage"),
        (6, {"cos_phi": [[1, 0]]}, "cannot be 0"),
        (6, {"cos_phi": [[1, 1]], "volt_var": [[1, 0]]}, "Keep one"),
        ([6, 44], "ieee_1547_b", "no sgen 44"),
        (0, "ieee_1547_b", "sgen 0 has no sn_mva"),
    ],
)
def test_a_bad_rule_is_refused_and_leaves_the_net_alone(sgens, rule, message):
    net = feeder()
    net.sgen.loc[0, "sn_mva"] = np.nan
    with pytest.raises(gs.InputError, match=message):
        gs.InverterControl(net, sgens, rule)
    assert net.controller.empty


def test_two_controllers_on_one_inverter_are_refused():
    net, _ = controlled("ieee_1547_b")
    gs.InverterControl(net, 3, "vde_4105_q_u")
    with pytest.raises(gs.InputError, match="sgen 3 is under more than one"):
        gs.run_power_flow(net)
