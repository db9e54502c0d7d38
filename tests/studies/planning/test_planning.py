import json
import shutil
from dataclasses import replace

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.scenario import add_evs, build_scenario
from gridstudy.casefile.study import Log
from gridstudy.errors import InputError
from gridstudy.runs.batch.resuming import current_summary
from gridstudy.runs.registry import check_case
from gridstudy.studies.planning import pathway
from gridstudy.studies.planning.alternatives import alone_in, without_evs
from gridstudy.studies.planning.answer import answer, headline
from gridstudy.studies.planning.growth import GrowthDraw
from tests.studies.planning.hamlet import (
    CASE,
    COMMON,
    SOURCE_VM_PU,
    YEARS,
    congestion_keys,
    hamlet_net,
    works,
    write_case,
)
from tests.studies.running import findings_of, load

pytestmark = pytest.mark.usefixtures("no_second_try_by_runpp", "figures_rendered_once")
LAST_YEAR = {"years": [2040], "ev": [0.9], "heat_pumps": [0.6], "pv": [0.8]}


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hamlet")
    case = write_case(folder, draws=2, alternatives=["online"])
    return gs.run_case(case, out=folder / "result")


def other_study(result, year, net=None, vm_pu=None, **ev):
    """The scenario that a congestion case makes of the same draw, and its charging."""
    case = check_case(congestion_keys(year, **ev), result.folder.parent / "case.toml")
    scenario = build_scenario(case, Log())
    net = scenario.net if net is None else net
    net.ext_grid["vm_pu"] = vm_pu or 1.0
    return add_evs(case.ev, replace(scenario, net=net))


def built_by(result, year, alternative="reinforcement"):
    """From the stored bill, by pandapower's own functions."""
    net = hamlet_net()
    net.std_types["line"] |= pp.from_json(result.folder / "reinforced_net.json").std_types["line"]
    data = {"r_ohm_per_km": 0.125, "x_ohm_per_km": 0.08, "c_nf_per_km": 260, "max_i_ka": 0.364}
    pp.create_std_type(net, data, "NAYY 4x240 SE")
    works = result.tables["works"].query("alternative == @alternative and year <= @year")
    for work in works.itertuples():
        ends = net.line.loc[work.element_id, ["from_bus", "to_bus", "length_km"]]
        pp.create_line(net, *ends, work.std_type, parallel=work.count)
        net.line.loc[work.element_id, "in_service"] = work.measure == "parallel"
    return net


def check_of(scenario):
    return gs.check_limits(scenario.solver.solve(scenario.profiles, check=False))


def test_each_year_has_the_devices_that_its_shares_draw_with_the_same_profiles(result):
    draw = GrowthDraw(load(result.folder / "case.toml"), 0, Log())
    for year in YEARS[:2]:
        expected, charging = other_study(result, year)
        for name in ("pv", "heat_pumps"):
            own, theirs = (
                s.layers[name].between(slice(None)) for s in (draw.scenario(year), expected)
            )
            pd.testing.assert_frame_equal(own["bus", "p_mw"], theirs["bus", "p_mw"])
        pd.testing.assert_frame_equal(draw.charging(year).bus_p_mw, charging.bus_p_mw)


def test_a_station_first_fails_in_the_year_that_a_limit_check_finds(result):
    fails = [not check_of(other_study(result, year, vm_pu=0.98)[0]).ok for year in YEARS]
    first = result.tables["stations"].set_index("station")["first_failure_year"]
    assert first["Long"] == YEARS[fails.index(True)] == 2035
    assert pd.isna(first["Short"])
    assert result.tables["feeders"]["first_failure_year"].tolist() == [2035, pd.NA]


def test_every_stage_holds_at_both_source_voltages_and_is_needed_in_its_year(result):
    works = alone_in(result.tables["works"])
    assert not works.duplicated(["element", "element_id"]).any()
    assert set(works["year"]) == {2035, 2040}
    for year in (2035, 2040):
        for vm_pu in SOURCE_VM_PU:
            assert check_of(other_study(result, year, built_by(result, year), vm_pu)[0]).ok
    assert not check_of(other_study(result, 2040, built_by(result, 2035), 0.98)[0]).ok


