"""Reports as workbooks and tables as CSV, in which no text can turn into a formula."""

import csv
import io
import math
import re
from datetime import datetime, timedelta
from numbers import Real
from typing import Any

import pandas as pd
import xlsxwriter

from gridstudy.report import cells
from gridstudy.report.document import Bullets, Facts, Figure, Report, Table, Text

FORMULA_START = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
HEADING_ROW = 2
MOST_ROWS, MOST_COLUMNS = 1_048_576 - HEADING_ROW - 1, 16_384
PAGE_CHARACTERS = 115
FORMATS: dict[str, dict[str, object]] = {
    "title": {"bold": True, "font_size": 16, "text_wrap": True},
    "section": {"bold": True, "font_size": 12, "bottom": 1, "text_wrap": True},
    "text": {"text_wrap": True, "valign": "top"},
    "notice": {"text_wrap": True, "valign": "top", "bg_color": "#FFFAEB"},
    "caption": {"bold": True},
    "link": {"font_color": "#005A8F", "underline": 1},
    "heading": {"bold": True, "bottom": 1, "bg_color": "#F5F7F9"},
    "time": {"num_format": "yyyy-mm-dd hh:mm"},
    "duration": {"num_format": "[h]:mm"},
    **{f"decimals {n}": {"num_format": "0." + "0" * n} for n in range(1, 7)},
}


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """A table as UTF-8 CSV. Text that would open as a formula gets a leading apostrophe.

    Numbers keep every digit and times their UTC offset. The index is written unless it merely
    numbers the rows.
    """
    numbered = frame.index.equals(pd.RangeIndex(len(frame)))
    flat = cells.flatten(frame, keep_index=not numbered).rename(columns=_defused)
    for position, dtype in enumerate(flat.dtypes):
        if dtype.kind not in "biufM":
            flat.isetitem(position, flat.iloc[:, position].astype(object).map(_defused))
    # The mark tells Excel the encoding; quotes keep text whole where semicolons split columns.
    text: str = flat.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    return text.encode("utf-8-sig")


def _defused(value: object) -> object:
    if cells.is_missing(value) or isinstance(value, Real):
        return value
    text = cells.printable(value)
    return f"'{text}" if FORMULA_START.match(text) else text


def workbook_bytes(report: Report) -> bytes:
    """The text and figures on a first sheet, and each table in full on a sheet of its own."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        writer = _Workbook(book, synthetic=bool(report.synthetic))
        writer.opening(report)
        for section in report.sections:
            writer.row += 1
            writer.say(section.title, "section")
            for block in section.blocks:
                match block:
                    case Text():
                        writer.say(block.text)
                    case Bullets():
                        for item in block.items:
                            writer.say(f"• {item}")
                    case Facts():
                        for name, value in block.items.items():
                            writer.say(f"{name}: {value}")
                    case Table():
                        writer.table(block)
                    case Figure():
                        writer.figure(block)
    return content.getvalue()


class _Workbook:
    """A workbook being written, and the next free row of its first sheet."""

    def __init__(self, book: Any, *, synthetic: bool) -> None:
        self.book, self.synthetic, self.row = book, synthetic, 0
        self.formats = {name: book.add_format(options) for name, options in FORMATS.items()}
        self.page = self._sheet("Report")
        self.page.set_column(0, 0, PAGE_CHARACTERS)
        self.page.hide_gridlines(2)

    def opening(self, report: Report) -> None:
        self.say(report.title, "title")
        self.say(report.subtitle)
        self.say(report.verdict_text, "section")
        self.say(report.answer)
        if report.synthetic:
            self.say(f"Synthetic data. {report.synthetic_text}", "notice")

    def say(self, text: str, style: str = "text") -> None:
        if text:
            _write_text(self.page, self.row, 0, text, self.formats[style])
            self.row += 1

    def figure(self, figure: Figure) -> None:
        from gridstudy.report.images import png  # matplotlib is slow to import

        dpi, row_pixels = 110, 20
        options = {"image_data": io.BytesIO(png(figure, dpi)), "object_position": 2}
        self.page.insert_image(self.row + 1, 0, "figure.png", options)
        self.row += math.ceil(figure.height_inches * dpi / row_pixels) + 1
        self.say(figure.caption)

    def table(self, table: Table) -> None:
        frame = cells.flatten(table.frame)
        words = re.sub(r"[^\w ,()%-]+", " ", table.caption.split(". ")[0], flags=re.ASCII)
        name = " ".join(f"{len(self.book.worksheets())} {words}".split())[:31].strip()
        link = cells.printable(f"Table: {table.caption}")
        self.page.write_url(self.row, 0, f"internal:'{name}'!A1", self.formats["link"], link)
        self.row += 1

        sheet = self._sheet(name)
        _write_text(sheet, 0, 0, table.caption, self.formats["caption"])
        _write_text(sheet, 1, 0, self._remarks(frame))
        frame = frame.iloc[:MOST_ROWS, :MOST_COLUMNS]
        for position, (_, values) in enumerate(frame.items()):
            self._column(sheet, position, values)
        sheet.freeze_panes(HEADING_ROW + 1, 0)
        if frame.size:
            sheet.autofilter(HEADING_ROW, 0, HEADING_ROW + len(frame), frame.shape[1] - 1)

    def _sheet(self, name: str) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        return sheet

    def _remarks(self, frame: pd.DataFrame) -> str:
        zones = {str(dtype.tz) for dtype in frame.dtypes if isinstance(dtype, pd.DatetimeTZDtype)}
        remarks = ["Based on synthetic data."] if self.synthetic else []
        if zones:
            remarks.append(f"Times are in {', '.join(sorted(zones))}.")
        if len(frame) > MOST_ROWS or frame.shape[1] > MOST_COLUMNS:
            remarks.append(f"Cut to fit a sheet, from {len(frame):,} by {frame.shape[1]:,} cells.")
        return " ".join(remarks)

    def _column(self, sheet: Any, position: int, values: pd.Series) -> None:
        sample = cells.column(values.iloc[:200])
        widest = max([len(sample.heading) + 2, *(len(cell.text) for cell in sample.cells)])
        sheet.set_column(position, position, min(widest + 2, 60))
        _write_text(sheet, HEADING_ROW, position, sample.heading, self.formats["heading"])
        decimals = self.formats.get(f"decimals {sample.decimals}")
        for row, value in enumerate(values.tolist(), HEADING_ROW + 1):
            if cells.is_missing(value):
                continue
            if cells.is_flag(value):
                sheet.write_boolean(row, position, bool(value))
            elif isinstance(value, datetime):
                sheet.write_datetime(
                    row, position, value.replace(tzinfo=None), self.formats["time"]
                )
            elif isinstance(value, timedelta):
                sheet.write_number(
                    row, position, value / timedelta(days=1), self.formats["duration"]
                )
            elif isinstance(value, Real) and math.isfinite(value):
                sheet.write_number(row, position, float(value), decimals)
            else:
                _write_text(sheet, row, position, value)


def _write_text(sheet: Any, row: int, column: int, value: object, style: Any = None) -> None:
    text = cells.printable(value)
    # XlsxWriter would take text of this shape for ready-made XML.
    if text.startswith("<r>") and text.endswith("</r>"):
        text += " "
    sheet.write_string(row, column, text, style)
