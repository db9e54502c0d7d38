import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.networks.tables import read_table
from tests.flow.random_nets import random_net
from tests.flow.references import loss_slope, solve, varied_profiles


def test_nordic32_has_the_expected_loss_factors():
    expected = read_table("nordic32", "expected_loss_factors")
    expected = expected.set_index("bus") if "bus" in expected else expected
    factors = gs.loss_factors(gs.run_power_flow(gs.networks.nordic32()))
    assert len(expected) == 41
    np.testing.assert_allclose(factors.itl.iloc[0][expected.index], expected.itl, atol=1e-5)
    assert factors.penalty.at[0, 4063] == pytest.approx(0.699523, abs=1e-5)


@pytest.mark.parametrize("name", ["lv_feeder", "substation"])
def test_itl_equals_the_finite_difference_of_losses(name):
    net = getattr(gs.networks, name)()
    flow = gs.run_power_flow(net, varied_profiles(net, 40, 0.5))
    itl = gs.loss_factors(flow).itl.loc[37]
    without_load = net.bus.index.difference(net.load.bus)[-1]
    for bus in (*net.load.bus.iloc[[0, -1]], without_load):
        assert itl[bus] == pytest.approx(loss_slope(flow.net_at(37), bus, 1e-4), abs=1e-7)


def test_a_bus_as_reference_equals_moving_the_slack_there():
    net = gs.networks.nordic32()
    itl = gs.loss_factors(gs.run_power_flow(net), reference=4011).itl.iloc[0]
    slack_mw = solve(net).res_ext_grid.p_mw.iloc[0]
    pp.create_gen(net, 4072, slack_mw, net.ext_grid.vm_pu.iloc[0])
    net.ext_grid["in_service"] = False
    net.gen["slack"] = net.gen.bus == 4011
    assert itl[4011] == 0
    assert itl[63] == pytest.approx(loss_slope(net, 63, 0.1), abs=1e-6)


def test_power_injected_by_its_load_penalty_factor_feeds_one_more_mw_of_load():
    net = gs.networks.nordic32()
    penalty = gs.loss_factors(gs.run_power_flow(net), reference="load").penalty.iloc[0]
    before_mw = solve(net).res_ext_grid.p_mw.iloc[0]
    net.load["p_mw"] *= 1 + 0.1 / net.res_load.p_mw.sum()
    pp.create_sgen(net, 1014, 0.1 * penalty[1014])
    assert solve(net).res_ext_grid.p_mw.iloc[0] == pytest.approx(before_mw, abs=1e-5)


def test_an_unsolved_step_has_no_loss_factors_and_a_reference_must_exist():
    net = random_net(0, set())
    flow = gs.run_power_flow(net, {("load", "p_mw"): pd.DataFrame({0: [1.0, 1e4]})})
    assert gs.loss_factors(flow).itl.isna().mean(axis=1).tolist() == [0, 1]
    with pytest.raises(gs.InputError, match="not a bus"):
        gs.loss_factors(flow, reference=999)
    with pytest.raises(gs.InputError, match='Did you mean "load"'):
        gs.loss_factors(flow, reference="loads")


def test_a_generator_at_its_reactive_limit_holds_that_limit():
    net = random_net(3, {"gen", "mesh"})
    net.gen[["min_q_mvar", "max_q_mvar"]] = -0.01, 0.01
    flow = gs.run_power_flow(net, enforce_q_lims=True)
    assert abs(flow.res_gen.q_mvar.iloc[0, 0]) == pytest.approx(0.01)
    itl = gs.loss_factors(flow).itl.iloc[0]
    for bus in (net.gen.bus[0], net.load.bus[2]):
        assert itl[bus] == pytest.approx(loss_slope(net, bus, 1e-3, enforce_q_lims=True), abs=1e-6)


def test_iterating_on_shared_factors_gives_the_same_loss_factors(monkeypatch):
    net = gs.networks.nordic32()
    profiles = varied_profiles(net, 40, 0.05)
    for frame in profiles.values():
        frame.loc[7] *= 0.6  # too far from the base solution to share its Jacobian
    flow = gs.run_power_flow(net, profiles)
    factorised = gs.loss_factors(flow).itl
    monkeypatch.setattr("gridstudy.solver.ac_losses._MOST_SLOTS_IN_CACHE", 0)
    iterated = gs.loss_factors(flow).itl
    assert not iterated.equals(factorised)
    np.testing.assert_allclose(iterated, factorised, atol=2e-8)
