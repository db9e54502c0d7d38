"""Which files make up a CGMES set, and the XML documents in them. Nothing is unpacked to disk."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from gridstudy.errors import InputError
from gridstudy.networks.source import LARGEST_UNPACKED_MB, content_of, naming_member

MOST_DOCUMENTS = 1000
MOST_NESTED_ZIPS = 3
_SUFFIXES = (".xml", ".rdf", ".zip")
_BOUNDARY = re.compile(r"(?i)boundary|(?<![a-z])(eq|tp)?bd(?![a-z])")
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError, OSError)


def set_files(path: Path) -> list[Path]:
    """A folder's files. One profile comes with its siblings, and any file with a boundary set."""
    folder = path if path.is_dir() else path.parent
    beside = sorted(file for file in folder.iterdir() if file.is_file() and _counts(file.name))
    if path.is_dir():
        return beside
    is_whole_set = path.suffix.lower() == ".zip" and _member_count(path) > 1

    def belongs(file: Path) -> bool:
        if file.name == path.name or _BOUNDARY.search(file.name):
            return True
        if is_whole_set or file.suffix.lower() != path.suffix.lower():
            return False
        return file.suffix.lower() != ".zip" or _member_count(file) <= 1

    return [file for file in beside if belongs(file)]


def _counts(name: str) -> bool:
    """Whether it may hold CIM. The hidden twin that macOS adds to each file does not."""
    return name.lower().endswith(_SUFFIXES) and not PurePosixPath(name).name.startswith(".")


def _member_count(file: Path) -> int:
    try:
        with zipfile.ZipFile(file) as archive:
            return sum(map(_counts, archive.namelist()))
    except _ZIP_FAULTS:
        return 0  # reading it will name the fault


@dataclass
class _Allowance:
    size: float
    count: int

    def take(self, name: str, size: int) -> None:
        self.size, self.count = self.size - size, self.count - 1
        if self.size < 0 or self.count < 0:
            raise InputError(
                f"{name}: with it the set passes the limit of {LARGEST_UNPACKED_MB} MB unpacked or "
                f"{MOST_DOCUMENTS:,} files. Keep only one model's EQ, TP, SSH, SV and boundary."
            )


def documents(files: list[Path]) -> Iterator[tuple[str, bytes]]:
    """Each document's name, which includes the zips around it, and its content."""
    allowance = _Allowance(LARGEST_UNPACKED_MB * 1e6, MOST_DOCUMENTS)
    for file in files:
        with naming_member(file):
            content = content_of(file)
        allowance.take(file.name, len(content))
        yield from _unpacked(file.name, content, allowance, 0)


def _unpacked(
    name: str, content: bytes, allowance: _Allowance, depth: int
) -> Iterator[tuple[str, bytes]]:
    if not name.lower().endswith(".zip"):
        yield name, content
        return
    if depth == MOST_NESTED_ZIPS:
        raise InputError(f"{name}: zips are nested over {MOST_NESTED_ZIPS} deep. Unpack them.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [member for member in archive.infolist() if _counts(member.filename)]
            for member in members:
                allowance.take(f"{name}/{member.filename}", member.file_size)
            for member in members:
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    raise NotImplementedError("it is not compressed by deflate")
                with archive.open(member) as opened:
                    inner = opened.read(member.file_size + 1)
                yield from _unpacked(f"{name}/{member.filename}", inner, allowance, depth + 1)
    except _ZIP_FAULTS as error:
        raise InputError(
            f"{name}: the zip cannot be unpacked ({str(error)[:100]}). Unpack it yourself, or "
            "export the model again."
        ) from None
