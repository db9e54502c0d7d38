"""Text in any usual encoding, as UTF-8."""

import codecs
import re

from gridstudy.byte_order import marked_encoding
from gridstudy.readers.reading import Reading


def as_utf8(content: bytes, reading: Reading) -> bytes:
    """Text in any usual encoding as UTF-8 with plain line ends."""
    encoding = marked_encoding(content) or reading.encoding or _unmarked_encoding(content, reading)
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
                '"cp1251" (Cyrillic) or "cp932" (Japanese), or save it as UTF-8.'
            )
    return "cp1252"


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False
