"""Finding the header among the first rows, below any titles and comments."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile
from statistics import median_high

from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import default_header
from gridstudy.readers.cells.roles import name_key, named_columns
from gridstudy.readers.cells.units import BRACKETS, find_unit, split_unit
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.reading import Reading

SAMPLE_ROWS = 200
LONGEST_TITLE = 500
_MOST_HEADER_ROWS = 8
_HOURS = [str(hour) for hour in range(1, 24)]

_DATE = re.compile(
    r"(\w{2,9}\.?,? )?(\d{1,4}[-./]\d\d?[-./]\d{1,4}(?![\d,])|\d\d?\.?[- ][^\W\d]{3,9}\.?[- ]\d\d"
    r"|[^\W\d]{3,9}\.? \d\d?, \d{4})"
    r"|(19|20)\d\d(0\d|1[012])[0-3]\d[\d:T]{0,9}$"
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
    plain = [at for at in filled if not rows[at][0].startswith("#")] or filled
    width = median_high(_extent(rows[at]) for at in plain[len(plain) // 2 :])
    data = _first_data(rows, filled, width)
    scores: dict[tuple[str, ...], tuple[bool, int, bool, bool, int]] = {}
    for at in filled:
        if at < data and _could_be_header(rows[at], width):
            hits = sum(name_key(cell) in known for cell in rows[at][:100] if cell)
            hits += rows[at][1:24] == _HOURS
            comment = rows[at][0].startswith("#")
            # Not "Meter; 871" above a wide table, nor the keys of a wider table about the file.
            is_wide = _extent(rows[at]) >= 0.7 * width and not _heads_facts(rows, at, data)
            heads_data = comment and at + 1 == data and _extent(rows[at]) == width > 2
            if hits or heads_data or not (comment or _is_units(rows[at])):
                scores.setdefault(
                    tuple(rows[at]), (is_wide, hits, not comment, _has_names(rows, at), at)
                )
    if not scores:
        start = data if data < len(rows) else filled[0]
        names = [default_header(place) for place in range(max(map(_extent, rows[start:])))]
        return Header(names, [""] * len(names), start, 0, _titles(rows[:start]))
    _, hits, *_, at = max(scores.values())
    names = [re.sub(r"^#+ *(?=.)", "", rows[at][0]), *rows[at][1:]]
    above, below = _rows_above(rows, at), _rows_below(rows, at, data)
    under = below or [row for row in rows[at + 1 : at + 2] if _is_units(row)]
    unit_rows = [row for row in under if _has_units(row)] + list(filter(_is_units, above))
    units = (list(unit_rows[0] if unit_rows else ()) + [""] * len(names))[: len(names)]
    others = [row for row in (*under, *above) if row not in unit_rows[:1]]
    used = max(map(_extent, rows[at:]))  # a wider title pads every row with empty cells
    names[:used] = _told_apart(names[:used], others, known)
    titles = _titles([*rows[:at], *(row for row in under if row in others)])
    return Header(names, units, at + 1 + len(under), hits, titles)


def _heads_facts(rows: Sequence[Sequence[str]], at: int, data: int) -> bool:
    longest = max(map(len, rows[data:]), default=len(rows[at]))
    is_wider = _extent(rows[at]) > longest and at + 2 < data
    return is_wider and any(map(_FIGURE.fullmatch, rows[at + 1]))


def _has_names(rows: Sequence[Sequence[str]], at: int) -> bool:
    """Not a row of values, nor one of units under a row of names."""
    row, before = rows[at], rows[at - 1] if at else ()
    if any(re.fullmatch(r"-?\d+[.,]\d+|\d{9,}", cell) for cell in row):
        return False
    return not (_has_units(row) and 2 < _extent(row) <= _extent(before) and all(before))


def _rows_above(rows: Sequence[Sequence[str]], at: int) -> list[Sequence[str]]:
    """The rows right above the header that may belong to it, the nearest first."""
    near = rows[max(0, at - _MOST_HEADER_ROWS) : at][::-1]
    return list(takewhile(lambda row: _extent(row) >= 2 and not row[0].startswith("#"), near))


def _rows_below(rows: Sequence[Sequence[str]], at: int, data: int) -> list[Sequence[str]]:
    """The rows of words between the header and dated rows."""
    if data >= len(rows) or data - at > _MOST_HEADER_ROWS or not any(map(_DATE.match, rows[data])):
        return []

    def is_words(row: Sequence[str]) -> bool:
        has_figures = any(_FIGURE.fullmatch(cell) or _DATE.match(cell) for cell in row)
        return any(row) and not has_figures and row != rows[at] and not row[0].startswith("#")

    return list(takewhile(is_words, rows[at + 1 : data]))


def _told_apart(names: list[str], others: list[Sequence[str]], known: set[str]) -> list[str]:
    """Names that repeat or are missing, completed from the header's other rows."""
    for row in others:
        count = Counter(names)
        unclear = [count[name] > 1 or not name for name in names]
        # A merged cell is written once, above the first of its columns.
        cells = ["", *row[1:], *[""] * len(names)]
        for place in range(1, len(cells)):
            cells[place] = cells[place] or cells[place - 1]
        parts = [cell if flag else "" for cell, flag in zip(cells, unclear, strict=False)]
        if len(set(zip(parts, names, strict=True))) > len(count):
            says_nothing = len(set(names[1:])) == 1 and name_key(names[-1]) not in {"", *known}
            if says_nothing and not split_unit(names[-1])[1]:
                names = [names[0], *[""] * (len(names) - 1)]
            names = [f"{part} {name}".strip() for part, name in zip(parts, names, strict=True)]
    return names


