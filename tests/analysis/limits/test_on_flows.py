import copy

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net
from tests.analysis.limits.made_up_flows import two_buses
from tests.flow.small_nets import two_lines

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table")

INDEX = pd.date_range("2019-01-07", periods=4, freq="30min", tz="Europe/Amsterdam")


def street():
    net = two_buses()
    pp.create_load(net, 3, 0.02)
    return net


def broken(check, kind):
    events = check.events[check.events.kind == kind]
    return {(row.element, row.element_id): row.worst for row in events.itertuples()}


def test_lines_transformers_and_buses_are_judged_as_runpp_sees_them():
    net = empty_net()
    grid, high, middle, low, end = (pp.create_bus(net, kv) for kv in (380, 110, 20, 10, 20))
    pp.create_ext_grid(net, grid)
    pp.create_transformer(net, grid, high, "160 MVA 380/110 kV", max_loading_percent=20)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV", index=9)
    pp.create_line(net, middle, end, 30, "NA2XS2Y 1x95 RM/25 12/20 kV", df=0.7, parallel=2)
    pp.create_loads(net, [low, end], [40, 12], [5, 2])
    check = gs.check_limits(gs.run_power_flow(net))
    pp.runpp(net, numba=False)
    loadings = {
        (table, key): net[f"res_{table}"].loading_percent[key]
        for table, key in [("line", 0), ("trafo", 0), ("trafo3w", 9)]
    }
    assert broken(check, "overload") == pytest.approx(loadings, abs=1e-4)
    assert broken(check, "undervoltage") == pytest.approx({("bus", end): net.res_bus.vm_pu[end]})


def test_a_load_that_is_cut_off_is_an_event_with_the_mw_lost():
    profiles = {
        ("line", "in_service"): pd.DataFrame({5: [True, False, False, True]}, INDEX),
        ("load", "p_mw"): pd.DataFrame({0: [0.05, 0.01, 0.03, 0.05]}, INDEX),
    }
    check = gs.check_limits(gs.stream_power_flow(street(), profiles, block_steps=2))
    (event,) = check.events.itertuples()
    assert (event.kind, event.element_id, event.start, event.end) == ("unsupplied", 3, *INDEX[1::2])
    assert event.worst == pytest.approx(0.03)
    assert check.summary.unsupplied_mwh[0] == pytest.approx(0.02)


def test_an_unsolved_step_is_never_ok_and_ranks_first():
    profiles = {("load", "p_mw"): pd.DataFrame({0: [0.2, 50, 0.01, 0.01]}, INDEX)}
    check = gs.check_limits(gs.run_power_flow(street(), profiles))
    assert check.events.kind.tolist() == ["overload", "unsolved"]
    assert check.events.end.tolist() == list(INDEX[1:3])
    assert (check.verdict, check.summary.kind[0]) == ("unsolved", "unsolved")


def test_generators_outside_their_reactive_limits_are_events_unless_held_or_off():
    net = pn.case39()
    net.gen.loc[1, "in_service"] = False
    flow = gs.run_power_flow(net)
    solved = copy.deepcopy(net)
    pp.runpp(solved, numba=False)
    expected = {
        (table, key): q_mvar
        for table in ("gen", "ext_grid")
        for key, q_mvar in solved[f"res_{table}"].q_mvar[net[table].in_service].items()
        if not net[table].min_q_mvar[key] <= q_mvar <= net[table].max_q_mvar[key]
    }
    assert expected
    assert broken(gs.check_limits(flow), "reactive_limit") == pytest.approx(expected, abs=1e-4)
    ignored = gs.check_limits(flow, gs.Limits(check_reactive=False))
    assert not broken(ignored, "reactive_limit")
    assert ignored.unchecked[0] == "Reactive limits were not checked."
    net.gen["in_service"] = True
    held = gs.run_power_flow(net, enforce_q_lims=True)
    assert not broken(gs.check_limits(held), "reactive_limit")


def test_dc_judges_loading_and_says_that_voltages_were_not_checked():
    check = gs.check_limits(
        gs.run_power_flow(street(), method="dc"), gs.Limits(max_loading_percent=10)
    )
    assert broken(check, "overload") == pytest.approx({("line", 5): 2 / (np.sqrt(3) * 0.1)})
    assert "Voltages" in check.unchecked[0]


def test_a_branch_with_a_placeholder_rating_is_listed_and_not_passed():
    net = street()
    net.line["max_i_ka"] = 99999
    check = gs.check_limits(gs.run_power_flow(net))
    assert "line 5" in check.unchecked[0]
    assert check.unchecked[0].elements == ("line 5",)
    assert "line" not in set(check.summary.element)


