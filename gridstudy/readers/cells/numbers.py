"""Numbers with a decimal point or comma, thousands separators, and units in the cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridstudy.arrays import Flags, Floats
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import (
    MISSING,
    RawColumn,
    RawTable,
    distinct,
    first_cell,
    flags,
    floats,
    matches,
)
from gridstudy.readers.cells.roles import stated_unit
from gridstudy.readers.cells.units import Unit, find_unit
from gridstudy.readers.reading import Reading

NOT_A_NUMBER = "is not a number, or not written like the others"

_OTHER = {".": ",", ",": "."}
_SPELLED = {
    mark: rf"^-?((\d+([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    rf"|[1-9]\d{{0,2}}([{group}]\d{{3}})+([{mark}]\d*)?)$"
    for mark, group in _OTHER.items()
}
# Rewritten in this order, in cells that are not plain numbers.
_REWRITES = (
    (r'^="(.*)"$|^\'(.*)$', r"\1\2"),
    ("[\u2212\u2013]", "-"),
    (r"^(-?)(?:€|EUR) ?(-?\d)|(\d) ?(?:€|EUR)$", r"\1\2\3"),
    ("(\\d)[ '\u2019](\\d{3})\\b", r"\1\2"),
    ("(\\d)[ '\u2019](\\d{3})\\b", r"\1\2"),
    (r"^(-?)£ ?(-?[\d.,]+)$", r"\1\2 GBP"),
    (r"^(-?)\$ ?(-?[\d.,]+)$", r"\1\2 USD"),
    (r"^\(([\d.,]+)\)$|^([\d.,]+)-$", r"-\1\2"),
    (r"^\+ ?|^(-) ", r"\1"),
)
_WITH_UNIT = r"^(?P<number>-?[\d.,]+) ?(?P<unit>[\pL%€°][\pL/]*)$"


@dataclass(frozen=True)
class Numbers:
    """A column's values, NaN where it has none. `unreadable` marks cells that hold other text."""

    column: RawColumn
    values: Floats
    unreadable: Flags
    unit_in_cells: Unit | None = None

    @property
    def is_numeric(self) -> bool:
        return bool(self.unreadable.sum() <= np.isfinite(self.values).sum())

    @property
    def looks_numeric(self) -> bool:
        """Whether the cells that could not be read are figures, rather than words or times."""
        texts = self.column.text().filter(self.unreadable)[:1000]
        return bool(
            matches(texts, r"^[^\pL\d]{0,3}[\d ,]*\d[.,]\d+[^\d]{0,8}$|\d ?[kM]?Wh?$").mean() > 0.5
        )


@dataclass(frozen=True)
class _Spelling:
    """A column's distinct texts, and which of them are numbers under each decimal mark."""

    codes: NDArray[np.int32]
    texts: pa.Array
    valid: dict[str, Flags]
    unit: Unit | None

    def only(self, mark: str) -> Flags:
        return self.valid[mark] & ~self.valid[_OTHER[mark]]

    def marks(self) -> set[str]:
        return {mark for mark in _OTHER if self.only(mark).any()}


def read_numbers(columns: Sequence[RawColumn], table: RawTable, reading: Reading) -> list[Numbers]:
    """Read columns together, since one may show the decimal mark that another leaves open."""
    spellings = {column: _spell(column) for column in columns if column.is_text}
    shown = {
        mark
        for spelling in spellings.values()
        if (spelling.valid["."] | spelling.valid[","]).mean() > 0.5
        for mark in spelling.marks()
    }
    if len(shown) == 1 and (form := f"decimal {_word(*shown)}") not in reading.form:
        reading.form.append(form)
    found = []
    for column in columns:
        if spelling := spellings.pop(column, None):
            _check_units_agree(column, spelling.unit, reading)
            found.append(_convert(column, spelling, _mark(column, spelling, shown, table, reading)))
        elif pa.types.is_timestamp(column.cells.type):
            found.append(Numbers(column, np.full(len(column.cells), np.nan), ~column.blank()))
        else:
            cells = pc.cast(column.cells, pa.float64(), safe=False)
            found.append(_finite(column, cells.to_numpy(zero_copy_only=False), False, None))
    codes = [*(reading.missing or ()), *(reading.export.missing if reading.export else ())]
    return [_without(codes, each) for each in found] if codes else found


def _without(codes: Sequence[str | float], numbers: Numbers) -> Numbers:
    """The column with gaps where a cell has one of these codes for "no value"."""
    texts = [str(code).strip().casefold() for code in codes]
    figures = [float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d+)?(e[-+]?\d+)?", text)]
    coded = np.isin(numbers.values, figures)
    coded |= flags(pc.is_in(pc.utf8_lower(numbers.column.text()), pa.array(texts)))
    values = np.where(coded, np.nan, numbers.values)
    return replace(numbers, values=values, unreadable=numbers.unreadable & ~coded)


