import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from matplotlib.dates import date2num
from matplotlib.figure import Figure

import gridstudy as gs
from gridstudy.casefile.findings.sentences import element, time_beyond, values_with_unit
from gridstudy.casefile.findings.tables import events_table, labels, limits_table
from gridstudy.casefile.scenario import layers
from gridstudy.studies.congestion import STUDY
from tests.studies.running import findings_of, summary_of
from tests.studies.street import HOMES_KW, INDEX, street_net, write_street

ONE_DAY = {"time.start": "2019-01-07", "time.end": "2019-01-08"}


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    return write_street(tmp_path_factory.mktemp("street"))


@pytest.fixture(scope="module")
def found(street):
    return findings_of(street)[0]


def evening(ev_kw):
    net = street_net()
    net.load["p_mw"] = [0.002, (9 + ev_kw) / 1000]
    pp.runpp(net, numba=False, tolerance_mva=1e-10)
    return net


def test_the_overload_is_where_when_and_as_large_as_pandapower_finds(found):
    net = evening(22)
    (event,) = found.tables["events"].itertuples()
    assert (event.name, event.start, event.end) == ("Second", INDEX[18], INDEX[20])
    assert event.worst == pytest.approx(net.res_line.loading_percent[1], abs=1e-5)
    assert found.figures["min_vm_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-8)
    assert found.figures["ev_energy_mwh"] == pytest.approx(0.055)
    assert found.figures["base_energy_mwh"] == pytest.approx(HOMES_KW.to_numpy().sum() / 1000)
    assert found.figures["peak_demand_mw"] == pytest.approx(0.033)
    for words in ('line "Second"', "Mon 7 Jan 2019 at 18:00", f"{event.worst:.1f} %", "2 h in all"):
        assert words in found.answer
    assert "base load alone stays within" in found.answer


def test_the_worst_day_splits_the_loading_into_base_load_and_evs(found):
    alone, together = (evening(kw).res_line.loading_percent[1] for kw in (0, 22))
    assert found.tables["worst_day"].index.equals(INDEX)
    np.testing.assert_allclose(found.tables["worst_day"].iloc[18], [alone, together - alone], 1e-6)
    assert found.tables["limits"].worst_without_evs[0] == pytest.approx(alone)


def test_a_base_load_that_fails_by_itself_is_named(street):
    found, _ = findings_of(street, {"limits.max_loading_percent": 30})
    assert found.figures["base_load_verdict"] == "violation"
    assert "base load alone already exceeds the limits, for 3 h" in found.answer
    assert "at 09:00" not in found.answer


def test_a_net_within_its_limits_names_the_closest(street):
    found, _ = findings_of(street, without=["ev"])
    assert found.verdict == "ok"
    assert 'Closest to a limit is line "Second"' in found.answer


def drawn(found, name):
    blocks = [block for section in STUDY.sections(found) for block in section.blocks]
    [figure] = [block for block in blocks if getattr(block, "name", "") == name]
    return figure.draw(Figure().add_subplot())


@pytest.mark.parametrize(("trafo_limit", "red"), [(10, True), (20, False)])
def test_a_branch_is_shown_against_its_own_limit(street, trafo_limit, red):
    net = evening(22)  # the line is at 134 % and the transformer at 14 %
    limits = {"limits.max_loading_percent": 150, "limits.max_trafo_loading_percent": trafo_limit}
    found, _ = findings_of(street, limits)
    used = found.tables["series"].trafo_limit_used_percent.max()
    assert used == pytest.approx(100 * net.res_trafo.loading_percent[0] / trafo_limit)
    legend = [text.get_text() for text in drawn(found, "network").get_legend().get_texts()]
    assert any("Loaded above" in text for text in legend) == red == (found.verdict == "violation")


def test_a_net_that_feeds_back_shows_its_feed_in_and_its_highest_voltage(street):
    found, _ = findings_of(street, {"profiles.0.scale": -3}, without=["ev"])
    facts = STUDY.sections(found)[0].blocks[0].items
    assert facts["Peak feed-in"] == "33 kW"
    assert facts["Highest voltage"] == f"{found.figures['max_vm_pu']:.3f} pu"


def test_many_overloads_do_not_push_a_low_voltage_off_the_page():
    limits = {"limits.max_loading_percent": 5, "limits.min_vm_pu": 0.99}
    found, _ = findings_of("feeder_year", ONE_DAY | limits)
    table = limits_table(found.tables["limits"])
    assert (found.tables["limits"].kind[: table.most_rows] == "overload").all()
    assert "Lowest voltage" in set(table.frame["What"][: table.most_rows])


def test_events_are_ranked_by_how_much_of_their_room_they_use(found):
    rows = [
        ("reactive_limit", "gen", 30, 10, "Mvar"),
        ("overload", "line", 105.9, 100, "%"),
        ("undervoltage", "bus", 0.883, 0.9, "pu"),
        ("unsupplied", "bus", 0.001, 0, "MW"),
    ]
    events = pd.DataFrame(rows, columns=["kind", "element", "worst", "limit", "unit"])
    events = events.merge(found.tables["events"].drop(columns=events.columns), how="cross")
    assert events_table(events).frame["Worst"].tolist() == [0.001, 0.883, 105.9, 30]


def test_elements_of_one_name_are_told_apart(found):
    rows = found.tables["limits"].query("element == 'line'").assign(name="Cable")
    assert labels(rows)["Element"].tolist() == ['Line "Cable" (index 1)', 'Line "Cable" (index 0)']


def test_a_run_in_parts_finds_the_same(street, found, monkeypatch):
    monkeypatch.setattr(layers, "PART_VALUES", 2 * 19)  # the overload spans the cut
    in_parts, _ = findings_of(street)
    assert in_parts.answer == found.answer
    for name, table in found.tables.items():
        pd.testing.assert_frame_equal(in_parts.tables[name], table, check_freq=False)


def test_dc_says_that_voltages_were_not_checked(street):
    found, log = findings_of(street, {"method": "dc"})
    assert "Voltages were not checked" in found.answer
    assert any("oltage" in sentence for sentence in log.unchecked)
    assert found.figures["max_line_loading_percent"] == pytest.approx(3100 / (3**0.5 * 0.4 * 35))
    assert STUDY.sections(found)


def test_a_case_in_which_nothing_can_be_judged_does_not_pass(street):
    net = street_net()
    net.line["max_i_ka"], net.trafo["sn_mva"] = 99999, 9900
    pp.to_json(net, street.with_name("unrated.json"))
    with pytest.raises(gs.InputError, match="No limit can be judged"):
        findings_of(street, {"method": "dc", "network.file": "unrated.json"})


def test_an_unsolved_step_is_never_ok(street):
    found, _ = findings_of(street, {"ev.scale": 500, "loss_factors": {}, "ageing": True})
    assert (found.verdict, found.figures["unsolved_steps"]) == ("unsolved", 3)
    assert "no solution at 3 steps, first on Mon 7 Jan 2019 at 09:00" in found.answer
    assert np.isnan(found.figures["losses_mwh"])
    base_layer = drawn(found, "worst_day").collections[0].get_paths()[0]
    at_nine = date2num(INDEX[9] + pd.Timedelta("30min"))
    assert not base_layer.contains_point((at_nine, 1)), "it looks like an hour without charging"


@pytest.mark.parametrize(
    ("settings", "verdict"),
    [
        ({"ev.strategy": "smart"}, "ok"),
        ({"ev.strategy": "smart", "ev.limit_kw": 22}, "ok"),
        ({"ev.strategy": "smart", "ev.grid_aware": False}, "violation"),
        ({"ev.strategy": "regulating", "ev.grid_aware": True}, "ok"),
        ({"ev.strategy": "regulating"}, "violation"),
    ],
)
def test_a_strategy_that_knows_the_limits_keeps_them(street, settings, verdict):
    found, _ = findings_of(street, settings)
    assert found.verdict == verdict
    assert found.figures["ev_energy_mwh"] == pytest.approx(0.055, rel=1e-3)


def test_energy_that_does_not_fit_is_part_of_the_answer(street):
    summary = summary_of(street, {"ev.strategy": "smart", "ev.limit_kw": 12})
    # The limit leaves 1 kW for two hours and 7 kW for three, so 23 of the 44 kWh.
    assert "Cars leave 21 kWh short" in summary["answer"]
    lack = f"cars lack {100 * 21 / 55:.1f} % of their energy"
    assert (summary["verdict"], summary["headline"]) == ("ok", f"No violation found, but {lack}")


@pytest.mark.parametrize(("unit", "price"), [("EUR/kWh", 0.2), ("ct/kWh", 20), ("EUR/MWh", 200)])
def test_a_price_file_is_converted_from_the_unit_in_its_header(street, unit, price):
    pd.DataFrame({f"Price ({unit})": price}, INDEX).to_csv(street.with_name("price.csv"))
    found, _ = findings_of(street, {"ev.price_eur_per_mwh": "price.csv"})
    assert found.figures["ev_cost_eur"] == pytest.approx(55 * 0.2)


def test_ambient_temperature_comes_from_a_file(street):
    street.with_name("air.csv").write_text(
        "time,air\n" + "".join(f"{time:%Y-%m-%d %H:%M},35\n" for time in INDEX), encoding="utf-8"
    )
    mild, _ = findings_of(street, {"ageing": True})
    hot, _ = findings_of(street, {"limits.ambient_c": "air.csv", "limits.max_hot_spot_c": 40})
    rise = hot.tables["ageing"].peak_hot_spot_c - mild.tables["ageing"].peak_hot_spot_c
    assert rise.item() == pytest.approx(15)
    assert "hot_spot" in set(hot.tables["events"].kind)


def test_bids_from_a_file_are_revalued_at_the_peak(street):
    street.with_name("bids.csv").write_text(
        "bus,direction,volume_mw,price_eur_per_mwh\n3,up,0.01,100\n", encoding="utf-8"
    )
    found, _ = findings_of(street, {"loss_factors.bids": "bids.csv"})
    supplied_mw = [evening(kw).res_ext_grid.p_mw[0] for kw in (21.9, 22.1)]
    saved_per_mw = (supplied_mw[1] - supplied_mw[0]) / 0.0002
    assert found.figures["loss_factors_time"] == INDEX[18]
    assert found.tables["bids"].revalued_eur_per_mwh.item() == pytest.approx(
        100 / saved_per_mw, 1e-5
    )


def test_single_phase_chargers_load_the_feeder_more_than_a_balanced_run_shows():
    settings = {**ONE_DAY, "ev.phases": "a", "ev.max_power_kw": 7.4}
    balanced, _ = findings_of("feeder_year", settings)
    found, _ = findings_of("feeder_year", {**settings, "method": "3ph"})
    assert (balanced.verdict, found.verdict) == ("ok", "violation")
    assert "(phase a)" in found.figures["worst_day_element"]
    assert "voltage unbalance" in found.answer
    assert STUDY.sections(found)


def test_missing_zero_sequence_data_is_assumed_only_on_request(street):
    with pytest.raises(gs.InputError, match="assume_zero_sequence"):
        findings_of(street, {"method": "3ph"})
    found, log = findings_of(street, {"method": "3ph", "network.assume_zero_sequence": True})
    balanced = evening(22).res_line.loading_percent[1]
    assert found.figures["max_line_loading_percent"] == pytest.approx(balanced, rel=1e-4)
    assert any("sequence" in sentence for sentence in log.assumptions)


def test_nordic32_without_evs_has_the_published_loss_factors_at_its_peak():
    found, log = findings_of("nordic32_day", {"loss_factors.at": "2019-01-15 18:20"}, ["ev"])
    itl = gs.networks.tables.read_table("nordic32", "expected_loss_factors").set_index("bus").itl
    penalty = found.tables["penalty_factors"].at_step[itl.index]
    np.testing.assert_allclose(1 - 1 / penalty, itl, atol=1e-5)
    assert set(found.tables["bids"].direction) == {"up", "down"}
    assert log.synthetic


def test_overlapping_events_count_their_time_once():
    events = pd.DataFrame({"start": INDEX[[4, 0, 1, 9]], "end": INDEX[[6, 5, 2, 10]]})
    assert time_beyond(events) == pd.Timedelta(hours=7)


def test_a_narrow_breach_is_not_rounded_onto_its_limit():
    assert values_with_unit({"worst": 100.02, "limit": 100.0, "unit": "%"}) == ("100.02 %", "100 %")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("T1", 'transformer "T1"'),
        ("Transformer 2", "transformer 2"),
        (None, "transformer 4"),
        ("Transformerstraat", 'transformer "Transformerstraat"'),
    ],
)
def test_an_element_is_named_once(name, words):
    assert element({"element": "trafo", "element_id": 4, "name": name}) == words
