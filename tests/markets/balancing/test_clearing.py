import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import gridstudy as gs
from gridstudy.markets.balancing.clearing import METHODS, clear_on
from gridstudy.markets.balancing.schedule import Schedule
from gridstudy.model.net.pandapower_model import copy_net, empty_net
from tests.analysis.opf.nets import add_line, built_once, mixed_net, two_areas
from tests.flow.references import runpp

EITHER_METHOD = pytest.mark.parametrize("method", METHODS)


def table(*rows):
    return pd.DataFrame(rows, columns=["bus", "direction", "volume_mw", "price_eur_per_mwh"])


@built_once
def chain(first_mva=500.0, second_mva=500.0):
    """The slack at bus 0 feeds 60 MW at bus 2 through two lossy lines."""
    net = empty_net()
    pp.create_buses(net, 3, 110)
    add_line(net, 0, 1, first_mva, r_ohm_per_km=0.3, name="First")
    add_line(net, 1, 2, second_mva, r_ohm_per_km=0.3, name="Second")
    pp.create_ext_grid(net, 0, vm_pu=1.05)
    pp.create_load(net, 2, 60, 5)
    return net


def runpp_with(net, load_mw):
    net = copy_net(net)
    pp.create_loads(net, load_mw.index, load_mw.to_numpy())
    runpp(net)
    return net


def assert_holds_in_runpp(net, result, imbalance):
    """The slack is at its schedule plus its own bids, and no branch is newly overloaded."""
    net = copy_net(net)
    net.load = net.load.drop(columns="ev_allowed", errors="ignore")
    bids = result.bids
    signed = bids["activated_mw"].where(bids["direction"] == "up", -bids["activated_mw"])
    own = bids["bus"].isin(net.ext_grid.bus)
    before = runpp_with(net, 0 * imbalance)
    after = runpp_with(net, pd.concat([imbalance, -signed[~own].groupby(bids["bus"]).sum()]))
    slack_mw = before.res_ext_grid.p_mw.sum() + signed[own].sum() + result.residual_mw
    assert after.res_ext_grid.p_mw.sum() == pytest.approx(slack_mw, abs=0.01)
    assert result.flow.res_ext_grid.p_mw.iloc[0].sum() == pytest.approx(slack_mw, abs=0.01)
    for branches in ("line", "trafo", "trafo3w") if not result.residual_mw else ():
        limit = net[branches].get("max_loading_percent", 100)
        allowed = np.maximum(before[f"res_{branches}"].loading_percent, limit)
        assert not (after[f"res_{branches}"].loading_percent > allowed + 0.01).any()


@pytest.fixture(scope="module")
def nordic32():
    net = gs.networks.nordic32()
    schedules = {limit: Schedule(net, limit, None) for limit in ("current", "mva")}
    return net, gs.generator_bids(net, block_mw=50, max_volume_mw=400), schedules


@EITHER_METHOD
@pytest.mark.parametrize("imbalance", [{41: 159.0, 1013: 50.0}, {63: -100.0, 4072: -47.9}])
def test_the_activation_holds_in_runpp_on_nordic32(nordic32, method, imbalance):
    net, bids, _ = nordic32
    result = gs.clear_balancing(net, bids, pd.Series(imbalance), method=method)
    assert result.residual_mw == 0
    assert_holds_in_runpp(net, result, pd.Series(imbalance))
    assert result.bids["activated_mw"].between(0, result.bids["volume_mw"]).all()
    assert result.bids.query("activated_mw > 0")["direction"].nunique() == 1


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from([1, -1]), st.sampled_from(["current", "mva"]))
def test_counting_losses_and_adding_bids_never_cost_more(nordic32, seed, sign, limit):
    net, bids, schedules = nordic32
    rng = np.random.default_rng(seed)
    imbalance = pd.Series(sign * rng.uniform(5, 90, 3), rng.choice(net.load.bus, 3, replace=False))
    best = clear_on(schedules[limit], bids, imbalance, "loss_aware", check=False)
    assert best.residual_mw == 0
    for fewer, method in (
        (bids, "merit_order"),
        (bids.sample(frac=0.7, random_state=seed), "loss_aware"),
    ):
        other = clear_on(schedules[limit], fewer, imbalance, method, check=False)
        if other.residual_mw == 0:
            assert best.cost_eur_per_h <= other.cost_eur_per_h + 1e-3 * abs(other.cost_eur_per_h)


def cheapest_by_search(net, prices, imbalance_mw, sign):
    """Try the bids at buses 1 and 2 on a grid, in AC; the slack's own bid takes what is left."""
    shares = np.linspace(0, 60, 241)
    one, two = (sign * each.ravel() for each in np.meshgrid(shares, shares))
    flow = gs.run_power_flow(net, {("bus", "p_mw"): pd.DataFrame({1: -one, 2: imbalance_mw - two})})
    slack = flow.res_ext_grid.p_mw[0] - gs.run_power_flow(net).res_ext_grid.p_mw.iloc[0, 0]
    possible = (sign * slack).between(0, 60) & (flow.res_line.loading_percent.max(axis=1) <= 100)
    return (prices[0] * slack + prices[1] * one + prices[2] * two)[possible].min()


