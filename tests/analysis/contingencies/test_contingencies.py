import copy
from functools import cache

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net
from tests.analysis.ageing.station import loaded, station
from tests.flow.references import runpp

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table")

OUTAGE = ["outage_element", "outage_id"]
LIMITS = gs.Limits(max_loading_percent=90, min_vm_pu=0.93, max_vm_pu=1.08, check_reactive=False)


def meshed_mv():
    net = pn.create_cigre_network_mv()
    net.switch["closed"] = True
    net.load["scaling"] = 0.6
    spur = pp.create_bus(net, 20, index=40)
    pp.create_line(net, 7, spur, 1, "NA2XS2Y 1x95 RM/25 12/20 kV", index=30)
    pp.create_load(net, spur, 0.3)
    return net


NETS = {
    "case39": cache(pn.case39),
    "nordic32": cache(gs.networks.nordic32),
    "meshed_mv": cache(meshed_mv),
}


def two_hours(net, shares=(0.97, 1.0)):
    index = pd.date_range("2019-01-07 18:00", periods=len(shares), freq="h", tz="UTC")
    p_mw = pd.DataFrame(np.outer(shares, net.load.p_mw), index, net.load.index)
    return {("load", "p_mw"): p_mw}


@cache
def studied(name):
    return gs.run_contingencies(NETS[name](), outages=["line", "trafo", "gen"], limits=LIMITS)


def by_runpp(net, table, key):
    """What breaks, and how many buses are cut off; None if runpp finds no solution."""
    net[table].loc[key, "in_service"] = False
    try:
        runpp(net, tolerance_mva=1e-9, max_iteration=20)
    except pp.LoadflowNotConverged:
        return None
    finally:
        net[table].loc[key, "in_service"] = True
    vm_pu, load_mw = (
        net.res_bus.vm_pu,
        (net.load.p_mw * net.load.scaling).groupby(net.load.bus).sum(),
    )
    beyond = {
        ("overload", "line"): net.res_line.loading_percent.loc[lambda s: s > 90.01],
        ("overload", "trafo"): net.res_trafo.loading_percent.loc[lambda s: s > 90.01],
        ("undervoltage", "bus"): vm_pu[vm_pu < 0.93 - 1e-6],
        ("overvoltage", "bus"): vm_pu[vm_pu > 1.08 + 1e-6],
        ("unsupplied", "bus"): load_mw[vm_pu[load_mw.index].isna()],
    }
    found = {
        (*kind, id_): value for kind, series in beyond.items() for id_, value in series.items()
    }
    return found, int(vm_pu.isna().sum())


@pytest.mark.parametrize("name", NETS)
def test_every_outage_equals_a_runpp_loop(name):
    net, result = copy.deepcopy(NETS[name]()), studied(name)
    assert len(result.summary) == len(net.line) + len(net.trafo) + len(net.gen)
    events = dict(list(result.events.groupby(OUTAGE)))
    for row in result.summary.itertuples():
        outage = (row.outage_element, row.outage_id)
        expected = by_runpp(net, *outage)
        assert (row.finding == "unsolved") == (expected is None), outage
        if expected:
            own = events.get(outage, result.events[:0]).set_index(["kind", "element", "element_id"])
            assert own.worst.to_dict() == pytest.approx(expected[0], abs=1e-5), outage
            assert row.islanded_buses == expected[1]
    assert result.summary.islanded_buses.any()
    assert result.pandapower_difference_pu < 1e-8


def test_outages_that_diverge_or_make_an_island_rank_first():
    result = studied("nordic32")
    assert result.summary.finding.unique().tolist()[:2] == ["unsolved", "unsupplied"]
    assert (result.ok, result.verdict) == (False, "violation")
    assert (
        len(result.summary.finding.loc[lambda s: s != s.shift()])
        == result.summary.finding.nunique()
    )


def test_each_element_gets_its_worst_outage_over_all_steps():
    net = NETS["meshed_mv"]()
    result = gs.run_contingencies(net, two_hours(net), outages=[("line", n) for n in (1, 2, 9, 10)])
    peaks = {}
    for outage in result.summary[OUTAGE].itertuples(index=False, name=None):
        cut = copy.deepcopy(net)
        cut[outage[0]].loc[outage[1], "in_service"] = False
        runpp(cut)
        peaks[outage] = cut.res_line.loading_percent
    peaks = pd.DataFrame(peaks)
    for row in result.by_element.query("element == 'line'").itertuples():
        assert row.worst >= peaks.loc[row.element_id].max() - 1e-4
        if row.worst_time.hour == 19:
            own = peaks.loc[row.element_id, (row.outage_element, row.outage_id)]
            assert row.worst == pytest.approx(own, abs=1e-4)
    runpp(cut := copy.deepcopy(net))
    trafos = result.by_element.query("element == 'trafo'").set_index("element_id").sort_index()
    np.testing.assert_allclose(trafos.intact_worst, cut.res_trafo.loading_percent, atol=1e-4)


