"""Folders and file patterns, alike on every system. Links are followed, but not in circles."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from fnmatch import fnmatch
from pathlib import Path

from gridstudy.casefile.inputs import reading_from

# Any other ending may be part of a folder's name, as in "St.Gallen" or "feeders.v2".
_FILE_SUFFIX = re.compile(r"(?i)\.(toml|json|csv|xlsx?|parquet|dss|xml|zip|txt|md|log|html|pdf)")


def matches(pattern: Path, root: Path = Path()) -> list[Path]:
    """The paths that fit, relative to `root`. A part ** stands for any number of folders.

    `glob` passes over what it cannot enter, so a batch would pass without those cases. Here an
    unreadable folder is an error, and a lost folder on the way is among the paths.
    """
    parts = [*pattern.parts, "*"] if pattern.name == "**" else pattern.parts
    found, lost = {Path()}, set[Path]()
    for part in parts:
        lost |= {path for path in found if is_lost_folder(root / path)}
        folders = sorted(path for path in found if os.path.isdir(root / path))  # noqa: PTH112
        found = {top / name for top in folders for name in _fitting(root / top, part)}
    return sorted(found | lost, key=Path.as_posix)


def _fitting(folder: Path, part: str) -> list[Path]:
    """What one part of a pattern stands for, relative to the folder. A suffix may be capitals."""
    if part == "**":
        return [path.relative_to(folder) for path in (folder, *below(folder))]
    if set("*?[") & set(part):
        return [
            Path(path.name)
            for path in _listing(folder, hidden=part.startswith("."))
            if fnmatch(path.name, part) or fnmatch(path.stem + path.suffix.lower(), part)
        ]
    with reading_from(folder), suppress(FileNotFoundError):
        (folder / part).lstat()
        return [Path(part)]
    return []


def is_lost_folder(path: Path) -> bool:
    """Whether a listed name leads nowhere, as a broken link does, and has no file's suffix."""
    return not _FILE_SUFFIX.fullmatch(path.suffix) and not os.path.exists(path)  # noqa: PTH110


def below(top: Path, skip: Callable[[Path], bool] = lambda folder: False) -> Iterator[Path]:
    """All that is not hidden, at any depth. A folder that several links lead to comes once."""
    seen, waiting = set[str](), [top]
    while waiting:
        path = waiting.pop()
        if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises without permission
            if (real := os.path.realpath(path)) in seen or (path is not top and skip(path)):
                continue
            seen.add(real)
            waiting += reversed(_listing(path))
        if path is not top:
            yield path


def _listing(folder: Path, *, hidden: bool = False) -> list[Path]:
    with reading_from(folder):
        return sorted(path for path in folder.iterdir() if hidden or not path.name.startswith("."))
