"""Keep a second batch out of a folder that one is using."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridstudy.errors import InputError
from gridstudy.report.writing import writing_to
from gridstudy.runs.folders import LOCK


@contextmanager
def locked(out: Path) -> Iterator[list[str]]:
    """Make the folder and hold it. Gives a warning if its file system has no locks.

    The system frees the lock however the process ends. The empty file stays: if it were removed,
    one batch could lock the old file and another the new one.
    """
    with writing_to(out):
        out.mkdir(parents=True, exist_ok=True)
        # Another user's lock file may be read-only. Most file systems lock it all the same.
        theirs = (out / LOCK).exists() and not os.access(out / LOCK, os.W_OK)
        file = (out / LOCK).open("rb" if theirs else "ab")
    with file:
        warnings = []
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise InputError(
                    f"Another batch is running in {out}. Wait for it to end, or choose another "
                    "place with --out."
                ) from None
            warnings.append(f"{out} cannot be locked ({error.strerror}). Run one batch at a time.")
        yield warnings


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