def twin_lines():
    net = empty_net()
    pp.create_buses(net, 2, 20, index=[10, 4])
    pp.create_ext_grid(net, 10)
    pp.create_lines_from_parameters(net, [10] * 2, [4] * 2, 1, 0.1, 0.1, 0, 0.1, index=[8, 2])
    pp.create_load(net, 4, 4)  # 58 % of each line, or 116 % of one
    return net


def test_limits_after_an_outage_can_be_wider_than_before():
    net = twin_lines()
    assert not gs.run_contingencies(net).ok
    assert gs.run_contingencies(net, post_outage_limits=gs.Limits(max_loading_percent=120)).ok
    tight = gs.run_contingencies(
        net,
        limits=gs.Limits(max_loading_percent=50),
        post_outage_limits=gs.Limits(max_loading_percent=120),
    )
    assert (tight.ok, tight.intact.ok, len(tight.events)) == (False, False, 0)
    net.line["max_loading_percent_nminus1"] = [120, np.nan]
    before = copy.deepcopy(net)
    (event,) = gs.run_contingencies(net).events.itertuples()
    assert (event.outage_id, event.element_id, event.limit) == (8, 2, 100)
    pd.testing.assert_frame_equal(net.line, before.line)


def test_an_outage_holds_through_a_profile_that_switches_the_same_table():
    profiles = {("line", "in_service"): pd.DataFrame({8: [True, True], 2: [True, False]})}
    result = gs.run_contingencies(twin_lines(), profiles, outages=[("line", 8)])
    assert result.events[["kind", "start"]].to_numpy().tolist() == [
        ["overload", 0],
        ["unsupplied", 1],
    ]
    assert result.summary.unsupplied_mw.tolist() == pytest.approx([4])


def test_screening_skips_outages_but_loses_no_overload():
    net = NETS["case39"]()
    keys = {"profiles": two_hours(net), "limits": gs.Limits(max_loading_percent=110)}
    full, screened = (gs.run_contingencies(net, screen_percent=p, **keys) for p in (None, 85))
    overloads = [
        r.events.query("kind == 'overload'").reset_index(drop=True) for r in (full, screened)
    ]
    assert len(overloads[0]) > 3
    pd.testing.assert_frame_equal(*overloads)
    assert (screened.summary.finding == "screened").sum() >= 10
    assert screened.summary.islanded_buses.sum() == full.summary.islanded_buses.sum()
    assert "screened out" in screened.unchecked[-1]


def test_losing_the_only_slack_is_explained_and_step_numbers_survive_screening():
    net = twin_lines()
    pp.create_sgen(net, 4, 0.1)
    outages = ["line", "sgen", "ext_grid"]
    result = gs.run_contingencies(
        net, outages=outages, limits=gs.Limits(max_loading_percent=300), screen_percent=80
    )
    assert result.summary.finding.tolist() == ["unsolved", "ok", "screened", "screened"]
    assert "Without ext_grid 0 no slack is left" in result.notes[0]


def test_everything_may_be_screened_out():
    result = gs.run_contingencies(
        twin_lines(), limits=gs.Limits(max_loading_percent=300), screen_percent=80
    )
    assert result.ok
    assert result.summary.finding.tolist() == ["screened"] * 2


def test_parallel_circuits_go_out_together_and_a_note_says_so():
    net = twin_lines()
    net.line["parallel"] = [2, 1]
    result = gs.run_contingencies(net)
    assert result.events.outage_id.tolist() == [8]
    assert "circuits of line 8 go out together" in result.notes[0]


def test_all_wrong_outages_are_named_at_once():
    with pytest.raises(gs.InputError, match=r'(?s)3 problems.*no line 3.*mean "line".*no outage'):
        gs.run_contingencies(twin_lines(), outages=[("line", 3), ("lines", 8), 8])
    with pytest.raises(gs.InputError, match="no outage"):  # the form that pandapower takes
        gs.run_contingencies(twin_lines(), outages={"line": {"index": [8]}})
    with pytest.raises(gs.InputError, match="such as 80"):
        gs.run_contingencies(twin_lines(), screen_percent=0.8)


