import json
import os
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

import gridstudy as gs
from gridstudy.casefile.checking import resolved_keys
from gridstudy.casefile.inputs import inputs_of
from gridstudy.runs.batch import cluster, jobs
from gridstudy.runs.batch.check import check_cases
from gridstudy.runs.versions import digest, fingerprint
from tests.studies.running import load
from tests.studies.street import HOMES_KW, write_homes, write_street

pytestmark = pytest.mark.usefixtures("figures_rendered_once")
SWEEP = '[sweep]\n"ev.scale" = [0.1, 0.5, 1, 1.5, 2]'


def check(source, out, **options):
    return check_cases([source], out, **{"jobs": 1, "reports": 0, **options})


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = write_street(tmp_path_factory.mktemp("cases"), SWEEP).parent
    (folder / "broken.toml").write_text("format = one", encoding="utf-8")
    return folder


@pytest.fixture(scope="module")
def serial(cases, tmp_path_factory):
    out = tmp_path_factory.mktemp("serial")
    return out, check(cases, out, reports=1).table


def assert_same_batch(serial, out, table):
    serial_out, serial_table = serial
    pd.testing.assert_frame_equal(table, serial_table)
    for folder in filter(None, table.folder):
        ours, theirs = gs.load_result(out / folder), gs.load_result(serial_out / folder)
        assert (ours.summary, ours.case) == (theirs.summary, theirs.case)
        for name, frame in theirs.tables.items():
            pd.testing.assert_frame_equal(ours.tables[name], frame, check_exact=True)


def after_first_case(action):
    def track(items, description, total):
        for number, item in enumerate(items):
            yield item
            if number == 0 and description.startswith("Running"):
                action()

    return track


def test_cases_are_ranked_and_a_bad_one_stops_no_other(serial):
    out, table = serial
    assert table.verdict.tolist() == [*["violation"] * 3, "ok", "ok", "error"]
    assert table["sweep.ev.scale"].tolist()[:5] == [2, 1.5, 1, 0.5, 0.1]
    assert "broken.toml is not valid TOML" in table.answer.iloc[-1]
    document = json.loads((out / "overview.json").read_bytes())
    assert (document["verdict"], document["counts"]["violation"]) == ("error", 3)
    for stored in (
        pd.read_csv(out / "overview.csv"),
        pd.read_parquet(out / "overview.parquet"),
        pd.DataFrame(document["cases"]),
    ):
        assert stored[["rank", "case"]].values.tolist() == [*map(list, table.case.items())]


def test_only_the_worst_reports_are_drawn_and_linked(serial):
    out, table = serial
    assert [path.parent.name for path in out.glob("*/report.html")] == [table.folder.iloc[0]]
    assert (out / "overview.html").read_text(encoding="utf-8").count("/report.html") == 1


def test_only_what_is_missing_or_changed_is_redone(tmp_path):
    write_street(tmp_path / "a", name="a")
    write_street(tmp_path / "b", name="b")
    out = tmp_path / "results"  # inside the folder of cases, whose case.toml files are no cases
    first = check(tmp_path, out)
    write_homes(tmp_path / "a")  # the same bytes, written later
    again = check(tmp_path, out)
    assert (first.reused, again.reused) == (0, 2)
    pd.testing.assert_frame_equal(again.table, first.table)

    write_homes(tmp_path / "b", 2 * HOMES_KW)
    changed = check(tmp_path, out)
    assert (changed.reused, changed.table.case.tolist()) == (1, ["b", "a"])
    (out / "a" / "tables" / "events.parquet").write_bytes(b"PAR1 cut short")
    assert check(tmp_path, out).reused == 1
    assert check(tmp_path / "a", out, settings={"limits.max_loading_percent": 200}).reused == 0


def test_a_result_of_other_code_is_redone(tmp_path, monkeypatch):
    case, out = write_street(tmp_path), tmp_path / "results"
    check(case, out)
    monkeypatch.setattr("gridstudy.runs.batch.resuming.fingerprint", lambda: "a later commit")
    assert check(case, out).reused == 0


def test_a_checkout_on_windows_is_the_same_code_and_an_edit_is_not(tmp_path):
    def of(*contents):
        files = [tmp_path / str(number) for number in range(len(contents))]
        for file, content in zip(files, contents, strict=True):
            file.write_bytes(content)
        return digest(files, "3.5")

    assert of(b"a\n", b"b\n") == of(b"b\r\n", b"a\r\n") != of(b"a\n", b"c\n")


