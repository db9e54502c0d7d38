"""Long tables, in which a column of names tells the series apart."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from gridstudy.arrays import Integers
from gridstudy.errors import name_some, quoted
from gridstudy.readers import bounds
from gridstudy.readers.cells.columns import RawColumn, RawTable, matches
from gridstudy.readers.cells.roles import Roles, folded, named_columns
from gridstudy.readers.cells.units import BRACKETS, Unit, find_unit
from gridstudy.readers.cells.vocabulary import TARIFF
from gridstudy.readers.reading import Reading
from gridstudy.readers.series.identifiers import is_flag, is_identifier
from gridstudy.readers.time.columns import RowTimes
from gridstudy.readers.time.stamps import shape_of

_LABELLED = ("power", "energy")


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
    else:
        units = _units_in_labels(roles, times, codes)
    by_series = [units.get(at) for at in range(max(1, len(names)))]
    return LongNames(codes, names, by_series, columns, name_columns)


def with_tariffs_joined(table: RawTable, select: Sequence[str], reading: Reading) -> RawTable:
    """Rows of "Import day" and "Import night" become one series, if "Import" is selected."""

    def is_selected(names: list[str]) -> bool:
        return any(fnmatchcase(folded(name), folded(one)) for name in names for one in select)

    for column in table.columns[:30]:
        if not column.is_text or not matches(column.cells[:10], TARIFF).any():
            continue
        joined = replace(column, cells=pc.replace_substring_regex(column.cells, TARIFF, r"\1"))
        apart, together = column.labels()[1], joined.labels()[1]
        if len(together) == len(apart):
            continue
        if is_selected(together) and not is_selected([n for n in apart if n not in together]):
            reading.notes.append(f"The tariffs in {quoted(column.name)} were joined.")
            return replace(table, columns=[joined if c is column else c for c in table.columns])
        if not select:
            patterns = name_some((quoted(f"*{name}") for name in together), 4)
            reading.notes.append(
                f"Column {quoted(column.name)} names tariffs. To join them, select {patterns}."
            )
    return table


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


def _units_in_labels(roles: Roles, times: RowTimes, series: Integers) -> dict[int, Unit | None]:
    """From a column of words that name each series' unit, as "Active import (kW)" does."""
    for column in roles.table.columns[:30]:
        first = column.text()[int(times.rows[0])].as_py()
        if column not in times.columns and _unit_in_label(first):
            codes, written = column.take(times.rows).labels()
            pairs = pd.DataFrame({"series": series, "label": codes}).drop_duplicates()
            if pairs.series.is_unique:
                return {one: _unit_in_label(written[code]) for one, code in pairs.to_numpy()}
    return {}


def _unit_in_label(label: str) -> Unit | None:
    units = (find_unit(text) for text in (label, *BRACKETS.findall(label)) if len(text) > 1)
    return next((unit for unit in units if unit and unit.quantity.endswith(_LABELLED)), None)


def _name_columns(roles: Roles, times: RowTimes) -> list[RawColumn]:
    if named_columns(roles.reading, "name"):
        return roles.candidates["name"]
    usual = [column for column in roles.candidates["name"] if _holds_names(column, roles, times)]
    usual += [
        column
        for column in roles.table.columns[:30]
        if column not in (*usual, *times.columns) and is_identifier(column)
        if 2 * len(column.text().unique()) <= len(column.cells)
    ]
    taken = {*times.columns, *usual, *roles.candidates["unit"]}
    texts = [
        column
        for column in roles.table.columns[:30]
        if column not in taken
        and matches(column.text()[:100], r"\pL.*\pL|^\pL").all()
        and not shape_of(column)
    ]
    texts.sort(key=is_flag)
    chosen = _telling_repeats_apart(usual, texts + roles.candidates["unit"], times)
    for column in set(chosen) & {*roles.candidates["time"], *roles.candidates["interval"]}:
        labels = column.text().unique()  # a few, such as "P1" and "P2", are tariff periods
        if len(labels) >= 23 and matches(labels, r"\d").mean() > 0.9:
            roles.reading.refuse(
                f"column {quoted(column.name)} holds {quoted(column.text()[0])}, which is not a "
                "time that can be read. Write times like 18:00, or set "
                f'columns={{"name": {quoted(column.name)}}} for a series of each.'
            )
    if chosen and len(_combined_labels(chosen, times.rows)[1]) < len(times.rows):
        return chosen
    # Series that follow each other in time, or a long table of a single series.
    others = set(roles.table.columns) - taken - set(texts)
    if usual and len(others) == 1:
        few = len(usual[0].take(times.rows).labels()[1]) <= max(1, len(times.rows) // 2)
        worded = matches(usual[0].text()[:100], r"\pL|^\d{12}").all()  # or a meter's long code
        if (worded or others <= set(roles.candidates["value"])) and (chosen or few):
            return usual[:1]
    for column in [] if chosen else usual[:1]:
        if 1 < (count := len(column.take(times.rows).labels()[1])) <= len(times.rows) // 4:
            roles.reading.repairs.append(
                f"Column {quoted(column.name)} has {count:,} different entries, but all rows were "
                f'taken as one series. Set columns={{"name": {quoted(column.name)}}} to split them.'
            )
    return chosen


def _telling_repeats_apart(
    names: list[RawColumn], texts: list[RawColumn], times: RowTimes
) -> list[RawColumn]:
    """Where stamps repeat, each column that makes clearly more of the rows distinct."""
    moments, rows = pd.factorize(times.stamps.wall)[0], len(times.rows)
    chosen: list[RawColumn] = []
    for column in names + texts:
        if (distinct := moments.max() + 1) == rows:
            break
        finer = pd.factorize(moments * rows + column.take(times.rows).labels()[0])[0]
        gained = finer.max() + 1 - distinct
        # One meter may begin just before another ends.
        if gained > 0.1 * distinct or (column in names and 2 * gained > rows - distinct):
            chosen.append(column)
            moments = finer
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
