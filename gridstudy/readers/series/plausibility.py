"""What a user should know before trusting a series: its gaps, and what looks suspect."""

import pandas as pd

from gridstudy.caveats.series import READING_ASSUMED, VALUES_MISSING
from gridstudy.errors import counted, name_some, quoted
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.units import BRACKETS, RATE_OF, Unit
from gridstudy.readers.cells.vocabulary import TOTALS
from gridstudy.readers.reading import Reading

_CODES_FOR_MISSING = (-999, -9999, -99_999, -999_999)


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
    """Such a code lies below all true values: -999 among lower ones is just a number."""
    if coded := list(frame.columns[frame.min().isin(_CODES_FOR_MISSING)]):
        reading.repairs.append(
            f"Values such as -9999 in {name_some(map(quoted, coded), 3)} were taken as numbers. "
            "If they stand for missing values, empty those cells."
        )


def note_suspects(frame: pd.DataFrame, units: list[Unit | None], reading: Reading) -> None:
    totals = [label for label in frame if folded(BRACKETS.sub("", label)) in TOTALS]
    if totals and frame.shape[1] > 2:
        reading.notes.append(
            READING_ASSUMED(
                f"{quoted(totals[0])} looks like a total of other columns. "
                "Use select to leave it out."
            )
        )
    note_codes_for_missing(frame, reading)
    counters = [
        label
        for (label, values), unit in zip(frame.items(), units, strict=True)
        if unit and unit.quantity in RATE_OF and values.dropna().is_monotonic_increasing
        if values.nunique() > 24
    ]
    if counters:
        reading.repairs.append(
            f"The energy in {name_some(map(quoted, counters), 3)} never falls, like a meter "
            "reading, but is taken as energy per interval. Take differences if it is cumulative."
        )
