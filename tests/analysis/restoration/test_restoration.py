"""Restoration, against runpp on the net as an operator would leave it."""

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl
from pandapower.topology import unsupplied_buses

import gridstudy as gs
from gridstudy.analysis.restoration import restorer
from gridstudy.model.net.pandapower_model import empty_net
from tests.analysis.restoration.rings import (
    INDEX,
    cable,
    followed,
    keeps_limits,
    most_load_mw,
    random_rings,
    ring,
)
from tests.flow.references import shipped

FIRST = [("line", 0)]


def row(table, outage):
    return table[(table.outage_element == outage[0]) & (table.outage_id == outage[1])].iloc[0]


def steps(result):
    return [tuple(each) for each in result.switching[["action", "element", "element_id"]].values]


def test_a_ring_is_restored_by_closing_its_open_point():
    net = ring()
    result = gs.run_contingencies(net, outages=[("line", 0)], restore=True)
    assert steps(result) == [("open", "switch", 0), ("open", "switch", 1), ("close", "switch", 5)]
    assert list(result.switching.purpose) == ["isolate", "isolate", "resupply"]
    assert (result.ok, result.summary.finding[0]) == (True, "restored")
    plan = result.restoration.iloc[0]
    assert (plan.interrupted_mw, plan.unsupplied_mw, plan.is_best, plan.cause) == (2, 0, True, "")
    after = followed(net, result, ("line", 0))
    assert keeps_limits(after)
    assert result.summary.max_loading_percent[0] == pytest.approx(
        after.res_line.loading_percent.max()
    )


@pytest.mark.parametrize("seed", [0, 5])
def test_small_rings_equal_an_exhaustive_search(seed):
    net, profiles = random_rings(seed)
    lines = [("line", key) for key in (0, 3, 5)]
    limits = gs.Limits(min_vm_pu=0.96)
    result = gs.run_contingencies(net, profiles, outages=lines, limits=limits, restore=True)
    assert result.restoration.is_best.all()
    assert "limit" in set(result.restoration.cause)
    for outage in lines:
        after = followed(net, result, outage)
        assert keeps_limits(after, profiles, 0.96)
        is_on = after.res_bus.vm_pu[after.load.bus].notna().to_numpy()
        load_mw = profiles["load", "p_mw"]
        assert load_mw.mean()[is_on].sum() == pytest.approx(
            most_load_mw(net, profiles, outage[1], 0.96)
        )
        assert row(result.summary, outage).unsupplied_mw == pytest.approx(
            load_mw.loc[:, ~is_on].sum(axis=1).max()
        )


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
def test_oberrhein_keeps_its_limits_in_runpp_and_stays_radial():
    """A station, a feeder that needs a moved open point, and a tee."""
    net, outages = shipped(pn.mv_oberrhein), [("trafo", 114), ("line", 28), ("line", 56)]
    result = gs.run_contingencies(net, outages=outages, restore=True)
    for outage in outages:
        after = followed(net, result, outage)
        assert keeps_limits(after)
        off_mw = (after.load.p_mw * after.load.scaling).sum() - after.res_load.p_mw.sum()
        assert row(result.summary, outage).unsupplied_mw == pytest.approx(off_mw, abs=1e-9)
        graph = pp.topology.create_nxgraph(after).subgraph(after.res_bus.dropna().index)
        assert len(graph.edges) == len(graph) - len(net.ext_grid)
    station = result.restoration.iloc[0]
    assert (station.cause, station.element, station.element_id) == ("limit", "trafo", 142)
    assert not station.is_best
    assert any("trafo 114, not every switching state" in note for note in result.notes)


