"""Finding the header among the first rows, below any titles and comments."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median_high

from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import default_header
from gridstudy.readers.cells.roles import name_key, named_columns
from gridstudy.readers.cells.units import BRACKETS, find_unit
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.reading import Reading

SAMPLE_ROWS = 200

_DATE = re.compile(
    r"(\w{2,9}\.?,? )?(\d{1,4}[-./]\d\d?[-./]\d{1,4}(?![\d,])|\d\d?\.?[- ][^\W\d]{3,9}\.?[- ]\d\d"
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4})"
)
_FIGURE = re.compile(r"[-+]?[\d.,: ]*\d")


@dataclass(frozen=True)
class Header:
    """The names and units of the columns, and the position of the first row under them."""

    names: list[str]
    units: list[str]
    body: int
    known_names: int
    titles: list[str]


def find_header(rows: Sequence[Sequence[str]], vocabulary: Vocabulary, reading: Reading) -> Header:
    """Of the rows above the data, the one with the most known names; of equals, the last."""
    rows = [[_clean(cell) for cell in row] for row in rows]
    filled = [at for at, row in enumerate(rows) if any(row)]
    if not filled:
        return Header([], [], len(rows), 0, [])
    known = {name for names in vocabulary.values() for name in names}
    known |= {name_key(name) for role in vocabulary for name in named_columns(reading, role)}
    width = median_high(_extent(rows[at]) for at in filled[len(filled) // 2 :])
    data = _first_data(rows, filled)
    scores: dict[tuple[str, ...], tuple[int, bool, int]] = {}
    for at in filled:
        if at < data and _could_be_header(rows[at], width):
            hits = sum(name_key(cell) in known for cell in rows[at][:100] if cell)
            comment = rows[at][0].startswith("#")
            if hits or not (comment or _is_units(rows[at])):
                scores.setdefault(tuple(rows[at]), (hits, not comment, at))
    if not scores:
        start = data if data < len(rows) else filled[0]
        names = [default_header(place) for place in range(max(map(_extent, rows[start:])))]
        return Header(names, [""] * len(names), start, 0, _titles(rows[:start]))
    hits, _, at = max(scores.values())
    names = [re.sub(r"^#+ *(?=.)", "", rows[at][0]), *rows[at][1:]]
    under = rows[at + 1] if at + 1 < len(rows) else []
    units = list(under) if _is_units(under) else []
    body = at + 1 + bool(units)
    return Header(names, (units + [""] * len(names))[: len(names)], body, hits, _titles(rows[:at]))


def note_titles(header: Header, reading: Reading) -> None:
    if header.titles:
        more = f" and {len(header.titles) - 1} more" if len(header.titles) > 1 else ""
        reading.notes.append(f"Skipped above the header: {quoted(header.titles[0])}{more}.")
        reading.titles = header.titles


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).strip("\ufeff\u200b").split())


def _titles(rows: Sequence[Sequence[str]]) -> list[str]:
    return [" ".join(filter(None, row)) for row in rows if any(row)]


def _extent(row: Sequence[str]) -> int:
    return next((len(row) - back for back, cell in enumerate(reversed(row)) if cell), 0)


def _is_data(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    if cells[0].startswith("#"):
        return False
    if _DATE.match(cells[0]):
        return len(cells) > 1
    if all(_FIGURE.fullmatch(cell) for cell in cells):
        return len(cells) > 1 and bool(row[0])
    # With two cells, this would be a title such as "Exported; 2024-01-01".
    return len(cells) > 2 and any(_DATE.match(cell) for cell in cells)


def _first_data(rows: Sequence[Sequence[str]], filled: list[int]) -> int:
    data = [*(_is_data(rows[at]) for at in filled), True]
    return next((at for k, at in enumerate(filled) if data[k] and data[k + 1]), len(rows))


def _could_be_header(row: Sequence[str], width: int) -> bool:
    return _extent(row) >= max(2, width / 2) and not _is_data(row) and not _DATE.match(row[0])


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if find_unit(cell)]
    others = [cell for cell in cells if cell not in units and not BRACKETS.fullmatch(cell)]
    # "A" and "d" are as likely to be names of columns.
    plain = all(len(unit) > 1 or unit in "W%h" for unit in units)
    return bool(units) and plain and all(_is_format(cell) for cell in others)


def _is_format(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[-dmyjhs:./ ]+|utc|cet|unit|eenheid|einheit|enhet", cell))
