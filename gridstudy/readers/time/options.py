"""What the user said about the time axis of a series."""

import datetime as dt
from dataclasses import dataclass
from typing import Literal, get_args

import pandas as pd

from gridstudy.errors import InputError, check_choice

IntervalSide = Literal["start", "end"]
DuplicateRule = Literal["first", "last", "mean", "sum"]
# A Monday on which no clock changes, for files that give times of day only.
NOMINAL_DATE = dt.date(2018, 1, 1)


@dataclass(frozen=True)
class TimeOptions:
    stamps: str | None = None
    step: str | None = None
    date: str | dt.date | None = None
    duplicates: str | None = None
    cumulative: bool | None = None
    offers_date: bool = False
    """Whether the reader has the option `date`, so that a note may advise it."""

    def __post_init__(self) -> None:
        check_choice("stamps", self.stamps, (None, "start", "end"))
        check_choice("duplicates", self.duplicates, (None, *get_args(DuplicateRule)))
        check_choice("cumulative", self.cumulative, (None, True, False))

    @property
    def step_ns(self) -> int | None:
        if self.step is None:
            return None
        try:
            step = pd.Timedelta(self.step)
        except ValueError:
            step = pd.NaT
        if not step >= pd.Timedelta(milliseconds=1):
            raise InputError(f'step={self.step!r} is not a duration. Write "15min" or "1h".')
        return int(step.value)

    @property
    def day_number(self) -> int:
        try:
            day = dt.date.fromisoformat(str(self.date or NOMINAL_DATE)[:10])
        except ValueError:
            raise InputError(f'date={self.date!r} is not a date. Write "2019-01-07".') from None
        return (day - dt.date(1970, 1, 1)).days
