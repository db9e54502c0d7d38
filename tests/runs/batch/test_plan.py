import json
import os
import re
import tomllib
from pathlib import Path

import pytest

from gridstudy import InputError
from gridstudy.cli.ranking import show_batch
from gridstudy.report.spreadsheet import csv_bytes
from gridstudy.runs.batch.check import Batch
from gridstudy.runs.batch.overview import write_overview
from gridstudy.runs.batch.plan import Entry, plan
from gridstudy.runs.batch.ranking import ranked, row_of_failure
from gridstudy.runs.batch.sweep import variants
from gridstudy.runs.parquet import parquet_bytes, read_parquet
from tests.studies.street import write_street


def sweep(text, folder=Path()):
    return variants(tomllib.loads(text), folder / "case.toml")


def test_a_sweep_is_every_combination_of_lists_ranges_and_files(tmp_path):
    for name in ("b.json", "a.json", "a.csv"):
        (tmp_path / name).touch()
    text = 'ev.count = [1, 2]\n"network.file" = "*.json"\nseed = { from = 1, to = 5, step = 4 }'
    assert sweep(text, tmp_path) == [
        {"ev.count": count, "network.file": file, "seed": seed}
        for count in (1, 2)
        for file in ("a.json", "b.json")
        for seed in (1, 5)
    ]


def test_values_that_belong_together_stay_together():
    assert sweep("together = [{ a.x = 1, b = 2 }, { a.x = 3, b = 4 }]\nseed = [7]") == [
        {"a.x": 1, "b": 2, "seed": 7},
        {"a.x": 3, "b": 4, "seed": 7},
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "needs keys"),
        ("ev = {}", "sweep.ev needs"),
        ("seed = 3", "needs a list"),
        ("seed = []", "needs a list"),
        ("seed = { from = 5, to = 1 }", "rise"),
        ("seed = { from = 0, to = 9000000000000000000 }", "limit of 100,000"),
        ("a = { from = 1, to = 99999 }\nb = { from = 1, to = 99999 }", "9,999,800,001 cases"),
        ('"network.file" = "absent/*.json"', "no file matches"),
        ("seed = [1]\ntogether = [{ a = 1 }, { seed = 2 }]", "sets seed twice"),
        ('"ev.count" = [1]\nev.count = [2]', "sets ev.count twice"),
        ("ev.count = [1]\ntogether = [{ ev = { count = 2 } }]", "sets ev.count twice"),
        ('ev = [{ count = 1 }]\n"ev.count" = [2]', "sets ev.count twice"),
        ('network.name = ["a"]\nnetwork.file = ["b"]', "sets network.file twice"),
    ],
)
def test_a_faulty_sweep_is_refused_at_once(text, cause):
    with pytest.raises(InputError, match=cause):
        sweep(text)


def test_every_case_gets_a_folder_of_its_own(tmp_path):
    write_street(tmp_path / "north")
    write_street(tmp_path / "south")
    write_street(tmp_path, '[sweep]\ntitle = ["a/b", "a:b", "A:b", "../..", "a/b"]', "swept")
    entries = plan([tmp_path, tmp_path / "north" / "street.toml", "feeder_year"], {})
    assert [entry.name for entry in entries[:2]] == ["north/street", "south/street"]
    folders = {entry.folder.casefold() for entry in entries}
    assert len(folders) == len(entries) == 7
    assert not any(set(folder) & set("/\\:") for folder in folders)


def test_a_pattern_that_the_shell_left_is_expanded(tmp_path):
    for name in ("north", "south"):
        write_street(tmp_path / name, name=name)
    for pattern in ("*/*.toml", "*th", "**/*.toml", "**", "*/*", "???th/**/*.toml"):
        assert [entry.name for entry in plan([tmp_path / pattern], {})] == ["north", "south"]


def test_a_file_name_outside_the_locales_encoding_can_be_stored():
    entry = Entry("stra\udcc3\udc9fe", Path("case.toml"))
    row = row_of_failure(entry, "error", f"{entry.stem} cannot be read")
    assert read_parquet(parquet_bytes(ranked([row]))).case.tolist() == ["straße"]


