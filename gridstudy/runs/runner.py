"""Run a case and store what it found."""

import json
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.casefile import checking
from gridstudy.casefile.inputs import inputs_of
from gridstudy.casefile.study import Case, Log, Track, no_progress
from gridstudy.casefile.verdict import judge
from gridstudy.errors import DataWarning, InputError, advice_in_toml
from gridstudy.runs import folders
from gridstudy.runs.catalogue import find_case
from gridstudy.runs.closing import ACCOUNTS
from gridstudy.runs.folders import SUMMARY
from gridstudy.runs.parquet import json_scalar, parquet_bytes
from gridstudy.runs.registry import check_case, find_study
from gridstudy.runs.results import StudyResult, checksum, report_page, result_from_files
from gridstudy.runs.settings import with_settings
from gridstudy.runs.toml_text import read_toml
from gridstudy.runs.versions import fingerprint, versions

RESULT_BYTES = 20_000_000  # more than a result and its report take, short of millions of events
_EVENT_COLUMNS = "kind element element_id name start end duration worst worst_time limit unit phase"


def run_case(
    path: str | Path, *, out: str | Path | None = None, settings: Mapping[str, Any] | None = None
) -> StudyResult:
    """Run a case, and write its result folder with an HTML report.

    Parameters
    ----------
    path
        A case file, or the name of a bundled case.
    out
        The result folder; by default `results/<case>`. Only an earlier result is replaced.
    settings
        Values that replace the file's, by dotted key: ``{"ev.count": 20}``. A path is relative
        to the case file.
    """
    return run_tracked(path, out, settings or {}, no_progress)


def run_tracked(
    path: str | Path, out: str | Path | None, settings: Mapping[str, Any], track: Track
) -> StudyResult:
    """`run_case`, with its long loops passed through `track`."""
    file = find_case(path)
    keys = with_settings(read_toml(file), settings)
    if "sweep" in keys:
        raise InputError(f"{file} declares a sweep, so it is many cases. Use gridstudy check.")
    case = check_case(keys, file)
    folder = Path("results", folders.folder_name(file.stem)) if out is None else Path(out)
    folders.check_destination(folder)
    folders.check_can_be_made(folder)
    folders.check_not_in_use(folder)
    folders.check_disk(folder, RESULT_BYTES)
    files = {
        **compute(case, file.stem, track),
        "case.toml": checking.toml_bytes(checking.resolved_keys(case)),
    }
    # The report is drawn from the stored form, so that a later redraw gives the same.
    result = result_from_files(files, folder)
    for _ in track([None], "Drawing the report", 1):
        files["report.html"] = report_page(result)
    folders.publish(files, folder)
    return result


def compute(case: Case, name: str, track: Track = no_progress) -> dict[str, bytes]:
    """Run a study, and return the summary and the tables as the bytes of their files."""
    code, inputs = fingerprint(), inputs_of(case)
    before = {key: given.state() for key, given in inputs.items()}
    log = Log(track)
    with warnings.catch_warnings(), advice_in_toml():
        warnings.simplefilter("ignore", DataWarning)  # the log holds the same sentences
        try:
            findings = find_study(case.study).run(case, log)
        except MemoryError:
            raise InputError(
                f"{name} ran out of memory. Shorten the period or lengthen the step."
            ) from None
    for key, given in inputs_of(case).items():
        if given.state() != before[key]:
            raise InputError(
                f"{given.path} changed while the case ran, so its result is not kept. Run it again."
            )
    log.notes = [note for note in log.notes if note not in log.synthetic]  # said once is enough
    tables = {
        "events": pd.DataFrame(columns=_EVENT_COLUMNS.split()),
        **log.tables,
        **findings.tables,
    }
    if log.accounts:
        tables[ACCOUNTS] = pd.DataFrame(list(log.accounts.values()))
    names = {table: re.sub(r"[^\w.-]", "_", table) + ".parquet" for table in tables}
    summary = {
        "format": checking.FORMAT,
        "study": case.study,
        "title": case.title or name,
        **judge(findings, log.caveats(), case.accept),
        "figures": {**log.figures, **findings.figures},
        **{
            heading: list(dict.fromkeys(getattr(log, heading)))
            for heading in ("assumptions", "synthetic", "notes", "unchecked")
        },
        "pandapower_difference_pu": log.pandapower_difference_pu,
        "tables": names,
        "inputs": {k: {"name": inputs[k].path.name, "sha256": before[k].sha256} for k in inputs},
        "versions": versions(),
        "fingerprint": code,
    }
    files = {f"tables/{names[table]}": parquet_bytes(frame) for table, frame in tables.items()}
    if findings.net_json:
        files[folders.NET] = findings.net_json.encode("utf-8")
    summary = _as_json_reads_it(summary)
    summary["checksum"] = checksum(summary, files.values())
    return {SUMMARY: f"{json.dumps(summary, indent=2)}\n".encode("ascii"), **files}


def strict_json(value: Any) -> str:
    """JSON that any parser reads: NaN and infinity become null."""
    return json.dumps(_as_json_reads_it(value), indent=2) + "\n"


def _as_json_reads_it(value: Any) -> Any:
    loose = checking.readable(json.dumps(value, default=json_scalar, ensure_ascii=False))
    return json.loads(loose, parse_constant=lambda _: None)
