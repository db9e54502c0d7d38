import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridstudy as gs
from gridstudy.flow.three_phase import sequences
from tests.flow.three_phase.nets import SOURCE, by_runpp_3ph, street, their_voltages, voltages


def assert_same_results(flow, solved, tables):
    for table in tables:
        for name, expected in solved[table].dropna(axis=1, how="all").items():
            atol = 2e-3 if name.endswith(("percent", "degree")) else 1e-6
            ours = getattr(flow, table)[name].iloc[0]
            assert_allclose(ours, expected, atol=atol, err_msg=f"{table}.{name}")


@pytest.mark.parametrize(
    ("group", "shift", "tap_side", "engine"),
    [
        ("Dyn", 150, "hv", "fast"),
        ("YNyn", 0, "lv", "fast"),
        ("Yzn", 150, "hv", "fast"),
        ("Dyn", 150, "hv", "pandapower"),
    ],
)
def test_every_result_column_equals_that_of_runpp_3ph(group, shift, tap_side, engine):
    net = street(group, shift, tap_side=tap_side, parallel=2, df=0.9)
    net.line.loc[1, ["parallel", "df"]] = 2, 0.8
    pp.create_shunt(net, 12, q_mvar=-0.01)
    flow = gs.run_power_flow(net, method="3ph", engine=engine)
    names = (
        "bus",
        "line",
        "trafo",
        "ext_grid",
        "load",
        "sgen",
        "asymmetric_load",
        "asymmetric_sgen",
    )
    solved = by_runpp_3ph(net)
    solved.res_bus_3ph = solved.res_bus_3ph.filter(regex="^[vu]")  # its powers omit the shunt
    assert_same_results(flow, solved, [f"res_{name}_3ph" for name in names])
    assert flow.engine == engine


def test_the_ieee_feeder_agrees_once_runpp_3ph_iterates_far_enough():
    """Its tolerance is 3e-8 of net.sn_mva, which is 100 in the shipped net."""
    net = pn.ieee_european_lv_asymmetric()
    flow = gs.run_power_flow(net, method="3ph")
    assert_allclose(voltages(flow)[:, 0], their_voltages(net), atol=1e-5)
    net.sn_mva = 0.1
    assert_same_results(flow, by_runpp_3ph(net), ["res_bus_3ph", "res_line_3ph", "res_trafo_3ph"])
    assert flow.pandapower_difference_pu < 1e-8


def test_homes_and_chargers_on_lv_feeder_equal_asymmetric_loads():
    net = gs.networks.lv_feeder()
    last = net.load.bus.iloc[-1]
    flow = gs.run_power_flow(net, {("bus", "p_b_mw"): pd.DataFrame({last: [0.0074]})}, method="3ph")
    for home in net.load.itertuples():
        power = {f"p_{home.phase}_mw": home.p_mw, f"q_{home.phase}_mvar": home.q_mvar}
        pp.create_asymmetric_load(net, home.bus, **power)
    pp.create_asymmetric_load(net, last, p_b_mw=0.0074)
    net.load["in_service"] = False
    assert_same_results(flow, by_runpp_3ph(net), ["res_bus_3ph", "res_line_3ph"])
    assert_allclose(their_voltages(flow.net_at(0)), voltages(flow)[:, 0], atol=1e-6)


def odd_net():
    """All that runpp_3ph leaves out or scales wrongly."""
    net = street("Yzn", rn_ohm=0.01, xn_ohm=0.02)
    net.sn_mva = 40
    far, fused, beyond = pp.create_buses(net, 3, 0.4)
    pp.create_switch(net, 20, far, "b", z_ohm=0.01)
    pp.create_switch(net, far, fused, "b")
    pp.create_switch(net, 10, 3, "l", closed=False)
    zero = {"rft0_pu": 0.03, "xft0_pu": 0.02, "gf0_pu": 0.001, "bf0_pu": 0.002}
    pp.create_impedance(net, 12, beyond, 0.01, 0.01, 0.1, gf_pu=0.002, bf_pu=0.01, **zero)
    pp.create_storage(net, fused, 0.004, 0.01, q_mvar=0.001)
    pp.create_motor(net, beyond, 0.005, 0.85, efficiency_percent=90)
    pp.create_ward(net, 12, 0.002, 0.001, 0.003, 0.001)
    pp.create_sgen(net, far, 0.003, type="PV")
    pp.create_load(net, 3, 0.1, 0.02)
    pp.create_load(net, 20, 0.004, 0.001, const_z_p_percent=40, const_i_q_percent=70)
    pp.create_load(net, 12, 0.004, 0.001, const_i_p_percent=100, type="delta")
    return net


