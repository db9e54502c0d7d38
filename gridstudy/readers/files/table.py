"""The one table reader: any supported file as named columns of cells."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridstudy.arrays import Flags, Integers
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import RawColumn, RawTable, default_header, flags, matches
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.exports import find_export
from gridstudy.readers.files.containers import unpacked_bytes
from gridstudy.readers.files.delimited import read_delimited
from gridstudy.readers.files.encodings import as_utf8
from gridstudy.readers.files.header import as_title
from gridstudy.readers.files.json_records import read_json
from gridstudy.readers.files.nem12 import NEM12_START, read_nem12
from gridstudy.readers.reading import Reading

_ZONE_HEADER = re.compile(r"(?i)time.?zone|tijdzone|zeitzone|tidss?[zs]on|utc.?offset|^tz$")
_ZONE_CELL = r"^(UTC|GMT|[CE]ES?T|MES?Z)([+-][\d:]+)?$"
_MOST_REMARKS = 200


def read_table(reading: Reading, vocabulary: Vocabulary) -> RawTable:
    """The file's table without its empty rows, comments and repeats of the header.

    The vocabulary helps to tell the header from titles, and the right sheet from the others.
    """
    table = _read_format(reading, vocabulary)
    if reading.sheet is not None:
        reading.refuse(f"there is no sheet or part {quoted(reading.sheet)}. Leave sheet out.")
    columns = [
        column if column.name else replace(column, name=default_header(place))
        for place, column in enumerate(table.columns)
        if column.name or not column.blank().all()
    ]
    reading.headers = [column.name for column in columns]
    table = _rows_with_data(replace(table, columns=columns), reading)
    for place, column in enumerate(table.columns):
        if _ZONE_HEADER.search(column.name) or (place < 30 and _holds_zones(column)):
            reading.zones_in_cells += filter(None, column.labels()[1][:3])
    return table


def _holds_zones(column: RawColumn) -> bool:
    return column.is_text and bool(matches(column.cells[:10], _ZONE_CELL).all())


def _read_format(reading: Reading, vocabulary: Vocabulary) -> RawTable:
    content = unpacked_bytes(reading)
    # The libraries for these two are slow to import, and most files are text.
    if content.startswith(b"PK\x03\x04"):
        from gridstudy.readers.files.workbook import read_workbook

        return read_workbook(content, vocabulary, reading)
    if content.startswith(b"PAR1"):
        from gridstudy.readers.files.parquet import read_parquet

        return read_parquet(content, reading)
    content = as_utf8(content, reading)
    if not re.search(rb"\S", content):
        reading.refuse("the file is empty. Export it again.")
    if re.match(rb'\s*(\{|\[\s*[\[{\]"])', content):
        return read_json(content, vocabulary, reading)
    if re.match(rb"\s*(```|//|/\*)[^\n]*\n\s*[\[{]", content):
        reading.refuse("line 1 is a comment or a code fence, which JSON does not allow. Remove it.")
    if re.match(rb"(?i)\s*<(\?xml|!doctype|html|table)", content):
        reading.refuse("this is a web page or XML, not a table. Save it as CSV or xlsx.")
    if NEM12_START.match(content):
        return read_nem12(content, reading)
    return read_delimited(content, vocabulary, reading)


def _rows_with_data(table: RawTable, reading: Reading) -> RawTable:
    filled = np.zeros(len(table.lines), dtype=np.int32)
    for column in table.columns:
        filled += ~column.blank()
    if not filled.any():
        reading.refuse("there are no rows under the header. Export it again, with its data.")
    comments, repeats = _comments(table, filled == 1), _repeated_headers(table)
    footer = _footer(table, filled)
    reading.titles += _texts(table, np.flatnonzero(comments | footer)[-_MOST_REMARKS:])
    reading.export = find_export(reading.headers, reading.titles)
    reading.reject_empty(table.lines[filled == 0])
    if reading.export:  # its remarks are expected, and draw no warning
        reading.titles += reading.export.facts_in(reading.titles)
        comments |= footer & (filled == 1)
        if comments.any():
            reading.notes.append(f"Skipped as remarks: {reading.at(table.lines[comments])}.")
    else:
        reading.reject(table.lines[comments], "a comment")
    reading.reject(table.lines[repeats & ~comments], "the header again")
    table = table.without((filled == 0) | comments | repeats)
    if not len(table.lines):
        reading.refuse("there are only comments under the header. Export it again, with its data.")
    return table


def _footer(table: RawTable, filled: NDArray[np.int32]) -> Flags:
    """The last rows, if they begin with a word and are sparser than the rest."""
    footer = np.zeros(len(filled), dtype=bool)
    last = filled[-_MOST_REMARKS:]
    worded = matches(table.columns[0].take(np.arange(len(filled))[-len(last) :]).text(), r"^[^\d]")
    is_remark = (last == 0) | (worded & (last <= 2) & (last < filled.max()))
    footer[-len(last) :] = np.logical_and.accumulate(is_remark[::-1])[::-1]
    return footer & (filled > 0)


def _texts(table: RawTable, rows: Integers) -> list[str]:
    if not len(rows):
        return []
    cells = [column.take(rows).text().to_pylist() for column in table.columns[:5]]
    return list(map(as_title, zip(*cells, strict=True)))


def _comments(table: RawTable, alone: Flags) -> Flags:
    first = table.columns[0]
    if not first.is_text:
        return np.zeros_like(alone)
    marked = flags(pc.starts_with(first.cells, "#"))
    if marked.any():  # "#12" and "#N/A" are cells
        marked &= alone | matches(first.cells, r"^#+\s")
    return marked


def _repeated_headers(table: RawTable) -> Flags:
    same = np.zeros(len(table.lines), dtype=np.int32)
    named = [column for column in table.columns[:4] if column.has_header]
    for column in named:
        if column.is_text and re.search(r"[^\W\d]", column.name):
            same += flags(pc.equal(column.cells, column.name))
    return same >= 2
