"""A table that places solar systems, heat pumps or batteries."""

from collections.abc import Collection

import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.series import DATA_LEFT_OUT
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, name_key, same_name, stated_unit
from gridstudy.readers.cells.units import BRACKETS, parse_unit, rescaled
from gridstudy.readers.cells.vocabulary import listed
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import Reading

_PLACES = {"load": "load home connection", "bus": "bus node", "phase": "phase"}
# A column of the result, which is also its role: its unit if it has one, and its usual names.
_SIZES = {
    "kwp": ("kW", "kwp peakpower peak size capacity"),
    "inverter_kva": ("kVA", "inverter inverterkva inverterrating"),
    "tilt_degree": ("", "tilt tiltdegree slope"),
    "azimuth_degree": ("", "azimuth azimuthdegree"),
    "annual_heat_kwh": ("kWh", "annualheat annualheatkwh heat heatdemand"),
    "capacity_kwh": ("kWh", "capacity capacitykwh energy"),
    "power_kw": ("kW", "power powerkw"),
}


def load_devices(reading: Reading, sizes: Collection[str]) -> pd.DataFrame:
    """The places as text, and those of `sizes` that the file has, in the unit of their name."""
    words = _PLACES | {size: _SIZES[size][1] for size in sizes}
    vocabulary = {role: listed(names) for role, names in words.items()}
    table = read_table(reading, vocabulary)
    roles = find_roles(table, vocabulary, reading)
    for size in sizes:  # these roles take a column in any unit, and one that is named by its unit
        roles.candidates[size] = roles.candidates[size] or [
            column
            for column in table.columns
            if name_key(column.name) in vocabulary[size] or same_name(column.name, size)
        ]
    found = {role: column for role in vocabulary if (column := roles.one(role))}
    if not found.keys() & {"load", "bus"}:
        roles.report_missing("load")
    devices = pd.DataFrame({r: found[r].text().to_pylist() for r in _PLACES if r in found})
    given = [size for size in sizes if size in found]
    numbers = read_numbers([found[size] for size in given], table, reading)
    for size, read in zip(given, numbers, strict=True):
        report_unreadable(read, table, reading)
        devices[size] = _in_its_unit(size, read, roles)
    others = [quoted(column.name) for column in table.columns if column not in found.values()]
    # An unread column may hold the main size, and the devices would get the case's in its place.
    if others and (main := next(iter(sizes))) not in given:
        roles.report_missing(main, "If it has no sizes, remove the other columns.")
    reading.stop_on_problems()
    if others:
        text = f"Not used: {name_some(others)}. Name a column with columns={{role: ...}}."
        reading.repairs.append(DATA_LEFT_OUT(f"{text} The roles are {name_some(vocabulary)}."))
    return devices


def _in_its_unit(size: str, read: Numbers, roles: Roles) -> Floats:
    wanted, header = _SIZES[size][0], read.column.name
    stated = (roles.reading.units or {}).get(size)
    unit = parse_unit(stated, "units") if stated else stated_unit(read.column) or read.unit_in_cells
    is_plain = not BRACKETS.search(header) or "kwp" in header.casefold()
    if not wanted or (unit is None and is_plain):
        return read.values
    if (values := rescaled(read.values, unit, wanted)) is None:
        roles.report_unit(size, read.column, unit, wanted)
    return read.values if values is None else values
