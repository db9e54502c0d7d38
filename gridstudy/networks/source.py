"""What a network's reader is given, and how it gets at a file."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gridstudy.byte_order import marked_encoding
from gridstudy.errors import InputError, list_problems

LARGEST_FILE_MB, LARGEST_UNPACKED_MB = 200, 500
OPTIONS = ("root", "tolerance_m", "tables")
_PICKLE_SUFFIXES = (".p", ".pkl", ".pickle")
_PICKLE_STARTS = (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05")


@dataclass(frozen=True)
class Source:
    """A file or folder with the options of `load`. Its reader adds to `notes`."""

    path: Path
    root: Path | None = None
    tolerance_m: float | None = None
    tables: Mapping[str, Mapping[str, Any]] | None = None
    notes: list[str] = field(default_factory=list)


def check_size(file: Path) -> None:
    """Refuse a file that is missing, or too large to be a network."""
    if not file.is_file():
        raise InputError("there is no such file. Check the path.")
    if file.stat().st_size > LARGEST_FILE_MB * 1e6:
        raise InputError(
            f"it is larger than {LARGEST_FILE_MB} MB, the limit for a network. "
            "Save the net alone, without results and profiles, or a part of it."
        )


@contextmanager
def naming_member(file: Path) -> Iterator[None]:
    """Around the reading of one of a network's files, so that an error says which."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None


def check_member_size(file: Path) -> None:
    with naming_member(file):
        check_size(file)


def raise_all(problems: list[str]) -> None:
    """As `raise_problems`, without the file's name, which `load` puts in front."""
    if problems:
        raise InputError(problems[0] if len(problems) == 1 else list_problems("it", problems))


def content_of(file: Path, size: int = -1) -> bytes:
    """A file's bytes, or the first `size` of them."""
    check_size(file)
    try:
        with file.open("rb") as opened:
            content = opened.read(size)
    except OSError as error:
        raise InputError(
            f"it cannot be opened ({error.strerror}). Close it in other programs and check "
            "its permissions."
        ) from None
    if file.suffix.lower() in _PICKLE_SUFFIXES or content.startswith(_PICKLE_STARTS):
        raise InputError(
            "it is a pickle, and opening one runs whatever code it holds. "
            "Ask its author to save the net with pandapower.to_json."
        )
    return content


def decoded(content: bytes) -> str:
    """As Unicode, or else in the code page of western Windows."""
    if marked_encoding(content) == "utf-16":
        return content.decode("utf-16", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")
