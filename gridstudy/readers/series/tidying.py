"""Tables brought into the usual form: a row per interval, one date, and distinct headers."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridstudy.arrays import Flags
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.columns import MISSING, RawColumn, RawTable, floats, matches
from gridstudy.readers.cells.roles import name_key
from gridstudy.readers.cells.units import find_unit, split_unit
from gridstudy.readers.cells.vocabulary import TIME_AXIS, TIMESERIES
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.options import TimeOptions
from gridstudy.readers.time.stamps import shape_of
from gridstudy.timeline import NS_PER_DAY

_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[AaPp][Mm])?"
_CLOCK_HEADER = re.compile(rf"(\D*?)({_CLOCK}(?: ?[-\u2013] ?{_CLOCK})?)(\D*)")
# "H1", "Period 12" and "hh_0" number intervals; "Home 1" does not. Autumn has a "3A" and a "3B".
_NUMBERED_HEADER = re.compile(
    r"(?i)((?:h[ehr]?|qh?|[st]?p|v|int|interval|period|hour(?: ending)?|hora|heure|uur|stunde"
    r"|kwh|value|)[ _.]?)(\d{1,3})[AB]?(h?)"
)
_INTERVALS_IN_A_DAY = (24, 25, 48, 50, 96, 100, 144, 288)


def one_row_per_interval(
    table: RawTable, reading: Reading, options: TimeOptions
) -> tuple[RawTable, list[RawColumn]]:
    """Unfold a table with a row per day and a column per interval. Also gives its values."""
    labels, groups = _interval_columns(table, _CLOCK_HEADER)
    numbered = len(labels) < 23
    if numbered:
        labels, groups = _interval_columns(table, _NUMBERED_HEADER)
    within = {column for group in groups.values() for column in group}
    others = [column for column in table.columns if column not in within]
    is_one_day = numbered and _number_one_day(labels, others)
    if numbered and (
        options.step_ns == NS_PER_DAY or not (is_one_day or _number_a_day(labels, others))
    ):
        return table, []
    if is_one_day and options.date is None:
        reading.refuse(
            f"no column holds a date. If the {len(labels)} numbered columns are the intervals of "
            'one day, set date to that day, as in "2019-01-07".'
        )
    count = len(table.lines)
    rows, places = np.divmod(np.arange(count * len(labels)), len(labels))
    if numbered:
        needed = _needed_cells(next(iter(groups.values())), labels)
        rows, places = rows[needed], places[needed]
    if numbered and not is_one_day:
        reading.repairs.append(
            f"The {len(labels)} numbered columns were taken as the intervals of each day. If "
            'they are series of daily values, set step="1D".'
        )
    values = [
        _stacked(name if len(groups) > 1 or split_unit(name)[1] else "value", group).take(
            places * count + rows
        )
        for name, group in groups.items()
    ]
    reading.form.append("a row per day")
    reading.meanings |= {column.name: "values" for column in within}
    when = RawColumn("interval" if numbered else "time", pa.array(labels).take(places))
    columns = [*(column.take(rows) for column in others), when, *values]
    return replace(table, columns=columns, lines=table.lines[rows]), values


def _interval_columns(
    table: RawTable, pattern: re.Pattern[str]
) -> tuple[list[str], dict[str, list[RawColumn]]]:
    """The intervals that head columns, and those columns by the rest of their header."""
    groups: dict[str, list[tuple[str, RawColumn]]] = defaultdict(list)
    for column in table.columns:
        if parts := pattern.fullmatch(column.name):
            groups[f"{parts[1]} {parts[3]}".strip(" _")].append((parts[2], column))
    labels = max(([label for label, _ in group] for group in groups.values()), key=len, default=[])
    return labels, {
        name: [column for _, column in group]
        for name, group in groups.items()
        if [label for label, _ in group] == labels
    }


def _number_a_day(labels: list[str], others: list[RawColumn]) -> bool:
    if len(labels) not in _INTERVALS_IN_A_DAY or int(labels[0]) > 1:
        return False
    dated = [column for column in others[:20] if shape_of(column)]
    has_clock = any(matches(c.text()[:1000], r"[1-9]\d?:\d\d|0:[1-5]").any() for c in dated)
    return bool(dated) and not has_clock and set(np.diff(list(map(int, labels)))) <= {0, 1}


def _number_one_day(labels: list[str], others: list[RawColumn]) -> bool:
    """A row for each series and nothing else, on a day that may have 23 or 25 hours."""
    per_hour = round(len(labels) / 24)
    return (
        per_hour in (1, 2, 4)
        and len(labels) / per_hour in (23, 24, 25)
        and list(map(int, labels)) == list(range(1, len(labels) + 1))
        and len(others) == 1
        and name_key(others[0].name) not in TIME_AXIS["time"]
        and not shape_of(others[0])
        and bool(matches(others[0].text(), r"\pL").all())
    )


def _needed_cells(group: list[RawColumn], labels: list[str]) -> Flags:
    """All but the empty cells that end a row, where a day is shorter than the longest."""
    per_hour = round(len(group) / 24)
    filled = np.column_stack([~matches(column.text(), MISSING) for column in group])
    needed = np.logical_or.accumulate(filled[:, ::-1], axis=1)[:, ::-1]
    needed[:, : 23 * per_hour] = True
    needed &= filled | ~pd.Index(labels).duplicated()
    return np.asarray(needed.ravel())


def _stacked(name: str, group: list[RawColumn]) -> RawColumn:
    nothing = np.full(len(group[0].cells), np.nan)
    exact = np.concatenate([nothing if column.exact is None else column.exact for column in group])
    cells = pa.concat_arrays([column.text() for column in group])
    return RawColumn(name or "value", cells, exact, group[0].unit)


def one_date_column(table: RawTable, reading: Reading) -> RawTable:
    """Join columns of year, month and day, and of hour and minute, into a date and a clock."""
    keys = {name_key(column.name): column for column in table.columns}
    for name, separator, parts in (
        (
            "date",
            "-",
            (
                TIME_AXIS["year"],
                (*TIME_AXIS["month"], "m"),
                ("d", "day", "dag", "tag", "paiva", "pv", "dy"),
            ),
        ),
        ("clock", ":", (("hour", "hr", "uur", "stunde", "timme", "tunti"), TIME_AXIS["minute"])),
    ):
        found = [keys[key] for names in parts for key in keys if key in names]
        if len(found) == len(parts) and all(
            matches(c.text(), r"^\d+$").mean() > 0.5 for c in found
        ):
            padded = [pc.utf8_lpad(column.text(), 2, "0") for column in found]
            joined = pc.if_else(
                found[-1].blank(), "", pc.binary_join_element_wise(*padded, separator)
            )
            others = [column for column in table.columns if column not in found]
            headers = " ".join(column.name for column in found)  # they may state the zone
            table = replace(table, columns=[RawColumn(name, joined, unit=headers), *others])
            reading.meanings |= {column.name: "time" for column in found}
    return replace(table, columns=list(map(_as_clock, table.columns)))


def one_interval_column(table: RawTable, reading: Reading) -> RawTable:
    """Join an hour and the number of an interval within it into the interval of the day."""
    counts = {
        column: floats(column.text(), matches(column.text(), r"^\d\d?$"))
        for column in table.columns[:20]
        if re.search(r"(?i)hour|interval|quarter", column.name)
        and matches(column.text()[:100], r"^\d\d?$").mean() > 0.9
    }
    hour = next((c for c in counts if TIME_AXIS["interval"].get(name_key(c.name)) == "1h"), None)
    for part, numbers in counts.items() if hour else ():
        per_hour = np.nanmax(numbers)
        if hour and part is not hour and np.nanmin(numbers) == 1 and per_hour in (2, 4, 6, 12):
            passed = counts[hour] - (np.nanmin(counts[hour]) > 0)
            joined = pa.array(passed * per_hour + numbers, from_pandas=True).cast(pa.int64())
            others = [column for column in table.columns if column not in (hour, part)]
            reading.meanings |= {hour.name: "time", part.name: "time"}
            return replace(table, columns=[RawColumn("interval", joined), *others])
    return table


def _as_clock(column: RawColumn) -> RawColumn:
    """Times of day written as whole numbers: 30, 100, 130 and so on up to 2400."""
    if name_key(column.name) not in ("time", "tijd", "zeit", "uhrzeit", "hhmm", "hour", "hrmn"):
        return column
    if not matches(column.text()[:100], r"^\d{1,4}$").all():
        return column
    whole = matches(texts := column.text(), r"^\d{1,4}$")
    numbers = floats(texts, whole)[whole]
    if not 100 <= numbers.max() <= 2400 or (numbers % 100 >= 60).any():
        return column
    clocks = pc.replace_substring_regex(pc.utf8_lpad(texts, 4, "0"), r"^(..)(..)$", r"\1:\2")
    return replace(column, cells=pc.if_else(whole, clocks, texts), exact=None)


def with_distinct_headers(table: RawTable, reading: Reading) -> RawTable:
    """Number the headers that repeat. Of several columns of units, each is for the one before."""
    columns = list(table.columns)
    of_units = [c for c in columns[1:] if c.name.casefold() in TIMESERIES["unit"]]
    for column in of_units if len(of_units) > 1 else ():
        units = {unit.name for text in column.labels()[1] if (unit := find_unit(text))}
        if len(units) <= 1:
            at = columns.index(column)
            columns[at - 1 : at + 1] = [replace(columns[at - 1], unit="".join(units))]
    seen: Counter[str] = Counter()
    for at, column in enumerate(columns):
        seen[column.name] += 1
        if seen[column.name] > 1 and name_key(column.name) not in TIME_AXIS["time"]:
            columns[at] = replace(column, name=f"{column.name} #{seen[column.name]}")
    if twice := [quoted(name) for name, count in seen.items() if count > 1]:
        reading.repairs.append(
            f"{name_some(twice, 4)} heads more than one column. The later ones were numbered."
        )
    return replace(table, columns=columns)