def test_screening_follows_a_profile_of_the_rating():
    net = twin_lines()
    net.load["p_mw"] = 1.0  # 29 % of one line, or 116 % at a quarter of its rating
    derated = {("line", "df"): pd.DataFrame({8: [1, 0.25], 2: [1, 1]})}
    summary = gs.run_contingencies(net, derated, screen_percent=80).summary
    assert summary.set_index("outage_id").finding.to_dict() == {2: "violation", 8: "screened"}


def test_load_that_is_cut_off_anyway_is_not_laid_to_an_outage():
    net = twin_lines()
    stranded, spur = pp.create_buses(net, 2, 20)
    pp.create_line_from_parameters(net, 10, spur, 1, 0.1, 0.1, 0, 0.1, index=5)
    pp.create_loads(net, [stranded, spur], [0.7, 0.2])
    net.line.loc[8, "max_i_ka"] = 0.08
    summary = gs.run_contingencies(net).summary
    assert summary.finding.tolist() == ["unsupplied", "violation", "violation"]
    assert summary.unsupplied_mw.tolist() == pytest.approx([0.2, 0, 0])
    assert summary.outage_id.tolist() == [5, 2, 8]
    assert summary.element_id.tolist() == [spur, 8, 2]
    amperes = 4000 / (20 * np.sqrt(3))
    assert summary.worst.tolist() == pytest.approx([0.2, amperes / 0.8, amperes], rel=2e-3)


def test_the_worst_outage_may_be_hottest_at_the_last_step_of_the_air_temperatures():
    net, profiles = station(), loaded([0.5, 0.8, 1.4, 1.4])
    air_c = pd.Series(20.0, profiles["load", "p_mw"].index)
    alone = gs.transformer_ageing(gs.run_power_flow(net, profiles), ambient_c=air_c)
    net.trafo = net.trafo.loc[[4, 4]].set_axis([4, 5])
    limits = gs.Limits(max_loading_percent=300, max_hot_spot_c=90, ambient_c=air_c)
    result = gs.run_contingencies(net, profiles, limits=limits)
    assert result.events.worst.tolist() == pytest.approx([alone.hot_spot_c[4].max()] * 2)


def test_each_reading_of_en_50160_is_set_beside_its_own_intact_value():
    net = twin_lines()
    index = pd.date_range("2019-01-07", periods=200, freq="10min", tz="UTC")
    profiles = {("load", "p_mw"): pd.DataFrame({0: np.linspace(1, 4, 200)}, index)}
    result = gs.run_contingencies(net, profiles, limits=gs.Limits(voltage_reading="en50160"))
    lowest = result.by_element.query("kind == 'undervoltage' and element_id == 4")
    vm_pu = gs.run_power_flow(net, profiles).res_bus.vm_pu[4].to_numpy()
    assert lowest.set_index("reading").intact_worst.to_dict() == pytest.approx(
        {"ten_minutes": vm_pu[-1], "week": vm_pu[-3]}, abs=1e-9
    )


def test_an_overload_outranks_the_excess_over_a_narrow_reactive_range():
    net = twin_lines()
    net.load["q_mvar"], net.ext_grid["max_q_mvar"] = 3.0, 0.0
    net.line.loc[2, ["max_i_ka", "x_ohm_per_km"]] = 1.0, 1.0
    summary = gs.run_contingencies(net).summary
    assert summary.kind.tolist() == ["overload", "reactive_limit"]
    assert summary.limit_used_percent.is_monotonic_increasing


def test_screening_keeps_an_outage_that_just_tips_a_full_line_over():
    net = twin_lines()
    net.line.loc[2, "length_km"] = 200.0  # it takes 0.5 % of the load
    net.load["p_mw"] = 1.002 * np.sqrt(3) * 20 * 0.1
    result = gs.run_contingencies(net, outages=[("line", 2)], screen_percent=80)
    assert (result.intact.ok, result.summary.finding.item()) == (True, "violation")


def test_an_outage_that_splits_a_distributed_slack_is_not_taken_for_a_collapse():
    net = twin_lines()
    pp.create_line_from_parameters(
        net, 4, far := pp.create_bus(net, 20), 1, 0.1, 0.1, 0, 1, index=5
    )
    pp.create_ext_grid(net, far)
    result = gs.run_contingencies(net, outages=[("line", 5)], distributed_slack=True)
    assert result.summary.finding.tolist() == ["unsolved"]
    assert "separates two slacks" in " ".join(result.notes)


def test_screening_needs_no_power_in_the_table_where_a_profile_gives_it():
    net = twin_lines()
    net.load["p_mw"] = np.nan
    light = {("load", "p_mw"): pd.DataFrame({0: [0.5, 1.0]})}
    summary = gs.run_contingencies(net, light, screen_percent=80).summary
    assert summary.finding.tolist() == ["screened", "screened"]