def test_partial_restoration_opens_a_switch_names_the_limit_and_is_no_pass():
    result = gs.run_contingencies(ring(max_i_ka=0.1), outages=FIRST, restore=True)
    assert steps(result)[2:] == [("open", "switch", 3), ("close", "switch", 5)]
    assert (result.ok, result.verdict, result.summary.finding[0]) == (
        False,
        "violation",
        "unsupplied",
    )
    whole = ring(max_i_ka=0.1, open_line=0)
    whole.switch.loc[0, "closed"] = False
    pp.runpp(whole, numba=False)
    plan = result.restoration.iloc[0]
    assert (plan.unsupplied_mw, plan.cause, plan.kind, plan.element_id) == (
        1,
        "limit",
        "overload",
        4,
    )
    assert plan.worst == pytest.approx(whole.res_line.loading_percent[4])


def test_post_outage_limits_decide_how_much_is_picked_up():
    after = gs.Limits(max_loading_percent=120)
    result = gs.run_contingencies(
        ring(max_i_ka=0.1), outages=FIRST, post_outage_limits=after, restore=True
    )
    assert result.summary.finding[0] == "restored"


def test_a_section_without_switches_takes_its_load_with_it():
    net = ring(switches={0: "from", 1: "to"})
    result = gs.run_contingencies(net, outages=[("line", 0), ("line", 1)], restore=True)
    assert list(result.restoration.cause) == ["faulted_section"] * 2
    assert list(result.restoration.unsupplied_mw) == [1, 1]
    assert unsupplied_buses(followed(net, result, ("line", 1))) == {1}


def test_the_bus_of_a_source_is_never_part_of_a_section():
    result = gs.run_contingencies(ring(switches={0: "to"}), outages=FIRST, restore=True)
    assert (steps(result)[0], result.summary.finding[0]) == (("open", "line", 0), "restored")


def test_without_line_switches_lines_out_of_service_are_the_open_points():
    net = pn.case33bw()
    result = gs.run_contingencies(net, outages=[("line", 0), ("line", 6)], restore=True)
    assert list(result.summary.finding) == ["unsupplied", "restored"]
    assert result.restoration.cause[0] == "no_open_point"
    after = followed(net, result, ("line", 6))
    assert keeps_limits(after)
    assert (after.line.in_service.sum(), unsupplied_buses(after)) == (32, set())
    assert any("no line switches" in note for note in result.notes)


def test_with_line_switches_a_line_out_of_service_stays_out():
    net = ring()
    net.line.loc[2, "in_service"] = False
    assert (
        gs.run_contingencies(net, outages=FIRST, restore=True).restoration.cause[0]
        == "no_open_point"
    )


def station(load_mw=(8, 8), *, coupled=False, shift_degree=150):
    """Two transformers with switches, on busbars 1 and 2 with a coupler."""
    net = empty_net()
    pp.create_buses(net, 3, [110.0, 20.0, 20.0])
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, [1, 2], load_mw)
    for bus in (1, 2):
        trafo = pp.create_transformer(net, 0, bus, "25 MVA 110/20 kV")
        pp.create_switches(net, [0, bus], [trafo] * 2, "t")
    net.trafo.loc[1, "shift_degree"] = shift_degree
    pp.create_switch(net, 1, 2, "b", closed=coupled)
    return net


@pytest.mark.parametrize("shift_degree", [150, 0])
def test_a_coupler_picks_up_a_dead_busbar_whatever_its_phase_shift(shift_degree):
    net = station(shift_degree=shift_degree)
    result = gs.run_contingencies(net, outages=[("trafo", 0)], restore=True)
    assert steps(result) == [("open", "switch", 0), ("open", "switch", 1), ("close", "switch", 4)]
    assert result.ok
    assert keeps_limits(followed(net, result, ("trafo", 0)))


def test_a_coupler_is_not_closed_beyond_its_rating():
    net = station()
    net.switch.loc[4, "in_ka"] = 0.1
    plan = gs.run_contingencies(net, outages=[("trafo", 0)], restore=True).restoration.iloc[0]
    assert (plan.unsupplied_mw, plan.element, plan.element_id) == (8, "switch", 4)