def test_runpp_finds_the_reported_lowest_voltage_in_the_stored_net(result):
    net = pp.from_json(result.folder / "reinforced_net.json")
    worst = result.tables["reinforced_limits"].query("kind == 'undervoltage'").iloc[0]
    base, *added = other_study(result, 2040, net, 0.98)[0].profiles
    for (table, column), frame in base.items():
        net[table][column] = frame.loc[worst["worst_time"]]
    for layer in added:
        mw = layer["bus", "p_mw"].loc[worst["worst_time"]]
        mvar = layer.get(("bus", "q_mvar"), 0 * layer["bus", "p_mw"]).loc[worst["worst_time"]]
        pp.create_loads(net, mw.index, mw.to_numpy(), mvar.to_numpy())
    pp.runpp(net, numba=False)
    assert 0.9 < net.res_bus["vm_pu"].min() == pytest.approx(worst["worst"], abs=1e-6)


def test_the_present_value_and_the_break_even_follow_from_the_stages(result):
    years, values = np.arange(2030, 2041), {}
    factor = 1.04 ** (2030 - years)
    for name, own in result.tables["stages"].groupby("alternative"):
        own = own.set_index("year")
        paid = sum(eur / 1.04 ** (year - 2030) for year, eur in own["cost_eur"].items())
        left = sum(eur * (1 - (2041 - year) / 40) for year, eur in own["cost_eur"].items())
        yearly = np.repeat(0.1 * own["losses_kwh"] + own["ev_withheld_kwh"], [5, 5, 1])
        values[name] = paid - left / 1.04**11 + yearly @ factor
    found = result.tables["alternatives"].set_index("alternative")
    assert found["present_value_eur"].to_dict() == pytest.approx(values)
    per_ev = (values["reinforcement"] - values["online"]) / (
        np.repeat([3, 15, 27], [5, 5, 1]) @ factor
    )
    assert found.at["online", "break_even_eur_per_ev"] == pytest.approx(per_ev)


def test_online_charging_holds_on_its_own_net_where_uncontrolled_charging_would_not(result):
    net = built_by(result, 2040, "online")
    assert check_of(other_study(result, 2040, net, 0.98, strategy="online")[0]).ok
    assert not check_of(other_study(result, 2040, net, 0.98)[0]).ok


def test_what_a_control_withholds_is_priced_and_may_rule_it_out(tmp_path):
    ev = {"share": 0.9, "scale": 6}
    keys = COMMON | {"study": "congestion", "ev": ev | {"strategy": "online"}}
    lacking_mwh = findings_of(write_case(tmp_path, keys))[0].figures["ev_shortfall_mwh"]
    changes = {
        "growth": {"years": [2040]},
        "reinforcement": works(measures=[], source_vm_pu="net"),
        "pv": None,
        "ev": ev,
    }
    changes |= {"alternatives": ["online"], "max_shortfall_percent": 0}
    found = findings_of(write_case(tmp_path, **changes))[0].tables["alternatives"].iloc[1]
    assert 0 < found["ev_withheld_kwh"] == pytest.approx(1000 * lacking_mwh * 365 / 3, rel=1e-3)
    assert found["withheld_value_eur"] == pytest.approx(found["ev_withheld_kwh"])
    assert "max_shortfall_percent" in found["objection"]
    assert np.isnan(found["saving_eur"])


def test_the_answer_names_energy_that_is_withheld_only_in_an_earlier_year(result):
    stages = result.tables["stages"]
    early = (stages["alternative"] == "online") & (stages["year"] == 2035)
    tables = {**result.tables, "stages": stages.assign(ev_withheld_kwh=123.0 * early)}
    assert "withholds up to 123 kWh a year" in answer(result.summary["figures"], tables)


def test_needed_works_are_a_violation_and_the_answer_states_their_conditions(result):
    cost = f"{result.summary['figures']['investment_eur']:,.0f} EUR"
    assert result.verdict == "violation"
    assert result.summary["headline"] == f"Works needed between 2031 and 2035: {cost} up to 2040"
    for words in ("0.98 to 1.04 pu", "taps fixed", "default prices", "2 draws", "on 3 days"):
        assert words in result.summary["answer"]
    assert "part_of_year" in [each["code"] for each in result.summary["caveats"]]


def answer_with(result, table, **columns):
    tables = {**result.tables, table: result.tables[table].assign(**columns)}
    return answer(result.summary["figures"], tables)


