import json
from functools import cache

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import DiscreteTapControl

import gridstudy as gs
from gridstudy.analysis.restoration.attempt import Attempt
from gridstudy.casefile.scenario import network
from gridstudy.model.net.pandapower_model import copy_net, empty_net
from gridstudy.studies.connection.outages import OutageComparison
from tests.studies.running import findings_of, summary_of

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp", "figures_rendered_once")

HOURS = pd.date_range("2030-01-07 12:00", periods=24, freq="h", tz="UTC")
CABLE = "NA2XS2Y 1x95 RM/25 12/20 kV"  # 252 A, or 8.7 MVA
CASE = """
format = 1
study = "connection"
[network]
file = "net.json"
crs = "EPSG:4326"
[time]
start = 2030-01-07T12:00:00
end = 2030-01-08T12:00:00
step = "1h"
timezone = "UTC"
[[profiles]]
file = "loads.csv"
unit = "MW"
[request]
buses = "Mill"
"""


@cache
def ring():
    """The busbar 1 feeds 2 and 3, which an open point joins, and the stubs to 4 and 5."""
    net = empty_net()
    for at, name in enumerate(["HV", "Busbar", "Mill", "Farm <b>", "Quarry", "Yard"]):
        pp.create_bus(net, 20 if at else 110, name=name, geodata=(8 + at / 100, 48 + at % 2 / 100))
    pp.create_ext_grid(net, 0)
    pp.create_transformer(net, 0, 1, "40 MVA 110/20 kV")
    for line, ends in enumerate([(1, 2), (1, 3), (2, 3), (1, 4), (1, 5)]):
        pp.create_line(net, *ends, 2, CABLE)
        pp.create_switches(net, list(ends), [line, line], "l", closed=[True, line != 2])
    pp.create_loads(net, [2, 3, 4], 1.0, name=["A", "B", "C"])
    return net


def loads_mw():
    frame = pd.DataFrame({"A": 1.0, "B": 1.0, "C": 1.0}, HOURS.rename("time"))
    frame.loc[HOURS[6:9], "A"] = 5.0
    return frame


@pytest.fixture
def case(tmp_path, monkeypatch):
    def write(net=None, loads=None, from_file=False, **files):
        (tmp_path / "net.json").write_text(pp.to_json(ring()) if from_file else "{}")
        if not from_file:  # reading a net takes longer than any of these studies
            monkeypatch.setattr(network, "_loaded_net", lambda *_: net or ring())
        for name, frame in {"loads": loads_mw() if loads is None else loads, **files}.items():
            frame.to_csv(tmp_path / f"{name}.csv")
        (tmp_path / "case.toml").write_text(CASE if from_file else f"capacity_map = false\n{CASE}")
        return tmp_path / "case.toml"

    return write


def check_with(net, bus, mw, limits=None):
    added = {("bus", "p_mw"): pd.DataFrame({bus: np.asarray(mw)}, HOURS)}
    return gs.check_limits(gs.run_power_flow(net, [{("load", "p_mw"): loads_mw()}, added]), limits)


def codes(log):
    return {caveat.kind.code for caveat in log.caveats() if caveat.effect != "note"}


