"""Run jobs on a Dask cluster. Inputs travel with the jobs and results come back as bytes."""

import os
import tempfile
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from gridstudy.casefile.inputs import Input
from gridstudy.errors import InputError
from gridstudy.extras import from_extra
from gridstudy.runs.batch.jobs import Job, JobResult, Outcomes, work
from gridstudy.runs.settings import with_settings
from gridstudy.runs.versions import fingerprint, versions

CONNECT_SECONDS = 10
WORKER_SECONDS = 300
JOBS_PER_THREAD = 2
FILES_KEPT = 256
_RESUME = "Finished cases are kept: the same command resumes."


def on_cluster(address: str, jobs: Iterable[Job]) -> Outcomes:
    """Each job with its outcome, as they finish. Dask gives a lost worker's jobs to the others."""
    distributed = from_extra("cluster", "--scheduler")
    with _connect(distributed, address) as client:
        upload = lru_cache(FILES_KEPT)(partial(_upload, client))
        waiting, running = iter(jobs), dict[Any, Job]()
        while True:
            most_running = JOBS_PER_THREAD * _threads(client, address) + 1
            while len(running) < most_running and (job := next(waiting, None)):
                try:
                    running[_submit(client, job, upload)] = job
                except (OSError, ValueError) as error:
                    yield job, JobResult(message=f"An input cannot be sent: {error}.")
            if not running:
                return
            for future in _finished(distributed, list(running), address):
                yield running.pop(future), _outcome(distributed, future, address)


def worker_paths(inputs: Mapping[str, Input]) -> tuple[dict[str, str], dict[str, Path]]:
    """The relative path that each key gives on a worker, and the file that goes to each path.

    The files of a network refer to each other, so they keep their places among each other.
    """
    groups: dict[str, dict[str, Input]] = {}
    for key, given in inputs.items():
        groups.setdefault("network" if key.startswith("network.") else key, {})[key] = given
    named, files = dict[str, str](), dict[str, Path]()
    for number, group in enumerate(groups.values()):
        paths = [path for given in group.values() for path in (given.path, *given.files)]
        top = os.path.commonpath([Path(os.path.normpath(path)).parent for path in paths])
        place = {path: Path(str(number), os.path.relpath(path, top)).as_posix() for path in paths}
        named |= {key: place[given.path] for key, given in group.items()}
        files |= {place[file]: file for given in group.values() for file in given.files}
    return named, files


def work_elsewhere(
    name: str,
    keys: Mapping[str, Any],
    named: Mapping[str, str],
    places: Sequence[str],
    wanted: str,
    *contents: bytes,
) -> JobResult:
    """On a worker, which has none of a case's files: run it from their contents."""
    if fingerprint() != wanted:
        found = " and ".join(f"{each} {versions()[each]}" for each in ("gridstudy", "pandapower"))
        return JobResult(
            message=f"A worker has other code than this machine ({found}). Install the same "
            "versions, or the same commit, on all."
        )
    with tempfile.TemporaryDirectory(prefix="gridstudy-", dir=_worker_folder()) as scratch:
        for place, content in zip(places, contents, strict=True):
            Path(scratch, place).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, place).write_bytes(content)
        paths = {key: Path(scratch, place).resolve() for key, place in named.items()}
        outcome = work(name, with_settings(keys, {key: str(path) for key, path in paths.items()}))
    message = outcome.message
    for path in paths.values():
        message = message.replace(str(path), path.name)
    return replace(outcome, message=message)


def _worker_folder() -> str:
    """Dask clears this folder even if its worker was killed, so no copy of an input stays."""
    return str(from_extra("cluster", "--scheduler").get_worker().local_directory)


def _connect(distributed: Any, address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with dask scheduler, and "
            "give its address, such as tcp://127.0.0.1:8786."
        ) from None


def _threads(client: Any, address: str) -> int:
    """How many jobs the cluster runs at once, as soon as it has a worker."""
    if client.status != "running":
        raise _lost(address)
    try:
        if not (threads := sum(client.nthreads().values())):
            client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise InputError(
            f"The scheduler at {address} had no worker for {WORKER_SECONDS} s. "
            f"Start one with dask worker {address}. {_RESUME}"
        ) from None
    except (OSError, RuntimeError, AttributeError):
        raise _lost(address) from None
    return max(1, int(threads))


def _upload(client: Any, path: Path) -> Any:
    """As a task and not as scattered data, so that it survives the worker that holds it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(bytes, path.read_bytes(), pure=False)


def _submit(client: Any, job: Job, upload: Callable[[Path], Any]) -> Any:
    named, files = worker_paths(job.inputs)
    # Bound here, since Dask would search plain arguments for the names of its own tasks.
    task = partial(work_elsewhere, job.name, job.keys, named, list(files), fingerprint())
    return client.submit(task, *map(upload, files.values()), pure=False)


def _finished(distributed: Any, futures: list[Any], address: str) -> list[Any]:
    """Waits only a while, so that the caller sees new workers, or that none is left."""
    try:
        return list(distributed.wait(futures, timeout=5, return_when="FIRST_COMPLETED").done)
    except TimeoutError:
        return []
    except (CancelledError, OSError):
        raise _lost(address) from None


def _outcome(distributed: Any, future: Any, address: str) -> JobResult:
    try:
        outcome: JobResult = future.result()
    except CancelledError:
        raise _lost(address) from None
    except distributed.KilledWorker:
        return JobResult(
            message="Every worker that took this case died, perhaps for lack of memory."
        )
    except Exception as error:
        return JobResult(message=f"A worker could not run it: {type(error).__name__}: {error}")
    return outcome


def _lost(address: str) -> InputError:
    return InputError(f"The connection to the scheduler at {address} was lost. {_RESUME}")
