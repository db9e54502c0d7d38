"""Write a result folder whole or not at all."""

import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import psutil

from gridstudy.errors import InputError
from gridstudy.resources import byte_size

SUMMARY = "summary.json"
PARTIAL = ".partial-"
_OWN_FILES = (SUMMARY, "case.toml", "tables", "report.html", "report.md", "report.xlsx")
_OWN_FIGURES = "report-*.png"
_PAUSES_S = (0.02, 0.1, 0.4, 1.5)


def is_result(folder: Path) -> bool:
    """Whether gridstudy wrote this folder."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return False
    return isinstance(summary, dict) and {"format", "verdict", "versions"} <= summary.keys()


def check_destination(folder: Path) -> None:
    """Refuse a place that holds anything but an earlier result, or that cannot be written to."""
    with writing_to(folder):
        if folder.exists() and not is_result(folder) and not _is_empty_folder(folder):
            raise InputError(
                f"{folder} exists and is not a result folder, so it is left alone. "
                "Choose another place with --out."
            )
        if Path.cwd().is_relative_to(folder.resolve()):
            raise InputError(
                f"{folder} holds the working directory, which a result cannot replace. "
                "Name a folder inside it with --out."
            )
        parent = _nearest_existing(folder.resolve().parent)
        if not (parent.is_dir() and os.access(parent, os.W_OK)):
            raise InputError(f"{parent} cannot be written to. Choose another place with --out.")


def check_disk(folder: Path, needed_bytes: float) -> None:
    """Refuse a place without room for the results."""
    if needed_bytes > (free := shutil.disk_usage(_nearest_existing(folder)).free):
        raise InputError(
            f"The results would take about {byte_size(needed_bytes)} in {folder}, and "
            f"{byte_size(free)} is free there. Make room, or choose another place with --out."
        )


def _nearest_existing(path: Path) -> Path:
    """The path itself, or the closest folder above it that exists."""
    path = path.absolute()
    return next(place for place in (path, *path.parents) if place.exists())


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn a failed write into a message."""
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Check the free space and the "
            "permissions, and close programs that have its files open."
        ) from error


def publish(files: Mapping[str, bytes], folder: Path) -> None:
    """Put the files in a hidden folder, then give that its name.

    What a user added to an earlier result at that place is kept.
    """
    check_destination(folder)
    folder = folder.resolve()
    draft, earlier = _beside(folder), _beside(folder)
    with writing_to(folder):
        try:
            (draft / "tables").mkdir(parents=True)
            for name, content in files.items():
                (draft / name).write_bytes(content)
            if folder.exists():
                _copy_additions(folder, draft)
                _rename(folder, earlier)
            _rename(draft, folder)
        finally:
            if earlier.exists() and not folder.exists():
                _rename(earlier, folder)
            shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(earlier, ignore_errors=True)


def replace_file(path: Path, content: bytes) -> None:
    """Write one file whole or not at all."""
    draft = _beside(path)
    with writing_to(path):
        try:
            draft.write_bytes(content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove what killed runs left behind. The drafts of runs that still go on stay."""
    for draft in folder.glob(f"{PARTIAL}*"):
        writer = re.fullmatch(r"(\d{1,9})-[0-9a-f]{8}", draft.name.removeprefix(PARTIAL))
        if writer and not psutil.pid_exists(int(writer[1])):
            shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _rename(folder: Path, target: Path) -> None:
    """Windows refuses while a virus scanner or the search index has one of the new files open."""
    for pause_s in _PAUSES_S:
        try:
            folder.rename(target)
            return
        except PermissionError:
            time.sleep(pause_s)
    folder.rename(target)


def _beside(path: Path) -> Path:
    return path.with_name(f"{PARTIAL}{os.getpid()}-{uuid.uuid4().hex[:8]}")


def _copy_additions(folder: Path, draft: Path) -> None:
    for entry in [*folder.iterdir(), *folder.glob("tables/*")]:
        own = entry.parent == folder and (entry.name in _OWN_FILES or entry.match(_OWN_FIGURES))
        if own or (entry.parent != folder and entry.suffix == ".parquet"):
            continue
        copy = shutil.copytree if entry.is_dir() else shutil.copy2
        copy(entry, draft / entry.relative_to(folder))


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())
