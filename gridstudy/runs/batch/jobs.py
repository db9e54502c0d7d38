"""The work of one case, in a form that another process or machine can do."""

import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.casefile.inputs import Input
from gridstudy.errors import GridstudyError, SolveError
from gridstudy.runs.registry import check_case
from gridstudy.runs.runner import compute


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


Executor = Callable[[Iterable[Job]], Iterator[tuple[Job, JobResult]]]


def work(name: str, keys: Mapping[str, Any]) -> JobResult:
    """Run a case. Whatever goes wrong stays with this case."""
    try:
        return JobResult(compute(check_case(keys, Path(name)), name))
    except GridstudyError as error:
        verdict = "unsolved" if isinstance(error, SolveError) else "error"
        return JobResult(verdict=verdict, message=str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return JobResult(
            message=f"Unexpected {type(error).__name__} in {Path(place.filename).name}, line "
            f"{place.lineno}: {error}. Use gridstudy run on this case for the details."
        )


def in_this_process(jobs: Iterable[Job]) -> Iterator[tuple[Job, JobResult]]:
    """One case after the other."""
    for job in jobs:
        yield job, work(job.name, job.keys)
