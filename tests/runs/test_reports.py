"""What a reader meets in a study's report."""

import re
from pathlib import Path

import openpyxl
import pandapower as pp
import pytest

import gridstudy as gs
from gridstudy.runs.batch.check import check_cases
from gridstudy.runs.batch.ranking import tally
from tests.report.browser import check_page
from tests.studies.running import findings_of, summary_of
from tests.studies.street import street_net, write_street

ROOT = Path(__file__).parents[2]
NAMES = ["<script>alert(1)</script>", "=1+1", "a|b", "$x$"]
FITS = {"ev.scale": 0.1}


def save(net, case):
    pp.to_json(net, str(case.with_name("grid.json")))


@pytest.fixture(scope="module")
def oddly_named(tmp_path_factory):
    case, net = write_street(tmp_path_factory.mktemp("names")), street_net()
    net.bus["name"], net.line["name"], net.trafo["name"] = NAMES, NAMES[1::-1], NAMES[2]
    save(net, case)
    return gs.run_case(case, out=case.parent / "result", settings={"title": NAMES[1]})


def test_names_stay_text_on_the_page(oddly_named):
    text = check_page(oddly_named.folder / "report.html")
    assert all(name in text for name in NAMES)


def test_names_stay_text_in_markdown_and_the_workbook(oddly_named, tmp_path):
    text = oddly_named.write_report(tmp_path / "report.md").read_text("utf-8")
    assert all(name in text for name in (r"\<script\>", r"a\|b", r"\$x\$"))
    book = openpyxl.load_workbook(oddly_named.write_report(tmp_path / "report.xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_a_pass_is_plain_only_if_loadings_and_voltages_were_all_judged(tmp_path):
    case = write_street(tmp_path)
    plain = summary_of(case, FITS)
    assert (plain["verdict"], plain["plain_pass"]) == ("ok", True)
    assert "phases_not_checked" in [caveat["code"] for caveat in plain["caveats"]]
    by_dc = summary_of(case, FITS | {"method": "dc"})
    assert by_dc["headline"] == "No overload found, but voltages were not checked"
    net = street_net()
    net.line.loc[1, "max_i_ka"] = float("nan")
    save(net, case)
    unrated = summary_of(case)
    assert (unrated["verdict"], unrated["plain_pass"]) == ("ok", False)
    assert "without a rating were not checked" in unrated["headline"]


def test_charging_is_not_called_the_cause_where_the_base_load_leaves_no_headroom(tmp_path):
    case = write_street(tmp_path)
    alone, _ = findings_of(case, without=["ev"])
    tight = {"limits.max_loading_percent": 1.005 * alone.figures["max_line_loading_percent"]}
    assert "leaves next to no headroom" in findings_of(case, tight)[0].answer


def test_a_batch_does_not_count_a_qualified_pass_as_within_limits(tmp_path):
    case = write_street(tmp_path, '[sweep]\nmethod = ["ac", "dc"]')
    batch = check_cases([case], tmp_path / "out", settings=FITS, jobs=1, reports=0)
    assert tally(batch.table) == "Of 2 cases: 1 within limits and 1 with no plain pass or fail."
    page = (tmp_path / "out/overview.html").read_text("utf-8")
    assert 'class="answer other"' in page
    assert "voltages were not checked" in page


def test_the_loss_of_a_double_circuit_is_not_passed_off_as_a_single_outage():
    lines = gs.networks.nordic32().line
    chosen = [["line", int(lines.circuits.idxmax())], ["line", int(lines.circuits.idxmin())]]
    findings, log = findings_of("nordic32_outages", {"outages": chosen, "time.step": "24h"})
    assert "In 1 outage parallel circuits go out together" in findings.answer
    assert any(f"circuits of line {chosen[0][1]} go out together" in note for note in log.notes)


def test_a_batch_can_rank_an_outage_study():
    lines = gs.networks.nordic32().line
    ids = {name: int(key) for key, name in lines.name.items()}
    for name, kind in (("Line 4031-4041", "overload"), ("Line 4045-4062", "unsupplied")):
        settings = {"outages": [["line", ids[name]]], "post_outage_limits.max_loading_percent": 100}
        assert findings_of("nordic32_outages", settings)[0].figures["worst_kind"] == kind


def test_the_reports_folder_has_every_bundled_case_and_its_figures():
    pages = {path.stem: path.read_text("utf-8") for path in (ROOT / "reports").glob("*.md")}
    assert pages.keys() - {"README"} == {path.stem for path in (ROOT / "cases").glob("*.toml")}
    linked = {name for page in pages.values() for name in re.findall(r"\(\./(.+\.png)\)", page)}
    assert linked == {path.name for path in (ROOT / "reports").glob("*.png")}
    assert sum(path.stat().st_size for path in (ROOT / "reports").glob("*.*")) < 1_000_000
