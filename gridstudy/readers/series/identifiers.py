"""Columns of figures that are no series: the numbers of meters, flags, and fixed attributes."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.readers.cells.columns import MISSING, RawColumn, matches
from gridstudy.readers.cells.numbers import Numbers
from gridstudy.readers.cells.roles import folded, name_key, stated_unit
from gridstudy.readers.cells.units import BRACKETS, words_of
from gridstudy.readers.cells.vocabulary import ATTRIBUTES, FLAGS, IDENTIFIER, IDENTIFIER_WORDS

_SAMPLE = 2000
_TRUTH = r"(?i)^(true|false|yes|no|y|n|ja|nee|nein|nej|nei|waar|onwaar|wahr|falsch)$"


def is_identifier(column: RawColumn) -> bool:
    """Whole numbers or codes under a name such as "Meter ID", or one long number throughout."""
    if stated_unit(column):
        return False
    texts = _sample(column).text()
    if matches(texts, r"^-|^\d*[.,]\d*[1-9]\d*$").any():
        return False
    if _last_word(column) in IDENTIFIER_WORDS or IDENTIFIER.fullmatch(name_key(column.name)):
        return True
    is_long = matches(texts, r"^\d{9,}$").all()
    return bool(is_long and 4 * len(texts.unique()) <= len(texts))


def is_flag(column: RawColumn) -> bool:
    """True and false, or whole numbers under a name such as "Quality"."""
    texts = _sample(column).text()
    if (truth := matches(texts, _TRUTH)).any():
        return bool((truth | matches(texts, f"^[01]$|{MISSING}")).all())
    named = name_key(column.name) in FLAGS or _last_word(column) in ("flag", "quality")
    return named and not stated_unit(column) and not matches(texts, r"[.,]\d*[1-9]").any()


def is_attribute(column: RawColumn) -> bool:
    """A place or the length of an interval, written again in every row."""
    texts = _sample(column).text().unique()
    if (is_length := matches(texts, r"(?i)^\d+ ?(min|h|s)$")).any():
        return bool((is_length | matches(texts, MISSING)).all())
    return name_key(column.name) in ATTRIBUTES and len(texts) < 50


def fixed_by_series(numbers: list[Numbers], series: Integers) -> list[Numbers]:
    """In a long table, columns without a unit that describe each series, such as its size."""
    if len(numbers) < 2 or not series.any() or len(series) < 12 * (series.max() + 1):
        return []
    first = np.unique(series, return_index=True)[1][series]
    fixed = [
        each
        for each in numbers
        if not stated_unit(each.column)
        and np.array_equal(each.values, each.values[first])
        and len(pd.unique(each.values)) > 1
    ]
    return fixed if len(fixed) < len(numbers) else []


def _sample(column: RawColumn) -> RawColumn:
    count = len(column.cells)
    return column if count <= _SAMPLE else column.take(np.arange(0, count, count // _SAMPLE))


def _last_word(column: RawColumn) -> str:
    """Empty if the header ends in a figure: "Home no 3" is a series, while "Home no" is an id."""
    name = BRACKETS.sub("", column.name[:200]).strip()
    words = words_of(name)
    # "NO" alone is Norway.
    alone = len(words) == 1 and words[0].casefold() == "no"
    return folded(words[-1]) if words and not name[-1].isdigit() and not alone else ""
