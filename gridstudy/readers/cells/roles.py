"""Which column plays which role: by the user's word, or else by its usual names."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import name_some, quoted, suggest
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.currencies import currency_in, currency_of_table, in_euros
from gridstudy.readers.cells.statements import Statements, read_statements
from gridstudy.readers.cells.units import BRACKETS, Unit, find_unit, parse_unit, split_unit
from gridstudy.readers.cells.vocabulary import QUANTITIES, Vocabulary
from gridstudy.readers.exports import EXPORTS, fits
from gridstudy.readers.reading import Reading

_LETTERS = str.maketrans({"ø": "o", "æ": "ae"})
_ZONE_WORDS = re.compile(
    r"(utc|gmt)([+-][\d:]+)?|(?<![a-z])([cew]es?t|mes?z)(?![a-z])|local|lokaa?l"
    r"|(?<=[ _])in(?=[ _]+$|[ _] )"  # what is left of "in kWh"
)


def folded(text: str) -> str:
    """Lower case without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def name_key(header: str) -> str:
    """What is left of a header without case, accents, punctuation, unit and time zone."""
    name = BRACKETS.sub(" ", split_unit(header[:200])[0])
    return re.sub(r"[\W_]", "", _ZONE_WORDS.sub("", folded(name)))


def same_name(one: str, other: str) -> bool:
    return folded(one).split() == folded(other).split()


def stated_unit(column: RawColumn) -> Unit | None:
    return find_unit(column.unit) or split_unit(column.name[:200])[1]


def named_columns(reading: Reading, role: str) -> list[str]:
    """The headers that the user gave for a role."""
    given = (reading.columns or {}).get(role, ())
    return [str(name) for name in given] if isinstance(given, list | tuple) else [str(given)]


@dataclass(frozen=True)
class Roles:
    """The columns that could play each role, the likeliest first."""

    reading: Reading
    table: RawTable
    vocabulary: Vocabulary
    candidates: dict[str, list[RawColumn]]

    @cached_property
    def statements(self) -> Statements:
        return read_statements(self.reading)

    def one(self, role: str) -> RawColumn | None:
        """The column for a role, if there is one. Equally likely columns are a problem."""
        columns = self.candidates[role]
        if not columns:
            return None
        first = columns[0]
        twins = [column for column in columns if name_key(column.name) == name_key(first.name)]
        if any(not twin.cells.equals(first.cells) for twin in twins[1:]):
            self.reading.problems.append(
                f"columns {_listed(twins)} could each be the {role}. "
                f'Choose with columns={{"{role}": ...}}, or rename one.'
            )
        elif len(columns) > len(twins):
            self.reading.notes.append(
                READING_ASSUMED(
                    f"The {role} was taken from {quoted(first.name)}, not {_listed(columns[1:])}."
                )
            )
        self.reading.meanings[first.name] = role
        return first

    def require(self, role: str) -> RawColumn | None:
        if not self.candidates[role]:
            self.report_missing(role)
        return self.one(role)

    def report_missing(self, role: str, advice: str = "") -> None:
        problem = (
            f"no column was recognised as the {role}. Name it with "
            f'columns={{"{role}": ...}}. The file has {_listed(self.table.columns)}.'
        )
        self.reading.problems.append(f"{problem} {advice}".rstrip())

    def unit(self, role: str, column: RawColumn, in_cells: Unit | None = None) -> Unit | None:
        """The user's unit, or the file's, or the one that this column's publisher documents."""
        said = self.statements.of_column(column.name)
        stated = stated_unit(column) or in_cells or (said[1] if said and said[0] == 1 else None)
        if given := (self.reading.units or {}).get(role):
            unit: Unit | None = parse_unit(given, f'units["{role}"]')
            if stated and stated != unit:
                self.reading.repairs.append(
                    f"Column {quoted(column.name)} says {stated.name}, but was read in {given} "
                    "as you asked."
                )
        elif stated or BRACKETS.search(column.name):
            unit = stated
        else:
            unit = self._implied_unit(role, column)
        if unit:
            self.reading.meanings[column.name] = f"{role} in {unit.name}"
        return unit

    def _implied_unit(self, role: str, column: RawColumn) -> Unit | None:
        """By the name, by a title, or as in a known export that has a column of this name."""
        key, option = name_key(column.name), f'units={{"{role}": ...}}'
        unit = find_unit(self.vocabulary[role].get(key, ""))
        unit = unit or self.statements.of_table(QUANTITIES.get(role, ()), option=option)
        for export in EXPORTS if unit is None and key in self.vocabulary[role] else ():
            if key in "|".join(export.units).split("|") and len(key) > 5:
                self.reading.repairs.append(
                    f"Column {quoted(column.name)} states no unit, and was read in "
                    f"{export.unit_of(key)} as in {export.name}. Set {option} if that is wrong."
                )
                return find_unit(export.unit_of(key))
        return unit

    def unit_in_euros(
        self, role: str, column: RawColumn, in_cells: Unit | None
    ) -> tuple[float, Unit | None]:
        """The factor that turns prices into euros, and a column's unit then."""
        unit = self.unit(role, column, in_cells)
        if not role.endswith("price"):
            return 1, unit
        stated = stated_unit(column) or in_cells
        currency = (stated and stated.currency) or currency_in(column.name)
        currency = currency or currency_of_table(self.table, self.reading)
        if unit and unit.currency not in (None, "EUR"):
            currency = unit.currency
        return in_euros(column.name, unit, currency, self.reading)

    def report_unit(self, role: str, column: RawColumn, unit: Unit | None, example: str) -> None:
        cause = f"is in {unit.name}, not a unit like {example}" if unit else "states no unit"
        remedy = f'Set units={{"{role}": "{example}"}}, or whichever unit it has.'
        if not unit and (stated := BRACKETS.search(column.name)):  # such as a price per MW
            cause = f"has {quoted(stated[1])}, which is not known as a unit like {example}"
            remedy = f'Choose another column, or set units={{"{role}": ...}} if it means one.'
        self.reading.problems.append(f"column {quoted(column.name)} {cause}. {remedy}")


