"""The work of one case, in a form that another process or machine can do."""

import traceback
from collections.abc import Callable, Generator, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.casefile.inputs import Input
from gridstudy.errors import GridstudyError, SolveError
from gridstudy.runs.registry import check_case
from gridstudy.runs.runner import compute
from gridstudy.runs.start_up import prepare_for_more_cases


@dataclass(frozen=True)
class Job:
    """A resolved case, with the files that it names by dotted key."""

    position: int
    name: str
    keys: Mapping[str, Any]
    inputs: Mapping[str, Input]


@dataclass(frozen=True)
class JobResult:
    """The files of a result, or else why there is none."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    verdict: str = "error"
    message: str = ""


Outcomes = Generator[tuple[Job, JobResult], None, None]
Executor = Callable[[Iterable[Job]], Outcomes]


def work(name: str, keys: Mapping[str, Any]) -> JobResult:
    """Run a case. Whatever goes wrong stays with this case."""
    try:
        return JobResult(compute(check_case(keys, Path(name)), name))
    except Exception as error:
        return failure(error)


def failure(error: Exception) -> JobResult:
    """The outcome of a case that raised this error."""
    if isinstance(error, GridstudyError):
        verdict = "unsolved" if isinstance(error, SolveError) else "error"
        return JobResult(verdict=verdict, message=str(error))
    place = traceback.extract_tb(error.__traceback__)[-1]
    return JobResult(
        message=f"Unexpected {type(error).__name__} in {Path(place.filename).name}, line "
        f"{place.lineno}: {error}. Use gridstudy run on this case for the details."
    )


def in_this_process(jobs: Iterable[Job]) -> Outcomes:
    """One case after the other."""
    for job in jobs:
        yield job, work(job.name, job.keys)
        prepare_for_more_cases()
