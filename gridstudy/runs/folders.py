"""Write a result folder whole or not at all."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

from gridstudy.errors import InputError
from gridstudy.report.writing import PARTIAL, check_writable, draft_beside, patiently, writing_to
from gridstudy.resources import byte_size

SUMMARY = "summary.json"
NET = "reinforced_net.json"
LOCK = ".gridstudy.lock"
LONGEST_NAME = 80
_OWN_FILES = (SUMMARY, "case.toml", "tables", NET)
_OWN_REPORTS = re.compile(r"report\.(html|md|xlsx|geojson)|report-.*\.png")
_SUMMARY_OPENING = re.compile(rb'\{\n  "format": \d+,\n  "study": "\w+",\n  "title": ')
_OVERVIEW = re.compile(r"overview\.(html|csv|parquet|json)")
# Such a name would lead elsewhere, be hidden, be cut short by Windows, or be a batch's own file.
_UNFIT_NAME = re.compile(rf"(?i)^\.|[. ]$|/|^{_OVERVIEW.pattern}$")


def folder_name(case: str, *, as_it_is: bool = True) -> str:
    """The case's name, or else one that is valid on any system and the same in every run."""
    if as_it_is and not _UNFIT_NAME.search(case):
        return case
    words = re.sub(r"[^A-Za-z0-9.=-]+", "_", case)[:LONGEST_NAME].strip("_.")
    return f"{words or 'case'}-{hashlib.sha256(os.fsencode(case)).hexdigest()[:8]}"


def is_result(folder: Path) -> bool:
    """Whether gridstudy wrote this folder, even if it has been damaged since."""
    summary = _content(folder / SUMMARY)
    if summary is not None:
        if _SUMMARY_OPENING.match(summary):
            return True
        with suppress(ValueError, AttributeError, RecursionError):
            if {"format", "verdict", "versions"} <= json.loads(summary).keys():
                return True
        # After a power cut, a file that was not yet on the disk is empty or all zeros.
        if not summary.strip(b"\0") and (folder / "tables").is_dir():
            return True
    events = _content(folder / "tables" / "events.parquet") or b""
    return events.startswith(b"PAR1") and b"gridstudy" in events and (folder / "case.toml").exists()


def is_output(file: Path) -> bool:
    """Whether gridstudy wrote this file, as part of a result or of a batch's overview."""
    if _OVERVIEW.fullmatch(file.name):
        return os.path.lexists(file.with_name(LOCK))
    folder = file.parent.parent if file.parent.name == "tables" else file.parent
    return _is_own(file, folder) and is_result(folder)


def _is_own(entry: Path, result: Path) -> bool:
    if entry.parent == result:
        return entry.name in _OWN_FILES or bool(_OWN_REPORTS.fullmatch(entry.name))
    return entry.suffix == ".parquet"


def _content(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except OSError:
        return None


def check_destination(folder: Path) -> None:
    """Refuse a place that holds anything but an earlier result, or that cannot be replaced."""
    with writing_to(folder):
        if not os.path.lexists(folder):
            return
        place = Path(os.path.realpath(folder))
        if os.path.lexists(place) and not is_result(place) and not _is_empty_folder(place):
            raise InputError(
                f"{folder} exists and is not a result folder, so it is left alone. "
                "Choose another place with --out."
            )
        if (mounted := os.path.ismount(place)) or Path.cwd().is_relative_to(place):
            what = "is a drive or a mounted volume" if mounted else "holds the working directory"
            raise InputError(
                f"{folder} {what}, which a result cannot replace. "
                "Name a folder inside it with --out."
            )


def check_not_in_use(folder: Path) -> None:
    """Windows cannot replace a folder while a program such as Excel has one of its files open."""
    for file in [*folder.glob("*"), *folder.glob("tables/*")]:
        with writing_to(file):
            if file.is_file() and os.access(file, os.W_OK):  # a read-only file is no obstacle
                check_writable(file)


def check_can_be_made(folder: Path) -> None:
    """Make it in a hidden draft, since permissions do not show a bad name or a read-only drive."""
    with writing_to(folder):
        place = Path(os.path.realpath(folder))
        above = _nearest_existing(place.parent)
        trial = draft_beside(above / "trial")
        try:
            (trial / place.relative_to(above) / "tables").mkdir(parents=True)
        finally:
            shutil.rmtree(trial, ignore_errors=True)


def check_disk(folder: Path, needed_bytes: float) -> None:
    """Refuse a place without room for the results."""
    if needed_bytes > (free := shutil.disk_usage(_nearest_existing(folder)).free):
        raise InputError(
            f"The results would take about {byte_size(needed_bytes)} in {folder}, and "
            f"{byte_size(free)} is free there. Make room, or choose another place with --out."
        )


def _nearest_existing(path: Path) -> Path:
    """The path itself, or the closest one above it that exists."""
    path = Path(os.path.realpath(path))
    return next((place for place in (path, *path.parents) if os.path.lexists(place)), path)


def publish(files: Mapping[str, bytes], folder: Path) -> None:
    """Put the files in a hidden folder, then give that its name.

    What a user added to an earlier result at that place is kept.
    """
    check_destination(folder)
    folder = folder.resolve()
    draft, earlier = draft_beside(folder), draft_beside(folder)
    with writing_to(folder):
        try:
            (draft / "tables").mkdir(parents=True)
            for name, content in files.items():
                (draft / name).write_bytes(content)
            if folder.exists():
                _copy_additions(folder, draft)
                patiently(partial(folder.rename, earlier))
            patiently(partial(draft.rename, folder))
        finally:
            if earlier.exists() and not folder.exists():
                patiently(partial(earlier.rename, folder))
            shutil.rmtree(draft, ignore_errors=True)
            shutil.rmtree(earlier, ignore_errors=True)


def remove_abandoned_drafts(folder: Path) -> None:
    """Remove what killed runs left behind. The drafts of runs that still go on stay."""
    for draft in folder.glob(f"{PARTIAL}*"):
        writer = re.fullmatch(r"(\d{1,9})-[0-9a-f]{8}", draft.name.removeprefix(PARTIAL))
        if writer and not psutil.pid_exists(int(writer[1])):
            with suppress(OSError):  # a draft that remains does no harm
                shutil.rmtree(draft) if draft.is_dir() else draft.unlink()


def _copy_additions(folder: Path, draft: Path) -> None:
    for entry in [*folder.iterdir(), *folder.glob("tables/*")]:
        if _is_own(entry, folder) or entry.name.startswith(PARTIAL):
            continue
        if entry.is_dir() and not entry.is_symlink():
            shutil.copytree(entry, draft / entry.relative_to(folder), symlinks=True)
        else:
            shutil.copy2(entry, draft / entry.relative_to(folder), follow_symlinks=False)


def _is_empty_folder(path: Path) -> bool:
    return path.is_dir() and not any(path.iterdir())
