import errno
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from gridstudy.cli import main
from gridstudy.report import images
from tests.studies.format_1 import stored
from tests.studies.running import load
from tests.studies.street import HOMES_KW, INDEX, SESSIONS, write_homes, write_street

pytestmark = pytest.mark.usefixtures("figures_rendered_once")


@pytest.fixture
def gridstudy(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_street(tmp_path)

    def command(line):
        with pytest.raises(SystemExit) as exit_:
            main(line.split())
        return exit_.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def without_figures(monkeypatch):
    monkeypatch.setattr(images, "sharpest", lambda figure: ("image/png", b""))


def test_help_and_list_load_no_heavy_library():
    script = """
import sys
from gridstudy.cli import app
for arguments in (["--help"], ["check", "--help"], ["list"]):
    app(arguments, standalone_mode=False)
assert not {"numpy", "pandas", "pandapower", "numba"} & sys.modules.keys()
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, encoding="utf-8", check=True
    )
    for words in ("inspect", "--scheduler", "feeder_year", "substation_year", "nordic32_day"):
        assert words in done.stdout


@pytest.mark.usefixtures("without_figures")
def test_run_prints_the_answer_and_the_report_and_a_violation_is_a_finding(gridstudy):
    code, out, _ = gridstudy("run street.toml --set title=[bold]x")
    assert code == 0
    assert out.startswith("[bold]x\nLimits exceeded.")
    assert Path(out.splitlines()[-1].removeprefix("Report: ")).samefile(
        "results/street/report.html"
    )
    assert gridstudy("run street --set ev.scale=500")[0] == 3


@pytest.mark.parametrize(
    ("homes", "options", "named"),
    [
        (HOMES_KW.rename(columns={"Far": "Shed"}), "", "Shed"),
        (HOMES_KW.assign(Far=HOMES_KW.Far.mask(INDEX.hour == 4)), "", "Far"),
        (HOMES_KW, "--set limits.max_loding_percent=80", "max_loding_percent"),
        (HOMES_KW, "--set seed", "key=value"),
        (HOMES_KW, "--set sweep.seed=[1]", "gridstudy check"),
        (HOMES_KW, "--out homes.csv", "homes.csv"),
    ],
)
def test_bad_input_is_named_and_exits_with_2(gridstudy, homes, options, named):
    write_homes(Path(), homes)
    code, out, error = gridstudy(f"run street.toml {options}")
    assert (code, out) == (2, "")
    assert named in error
    assert "Traceback" not in error
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        ("--set ev.scale=0.1", 0),
        ("", 1),
        ("--set sweep.ev.scale=[1,500]", 3),
        ("absent.toml --set ev.scale=500", 2),
    ],
)
def test_check_exits_with_the_worst_outcome(gridstudy, arguments, code):
    found, out, _ = gridstudy(f"check street.toml {arguments} --jobs 1 --reports 0 --json")
    assert found == code
    assert code != 3 or [case["verdict"] for case in json.loads(out)["cases"]] == [
        "unsolved",
        "violation",
    ]
    assert json.loads(out)["verdict"] == ["ok", "violation", "error", "unsolved"][code]


def test_check_shows_a_ranking_and_the_cause_of_each_error(gridstudy):
    _, out, error = gridstudy("check street.toml stret.toml --reports 0")
    assert 'line "Second"' in out
    assert "1 could not be run and 1 beyond limits" in out
    assert 'Did you mean "street.toml"' in error


@pytest.mark.parametrize("suffix", ["html", "md", "xlsx"])
def test_report_draws_a_stored_result(gridstudy, suffix):
    stored.unpack(Path("stored"), "hosting_capacity")
    assert gridstudy(f"report stored/hosting_capacity --format {suffix}")[0] == 0
    assert Path(f"stored/hosting_capacity/report.{suffix}").stat().st_size > 1000


def test_new_copies_a_bundled_case_and_overwrites_nothing(gridstudy):
    assert gridstudy("new mine --from substation_year")[0] == 0
    assert load("mine.toml") == load("substation_year")
    assert gridstudy("new mine")[0] == 2
    assert 'Did you mean "feeder_year"' in gridstudy("new other --from feeder_yaer")[2]


def test_inspect_shows_how_a_file_is_read(gridstudy):
    code, out, _ = gridstudy("inspect sessions.csv --timezone Europe/Amsterdam")
    assert code == 0
    assert all(words in out for words in ("arrival", "Europe/Amsterdam", "55"))
    assert gridstudy("inspect absent.csv")[0] == 2
    assert gridstudy("inspect sessions.csv --set dayfrist=true")[0] == 2


def lose_a_departure():
    """Of the car that overloads the street."""
    Path("sessions.csv").write_text(SESSIONS.replace("2019-01-07 23:00", ""), encoding="utf-8")


def test_an_unfounded_pass_exits_with_4_until_it_is_accepted(gridstudy, without_figures):
    lose_a_departure()
    code, out, _ = gridstudy("check street.toml --json --reports 0")
    batch = json.loads(out)
    assert (code, batch["verdict"], batch["counts"]["inconclusive"]) == (4, "inconclusive", 1)
    code, out, _ = gridstudy("run street.toml --out one")
    assert code == 0
    assert "Inconclusive" in out
    accept = json.dumps(batch["cases"][0]["caveats"].split(), separators=(",", ":"))
    assert gridstudy(f"check street.toml --strict --set accept={accept}")[0] == 0
    assert "(accepted)" in Path("results/street/report.html").read_text(encoding="utf-8")


def test_4_only_ever_replaces_a_0(gridstudy):
    lose_a_departure()
    write_street(Path("whole"), name="whole")
    code, out, _ = gridstudy("check street.toml whole/whole.toml --json --reports 0 --jobs 1")
    assert code == 1
    assert [case["verdict"] for case in json.loads(out)["cases"]] == ["violation", "inconclusive"]


def test_strict_fails_a_qualified_pass_and_no_plain_one(gridstudy):
    fits = "check street.toml --reports 0 --set ev.scale=0.1"
    assert gridstudy(f"{fits} --strict")[0] == 0
    assert gridstudy(f"{fits} --set method=dc")[0] == 0
    code, _, errors = gridstudy(f"{fits} --set method=dc --strict")
    assert code == 4
    assert "voltages_not_checked" in errors


def test_a_mistyped_code_is_refused_with_the_right_one(gridstudy):
    code, _, errors = gridstudy('run street.toml --set accept=["unrated_branch"]')
    assert code == 2
    assert 'Did you mean "unrated_branches"?' in errors


def test_a_batch_in_which_no_case_runs_tells_the_cause_and_writes_its_overview(gridstudy):
    code, _, errors = gridstudy("check street.toml --strict --set ev.cuont=1")
    assert (code, "Traceback" in errors) == (2, False)
    assert 'Did you mean "count"' in errors
    assert "cuont" in Path("results/overview.html").read_text(encoding="utf-8")


def test_a_batch_that_is_refused_leaves_no_earlier_overview(gridstudy):
    assert gridstudy("check street.toml --reports 0 --set ev.scale=0.1")[0] == 0
    assert gridstudy("check street.toml --set ev.scale")[0] == 2
    assert not list(Path("results").glob("overview.*"))


@pytest.mark.parametrize("options", ["", "--json", "--help"])
def test_a_reader_that_has_left_does_not_change_the_exit_code(gridstudy, monkeypatch, options):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w", encoding="utf-8") as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert gridstudy(f"check street.toml --reports 0 --set ev.scale=0.1 {options}")[0] == 0


def test_output_that_is_lost_on_a_full_disk_exits_with_2(gridstudy, monkeypatch):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        code, _, errors = gridstudy("list")
    assert (code, "No space left" in errors) == (2, True)


@pytest.mark.parametrize("fault", [EOFError(), BrokenPipeError(errno.EPIPE, "Broken pipe")])
def test_no_fault_exits_with_the_code_of_a_violation(gridstudy, monkeypatch, fault):
    def fail():
        raise fault

    monkeypatch.setattr("gridstudy.runs.catalogue.bundled_cases", fail)
    assert gridstudy("list")[0] == 2
