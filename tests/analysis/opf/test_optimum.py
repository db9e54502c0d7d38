import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.networks.tables import read_table
from tests.analysis.opf.nets import mixed_net, ranges, solved_by, two_areas

METHODS = pytest.mark.parametrize("method", ["ac", "dc"])
REFERENCE = {"ac": pp.runopp, "dc": pp.rundcopp}


def assert_matches_pandapower(net, method):
    opf, reference = gs.run_opf(net, method=method), solved_by(REFERENCE[method], net)
    assert opf.cost_eur_per_h.iloc[0] == pytest.approx(reference.res_cost, rel=1e-4)
    supplied = opf.lmp.iloc[0].dropna()
    np.testing.assert_allclose(supplied, reference.res_bus.lam_p[supplied.index], atol=0.02)
    assert set(gs.check_limits(opf.flow).events["kind"]) <= {"unsupplied"}
    return opf, reference


@pytest.mark.parametrize("case", ["case9", "case30", "case118"])
def test_cost_and_prices_match_runopp_and_rundcopp(case):
    net = getattr(pn, case)()
    for method in REFERENCE:
        assert_matches_pandapower(net, method)


@METHODS
def test_every_kind_of_element_is_dispatched_as_by_pandapower(method):
    net = mixed_net()
    before = copy.deepcopy(net)
    opf, reference = assert_matches_pandapower(net, method)
    for table in ("ext_grid", "gen", "sgen", "storage", "load"):
        in_flow = getattr(opf.flow, f"res_{table}").p_mw.iloc[0]
        np.testing.assert_allclose(in_flow, reference[f"res_{table}"].p_mw, atol=0.02)
        np.testing.assert_allclose(
            opf.dispatch_mw[table].iloc[0], in_flow[opf.dispatch_mw[table].columns], atol=1e-4
        )
    assert opf.flow.res_trafo3w.loading_percent.iloc[0, 0] == pytest.approx(60, abs=0.01)
    assert np.isnan(opf.lmp.iloc[0][50])
    assert pp.toolbox.nets_equal(net, before)


@METHODS
@pytest.mark.parametrize("forward", [True, False])
def test_a_dc_line_carries_its_most_less_its_losses(method, forward):
    net = two_areas()
    ends, p_mw = ((0, 1), 1) if forward else ((1, 0), -1)
    sides = (("min", -5), ("max", 5))
    reactive = {f"{side}_q_{end}_mvar": mvar for side, mvar in sides for end in ("from", "to")}
    pp.create_dcline(net, *ends, p_mw, 2, 0.5, 1, 1, max_p_mw=25, **reactive)
    opf = gs.run_opf(net, method=method)
    powers = [opf.flow.res_dcline[f"p_{end}_mw"].iloc[0, 0] for end in ("from", "to")]
    assert powers[:: 1 if forward else -1] == pytest.approx([25, -24], abs=1e-4)
    assert opf.dispatch_mw["dcline", 0].iloc[0] == pytest.approx(powers[0], abs=1e-4)
    if forward:  # the other way, runopp turns the percentage of loss into a gain
        reference = solved_by(REFERENCE[method], net)
        assert opf.cost_eur_per_h.iloc[0] == pytest.approx(reference.res_cost, rel=1e-3)


@METHODS
def test_piecewise_linear_costs_match_pandapower(method):
    net = two_areas(tie_mva=200)
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 30, 20], [30, 200, 45]])
    pp.create_pwl_cost(net, 0, "gen", [[0, 25, 30], [25, 80, 60]])
    opf, _ = assert_matches_pandapower(net, method)
    assert opf.dispatch_mw["gen", 0].iloc[0] == pytest.approx(25, abs=1e-4)


@METHODS
def test_a_load_buys_while_its_piecewise_value_exceeds_the_price(method):
    net = two_areas()
    load = pp.create_load(net, 1, 0, **ranges(0, 30, 0))
    pp.create_pwl_cost(net, load, "load", [[0, 12, -80], [12, 30, -40]])
    opf = gs.run_opf(net, method=method)
    assert opf.flow.res_load.p_mw.iloc[0][load] == pytest.approx(12, abs=1e-4)
    assert "runopp turns the sign" in " ".join(opf.notes)


def test_a_cost_of_reactive_power_matches_runopp():
    net = pn.case9()
    net.poly_cost["cq2_eur_per_mvar2"] = 0.05
    assert_matches_pandapower(net, "ac")


