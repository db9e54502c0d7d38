"""The cells of one table as a column of text or numbers for each role."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from gridstudy.arrays import Floats
from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import counted, quoted, suggest
from gridstudy.networks.gis.tables.headers import Match
from gridstudy.networks.gis.tables.units import QUANTITIES, SPELLED, compact
from gridstudy.networks.gis.tables.vocabulary import ROLES
from gridstudy.readers.cells.columns import MISSING, RawColumn, RawTable, distinct, matches
from gridstudy.readers.cells.numbers import read_numbers, report_unreadable
from gridstudy.readers.cells.units import BRACKETS
from gridstudy.readers.reading import Reading

_WITH_UNIT = re.compile(r"(.*\d) ?([^\d\s.,][^\d]*)")
# A level in words is no voltage. The column's text is kept, to tell the levels apart.
_LEVELS = re.compile(r"(?i)[lmh]v|[nmhl]s|nsp|msp|(low|medium|high|nieder|mittel|laag|midden).*")


@dataclass(frozen=True)
class Cells:
    """A table of one kind, with the columns that were matched to its roles."""

    kind: str
    table: RawTable
    found: Mapping[str, list[Match]]
    reading: Reading
    questions: list[str] = field(default_factory=list)
    """On the columns whose unit is not known."""

    def frame(self, defaults: Mapping[str, Any]) -> pd.DataFrame:
        """Numbers are in pandapower's units and NaN where empty; empty text is "".

        `r_is_whole` and the like mark values that are not per length. A length without a unit goes
        to `bare_length`, since only the geometry can settle that.
        """
        size, roles = len(self.table.lines), ROLES[self.kind]
        columns: dict[str, Any] = {}
        for name, role in roles.items():
            columns[name] = np.full(size, np.nan) if role.quantity else self._texts(name)
            if role.quantity and QUANTITIES[role.quantity].whole:
                columns[f"{name}_is_whole"] = np.zeros(size, dtype=bool)
        if "voltage" in roles:
            columns["voltage_text"] = self._texts("voltage")
        columns |= self._numbers()
        for name, value in defaults.items():
            self._fill(columns, name, value)
        return pd.DataFrame(columns)

    def _texts(self, role: str) -> Any:
        if role not in self.found:
            return np.full(len(self.table.lines), "", dtype=object)
        column = self.found[role][0].column
        if role == "geometry":
            texts = column.text()
            return np.where(matches(texts, MISSING), "", np.array(texts.to_pylist(), dtype=object))
        return column.names()

    def _numbers(self) -> dict[str, Any]:
        roles = ROLES[self.kind]
        split = [
            (name, match, *_without_units(match.column, roles[name].quantity))
            for name, found in self.found.items()
            for match in found
            if roles[name].quantity
        ]
        read = read_numbers([column for _, _, column, _ in split], self.table, self.reading)
        columns: dict[str, Any] = {}
        for (name, match, _, in_cells), numbers in zip(split, read, strict=True):
            report_unreadable(numbers, self.table, self.reading)
            quantity = QUANTITIES[roles[name].quantity]
            if name == "length" and not match.unit:
                in_cells = np.where(in_cells == "", self._length_units(), in_cells)
            is_bare = (in_cells == "") & np.isfinite(numbers.values)
            unit = self._unit(name, match, numbers.values[is_bare])
            units = pd.Series(np.where(in_cells == "", unit, in_cells))
            values = numbers.values * units.map(quantity.sizes).fillna(1.0).to_numpy(float)
            if name == "length" and not unit:
                columns["bare_length"] = np.where(is_bare, values, np.nan)
                values[is_bare] = np.nan
            if quantity.whole:
                columns[f"{name}_is_whole"] = units.isin(quantity.whole).to_numpy()
            if name in columns:  # the consumptions of several tariffs
                values = pd.Series(values).add(columns[name], fill_value=0).to_numpy()
            columns[name] = values
        return columns

    def _length_units(self) -> Any:
        """Each row's own, from a column of units."""
        texts = pd.Series(self._texts("length_unit"))
        units = texts.map({text: SPELLED["length"].get(compact(text)) for text in texts.unique()})
        if units.notna().any() and len(unknown := texts[units.isna() & (texts != "")]):
            place = self.reading.at(self.table.lines[unknown.index])
            self.questions.append(
                f"{place}: {quoted(unknown.iloc[0])} is no unit of length. Write m, km or ft."
            )
        return units.astype(object).where(units.notna(), "").to_numpy()

    def _unit(self, role: str, match: Match, values: Floats) -> str:
        """The user's, or the header's, or the only one in which the values make sense."""
        name = ROLES[self.kind][role].quantity
        quantity, header = QUANTITIES[name], quoted(match.column.name)
        if given := (self.reading.units or {}).get(role):
            unit = SPELLED[name].get(compact(str(given)), "")
            if not unit:
                # A unit that is spelled nearly alike is of another size, so none is suggested.
                known = ", ".join(quantity.sizes)
                hint = f"Use one of: {known}." if known else "Leave it out."
                self.questions.append(f"{quoted(given)} is no unit of {role}. {hint}")
            elif match.unit not in ("", unit):
                self.reading.repairs.append(
                    f"Column {header} says {match.unit}, but was read in {unit} as you asked."
                )
            return unit
        if match.unit or not quantity.needs_unit or not values.any() or role == "length":
            return match.unit
        values = values[values != 0]
        is_vague = BRACKETS.search(match.column.name) or compact(header) in quantity.vague
        option = f"tables.{self.kind}.units.{role}"
        for unit, ranges in () if is_vague else quantity.usual.items():
            if np.any([(low <= values) & (values <= high) for low, high in ranges], axis=0).all():
                self.reading.repairs.append(
                    NET_DATA_ASSUMED(
                        f"Column {header} states no unit. It was read in {unit}, which suits all "
                        f"its values. If that is wrong, set {option}."
                    )
                )
                return unit
        self.questions.append(
            f"column {header} states no known unit. Add it to the header, set {option} = "
            f'"{next(iter(quantity.sizes))}" or whichever unit it has, '
            f"or ignore the column with columns.{role} = []."
        )
        return ""

    def _fill(self, columns: dict[str, Any], role: str, given: Any) -> None:
        roles, option = ROLES[self.kind], f"tables.{self.kind}.defaults"
        if role not in roles:
            self.reading.problems.append(
                f"{option} has the key {quoted(role)}, which is not a role. {suggest(role, roles)}"
            )
            return
        value: str | float = str(given)
        empty = pd.isna(columns[role]) if roles[role].quantity else columns[role] == ""
        if name := roles[role].quantity:
            quantity = QUANTITIES[name]
            parts = re.fullmatch(r"(-?\d+\.?\d*) ?(\D*)", str(given))
            unit = SPELLED[name].get(compact(parts[2])) if parts else None
            if not parts or (not unit and (quantity.needs_unit or parts[2])):
                example = f"1 {next(iter(quantity.sizes), '')}".strip()
                self.reading.problems.append(
                    f'{option}.{role} is {quoted(given)}. Write it like "{example}".'
                )
                return
            value = float(parts[1]) * quantity.sizes.get(unit or "", 1)
            if role == "length" and "bare_length" in columns:
                empty &= np.isnan(columns["bare_length"])
            if quantity.whole:
                whole = f"{role}_is_whole"
                columns[whole] = np.where(empty, unit in quantity.whole, columns[whole])
        if empty.any():
            columns[role] = np.where(empty, value, columns[role])
            text = f"{counted(empty.sum(), 'row')} got the default {role}, {quoted(given)}."
            self.reading.repairs.append(NET_DATA_ASSUMED(text))


def _without_units(column: RawColumn, quantity: str) -> tuple[RawColumn, Any]:
    """The column with "25 m" as "25", and each cell's own unit."""
    units = np.full(len(column.cells), "", dtype=object)
    if not column.is_text or not matches(column.cells, r"[^-\d.,]").any():
        return column, units
    codes, texts = distinct(column.cells)
    pairs = [_split_cell(text, quantity) for text in texts.to_pylist()]
    numbers = pc.take(pa.array([number for number, _ in pairs], pa.string()), codes)
    return replace(column, cells=numbers), np.array([unit for _, unit in pairs], object)[codes]


def _split_cell(text: str, quantity: str) -> tuple[str, str]:
    if quantity == "voltage":
        if _LEVELS.fullmatch(text):
            return "", ""
        text = text.removeprefix("230/")
    parts = _WITH_UNIT.fullmatch(text[:100])
    unit = SPELLED[quantity].get(compact(parts[2])) if parts else None
    return (parts[1], unit) if parts and unit else (text, "")