def test_a_key_that_is_set_is_no_longer_swept(tmp_path):
    case = write_street(tmp_path, "[sweep]\nseed = [1, 2]\nev.scale = [1, 2]")
    cases = [entry.case() for entry in plan([case], {"seed": 9})]
    assert [(case.seed, case.ev.scale) for case in cases] == [(9, 1), (9, 2)]


def test_a_network_that_is_set_wins_over_swept_files(tmp_path):
    case = write_street(tmp_path, '[sweep]\n"network.file" = "*.json"')
    [entry] = plan([case], {"network.name": "lv_feeder"})
    assert entry.case().network.name == "lv_feeder"


def link(path, target):
    try:
        path.symlink_to(target, target_is_directory=path.suffix != ".toml")
    except OSError:
        pytest.skip("this user may not make links")
    if not path.is_symlink():
        pytest.skip("Wine reports success, and makes no link")


@pytest.mark.parametrize("pattern", ["", "**/*.toml", "**"])
def test_cases_at_any_depth_and_behind_links_are_found_once(tmp_path, pattern):
    cases = write_street(tmp_path / "cases", name="top").parent
    write_street(cases / "a" / "b", name="deep")
    write_street(tmp_path / "shared", name="linked")
    result = write_street(cases / "results" / "top", name="case").parent
    (result / "summary.json").write_text('{"format": 1, "verdict": "ok", "versions": {}}', "utf-8")
    for name, target in {"south": "../shared", "again": "../shared", "x": ".", "y": "."}.items():
        link(cases / name, target)
    assert sorted(e.name for e in plan([cases / pattern], {})) == ["deep", "linked", "top"]
    assert len(sweep('file = "**/grid.json"', cases)) == 4


def test_a_linked_case_file_reads_the_inputs_beside_it_or_else_those_of_its_target(tmp_path):
    template = write_street(tmp_path / "template")
    for name in ("north", "south"):
        write_street(tmp_path / name).unlink()
        link(tmp_path / name / "street.toml", template)
    link(tmp_path / "chosen.toml", template)
    nets = {entry.name: entry.case().network.file.parent.name for entry in plan([tmp_path], {})}
    assert nets == {f"{name}/street": name for name in ("template", "north", "south")}


@pytest.mark.parametrize("missing", ["grid.json", "homes.csv"])
def test_a_linked_case_file_that_lacks_one_of_its_inputs_is_an_error(tmp_path, missing):
    template = write_street(tmp_path / "template")
    write_street(tmp_path / "south").unlink()
    link(tmp_path / "south" / "street.toml", template)
    (tmp_path / "south" / missing).unlink()
    south, _ = plan([tmp_path], {})
    with pytest.raises(InputError, match=f"south.{missing} does not exist"):
        south.case()


def test_an_empty_argument_is_not_the_working_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(write_street(tmp_path).parent)
    with pytest.raises(InputError, match="is empty"):
        plan([""], {})
    assert [entry.name for entry in plan(["."], {})] == ["street"]


@pytest.mark.parametrize("name", ["south", "2024.1", "St.Gallen", "feeders.v2"])
@pytest.mark.parametrize("pattern", ["", "*", "*/*.toml", "*/street.toml", "**/*.toml", "**"])
def test_a_link_to_a_folder_that_has_gone_is_an_error(tmp_path, pattern, name):
    write_street(tmp_path / "north")
    link(tmp_path / name, "unmounted")
    link(tmp_path / "notes.txt", "removed.txt")
    found = {entry.file.name: entry.error for entry in plan([tmp_path / pattern], {})}
    assert "link to nothing" in found.pop(name)
    assert found == {"street.toml": ""}
    assert "link to nothing" in plan([tmp_path / name], {})[0].error


@pytest.mark.parametrize("pattern", ["*/grid.json", "**/*.json"])
def test_a_sweep_over_a_folder_that_has_gone_has_a_faulty_case(tmp_path, pattern):
    case = write_street(tmp_path / "north", f'[sweep]\n"network.file" = "../{pattern}"')
    link(tmp_path / "south", "unmounted")
    north, south = plan([case], {})
    assert north.case().network.file.name == "grid.json"
    with pytest.raises(InputError, match="does not exist"):
        south.case()