@METHODS
def test_prices_equal_finite_differences_of_the_cost(method):
    net, buses, step = gs.networks.nordic32(), [4072, 1022, 4021, 63], 0.01
    nudges = pd.DataFrame(
        np.vstack([np.zeros(4), step * np.eye(4), -step * np.eye(4)]), columns=buses
    )
    opf = gs.run_opf(
        net, {("bus", "p_mw"): nudges}, method=method, limits=gs.Limits(max_loading_percent=90)
    )
    cost = opf.cost_eur_per_h.to_numpy()
    np.testing.assert_allclose(
        opf.lmp.loc[0, buses], (cost[1:5] - cost[5:]) / (2 * step), rtol=2e-3
    )


def test_nordic32_is_within_two_euros_of_the_published_prices():
    opf = gs.run_opf(gs.networks.nordic32(), branch_limit="mva")
    published = read_table("nordic32", "published_dispatch").set_index("bus")["lmp_eur_per_mwh"]
    assert np.sqrt(((opf.lmp.iloc[0][published.index] - published) ** 2).mean()) < 2
    lines = opf.flow.res_line
    mva = np.maximum(
        np.hypot(lines.p_from_mw, lines.q_from_mvar), np.hypot(lines.p_to_mw, lines.q_to_mvar)
    )
    rating = (
        3**0.5 * opf.flow.net.line.max_i_ka * opf.flow.net.line.from_bus.map(opf.flow.net.bus.vn_kv)
    )
    assert (mva.iloc[0] / rating).max() == pytest.approx(1, abs=1e-6)
    expected = read_table("nordic32", "expected_loss_factors").set_index("bus")["itl"]
    np.testing.assert_allclose(
        gs.loss_factors(opf.flow).itl.iloc[0][expected.index], expected, atol=1e-3
    )


def test_nordic32_solves_every_hour_within_its_limits():
    net = gs.networks.nordic32()
    day = pd.date_range("2012-12-17", periods=24, freq="h", tz="Europe/Stockholm")
    opf = gs.run_opf(net, gs.synthetic.profiles(net, day))
    assert opf.flow.converged.all()
    assert gs.check_limits(opf.flow).ok
    assert opf.cost_eur_per_h.idxmax().hour == 18


def test_an_external_grid_holds_its_voltage_unless_it_is_controllable():
    net = two_areas()
    assert gs.run_opf(net).flow.res_bus.vm_pu.iloc[0][0] == pytest.approx(1.0)
    net.ext_grid["controllable"] = True
    assert gs.run_opf(net).flow.res_bus.vm_pu.iloc[0][0] == pytest.approx(1.1)


def test_voltage_dependent_loads_and_an_xward_balance_in_the_power_flow():
    net = mixed_net()
    net.load.loc[11, ["const_z_p_percent", "const_i_p_percent", "const_z_q_percent"]] = 40, 30, 100
    pp.create_xward(net, 7, 3, 1, 1, 1, 2, 30, 1.01)
    opf = gs.run_opf(net)
    slack_mw = opf.flow.res_ext_grid.p_mw.iloc[0, 0]
    assert slack_mw == pytest.approx(opf.dispatch_mw["ext_grid", 0].iloc[0], abs=1e-4)


def test_a_low_voltage_feeder_curtails_solar_power_to_its_limits():
    net = gs.networks.lv_feeder()
    pp.create_poly_cost(net, net.ext_grid.index[0], "ext_grid", 100)
    pp.create_sgens(net, net.load.bus, 0, **ranges(0, 0.01, 0))
    opf = gs.run_opf(net)
    check = gs.check_limits(opf.flow)
    assert check.ok
    assert check.summary["limit_used_percent"].iloc[0] == pytest.approx(100, abs=0.01)
    assert "has no cost" in " ".join(opf.notes)


def test_a_full_branch_at_a_low_setpoint_passes_the_check_in_dc():
    net = two_areas()
    net.gen["vm_pu"] = 0.95
    opf = gs.run_opf(net, method="dc")
    assert opf.cost_eur_per_h.iloc[0] == pytest.approx(60 * 20 + 40 * 50)
    assert gs.check_limits(opf.flow).ok
    assert "below 1 pu" in " ".join(opf.notes)


