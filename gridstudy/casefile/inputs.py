"""The files that a case reads, so that they can be hashed and sent to other machines."""

import hashlib
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from gridstudy.casefile.study import Keys
from gridstudy.errors import InputError
from gridstudy.readers import bounds

_FILES_KEPT = 4096
_CLOCK_TICK_NS = 3_000_000_000  # FAT keeps the time of a change to two seconds


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's bytes. A sweep reads a file again only if it may have changed."""
    with reading_from(path):
        status = path.stat()
        # A program can put back the time of modification, but not ctime, which Windows lacks.
        if os.name == "nt" or time.time_ns() - status.st_ctime_ns < _CLOCK_TICK_NS:
            return _digest(path)
        return _known_digest(path, _stamp(status), status.st_ctime_ns)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(_FILES_KEPT)
def _known_digest(path: Path, *state: object) -> str:
    return _digest(path)


def _stamp(status: os.stat_result) -> tuple[int, ...]:
    return status.st_ino, status.st_size, status.st_mtime_ns


@contextmanager
def reading_from(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


class FileState(NamedTuple):
    """An input at one moment. The stamps also show a change that was undone."""

    stamps: tuple[tuple[int, ...], ...]
    sha256: str


@dataclass(frozen=True)
class Input:
    """The path that a key gives, and the files that are read through it."""

    path: Path
    files: tuple[Path, ...]

    def sha256(self, hashed: Callable[[Path], str] = file_hash) -> str:
        """That of the file itself, or else of a list of all files with their hashes."""
        if self.files == (self.path,):
            return hashed(self.path)
        names = {Path(os.path.relpath(file, self.path)).as_posix(): file for file in self.files}
        lines = "".join(f"{hashed(names[name])} {name}\n" for name in sorted(names))
        return hashlib.sha256(os.fsencode(lines)).hexdigest()

    def state(self) -> FileState:
        with reading_from(self.path):
            return FileState(tuple(_stamp(file.stat()) for file in self.files), self.sha256())


def input_files(case: Keys) -> dict[str, Path]:
    """The paths that a case gives, by dotted key."""
    return {name: getattr(table, key) for name, table, key in path_keys(case)}


def inputs_of(case: Keys) -> dict[str, Input]:
    """What a case reads, by dotted key. A file past its limit is refused before it is read."""
    inputs = {
        name: Input(getattr(table, key), tuple(table.files_behind(key)))
        for name, table, key in path_keys(case)
    }
    for file in (file for given in inputs.values() for file in given.files):
        limit = bounds.MAX_JSON_BYTES if file.suffix.lower() == ".json" else bounds.MAX_FILE_BYTES
        with reading_from(file):
            if (size := file.stat().st_size) > limit:
                bounds.check_size(str(file), "the file", size, limit)
    return inputs


def path_keys(keys: Any, prefix: str = "") -> Iterator[tuple[str, Keys, str]]:
    """Each key that holds a path: its dotted name, its table, and its name in that."""
    for key, value in keys if isinstance(keys, Keys) else enumerate(keys):
        if isinstance(value, Path):
            yield f"{prefix}{key}", keys, str(key)
        elif isinstance(value, Keys | list | tuple):
            yield from path_keys(value, f"{prefix}{key}.")
