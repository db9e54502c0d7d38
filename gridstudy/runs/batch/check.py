"""Run every case of a batch that has no up-to-date result, and rank them all."""

import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridstudy.casefile import checking
from gridstudy.casefile.inputs import file_hash, inputs_of
from gridstudy.casefile.study import Track, no_progress
from gridstudy.errors import GridstudyError, InputError
from gridstudy.report.writing import replace_files
from gridstudy.runs import folders
from gridstudy.runs.batch import overview
from gridstudy.runs.batch.cluster import on_cluster
from gridstudy.runs.batch.jobs import Executor, Job, JobResult, failure, in_this_process
from gridstudy.runs.batch.lock import locked
from gridstudy.runs.batch.plan import Entry, plan
from gridstudy.runs.batch.processes import default_workers, in_processes
from gridstudy.runs.batch.ranking import Row, ranked, row_of_failure, row_of_result
from gridstudy.runs.batch.resuming import current_summary, has_report
from gridstudy.runs.results import load_result, report_page
from gridstudy.runs.runner import RESULT_BYTES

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
    settings: Mapping[str, Any] | Iterable[tuple[str, Any]] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    reports: int,
    track: Track = no_progress,
) -> Batch:
    """Only this process writes, a whole result at a time, so a batch can be ended at any moment.

    The earlier overview goes before the sources and the settings are read, which may be refused.
    """
    if folders.is_result(out):
        raise InputError(f"{out} is the result of one case. Choose another place with --out.")
    if any(map(os.path.isfile, (out, *out.parents))):
        raise InputError(f"{out} cannot be written: a file is in the way. Give --out a folder.")
    with locked(out) as warnings:
        overview.clear_overview(out)
        folders.remove_abandoned_drafts(out)
        folders.check_can_be_made(out / "case")
        entries = plan(sources, dict(settings))
        rows = _settled_rows(entries, out, track)
        reused = sum(bool(row["folder"]) for row in rows.values())
        if due := {n: entry for n, entry in enumerate(entries) if n not in rows}:
            folders.check_disk(out, len(due) * CASE_BYTES + RESULT_BYTES)
            rows |= _new_rows(due, out, _executor(jobs, scheduler, len(due)), track)
        table = ranked([rows.pop(position) for position in range(len(entries))])
        worst = [out / folder for folder in table["folder"] if folder][:reports]
        warnings += [_draw(folder) for folder in track(worst, "Drawing reports", len(worst))]
        overview.write_overview(table, out)
    return Batch(table, reused, tuple(filter(None, warnings)))


def _settled_rows(entries: list[Entry], out: Path, track: Track) -> dict[int, Row]:
    """By position, the cases that need no run: they are faulty, or their result is up to date."""
    rows, hashed = {}, cache(file_hash)
    for position, entry in enumerate(track(entries, "Reading the cases", len(entries))):
        try:
            case, folder = entry.case(), out / entry.folder
            folders.check_destination(folder)
            if not folder.exists():
                continue
            if summary := current_summary(case, folder, hashed):
                rows[position] = row_of_result(entry, summary)
            else:
                folders.check_not_in_use(folder)
        except Exception as error:
            rows[position] = row_of_failure(entry, "error", failure(error).message)
    return rows


def _new_rows(
    due: Mapping[int, Entry], out: Path, executor: Executor, track: Track
) -> dict[int, Row]:
    rows = {}

    def jobs() -> Iterator[Job]:
        for position, entry in due.items():
            try:
                yield _job(position, entry)
            except Exception as error:  # such as a file that is too large, or has gone
                rows[position] = row_of_failure(entry, "error", failure(error).message)

    with closing(executor(jobs())) as outcomes:  # so that no worker outlasts an interrupt
        for job, outcome in track(outcomes, f"Running {len(due):,} cases", len(due)):
            rows[job.position] = _store(due[job.position], job, outcome, out)
    return rows


def _job(position: int, entry: Entry) -> Job:
    case = entry.case()
    return Job(position, entry.stem, checking.resolved_keys(case), inputs_of(case))


def _executor(jobs: int | None, scheduler: str | None, cases: int) -> Executor:
    if scheduler is not None:
        return partial(on_cluster, scheduler)
    workers = min(jobs or default_workers(), cases)
    return in_this_process if workers == 1 else partial(in_processes, workers)


def _store(entry: Entry, job: Job, outcome: JobResult, out: Path) -> Row:
    if not outcome.files:
        return row_of_failure(entry, outcome.verdict, outcome.message)
    try:
        files = {**outcome.files, "case.toml": checking.toml_bytes(job.keys)}
        folders.publish(files, out / entry.folder)
    except InputError as error:
        return row_of_failure(entry, "error", str(error))
    return row_of_result(entry, json.loads(outcome.files[folders.SUMMARY]))


def _draw(folder: Path) -> str:
    """Draw a report unless it is there. Returns what went wrong, if anything."""
    if has_report(folder):
        return ""
    try:
        replace_files({folder / "report.html": report_page(load_result(folder))})
    except Exception as error:  # the ranking holds without it
        cause = error if isinstance(error, GridstudyError) else repr(error)
        return f"The report of {folder.name} could not be drawn: {cause}"
    return ""