def test_a_winding_of_a_three_winding_transformer_takes_over():
    net = station()
    third = pp.create_bus(net, 10.0)
    pp.create_transformer3w(net, 0, 1, third, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, 1, 0, "t3", closed=False)
    net.switch = net.switch.drop(4)
    result = gs.run_contingencies(net, outages=[("trafo", 0)], restore=True)
    assert (steps(result)[-1], result.summary.finding[0]) == (("close", "switch", 5), "restored")


def test_an_open_point_between_voltage_levels_is_never_closed():
    net = station()
    net.bus.loc[2, "vn_kv"] = net.trafo.loc[1, "vn_lv_kv"] = 10.0
    result = gs.run_contingencies(net, outages=[("trafo", 0)], restore=True)
    assert result.restoration.cause[0] == "no_open_point"
    assert any("switch 4 lies between buses of different vn_kv" in note for note in result.notes)


def with_neighbour(*, load_mw):
    """Coupled transformers, of which one alone is too small, and a tie to another source."""
    net = station(load_mw, coupled=True)
    far, other = pp.create_buses(net, 2, 20.0)
    pp.create_ext_grid(net, other)
    pp.create_load(net, far, 5)
    cable(net, 1, far)
    cable(net, far, other, is_open=True)
    return net


def test_an_overload_without_lost_load_is_cleared_by_moving_an_open_point():
    net = with_neighbour(load_mw=(11, 11))
    result = gs.run_contingencies(net, outages=[("trafo", 0)], restore=True)
    assert [step[0] for step in steps(result)] == ["open", "open", "open", "close"]
    assert (result.summary.finding[0], result.restoration.interrupted_mw[0]) == ("restored", 0)
    assert keeps_limits(followed(net, result, ("trafo", 0)))


def test_no_load_is_shed_to_clear_an_overload():
    result = gs.run_contingencies(
        with_neighbour(load_mw=(14, 14)), outages=[("trafo", 0)], restore=True
    )
    assert (result.summary.finding[0], result.summary.unsupplied_mw[0]) == ("violation", 0)
    assert set(result.switching.purpose) == {"isolate"}


def test_a_meshed_net_without_open_points_has_the_same_results():
    net = ring((1, 0.7, 0.4, 1.3), open_line=None)
    plain, restored = (gs.run_contingencies(net, restore=each) for each in (False, True))
    pd.testing.assert_frame_equal(plain.summary, restored.summary)
    assert plain.switching.empty
    assert plain.restoration.empty


def test_a_lost_source_is_replaced_through_an_open_point():
    net = with_neighbour(load_mw=(0.5, 0.5))
    result = gs.run_contingencies(net, outages=[("ext_grid", 0)], restore=True)
    assert (steps(result), result.summary.finding[0]) == ([("close", "switch", 8)], "restored")


def test_one_state_holds_at_every_step_also_for_generation():
    """At night the ring carries bus 1, but not its solar park at noon."""
    net = ring((1, 1, 1, 1), open_line=2)
    net.line.loc[2, "max_i_ka"] = 0.08
    pp.create_sgen(net, 1, 0.0)
    index = pd.date_range("2019-06-01", periods=400, freq="h", tz="UTC")
    solar = pd.DataFrame(np.where(np.arange(400) == 301, 6.0, 0.0), index)
    night, year = (
        gs.run_contingencies(net, {("sgen", "p_mw"): each}, outages=FIRST, restore=True)
        for each in (solar[:300], solar)
    )
    assert night.summary.finding[0] == "restored"
    plan = year.restoration.iloc[0]
    assert (plan.unsupplied_mw, plan.element_id, plan.worst_time) == (1, 2, index[301])


def test_a_step_that_the_search_did_not_suspect_still_decides(monkeypatch):
    monkeypatch.setattr(restorer, "_suspect_steps", lambda *_: np.array([0]))
    load_mw = pd.DataFrame([[0.5] * 4, [1.0] * 4], INDEX)
    net = ring(max_i_ka=0.1)
    result = gs.run_contingencies(net, {("load", "p_mw"): load_mw}, outages=FIRST, restore=True)
    assert result.restoration.unsupplied_mw[0] == 1
    assert set(result.events.kind) == {"unsupplied"}


