import copy
import runpy
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData
from pandapower.toolbox import nets_equal

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.planning.reinforcement.catalogue import read_catalogue
from gridstudy.planning.reinforcement.planner import plan_works
from gridstudy.planning.reinforcement.works import with_works
from tests.planning.reinforcement.nets import (
    PRICES,
    add_station,
    assert_confirmed,
    holds,
    street,
    works,
)

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp")

ALL = ["replace", "parallel", "tap", "switch"]


def plan_for(net, profiles=None, **options):
    return gs.plan_reinforcement(net, profiles, **PRICES | options)


@pytest.mark.parametrize("seed", [10, 37])
def test_a_small_street_costs_what_an_exhaustive_search_finds(seed):
    benchmark = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "small_streets.py")
    ours, least = benchmark["compare"](seed)
    assert 0 < least <= ours + 1e-6 <= 1.01 * least


def test_a_net_that_passes_needs_nothing():
    plan = gs.plan_reinforcement(street([10, 10]))
    assert (plan.cost_eur, len(plan.measures), plan.notes) == (0, 0, ())
    assert_confirmed(plan)


def test_the_bill_has_the_given_prices_and_what_breaks_at_the_worst_step():
    net, index = street([0, 0]), pd.date_range("2035-01-01", periods=3, freq="h", tz="CET")
    net.line["geo"] = '{"type": "LineString", "coordinates": [[0, 0], [1, 1]]}'
    profiles = [
        {("load", "p_mw"): pd.DataFrame({"A0": [0.01, 0.07, 0.06]}, index)},
        {("bus", "p_mw"): pd.DataFrame({3: [0.04, 0.04, 0.04]}, index)},
    ]
    before = copy.deepcopy(net)
    plan = plan_for(net, profiles)
    (row,) = plan.measures.itertuples()
    assert (row.station, row.feeder, row.measure, row.element_id) == ("A", "A0", "parallel", 0)
    assert plan.cost_eur == pytest.approx(0.1 * (50_000 + 10_000))
    assert not row.default_price
    assert nets_equal(net, before)
    assert plan.net.line["geo"].nunique(dropna=False) == 1
    net.load["p_mw"] = [0.07, 0.04]
    pp.runpp(net, numba=False)
    assert row.reason_value == pytest.approx(net.res_line.loading_percent[0])
    assert (row.reason_time, row.reason_limit) == (index[1], 100)
    assert gs.check_limits(gs.run_power_flow(plan.net, profiles)).ok


def test_no_work_can_be_left_out():
    net = street([90, 70, 60, 40, 30], km=0.08)
    plan = plan_works(net, [None], None, read_catalogue(net, **PRICES), measures=ALL)
    assert len(plan.works) > 3
    assert holds(with_works(net, plan.works))
    for work in plan.works:
        assert not holds(with_works(net, [each for each in plan.works if each != work]))


@pytest.mark.parametrize("column", ["tap_changer_type", "tap_side", "tap_pos", "tap_min"])
def test_a_tap_that_may_move_but_cannot_is_named(column):
    net = street([25, 25], km=0.3)
    net.trafo[column] = None
    plan = plan_for(net, measures=ALL)
    assert plan.cost_eur > 0
    assert any("trafo 0 no tap that can move" in note for note in plan.notes)


def test_one_tap_must_serve_both_ends_of_the_sources_range():
    net = street([25, 25], km=0.3)
    free = plan_for(net, measures=ALL)
    assert (works(free), free.cost_eur) == ([("tap", "A")], 0)
    assert not any("no tap that can move" in note for note in free.notes)
    ranged = plan_for(net, measures=ALL, source_vm_pu=(1.0, 1.095))
    assert works(ranged) == [("parallel", "A0")]
    for vm_pu in (1.0, 1.095):
        ranged.net.ext_grid["vm_pu"] = vm_pu
        assert holds(ranged.net)


def test_a_station_that_cannot_be_mended_is_named_and_the_rest_is_planned():
    net = empty_net()
    add_station(net, "A", [120])
    hopeless = add_station(net, "B", [1], above=0)
    net.bus.loc[hopeless[1], "min_vm_pu"] = 1.08
    pp.create_load(net, pp.create_bus(net, 0.4, name="island"), 0.001)
    plan = plan_for(net, measures=ALL)
    assert works(plan) == [("parallel", "A0")]
    found = plan.unresolved[["station", "kind", "element_id"]].to_numpy().tolist()
    assert found == [["B", "undervoltage", hopeless[1]], [None, "unsupplied", hopeless[1] + 1]]
    assert set(plan.check.events["kind"]) == {"undervoltage", "unsupplied"}


