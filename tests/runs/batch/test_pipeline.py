"""What a pipeline relies on when files are damaged, shared, held open or changed under it."""

import errno
import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

import gridstudy as gs
from gridstudy.casefile import inputs
from gridstudy.report import writing
from gridstudy.runs import runner
from gridstudy.runs.batch import check as checking
from gridstudy.runs.batch import lock
from gridstudy.runs.batch.check import check_cases
from tests.studies.street import HOMES_KW, write_homes, write_street

pytestmark = pytest.mark.usefixtures("figures_rendered_once")


def check(source, out, **options):
    return check_cases([source], out, **{"jobs": 1, "reports": 0, **options})


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    case = write_street(folder)
    check(case, folder / "out")
    return case


@pytest.fixture
def out(first, tmp_path):
    """A copy of the first batch's folder."""
    return Path(shutil.copytree(first.with_name("out"), tmp_path / "out"))


@pytest.fixture
def no_study(monkeypatch):
    monkeypatch.setattr(runner, "find_study", lambda kind: pytest.fail("the study was run"))


@pytest.fixture
def hold_open(monkeypatch):
    """As Excel does on Windows: others may read the file, but not write or remove it."""
    monkeypatch.setattr(writing, "_PAUSES_S", ())

    def hold(file):
        real_open, real_unlink = Path.open, Path.unlink

        def refuse(path):
            if path == file:
                raise PermissionError(errno.EACCES, "It is being used by another process")

        def opened(path, mode="r", *arguments, **options):
            if mode not in ("r", "rb"):
                refuse(path)
            return real_open(path, mode, *arguments, **options)

        monkeypatch.setattr(Path, "open", opened)
        monkeypatch.setattr(Path, "unlink", lambda path: refuse(path) or real_unlink(path))

    return hold


@pytest.mark.parametrize(
    ("file", "damage"),
    [
        ("summary.json", lambda content: b""),
        ("summary.json", lambda content: content[:500]),
        ("summary.json", lambda content: bytes(len(content))),
        ("summary.json", lambda content: content.replace(b'"violation"', b'"ok"')),
        ("summary.json", lambda content: json.dumps(json.loads(content) | {"tables": 1}).encode()),
        ("summary.json", None),
        ("case.toml", None),
        ("tables/limits.parquet", lambda content: content[:90] + bytes(40) + content[130:]),
    ],
)
def test_a_damaged_result_is_redone(first, out, file, damage):
    path = out / "street" / file
    whole = path.read_bytes()
    path.write_bytes(damage(whole)) if damage else path.unlink()
    batch = check(first, out)
    assert (batch.reused, batch.table.verdict.tolist()) == (0, ["violation"])
    assert path.read_bytes() == whole


def test_a_damaged_overview_or_report_is_written_again(first, out, monkeypatch):
    monkeypatch.setattr(checking, "report_page", lambda result: b"<html></html>")
    for file in ("overview.json", "street/report.html"):
        (out / file).write_bytes(b"")
    assert check(first, out, reports=1).reused == 1
    assert json.loads((out / "overview.json").read_bytes())["verdict"] == "violation"
    assert (out / "street" / "report.html").read_bytes() == b"<html></html>"


@pytest.mark.parametrize("undone", [False, True])
def test_no_result_is_kept_of_a_file_that_changed_while_it_ran(tmp_path, monkeypatch, undone):
    case, study = write_street(tmp_path), runner.find_study("congestion")
    os.utime(tmp_path / "homes.csv", (1e9, 1e9))

    def run_while_it_changes(*arguments):
        write_homes(tmp_path, HOMES_KW / 100)
        findings = study.run(*arguments)
        if undone:
            write_homes(tmp_path)
        return findings

    monkeypatch.setattr(runner, "find_study", lambda _: replace(study, run=run_while_it_changes))
    assert "homes.csv changed while" in check(case, tmp_path / "out").table.answer.item()
    assert not (tmp_path / "out" / "street").exists()


def test_a_hash_follows_an_edit_that_keeps_the_size_and_the_date(tmp_path, monkeypatch):
    monkeypatch.setattr(inputs, "_CLOCK_TICK_NS", -(10**9))  # as if the file were old
    file, hashes, changes = tmp_path / "a.csv", set(), set()
    for content in (b"1", b"2"):
        file.write_bytes(content)
        os.utime(file, (1e9, 1e9))
        while os.name != "nt" and file.stat().st_ctime_ns in changes:  # until the clock has moved
            os.utime(file, (1e9, 1e9))
        changes.add(file.stat().st_ctime_ns)
        hashes.add(inputs.file_hash(file))
    assert len(hashes) == 2


