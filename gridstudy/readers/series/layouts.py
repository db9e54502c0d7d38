"""Series that are not laid out as a column each: long tables, and a row per day."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridstudy.arrays import Integers
from gridstudy.errors import quoted
from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawColumn, RawTable, matches
from gridstudy.readers.cells.roles import Roles, name_key, named_columns
from gridstudy.readers.cells.units import Unit, find_unit
from gridstudy.readers.cells.vocabulary import TIME_AXIS
from gridstudy.readers.reading import Reading
from gridstudy.readers.time.columns import RowTimes
from gridstudy.readers.time.stamps import shape_of


@dataclass(frozen=True)
class LongNames:
    """The series that each row belongs to, and each series' unit. A wide table has no names."""

    codes: Integers
    names: list[str]
    units: list[Unit | None]
    columns: list[RawColumn]
    name_columns: list[RawColumn]

    def series_of(self, rows: Integers) -> Integers:
        """The series of any rows of the table; -1 for a name that no dated row has."""
        codes, names = _combined_labels(self.name_columns, rows)
        return np.asarray(pd.Index(self.names).get_indexer(names)[codes]) if names else codes


def one_row_per_interval(table: RawTable, reading: Reading) -> RawTable:
    """Unfold a table that has a row per day and a column per time of day."""
    headers = pa.array([column.name for column in table.columns])
    is_clock = matches(headers, r"^\d\d?:\d\d(:\d\d)?( ?\p{Pd} ?\d\d?:\d\d)?$")
    if is_clock.sum() < 23:
        return table
    clocks = [column for column, flag in zip(table.columns, is_clock, strict=True) if flag]
    others = [column for column in table.columns if column not in clocks]
    rows = np.repeat(np.arange(len(table.lines)), len(clocks))
    places = np.tile(np.arange(len(clocks)), len(table.lines))
    nothing = np.full(len(table.lines), np.nan)
    stacked = RawColumn(
        "value",
        pa.concat_arrays([column.text() for column in clocks]),
        np.concatenate([nothing if column.exact is None else column.exact for column in clocks]),
    )
    reading.form.append("a row per day")
    columns = [
        *(column.take(rows) for column in others),
        RawColumn("time", headers.filter(is_clock).take(places)),
        stacked.take(places * len(table.lines) + rows),
    ]
    return replace(table, columns=columns, lines=table.lines[rows])


def one_date_column(table: RawTable, reading: Reading) -> RawTable:
    """Join columns of year, month and day, and of hour and minute, into a date and a clock."""
    keys = {name_key(column.name): column for column in table.columns}
    for name, separator, parts in (
        ("date", "-", (TIME_AXIS["year"], TIME_AXIS["month"], ("day", "dag", "tag", "paiva"))),
        ("clock", ":", (("hour", "uur", "stunde", "timme", "tunti"), TIME_AXIS["minute"])),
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
            table = replace(table, columns=[RawColumn(name, joined), *others])
            reading.meanings |= {column.name: "time" for column in found}
    return table


def find_long_names(roles: Roles, times: RowTimes) -> LongNames:
    """A table is long if its stamps repeat, and a column of names tells the repeats apart."""
    reading = roles.reading
    columns = name_columns = _name_columns(roles, times)
    codes, names = _combined_labels(columns, times.rows)
    bounds.check_shape(reading.source, 1, len(names))
    if columns:
        reading.form.append("long table")
        reading.meanings |= {column.name: "name of the series" for column in columns}
        if "" in names:
            lines = times.lines[codes == names.index("")]
            reading.refuse(f"{reading.at(lines)}: {quoted(columns[0].name)} is empty. Fill it in.")
    units: dict[int, Unit | None] = {}
    if unit_column := roles.one("unit"):
        units = _units_by_series(unit_column.take(times.rows), codes, reading)
        columns = [*columns, unit_column]
    by_series = [units.get(at) for at in range(max(1, len(names)))]
    return LongNames(codes, names, by_series, columns, name_columns)


def _units_by_series(
    column: RawColumn, series: Integers, reading: Reading
) -> dict[int, Unit | None]:
    codes, written = column.labels()
    pairs = pd.DataFrame({"series": series, "unit": codes}).drop_duplicates()
    units: dict[int, Unit | None] = {}
    for one, code in pairs.itertuples(index=False):
        unit = find_unit(written[code])
        if written[code] and units.setdefault(one, unit) != unit:
            reading.refuse(
                f"column {quoted(column.name)} gives one series several units, among them "
                f"{quoted(written[code])}. Use one."
            )
    return units


def _name_columns(roles: Roles, times: RowTimes) -> list[RawColumn]:
    if named_columns(roles.reading, "name"):
        return roles.candidates["name"]
    usual = [column for column in roles.candidates["name"] if _holds_names(column, roles, times)]
    taken = {*times.columns, *usual, *roles.candidates["unit"]}
    texts = [
        column
        for column in roles.table.columns[:30]
        if column not in taken
        and matches(column.text()[:100], r"\pL.*\pL|^\pL").all()
        and not shape_of(column)
    ]
    chosen = _telling_repeats_apart(usual + texts, times)
    if chosen and len(_combined_labels(chosen, times.rows)[1]) < len(times.rows):
        return chosen
    # Series that follow each other in time, or a long table of a single series.
    others = set(roles.table.columns) - taken - set(texts)
    if usual and len(others) == 1:
        few = len(usual[0].take(times.rows).labels()[1]) <= max(1, len(times.rows) // 2)
        worded = matches(usual[0].text()[:100], r"\pL|^\d{12}").all()  # or a meter's long code
        if (worded or others <= set(roles.candidates["value"])) and (chosen or few):
            return usual[:1]
    return chosen


def _telling_repeats_apart(columns: list[RawColumn], times: RowTimes) -> list[RawColumn]:
    """Where stamps repeat, each column that makes clearly more of the rows distinct."""
    wall = times.stamps.wall

    def distinct_rows(by: list[RawColumn]) -> int:
        labels = _combined_labels(by, times.rows)[0]
        return int((~pd.MultiIndex.from_arrays([labels, wall]).duplicated()).sum())

    chosen: list[RawColumn] = []
    if len(pd.unique(wall)) < 0.9 * len(wall):
        for column in columns:
            if distinct_rows([*chosen, column]) > 1.1 * distinct_rows(chosen):
                chosen.append(column)
    return chosen


def _holds_names(column: RawColumn, roles: Roles, times: RowTimes) -> bool:
    """A column headed "load" may hold the loads' names or their values."""
    if matches(column.text()[:100], r"\pL").mean() > 0.5:
        return True
    others = set(roles.table.columns) - {*times.columns, column, *roles.candidates["unit"]}
    names = column.labels()[1]
    whole = all(name.isdecimal() for name in names if name)
    return bool(others) and whole and 2 * len(names) <= len(roles.table.lines) + 1


def _combined_labels(columns: list[RawColumn], rows: Integers) -> tuple[Integers, list[str]]:
    codes, names = np.zeros(len(rows), dtype=np.int64), [""]
    for column in columns:
        more, words = column.take(rows).labels()
        codes, pairs = pd.factorize(codes * len(words) + more)
        names = [f"{names[p // len(words)]} {words[p % len(words)]}".strip() for p in pairs]
    return codes, names if columns else []