def test_a_limit_that_is_broken_anyway_prevents_no_restoration_and_is_no_pass():
    net = ring()
    pp.create_load(net, spur := pp.create_bus(net, 20.0), 2)
    cable(net, 0, spur, max_i_ka=0.05)
    result = gs.run_contingencies(net, outages=FIRST, restore=True)
    assert (result.ok, result.summary.finding[0]) == (False, "violation")
    assert (result.summary.unsupplied_mw[0], steps(result)[-1]) == (0, ("close", "switch", 5))


def test_load_that_the_intact_net_leaves_off_is_not_switched_on():
    net = ring()
    pp.create_load(net, spur := pp.create_bus(net, 20.0), 0.1)
    cable(net, 4, spur, is_open=True)
    result = gs.run_contingencies(net, outages=FIRST, restore=True)
    assert unsupplied_buses(followed(net, result, FIRST[0])) == {spur}
    assert (result.ok, result.restoration.interrupted_mw[0]) == (False, 2)


def test_a_switch_that_a_profile_moves_is_left_to_it():
    closed = {("switch", "closed"): pd.DataFrame({5: [False, True]}, INDEX)}
    result = gs.run_contingencies(ring(), closed, outages=FIRST, restore=True)
    assert set(result.switching.purpose) == {"isolate"}
    plan = result.restoration.iloc[0]
    assert (result.ok, plan.unsupplied_mw, plan.cause, plan.is_best) == (False, 2, "profile", False)


def test_a_profile_undoes_no_isolation_and_a_constant_one_is_like_the_table():
    closed = {("switch", "closed"): pd.DataFrame({0: True, 5: False}, INDEX)}
    result = gs.run_contingencies(ring(), closed, outages=FIRST, restore=True)
    assert (steps(result)[-1], result.summary.finding[0]) == (("close", "switch", 5), "restored")


def test_a_tap_controller_makes_room_for_more_load():
    net, limits = station((10, 10)), gs.Limits(min_vm_pu=0.97)
    net.load["q_mvar"] = 4.0
    options = {"outages": [("trafo", 0)], "limits": limits, "restore": True}
    assert gs.run_contingencies(net, **options).restoration.kind[0] == "undervoltage"
    DiscreteTapControl(net, 1, 0.99, 1.01)
    assert gs.run_contingencies(net, **options).summary.finding[0] == "restored"


def test_a_hot_spot_limits_restoration():
    index = pd.date_range("2019-01-07", periods=24, freq="h", tz="UTC")
    profiles = {("load", "p_mw"): pd.DataFrame(12.0, index, [0, 1])}
    limits = gs.Limits(max_hot_spot_c=70)
    result = gs.run_contingencies(
        station(), profiles, outages=["trafo"], limits=limits, restore=True
    )
    assert list(result.restoration.kind) == ["hot_spot"] * 2
    assert set(result.events.kind) == {"unsupplied"}


def test_three_phases_limit_what_one_phase_may_pick_up():
    net = ring((0.1, 1, 1, 1), max_i_ka=0.12)
    pp.create_asymmetric_load(net, 1, p_a_mw=0.6)
    options = {"outages": FIRST, "restore": True, "assume_zero_sequence": True}
    assert gs.run_contingencies(net, outages=FIRST, restore=True).ok
    plan = gs.run_contingencies(net, method="3ph", **options).restoration.iloc[0]
    assert (plan.unsupplied_mw, plan.kind) == (pytest.approx(0.7), "overload")


def test_screening_skips_no_fault_that_takes_a_bus_with_it():
    net = ring(open_line=None, switches={1: "to"})
    result = gs.run_contingencies(net, screen_percent=90, restore=True)
    assert list(result.summary.finding) == ["unsupplied", *["screened"] * 4]


def test_restoration_refuses_a_dc_power_flow():
    with pytest.raises(gs.InputError, match='Use method="ac" with restore'):
        gs.run_contingencies(ring(), method="dc", restore=True)
