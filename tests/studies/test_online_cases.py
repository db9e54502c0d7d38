import pytest

import gridstudy as gs
from gridstudy.casefile.scenario import add_evs, build_scenario, layers
from gridstudy.casefile.study import Log
from tests.studies.running import findings_of, load
from tests.studies.street import write_street

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
COLD_STREET = """format = 1
study = "congestion"
network = { name = "lv_feeder" }
time = { start = 2019-01-07, end = 2019-01-09, step = "15min", timezone = "Europe/Berlin" }
heat_pumps = { share = 0.5, annual_heat_kwh = 20000 }
limits = { max_loading_percent = 60 }
ev = { count = 20, strategy = "dimming", guaranteed_kw = 0.5 }
"""


@pytest.fixture
def cold_street(tmp_path):
    (tmp_path / "cold.toml").write_text(COLD_STREET, encoding="utf-8")
    return tmp_path / "cold.toml"


@pytest.mark.parametrize(
    ("keys", "verdict"),
    [
        ('strategy = "online"\nrule = "first_come"\nmin_current_a = 6', "ok"),
        ('strategy = "online"\nlimit_kw = 20\ndeparture_error_h = 1', "ok"),
        ('strategy = "dimming"', "ok"),
        ('strategy = "dimming"\nguaranteed_kw = 21', "violation"),
        ('strategy = "tariff"\nprice_eur_per_mwh = 100', "violation"),
    ],
)
def test_a_congestion_case_under_each_strategy(tmp_path, keys, verdict):
    findings, _ = findings_of(write_street(tmp_path, keys))
    assert findings.verdict == verdict
    assert findings.figures["ev_energy_mwh"] == pytest.approx(0.055)


def test_a_sweep_may_give_any_strategy_the_keys_of_the_others(tmp_path):
    case = write_street(tmp_path, 'taper_soc = 0.2\nbattery_kwh = 60\nrule = "first_come"')
    smart, log = findings_of(case, {"ev.strategy": "smart"})
    assert 'With strategy "smart", rule and taper_soc had no effect.' in log.notes
    on_tariff, log = findings_of(case, {"ev.strategy": "tariff"})
    assert on_tariff.figures["ev_energy_mwh"] < smart.figures["ev_energy_mwh"]
    assert "Wholesale prices are synthetic" in " ".join(log.synthetic)


def test_chargers_and_heat_pumps_are_dimmed_together_part_by_part(
    cold_street, tmp_path, monkeypatch
):
    plain, plain_log = findings_of(cold_street, {"ev.strategy": "uncontrolled"})
    monkeypatch.setattr(layers, "PART_VALUES", 5000)
    result = gs.run_case(cold_street, out=tmp_path / "result")
    figures, homes = result.summary["figures"], result.tables["dimming"]
    assert (plain.verdict, len(result.tables["events"])) == ("violation", 0)
    assert figures["limit_used_percent"] > 99
    assert homes.home.is_unique
    assert 0 < figures["max_dimmed_h"] == homes.dimmed_h.max() < 48
    missed_mwh = plain_log.figures["heat_pump_energy_mwh"] - figures["heat_pump_energy_mwh"]
    assert 1000 * missed_mwh == pytest.approx(homes.heat_pump_missed_kwh.sum(), abs=1e-6)
    assert "each home was dimmed" in (tmp_path / "result/report.html").read_text("utf-8")


def test_heat_pumps_alone_catch_up_and_what_they_miss_qualifies_the_pass(cold_street):
    case, log = load(cold_street, {"ev.count": 0, "ev.limit_kw": 35, "ev.guaranteed_kw": 0}), Log()
    before = build_scenario(case, log)
    undimmed_kw = 1000 * before.demand_mw()
    dimmed_kw = 1000 * add_evs(case.ev, before)[0].demand_mw()
    assert undimmed_kw.sum(axis=1).max() > 35 == pytest.approx(dimmed_kw.sum(axis=1).max())
    shift_kw = (dimmed_kw - undimmed_kw).heat_pumps
    assert shift_kw.max() > 1
    assert shift_kw.cumsum().max() < 1e-6
    assert -shift_kw.sum() / 4 == pytest.approx(1000 * log.figures["heat_pump_missed_mwh"])
    assert ("heat_missed", "qualifies") in [(c.kind.code, c.effect) for c in log.caveats()]


def test_control_raises_the_hosting_capacity_and_a_tariff_lowers_it():
    strategies = ["tariff", "uncontrolled", "dimming", "online"]
    settings = {"strategies": strategies, "trials": 1, "ev_counts": [15, 30, 45, 60, 90]}
    capacity = findings_of("feeder_hosting", settings)[0].tables["capacity"]
    tariff, uncontrolled, dimming, online = capacity.evs
    assert tariff <= uncontrolled < dimming <= online


def test_answers_say_what_became_of_the_heat_pumps(cold_street):
    settings = {"ev.count": 1, "limits.max_loading_percent": 20}
    assert "Dimmed heat pumps miss" in findings_of(cold_street, settings)[0].answer
    cold_street.write_text(COLD_STREET.replace("congestion", "hosting_capacity"), encoding="utf-8")
    findings, _ = findings_of(cold_street, settings | {"trials": 1})
    assert "no headroom" in findings.answer
    assert "with undimmed heat pumps" in findings.answer
