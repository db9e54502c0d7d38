"""A table's values as the text that a page shows, and the keys that it sorts by."""

import math
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from numbers import Integral, Real

import numpy as np
import pandas as pd

from gridstudy.report import wording
from gridstudy.report.document import Link, Table

MOST_COLUMNS = 40
MOST_CHARACTERS = 2000
SIGNIFICANT_DIGITS = 4
UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Cell:
    text: str
    key: float | None = None
    href: str | None = None


@dataclass(frozen=True)
class Column:
    heading: str
    cells: list[Cell]
    numeric: bool
    decimals: int


@dataclass(frozen=True)
class Excerpt:
    """The part of a table that fits on a page, and a sentence on what was left out."""

    columns: list[Column]
    rows: list[tuple[Cell, ...]]
    cut: str


def printable(text: object) -> str:
    """The text without control characters, which no format can hold."""
    return UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", str(text))


def flatten(frame: pd.DataFrame, *, keep_index: bool = False) -> pd.DataFrame:
    """One row of text headings, with a named or time index as the first columns."""
    headings = [
        ", ".join(str(part) for part in label if part != "")
        if isinstance(label, tuple)
        else str(label)
        for label in frame.columns
    ]
    flat = frame.set_axis(headings, axis=1)
    timed = isinstance(frame.index, pd.DatetimeIndex)
    if not (keep_index or timed or any(name is not None for name in frame.index.names)):
        return flat
    unnamed = "time" if timed else ""
    names = [unnamed if name is None else str(name) for name in frame.index.names]
    return flat.rename_axis(index=names).reset_index(allow_duplicates=True)


def excerpt(table: Table, most_rows: int) -> Excerpt:
    """Format the first rows and columns of a table."""
    frame = flatten(table.frame.iloc[: table.most_rows or most_rows])
    columns = [column(values) for _, values in frame.iloc[:, :MOST_COLUMNS].items()]
    sizes = [("rows", len(frame), len(table.frame)), ("columns", len(columns), frame.shape[1])]
    cuts = [f"{shown:,} of {total:,} {what}" for what, shown, total in sizes if shown < total]
    cut = f"Showing the first {' and '.join(cuts)}; the xlsx report holds all." if cuts else ""
    return Excerpt(columns, list(zip(*(each.cells for each in columns), strict=True)), cut)


def column(values: pd.Series) -> Column:
    items = values.tolist()
    present = [item for item in items if not is_missing(item)]
    numeric = all(isinstance(item, Real | timedelta) and not is_flag(item) for item in present)
    # A column without a unit may mix voltages with loadings, and 0.896 pu must not read as 0.9.
    maybe_pu = not wording.heading(values.name).endswith(")")
    floats = [item for item in present if isinstance(item, float)]
    decimals = _shared_decimals(floats, maybe_pu=maybe_pu)
    mixed = maybe_pu and any(0.5 < abs(item) < 1.5 for item in floats)
    cells = [
        _cell(item, _own_decimals(item, decimals, mixed) if numeric else None) for item in items
    ]
    if numeric and not maybe_pu:
        cells = [_with_separators(cell) for cell in cells]
    return Column(printable(values.name), cells, numeric and bool(present), decimals)


def _own_decimals(value: object, shared: int, mixed: bool) -> int:
    """Beside a voltage of 0.896, a loading is still 132.5 and not 132.500."""
    return min(shared, 1) if mixed and isinstance(value, float) and abs(value) >= 10 else shared


def _with_separators(cell: Cell) -> Cell:
    """Under a heading with a unit, a whole number is an amount and not an element's index."""
    whole = cell.text.removeprefix("-").isdecimal()
    return Cell(f"{int(cell.text):,}", cell.key) if whole else cell


def is_missing(value: object) -> bool:
    return bool(pd.api.types.is_scalar(value) and pd.isna(value))


def is_flag(value: object) -> bool:
    return isinstance(value, bool | np.bool_)


def _shared_decimals(values: list[float], *, maybe_pu: bool = False) -> int:
    """Enough for the column's typical value, less the zeros that every value would end in."""
    sizes = sorted(abs(value) for value in values if math.isfinite(value) and abs(value) > 1e-9)
    if not sizes:
        return 0
    most = min(
        max(
            wording.decimals_for(sizes[-1], SIGNIFICANT_DIGITS),
            wording.decimals_for(sizes[len(sizes) // 2], SIGNIFICANT_DIGITS - 1),
        ),
        wording.decimals_for(sizes[-1], SIGNIFICANT_DIGITS + 2),
        6,
    )
    if maybe_pu and any(0.5 < size < 1.5 for size in sizes):
        most = max(most, 3)
    return next(
        decimals
        for decimals in range(most + 1)
        if all(round(size, decimals) == round(size, most) for size in sizes)
    )


def _cell(value: object, decimals: int | None) -> Cell:
    if is_missing(value):
        return Cell(wording.MISSING)
    if isinstance(value, Link):
        return Cell(printable(value.text), href=value.href)
    if is_flag(value):
        return Cell("yes" if value else "no")
    if isinstance(value, datetime):
        time = pd.Timestamp(value)
        return Cell(f"{time:%Y-%m-%d} {wording.clock(time)}", time.timestamp())
    if isinstance(value, timedelta):
        return Cell(wording.duration(value), value.total_seconds())
    if isinstance(value, Integral):
        # Without separators, since a whole number is as often an element's index as a count.
        return Cell(str(value), float(value))
    if isinstance(value, Real):
        return Cell(_decimal(float(value), decimals), float(value))
    text = printable(value)
    return Cell(text if len(text) <= MOST_CHARACTERS else text[:MOST_CHARACTERS] + "…")


def _decimal(value: float, decimals: int | None) -> str:
    if not math.isfinite(value) or abs(value) >= 1e15:
        return wording.number(value)
    if decimals is None:
        return wording.number(value, _shared_decimals([value]))
    if abs(value) > 1e-9 and round(value, decimals) == 0:
        return f"{value:.1g}"
    # Bus 4063 is a float in a column with gaps.
    return f"{value:z.0f}" if not decimals and abs(value) < 1e4 else wording.number(value, decimals)
