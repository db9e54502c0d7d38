"""From a path to the bytes of one table, through any zip or gzip around it."""

import codecs
import gzip
import io
import re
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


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


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Text in any usual encoding as UTF-8 with plain line ends."""
    encoding = _marked_encoding(content) or reading.encoding or _unmarked_encoding(content, reading)
    try:
        if encoding == "utf-8":
            content = content.removeprefix(codecs.BOM_UTF8)
        else:
            content = content.decode(encoding).lstrip("\ufeff").encode()
    except LookupError:
        reading.refuse(f'encoding={encoding!r} is not known. Use a name such as "cp1252".')
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        name = encoding.removesuffix("-sig")
        reading.refuse(f"line {line} is not {name} text. Set encoding, or save it as UTF-8.")
    if reading.encoding == "utf-8" and not _is_utf8(content):
        reading.refuse("this is not utf-8 text. Leave encoding out, or name another.")
    content = content.rstrip(b"\x1a\x00") if content[-1:] in (b"\x1a", b"\x00") else content
    if b"\x00" in content:
        line = content.count(b"\n", 0, content.index(b"\x00")) + 1
        reading.refuse(
            f"line {line} has a NUL byte, so the file is binary or damaged. Save it as CSV or xlsx."
        )
    if encoding == "cp1252" and not reading.encoding:
        reading.repairs.append(
            "The text is not UTF-8 and was read as Windows-1252. If letters in names look wrong, "
            "set encoding."
        )
    reading.form.append(encoding.replace("-sig", " with byte-order mark"))
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def _marked_encoding(content: bytes) -> str | None:
    return next((name for mark, name in _MARKS if content.startswith(mark)), None)


def _unmarked_encoding(content: bytes, reading: Reading) -> str:
    head = content[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    if _is_utf8(content):
        return "utf-8"
    if b"\x00" not in content:
        # Western words have few accents in a row, and do not spell UTF-8 by chance.
        if re.search(rb"[\xc2\xc3][\x80-\xbf]", content):
            return "utf-8-sig"  # to have the line that is not UTF-8 named
        if foreign := re.search(rb"[\x80-\xff]{4}", content):
            line = content.count(b"\n", 0, foreign.start()) + 1
            reading.refuse(
                f"line {line} is neither UTF-8 nor Western European text. Set encoding, such as "
                '"cp1251", or save it as UTF-8.'
            )
    return "cp1252"


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False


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
        member = archive.getinfo(_choose_member(names, reading))
        if member.flag_bits & 1:
            reading.refuse("the zip file has a password. Unpack it first.")
        _check_unpacked(member.file_size, reading)
        reading.form.append(f"zip holding {member.filename}")
        with archive.open(member) as stream:
            return stream.read(member.file_size)


def _choose_member(names: list[str], reading: Reading) -> str:
    files = [
        name
        for name in names
        if not name.endswith("/")
        and not any(part.startswith((".", "__MACOSX")) for part in PurePosixPath(name).parts)
    ]
    named = [name for name in files if reading.sheet in (name, PurePosixPath(name).name)]
    tables = named or [name for name in files if name.lower().endswith(_TABLE_SUFFIXES)] or files
    if not tables:
        reading.refuse("the zip file is empty. Export it again.")
    if len(tables) > 1:
        reading.refuse(f"the zip file holds {name_some(tables)}. Set sheet to the one to read.")
    if named:
        reading.sheet = None
    return tables[0]