@METHODS
def test_limits_and_switching_may_change_from_step_to_step(method):
    net = two_areas()
    net.gen["max_p_mw"] = 120.0
    wind = pp.create_sgen(net, 1, 0, **ranges(0, 0, 0))
    pp.create_poly_cost(net, wind, "sgen", 1)
    net.line["r_ohm_per_km"] = 0.0
    profiles = {
        ("sgen", "max_p_mw"): pd.DataFrame({wind: [0, 70, 10, 45]}),
        ("line", "df"): pd.DataFrame({0: [1, 1, 0.5, 1]}),
        ("gen", "in_service"): pd.DataFrame({0: [1, 1, 1, 0]}),
    }
    opf = gs.run_opf(net, profiles, method=method, branch_limit="mva")
    assert opf.dispatch_mw["gen", 0].tolist() == pytest.approx([40, 0, 60, 0], abs=0.02)
    assert opf.lmp[1].tolist() == pytest.approx([50, 20, 50, 20], abs=0.02)
    assert opf.flow.net_at(1).sgen.max_p_mw[wind] == 70


def test_two_external_grids_at_one_bus_keep_their_own_dispatch():
    net = two_areas()
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=10), "ext_grid", 5)
    opf = gs.run_opf(net, method="dc")
    assert opf.dispatch_mw["ext_grid"].iloc[0].tolist() == pytest.approx([50, 10])
    assert "divides the slack power" in " ".join(opf.notes)


@METHODS
@pytest.mark.parametrize(("way", "required_mw", "load_mw"), [("up", 170, 10), ("down", 115, 15)])
def test_a_reserve_moves_flexible_load_at_the_price_of_that_move(method, way, required_mw, load_mw):
    """The generators have 180 MW of headroom and 100 MW of output before the flexible load."""
    net, value = two_areas(), {"up": 80, "down": 35}[way]
    net.line["r_ohm_per_km"] = 0.0
    load = pp.create_load(net, 1, 0, **ranges(0, 30, 0))
    pp.create_poly_cost(net, load, "load", -value)
    required = {f"{way}_reserve_mw": pd.Series([0, required_mw])}
    opf = gs.run_opf(net, {("bus", "p_mw"): pd.DataFrame({0: [0, 0]})}, method=method, **required)
    assert opf.dispatch_mw["load", load][1] == pytest.approx(load_mw, abs=1e-4)
    assert opf.reserve_price_eur_per_mwh[way].tolist() == pytest.approx(
        [0, abs(value - 50)], abs=1e-4
    )


def test_the_notes_are_about_the_users_profiles_and_not_about_the_chosen_setpoints():
    net = two_areas()
    pp.create_sgen(net, 1, 1, q_mvar=0.2, **ranges(0, 5))
    pp.create_poly_cost(net, 0, "sgen", 1)
    most_mw = {("gen", "max_p_mw"): pd.DataFrame({0: [80, 10]})}
    opf = gs.run_opf(net, most_mw, method="dc")
    assert not any("profile" in note for note in opf.notes)
    assert "1 of 2 steps are unsolved, the first at 1." in opf.flow.notes

    opf = gs.run_opf(net, {("sgen", "p_mw"): pd.DataFrame({0: [0.0]})}, method="dc")
    assert opf.dispatch_mw["sgen", 0].tolist() == pytest.approx([5])
    assert "sgen 0: controllable, so the profile of p_mw is not followed" in opf.notes[0]


@pytest.mark.parametrize("twin", ["gen", "ext_grid"])
def test_units_without_limits_at_one_bus_cost_as_much_as_one_of_them(twin):
    net = two_areas()
    net[twin][["min_q_mvar", "max_q_mvar"]] = np.nan
    net.ext_grid[["min_p_mw", "max_p_mw"]] = np.nan
    alone = solved_by(pp.runopp, net).res_cost
    net[twin].loc[1] = net[twin].loc[0]
    pp.create_poly_cost(net, 1, twin, {"gen": 50, "ext_grid": 20}[twin])
    load = {("load", "p_mw"): pd.DataFrame({0: [100, 70, 85, 120]})}
    cost = gs.run_opf(net, load).cost_eur_per_h
    assert cost.tolist() == pytest.approx(alone + 50 * (load["load", "p_mw"][0] - 100), rel=1e-4)


def test_a_second_thread_changes_no_step_of_a_long_series(monkeypatch):
    net, load_mw = pn.case9(), np.linspace(60, 120, 50)
    load_mw[[7, 20]] = 900  # beyond what the generators have
    profiles = {("load", "p_mw"): pd.DataFrame({0: load_mw})}
    results = []
    for threads in "12":
        monkeypatch.setenv("GRIDSTUDY_THREADS", threads)
        results.append(gs.run_opf(net, profiles))
    one, two = (each.flow.res_gen.p_mw for each in results)
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    assert two.index[two.isna().any(axis=1)].tolist() == [7, 20]
    assert results[0].notes == results[1].notes
