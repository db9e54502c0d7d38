"""The amounts and names of each session."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from gridstudy.arrays import Floats
from gridstudy.errors import counted, quoted
from gridstudy.readers.cells import MISSING, Column, distinct, flags, floats, matches
from gridstudy.readers.numbers import Numbers, read_numbers
from gridstudy.readers.roles import Roles, folded
from gridstudy.readers.session_times import Fault, Moments
from gridstudy.readers.units import UNITS

# Role: the column of the sessions table, and its unit.
_QUANTITIES = {
    "energy": ("energy_kwh", "kWh"),
    "power": ("max_power_kw", "kW"),
    "duration": ("stay_hours", "h"),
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
_PHASES = {"l1": "a", "l2": "b", "l3": "c", "l1l2l3": "abc"} | {
    p: p for p in ("a", "b", "c", "abc")
}
_MODES = {mode: mode for mode in ("priority", "smart", "v2g")}
_TRUTH = dict.fromkeys(
    ("true", "1", "yes", "y", "ja", "waar", "wahr", "sant"), True
) | dict.fromkeys(
    ("false", "0", "no", "n", "nee", "nein", "nej", "nei", "onwaar", "falsch", "falskt"), False
)


def read_quantities(roles: Roles, moments: Moments) -> tuple[dict[str, Floats], list[Fault]]:
    """The numeric columns of the sessions table, and the rows that cannot be right."""
    reading = roles.reading
    if not roles.candidates["energy"]:
        roles.report_missing("energy")
    columns = {role: column for role in _QUANTITIES if (column := roles.one(role))}
    spans = {
        role: span
        for role in ("duration", "charging_time")
        if role in columns and (span := _read_spans(columns[role]))
    }
    plain = [role for role in columns if role not in spans]
    numbers = read_numbers([columns[role] for role in plain], roles.table, reading)
    by_role = dict(zip(plain, numbers, strict=True)) | spans
    found = {"energy_kwh": np.full(len(roles.table.lines), np.nan)}
    found["max_power_kw"], faults = found["energy_kwh"].copy(), []
    for role, column in columns.items():
        name, wanted = _QUANTITIES[role]
        target, read = UNITS[wanted.casefold()], by_role[role]
        unit = read.unit if role in spans else roles.unit(role, column, read.unit)
        spare = role == "charging_time" or (role == "duration" and bool(moments.departure))
        if unit is None or unit.quantity != target.quantity:
            if spare or np.isnan(read.values).all() & ~read.unreadable.any():
                del reading.meanings[column.name]
            else:
                roles.report_unit(role, column, unit, wanted)
            continue
        found[name] = read.values * unit.size / target.size if unit != target else read.values
        if not spare:
            faults += _faults(read)
    return found, faults


def read_labels(roles: Roles) -> dict[str, NDArray[Any]]:
    """`charge_point` and the other names. A point with several connectors is a point for each."""
    reading = roles.reading
    found = {
        role: _names(column)
        for role in ("charge_point", "connector", "user", "vehicle", "bus", "phase", "v2g", "mode")
        if (column := roles.one(role))
    }
    connector = found.pop("connector", None)
    if connector is not None and "charge_point" in found:
        found["station"] = station = found["charge_point"]
        (first, stations), (second, sockets) = pd.factorize(station), pd.factorize(connector)
        codes, both = pd.factorize(first * len(sockets) + second)
        pairs = list(zip(stations[both // len(sockets)], sockets[both % len(sockets)], strict=True))
        joined = [f"{one}/{other}" if one and other else one for one, other in pairs]
        found["charge_point"] = np.array(joined, dtype=object)[codes]
        reading.notes.append(
            f"Each connector counts as a charge point: {len(set(joined) - {''}):,} on "
            f"{len({one for one, _ in pairs} - {''}):,} stations."
        )
    elif connector is not None:
        found["charge_point"] = connector
    elif "charge_point" not in found and (
        owner := next((r for r in ("user", "vehicle") if r in found), None)
    ):
        found["charge_point"] = found[owner]
        owners = counted(len(set(found[owner]) - {""}), owner)
        reading.notes.append(f"The file names no charge points, so its {owners} stand for them.")
    for role, choices in (("phase", _PHASES), ("v2g", _TRUTH), ("mode", _MODES)):
        if role in found:
            found[role] = _choices(role, found[role], choices, roles)
    if "bus" in found:
        found["bus"] = _buses(found["bus"], roles)
    for role in {"user", "vehicle"} & set(found):
        found[role] = found[role].copy()
        found[role][found[role] == ""] = None
    return found


def _names(column: Column) -> NDArray[np.object_]:
    codes, names = column.labels()
    missing = matches(pa.array(names, pa.string()), MISSING)
    return np.where(missing, "", np.array(names, dtype=object))[codes]


def _choices(role: str, cells: NDArray[Any], choices: dict[str, Any], roles: Roles) -> NDArray[Any]:
    codes, written = pd.factorize(cells)
    unknown = [word for word in written if word and folded(word) not in choices]
    if unknown:
        roles.reading.repairs.append(
            f"The {role} was left empty where it is {quoted(unknown[0])}, or anything else but "
            f"{', '.join(choices)}."
        )
    values = pd.Series([choices.get(folded(word)) for word in written], dtype=object)
    return np.asarray(values.infer_objects().to_numpy()[codes])


def _buses(cells: NDArray[Any], roles: Roles) -> NDArray[Any]:
    buses = pd.to_numeric(pd.Series(cells), errors="coerce").to_numpy()
    if (wrong := ~(np.nan_to_num(buses, nan=0.5, posinf=0.5) % 1 == 0) & (cells != "")).any():
        roles.reading.problems.append(
            f"{roles.reading.at(roles.table.lines[wrong])}: bus {quoted(cells[wrong][0])} is not "
            "the index of a bus. Give the index, or rename the column."
        )
    return np.asarray(buses)


def _read_spans(column: Column) -> Numbers | None:
    """Durations written as 2:30, 1 day 02:30:00, 2h 30m or PT2H30M."""
    codes, texts = distinct(column.text())
    if not matches(texts, r"(?i)\d:\d\d|^PT?\d|\d ?[dhut] ?\d+ ?[hm]").any():
        return None
    parts = pc.extract_regex(texts, _SPAN)
    hours, written = np.zeros(len(texts)), np.zeros(len(texts), dtype=bool)
    for name in (field.name for field in parts.type):
        part = pc.struct_field(parts, name)
        given = flags(pc.not_equal(part, ""))
        hours += np.nan_to_num(floats(part, given)) * _HOURS_PER_PART[name[0]]
        written |= given
    unreadable = ~written & ~matches(texts, MISSING)
    return Numbers(column, np.where(written, hours, np.nan)[codes], unreadable[codes], UNITS["h"])


def _faults(numbers: Numbers) -> list[Fault]:
    column = numbers.column
    return [
        (
            rows,
            f"{quoted(column.name)} {cause}",
            f"{quoted(column.text()[int(rows.argmax())])} in column {quoted(column.name)} {cause}",
        )
        for rows, cause in (
            (numbers.unreadable, "is not a number, or not written like the others"),
            (numbers.values < 0, "is negative"),
        )
        if rows.any()
    ]
