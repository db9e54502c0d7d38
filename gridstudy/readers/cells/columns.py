"""A table as the file has it: named columns of cells that have not been interpreted yet."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import quoted

Texts = NDArray[np.object_]
# How exports and spreadsheets in the supported languages write "no value".
MISSING = (
    r"(?i)^(|\p{Pd}+|\?|\.|n/?a|n\.a\.?|n/e|nan|nat|null|none|nil|<na>|\\n|missing|n\.?v\.?t\.?"
    r"|k\.a\.|#[\pL/ ]+0?[!?]|#n/[abt]|#nv|#saknas|#i/t|#puuttuu)$"
)


@dataclass(frozen=True, eq=False)
class RawColumn:
    """`cells` is trimmed text, or the numbers or stamps of a typed file.

    Where a workbook mixes text and numbers, `exact` has the numbers, so that their decimal mark is
    never in doubt. `unit` is what a row of units under the header says.
    """

    name: str
    cells: pa.Array
    exact: Floats | None = None
    unit: str = ""

    @property
    def is_text(self) -> bool:
        return bool(pa.types.is_string(self.cells.type))

    @property
    def has_header(self) -> bool:
        return not re.fullmatch(r"column \d+", self.name)

    @property
    def zone(self) -> str | None:
        """The time zone of typed stamps."""
        return getattr(self.cells.type, "tz", None)

    def text(self) -> pa.Array:
        """Every cell as text, empty where it has no value."""
        if self.is_text:
            return self.cells
        if self.zone is None:
            return pc.cast(self.cells, pa.string()).fill_null("")
        utc = pc.cast(self.cells.view(pa.timestamp(self.cells.type.unit)), pa.string())
        return pc.binary_join_element_wise(utc, "Z", "").fill_null("")

    def blank(self) -> Flags:
        return flags(pc.equal(self.cells, "") if self.is_text else self.cells.is_null())

    def labels(self) -> tuple[Integers, list[str]]:
        """The distinct texts in order of appearance, and each row's position among them."""
        codes, texts = distinct(self.text())
        names = [_plain_label(text) for text in texts.to_pylist()]
        merged, texts = distinct(pa.array(names, pa.string()))
        return merged[codes], texts.to_pylist()

    def names(self) -> Texts:
        """Each row's label, or "" where the cell says "no value"."""
        codes, labels = self.labels()
        missing = matches(pa.array(labels, pa.string()), MISSING)
        return np.where(missing, "", np.array(labels, dtype=object))[codes]

    def take(self, rows: Integers) -> "RawColumn":
        exact = None if self.exact is None else self.exact[rows]
        return replace(self, cells=self.cells.take(rows), exact=exact)


@dataclass(frozen=True)
class RawTable:
    """Columns of one length, and the number that each row has in the file."""

    columns: Sequence[RawColumn]
    lines: Integers
    point_is_decimal: bool = False

    def keeping(self, rows: Integers) -> "RawTable":
        """These rows, given in rising order. Keeping all of them copies nothing."""
        if len(rows) == len(self.lines):
            return self
        columns = [column.take(rows) for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[rows])

    def without(self, unwanted: Flags) -> "RawTable":
        return self.keeping(np.flatnonzero(~unwanted))


def default_header(place: int) -> str:
    """The name of a column without a header."""
    return f"column {place + 1}"


def first_cell(columns: Sequence[RawColumn], rows: Flags) -> str:
    """For a message: the first of these rows, as in '"7 kW" in column "Energy"'."""
    text = " ".join(column.text()[int(rows.argmax())].as_py() for column in columns)
    return f"{quoted(text)} in column {quoted(columns[0].name)}"


def _plain_label(text: str) -> str:
    """One spelling for names that look alike, and for connector 1 that has become 1.0."""
    name = " ".join(unicodedata.normalize("NFC", text).split())
    return name[:-2] if name.endswith(".0") and name[:-2].isdecimal() else name


def flags(booleans: pa.Array) -> Flags:
    return np.array(booleans.fill_null(False).to_numpy(zero_copy_only=False), dtype=bool)


def matches(texts: pa.Array, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(texts, pattern))


def distinct(texts: pa.Array) -> tuple[Integers, pa.Array]:
    """Cells repeat a lot, so each distinct text is interpreted once."""
    encoded = texts.dictionary_encode()
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary


def floats(texts: pa.Array, usable: Flags) -> Floats:
    """Plainly written numbers as floats; NaN where `usable` is false."""
    numbers = pc.cast(pc.if_else(usable, texts, None), pa.float64())
    return np.array(numbers.to_numpy(zero_copy_only=False), dtype=float)


def trimmed(texts: pa.Array) -> pa.Array:
    return pc.utf8_trim(texts, " \t\n\r\u00a0\u202f\u200b\u200e\u200f\ufeff")


def column_of(name: str, values: Sequence[object]) -> RawColumn:
    """A column from the Python values of a workbook or a JSON file."""
    texts = [cell_text(value) for value in values]
    exact = np.array(
        [
            float(text) if type(value) in (int, float) and text else np.nan
            for value, text in zip(values, texts, strict=True)
        ]
    )
    cells = trimmed(pa.array(texts, pa.string()))
    return RawColumn(name, cells, None if np.isnan(exact).all() else exact)


def cell_text(value: object) -> str:
    if value is None:
        return ""
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