def note_titles(header: Header, reading: Reading) -> None:
    if header.titles:
        more = f" and {len(header.titles) - 1} more" if len(header.titles) > 1 else ""
        reading.notes.append(f"Skipped above the header: {quoted(header.titles[0])}{more}.")
        reading.titles = header.titles


def _clean(cell: str) -> str:
    return " ".join(unicodedata.normalize("NFC", cell).strip("\ufeff\u200b").split())


def _titles(rows: Sequence[Sequence[str]]) -> list[str]:
    """A row of keys above a row of their values gives a "key: value" for each."""
    titles = list(map(as_title, rows))
    for at, (keys, values) in enumerate(pairwise(rows)):
        figures = [
            any(_FIGURE.fullmatch(cell) or _DATE.match(cell) for cell in row)
            for row in (keys, values)
        ]
        if 2 < _extent(values) <= _extent(keys) <= 100 and figures == [False, True]:
            titles[at : at + 2] = "", ""
            titles += [f"{key}: {value}" for key, value in zip(keys, values, strict=False) if key]
    return [title[:LONGEST_TITLE] for title in titles if title]


def as_title(row: Sequence[str]) -> str:
    """A row's cells as a line of text. Two cells are a key and its value."""
    cells = list(dict.fromkeys(filter(None, row)))
    is_pair = len(cells) == 2 and len(cells[0].split()) < 5 and not re.search("[#:=].", cells[0])
    return (f"{cells[0].rstrip(':')}: {cells[1]}" if is_pair else ", ".join(cells))[:LONGEST_TITLE]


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


def _first_data(rows: Sequence[Sequence[str]], filled: list[int], width: int) -> int:
    data = [*(_is_data(rows[at]) and 3 * len(rows[at]) > width for at in filled), True]
    starts = [at for k, at in enumerate(filled) if data[k] and data[k + 1]]
    return next((at for at in starts if not _lists_periods(rows, at)), len(rows))


def _lists_periods(rows: Sequence[Sequence[str]], at: int) -> bool:
    """A short table of periods, such as those of a station's sites, above a longer series."""

    def dates(row: Sequence[str]) -> int:
        return sum(bool(_DATE.match(cell)) for cell in row[:2])

    end = at + len(list(takewhile(lambda row: dates(row) == 2, rows[at:])))
    gap, below = rows[end : end + 1], [row for row in rows[end:] if any(row)]
    if end == at or len(below) <= end - at + 1 or any(gap[0]):
        return False
    return not dates(below[0]) and all(dates(row) == 1 for row in below[1:])


def _could_be_header(row: Sequence[str], width: int) -> bool:
    return _extent(row) >= max(2, width / 2) and not _is_data(row) and not _DATE.match(row[0])


def _is_units(row: Sequence[str]) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if find_unit(cell)]
    others = [cell for cell in cells if cell not in units and not BRACKETS.fullmatch(cell)]
    # "A" and "d" are as likely to be names of columns.
    plain = all(len(unit) > 1 or unit in "W%h" for unit in units)
    return bool(units) and plain and all(_is_format(cell) for cell in others)


def _has_units(row: Sequence[str]) -> bool:
    """Under a header, a row of units may also hold some that are not known."""
    return _is_units(row) or any(len(cell) > 1 and find_unit(cell) for cell in row)


def _is_format(cell: str) -> bool:
    return bool(re.fullmatch(r"(?i)[-dmyjhs:./ ]+|utc|cet|unit|eenheid|einheit|enhet", cell))
