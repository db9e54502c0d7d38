"""From a path to the bytes of one table, through any zip or gzip around it."""

import gzip
import io
import zipfile
from pathlib import Path, PurePosixPath

from gridstudy.errors import InputError, name_some, suggest
from gridstudy.readers import bounds
from gridstudy.readers.reading import Reading

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".parquet", ".json", ".jsonl", ".gz", ".zip")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook",
    b"%PDF": "a PDF",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\xfd7zXZ": "an xz archive",
    b"BZh9": "a bzip2 archive",
    b"\x80\x04\x95": "a pickle",
    b"\x80\x05\x95": "a pickle",
    b"version https://git-lfs": "a Git LFS pointer, without the data",
}


def unpacked_bytes(reading: Reading) -> bytes:
    """The file's content, told by its first bytes and not its suffix. A workbook stays a zip."""
    content = _file_bytes(reading)
    for _ in range(bounds.MAX_ARCHIVE_DEPTH + 1):
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content, reading)
        elif content.startswith(b"PK") and content[2:4] in (b"\x03\x04", b"\x05\x06"):
            member = _unzip(content, reading)
            if member is None:
                return content
            content = member
        else:
            for start, kind in _OTHER_FORMATS.items():
                if content.startswith(start):
                    reading.refuse(f"this is {kind}. Save the table as CSV or xlsx.")
            return content
    raise InputError(
        f"{reading.source}: archives are nested more than the limit of "
        f"{bounds.MAX_ARCHIVE_DEPTH} deep. Unpack it."
    )


def _file_bytes(reading: Reading) -> bytes:
    path = Path(reading.path)
    try:
        if not path.is_file():
            if path.exists():
                raise InputError(f"{path} is a folder or a device. Give the path of one file.")
            beside = [file.name for file in path.parent.glob("*.*")]
            hint = suggest(path.name, beside, "Check the path.")
            raise InputError(f"{path} does not exist. {hint}")
        bounds.check_size(reading.source, "the file", path.stat().st_size, bounds.MAX_FILE_BYTES)
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Close it in other programs, and check "
            "that you may read it."
        ) from error


def _check_unpacked(size: int, reading: Reading) -> None:
    bounds.check_size(reading.source, "its unpacked size", size, bounds.MAX_UNPACKED_BYTES)


def _gunzip(content: bytes, reading: Reading) -> bytes:
    reading.form.append("gzip")
    with reading.parsing("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        # A gzip file does not state its size reliably, so it is measured before any is kept.
        while stream.read(1 << 24):
            _check_unpacked(stream.tell(), reading)
        stream.seek(0)
        return stream.read()


def _unzip(content: bytes, reading: Reading) -> bytes | None:
    with reading.parsing("zip or xlsx file"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            _check_unpacked(sum(member.file_size for member in archive.infolist()), reading)
            return None
        if "mimetype" in names or "[Content_Types].xml" in names:
            reading.refuse("this is an office file, but not xlsx. Save the table as CSV or xlsx.")
        names.sort(key=lambda name: -archive.getinfo(name).file_size)  # a message names the first
        member = archive.getinfo(_choose_member(names, reading))
        if member.flag_bits & 1:
            reading.refuse("the zip file has a password. Unpack it first.")
        _check_unpacked(member.file_size, reading)
        reading.form.append(f"zip holding {member.filename}")
        with archive.open(member) as stream:
            return stream.read(member.file_size)


def is_visible(member: str) -> bool:
    """Not a folder of a zip, a hidden file, or the twin that macOS adds to each file."""
    is_hidden = any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(member).parts)
    return not (is_hidden or member.endswith("/"))


def _choose_member(names: list[str], reading: Reading) -> str:
    files = list(filter(is_visible, names))
    named = [name for name in files if reading.sheet in (name, PurePosixPath(name).name)]
    tables = named or [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
    if not tables:
        reading.refuse("the zip file is empty. Export it again.")
    if len(tables) > 1:
        reading.refuse(f"the zip file holds {name_some(tables)}. Set sheet to the one to read.")
    if named:
        reading.sheet = None
    return tables[0]
