"""The work of one case, in a form that another process or machine can do."""

import tempfile
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.errors import GridstudyError, SolveError
from gridstudy.studies.casefile import check_case
from gridstudy.studies.runner import compute, versions
from gridstudy.studies.settings import with_settings

# A result is stale, and a worker unfit, if one of these differs.
DECISIVE_PACKAGES = ("gridstudy", "pandapower")


@dataclass(frozen=True)
class Job:
    """A resolved case, with the files that it names by dotted key."""

    position: int
    name: str
    keys: Mapping[str, Any]
    inputs: Mapping[str, Path]


@dataclass(frozen=True)
class Outcome:
    """The files of a result, or else why there is none."""

    files: Mapping[str, bytes] = field(default_factory=dict)
    verdict: str = "error"
    message: str = ""


Executor = Callable[[Iterable[Job]], Iterator[tuple[Job, Outcome]]]


def decisive_versions(known: Mapping[str, str]) -> dict[str, str | None]:
    return {name: known.get(name) for name in DECISIVE_PACKAGES}


def work(name: str, keys: Mapping[str, Any]) -> Outcome:
    """Run a case. Whatever goes wrong stays with this case."""
    try:
        return Outcome(compute(check_case(keys, Path(name)), name))
    except GridstudyError as error:
        verdict = "unsolved" if isinstance(error, SolveError) else "error"
        return Outcome(verdict=verdict, message=str(error))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Outcome(
            message=f"Unexpected {type(error).__name__} in {Path(place.filename).name}, line "
            f"{place.lineno}: {error}. Use gridstudy run on this case for the details."
        )


def work_elsewhere(
    name: str,
    keys: Mapping[str, Any],
    file_names: Mapping[str, str],
    wanted: Mapping[str, str | None],
    *contents: bytes,
) -> Outcome:
    """Run a case on a machine that has none of its files, from their contents."""
    if (found := decisive_versions(versions())) != wanted:
        return Outcome(message=f"A worker has {found}, not {wanted}. Install the same versions.")
    with tempfile.TemporaryDirectory(prefix="gridstudy-") as scratch:
        paths: dict[str, Path] = {}
        for (key, file_name), content in zip(file_names.items(), contents, strict=True):
            paths[key] = Path(scratch, str(len(paths)), file_name).resolve()
            paths[key].parent.mkdir()
            paths[key].write_bytes(content)
        outcome = work(name, with_settings(keys, {key: str(path) for key, path in paths.items()}))
    message = outcome.message
    for path in paths.values():
        message = message.replace(str(path), path.name)
    return Outcome(outcome.files, outcome.verdict, message)


def in_this_process(jobs: Iterable[Job]) -> Iterator[tuple[Job, Outcome]]:
    """One case after the other."""
    for job in jobs:
        yield job, work(job.name, job.keys)