def find_roles(table: RawTable, vocabulary: Vocabulary, reading: Reading) -> Roles:
    """Match the table's columns to the roles. A column that the user named has only that role."""
    for option, given in (("columns", reading.columns), ("units", reading.units)):
        for role in given or ():
            if role not in vocabulary:
                reading.problems.append(
                    f"{option} has the key {quoted(role)}, which is not a role. "
                    f"{suggest(role, vocabulary)}"
                )
    chosen = {role: list(_chosen(table, role, reading)) for role in vocabulary}
    reading.stop_on_problems()
    named = {column for columns in chosen.values() for column in columns}
    for role, known in reading.export.columns.items() if reading.export else ():
        if role in chosen and not chosen[role]:
            chosen[role] = [c for c in table.columns if fits(c.name, known) and c not in named]
    taken = {column for columns in chosen.values() for column in columns}
    free = {column: name_key(column.name) for column in table.columns if column not in taken}
    candidates = {
        role: chosen[role] or _usual(role, list(names), free) for role, names in vocabulary.items()
    }
    return Roles(reading, table, vocabulary, candidates)


def _chosen(table: RawTable, role: str, reading: Reading) -> Iterable[RawColumn]:
    for name in named_columns(reading, role):
        found = [column for column in table.columns if column.name == name] or [
            column for column in table.columns if same_name(column.name, name)
        ]
        if not found:
            headers = [column.name for column in table.columns]
            reading.problems.append(f"there is no column {quoted(name)}. {suggest(name, headers)}")
        yield from found


def _usual(role: str, names: list[str], keys: dict[RawColumn, str]) -> list[RawColumn]:
    rank = {name: place for place, name in enumerate([*names, ""])}
    found = [column for column, key in keys.items() if key in rank and _fits(role, column, key)]
    return sorted(found, key=lambda column: rank[keys[column]])


def _fits(role: str, column: RawColumn, key: str) -> bool:
    """Whether the header's unit suits the role. A unit alone, such as "kWh", names its quantity."""
    unit = stated_unit(column)
    if key == "" and (unit is None or role not in ("energy", "power", "volume", "price")):
        return False
    return unit is None or role == "value" or unit.quantity.startswith(QUANTITIES.get(role, ()))


def _listed(columns: Iterable[RawColumn]) -> str:
    return name_some((quoted(column.name) for column in columns), 30)