def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path, monkeypatch):
    case = write_street(tmp_path)
    (tmp_path / "homes.csv").write_bytes(bytes(2_000_001))
    monkeypatch.setattr(inputs.bounds, "MAX_FILE_BYTES", 2_000_000)
    monkeypatch.setattr(inputs, "_digest", lambda path: pytest.fail("it was hashed"))
    with pytest.raises(gs.InputError, match=r"homes\.csv.*limit of 2 MB"):
        gs.run_case(case, out=tmp_path / "one")
    assert "limit of 2 MB" in check(case, tmp_path / "out").table.answer.item()


def test_a_second_batch_is_refused_until_the_first_has_ended(first, out):
    with lock.locked(out), pytest.raises(gs.InputError, match="Another batch is running"):
        check(first, out)
    assert (out / "overview.json").exists()
    assert check(first, out).reused == 1


def test_a_drive_without_locks_gives_a_warning(first, out, monkeypatch):
    def unsupported(descriptor):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(lock, "_lock", unsupported)
    assert "Run one batch at a time" in check(first, out).warnings[0]


def test_an_overview_that_is_open_stops_the_batch_and_keeps_no_other(first, out, hold_open):
    before = (out / "overview.csv").read_bytes()
    hold_open(out / "overview.csv")
    with pytest.raises(gs.InputError, match=r"overview\.csv cannot be written.*Close it"):
        check(first, out)
    assert {path.name: path.read_bytes() for path in out.glob("overview.*")} == {
        "overview.csv": before
    }


def test_any_one_file_of_an_overview_is_known_as_the_batchs_own(first, out):
    for kept in list(out.glob("overview.*")):
        for other in set(out.glob("overview.*")) - {kept}:
            other.unlink()
        assert check(first, out).reused == 1


def test_a_result_with_an_open_workbook_is_refused_before_the_study(
    first, out, hold_open, no_study
):
    book = out / "street" / "report.xlsx"
    book.write_bytes(b"earlier")
    hold_open(book)
    with pytest.raises(gs.InputError, match=r"report\.xlsx cannot be written.*Close it"):
        gs.run_case(first, out=book.parent)
    assert "Close it" in check(first, out, settings={"seed": 2}).table.answer.item()
    assert check(first, out).reused == 1


def test_a_failed_write_leaves_every_earlier_file_whole(tmp_path, hold_open, monkeypatch):
    earlier = {tmp_path / name: b"earlier" for name in ("report-map.png", "report.md")}
    writing.replace_files(earlier)

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        with pytest.raises(gs.InputError, match="No space left"):
            writing.replace_files(dict.fromkeys(earlier, b"new"))
    hold_open(tmp_path / "report.md")
    with pytest.raises(gs.InputError, match=r"report\.md cannot be written"):
        writing.replace_files(dict.fromkeys(earlier, b"new"))
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == earlier


@pytest.mark.parametrize("place", ["file/out", "new/" + 300 * "x", "new/" + 300 * "x" + "/out"])
def test_a_bad_out_is_refused_before_the_study(first, tmp_path, no_study, place):
    (tmp_path / "file").touch()
    with pytest.raises(gs.InputError, match="cannot be written"):
        gs.run_case(first, out=tmp_path / place)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
    with pytest.raises(gs.InputError, match="cannot be written") as refusal:
        check(first, tmp_path / place)
    assert ("a file is in the way" in str(refusal.value)) == (place == "file/out")


def test_a_mounted_volume_is_no_place_for_one_result(first, tmp_path, no_study, monkeypatch):
    monkeypatch.setattr(os.path, "ismount", lambda path: path == tmp_path.resolve())
    with pytest.raises(gs.InputError, match=r"mounted volume.*folder inside it"):
        gs.run_case(first, out=tmp_path)


BUSY_WORKERS = """
import multiprocessing, os, sys, time
from gridstudy.runs.batch import worker

def busy():
    sys.platform = "any"  # so that it is the way of Windows and macOS that is tested
    worker.end_with_parent()
    os.write(1, b"%d\\n" % os.getpid())
    while True:
        time.sleep(0.01)

if __name__ == "__main__":
    for _ in range(2):
        multiprocessing.get_context(sys.argv[1]).Process(target=busy).start()
    time.sleep(600)
"""


@pytest.mark.parametrize("method", ["spawn", *(["fork"] if sys.platform == "linux" else [])])
def test_busy_workers_end_when_their_batch_is_killed(tmp_path, method):
    (script := tmp_path / "batch.py").write_text(BUSY_WORKERS, encoding="utf-8")
    with subprocess.Popen([sys.executable, script, method], stdout=subprocess.PIPE) as batch:
        workers = [psutil.Process(int(batch.stdout.readline())) for _ in range(2)]
        batch.kill()
        try:
            assert batch.communicate(timeout=60)[0] == b""  # they hold the pipe while they live
        except subprocess.TimeoutExpired:
            for each in workers:
                each.kill()
            raise
