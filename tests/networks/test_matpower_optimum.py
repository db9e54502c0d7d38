"""Two-bus MATPOWER cases whose power flow and optimum are known in closed form."""

import numpy as np
import pandapower as pp
import pytest

import gridstudy as gs

pytestmark = pytest.mark.filterwarnings("ignore::gridstudy.DataWarning")

TWO_UNITS = "1 0 0 200 -200 1 100 1 300 0; 2 0 0 200 -200 1 100 1 300 0"
CHEAP_AND_DEAR = "2 0 0 2 15 0; 2 0 0 2 40 0"


@pytest.fixture
def case(tmp_path):
    """Bus 2 draws 80 MW."""

    def load(gen=TWO_UNITS, cost=CHEAP_AND_DEAR, *, r=0, angles="0 0", kv=(110, 110), **more):
        given = {"types": (3, 2), "mvar": 0, "rating": 500} | more
        (tmp_path / "two.m").write_text(
            f"""mpc.version = '2'; mpc.baseMVA = 100;
            mpc.bus = [1 {given["types"][0]} 0 0 0 0 1 1 0 {kv[0]} 1 1.05 0.95
                2 {given["types"][1]} 80 {given["mvar"]} 0 0 1 1 0 {kv[1]} 1 1.05 0.95];
            mpc.branch = [1 2 {r} 0.2 0 {given["rating"]} 0 0 0 0 1 {angles}];
            mpc.gen = [{gen}]; mpc.gencost = [{cost}];""",
            encoding="utf-8",
        )
        return gs.networks.load(tmp_path / "two.m")

    return load


def cost_of(net, method="dc"):
    return gs.run_opf(net, method=method, branch_limit="mva").cost_eur_per_h.iloc[0]


@pytest.mark.parametrize("kv", [(110, 110), (110, 220), (220, 110)])
@pytest.mark.parametrize("method", ["ac", "dc"])
def test_an_angle_limit_caps_the_transfer(case, kv, method):
    angle = np.radians(4)
    sent_mw = 100 / 0.2 * (angle if method == "dc" else 1.05**2 * np.sin(angle))
    found = cost_of(case(angles="-30 4", kv=kv), method)
    assert found == pytest.approx(15 * sent_mw + 40 * (80 - sent_mw), rel=1e-5)


@pytest.mark.parametrize(
    ("angles", "price"), [("0 0", 15), ("-360 360", 15), ("0 360", 15), ("-360 0", 40)]
)
def test_one_zero_is_an_angle_limit_and_two_are_none(case, angles, price):
    assert cost_of(case(angles=angles)) == pytest.approx(80 * price)


@pytest.mark.parametrize("method", ["ac", "dc"])
def test_an_angle_limit_that_cannot_hold_is_named(case, method):
    net = case("1 0 0 200 -200 1 100 1 300 0", "2 0 0 2 15 0", angles="-2 2")
    with pytest.raises(gs.SolveError, match="the angle difference of line 0"):
        cost_of(net, method)


def test_the_reference_voltage_rises_to_its_limit_to_save_losses(case):
    net = case("1 0 0 200 -200 1 100 1 300 0", "2 0 0 2 15 0", r=0.05)
    assert gs.run_opf(net).flow.res_bus.vm_pu.iloc[0, 0] == pytest.approx(1.05, abs=1e-5)


def test_an_optimum_with_current_limits_says_that_matpowers_differs(case):
    net = case(rating=50)
    assert 'branch_limit="mva"' in str(gs.run_opf(net).notes)
    assert "branch_limit" not in str(gs.run_opf(net, branch_limit="mva").notes)


@pytest.mark.parametrize(
    ("cost", "expected"),
    [
        ("1 0 0 2 20 900 120 1900 0 0; 1 0 0 3 0 70 10 570 300 20000", 1500 + 70),
        ("1 0 0 3 0 100 50 600 150 3600; 2 0 0 2 20 5 0 0 0 0", 600 + 30 * 20 + 5),
        ("2 0 0 4 0 0.1 2 7; 2 0 0 2 90 0 0 0", 640 + 160 + 7),
        ("1 0 0 4 0 0 33.333 100 66.667 200 100 300; 2 0 0 2 90 0 0 0 0 0 0 0", 240),
    ],
    ids=["offsets", "mixed models", "a leading zero", "rounded points"],
)
def test_costs_are_those_of_the_gencost_rows(case, cost, expected):
    assert cost_of(case(cost=cost)) == pytest.approx(expected, rel=1e-5)


def test_a_second_block_of_costs_prices_reactive_power(case):
    net = case(cost=CHEAP_AND_DEAR + "; 2 0 0 2 3 0; 2 0 0 2 0 0")
    opf = gs.run_opf(net)
    expected = 80 * 15 + 3 * opf.flow.res_ext_grid.q_mvar.iloc[0, 0]
    assert opf.cost_eur_per_h.iloc[0] == pytest.approx(expected, rel=1e-5)


def test_a_dispatchable_load_keeps_its_power_factor(case):
    gen = "1 0 0 200 -200 1 100 1 90 0; 2 -20 -5 0 -5 1 100 1 0 -20"
    sgen = gs.run_opf(case(gen, types=(3, 1))).flow.res_sgen
    assert [sgen.p_mw.iloc[0, 0], sgen.q_mvar.iloc[0, 0]] == pytest.approx([-10, -2.5], abs=1e-4)


@pytest.mark.parametrize("bus", [1, 2])
def test_generators_at_a_bus_share_reactive_power_by_their_ranges(case, bus):
    shared = f"{bus} 5 0 10 -10 1 100 1 90 0; {bus} 7 0 30 -30 1 100 1 90 0"
    net = case(f"{shared}; {3 - bus} 0 0 99 -99 1 100 1 90 0", "", mvar=12)
    flow = gs.run_power_flow(net)
    pp.runpp(net, numba=False)
    first, second = (net.gen.index[net.gen.matpower_row == row][0] for row in (1, 2))
    for q_mvar in (flow.res_gen.q_mvar.iloc[0], net.res_gen.q_mvar):
        total = net.res_line.q_from_mvar[0] + (12 if bus == 2 else 0)  # both ends take the same
        assert [q_mvar[first], q_mvar[second]] == pytest.approx([total / 4, 3 * total / 4])
    assert flow.res_gen.p_mw.iloc[0][second] == pytest.approx(7)


def test_without_a_running_reference_the_first_pv_bus_is_the_slack(case):
    net = case(TWO_UNITS.replace("100 1", "100 0", 1))
    assert net.ext_grid.bus.tolist() == [2]
    assert cost_of(net, "ac") == pytest.approx(80 * 40)


@pytest.mark.parametrize("kv", [(0, 0), (1, 1), (0, 1)])
def test_the_ratings_of_a_per_unit_case_hold(case, kv):
    flow = gs.run_power_flow(case(kv=kv, rating=160), method="dc")
    assert flow.res_line.loading_percent.iloc[0, 0] == pytest.approx(50)
    assert gs.check_limits(flow, gs.Limits(max_loading_percent=40)).ok is False
