import json
import shutil
from pathlib import Path

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy import resources
from gridstudy.report.thinning import thin
from gridstudy.runs import folders
from gridstudy.runs.parquet import parquet_bytes, read_parquet
from gridstudy.runs.runner import strict_json
from tests.studies.street import INDEX, write_street

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
SUMMARY = json.dumps({"format": 1, "verdict": "ok", "versions": {}}).encode()


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    return gs.run_case(write_street(folder), out=folder / "out", settings={"title": "<b>A|B</b>"})


def test_a_stored_result_is_what_the_run_returned(result):
    stored = gs.load_result(result.folder)
    assert (stored.verdict, stored.summary, stored.case) == (
        "violation",
        result.summary,
        result.case,
    )
    assert stored.tables.keys() == result.tables.keys()
    for name, table in stored.tables.items():
        pd.testing.assert_frame_equal(table, result.tables[name])
    assert str(stored.tables["events"].start.dt.tz) == "Europe/Amsterdam"
    inputs = {file["name"] for file in stored.summary["inputs"].values()}
    assert inputs == {"grid.json", "homes.csv", "sessions.csv"}


def test_a_report_opens_with_the_answer_and_closes_with_the_inputs(result):
    page = (result.folder / "report.html").read_text(encoding="utf-8")
    order = ["First to fail", "At a glance", "Inputs and assumptions", "SHA-256", "Computed with"]
    places = [page.rindex(words) for words in order]
    assert places == sorted(places)
    assert "solved again by pandapower" in page
    assert "<b>A|B</b>" not in page
    assert str(result.folder.parent) not in page


def test_a_results_figures_draw_on_given_axes(result):
    ax = matplotlib.figure.Figure().subplots()
    assert result.plot("worst_day", ax=ax) is ax
    assert ax.get_ylabel() == "Loading (%)"
    assert {"network", "voltage_profile", "duration_curves"} <= result.plots.keys()
    with pytest.raises(gs.InputError, match='Did you mean "worst_day"'):
        result.plot("worst day")


def test_a_newer_or_damaged_result_is_refused(result, tmp_path):
    copy = Path(shutil.copytree(result.folder, tmp_path / "copy"))
    (copy / "tables" / "events.parquet").write_bytes(b"PAR1")
    with pytest.raises(gs.InputError, match=r"damaged .*events"):
        gs.load_result(copy)
    (copy / "summary.json").write_text('{"format": 2}', encoding="utf-8")
    with pytest.raises(gs.InputError, match=r"format 2.*Upgrade gridstudy"):
        gs.load_result(copy)
    with pytest.raises(gs.InputError, match="not a result folder"):
        gs.load_result(tmp_path)


def test_a_folder_that_is_no_result_is_left_alone(tmp_path):
    (tmp_path / "summary.json").write_text('{"mine": 1}', encoding="utf-8")
    with pytest.raises(gs.InputError, match="not a result folder"):
        gs.run_case("feeder_year", out=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["summary.json"]


def test_a_new_result_drops_stale_files_and_keeps_the_users(tmp_path):
    old = ["tables/old.parquet", "report.xlsx", "report-map.png", "notes.txt", "tables/mine.csv"]
    folders.publish({"summary.json": SUMMARY, **dict.fromkeys(old, b"1")}, tmp_path / "out")
    folders.publish({"summary.json": SUMMARY}, tmp_path / "out")
    left = {path.name for path in tmp_path.rglob("*")}
    assert left == {"out", "tables", "summary.json", "notes.txt", "mine.csv"}


@pytest.mark.parametrize(("step", "fails_at"), [("write_bytes", 2), ("rename", 1), ("rename", 2)])
def test_a_failed_write_leaves_the_earlier_result(tmp_path, monkeypatch, step, fails_at):
    folders.publish({"summary.json": SUMMARY, "case.toml": b"old"}, tmp_path / "out")
    real, calls = getattr(Path, step), []

    def failing(*arguments):
        calls.append(1)
        if len(calls) == fails_at:
            raise OSError(28, "No space left on device")
        return real(*arguments)

    monkeypatch.setattr(Path, step, failing)
    with pytest.raises(gs.InputError, match="No space left"):
        folders.publish({"summary.json": SUMMARY, "case.toml": b"new"}, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert (tmp_path / "out" / "case.toml").read_bytes() == b"old"


def test_a_folder_that_is_locked_for_a_moment_is_still_published(tmp_path, monkeypatch):
    real, locks = Path.rename, [PermissionError(13, "Access is denied")]

    def locked_once(*arguments):
        if locks:
            raise locks.pop()
        return real(*arguments)

    monkeypatch.setattr(Path, "rename", locked_once)
    folders.publish({"summary.json": SUMMARY}, tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_a_case_that_cannot_fit_says_so_before_it_starts(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "free_memory", lambda: 50_000_000)
    with pytest.raises(gs.InputError, match=r"525,600 steps .* of memory, and 50 MB is free"):
        gs.run_case("feeder_year", out=tmp_path / "out", settings={"time.step": "1min"})
    usage = shutil.disk_usage(tmp_path)._replace(free=2_000_000)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(gs.InputError, match="2 MB is free there"):
        gs.run_case("feeder_year", out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "columns",
    [
        pd.Index([4011, 7], name="bus"),
        pd.Index(["a", "a"]),
        pd.Index([1, "1"]),
        pd.Index([0.5, 0.75]),
        pd.MultiIndex.from_tuples([("line", 1), ("trafo", 0)], names=["element", "id"]),
    ],
)
def test_a_table_keeps_its_labels_in_the_store(columns):
    frame = pd.DataFrame([[1.0, np.nan], [3.0, 4.0]], INDEX[:2], columns)
    pd.testing.assert_frame_equal(read_parquet(parquet_bytes(frame)), frame, check_freq=False)


def test_a_stored_table_that_was_thinned_gives_no_duration_curve():
    year = pd.DataFrame({"loading": np.arange(9000.0)})
    with pytest.raises(gs.InputError, match="thinned"):
        gs.plots.duration_curves(read_parquet(parquet_bytes(thin(year))))


def test_names_of_mixed_types_are_stored_as_text():
    stored = read_parquet(parquet_bytes(pd.DataFrame({"name": ["a", 7, None]}, [1, "b", 2])))
    assert stored.name.tolist() == ["a", "7", None]


def test_the_summary_is_strict_json():
    figures = {"a": np.float32(0.5), "b": np.nan, "c": INDEX[0], "d": pd.NaT, "e": np.bool_(True)}
    expected = {"a": 0.5, "b": None, "c": "2019-01-07T00:00:00+01:00", "d": None, "e": True}
    assert json.loads(strict_json(figures)) == expected