def test_limits_that_conflict_are_named_together():
    plan = plan_for(street([5]), measures=ALL, source_vm_pu=(0.88, 1.1))
    assert plan.measures.empty
    conflict = plan.unresolved["conflict"][0]
    assert all(words in conflict for words in ("lowest voltage", "highest voltage", "together"))


def test_a_net_without_a_solution_is_planned_all_the_same():
    net = street([60, 60, 60], km=0.25)
    assert not gs.run_power_flow(net).converged.all()
    assert_confirmed(plan_for(net, measures=ALL))


def test_medium_voltage_works_count_for_the_stations_below():
    net = empty_net()
    source, far = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, source)
    pp.create_line(net, source, far, 10, "34-AL1/6-ST1A 20.0", name="MV")
    pp.create_load(net, far, 4.2)
    for name in "AB":
        add_station(net, name, [20], above=far)
    plan = gs.plan_reinforcement(net)
    assert works(plan) == [("parallel", "MV")]
    assert plan.measures["std_type"][0].endswith("12/20 kV")
    assert "default prices" in repr(plan)
    assert_confirmed(plan)


@pytest.mark.parametrize("kind", ["l", "b"])
def test_an_open_point_moves_load_to_a_station_with_room(kind):
    net = empty_net()
    a, b = add_station(net, "A", [60, 50], km=0.05), add_station(net, "B", [10], km=0.05)
    opens = pp.create_switch(net, a[1], 1, "l")
    tie = b[-1] if kind == "b" else pp.create_line(net, a[-1], b[-1], 0.05, "NAYY 4x50 SE")
    closes = pp.create_switch(net, a[-1], tie, kind, closed=False)
    assert plan_for(net).cost_eur == pytest.approx(3000)
    plan = plan_for(net, measures=ALL)
    assert plan.measures[["element_id", "opened_switch"]].to_numpy().tolist() == [[closes, opens]]
    assert (plan.cost_eur, plan.net.switch["closed"].tolist()) == (0, [False, True])
    assert_confirmed(plan)


def test_any_line_of_a_ring_can_be_doubled():
    net = street([20, 20, 150], km=0.15)
    pp.create_line(net, 1, 4, 0.05, "NAYY 4x50 SE", name="chord")
    plan = plan_for(net)
    assert works(plan) == [("parallel", "chord")]
    assert_confirmed(plan)


def test_unusual_elements_keep_their_limits_and_their_voltages():
    net = street([400], km=0.03)
    net.bus["vn_kv"] = [11, 0.416, 0.416]
    net.trafo[["vn_hv_kv", "vn_lv_kv", "shift_degree", "std_type"]] = 11.0, 0.416, 30.0, None
    net.line[["parallel", "df", "max_loading_percent", "std_type"]] = 2, 0.9, 90.0, None
    net.std_types = {"line": {}, "trafo": {}, "trafo3w": {}}
    pp.create_switch(net, 1, 0, "l")
    plan = plan_for(net, transformers={"0.25 MVA 10/0.4 kV": 9000})
    assert_confirmed(plan)
    pp.runpp(plan.net, numba=False)
    assert plan.net.res_line.loading_percent.max() <= 90
    assert plan.net.res_trafo.loading_percent.sum() < 170  # no current circulates
    assert plan.net.switch["element"].tolist() == [0, 1]


def test_a_type_for_another_voltage_is_not_built_and_is_named():
    plan = plan_for(street([300], km=0.01), transformers={"0.4 MVA 10/0.4 kV": 1})
    assert plan.measures.empty
    assert "trafo" in plan.unresolved["element"].tolist()
    assert any("no voltage of this net: 0.4 MVA 10/0.4 kV" in note for note in plan.notes)


def test_a_line_that_stands_for_a_source_is_not_doubled():
    net = street([50], km=0.001)
    net.line["r_ohm_per_km"] = 400.0
    assert plan_for(net).unresolved["kind"].tolist() == ["undervoltage"]