def report_unreadable(
    numbers: Numbers, table: RawTable, reading: Reading, *, may_be_missing: bool = False
) -> None:
    """`may_be_missing` is for the readers that have the option `missing`."""
    cause = f"{NOT_A_NUMBER}. Correct it or leave the cell empty"
    if may_be_missing and numbers.unreadable.any():
        words = numbers.column.text().filter(numbers.unreadable).unique().to_pylist()
        if len(words) <= 8:
            listed = ", ".join(map(quoted, words))
            cause = f"{NOT_A_NUMBER}. Correct it, or set missing=[{listed}] to leave gaps"
    report_cells(numbers.column, numbers.unreadable, cause, table, reading)


def report_cells(
    column: RawColumn, rows: Flags, cause: str, table: RawTable, reading: Reading
) -> None:
    """Add a problem that names these rows, and quotes the first."""
    if rows.any():
        place = reading.at(table.lines[rows])
        reading.problems.append(f"{place}: {first_cell([column], rows)} {cause}.")


def _check_units_agree(column: RawColumn, in_cells: Unit | None, reading: Reading) -> None:
    if in_cells and (in_header := stated_unit(column)) and in_header != in_cells:
        reading.problems.append(
            f"column {quoted(column.name)} has {in_header.name} in its header and "
            f"{in_cells.name} in its cells. Correct one of them."
        )


def _word(mark: str) -> str:
    return "point" if mark == "." else "comma"


def _spell(column: RawColumn) -> _Spelling:
    cells = column.cells
    if column.exact is not None:
        cells = pc.if_else(np.isnan(column.exact), cells, "")
    codes, texts = distinct(cells)
    unit = None
    odd = ~matches(texts, r"^-?[\d.,]*$")
    if odd.any():
        rewritten = pc.utf8_normalize(texts.filter(odd), "NFKC")
        for pattern, replacement in _REWRITES:
            rewritten = pc.replace_substring_regex(rewritten, pattern, replacement)
        suffixes = pc.struct_field(pc.extract_regex(rewritten, _WITH_UNIT), "unit").drop_null()
        units = {find_unit(suffix) for suffix in suffixes.unique()[:10].to_pylist()}
        # A few cells with a unit do not speak for the rest of the column.
        if len(units) == 1 and 2 * len(suffixes) >= len(texts) - 1 and (unit := units.pop()):
            rewritten = pc.replace_substring_regex(rewritten, _WITH_UNIT, r"\1")
        texts = pc.replace_with_mask(texts, pa.array(odd), rewritten)
    valid = {mark: matches(texts, pattern) for mark, pattern in _SPELLED.items()}
    return _Spelling(codes.astype(np.int32), texts, valid, unit)


def _mark(
    column: RawColumn, spelling: _Spelling, shown: set[str], table: RawTable, reading: Reading
) -> str:
    if reading.decimal:
        return reading.decimal
    if own := spelling.marks():
        return max(sorted(own), key=lambda mark: spelling.only(mark)[spelling.codes].sum())
    either = spelling.valid["."] & matches(spelling.texts, "[.,]")
    if not either.any() or spelling.valid["."].mean() < 0.5:
        return "."
    example = spelling.texts[int(either.argmax())].as_py()
    if table.point_is_decimal and "," not in shown and not matches(spelling.texts, ",").any():
        return "."
    if len(shown) != 1:
        line = table.lines[either[spelling.codes]][:1]
        reading.refuse(
            f"{reading.at(line)}: {example} in column {quoted(column.name)} could have a decimal "
            'mark or a thousands separator. Set decimal to "." or ",".'
        )
    (mark,) = shown
    if mark not in example:
        reading.repairs.append(
            f"In column {quoted(column.name)}, {example} was read as "
            f"{example.replace(_OTHER[mark], '')}, since other columns have a decimal "
            f"{_word(mark)}."
        )
    return mark


def _convert(column: RawColumn, spelling: _Spelling, mark: str) -> Numbers:
    plain = pc.replace_substring(pc.replace_substring(spelling.texts, _OTHER[mark], ""), ",", ".")
    valid = spelling.valid[mark]
    values = floats(plain, valid)[spelling.codes]
    if column.exact is not None:
        values = np.where(np.isnan(column.exact), values, column.exact)
    unreadable = ~valid
    unreadable[~valid] = ~matches(spelling.texts.filter(~valid), MISSING)
    return _finite(column, values, unreadable[spelling.codes], spelling.unit)


def _finite(
    column: RawColumn, values: Floats, unreadable: Flags | bool, unit: Unit | None
) -> Numbers:
    endless = np.isinf(values)
    return Numbers(column, np.where(endless, np.nan, values), endless | unreadable, unit)
