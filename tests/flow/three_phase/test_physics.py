import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.model.net.pandapower_model import empty_net
from tests.flow.three_phase.nets import CABLE, SOURCE, series, street, voltages

VOLTS = 400 / 3**0.5


def resistive_cable():
    """0.1 ohm in each phase and in the neutral, from a stiff source."""
    net = empty_net()
    pp.create_buses(net, 2, 0.4)
    pp.create_ext_grid(net, 0, **SOURCE | {"s_sc_max_mva": 1e9})
    zero = {"r0_ohm_per_km": 0.4, "x0_ohm_per_km": 0, "c0_nf_per_km": 0}
    pp.create_line_from_parameters(net, 0, 1, 1.0, 0.1, 0, 0, 0.1, **zero)
    return net


@pytest.mark.parametrize("share_of_most", [0.1, 0.99])
def test_one_phase_and_its_neutral_follow_the_closed_form(share_of_most):
    watts = share_of_most * VOLTS**2 / (4 * 0.2)
    profiles = {("bus", "p_c_mw"): series(1, [watts / 1e6])}
    flow = gs.run_power_flow(resistive_cable(), profiles, method="3ph")
    volts = VOLTS / 2 + np.sqrt(VOLTS**2 / 4 - 0.2 * watts)
    amperes = watts / volts
    assert flow.res_bus_3ph.vm_c_pu.at[0, 1] == pytest.approx(volts / VOLTS, abs=1e-7)
    assert flow.res_line_3ph.i_n_ka.at[0, 0] == pytest.approx(amperes / 1000)
    assert flow.res_line_3ph.loading_c_percent.at[0, 0] == pytest.approx(amperes)
    assert flow.losses_mw[0] == pytest.approx(0.2 * amperes**2 / 1e6)
    assert flow.res_bus_3ph.vm_a_pu.at[0, 1] > 1


def test_a_load_between_two_phases_leaves_the_neutral_and_the_third_phase_empty():
    net = resistive_cable()
    pp.create_load(net, 1, 0.02, type="delta", phase="b")
    lines = gs.run_power_flow(net, method="3ph").res_line_3ph
    amperes = 20_000 / (200 + np.sqrt(200**2 - 0.2 * 20_000))
    found = [1000 * lines[f"i_{wire}_ka"].at[0, 0] for wire in "abcn"]
    assert_allclose(found, [0, amperes, amperes, 0], atol=1e-5)


def zero_sequence_ohm(flow, bus, side, kv):
    """V0 / I0 at one side of the transformer."""
    buses, trafo = flow.res_bus_3ph, flow.res_trafo_3ph
    total = sum(
        buses[f"vm_{p}_pu"].at[0, bus] * np.exp(1j * np.deg2rad(buses[f"va_{p}_degree"].at[0, bus]))
        for p in "abc"
    )
    return abs(total) * kv / 3**0.5 / trafo[f"i_n_{side}_ka"].at[0, 0]


@pytest.mark.parametrize(
    ("group", "side", "times_vk0"),
    [
        ("Dyn11", "lv", 0.2 + 0.8 * 5 / 5.8),
        ("Yyn0", "lv", 0.2 + 5),
        ("YNd5", "hv", 0.8 + 0.2 * 5 / 5.2),
        ("YNy", "hv", 0.8 + 5),
    ],
)
def test_each_vector_group_has_the_impedance_of_its_t_circuit(group, side, times_vk0):
    core = {"vkr0_percent": 1e-6, "mag0_percent": 500, "mag0_rx": 0}
    net = street(group, loaded=False, tap_pos=0, vn_lv_kv=0.4, **core)
    bus, kv = {"lv": (10, 0.4), "hv": (1, 10)}[side]
    pp.create_asymmetric_load(net, bus, p_a_mw=0.005)
    flow = gs.run_power_flow(net, method="3ph")
    expected = times_vk0 * 0.035 * kv**2 / 0.25
    assert zero_sequence_ohm(flow, bus, side, kv) == pytest.approx(expected, rel=1e-6)
    assert any("power balance" in note for note in flow.notes) == (group != "Dyn11")


def test_an_earthing_resistor_carries_the_whole_neutral_current():
    core = {"vk0_percent": 1e-6, "vkr0_percent": 1e-7, "mag0_percent": 1e15}
    net = street(loaded=False, rn_ohm=0.05, **core)
    pp.create_asymmetric_load(net, 10, p_a_mw=0.005)
    flow = gs.run_power_flow(net, method="3ph")
    assert zero_sequence_ohm(flow, 10, "lv", 0.4) == pytest.approx(3 * 0.05, rel=1e-4)


def test_a_net_without_earthing_takes_symmetric_and_delta_loads_only():
    net = street("Dd", 0)
    with pytest.raises(gs.InputError, match="asymmetric_load 0: draws from phase to neutral"):
        gs.run_power_flow(net, method="3ph")
    net.asymmetric_load["type"] = net.asymmetric_sgen["type"] = "delta"
    flow = gs.run_power_flow(net, method="3ph")
    earthed = street("Dyn", 0)
    for table in ("asymmetric_load", "asymmetric_sgen", "load", "sgen"):
        earthed[table]["type"] = "delta"
    assert_allclose(voltages(flow), voltages(gs.run_power_flow(earthed, method="3ph")), atol=1e-9)
    with pytest.raises(gs.InputError, match='engine="auto"'):
        gs.run_power_flow(net, method="3ph", engine="pandapower")


@settings(max_examples=6)
@given(st.integers(0, 10_000))
def test_on_a_random_mesh_each_phase_balances_and_turning_the_phases_turns_the_result(seed):
    rng, net = np.random.default_rng(seed), street(loaded=False)
    for bus in pp.create_buses(net, 4, 0.4):
        earlier = net.bus.index[(net.bus.vn_kv < 1) & (net.bus.index < bus)]
        for start in rng.choice(earlier, rng.integers(1, 3), replace=False):
            pp.create_line_from_parameters(net, start, bus, rng.uniform(0.01, 0.1), **CABLE)
    buses = rng.choice(net.bus.index[2:], 4, replace=False)
    powers = [pd.DataFrame(rng.uniform(-0.004, 0.008, (3, 4)), columns=buses) for _ in "abc"]
    solver = Solver(net, method="3ph")
    flow, turned = (
        solver.solve(
            {("bus", f"p_{p}_mw"): mw for p, mw in zip(order, powers, strict=True)}, check=False
        )
        for order in ("abc", "bca")
    )
    assert_allclose(voltages(turned)[[1, 2, 0]], voltages(flow), atol=1e-9)
    for phase, drawn in zip("abc", powers, strict=True):
        lost = flow.res_line_3ph[f"pl_{phase}_mw"].drop(columns=0).sum(axis=1)
        fed = -flow.res_trafo_3ph[f"p_{phase}_lv_mw"][0]
        assert_allclose(fed, drawn.sum(axis=1) + lost, atol=1e-9)
    supplied = sum(flow.res_ext_grid_3ph[f"p_{phase}_mw"][0] for phase in "abc")
    assert_allclose(supplied, sum(powers).sum(axis=1) + flow.losses_mw, atol=1e-9)
