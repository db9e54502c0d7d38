"""CSV and TSV in any usual dialect."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice, zip_longest

import numpy as np
import pyarrow as pa
import pyarrow.csv

from gridstudy.arrays import Integers
from gridstudy.errors import counted
from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawColumn, RawTable, trimmed
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.files.header import SAMPLE_ROWS, Header, find_header, note_titles
from gridstudy.readers.reading import Reading

# In order of precedence: commas also occur inside numbers, the others hardly inside cells.
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma"}
_SAMPLE_BYTES = 2_000_000
_CELLS_PER_CHUNK = 20_000
_QUOTED_LINE = re.compile(rb'^"((?:[^"\n]|"")*+)";*$', re.MULTILINE)

# The line on which a row begins, and its cells.
_Row = tuple[int, list[str]]


def read_delimited(text: bytes, vocabulary: Vocabulary, reading: Reading) -> RawTable:
    """The table in UTF-8 text."""
    text = _without_outer_quotes(text, reading)
    delimiter = _find_delimiter(text, reading)
    reading.form.append(f"{_DELIMITERS[delimiter]}-separated")
    sample = _sample(text, delimiter, reading)
    header = find_header([row for _, row in sample], vocabulary, reading)
    note_titles(header, reading)
    body = [row for _, row in sample[header.body :] if any(row)]
    if not body:
        reading.is_header_alone = header.known_names > 1
        reading.refuse("there are no rows under the header. Export it again, with its data.")
    first_line = sample[header.body][0]
    width = Counter(map(len, body)).most_common(1)[0][0]
    bounds.check_shape(reading.source, text.count(b"\n"), max(width, len(header.names)))
    found = (
        _read_regular(text, delimiter, first_line, width) if width <= len(header.names) else None
    )
    if found is None:
        rows = _rows(text, delimiter, first_line, reading)
        found = _by_column(_fitted(rows, delimiter, len(header.names), width, reading), header)
    cells, lines = found
    columns = [
        RawColumn(name, column, unit=unit)
        for name, unit, column in zip(header.names, header.units, cells, strict=False)
    ]
    return RawTable(columns, lines, point_is_decimal=delimiter == ",")


def _without_outer_quotes(text: bytes, reading: Reading) -> bytes:
    """A spreadsheet that expects another delimiter saves each line as one quoted cell."""
    lines = [line for line in text[:100_000].split(b"\n")[:SAMPLE_ROWS] if line.strip()]
    wrapped = [found[1] for line in lines if (found := _QUOTED_LINE.fullmatch(line))]
    if 2 * sum(bool(re.search(rb"[,;\t]", line)) for line in wrapped) <= len(lines):
        return text
    reading.form.append("each line in quotes")
    return _QUOTED_LINE.sub(lambda line: line[1].replace(b'""', b'"'), text)


def _is_comma_table(lines: list[str], other: str) -> bool:
    """Whether commas divide a header and its rows alike, and `other` is only in their cells."""
    counts = [line.count(",") for line in lines]
    usual = Counter(counts).most_common(1)[0][0] if counts else 0
    first = counts.index(usual) if usual >= 2 else None
    return first is not None and other not in lines[first] and set(counts[first:][:10]) == {usual}


def _find_delimiter(text: bytes, reading: Reading) -> str:
    head = text[:_SAMPLE_BYTES].decode(errors="ignore")
    if declared := re.match(r'"?sep=([\t;|,])', head):
        return declared[1]
    lines = re.sub(r'"[^"]*"', "x", head).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    lines = [line for line in lines if line.strip() and not line.startswith("# ")]
    agreeing = {}
    for delimiter in _DELIMITERS:
        counts = Counter(line.strip(" ").count(delimiter) for line in lines)
        # Tabs that only pad the cells of another dialect do not separate anything.
        padding = delimiter == "\t" and all(
            "\t" not in re.sub(r"\s*[;,]\s*", "", line.strip()) for line in lines
        )
        agreeing[delimiter] = 0 if padding else sum(n for count, n in counts.items() if count)
    if agreeing["|"] < agreeing[","] and len({line.count(",") for line in lines}) == 1:
        agreeing["|"] = 0  # bars inside cells, as in ENTSO-E's "BZN|NL"
    agreeing |= {other: 0 for other in "\t;|" if _is_comma_table(lines, other)}
    most = max(agreeing.values())
    if not most:
        reading.refuse("no columns were found. Separate them by commas, semicolons or tabs.")
    return next(delimiter for delimiter, count in agreeing.items() if count > 0.6 * most)


def _rows(text: bytes, delimiter: str, first_line: int, reading: Reading) -> Iterator[_Row]:
    stream = io.TextIOWrapper(io.BytesIO(text), encoding="utf-8", newline="\n")
    lines = islice(stream, first_line - 1, None)
    # A comment may hold a lone quotation mark, which must not swallow the lines below it.
    rows = csv.reader(
        (
            line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            for line in lines
        ),
        delimiter=delimiter,
        skipinitialspace=True,
    )
    line = first_line
    try:
        for row in rows:
            following = first_line + rows.line_num
            if following > line + 1 and _swallows_rows(row, delimiter):
                raise csv.Error
            yield line, row
            line = following
    except csv.Error:
        reading.refuse(
            f"line {line} has a quotation mark that is never closed, or a cell of more than "
            f"{csv.field_size_limit():,} characters. Correct that line."
        )


def _swallows_rows(row: list[str], delimiter: str) -> bool:
    inner = (line for cell in row for line in cell.split("\n")[1:])
    return any(
        line.count(delimiter) >= max(1, len(row) - 1) and re.search(r"\d", line) for line in inner
    )


def _sample(text: bytes, delimiter: str, reading: Reading) -> list[_Row]:
    first_line = 2 if re.match(rb'"?sep=', text) else 1
    sample, cells = [], 0
    for line, row in islice(_rows(text, delimiter, first_line, reading), SAMPLE_ROWS):
        bounds.check_shape(reading.source, 1, len(row))
        sample.append((line, row))
        cells += len(row)
        if cells > 100_000 and len(sample) > 20:
            break
    return sample


def _read_regular(
    text: bytes, delimiter: str, first_line: int, width: int
) -> tuple[list[pa.Array], Integers] | None:
    """The fast way, for text in which every line is one row of the same width."""
    if b'"' in text and delimiter.encode() + b' "' in text:
        return None
    start = 0
    for _ in range(first_line - 1):
        start = text.index(b"\n", start) + 1
    names = [str(place) for place in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(start)),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pyarrow.csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != text.count(b"\n", start) + (not text.endswith(b"\n")):
        return None
    lines, cells = first_line + np.arange(len(table)), table.columns
    del table
    for place, column in enumerate(cells):  # one by one, so that the table is never held twice
        cells[place] = trimmed(column.combine_chunks())
    return cells, lines


def _fitted(
    rows: Iterator[_Row], delimiter: str, width: int, usual: int, reading: Reading
) -> Iterator[_Row]:
    """Rows whose cells fit under a header of `width` cells, where most rows have `usual`."""
    long: list[int] = []
    short: list[int] = []
    for line, row in rows:
        is_comment = bool(row) and row[0].startswith("#")
        if len(row) > width and _overflows(row, delimiter, width, usual):
            if re.search(r"\d", "".join(row[1:])) and not is_comment:
                long.append(line)
            row[:] = [delimiter.join(row)]  # a remark, whose delimiters are punctuation
        elif len(row) < min(usual, width) and _is_sentence(row):
            row[:] = [delimiter.join(row)]
        elif 1 < len(row) < min(usual, width) and not is_comment:
            short.append(line)
        yield line, row
    if long:
        reading.refuse(
            f"{reading.at(np.array(long))}: more cells than the header's {width}. Put cells that "
            f"hold a {_DELIMITERS[delimiter]} in quotes, or complete the header."
        )
    if short:
        reading.repairs.append(
            f"{counted(len(short), 'row')} had fewer cells than the rest; the last cells were "
            f"taken as empty ({reading.at(np.array(short))})."
        )


def _is_sentence(row: list[str]) -> bool:
    return len(row) == 2 and row[0][:1].isalpha() and row[0].count(" ") >= 3


def _overflows(row: list[str], delimiter: str, width: int, usual: int) -> bool:
    """Empty cells past the header are padding, unless a decimal comma has shifted the row."""
    if "".join(row[width:]).strip():
        return True
    shifted = delimiter == "," and width == usual and row[width - 1].strip()
    return bool(shifted and re.search(r"(^|,)-?\d+,\d+,", ",".join(row)))


def _by_column(rows: Iterator[_Row], header: Header) -> tuple[list[pa.Array], Integers]:
    """The slow way, a chunk at a time, since Python's strings take much more memory."""
    width = len(header.names)
    pieces: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    while chunk := list(islice(rows, max(50, _CELLS_PER_CHUNK // width))):
        lines += [line for line, _ in chunk]
        columns = zip_longest(*(row for _, row in chunk), [""] * width, fillvalue="")
        for own, cells in zip(pieces, columns, strict=False):
            own.append(trimmed(pa.array(cells[:-1], pa.string())))
    return [pa.concat_arrays(own) for own in pieces], np.array(lines, dtype=np.int64)
