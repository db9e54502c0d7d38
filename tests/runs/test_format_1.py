"""What release 0.1.0 stored must open in every later one. Mend the code, never the archive."""

import json

import matplotlib.figure
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.casefile.checking import flat_keys, resolved_keys
from gridstudy.casefile.inputs import input_files
from gridstudy.report import images
from gridstudy.runs.results import report_page
from tests.studies.format_1.stored import CASES, FOLDER, unpack
from tests.studies.running import findings_of, load


@pytest.mark.parametrize("name", CASES)
def test_a_stored_result_gives_its_whole_report(name, tmp_path, monkeypatch):
    axes = []

    def draw_without_rendering(figure):
        axes.append(matplotlib.figure.Figure().add_subplot())
        figure.draw(axes[-1])
        return "image/png", b""

    monkeypatch.setattr(images, "sharpest", draw_without_rendering)
    result = gs.load_result(unpack(tmp_path, name))
    page = report_page(result).decode("utf-8")
    if 'class="net' in page:  # a page draws the map itself, and other formats its still image
        axes.append(result.plot("network", ax=matplotlib.figure.Figure().add_subplot()))
    assert page.count("<img") + page.count('class="net') == len(axes) == len(result.plots) > 0
    assert all(ax.has_data() for ax in axes)
    assert set((result.folder / "plots.txt").read_text("utf-8").split()) <= result.plots.keys()
    assert "events" in result.tables


@pytest.mark.parametrize("name", CASES)
def test_a_stored_case_keeps_its_keys_and_their_defaults(name, tmp_path):
    folder = unpack(tmp_path, name)
    case = load(folder / "written.toml")
    assert load(folder / "case.toml") == case
    now = dict(flat_keys(resolved_keys(case)))
    for key, value in flat_keys(gs.load_result(folder).case):
        assert key in input_files(case) or now[key] == value, key


def test_the_case_with_files_of_its_own_still_finds_what_was_stored(tmp_path):
    stored = gs.load_result(unpack(tmp_path, "own_files"))
    found, _ = findings_of(FOLDER / "case.toml")
    assert found.verdict == stored.verdict == "violation"
    assert stored.summary["figures"].keys() <= found.figures.keys()
    for name, table in stored.tables.items():
        pd.testing.assert_frame_equal(found.tables[name][table.columns], table, check_freq=False)


@pytest.mark.parametrize("name", CASES)
def test_a_stored_summary_is_kept_whole_and_gains_its_caveats(name, tmp_path):
    folder = unpack(tmp_path, name)
    stored, summary = (
        json.loads((folder / "summary.json").read_bytes()),
        gs.load_result(folder).summary,
    )
    assert {key: summary[key] for key in stored} == stored
    assert [caveat["text"] for caveat in summary["caveats"]] == stored["unchecked"]
    assert summary["plain_pass"] == (stored["headline"] == "No violation found")