def test_a_power_is_firm_at_one_bus_and_curtailed_or_built_for_at_another(case, tmp_path):
    prices = {"cables": {CABLE: 10_000}, "trench_eur_per_km": 5_000, "measures": ["parallel"]}
    settings = {"request.buses": ["Mill", 3], "request.power_mw": 5, "reinforcement": prices}
    result = gs.run_case(case(from_file=True), out=tmp_path / "out", settings=settings)
    rows, series = result.tables["candidates"], result.tables["curtailment"]
    assert result.verdict == "ok"
    assert result.summary["headline"] == "The request fits firmly at 1 of 2 buses"
    assert rows.firm.to_dict() == {3: True, 2: False}
    assert rows.curtailed_h[2] == 3
    assert rows.curtailed_mwh[2] == pytest.approx(3 * (5 - rows.firm_mw[2]), rel=1e-3)
    assert check_with(ring(), 2, series.connected_mw).ok
    assert check_with(ring(), 2, 1.01 * series.connected_mw).summary.steps_beyond.max() == 3
    assert rows.works_eur[2] == 2 * 15_000
    assert "of 5 buses besides the source" in result.summary["answer"]

    page = (tmp_path / "out" / "report.html").read_text()
    assert 'class="capacity0"' in page
    assert "Farm <b>" not in page
    features = json.loads(result.write_report(tmp_path / "map.geojson").read_text())["features"]
    buses = {
        f["properties"]["name"]: f["properties"] for f in features if "draw_mw" in f["properties"]
    }
    assert buses["Mill"]["draw_mw"] == rows.firm_mw[2]
    assert buses["Mill"]["draw_time"] == HOURS[6].isoformat()
    assert buses["HV"]["draw_mw"] is None
    again = gs.load_result(tmp_path / "out")
    assert len(again.plot("capacity").collections)


def test_a_solar_park_is_curtailed_only_at_its_peak(case):
    sun = pd.DataFrame(
        {"sun": np.clip(np.cos(np.arange(24) * np.pi / 12), 0, 1)}, HOURS.rename("time")
    )
    request = {"buses": 5, "direction": "feed_in", "power_mw": 9.5, "profile": "sun.csv"}
    findings, log = findings_of(case(sun=sun), {"request": request})
    row, series = findings.tables["candidates"].loc[5], findings.tables["curtailment"]
    assert findings.verdict == "violation"
    assert row.curtailed_mwh == pytest.approx(
        (9.5 * sun.sun - row.firm_mw).clip(lower=0).sum(), 0.01
    )
    assert series.connected_mw.max() <= 0
    assert check_with(ring(), 5, series.connected_mw).ok
    assert findings.tables["capacity"].index.tolist() == [5]
    assert any("give source_vm_pu" in note for note in log.assumptions)


@pytest.mark.parametrize(("hours", "short"), [(12, 0), (3, 2)])
def test_a_depot_catches_up_only_if_its_vehicles_stay(case, hours, short):
    stay = {
        "arrival": HOURS[6],
        "departure": HOURS[6 + hours],
        "energy_kwh": 7500,
        "max_power_kw": 2500,
    }
    trucks = pd.DataFrame(stay, pd.Index(["T1", "T2"], name="charge_point"))
    settings = {"request.sessions": "trucks.csv", "reinforcement.measures": []}
    findings, _ = findings_of(case(trucks=trucks), settings)
    row, series = findings.tables["candidates"].loc[2], findings.tables["curtailment"]
    assert (row.curtailed_h, row.sessions_short) == (3, short)
    assert row.shortfall_mwh == pytest.approx(15 - 3 * row.firm_mw if short else 0, abs=0.01)
    assert series.connected_mw.sum() == pytest.approx(15 - row.shortfall_mwh)
    assert check_with(ring(), 2, series.connected_mw).ok


def test_a_synthetic_depot_is_called_so_and_a_fit_by_timing_is_qualified(case):
    depot = {
        "vehicles": 40,
        "max_power_kw": 150,
        "daily_kwh": 300,
        "arrival": "00:00",
        "departure": "08:00",
    }
    findings, log = findings_of(case(), {"request.depot": depot, "request.power_mw": 4})
    assert findings.verdict == "ok"
    assert codes(log) == {"fits_as_timed"}
    assert any("depot is synthetic" in text for text in log.synthetic)
    assert findings.figures["request_peak_mw"] <= 4 + 1e-9
    assert findings.figures["request_energy_mwh"] == pytest.approx(12, rel=0.1)


