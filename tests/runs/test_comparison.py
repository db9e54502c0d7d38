"""Results side by side, and the names that tell cases apart."""

import shutil
from dataclasses import replace

import matplotlib.figure
import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.cli import main
from gridstudy.errors import InputError
from gridstudy.report.document import Figure, Table
from gridstudy.runs import runner
from gridstudy.runs.comparison.answer import answer
from gridstudy.runs.comparison.inputs import differing_inputs
from gridstudy.runs.comparison.page import comparison_report
from gridstudy.runs.comparison.places import place_blocks, places_of
from gridstudy.runs.naming import short_names
from tests.report.browser import check_page
from tests.studies.format_1.stored import CASES, FOLDER, unpack
from tests.studies.street import HOMES_KW, write_homes, write_street

VARIANTS = {
    "today": {},
    "smart": {"ev.strategy": "smart"},
    "more": {"ev.scale": 12},
    "lenient": {"limits.max_loading_percent": 200},
}


def run(case, out, settings=None):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "report_page", lambda result: b"")
        return gs.run_case(case, out=out, settings=settings).folder


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    case = write_street(tmp_path_factory.mktemp("compared"))
    return {name: run(case, case.parent / name, changes) for name, changes in VARIANTS.items()}


def compared(folders, *names):
    return comparison_report([folders[name] for name in names])


def blocks(report, kind):
    return [each for part in report.sections for each in part.blocks if isinstance(each, kind)]


def test_one_page_says_that_smart_charging_solves_the_street(folders, tmp_path, capsys):
    page = tmp_path / "page.html"
    with pytest.raises(SystemExit, match="0"):
        main(["compare", str(folders["today"]), str(folders["smart"]), "--out", str(page)])
    assert capsys.readouterr().out.startswith('Solved with "smart".')
    text = check_page(page)
    assert "ev.strategy\tuncontrolled\tsmart" in text
    assert "time beyond a limit from 2 h to 0 min" in text  # 44 kWh at 22 kW


def test_the_overlaid_days_peak_at_each_results_highest_loading(folders):
    ax = matplotlib.figure.Figure().add_subplot()
    blocks(compared(folders, "today", "smart"), Figure)[0].draw(ax)
    for line, name in zip(ax.lines, ("today", "smart"), strict=False):
        highest = gs.load_result(folders[name]).summary["figures"]["max_line_loading_percent"]
        assert max(line.get_ydata()) == pytest.approx(highest)
    assert ax.lines[0].get_xdata()[ax.lines[0].get_ydata().argmax()] == 18


@pytest.mark.parametrize(
    ("names", "tone", "headline"),
    [
        (("today", "more"), "violation", 'Not solved with "scale = 12"'),
        (("today", "more", "smart"), "ok", 'Solved with "scale = 1, smart"'),
        (("smart", "today"), "violation", 'Limits exceeded with "uncontrolled"'),
        (("today", "lenient"), "other", "Not judged alike"),
    ],
)
def test_the_headline_follows_the_verdicts(names, tone, headline, folders):
    report = compared(folders, *names)
    assert (report.tone, report.headline) == (tone, headline)


@pytest.mark.parametrize("verdict", ["ok", "inconclusive", "unsolved"])
def test_only_a_plain_pass_solves(verdict, folders):
    today, smart = (gs.load_result(folders[name]) for name in ("today", "smart"))
    doubtful = replace(smart, verdict=verdict, summary={**smart.summary, "plain_pass": False})
    found = answer({"a": today, "b": doubtful}, pd.DataFrame(), None)
    assert found[:2] == ("inconclusive", 'No plain pass with "b"')


