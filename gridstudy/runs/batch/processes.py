"""Run jobs on this machine's cores. A worker that dies costs its own case at most."""

import multiprocessing
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import cast

from gridstudy.resources import free_memory
from gridstudy.runs.batch.jobs import Job, JobResult, work
from gridstudy.runs.start_up import load_libraries, prepare_for_more_cases
from gridstudy.vector.threads import available_threads

WORKER_BYTES = 800_000_000
TRIES = 2
MOST_ON_WINDOWS = 60  # it cannot wait for more pipes at once


def default_workers() -> int:
    """One for each core, as far as memory allows."""
    return max(1, min(available_threads(), free_memory() // WORKER_BYTES))


def _serve(connection: Connection) -> None:
    """The pipe closes when the batch ends in any way, so no worker outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["GRIDSTUDY_THREADS"] = "1"  # the other cores have workers of their own
    load_libraries()
    with suppress(EOFError, OSError):
        while True:
            connection.send(work(*connection.recv()))
            prepare_for_more_cases()


class _Worker:
    """A spawned process that has one job at a time."""

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, other_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(other_end,), daemon=True)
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
        return self._process.exitcode


def in_processes(workers: int, jobs: Iterable[Job]) -> Iterator[tuple[Job, JobResult]]:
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
