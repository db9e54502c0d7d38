"""One sheet of an xlsx workbook."""

import datetime as dt
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, zip_longest

import numpy as np
import openpyxl
from openpyxl.worksheet.worksheet import Worksheet

from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import name_some, quoted, suggest
from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawTable, cell_text, column_of
from gridstudy.readers.cells.roles import same_name
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.files.header import SAMPLE_ROWS, Header, find_header, note_titles
from gridstudy.readers.reading import Reading

_LAST_ROW = 1_048_576
_PERCENT_FORMAT = re.compile(r"[0#](\\? )?%")  # not a percent sign that is quoted or escaped


def read_workbook(content: bytes, vocabulary: Vocabulary, reading: Reading) -> RawTable:
    """The sheet that the user named, or else the only one that holds a table of this kind."""
    reading.row_word = "row"
    with reading.parsing("workbook"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        name, header = _choose_sheet(book, vocabulary, reading)
        rows, lines, width = [], [], len(header.names)
        for line, row in islice(enumerate(_rows(book[name]), start=1), header.body, None):
            if any(value is not None for value in row):
                width = max(width, len(row))
                rows.append(row)
                lines.append(line)
                bounds.check_shape(reading.source, len(rows), width)
        units = header.units + [""] * width
        if lines:
            units = _with_fractions(units, book[name], lines[0])
        cells = zip_longest(*rows, [None] * width)  # the last row keeps empty columns at the end
        columns = [
            replace(column_of(title, values[:-1]), unit=unit)
            for title, unit, values in zip(header.names + [""] * width, units, cells, strict=False)
        ]
    reading.form.append(f"xlsx, sheet {quoted(name)}")
    note_titles(header, reading)
    return RawTable(columns, np.array(lines, dtype=np.int64))


def _choose_sheet(
    book: openpyxl.Workbook, vocabulary: Vocabulary, reading: Reading
) -> tuple[str, Header]:
    names = [sheet.title for sheet in book.worksheets]
    if reading.sheet is not None:
        wanted = [name for name in names if same_name(name, str(reading.sheet))]
        if not wanted:
            reading.refuse(
                f"there is no sheet {quoted(reading.sheet)}. {suggest(reading.sheet, names)}"
            )
        names, reading.sheet = wanted[:1], None
    headers = {}
    for name in names:
        rows = [list(map(cell_text, row)) for row in islice(_rows(book[name]), SAMPLE_ROWS)]
        header = find_header(rows, vocabulary, reading)
        if len(header.names) > 1 and any(map(any, rows[header.body :])):
            headers[name] = header
        elif len(names) == 1:
            reading.is_header_alone = header.known_names > 1
    if not headers:
        reading.refuse("no sheet has a table with rows and several columns. Check the export.")
    likely = [name for name, header in headers.items() if header.known_names] or list(headers)
    if len(likely) > 1:
        reading.refuse(f"sheets {name_some(map(quoted, likely))} each hold a table. Set sheet.")
    if len(names) > 1:
        reading.notes.append(
            DATA_LEFT_OUT(f"Only sheet {quoted(likely[0])} of {len(names)} was read.")
        )
    return likely[0], headers[likely[0]]


def _with_fractions(units: list[str], sheet: Worksheet, first_row: int) -> list[str]:
    """A cell that shows 80 % holds 0.8, whatever its header says."""
    cells = next(sheet.iter_rows(min_row=first_row, max_row=first_row))
    fractions = {
        place
        for place, cell in enumerate(cells)
        if isinstance(cell.value, int | float) and _PERCENT_FORMAT.search(cell.number_format)
    }
    return ["pu" if place in fractions else unit for place, unit in enumerate(units)]


def _rows(sheet: Worksheet) -> Iterator[list[object]]:
    sheet.reset_dimensions()  # some programs write wrong ones, which would cut the table short
    for row in islice(sheet.iter_rows(values_only=True), _LAST_ROW):
        yield [_plain(value) for value in row]


def _plain(value: object) -> object:
    """Dates and times as ISO text, to the second: a workbook holds them as inexact fractions."""
    if isinstance(value, dt.time):
        value = dt.datetime.combine(dt.date.min, value) - dt.datetime.min
    elif isinstance(value, dt.datetime) and value.year <= 1900:  # a time of 24:00 or later
        value = value - dt.datetime(1899, 12, 31)
    if isinstance(value, dt.timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(value, dt.datetime):
        stamp = (value + dt.timedelta(milliseconds=500)).isoformat(" ", "seconds")
        return stamp.removesuffix(" 00:00:00")
    return value