@pytest.mark.parametrize("block_steps", [1, 3, 4])
@pytest.mark.parametrize("in_table", [np.nan, 0.001])
def test_a_profile_of_a_reactive_limit_holds_at_its_step(block_steps, in_table):
    net = street()
    net.line[["r_ohm_per_km", "x_ohm_per_km"]] = 1e-7
    net.ext_grid["max_q_mvar"] = in_table
    profiles = {
        ("load", "q_mvar"): pd.DataFrame({0: [9.0, 8, 6, 7]}, INDEX),
        ("ext_grid", "max_q_mvar"): pd.DataFrame({0: [10.0, 7, 4, 8]}, INDEX),
    }
    check = gs.check_limits(gs.stream_power_flow(net, profiles, block_steps=block_steps))
    (event,) = check.events.query("kind == 'reactive_limit'").itertuples()
    assert (event.start, event.worst_time, event.end) == tuple(INDEX[1:])
    assert (event.worst, event.limit) == pytest.approx((6, 4), abs=1e-3)
    (row,) = check.summary.query("kind == 'reactive_limit'").itertuples()
    assert (row.limit, row.limit_used_percent) == pytest.approx((4, 150), abs=1e-2)
    assert not check.unchecked


def test_the_energy_above_a_limit_follows_a_profile_of_the_rating():
    max_i_ka = np.array([0.02, 0.01, 0.25, 0.015])
    flow = gs.run_power_flow(street(), {("line", "max_i_ka"): pd.DataFrame({5: max_i_ka}, INDEX)})
    above_mva = np.sqrt(3) * 0.4 * np.maximum(flow.res_line.i_ka[5] - max_i_ka, 0)
    assert gs.check_limits(flow).summary.energy_above_mvah[0] == pytest.approx(above_mva.sum() / 2)


def test_a_gap_in_the_index_counts_as_a_long_step_and_a_note_says_so():
    index = INDEX.append(INDEX + pd.Timedelta(hours=101.5))
    flow = gs.run_power_flow(street(), {("load", "p_mw"): pd.DataFrame({0: 0.2}, index)})
    check = gs.check_limits(flow)
    assert check.summary.hours_beyond[0] == 103.5
    assert "01:30:00+01:00 counts for 100 hours" in check.notes[0]


def test_editing_a_result_frame_leaves_the_check_as_it_was():
    flow = gs.run_power_flow(street())
    before = gs.check_limits(flow).summary
    volts, loading = flow.res_bus.vm_pu, flow.res_line.loading_percent
    volts *= 400
    loading["highest"] = loading.max(axis=1)
    pd.testing.assert_frame_equal(gs.check_limits(flow).summary, before)


@pytest.mark.parametrize("column", ["max_i_ka", "df"])
@pytest.mark.parametrize("value", [0, -1])
def test_a_profile_cannot_take_a_rating_away(column, value):
    rating = {("line", column): pd.DataFrame({5: [1, 1, value, 1]}, INDEX)}
    with pytest.raises(
        gs.InputError, match=f"line 5: zero or negative, first at {INDEX[2].date()}"
    ):
        gs.run_power_flow(street(), rating)


def test_a_negative_rating_is_no_rating():
    net = street()
    net.line["max_i_ka"] = -1.0
    flow = gs.run_power_flow(net)
    assert flow.res_line.loading_percent.isna().all(axis=None)
    assert "line 5" in gs.check_limits(flow).unchecked[0]


def test_a_limit_that_is_written_as_text_holds_or_is_named():
    net = street()
    net.line["max_loading_percent"] = "2.5"
    assert gs.check_limits(gs.run_power_flow(net)).events.limit.tolist() == [2.5]
    net.line["max_loading_percent"] = "2,5"
    with pytest.raises(gs.InputError, match="max_loading_percent holds text at line 5"):
        gs.run_power_flow(net)


def test_the_reactive_limits_of_a_dc_line_are_listed_as_unchecked():
    net = two_lines()
    pp.create_dcline(net, 12, 5, 1, 0, 0, 1, 1, max_q_to_mvar=0.1, index=6)
    assert gs.check_limits(gs.run_power_flow(net)).unchecked == (
        "The reactive limits of dcline 6 were not checked.",
    )


def test_a_ward_that_is_cut_off_loses_its_impedance_load_too():
    net = two_lines()
    pp.create_ward(net, 5, 0.5, 0, 0.25, 0)
    profiles = {
        ("line", "in_service"): pd.DataFrame({2: [True, False, False]}),
        ("ward", "in_service"): pd.DataFrame({0: [True, True, False]}),
    }
    lost_mw = gs.run_power_flow(net, profiles).unsupplied_mw[5]
    assert lost_mw.tolist() == pytest.approx([np.nan, 3 + 0.5 + 0.25, 3], nan_ok=True)
