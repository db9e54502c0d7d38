"""Calendar dates in the usual spellings, with the day order decided from all of them."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.readers.cells.roles import folded
from gridstudy.readers.cells.vocabulary import DATE_FILLERS, MONTHS
from gridstudy.readers.reading import Reading
from gridstudy.timeline import YEARS

_EPOCH = dt.date(1970, 1, 1).toordinal()
# As in 0014-11-18. The year 0001 is how some programs write "no date".
_PADDED_YEARS = range(10, 70)


class WrittenDate(NamedTuple):
    """`first` is the day and `second` the month, unless the order is open and proves otherwise."""

    first: int
    second: int
    year: int
    order: Literal["year first", "month named", "dotted", "open"]
    text: str


def split_date(text: str) -> WrittenDate | None:
    """The parts of a date; None for any other text."""
    if len(text) > 40 or re.search(r"[^\w\s.,/-]", text):
        return None
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return WrittenDate(int(compact[3]), int(compact[2]), int(compact[1]), "year first", text)
    plain = folded(text)
    figures = re.findall(r"[0-9]+", plain)
    words = [word for word in re.findall(r"[^\W\d_]+", plain) if word not in DATE_FILLERS]
    if len(words) == 1 and words[0] in MONTHS and len(figures) == 2:
        day, year = figures[::-1] if len(figures[0]) == 4 else figures
        if len(year) in (2, 4) and len(day) <= 2:
            return WrittenDate(int(day), MONTHS[words[0]], int(year), "month named", text)
    if words or len(figures) != 3 or len(figures[1]) > 2:
        return None
    first, second, last = map(int, figures)
    if len(figures[0]) == 4 and len(figures[2]) <= 2:
        return WrittenDate(last, second, first, "year first", text)
    if len(figures[0]) > 2 or len(figures[2]) not in (2, 4):
        return None
    return WrittenDate(first, second, last, "dotted" if re.search(r"\d\.", text) else "open", text)


def day_comes_first(dates: Sequence[WrittenDate], column: str, reading: Reading) -> bool:
    """Decide the order of dates such as 03/04/2019. With dots, the day is first by custom."""
    open_dates = [date for date in dates if date.order in ("open", "dotted")]
    if not open_dates:
        return True
    _refuse_short_year_first(open_dates, column, reading)
    by_day = next((date for date in open_dates if date.first > 12 >= date.second), None)
    by_month = next((date for date in open_dates if date.second > 12 >= date.first), None)
    unsure = [date for date in open_dates if date.first != date.second and date.order == "open"]
    _refuse_half_converted(dates, open_dates, column, reading)
    if reading.dayfirst is not None:
        dayfirst = reading.dayfirst
        if against := (by_month if dayfirst else by_day):
            reading.refuse(
                f"column {column}: {against.text} does not fit dayfirst={dayfirst}. "
                "Leave dayfirst out, or correct the date."
            )
    elif by_day and by_month:
        reading.refuse(
            f"column {column}: {by_day.text} has the day first and {by_month.text} the month. "
            "Write all dates one way."
        )
    else:
        dayfirst = by_month is None
        stamp = next((date for date in unsure if not np.isnan(_day(date, True))), None)
        if not (by_day or by_month) and reading.export and reading.export.dayfirst is not None:
            dayfirst = reading.export.dayfirst
        elif stamp and not (by_day or by_month):
            reading.refuse(
                f"column {column}: {stamp.text} could be {_spoken(stamp.first, stamp.second)} or "
                f"{_spoken(stamp.second, stamp.first)}. Set dayfirst."
            )
    reading.form.append("day before month" if dayfirst else "month before day")
    return dayfirst


def repaired_dates(
    dates: Sequence[WrittenDate], column: str, reading: Reading
) -> dict[WrittenDate, WrittenDate]:
    """What the dates mean that a program has turned into wrong ones with the year first."""
    converted = [date for date in dict.fromkeys(dates) if date.order == "year first"]
    if short := next((date for date in converted if date.year in _PADDED_YEARS), None):
        reading.repairs.append(f"Dates such as {short.text} were put in {2000 + short.year}.")
    # Where no day is past the 12th, the dates may as well be the first days of each month.
    swapped = {d: d._replace(first=d.second, second=d.first) for d in converted if d.first <= 12}
    if len(swapped) == len(converted):
        return {}
    if _breaks(converted) < 4 * (1 + _breaks([swapped.get(date, date) for date in converted])):
        return {}
    if reading.dayfirst is None:
        reading.refuse(
            f"column {column}: the dates follow each other only if day and month are swapped "
            "wherever both are 12 or less. Set dayfirst=True to swap them, or dayfirst=False to "
            "keep them as written."
        )
    if not reading.dayfirst:
        return {}
    reading.repairs.append("Day and month were swapped wherever both are 12 or less.")
    return swapped


def _breaks(dates: Sequence[WrittenDate]) -> int:
    """How often more than a weekend lies between one date and the next."""
    return int((np.diff(np.unique(day_numbers(dates, True))) > 3).sum())


def day_numbers(dates: Sequence[WrittenDate | None], dayfirst: bool) -> Floats:
    """Days since 1970; NaN for what is not a date of the calendar."""
    return np.array([np.nan if date is None else _day(date, dayfirst) for date in dates], float)


def _day(date: WrittenDate, dayfirst: bool) -> float:
    day, month, year = date[:3]
    if not dayfirst and date.order in ("open", "dotted"):
        day, month = month, day
    if year in _PADDED_YEARS or (year < 100 and date.order != "year first"):
        year += 2000 if year < 70 else 1900
    try:
        return dt.date(year, month, day).toordinal() - _EPOCH if year in YEARS else np.nan
    except ValueError:
        return np.nan


def _spoken(day: int, month: int) -> str:
    name = next(name for name, number in MONTHS.items() if number == month)
    return f"{day} {name.title()}"


def _refuse_short_year_first(dates: Sequence[WrittenDate], column: str, reading: Reading) -> None:
    """19-03-01, 19-03-02 is two days of 2019 rather than 19 March in two years."""
    short = [date for date in dates if date.year < 100]
    firsts, lasts = {date.first for date in short}, {date.year for date in short}
    if reading.dayfirst is None and len(firsts) < len(lasts) and max(lasts) <= 31:
        reading.refuse(
            f"column {column}: {short[0].text} may begin with the year. Write years with four "
            "digits, or set dayfirst if the year is last."
        )


def _refuse_half_converted(
    dates: Sequence[WrittenDate], open_dates: Sequence[WrittenDate], column: str, reading: Reading
) -> None:
    """A spreadsheet of the wrong locale converts the dates it can, swapping day and month."""
    converted = [date for date in dates if date.order == "year first"]
    if (
        any(date.first != date.second for date in converted)
        and all(date.first <= 12 for date in converted)
        and all(max(date.first, date.second) > 12 for date in open_dates)
    ):
        reading.refuse(
            f"column {column} mixes {converted[0].text} with {open_dates[0].text}, as when a "
            "spreadsheet has swapped day and month in some rows. Use the original export."
        )
