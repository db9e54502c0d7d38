import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.findings.places import station_blocks
from gridstudy.casefile.scenario import demand
from gridstudy.report.cells import excerpt
from tests.flow.references import runpp
from tests.studies.running import findings_of
from tests.studies.street import write_street
from tests.studies.village import LOADS_KW, village_net, write_village

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp")

SERIES = {"full_series": ["trafo", ["line", "Elm"], ["bus", 4]]}


@pytest.fixture(scope="module")
def village(tmp_path_factory):
    return write_village(tmp_path_factory.mktemp("village"))


@pytest.fixture(scope="module")
def found(village):
    return findings_of(village, SERIES)[0]


@pytest.fixture(scope="module")
def by_runpp():
    net, rows = village_net(), []
    for _, loads_kw in LOADS_KW.iterrows():
        net.load["p_mw"] = loads_kw / 1000
        runpp(net, tolerance_mva=1e-10)
        parts = {t: net[f"res_{t}"].loading_percent for t in ("line", "trafo")}
        rows.append(pd.concat(parts | {"bus": net.res_bus.vm_pu, "p": net.res_trafo.p_hv_mw}))
    return pd.DataFrame(rows)


def test_each_feeder_has_the_extremes_that_pandapower_finds(found, by_runpp):
    feeders = found.tables["feeders"].set_index("feeder")
    members = {"Ash": ([0, 1], [3, 4], [0, 1]), "Elm": ([2, 4], [5], [2]), "Oak": ([3], [7], [3])}
    for name, (lines, buses, loads) in members.items():
        row, loading, vm_pu = feeders.loc[name], by_runpp["line"][lines], by_runpp["bus"][buses]
        assert row.max_loading_percent == pytest.approx(loading.max().max(), abs=1e-4)
        assert (row.min_vm_pu, row.max_vm_pu) == pytest.approx(
            (vm_pu.min().min(), vm_pu.max().max())
        )
        assert row.hours_beyond == ((loading > 100).any(axis=1) | (vm_pu < 0.9).any(axis=1)).sum()
        assert row.peak_kw == pytest.approx(LOADS_KW[loads].sum(axis=1).max())
        assert row.customers == len(loads)
    assert feeders.verdict.to_dict() == {"Ash": "violation", "Elm": "violation", "Oak": "ok"}


def test_a_station_counts_the_hours_that_its_feeders_share_once(found, by_runpp):
    north, south = found.tables["stations"].itertuples()
    assert (north.station, north.hours_beyond, north.cause) == ("North", 3, "base")
    assert north.max_trafo_loading_percent == pytest.approx(by_runpp["trafo"][0].max(), abs=1e-4)
    assert (north.peak_kw, south.peak_kw, south.peak_feed_in_kw) == pytest.approx((230, 29, 25))
    assert (south.verdict, south.cause) == ("ok", None)
    assert found.tables["network_buses"].loc[4, ["station", "feeder"]].tolist() == ["North", "Ash"]


def test_peaks_do_not_depend_on_how_the_period_is_cut(village, found, monkeypatch):
    monkeypatch.setattr(demand, "_MOST_CELLS", 1)
    pd.testing.assert_frame_equal(
        findings_of(village)[0].tables["feeders"], found.tables["feeders"]
    )


def test_the_answer_counts_and_names_what_fails(found):
    assert "1 of 2 stations and 2 of 3 feeders, which affects 3 of 5 customers" in found.answer
    assert "line overload and undervoltage at North." in found.answer


def test_neighbouring_violations_are_one_finding(village):
    found, _ = findings_of(village, {"limits.min_vm_pu": 0.97})
    _, feeders = station_blocks(found.tables)
    finding = feeders.frame.set_index("Feeder")["Violation"]["Ash"]
    assert "pu at bus 4, and at 1 more." in finding
    assert '% at line "Ash".' in finding


def test_a_page_shows_feed_in_that_outweighs_the_demand(tmp_path):
    net = village_net()
    pp.create_sgen(net, 7, 0.1)
    found, _ = findings_of(write_village(tmp_path, net))
    _, feeders = station_blocks(found.tables)
    assert feeders.frame.set_index("Feeder")["Feed-in (kW)"]["Oak"] == 100 - LOADS_KW[3].min()


def test_a_page_says_which_stations_a_closed_line_joins(found, tmp_path):
    assert "Closed lines" not in next(station_blocks(found.tables)).caption
    net = village_net()
    pp.create_line(net, 4, 7, 0.5, "NAYY 4x50 SE")
    joined, _ = findings_of(write_village(tmp_path, net))
    assert "Closed lines join North and South." in next(station_blocks(joined.tables)).caption


def test_a_page_names_every_overloaded_transformer(tmp_path):
    net = village_net()
    for number in range(30):
        bus = pp.create_bus(net, 0.4)
        pp.create_transformer(net, 0, bus, "0.25 MVA 20/0.4 kV", name=f"T{number}")
        pp.create_load(net, bus, 0.3)
    found, _ = findings_of(write_village(tmp_path, net))
    shown = {row[0].text for row in excerpt(next(station_blocks(found.tables)), 5).rows}
    assert shown == {"North", *(f"T{number}" for number in range(30))}


def test_a_station_does_not_pass_on_steps_without_a_solution(tmp_path):
    net = village_net()
    net.line.loc[2, "length_km"] = 3.0
    found, _ = findings_of(write_village(tmp_path, net))
    assert found.tables["stations"].set_index("station").verdict["South"] == "unsolved"


def test_a_broken_limit_outside_every_station_is_told(tmp_path):
    net = village_net()
    net.bus["max_vm_pu"] = np.where(net.bus.index == 0, 0.99, 1.1)
    assert (
        "Outside any station: overvoltage." in findings_of(write_village(tmp_path, net))[0].answer
    )


@pytest.mark.parametrize(("limit", "cause"), [(100, "ev"), (30, "base")])
def test_with_evs_alone_the_cause_is_the_base_load_only_if_that_fails(tmp_path, limit, cause):
    found, _ = findings_of(write_street(tmp_path), {"limits.max_loading_percent": limit})
    (station,) = found.tables["stations"].itertuples()
    assert (station.cause, station.fails_on_base_load) == (cause, cause == "base")


def test_full_series_hold_every_step_of_the_chosen_elements(found, by_runpp):
    expected = {
        "res_line.loading_percent": by_runpp["line"][[2]],
        "res_trafo.p_hv_mw": by_runpp["p"],
        "res_bus.vm_pu": by_runpp["bus"][[4]],
    }
    for name, values in expected.items():
        assert found.tables[name].index.equals(LOADS_KW.index)
        assert list(found.tables[name]) == list(values)
        np.testing.assert_allclose(found.tables[name], values, atol=1e-5)


def test_full_series_names_all_that_it_cannot_find(village):
    wrong = {"full_series": ["load", ["line", "Elms"], ["bus", 6]]}
    with pytest.raises(gs.InputError, match=r'(?s)3 problems.*"load".*"Elm".*index 6'):
        findings_of(village, wrong)


def test_the_unbalance_study_has_stations_and_series_by_phase():
    settings = {"time.start": "2019-01-07", "time.end": "2019-01-08", "full_series": ["trafo"]}
    found, _ = findings_of("feeder_unbalance", settings)
    assert found.tables["stations"].min_vm_pu.min() == pytest.approx(found.figures["min_vm_pu"])
    highest = max(found.tables[f"res_trafo.loading_{p}_percent"].max().max() for p in "abc")
    assert highest == pytest.approx(found.figures["max_trafo_loading_percent"])
