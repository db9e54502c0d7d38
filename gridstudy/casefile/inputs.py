"""The files that a case reads, so that they can be hashed and sent to other machines."""

import hashlib
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridstudy.casefile.study import Keys
from gridstudy.errors import InputError


def file_hash(path: Path) -> str:
    """The SHA-256 of a file's bytes."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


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


def input_files(case: Keys) -> dict[str, Path]:
    """The paths that a case gives, by dotted key."""
    return {name: getattr(table, key) for name, table, key in path_keys(case)}


def inputs_of(case: Keys) -> dict[str, Input]:
    """What a case reads, by dotted key."""
    return {
        name: Input(getattr(table, key), tuple(table.files_behind(key)))
        for name, table, key in path_keys(case)
    }


def path_keys(keys: Any, prefix: str = "") -> Iterator[tuple[str, Keys, str]]:
    """Each key that holds a path: its dotted name, its table, and its name in that."""
    for key, value in keys if isinstance(keys, Keys) else enumerate(keys):
        if isinstance(value, Path):
            yield f"{prefix}{key}", keys, str(key)
        elif isinstance(value, Keys | list | tuple):
            yield from path_keys(value, f"{prefix}{key}.")
