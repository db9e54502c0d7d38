"""The encoding that a text file states by its byte-order mark."""

import codecs

# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}


def marked_encoding(content: bytes) -> str | None:
    """The codec that decodes `content` and drops its mark, if it has one."""
    return next((name for name, marks in _MARKS.items() if content.startswith(marks)), None)
