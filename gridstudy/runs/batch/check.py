"""Run every case of a batch that has no up-to-date result, and rank them all."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.casefile import checking
from gridstudy.casefile.inputs import file_hash, inputs_of
from gridstudy.casefile.study import Case, Track, no_progress
from gridstudy.errors import GridstudyError, InputError
from gridstudy.runs import folders
from gridstudy.runs.batch import overview
from gridstudy.runs.batch.cluster import on_cluster
from gridstudy.runs.batch.jobs import Executor, Job, JobResult, in_this_process
from gridstudy.runs.batch.plan import Entry, plan
from gridstudy.runs.batch.processes import default_workers, in_processes
from gridstudy.runs.folders import check_disk
from gridstudy.runs.results import load_result, read_summary, report_page
from gridstudy.runs.runner import RESULT_BYTES
from gridstudy.runs.versions import fingerprint

CASE_BYTES = 500_000  # a year without its report


@dataclass(frozen=True)
class Batch:
    """The ranked table, how many results were reused, and reports that could not be drawn."""

    table: pd.DataFrame
    reused: int
    warnings: tuple[str, ...]


def check_cases(
    sources: Sequence[str | Path],
    out: Path,
    *,
    settings: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    reports: int,
    track: Track = no_progress,
) -> Batch:
    """Only this process writes, a whole result at a time, so a batch can be ended at any moment."""
    entries = plan(sources, settings or {})
    _prepare(out)
    rows, hashed = dict[int, overview.Row](), cache(file_hash)
    for position, entry in enumerate(track(entries, "Reading the cases", len(entries))):
        if row := _settled(entry, out / entry.folder, hashed):
            rows[position] = row
    reused = sum(bool(row["folder"]) for row in rows.values())
    due = [position for position in range(len(entries)) if position not in rows]
    check_disk(out, len(due) * CASE_BYTES + RESULT_BYTES)

    def due_jobs() -> Iterator[Job]:
        for position in due:
            try:
                yield _job(position, entries[position])
            except InputError as error:  # a file has gone since the case was read
                rows[position] = overview.row_of_failure(entries[position], "error", str(error))

    if due:
        outcomes = _executor(jobs, scheduler, len(due))(due_jobs())
        for job, outcome in track(outcomes, f"Running {len(due):,} cases", len(due)):
            rows[job.position] = _store(entries[job.position], job, outcome, out)
    table = overview.ranked([rows[position] for position in range(len(entries))])
    worst = [out / folder for folder in table["folder"] if folder][:reports]
    warnings = [_draw(folder) for folder in track(worst, "Drawing reports", len(worst))]
    overview.write_overview(table, out)
    return Batch(table, reused, tuple(filter(None, warnings)))


def _prepare(out: Path) -> None:
    if folders.is_result(out):
        raise InputError(f"{out} is the result of one case. Choose another place with --out.")
    with folders.writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        overview.clear_overview(out)
        folders.remove_abandoned_drafts(out)


def _settled(entry: Entry, folder: Path, hashed: Callable[[Path], str]) -> overview.Row | None:
    """The row of a case that needs no run: it is faulty, or its result is up to date."""
    try:
        case = entry.case()
        folders.check_destination(folder)
        summary = _current_summary(case, folder, hashed)
    except InputError as error:
        return overview.row_of_failure(entry, "error", str(error))
    return None if summary is None else overview.row_of_result(entry, summary)


def _current_summary(
    case: Case, folder: Path, hashed: Callable[[Path], str]
) -> dict[str, Any] | None:
    wanted = checking.toml_bytes(checking.resolved_keys(case))
    try:
        summary = read_summary(folder)
        stored = {key: file["sha256"] for key, file in summary["inputs"].items()}
        current = (
            (folder / "case.toml").read_bytes() == wanted
            and summary["fingerprint"] == fingerprint()
            and stored == {key: given.sha256(hashed) for key, given in inputs_of(case).items()}
            and all(_is_whole(folder / "tables" / file) for file in summary["tables"].values())
        )
    except (InputError, OSError, KeyError):
        return None
    return summary if current else None


def _is_whole(parquet: Path) -> bool:
    """A Parquet file ends in its mark, which a power cut may have kept from the disk."""
    with parquet.open("rb") as file:
        file.seek(-4, 2)
        return file.read() == b"PAR1"


def _job(position: int, entry: Entry) -> Job:
    case = entry.case()
    return Job(position, entry.stem, checking.resolved_keys(case), inputs_of(case))


def _executor(jobs: int | None, scheduler: str | None, cases: int) -> Executor:
    if scheduler is not None:
        return partial(on_cluster, scheduler)
    workers = min(jobs or default_workers(), cases)
    return in_this_process if workers == 1 else partial(in_processes, workers)


def _store(entry: Entry, job: Job, outcome: JobResult, out: Path) -> overview.Row:
    if not outcome.files:
        return overview.row_of_failure(entry, outcome.verdict, outcome.message)
    try:
        files = {**outcome.files, "case.toml": checking.toml_bytes(job.keys)}
        folders.publish(files, out / entry.folder)
    except InputError as error:
        return overview.row_of_failure(entry, "error", str(error))
    return overview.row_of_result(entry, json.loads(outcome.files[folders.SUMMARY]))


def _draw(folder: Path) -> str:
    """Draw a report unless it is there. Returns what went wrong, if anything."""
    if (folder / "report.html").is_file():
        return ""
    try:
        folders.replace_file(folder / "report.html", report_page(load_result(folder)))
    except Exception as error:  # the ranking holds without it
        cause = error if isinstance(error, GridstudyError) else repr(error)
        return f"The report of {folder.name} could not be drawn: {cause}"
    return ""