@pytest.mark.parametrize(
    ("sign", "prices", "first_mva"),
    [
        (1, (50, 54, 58.5), 500),
        (1, (50, 55, 62), 75),
        (-1, (50, 52, 53.5), 500),
        (1, (-20, -21, -22), 500),
    ],
)
def test_the_loss_aware_cost_equals_a_brute_force_search(sign, prices, first_mva):
    net, direction = chain(first_mva), "up" if sign > 0 else "down"
    bids = table(*((bus, direction, 60, price) for bus, price in enumerate(prices)))
    result = gs.clear_balancing(net, bids, pd.Series({2: sign * 40.0}))
    expected = cheapest_by_search(net, prices, sign * 40.0, sign)
    assert result.cost_eur_per_h == pytest.approx(expected, rel=1e-3)


def test_an_optimum_between_two_bids_is_found():
    net, bids = chain(), table((0, "up", 60, 50), (2, "up", 60, 58.5))

    def cost(local_mw):
        slack_mw = runpp_with(net, pd.Series({2: 40 - local_mw})).res_ext_grid.p_mw[0]
        return 50 * (slack_mw - scheduled) + 58.5 * local_mw

    scheduled = runpp_with(net, pd.Series({2: 0.0})).res_ext_grid.p_mw[0]
    best = minimize_scalar(cost, bounds=(0, 40), options={"xatol": 0.05})
    result = gs.clear_balancing(net, bids, pd.Series({2: 40.0}))
    assert 1 < best.x < 39
    assert result.cost_eur_per_h == pytest.approx(best.fun, rel=1e-4)


def test_merit_order_goes_by_price_and_loss_aware_by_revalued_price():
    bids, imbalance = (
        table((0, "up", 30, 50), (2, "up", 30, 52), (2, "down", 30, 20)),
        pd.Series({2: 10.0}),
    )
    merit = gs.clear_balancing(chain(), bids, imbalance, method="merit_order")
    aware = gs.clear_balancing(chain(), bids, imbalance)
    assert merit.bids["activated_mw"].tolist() == pytest.approx(
        [10 + merit.loss_change_mw, 0, 0], abs=1e-3
    )
    assert aware.bids["activated_mw"].tolist() == pytest.approx([0, 10, 0], abs=1e-3)
    assert aware.cost_eur_per_h == pytest.approx(520, abs=0.05)
    assert merit.cost_eur_per_h > aware.cost_eur_per_h
    assert not aware.bids["skipped_for_congestion"].any()


@EITHER_METHOD
def test_down_bids_go_from_the_highest_price_and_settle_at_the_lowest_taken(method):
    bids = table((2, "down", 6, 10), (2, "down", 6, 30), (2, "down", 6, 20), (2, "down", 6, 20))
    result = gs.clear_balancing(
        chain(), bids.set_axis(list("dcba")), pd.Series({2: -10.0}), method=method
    )
    assert result.bids["activated_mw"].to_dict() == pytest.approx(
        {"d": 0, "c": 6, "b": 4, "a": 0}, abs=1e-3
    )
    assert result.cost_eur_per_h == pytest.approx(-260, abs=0.05)
    assert result.marginal_price_eur_per_mwh["down"] == 20
    assert result.cost_at_marginal_price_eur_per_h == pytest.approx(-200, abs=0.05)


@EITHER_METHOD
@pytest.mark.parametrize("second_mva", [70, 50])
def test_a_bid_behind_a_full_or_overloaded_line_is_skipped(method, second_mva):
    net, imbalance = chain(second_mva=second_mva), pd.Series({2: 30.0})
    bids = table((1, "up", 50, 20), (2, "up", 50, 80), (2, "up", 50, 90))
    result = gs.clear_balancing(net, bids, imbalance, method=method)
    assert_holds_in_runpp(net, result, imbalance)
    assert result.bids["skipped_for_congestion"].tolist() == [True, False, False]
    allowed = max(100, gs.run_power_flow(net).res_line.loading_percent.iloc[0, 1])
    assert result.flow.res_line.loading_percent.iloc[0, 1] == pytest.approx(allowed, abs=0.01)
    assert result.events["scheduled"].tolist() == [True] * (second_mva == 50)


@EITHER_METHOD
def test_an_opposite_bid_is_taken_only_to_relieve_a_branch(method):
    bids, imbalance = table((2, "up", 50, 30), (1, "down", 50, 60)), pd.Series({2: 30.0, 1: -25.0})
    free = gs.clear_balancing(chain(), bids, imbalance, method=method)
    assert free.bids["activated_mw"][1] == 0
    net = chain(second_mva=70)
    tight = gs.clear_balancing(net, bids, imbalance, method=method)
    assert tight.bids["activated_mw"][1] > 5
    assert tight.residual_mw == 0
    assert_holds_in_runpp(net, tight, imbalance)


