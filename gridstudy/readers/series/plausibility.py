"""What a user should know before trusting a series: its gaps, and what looks suspect."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.caveats.series import DATA_LEFT_OUT, READING_ASSUMED, VALUES_MISSING
from gridstudy.errors import counted, name_some, quoted
from gridstudy.readers.cells.columns import RawColumn, first_cell, matches
from gridstudy.readers.cells.numbers import Numbers
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.units import BRACKETS
from gridstudy.readers.cells.vocabulary import INVALID, TOTALS
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.columns import RowTimes

_CODES_FOR_MISSING = (-999, -9999, -99_999, -999_999, -999.9, -9999.9, -32_768)
_HIGH_CODES = (999.9, 9999, 9999.9, 99_999, 999_999, 32_767, 65_535)


def without_invalid(
    numbers: list[Numbers], columns: list[RawColumn], times: RowTimes, reading: Reading
) -> list[Numbers]:
    """Values that a column of words marks as invalid become gaps, if it is clear which it means.

    `columns` are all that hold neither times nor names, whether selected or not.
    """
    labels = {column: column.text().unique() for column in columns[:30]}
    figures = [c for c in labels if matches(labels[c][:100], r"^-?[\d.,]*\d$").any()]
    for column in labels:
        if column in figures or not matches(labels[column], INVALID).any():
            continue
        marks = column.take(times.rows)
        if not (invalid := matches(marks.text(), INVALID)).any():
            continue
        said = f"{first_cell([marks], invalid)} marks {reading.at(times.lines[invalid])}"
        if len(figures) == len(numbers) == 1:
            numbers = [replace(numbers[0], values=np.where(invalid, np.nan, numbers[0].values))]
            reading.repairs.append(DATA_LEFT_OUT(f"{said}. Their values were left empty."))
        else:
            reading.repairs.append(f"{said}. Their values were used; empty those that are wrong.")
    return numbers


def note_gaps(frame: pd.DataFrame, reading: Reading) -> None:
    missing = frame.isna()
    if gappy := list(frame.columns[missing.any()]):
        reading.repairs.append(
            VALUES_MISSING(
                f"{counted(int(missing.sum().sum()), 'value')} missing in {len(gappy)} of "
                f"{counted(frame.shape[1], 'column')} ({name_some(map(quoted, gappy), 4)}), "
                f"first at {missing.any(axis=1).idxmax():%Y-%m-%d %H:%M}. Gaps are left empty, not "
                "taken as 0."
            )
        )


def note_codes_for_missing(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn of -999 and the like, but only as a column's extreme: among lower values it is real."""
    lowest, highest = frame.min(), frame.max()
    codes = dict(lowest[lowest.isin(_CODES_FOR_MISSING)])
    for label, code in highest[highest.isin(_HIGH_CODES)].items():
        if code > 5 * frame[label][frame[label] < code].max():
            codes[label] = code
    if codes:
        listed = ", ".join(f"{code:g}" for code in dict.fromkeys(codes.values()))
        reading.repairs.append(
            f"The values {listed} in {name_some(map(quoted, codes), 3)} were taken as numbers. "
            f"If they stand for missing values, set missing=[{listed}]."
        )


def note_suspects(frame: pd.DataFrame, reading: Reading) -> None:
    totals = [label for label in frame if folded(BRACKETS.sub("", label)) in TOTALS]
    if totals and frame.shape[1] > 2:
        reading.notes.append(
            READING_ASSUMED(
                f"{quoted(totals[0])} looks like a total of other columns. "
                "Use select to leave it out."
            )
        )
    note_codes_for_missing(frame, reading)
