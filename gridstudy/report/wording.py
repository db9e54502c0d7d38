"""Numbers, times and durations as a reader wants them, in English whatever the locale."""

import calendar
import math
import re
from collections.abc import Iterable
from datetime import date, timedelta

import pandas as pd

from gridstudy.errors import counted

MISSING = "\N{EN DASH}"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
# Longer suffixes come first, since "eur_per_mwh" also ends in "mwh".
UNITS = {
    "eur_per_mwh": "EUR/MWh", "eur_per_kwh": "EUR/kWh", "eur_per_h": "EUR/h", "percent": "%",
    "eur": "EUR", "mwh": "MWh", "kwh": "kWh", "mvar": "Mvar", "kvar": "kvar", "mva": "MVA",
    "kva": "kVA", "mw": "MW", "kw": "kW", "pu": "pu", "kv": "kV", "ka": "kA", "km": "km",
    "celsius": "°C", "degree": "°", "h": "h",
}  # fmt: skip
TERMS = {
    "vm": "voltage", "trafo": "transformer", "id": "ID", "ev": "EV", "evs": "EVs", "soc": "SOC",
    "lmp": "LMP", "itl": "ITL", "v2g": "V2G", "p": "P", "q": "Q",
}  # fmt: skip
ELEMENTS = {
    "trafo": "transformer",
    "trafo3w": "transformer",
    "gen": "generator",
    "ext_grid": "external grid",
}
count = counted  # beside `number` and `percent`, for the sentences of a report


def number(value: float, decimals: int | None = None) -> str:
    """Three significant digits, or `decimals`; whole digits are kept: "0.0123", "12,346"."""
    if pd.isna(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    if decimals is not None:
        return f"{value:z,.{decimals}f}"
    if value and not 1e-4 <= abs(value) < 1e15:
        return f"{value:.2g}"
    text = f"{value:z,.{decimals_for(value, 3)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def decimals_for(value: float, digits: int) -> int:
    """How many decimals show `digits` significant digits of a finite value."""
    return max(0, digits - 1 - math.floor(math.log10(abs(value)))) if value else 0


def quantity(value: float, unit: str, decimals: int | None = None) -> str:
    """A number and its unit: "11.5 kW". Voltages in pu get three decimals, percentages one."""
    if decimals is None:
        decimals = {"pu": 3, "%": 1}.get(unit)
    return MISSING if pd.isna(value) else f"{number(value, decimals)} {unit}"


def percent(value: float, decimals: int = 1) -> str:
    """A value that is already in percent: 103.24 is "103.2 %"."""
    return quantity(value, "%", decimals)


def power(mw: float, unit: str = "W") -> str:
    """In kW below 10 MW; with unit "Wh", an energy."""
    return quantity(mw, f"M{unit}") if abs(mw) >= 10 else quantity(1000 * mw, f"k{unit}")


def money(eur: float) -> str:
    """To the cent, the euro or three digits of a million, by its size."""
    if abs(eur) >= 1e6:
        return f"{number(eur / 1e6)} million EUR"
    return quantity(eur, "EUR", 2 if abs(eur) < 100 else 0)


def listing(items: Iterable[object], most: int = 6) -> str:
    """Items in a sentence: "a, b and c", or "a, b and 4 more"."""
    names = [str(item) for item in items]
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def element_name(
    table: str, index: object, name: object, *, shared: bool = False, phase: str = ""
) -> str:
    """The one way to call an element: by its name, with its index if that is missing or `shared`.

    Such as 'line "Main cable"', 'line "Cable" (index 7)', "bus 7 (phase a)" or "transformer 2".
    """
    kind, name = ELEMENTS.get(table, table), "" if pd.isna(name) else str(name).strip()
    details = [f"index {index}"] if shared else []
    if name in ("", str(index), f"{table} {index}"):
        text, details = f"{kind} {index}", []
    elif re.match(rf"{kind}[\W\d]", name, re.IGNORECASE):
        text = kind + name[len(kind) :]
    else:
        text = f"the {kind}" if name.casefold() == kind and not shared else f'{kind} "{name}"'
    if phase:
        details.append("neutral" if phase == "n" else f"phase {phase}")
    return f"{text} ({', '.join(details)})" if details else text


def capitalised(text: str) -> str:
    """For the start of a sentence or a cell. Unlike `str.capitalize`, it leaves the rest alone."""
    return text[:1].upper() + text[1:]


def day(time: object) -> str:
    """A date, "Mon 7 Jan 2019", or "step 12" where time is a step number."""
    if pd.isna(time):
        return MISSING
    if not isinstance(time, date):
        return f"step {time}"
    weekday = WEEKDAYS[calendar.weekday(time.year, time.month, time.day)]
    return f"{weekday} {time.day} {MONTHS[time.month - 1]} {time.year}"


def moment(time: object) -> str:
    """A time on its own clock, "Mon 7 Jan 2019 at 18:15", or "step 12"."""
    if pd.isna(time) or not isinstance(time, date):
        return day(time)
    return f"{day(time)} at {clock(pd.Timestamp(time))}"


def clock(time: pd.Timestamp) -> str:
    """The time of day, with the zone in the hour that occurs twice: "18:15", "02:30 CEST"."""
    text = f"{time:%H:%M:%S}" if time.second else f"{time:%H:%M}"
    hour = pd.Timedelta(hours=1)
    if time.tz is not None and time.hour in ((time - hour).hour, (time + hour).hour):
        return f"{text} {time.tzname()}"
    return text


def period(start: object, end: object) -> str:
    """From `start` up to an exclusive `end`. Whole days are named by the first and the last."""
    if not isinstance(start, date):
        return f"{moment(start)} up to {moment(end)}"
    first, last = pd.Timestamp(start).tz_localize(None), pd.Timestamp(end).tz_localize(None)
    if first == first.normalize() and last == last.normalize() and last > first:
        last -= pd.Timedelta(days=1)
        return day(first) if first == last else f"{day(first)} to {day(last)}"
    same_day = first.date() == last.date()
    return f"{moment(start)} to {clock(pd.Timestamp(end)) if same_day else moment(end)}"


def duration(length: timedelta | float) -> str:
    """A length of time, "45 min", "2 h 15 min", "1,250 h"; a plain number counts steps."""
    if pd.isna(length):
        return MISSING
    if not isinstance(length, timedelta):
        return count(int(length), "step")
    total = round(length.total_seconds())
    hours, rest = divmod(abs(total), 3600)
    parts = zip((hours, *divmod(rest, 60)), ("h", "min", "s"), strict=True)
    text = " ".join(f"{amount:,} {unit}" for amount, unit in parts if amount) or "0 min"
    return f"-{text}" if total < 0 else text


def heading(name: object) -> str:
    """A column name as a heading: "max_loading_percent" is "Max loading (%)"."""
    text = str(name)
    if not (text.isidentifier() and text.islower()):
        return text
    suffix = next((suffix for suffix in UNITS if text.endswith(f"_{suffix}")), None)
    stem = text.removesuffix(f"_{suffix}") if suffix else text
    words = " ".join(TERMS.get(word, word) for word in stem.split("_"))
    return capitalised(words) + (f" ({UNITS[suffix]})" if suffix else "")


def with_headings(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with its column and index names turned into headings."""
    names = [None if name is None else heading(name) for name in frame.index.names]
    return frame.rename(columns=heading).rename_axis(index=names)
