"""Run jobs on this machine's cores. A worker that dies costs its own case at most."""

import multiprocessing
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, cast

from gridstudy.resources import free_memory
from gridstudy.runs.batch.jobs import Job, JobResult, Outcomes
from gridstudy.runs.batch.worker import serve
from gridstudy.vector.threads import available_threads

WORKER_BYTES = 800_000_000
TRIES = 2
MOST_ON_WINDOWS = 60  # it cannot wait for more pipes at once


def default_workers() -> int:
    """One for each core, as far as memory allows."""
    return max(1, min(available_threads(), free_memory() // WORKER_BYTES))


def _start_method() -> str:
    """A fork inherits the libraries, which take seconds to load. It is unsafe beside other threads,
    such as that of a progress bar, and with the system libraries of macOS.
    """
    return "fork" if sys.platform == "linux" and threading.active_count() == 1 else "spawn"


class _Worker:
    """A process that has one job at a time."""

    def __init__(self) -> None:
        context: Any = multiprocessing.get_context(_start_method())
        self.connection, other_end = context.Pipe()
        self._process = context.Process(target=serve, args=(other_end,), daemon=True)
        self._process.start()
        other_end.close()

    def take(self, job: Job, attempt: int = 1) -> None:
        self.job, self.attempt = job, attempt
        with suppress(OSError):  # a dead worker shows when its answer is read
            self.connection.send((job.name, job.keys))

    def stop(self) -> int | None:
        self.connection.close()
        self._process.kill()
        self._process.join()
        return cast(int | None, self._process.exitcode)


def in_processes(workers: int, jobs: Iterable[Job]) -> Outcomes:
    """Each job with its outcome, as they finish."""
    workers = min(workers, MOST_ON_WINDOWS) if sys.platform == "win32" else workers
    waiting = iter(jobs)
    busy: dict[Connection, _Worker] = {}

    def assign(worker: _Worker | None, job: Job, attempt: int = 1) -> None:
        worker = worker or _Worker()
        busy[worker.connection] = worker
        worker.take(job, attempt)

    try:
        while True:
            while len(busy) < workers and (job := next(waiting, None)):
                assign(None, job)
            if not busy:
                return
            worker = busy[cast(Connection, wait(list(busy))[0])]
            done, outcome = worker.job, _answer(worker)
            del busy[worker.connection]
            if outcome is not None and (job := next(waiting, None)):
                assign(worker, job)
            else:
                code = worker.stop()
                if outcome is None and worker.attempt < TRIES:
                    assign(None, done, worker.attempt + 1)
                    continue
            yield done, outcome or JobResult(message=_DIED.format(code))
    finally:
        for worker in busy.values():
            worker.stop()


_DIED = "Its process died twice (exit code {}), perhaps for lack of memory. Try fewer --jobs."


def _answer(worker: _Worker) -> JobResult | None:
    try:
        return cast(JobResult, worker.connection.recv())
    except (EOFError, OSError):
        return None