@pytest.mark.parametrize("imbalance", [pd.Series({2: 0.0}), pd.Series(dtype=float)])
@pytest.mark.parametrize("rows", [2, 0])
def test_without_an_imbalance_nothing_is_activated(imbalance, rows):
    bids = table((2, "up", 50, 30), (1, "down", 50, 60)).iloc[:rows]
    result = gs.clear_balancing(chain(), bids, imbalance)
    assert (result.bids["activated_mw"].sum(), result.cost_eur_per_h, result.residual_mw) == (
        0,
        0,
        0,
    )


@EITHER_METHOD
@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_what_the_bids_cannot_cover_is_the_residual(method, direction, sign):
    net, imbalance = chain(), pd.Series({2: sign * 30.0})
    result = gs.clear_balancing(net, table((2, direction, 10, 40)), imbalance, method=method)
    assert result.bids["activated_mw"][0] == 10
    assert result.residual_mw == pytest.approx(sign * 20 + result.loss_change_mw, abs=1e-6)
    assert_holds_in_runpp(net, result, imbalance)
    assert "leave a" in result.notes[0]


def test_a_shortage_that_no_bid_can_reach_stays_uncovered_and_its_overload_is_named():
    bids = table((0, "up", 90, 20), (2, "up", 5, 80))
    result = gs.clear_balancing(chain(second_mva=65), bids, pd.Series({2: 30.0}))
    assert result.residual_mw > 15
    assert result.bids["skipped_for_congestion"].tolist() == [True, False]
    assert "overloading line 1 (Second)" in result.notes[1]


def test_a_voltage_excursion_is_reported_and_blocks_no_bid():
    bids, limits = table((0, "up", 90, 20), (2, "up", 90, 80)), gs.Limits(min_vm_pu=0.95)
    result = gs.clear_balancing(chain(), bids, pd.Series({2: 30.0}), limits=limits)
    assert result.bids["activated_mw"][1] == 0
    assert result.events[["kind", "element_id", "scheduled"]].to_numpy().tolist() == [
        ["undervoltage", 2, False]
    ]


def test_each_island_is_balanced_by_its_own_bids():
    net = chain()
    net.line.loc[0, "in_service"] = False
    pp.create_ext_grid(net, 1)
    bids = table((0, "up", 50, 10), (0, "down", 50, 5), (2, "up", 50, 80))
    result = gs.clear_balancing(net, bids, pd.Series({0: -4.0, 2: 10.0}))
    assert result.bids["activated_mw"].tolist() == pytest.approx([0, 4, 10], abs=1e-3)


def test_a_net_with_switches_and_three_windings_is_cleared_and_left_unchanged():
    net, imbalance = mixed_net(), pd.Series({9: 12.0, 7: 5.0})
    before = copy.deepcopy(net)
    bids = table((30, "up", 40, 20), (21, "up", 40, 30), (4, "up", 40, 60), (2, "up", 40, 70))
    result = gs.clear_balancing(net, bids, imbalance)
    assert pp.toolbox.nets_equal(net, before)
    assert result.residual_mw == 0
    assert_holds_in_runpp(net, result, imbalance)


def test_kilowatts_on_a_feeder_are_cleared_as_exactly():
    net = gs.networks.lv_feeder()
    near, far = net.load.bus.iloc[[0, -1]]
    bids = table((near, "up", 0.002, 50), (far, "up", 0.01, 60))
    result = gs.clear_balancing(net, bids, pd.Series({far: 0.005}))
    assert result.bids["activated_mw"].tolist() == pytest.approx([0.002, 0.003], abs=1e-4)
    assert result.residual_mw == 0


def test_an_imbalance_far_beyond_the_net_is_never_passed_off_as_covered():
    result = gs.clear_balancing(chain(100, 100), table((2, "up", 10, 40)), pd.Series({2: 5000.0}))
    assert result.residual_mw > 4900
    assert result.events["kind"].tolist() == ["unsolved"]


@pytest.mark.parametrize(
    ("bids", "imbalance", "message"),
    [
        (table((1, "up", 1, 1), (9, "up", 1, 1)), pd.Series({2: 1.0}), "row 1: bus 9"),
        (
            table((1, "up", -1, 1), (1, "Upp", 1, 1)),
            pd.Series({2: 1.0}),
            "(?s)row 1: dir.*row 0: vol",
        ),
        (table((1, "up", 1, 1)), pd.Series({9: 1.0, 2: np.nan}), "(?s)bus 9 is not.*bus 2 has no"),
        (table((1, "up", 1, 1)), 159.0, "give a Series by bus"),
    ],
)
def test_bad_input_is_named(bids, imbalance, message):
    with pytest.raises(gs.InputError, match=message):
        gs.clear_balancing(chain(), bids, imbalance)


def test_one_islands_surplus_does_not_cover_anothers_shortage():
    net = two_areas()
    island = pp.create_bus(net, 110)
    pp.create_ext_grid(net, island)
    no_bids = pd.DataFrame(columns=["bus", "direction", "volume_mw", "price_eur_per_mwh"])
    result = gs.clear_balancing(net, no_bids, pd.Series({0: 5.0, island: -4.0}))
    assert result.residual_mw == pytest.approx(5)
    assert "surplus of 4 MW" in " ".join(result.notes)