def test_a_net_that_only_loosens_its_own_limits_solves_nothing(tmp_path):
    net = pn.create_cigre_network_lv()  # its lowest voltage is 0.912 pu
    time = {"start": "2019-01-07", "end": "2019-01-08", "step": "24h", "timezone": "UTC"}
    for name, limit in (("strict", 0.95), ("loose", 0.9)):
        net.bus["min_vm_pu"] = limit
        pp.to_json(net, str(tmp_path / f"{name}.json"))
        case = tmp_path / f"{name}.toml"
        case.write_text(f'format = 1\nstudy = "congestion"\nnetwork.file = "{name}.json"\n')
        run(case, tmp_path / name, {f"time.{key}": value for key, value in time.items()})
    report = comparison_report([tmp_path / "strict", tmp_path / "loose"])
    assert report.headline == "Not judged alike"
    assert "the limits that their nets set" in report.answer


def test_stations_are_matched_by_name_whatever_their_order(folders):
    def with_stations(**verdicts):
        result = gs.load_result(folders["today"])
        table = pd.DataFrame({"station": verdicts.keys(), "verdict": verdicts.values()})
        return replace(result, tables={"stations": table})

    results = {
        "a": with_stations(N="violation", E="violation", S="ok", W="ok", Gone="violation"),
        "b": with_stations(W="ok", S="violation", E="violation", N="ok"),
    }
    changed, always, rest = place_blocks(places := places_of(results))
    assert changed.frame.to_dict("index") == {
        "N": {"a": "Fails", "b": "Within limits"},
        "S": {"a": "Within limits", "b": "Fails"},
        "Gone": {"a": "Fails", "b": "Not in this net"},
    }
    assert (always.frame.index.tolist(), rest.text) == (["E"], "Within limits in all: 1 station.")
    text = answer(results, pd.DataFrame(), places).text
    assert "Now within limits: N. Now failing: S. Still failing: E." in text


def test_files_differ_by_their_contents_and_not_by_their_place(folders, tmp_path):
    case = write_street(tmp_path)
    write_homes(tmp_path, 2 * HOMES_KW)
    results = [gs.load_result(each) for each in (folders["today"], run(case, tmp_path / "out"))]
    differences = differing_inputs(results)
    assert differences.index.tolist() == ["profiles.0.file"]
    assert differences.iloc[0].nunique() == 2


def test_a_result_of_the_first_release_differs_from_a_new_one_only_in_what_was_set(tmp_path):
    new = run(FOLDER / "case.toml", tmp_path / "new", {"ev.scale": 40})
    report = comparison_report([unpack(tmp_path, "own_files"), new])
    inputs, metrics, *_ = blocks(report, Table)
    assert inputs.frame.index.tolist() == ["ev.scale"]
    assert metrics.frame.loc["Highest line loading"].nunique() == 2
    assert [figure.name for figure in blocks(report, Figure)] == ["worst_day"]


@pytest.mark.parametrize("name", CASES)
def test_any_stored_study_can_be_compared(name, folders, tmp_path):
    stored = unpack(tmp_path, name)
    same = comparison_report([stored, shutil.copytree(stored, tmp_path / "copy" / name)])
    assert not same.headline.startswith("Solved")
    assert blocks(same, Table)[0].frame.nunique(axis=1).eq(1).all()
    assert not comparison_report([folders["today"], stored]).headline.startswith("Solved")


def test_a_comparison_needs_two_different_results(folders):
    for names in (["today"], ["today", "today"]):
        with pytest.raises(InputError, match="2 to 12 result folders, each once"):
            compared(folders, *names)


def test_a_name_is_shortened_only_where_it_stays_clear():
    cases = [
        {"ev.share": "0.5", "pv.share": "0.1", "network.file": "nets/a/x.json", "ev.v2g": "true"},
        {"ev.count": "2", "network.file": "nets/b/x.json"},
        {"ev.strategy": "smart", "network.file": "nets/north.json"},
    ]
    assert short_names(cases) == [
        "ev.share = 0.5, pv.share = 0.1, nets/a/x.json, v2g = true",
        "count = 2, nets/b/x.json",
        "smart, north",
    ]
