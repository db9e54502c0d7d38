"""The text of a case file, however an editor saved it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from gridstudy.byte_order import marked_encoding
from gridstudy.errors import InputError

MOST_BYTES = 5_000_000
MOST_NESTING = 20
# A closing quote may be missing, so that no stretch of the text is searched twice.
_TEXT_OR_COMMENT = re.compile(
    r'"{3}(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'{3}(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MOST_NESTING}}}")

# What a line that TOML refuses may hold, and the remedy.
_SLIPS = {
    r"[\u2018\u2019\u201c\u201d\u201e]": 'Replace the curly quotes by straight ones (").',
    r"[\u00a0\u200b\u202f\ufeff]": "Retype the line: it holds an invisible or non-breaking space.",
    r"\\": "Write a path with forward slashes, or between single quotes.",
    r"=\s*-?\d+,\d": "Write numbers with a decimal point and without thousands separators.",
    r"=\s*\d{1,4}[./-]\d{1,2}[./-]\d": "Write a date as 2019-01-07 or 2019-01-07T18:00:00.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*(?!true|false)\d*[^\W\d]": 'Put text between quotes, as in step = "15min".',
}


def read_toml(path: Path) -> dict[str, Any]:
    """The keys of a TOML file."""
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is larger than {MOST_BYTES:,} bytes, the limit for a case file.")
    text = re.sub(r"(?<!\r)\r++\n|\r", "\n", _decode(raw, path)).rstrip("\x1a")
    # Text pasted from a page has non-breaking spaces. Between quotes they stay.
    text = re.sub(r"""(".*?"|'.*?')|\u00a0""", lambda found: found[1] or " ", text)
    try:
        return parse_toml(text, path)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_advice(text, str(error))}") from None


def parse_toml(text: str, source: object) -> dict[str, Any]:
    """Raises an InputError if it nests too deeply, and another ValueError if it is not TOML."""
    # tomllib takes time and memory by the square of the number of a key's parts.
    if _LONG_KEY.search(_TEXT_OR_COMMENT.sub("_", text)):
        raise too_deep(source)
    try:
        keys = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    if _depth(keys) > MOST_NESTING:
        raise too_deep(source)
    return keys


def _decode(raw: bytes, path: Path) -> str:
    encoding = marked_encoding(raw) or "utf-8"
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}: line {line} is not valid {encoding.upper()}, and a code page cannot be told "
            "from the file. Save it as UTF-8."
        ) from None


def _advice(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1 if place else -1].strip()
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")
    return f"\n  {line[:200]}\n  {remedy}".rstrip()


def _depth(keys: dict[str, Any]) -> int:
    level: list[Any] = [keys]
    depth = 0
    while level := [value for value in level if isinstance(value, dict | list)]:
        level = [v for value in level for v in (value.values() if type(value) is dict else value)]
        depth += 1
    return depth


def too_deep(source: object) -> InputError:
    return InputError(f"{source} nests more than {MOST_NESTING} levels deep. Flatten it.")