def test_a_regulated_transformer_is_doubled_under_its_controller():
    net = street([150, 150], km=0.02, cable="NAYY 4x150 SE")
    DiscreteTapControl(net, 0, 0.98, 1.02)
    plan = plan_for(net, measures=ALL, transformers={"0.25 MVA 20/0.4 kV": 9000})
    assert works(plan) == [("parallel", "A"), ("parallel", "A0")]
    assert plan.net.trafo["parallel"].tolist() == [2]
    assert_confirmed(plan)


def test_inverters_and_held_profiles_of_several_stations_take_effect():
    net = empty_net()
    ends = [add_station(net, name, [0, 0], km=0.3)[-1] for name in "AB"]
    pp.create_sgens(net, ends, 0.0, sn_mva=0.07)
    solar = DFData(pd.DataFrame({0: [0, 0.01], 1: [0, 0.06]}))
    ConstControl(net, "sgen", "p_mw", [0, 1], [0, 1], solar)
    gs.InverterControl(net, [0, 1], "vde_4105_q_u")
    plan = plan_for(net)
    assert set(plan.measures["station"]) == {"B"}
    assert gs.check_limits(gs.run_power_flow(plan.net)).ok


def test_three_phase_planning_holds_the_loaded_phase():
    net = street([0, 35], km=0.05)
    net.load["phase"] = "b"
    assert plan_for(net).cost_eur == 0
    plan = plan_for(net, method="3ph", assume_zero_sequence=True)
    assert works(plan) == [("parallel", "A0"), ("parallel", "A1")]
    flow = gs.run_power_flow(plan.net, method="3ph", assume_zero_sequence=True, engine="pandapower")
    assert gs.check_limits(flow).ok


def test_en_50160_asks_for_less_than_each_step_does():
    net, index = street([0] * 4), pd.date_range("2035-01-01", periods=168, freq="h")
    mw = np.random.default_rng(1).permutation(np.r_[np.linspace(0.01, 0.066, 165), [0.075] * 3])
    profiles = {("load", "p_mw"): pd.DataFrame({3: mw}, index)}
    weekly = gs.Limits(voltage_reading="en50160")
    plan = plan_for(net, profiles, limits=weekly)
    assert 0 < plan.cost_eur < plan_for(net, profiles).cost_eur
    assert gs.check_limits(gs.run_power_flow(plan.net, profiles), weekly).ok


def test_a_hot_spot_calls_for_a_larger_transformer():
    net, index = street([0], km=0.01), pd.date_range("2035-01-01", periods=24, freq="h")
    profiles = {("load", "p_mw"): pd.DataFrame({0: 0.3}, index)}
    limits = gs.Limits(max_loading_percent=500, max_hot_spot_c=110)
    plan = plan_for(net, profiles, limits=limits)
    assert (plan.cost_eur, plan.measures["reason_kind"].tolist()) == (12_000, ["hot_spot"])


def test_a_charge_per_trench_makes_one_trench_of_two():
    net = street([0, 0, 130])
    net.line["length_km"] = [0.05, 0.01, 0.05]
    pp.change_std_type(net, 1, "NAYY 4x150 SE")
    assert plan_for(net, trench_setup_eur=500).cost_eur == pytest.approx(6000 + 2 * 500)
    plan = plan_for(net, trench_setup_eur=700)
    assert plan.cost_eur == pytest.approx(6600 + 700)
    assert "joins two trenches" in plan.measures["reason"][1]


def test_a_final_plan_can_be_built_in_stages():
    net = street([0, 0], km=0.05)
    early, late = ({("load", "p_mw"): pd.DataFrame([mw])} for mw in ([0.1, 0.01], [0.1, 0.2]))
    given = None, read_catalogue(net, **PRICES)
    final = plan_works(net, [early, late], *given, measures=None).works
    first = plan_works(net, [early], *given, measures=None, among=final).works
    second = plan_works(net, [late], *given, measures=None, among=final, built=first).works
    assert [(work.element, work.element_id) for work in first] == [("line", 0)]
    assert len(second) == len(final) - 1
    assert {*first, *second} == {*final}


def test_the_bill_names_every_transformer_whose_tap_moves():
    net = street([25, 25], km=0.3)
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV", name="B")
    [work] = plan_for(net, measures=ALL).measures["work"]
    assert work.endswith('and likewise on transformer "B" in parallel')


def test_a_rating_in_va_for_kva_is_named():
    net = street([10, 10])
    net.trafo["sn_mva"] *= 1000
    [note] = [each for each in gs.run_power_flow(net).notes if "over 25 MVA" in each]
    assert note.effect == "qualifies"
