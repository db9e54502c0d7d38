"""A worker process. It imports little at first, so that it watches its batch from the start."""

import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from gridstudy.runs.start_up import load_libraries, prepare_for_more_cases

_PR_SET_PDEATHSIG = 1  # from prctl.h


def serve(connection: Connection) -> None:
    """Answer each job that comes through the pipe with its outcome."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with_parent()
    os.environ["GRIDSTUDY_THREADS"] = "1"  # the other cores have workers of their own
    load_libraries()
    from gridstudy.runs.batch.jobs import work

    with suppress(EOFError, OSError):
        while True:
            connection.send(work(*connection.recv()))
            prepare_for_more_cases()


def end_with_parent() -> None:
    """Even in the middle of a case, and even if the parent is killed."""
    if sys.platform == "linux":  # the thread below would wait while an optimiser holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    threading.Thread(target=_exit_after_parent, daemon=True).start()


def _exit_after_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
