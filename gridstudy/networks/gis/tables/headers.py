"""Which column of a table plays which role, and in which unit."""

import re
from dataclasses import dataclass
from functools import cache

from gridstudy.errors import name_some, quoted
from gridstudy.networks.gis.tables.units import SPELLED, compact, is_unit
from gridstudy.networks.gis.tables.vocabulary import PAIRED_ENDS, ROLES, Role
from gridstudy.readers.cells.columns import RawColumn, RawTable
from gridstudy.readers.cells.roles import find_roles
from gridstudy.readers.cells.units import BRACKETS
from gridstudy.readers.cells.vocabulary import Vocabulary
from gridstudy.readers.reading import Reading

_YEAR = re.compile(r"(?<!\d)(19|20)\d\d(?!\d)")


@dataclass(frozen=True)
class Match:
    """A column with the unit that its header states or implies, if any."""

    column: RawColumn
    unit: str = ""


@cache
def known_headers(kind: str) -> Vocabulary:
    """By these the table reader tells the header from the titles above it and the rows below."""
    return {
        name: {
            header + unit: ""
            for header in role.names
            for unit in ("", *SPELLED.get(role.quantity, ()))
            if len(header + unit) > 1 or header in "xy"
        }
        for name, role in ROLES[kind].items()
    }


def match_columns(table: RawTable, kind: str, reading: Reading) -> dict[str, list[Match]]:
    """For each role that the table has, the columns that the user named or else the likeliest."""
    roles = ROLES[kind]
    named = find_roles(table, {name: {} for name in roles}, reading).candidates
    found = {
        name: [Match(column, _closing_unit(column, roles[name])) for column in named[name]]
        for name in reading.columns or ()
        if named[name]
    }
    for name, matches in found.items():
        if len(matches) > 1 and name != "energy":
            reading.problems.append(f"columns names several columns as the {name}. Name one.")
    taken = {match.column for matches in found.values() for match in matches}
    headers = _headers(table)
    for name, role in roles.items():
        if name in (reading.columns or ()):
            continue
        free = [column for column in table.columns if column not in taken]
        ranked = [fit for column in free if (fit := _fit(column, headers[column], role))]
        if ranked := [fit for fit in ranked if not fit[1].column.blank().all()] or ranked:
            best = min(rank for rank, _ in ranked)
            first, *twins = (match for rank, match in ranked if rank == best)
            if any(t.unit == first.unit and t.column.cells != first.column.cells for t in twins):
                names = name_some(quoted(match.column.name) for match in (first, *twins))
                reading.problems.append(
                    f"columns {names} could each be the {name}. Choose with "
                    f'tables.{kind}.columns.{name} = "...", or rename one.'
                )
            found[name] = [first]
            taken.add(first.column)
    if "y" in roles and "y" not in found:  # alone, x is a reactance
        found.pop("x", None)
    return found


def _headers(table: RawTable) -> dict[RawColumn, str]:
    """Without years, and with "from" and "to" for a pair that means the two ends."""
    keys = {column: compact(column.name) for column in table.columns}
    pair = next((pair for pair in PAIRED_ENDS if set(pair) <= set(keys.values())), ())
    ends = dict(zip(pair, ("from", "to"), strict=False))
    return {column: ends.get(key) or _YEAR.sub("", column.name) for column, key in keys.items()}


def _fit(column: RawColumn, header: str, role: Role) -> tuple[int, Match] | None:
    """The rank of the column's name among the role's, if its unit suits the role."""
    spelled = SPELLED.get(role.quantity, {})
    bare = compact(BRACKETS.sub("", header))
    readings = [
        (name, unit)
        for key in (compact(header), bare)
        for spelling, unit in spelled.items()
        if key.endswith(spelling)
        for name in (key.removesuffix(spelling), key.removesuffix(f"in{spelling}"))
    ]
    asides = [*BRACKETS.findall(header), column.unit]
    stated = next((spelled[key] for key in map(_unit_key, asides) if key in spelled), "")
    if stated or not any(map(is_unit, asides)):
        readings.insert(0, (bare, stated or role.names.get(bare, "")))
    if implied := role.names.get(compact(header)):
        readings.append((compact(header), implied))
    for name, unit in readings:
        if name in role.names:
            return list(role.names).index(name), Match(column, unit)
    return None


def _unit_key(text: str) -> str:
    return compact(text.removeprefix("in "))


def _closing_unit(column: RawColumn, role: Role) -> str:
    """The unit in the last words of a header of any name, as in "Strecke_km"."""
    spelled = SPELLED.get(role.quantity, {})
    words = re.split(r"[\s_(\[]+", column.name[:200])
    endings = [column.unit, *("".join(words[at:]) for at in range(len(words)))]
    implied = role.names.get(compact(column.name), "")
    return next((spelled[key] for key in map(compact, endings) if key in spelled), implied)