def test_a_failed_write_costs_one_case_and_resuming_mends_it(cases, serial, tmp_path, monkeypatch):
    real, calls = Path.write_bytes, []

    def full_once(path, content):
        calls.append(path)
        if len(calls) == 3:
            raise OSError(28, "No space left on device")
        return real(path, content)

    monkeypatch.setattr(Path, "write_bytes", full_once)
    assert check(cases, tmp_path).table.answer.str.contains("No space left").sum() == 1
    assert sum(path.is_dir() for path in tmp_path.iterdir()) == 4
    resumed = check(cases, tmp_path)
    assert resumed.reused == 4
    assert_same_batch(serial, tmp_path, resumed.table)


def test_a_killed_batch_leaves_whole_results_and_resumes(cases, serial, tmp_path):
    # The batch hangs in the middle of writing its third result, and is killed there.
    script = """
import pathlib, sys, time
from gridstudy.cli import main
real, seen = pathlib.Path.write_bytes, []
def hang(path, content):
    seen.append(path.name)
    if seen.count("limits.parquet") == 3:
        print("writing", flush=True)
        time.sleep(600)
    return real(path, content)
pathlib.Path.write_bytes = hang
main(sys.argv[1:])
"""
    command = [sys.executable, "-c", script, "check", cases, "--out", tmp_path, "--jobs", "1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as batch:
        assert batch.stdout.readline().strip() == b"writing"
        batch.kill()
    visible = [path for path in tmp_path.iterdir() if not path.name.startswith(".")]
    assert [gs.load_result(path).verdict for path in visible] == ["ok", "ok"]
    assert len(list(tmp_path.glob(".partial-*"))) == 1
    resumed = check(cases, tmp_path)
    assert resumed.reused == 2
    assert not list(tmp_path.glob(".partial-*"))
    assert_same_batch(serial, tmp_path, resumed.table)


@pytest.mark.parametrize("method", ["spawn", *(["fork"] if sys.platform == "linux" else [])])
def test_processes_give_the_same_tables_although_one_is_killed(
    cases, serial, tmp_path, monkeypatch, method
):
    import multiprocessing

    monkeypatch.setattr("gridstudy.runs.batch.processes._start_method", lambda: method)
    before = set(multiprocessing.active_children())

    def workers():
        return set(multiprocessing.active_children()) - before

    track = after_first_case(lambda: workers().pop().kill())
    assert_same_batch(serial, tmp_path, check(cases, tmp_path, jobs=2, track=track).table)
    assert not workers()


def test_a_cluster_gives_the_same_tables_although_a_worker_is_killed(
    cases, serial, tmp_path, tmp_path_factory
):
    distributed = pytest.importorskip("distributed")
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, protocol="tcp", **loopback) as scheduler:
        address = scheduler.scheduler_address
        command = [sys.executable, "-m", "dask", "worker", address, "--no-nanny", "--nthreads", "1"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command += ["--local-directory", str(tmp_path_factory.mktemp("dask"))]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            deadline = time.monotonic() + 120
            while len(scheduler.scheduler.workers) < 2 and time.monotonic() < deadline:
                time.sleep(0.05)
            listening = [
                connection.laddr.ip
                for pid in (os.getpid(), *(worker.pid for worker in workers))
                for connection in psutil.Process(pid).net_connections()
                if connection.status == psutil.CONN_LISTEN
            ]
            track = after_first_case(workers[0].kill)
            batch = check(cases, tmp_path, scheduler=address, track=track)
            assert (workers[0].wait(10) != 0, workers[1].poll()) == (True, None)
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert set(listening) == {"127.0.0.1"}
    assert_same_batch(serial, tmp_path, batch.table)


def test_a_worker_needs_none_of_the_cases_files(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_worker_folder", lambda: tmp_path)
    case = load(write_street(tmp_path))
    here = jobs.work("street", resolved_keys(case))
    named, files = cluster.worker_paths(inputs_of(case))
    contents = [path.read_bytes() for path in files.values()]
    for path in files.values():
        path.unlink()
    job = ("street", resolved_keys(case), named, list(files))
    assert cluster.work_elsewhere(*job, fingerprint(), *contents) == here
    assert here.files
    assert "same versions" in cluster.work_elsewhere(*job, "other", *contents).message


def test_a_scheduler_that_does_not_answer_is_bad_input(cases, tmp_path, monkeypatch):
    import socket

    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:  # bound and not listening, so the port is ours and refuses
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(gs.InputError, match="No Dask scheduler answers"):
            check(cases, tmp_path, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_a_users_own_overview_is_left_alone(cases, tmp_path):
    (tmp_path / "overview.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(gs.InputError, match="left alone"):
        check(cases, tmp_path)
    assert (tmp_path / "overview.csv").read_text(encoding="utf-8") == "mine"