def test_a_balanced_input_gives_the_balanced_result():
    net = odd_net()
    net.asymmetric_load["in_service"] = net.asymmetric_sgen["in_service"] = False
    flow, balanced = gs.run_power_flow(net, method="3ph"), gs.run_power_flow(net)
    for phase, angle in zip("abc", (0, -120, 120), strict=True):
        assert_allclose(flow.res_bus_3ph[f"vm_{phase}_pu"], balanced.res_bus.vm_pu, atol=1e-9)
        turned = flow.res_bus_3ph[f"va_{phase}_degree"] - balanced.res_bus.va_degree - angle
        assert_allclose((turned + 180) % 360, 180, atol=1e-7)
        for table in ("bus", "ext_grid", "load", "storage", "motor", "ward", "sgen"):
            ours = getattr(flow, f"res_{table}_3ph")[f"p_{phase}_mw"]
            assert_allclose(3 * ours, getattr(balanced, f"res_{table}").p_mw, atol=1e-9)
    assert_allclose(flow.res_line_3ph.loading_percent, balanced.res_line.loading_percent, atol=1e-6)
    assert_allclose(flow.losses_mw, balanced.losses_mw, atol=1e-9)
    assert flow.res_line_3ph.i_n_ka.max().max() < 1e-9


def test_pandapower_confirms_what_it_would_misread_once_that_is_rewritten():
    net = odd_net()
    net.load["phase"] = [None, "abc", "B", "a", "c"]
    net.sgen["phase"] = ["", "b"]
    fast = gs.run_power_flow(net, method="3ph")
    slow = gs.run_power_flow(net, method="3ph", engine="pandapower")
    assert fast.pandapower_difference_pu < 1e-8
    assert fast.notes[0].startswith("sgen 1; storage 0; motor 0; ward 0: counted here")
    for table, names in fast.solution.tables.items():
        for name in names:
            ours, theirs = (getattr(flow, table)[name] for flow in (fast, slow))
            assert_allclose(ours, theirs, atol=1e-7, rtol=1e-5, err_msg=f"{table}.{name}")
    assert_allclose(fast.losses_mw, slow.losses_mw, rtol=1e-6)


def test_two_external_grids_share_the_load_as_in_pandapower():
    net = street("YNyn", 0)
    pp.create_ext_grid(net, 1, vm_pu=1.019, va_degree=10, **SOURCE | {"x0x_max": 3})
    flow = gs.run_power_flow(net, method="3ph")
    assert_allclose(voltages(flow)[:, 0], their_voltages(net), atol=1e-6)
    supplied = sum(flow.res_ext_grid_3ph[f"p_{phase}_mw"].sum(axis=1) for phase in "abc")
    drawn = 0.9 * 0.018 + 0.013 - 0.006 + 0.215 - 0.005
    assert_allclose(supplied, drawn + flow.losses_mw, atol=1e-9)


@pytest.mark.parametrize("part", ["_lines", "_trafos", "_sources"])
def test_the_self_check_withholds_a_result_from_a_wrong_sequence_network(monkeypatch, part):
    right = getattr(sequences, part)
    monkeypatch.setattr(sequences, part, lambda *given: 1.1 * right(*given))
    with pytest.raises(gs.SolveError, match="runpp_3ph disagree"):
        gs.run_power_flow(street(), method="3ph")


def test_the_self_check_withholds_a_result_with_load_on_the_wrong_phase(monkeypatch):
    net = street()
    net.load["phase"] = ["a", "abc"]
    monkeypatch.setattr(
        "gridstudy.flow.three_phase.terminals.phases_of",
        lambda net, table: np.full(len(net[table]), "abc", dtype=object),
    )
    with pytest.raises(gs.SolveError):
        gs.run_power_flow(net, method="3ph")