def test_curtailment_holds_with_a_tap_controller(case):
    net = copy_net(ring())
    DiscreteTapControl(net, 0, 0.998, 1.02)
    findings, _ = findings_of(case(net), {"request.power_mw": 5, "reinforcement.measures": []})
    series = findings.tables["curtailment"]
    assert check_with(net, 2, series.connected_mw).ok
    assert not check_with(net, 2, 1.01 * series.connected_mw).ok
    assert "No works were found" in findings.answer


def test_an_outage_that_fails_anyway_hides_none_that_the_request_causes(case):
    settings = {
        "n_minus_1": True,
        "outages": [["line", 0], ["line", 1], ["line", 3], ["line", 4]],
        "request.buses": [1, 3],
        "request.power_mw": 3,
    }
    findings, log = findings_of(case(), settings)
    effects = findings.tables["outage_effects"].set_index(["bus", "outage_id"]).effect
    # The ring can carry 5 + 1 MW on one cable, and not 3 MW more. The stub has no second way.
    assert effects.to_dict() == {
        (1, 3): "existing",
        (3, 3): "existing",
        (3, 0): "fails",
        (3, 1): "cut_off",
    }
    assert findings.tables["candidates"].firm.to_dict() == {1: True, 3: False}
    assert "already_broken" in codes(log)
    assert "in 1 outage, such as the loss of line 0." in findings.answer


def test_a_search_that_ends_elsewhere_is_not_held_against_the_request(case, monkeypatch):
    compare = OutageComparison.effects

    def with_a_search_that_finds_nothing(*arguments):
        monkeypatch.setattr(Attempt, "find", lambda self: (self._zones.start, False))
        return compare(*arguments)

    monkeypatch.setattr(OutageComparison, "effects", with_a_search_that_finds_nothing)
    settings = {"n_minus_1": True, "outages": [["line", 0]], "request.power_mw": 1}
    findings, _ = findings_of(case(), settings)
    assert (findings.verdict, len(findings.tables["outage_effects"])) == ("ok", 0)


def test_a_broken_limit_elsewhere_hides_no_pass_on_constant_generation(case):
    net = copy_net(ring())
    pp.create_sgen(net, 2, 2.0)
    pp.create_load(net, pp.create_bus(net, 20), 1.0)
    pp.create_ext_grid(net, 6, vm_pu=1.12)
    findings, log = findings_of(case(net), {"request.power_mw": 5})
    assert "The net already breaks 1 limit," in findings.answer
    assert "generation_held" in codes(log)


def test_a_feed_in_cannot_count_on_loads_without_a_profile(case):
    request = {"buses": ["Mill", "Quarry"], "direction": "feed_in", "power_mw": 9.2}
    findings, log = findings_of(case(loads=loads_mw()[["A", "B"]]), {"request": request})
    assert findings.tables["candidates"].firm.all()
    held = [c for c in log.caveats() if c.kind.code == "fits_on_held_load"]
    assert [(c.effect, c.elements, "Quarry" in c) for c in held] == [("blocks", ("load 2",), True)]


def test_a_load_without_a_profile_qualifies_a_firm_draw(case):
    net = copy_net(ring())
    pp.create_asymmetric_load(net, 2, 0.1, 0.1, 0.1)
    findings, log = findings_of(case(net, loads_mw()[["A", "B"]]), {"request.power_mw": 1})
    (held,) = (c for c in log.caveats() if c.effect != "note")
    assert (findings.verdict, held.kind.code) == ("ok", "capacity_on_held_load")
    assert (held.effect, held.elements) == ("qualifies", ("load 2", "asymmetric_load 0"))
    assert "1,300 kW" in held


def test_no_works_are_said_to_suffice_while_a_switch_is_beyond_its_rating(case):
    net = copy_net(ring())
    net.switch.loc[0, "in_ka"] = 0.18  # 6.2 MVA, against 5 MW of load and the request
    findings, log = findings_of(case(net), {"request.power_mw": 2})
    assert np.isnan(findings.tables["candidates"].works_eur[2])
    assert "No works were found that make it firm" in findings.answer
    assert any("suffice" in note and "switch 0" in note for note in log.notes)