def test_the_year_of_the_first_failure_is_exact_only_after_a_solved_year(result):
    tables = {**result.tables, "growth": pd.DataFrame({"year": [2030, 2034, 2035, 2040]})}
    assert headline(result.summary["figures"], tables).startswith("Works needed in 2035:")
    assert "the net fails between 2031 and 2035" in result.summary["answer"]


@pytest.mark.parametrize(
    ("objection", "saving_eur", "words"),
    [
        ("", 1e-9, "online charging saves nothing"),
        ("", -500, "online charging costs 500 EUR more"),
        ("", np.nan, "cannot be compared (some steps have no solution)"),
        ("breaks limits", np.nan, "cannot be compared (breaks limits)"),
        ("mends more stations", np.nan, "Online charging mends stations that works alone do not"),
    ],
)
def test_the_answer_says_why_an_alternative_does_not_win(result, objection, saving_eur, words):
    said = answer_with(result, "alternatives", objection=objection, saving_eur=[np.nan, saving_eur])
    assert words in said
    assert "beats" not in said


def test_a_draw_that_is_cheap_for_want_of_a_plan_is_not_passed_off_as_cheap(result):
    said = answer_with(result, "plans_by_draw", cost_eur=[9000, 0], unmended_stations=[0, 1])
    assert "In 1 other draw, more stations have no plan" in said
    assert "no plan" not in result.summary["answer"]


def test_the_report_says_that_works_of_the_last_year_count_for_one_year(result):
    late_eur = alone_in(result.tables["works"]).query("year == 2040")["cost_eur"].sum()
    page = (result.folder / "report.html").read_text("utf-8")
    assert f"Works for {late_eur:,.0f} EUR fall in 2040" in page


def test_a_source_beyond_the_limits_of_its_own_bus_is_named_in_the_answer(tmp_path):
    net = hamlet_net()
    net.bus.loc[0, ["name", "min_vm_pu"]] = "Ring", 0.99
    case = write_case(tmp_path, net=net, growth={"years": [2040]}, pv=None)
    found = findings_of(case)[0]
    assert found.verdict == "violation"
    assert '"Ring", with a voltage of 0.980 pu against a limit of 0.99 pu' in found.answer


def test_a_net_without_homes_gets_a_remedy_that_works(tmp_path):
    net = hamlet_net()
    net.load[["bus", "profile"]] = 0, "business"
    with pytest.raises(InputError, match=r"remove growth\.ev: ev\.count"):
        findings_of(write_case(tmp_path, net=net, pv=None, growth={"years": [2040], "ev": [0.5]}))
    case = write_case(tmp_path, net=net, pv=None, growth={"years": [2040]}, ev={"count": 2})
    assert findings_of(case)[0].tables["growth"]["evs"].tolist() == [2]


def test_a_further_draw_is_the_plan_of_the_next_seed(result, tmp_path):
    second = findings_of(write_case(tmp_path, seed=5, growth=LAST_YEAR))[0].tables["works"]
    assert result.tables["plans_by_draw"].loc[1, "cost_eur"] == second["cost_eur"].sum()
    works = alone_in(result.tables["works"])
    assert (works["draws"] == 1 + works["element_id"].isin(second["element_id"])).all()


def test_the_works_are_on_the_map_in_geojson_and_in_the_workbook(result, tmp_path):
    works = alone_in(result.tables["works"])
    features = json.loads(result.write_report(tmp_path / "r.geojson").read_text())["features"]
    marked = [f["properties"] for f in features if f["properties"].get("work")]
    found = {(each["name"], each["work_year"], each["work_cost_eur"]) for each in marked}
    assert found == set(zip(works["name"], works["year"], works["cost_eur"], strict=True))
    page = (result.folder / "report.html").read_text("utf-8")
    assert 'class="stage1" d="M' in page.partition('class="net')[2]
    assert "Works for 2040" in page
    book = openpyxl.load_workbook(result.write_report(tmp_path / "r.xlsx"))
    sheet = next(each for each in book if "Works with reinforcement" in each.title)
    assert set(works["work"]) <= {cell.value for cell in sheet["D"]}


def test_a_result_without_its_net_is_not_resumed(result, tmp_path):
    folder = shutil.copytree(result.folder, tmp_path / "copy")
    case, hashed = (
        load(folder / "case.toml"),
        lambda path: result.summary["inputs"]["network.file"]["sha256"],
    )
    assert current_summary(case, folder, hashed)
    (folder / "reinforced_net.json").unlink()
    assert current_summary(case, folder, hashed) is None


