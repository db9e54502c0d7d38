"""Folders and file patterns, alike on every system. Links are followed, but not in circles."""

import glob
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from gridstudy.errors import InputError


def matches(pattern: Path, root: Path = Path()) -> list[Path]:
    """The paths that fit, relative to `root`. A part ** stands for any number of folders."""
    if "**" not in pattern.parts:
        return [Path(found) for found in sorted(glob.glob(str(pattern), root_dir=root))]  # noqa: PTH207 - may be absolute
    at = pattern.parts.index("**")
    before, after = pattern.parts[:at], Path(*pattern.parts[at + 1 :] or ["*"])
    found = []
    for top in matches(Path(*before), root) if before else [Path()]:
        if (root / top).is_dir():
            for folder in [root / top, *filter(Path.is_dir, below(root / top))]:
                inner = top / folder.relative_to(root / top)
                found += [inner / each for each in matches(after, folder)]
    return sorted(set(found), key=Path.as_posix)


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


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder} cannot be read: {error.strerror or error}.") from None
