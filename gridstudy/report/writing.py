"""Write files whole or not at all, so that a failed write leaves the earlier ones as they were."""

import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from gridstudy.errors import InputError

PARTIAL = ".partial-"
_PAUSES_S = (0.02, 0.1, 0.4, 1.5)


def replace_files(files: Mapping[Path, bytes]) -> None:
    """All are on the disk, and all that they replace are free, before the first gets its name."""
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with writing_to(path):
                target = Path(os.path.realpath(path))  # a link stays a link
                drafts[target] = draft_beside(target)
                _write_draft(drafts[target], content, target)
        for target, draft in drafts.items():
            with writing_to(target):
                patiently(partial(draft.replace, target))
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _write_draft(draft: Path, content: bytes, target: Path) -> None:
    draft.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        check_writable(target)
    with draft.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    with suppress(OSError):  # there is no earlier file, or the file system has no permissions
        shutil.copymode(target, draft)


def check_writable(file: Path) -> None:
    """Raise an OSError if it is read-only, or on Windows open in a program such as Excel."""
    patiently(lambda: file.open("r+b").close())


def patiently(action: Callable[[], object]) -> None:
    """Windows refuses for as long as a virus scanner or the search index has a file open."""
    for pause_s in _PAUSES_S:
        try:
            action()
            return
        except PermissionError:
            time.sleep(pause_s)
    action()


def draft_beside(path: Path) -> Path:
    """A hidden name in the same folder, which tells the process that writes it."""
    return path.with_name(f"{PARTIAL}{os.getpid()}-{uuid.uuid4().hex[:8]}")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failed write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Close it if it is open in "
            "another program, check the free space and the permissions, or choose another place."
        ) from error