@pytest.mark.parametrize("pattern", ["", "*/*.toml", "*/street.toml", "**/*.toml"])
def test_a_folder_that_cannot_be_read_is_an_error(tmp_path, monkeypatch, pattern):
    def refusing(call):  # permissions do not bind an administrator
        def refused(path):
            if "south" in path.parts:
                raise PermissionError(13, os.strerror(13))
            return call(path)

        return refused

    for name in ("north", "south"):
        write_street(tmp_path / name)
    for name in ("iterdir", "lstat"):
        monkeypatch.setattr(Path, name, refusing(getattr(Path, name)))
    [entry] = plan([tmp_path / pattern], {})
    assert "south cannot be read" in entry.error


def test_a_pattern_takes_a_suffix_in_capitals_and_hidden_files_only_if_asked(tmp_path):
    for name in ("a.json", "b.JSON", ".c.json"):
        (tmp_path / name).touch()
    assert sweep('file = "*.json"', tmp_path) == [{"file": "a.json"}, {"file": "b.JSON"}]
    assert sweep('file = ".*.json"', tmp_path) == [{"file": ".c.json"}]


def test_a_sweep_takes_no_earlier_result_for_input(tmp_path):
    own = ["out/a/added.json", "overview.json", "summary.json", "tables/load.parquet"]
    written = ["out/.gridstudy.lock", "out/overview.json", "out/a/tables/events.parquet"]
    for name in (*own, *written):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("{}", "utf-8")
    summary = '{"format": 1, "verdict": "ok", "versions": {}}'
    (tmp_path / "out/a/summary.json").write_text(summary, "utf-8")
    assert [each["file"] for each in sweep('file = "**/*.*"', tmp_path)] == own
    assert len(sweep('file = "out/*/tables/events.parquet"', tmp_path)) == 1


@pytest.mark.parametrize("stem", [".", "..", "a.", "a ", "overview.csv", ".gridstudy.lock"])
def test_no_name_leads_out_of_its_folder_or_onto_the_batchs_files(stem):
    assert re.fullmatch(r"[a-z][a-z.]*-[0-9a-f]{8}", Entry(stem, Path("a.toml")).folder)


def test_cases_that_only_read_alike_are_both_run(tmp_path):
    entries = plan([write_street(tmp_path, '[sweep]\ntitle = [1, "1", 1]')], {})
    assert [entry.name for entry in entries] == ["street (title=1)", "street (title=1) #2"]


def test_a_swept_table_replaces_no_key_that_is_swept_or_set_within_it(tmp_path):
    text = '[sweep]\n"limits.min_vm_pu" = [0.8]\nlimits = [{ max_loading_percent = 70 }]'
    [entry] = plan([write_street(tmp_path, text)], {"limits.max_vm_pu": 1.2})
    limits = entry.case().limits
    assert (limits.min_vm_pu, limits.max_loading_percent, limits.max_vm_pu) == (0.8, 70, 1.2)


def test_a_long_overview_is_what_one_call_of_each_encoder_gives(tmp_path):
    entries = [Entry("a", Path("a.toml"), swept={"seed": seed}) for seed in range(450)]
    table = ranked([row_of_failure(entry, "error", "=one\n    null") for entry in entries])
    write_overview(table, tmp_path)
    assert (tmp_path / "overview.csv").read_bytes() == csv_bytes(table)
    text = (tmp_path / "overview.json").read_text("ascii")
    assert text == json.dumps(json.loads(text), indent=2) + "\n"
    assert [case["sweep.seed"] for case in json.loads(text)["cases"]] == list(range(450))


def test_a_log_has_each_case_on_one_line(capsys):
    entry = Entry("street", Path("a.toml"), swept={"network.file": "feeders/" * 12 + "grid.json"})
    show_batch(Batch(ranked([row_of_failure(entry, "error", "")]), 0, ()), Path())
    assert re.search(rf"{re.escape(entry.name)} +error", capsys.readouterr().out)