def test_works_hold_over_a_range_of_source_voltages_and_the_cheapest_are_named(case):
    net = copy_net(ring())
    net.line.loc[4, "length_km"] = 1.0
    request = {"buses": ["Quarry", "Yard"], "direction": "feed_in", "power_mw": 10.5}
    works = {"source_vm_pu": [1.0, 1.02], "measures": ["parallel"]}
    findings, log = findings_of(case(net), {"request": request, "reinforcement": works})
    assert findings.tables["works"].reason.str.contains("with the source at 1 pu").all()
    assert not any("source_vm_pu" in note for note in log.assumptions)
    assert 'works are cheapest at bus "Yard" (index 5), for 135,000 EUR' in findings.answer


def test_a_worse_night_is_not_hidden_by_a_still_worse_evening(case):
    night = pd.DataFrame({"MW": 1.0 * HOURS.isin(HOURS[12:14])}, HOURS.rename("time"))
    settings = {
        "n_minus_1": True,
        "outages": [["line", 4]],
        "post_outage_limits.max_loading_percent": 5,
        "request.profile": {"file": "night.csv", "unit": "MW"},
    }
    findings, _ = findings_of(case(night=night), settings)
    row = findings.tables["outage_effects"].iloc[0]
    assert (row.effect, findings.verdict) == ("worse", "violation")


def test_a_feed_in_that_an_outage_cuts_off_is_not_firm(case):
    request = {"buses": "Yard", "power_mw": 1, "direction": "feed_in"}
    outages = [["line", 2], ["line", 3], ["line", 4]]
    findings, _ = findings_of(case(), {"n_minus_1": True, "outages": outages, "request": request})
    effects = findings.tables["outage_effects"].set_index("outage_id").effect
    assert effects.to_dict() == {4: "cut_off", 3: "existing"}


def test_a_base_load_without_a_solution_is_no_pass(case):
    loads = loads_mw()
    loads.iloc[3] = 80.0
    summary = summary_of(case(loads=loads), {"request.power_mw": 0.1, "reinforcement.measures": []})
    assert (summary["verdict"], summary["figures"]["firm_candidates"]) == ("unsolved", 0)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"buses": "Mil", "power_mw": 1}, 'request.buses: .*Did you mean "Mill"'),
        ({"buses": 5, "power_mw": 1}, "Yard.* is cut off from every source"),
        ({"buses": 2}, "give power_mw"),
        ({"buses": 2, "power_mw": 2000}, "2,000 MW, which is 115 times .* Is the unit right"),
        ({"buses": 2, "profile": "odd.csv", "power_mw": 1}, "states no unit of power"),
        ({"buses": 2, "profile": {"file": "minus.csv", "unit": "kW"}}, "Give positive values"),
    ],
)
def test_a_request_that_cannot_be_studied_is_refused(case, request_, message):
    net, odd = copy_net(ring()), pd.DataFrame({"site": 800.0}, HOURS.rename("time"))
    net.line.loc[4, "in_service"] = False
    with pytest.raises(gs.InputError, match=message):
        findings_of(case(net, odd=odd, minus=-odd), {"request": request_})


def test_a_hot_spot_cannot_be_a_limit_after_an_outage(case):
    settings = {"n_minus_1": True, "request.power_mw": 1, "post_outage_limits.max_hot_spot_c": 140}
    with pytest.raises(gs.InputError, match="max_trafo_loading_percent"):
        findings_of(case(), settings)


def test_a_cost_is_no_estimate_if_the_lines_have_no_lengths_of_their_own(case):
    net = copy_net(ring())
    net.line["length_km"] = 1.0
    findings, log = findings_of(case(net), {"request.power_mw": 5})
    assert findings.answer.endswith("the cost of the cable works are no estimate.")
    assert any("Every line is 1 km long" in each for each in log.caveats())