def test_a_net_that_holds_in_every_year_passes_and_gets_no_works(tmp_path):
    growth = {"years": [2030, 2040], "ev": [0, 0.1], "pv": [0, 0.2]}
    case = write_case(tmp_path, growth=growth, alternatives=None, batteries={"share": 0.2})
    found = gs.run_case(case, out=tmp_path / "out")
    assert (found.verdict, found.summary["plain_pass"]) == ("ok", False)
    assert found.summary["headline"].startswith("No works needed up to 2040; ")
    assert not (found.folder / "reinforced_net.json").exists()


def test_a_station_that_cannot_be_mended_is_named_and_never_passes(tmp_path):
    changes = {"growth": LAST_YEAR, "reinforcement": works(measures=["tap"])}
    found = gs.run_case(write_case(tmp_path, **changes), out=tmp_path / "out")
    assert (found.verdict, found.summary["headline"]) == ("violation", "No plan for 1 station")
    assert "limits stay broken at Long in 2040" in found.summary["answer"]
    assert "the taps free to move" in found.summary["answer"]


def test_taps_are_not_called_free_where_the_net_has_none_that_can_move(tmp_path):
    net = hamlet_net()
    net.trafo["tap_changer_type"] = None
    changes = {"growth": {"years": [2040]}, "pv": None, "reinforcement": works(measures=["tap"])}
    found = findings_of(write_case(tmp_path, net=net, **changes))[0]
    assert found.figures["taps_move"] is False
    assert "the taps fixed" in found.answer
    assert "trafo 0, 1 no tap that can move" in found.answer


def test_works_are_added_where_the_control_breaks_a_limit_on_the_planned_net(tmp_path, monkeypatch):
    def too_hopeful(alternative, draw, year):
        if alternative == "dimming":
            return without_evs(alternative, draw, year).without("heat_pumps", "pv")
        return design_load(alternative, draw, year)

    design_load = pathway.design_load
    monkeypatch.setattr(pathway, "design_load", too_hopeful)
    changes = {
        "growth": LAST_YEAR,
        "alternatives": ["dimming"],
        "reinforcement": works(source_vm_pu=[0.98, 0.98]),
    }
    stage = findings_of(write_case(tmp_path, **changes))[0].tables["stages"].iloc[1]
    assert stage["cost_eur"] > 0
    assert stage["failing_stations"] == 0


def test_energy_that_inverters_curtail_is_priced(tmp_path):
    rule = {"volt_watt": [[1.06, 1], [1.09, 0]]}
    changes = {"alternatives": ["inverter_control"], "inverter_rule": rule}
    case = write_case(tmp_path, growth={"years": [2040], "pv": [0.8]}, **changes)
    alone, controlled = findings_of(case)[0].tables["alternatives"].to_dict("records")
    assert controlled["cost_eur"] == 0 < alone["cost_eur"]
    assert 0 < controlled["withheld_value_eur"] == pytest.approx(0.1 * controlled["curtailed_kwh"])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reinforcement": {"measures": []}}, "source_vm_pu is missing"),
        ({"reinforcement": works(source_vm_pu=[1.04, 0.98])}, "the lowest and the highest"),
        ({"reinforcement": {}}, "Whether taps may move"),
        ({"growth": {"years": [2035, 2030]}}, "do not rise"),
        ({"growth": {"years": YEARS, "ev": [0.5]}}, "one share for each year"),
        ({"growth": CASE["growth"] | {"pv": [0.5, 0.4, 0.6]}}, "a home keeps its device"),
        ({"growth": CASE["growth"] | {"ev": [10, 50, 90]}}, "growth.ev.2"),
        ({"ev": {"share": 0.3}}, "Remove ev.share"),
        ({"ev": {"strategy": "online"}}, "among the alternatives"),
        ({"economics": {"withheld_eur_per_mwh": 0}}, "above 0"),
        ({"economics": {"discount_rate_percent": 0.04}}, "Give 4 for 4 %"),
        ({"reinforcement": works(cables={"Thick": 1})}, "Thick"),
    ],
)
def test_bad_input_is_named(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        findings_of(write_case(tmp_path, **changes))
