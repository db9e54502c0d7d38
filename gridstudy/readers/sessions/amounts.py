"""The numbers in each session: its energy, power, duration and battery."""

import re
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from gridstudy.arrays import Floats
from gridstudy.errors import quoted
from gridstudy.readers.cells.columns import (
    MISSING,
    RawColumn,
    distinct,
    first_cell,
    flags,
    floats,
    matches,
)
from gridstudy.readers.cells.numbers import NOT_A_NUMBER, Numbers, read_numbers
from gridstudy.readers.cells.roles import Roles, named_columns
from gridstudy.readers.cells.units import UNITS, rescaled
from gridstudy.readers.sessions.times import Fault, Moments

# Role: the column of the sessions table, and its unit.
_QUANTITIES = {
    "energy": ("energy_kwh", "kWh"),
    "power": ("max_power_kw", "kW"),
    "duration": ("duration_h", "h"),
    "charging_time": ("charging_h", "h"),
    "battery": ("battery_kwh", "kWh"),
    "battery_cost": ("battery_cost_eur", "EUR"),
    "min_soc": ("min_soc", "pu"),
    "departure_soc": ("departure_soc", "pu"),
    "efficiency": ("efficiency", "pu"),
}
_SPAN = (
    r"(?i)^P?(?:(?P<d>\d+) ?(?:d|days?),? ?|(?P<dd>\d+)\.)?T?(?:"
    r"(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:\.\d+)?))?|"
    r"(?:(?P<hh>\d+) ?[hut] ?)?(?:(?P<mm>\d+) ?m(?:in)? ?)?(?:(?P<ss>\d+(?:\.\d+)?) ?s)?)$"
)
_HOURS_PER_PART = {"d": 24, "h": 1, "m": 1 / 60, "s": 1 / 3600}
_MINUTES_FIRST = re.compile(r"(?i)(?<![a-z:])(mm?|min):s")


def read_quantities(roles: Roles, moments: Moments) -> tuple[dict[str, Floats], list[Fault]]:
    """The numeric columns of the sessions table, and the rows that cannot be right."""
    if not roles.candidates["energy"]:
        roles.report_missing("energy", "For meter readings, name both: [start, end].")
    at_start = _meter_at_start(roles)
    columns = {role: column for role in _QUANTITIES if (column := roles.one(role))}
    spans = {
        role: span
        for role in ("duration", "charging_time")
        if role in columns and (span := _read_spans(role, columns[role], roles))
    }
    plain = [role for role in columns if role not in spans]
    numbers = read_numbers([columns[role] for role in plain] + at_start, roles.table, roles.reading)
    by_role = dict(zip(plain, numbers, strict=False)) | spans
    for start in numbers[len(plain) :]:
        end = by_role["energy"]
        unreadable = end.unreadable | start.unreadable
        by_role["energy"] = replace(end, values=end.values - start.values, unreadable=unreadable)
    found = {
        name: np.full(len(roles.table.lines), np.nan) for name in ("energy_kwh", "max_power_kw")
    }
    faults = []
    for role, column in columns.items():
        (name, wanted), read = _QUANTITIES[role], by_role[role]
        unit = UNITS["h"] if role in spans else roles.unit(role, column, read.unit_in_cells)
        needed = role != "charging_time" and not (role == "duration" and moments.departure)
        if (values := rescaled(read.values, unit, wanted)) is not None:
            found[name] = values
            faults += _faults(read) if needed else []
        elif needed and (read.unreadable | ~np.isnan(read.values)).any():
            roles.report_unit(role, column, unit, wanted)
        else:
            roles.reading.meanings.pop(column.name, None)
    return found, faults


def _meter_at_start(roles: Roles) -> list[RawColumn]:
    """Two columns named as the energy are the meter's readings before and after."""
    if not len(named_columns(roles.reading, "energy")) == len(roles.candidates["energy"]) == 2:
        return []
    start = roles.candidates["energy"].pop(0)
    roles.reading.meanings[start.name] = "meter reading at arrival"
    return [start]


def _read_spans(role: str, column: RawColumn, roles: Roles) -> Numbers | None:
    """Durations written as 2:30, 1 day 02:30:00, 2h 30m or PT2H30M."""
    codes, texts = distinct(column.text())
    if not matches(texts, r"(?i)\d:\d\d|^PT?\d|\d ?[dhut] ?\d+ ?[hm]").any():
        return None
    if _MINUTES_FIRST.search(column.name) or roles.unit(role, column) == UNITS["min"]:
        texts = pc.replace_substring_regex(texts, r"^(\d+):([0-5]\d)$", r"\1m\2s")
    parts = pc.extract_regex(texts, _SPAN)
    hours, written = np.zeros(len(texts)), np.zeros(len(texts), dtype=bool)
    for name in (field.name for field in parts.type):
        part = pc.struct_field(parts, name)
        given = flags(pc.not_equal(part, ""))
        hours += np.nan_to_num(floats(part, given)) * _HOURS_PER_PART[name[0]]
        written |= given
    unreadable = ~written & ~matches(texts, MISSING)
    return Numbers(column, np.where(written, hours, np.nan)[codes], unreadable[codes])


def _faults(numbers: Numbers) -> list[Fault]:
    column = numbers.column
    return [
        Fault(rows, f"{quoted(column.name)} {cause}", f"{first_cell([column], rows)} {cause}")
        for rows, cause in ((numbers.unreadable, NOT_A_NUMBER), (numbers.values < 0, "is negative"))
        if rows.any()
    ]
