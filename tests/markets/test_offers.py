import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from tests.analysis.opf.nets import two_areas
from tests.flow.references import runpp

DAY = pd.date_range("2019-01-07", periods=24, freq="h", tz="Europe/Stockholm")
LOAD = {("load", "p_mw"): pd.DataFrame({0: np.where(DAY.hour.isin([1, 2, 3]), 30.0, 100.0)}, DAY)}
HELD = pd.Series({DAY[18]: 1.5})


def of_south(bids):
    return bids[bids["name"] == "South"][["direction", "volume_mw", "price_eur_per_mwh"]]


def test_a_generator_offers_its_headroom_at_marginal_cost():
    net = two_areas()
    net.poly_cost["cp2_eur_per_mw2"] = 0.1
    bids = gs.generator_bids(net)
    assert of_south(bids).to_numpy().tolist() == [
        ["up", 40, pytest.approx(58)],
        ["down", 40, pytest.approx(58)],
    ]
    runpp(net)
    slack_mw = net.res_ext_grid.p_mw[0]
    assert bids[bids["bus"] == 0]["volume_mw"].tolist() == pytest.approx([200 - slack_mw, slack_mw])


def test_blocks_add_up_to_the_change_in_cost():
    net = two_areas()
    net.poly_cost["cp2_eur_per_mw2"] = 0.1
    bids = of_south(gs.generator_bids(net, block_mw=7, max_volume_mw=30))
    money = (bids["volume_mw"] * bids["price_eur_per_mwh"]).groupby(bids["direction"]).sum()
    assert money["up"] == pytest.approx(50 * 30 + 0.1 * (70**2 - 40**2))
    assert money["down"] == pytest.approx(50 * 30 + 0.1 * (40**2 - 10**2))
    assert bids["volume_mw"].max() == 7


def test_a_piecewise_cost_is_offered_piece_by_piece():
    net = two_areas()
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 40, 30], [40, 55, 45], [55, 80, 70]])
    expected = [["up", 15, 45], ["up", 25, 70], ["down", 40, 30]]
    assert of_south(gs.generator_bids(net)).to_numpy().tolist() == expected


def test_generators_that_cannot_bid_are_named():
    net = two_areas()
    net.poly_cost = net.poly_cost.iloc[:1]
    net.ext_grid["max_p_mw"] = np.nan
    bids = gs.generator_bids(net)
    assert bids["direction"].tolist() == ["down"]
    assert "South, for lack of a cost" in bids.attrs["notes"][0]
    assert "ext_grid 0 are missing" in bids.attrs["notes"][1]


@pytest.fixture(scope="module")
def plan():
    return gs.plan_fleet(two_areas(), LOAD, gs.Fleet({1: 1000}), up_mw=HELD)


def test_the_fleet_charges_its_driving_and_its_reserve_in_the_cheap_hours(plan):
    charging = plan.charging_mw[1]
    assert charging.sum() == pytest.approx(7.68 + 1.5)
    assert charging.iloc[1:4].sum() == pytest.approx(charging.sum())
    assert plan.soc[1].between(0.2 - 1e-9, 0.85).all()
    assert plan.lmp[1].iloc[[2, 12]].tolist() == pytest.approx([20, 50])
    # The tie carries 70 % of 60 MW by day.
    assert plan.cost_eur == pytest.approx(21 * (42 * 20 + 58 * 50) + (90 + 9.18) * 20)


def test_the_plan_weighs_steps_by_their_length_and_follows_switching():
    index = DAY[[0, 1, 4, 6, 12, 18]]
    profiles = {
        ("load", "p_mw"): pd.DataFrame({0: [100, 30, 100, 100, 100, 100]}, index),
        ("line", "df"): pd.DataFrame({0: [1, 1, 1, 0.8, 1, 1]}, index),
    }
    plan = gs.plan_fleet(two_areas(), profiles, gs.Fleet(1000))
    assert plan.charging_mw[1].tolist() == pytest.approx([0, 7.68 / 3, 0, 0, 0, 0], abs=1e-6)
    assert plan.lmp[1].tolist() == pytest.approx([50, 20, 50, 50, 50, 50])


def test_the_fleet_bids_its_reserve_up_and_its_free_chargers_down(plan):
    bids = gs.fleet_bids(plan, "2019-01-07 18:00", pd.Series({1: 50.0}))
    assert bids["price_eur_per_mwh"].tolist() == [55, 45]
    assert bids["volume_mw"].tolist() == pytest.approx([1.5, 3.68 * (1 - 0.07)])


def test_a_full_battery_bids_no_more_than_its_headroom():
    fleet = gs.Fleet({1: 1000}, battery_kwh=13)
    plan = gs.plan_fleet(two_areas(), LOAD, fleet)
    bids = gs.fleet_bids(plan, DAY[4], 40)
    assert bids["volume_mw"].tolist() == pytest.approx([13 * 0.65 - 7.68])


def test_a_plan_that_the_lines_cannot_carry_names_them():
    with pytest.raises(gs.SolveError, match=r"in 21 of 24 steps.*line 0 \(Tie\)"):
        gs.plan_fleet(two_areas(), LOAD, gs.Fleet({1: 1000}), rating_share=0.2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fleet": gs.Fleet({9: 10})}, "cars at 9"),
        ({"fleet": 1000}, "Give a Fleet"),
        ({"profiles": None}, "DatetimeIndex"),
        ({"rating_share": 70}, "fraction"),
        ({"up_mw": -HELD}, "0 or more"),
        ({"up_mw": HELD.tz_localize(None)}, "no step of the plan"),
        ({"up_mw": HELD.to_frame(0)}, "no bus of the plan"),
    ],
)
def test_a_bad_plan_input_is_named(arguments, message):
    with pytest.raises(gs.InputError, match=message):
        gs.plan_fleet(two_areas(), **{"profiles": LOAD, "fleet": gs.Fleet({1: 1000})} | arguments)


def test_a_bad_step_or_price_for_the_fleets_bids_is_named(plan):
    with pytest.raises(gs.InputError, match="not one of the steps"):
        gs.fleet_bids(plan, "2019-01-07 18:30", 40)
    with pytest.raises(gs.InputError, match="no value for bus 1"):
        gs.fleet_bids(plan, DAY[18], pd.Series({0: 40.0}))


def test_cars_are_not_spread_over_loads_at_a_bus_that_is_out_of_service():
    net = two_areas()
    pp.create_load(net, pp.create_bus(net, 110, in_service=False), 50)
    charged_mwh = gs.plan_fleet(net, LOAD, gs.Fleet(1000)).charging_mw.sum()
    assert charged_mwh.to_dict() == pytest.approx({1: 7.68})
