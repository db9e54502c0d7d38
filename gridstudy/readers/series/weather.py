"""Air temperature, irradiance and wind, in fixed columns and units, from any weather file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.errors import name_some, quoted
from gridstudy.readers.cells.columns import RawColumn
from gridstudy.readers.cells.roles import Roles, find_roles, named_columns
from gridstudy.readers.cells.units import UNITS, Unit, conversion, parse_unit
from gridstudy.readers.cells.vocabulary import TIMESERIES, WEATHER
from gridstudy.readers.files.delimited import read_delimited
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.series.epw import epw_as_csv
from gridstudy.readers.series.timeseries import load_timeseries
from gridstudy.readers.series.units import factor_by_step
from gridstudy.readers.time.options import DuplicateRule, IntervalSide

# Role: the column of the result, its unit, and the range of what is found on earth.
COLUMNS = {
    "temperature": ("temperature_c", "°C", -90, 60),
    "ghi": ("ghi_w_per_m2", "W/m²", -50, 2000),
    "dni": ("dni_w_per_m2", "W/m²", -50, 2000),
    "dhi": ("dhi_w_per_m2", "W/m²", -50, 2000),
    "poa": ("poa_w_per_m2", "W/m²", -50, 2000),
    "wind": ("wind_m_per_s", "m/s", 0, 120),
}
_TO_CELSIUS = {"°F": (-32, 5 / 9), "K": (-273.15, 1)}


def read_weather(
    path: FilePath,
    *,
    timezone: str | None = None,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    select: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    stamps: IntervalSide | None = None,
    step: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duplicates: DuplicateRule | None = None,
    missing: Sequence[str | float] | None = None,
) -> pd.DataFrame:
    """Read air temperature, irradiance and wind, as from PVGIS, Open-Meteo, KNMI or DWD.

    Parameters
    ----------
    path
        A table with a row for each time, or an EPW file.
    columns, units
        Headers and units by role, where they are not recognised: "temperature", "ghi", "dni",
        "dhi", "poa" and "wind".
    select
        The series of one place, in a file of several.
    timezone, dayfirst, stamps, step, decimal, encoding, sheet, duplicates, missing
        As for `read_timeseries`.

    Returns
    -------
    DataFrame
        Those that the file has of `temperature_c`, `wind_m_per_s`, and the global horizontal,
        direct normal, diffuse horizontal and plane-of-array irradiance: `ghi_w_per_m2`,
        `dni_w_per_m2`, `dhi_w_per_m2` and `poa_w_per_m2`. `attrs` has `latitude` and `longitude`
        if a title states them.
    """
    return read_with(load_weather, **locals())


def load_weather(reading: Reading, **options: Any) -> pd.DataFrame:
    vocabulary = {**TIMESERIES, **WEATHER}
    epw = epw_as_csv(reading)
    table = read_delimited(epw, vocabulary, reading) if epw else read_table(reading, vocabulary)
    roles = find_roles(table, vocabulary, reading)
    found = {role: columns for role in COLUMNS if (columns := _columns_of(role, roles))}
    if not found:
        roles.report_missing("temperature")
    reading.stop_on_problems()
    headers = [column.name for columns in found.values() for column in columns]
    of_series = {role: at for role, at in (reading.columns or {}).items() if role in TIMESERIES}
    inner = replace(reading, columns=of_series | {"value": headers}, units=None)
    series = load_timeseries(inner, table, offers_date=False, cumulative=False, **options)
    reading.zone_origin = inner.zone_origin
    if series.shape[1] != len(headers):
        reading.refuse(
            f"the file has the series {name_some(map(quoted, series), 4)}. Set select to those of "
            'one place, as in "260*", and columns to columns of numbers.'
        )
    weather, labels = pd.DataFrame(index=series.index), dict(zip(headers, series, strict=True))
    for role, columns in found.items():
        weather[COLUMNS[role][0]] = sum(
            _converted(role, column, series[labels[column.name]], roles) for column in columns
        )
    reading.stop_on_problems()
    for role in found:
        _check_range(role, weather, reading)
    reading.stop_on_problems()
    if reading.export and reading.export.of_instants and not options.get("stamps"):
        weather.index = _hours_around(weather.index, reading)
    weather.attrs = {"units": {COLUMNS[role][0]: COLUMNS[role][1] for role in found}}
    weather.attrs |= _place(reading.titles)
    return weather


def _columns_of(role: str, roles: Roles) -> list[RawColumn]:
    """The parts of the irradiance on a plane add up."""
    export = roles.reading.export
    if role == "poa" and (
        named_columns(roles.reading, role) or (export and role in export.columns)
    ):
        return roles.candidates[role]
    return [column] if (column := roles.one(role)) else []


def _converted(role: str, column: RawColumn, series: pd.Series, roles: Roles) -> Floats:
    wanted, values = COLUMNS[role][1], np.asarray(series, dtype=float)
    name = (roles.reading.units or {}).get(role) or series.attrs["units"].get(series.name)
    unit: Unit | None = parse_unit(name, f'units["{role}"]') if name else None
    if role == "temperature" and unit and unit.name in _TO_CELSIUS:
        shift, factor = _TO_CELSIUS[unit.name]
        return np.asarray((values + shift) * factor)
    if unit and (way := conversion(unit, UNITS[wanted.casefold()])):
        return np.asarray(values * factor_by_step(way, series.index, roles.reading))
    roles.report_unit(role, column, unit, wanted)
    return values


def _check_range(role: str, weather: pd.DataFrame, reading: Reading) -> None:
    name, unit, lowest, highest = COLUMNS[role]
    if len(wild := weather[name][(weather[name] < lowest) | (weather[name] > highest)]):
        reading.problems.append(
            f"the {role} is {wild.iloc[0]:g} {unit} at {wild.index[0]:%Y-%m-%d %H:%M}. Set "
            f'units={{"{role}": ...}} if the unit is wrong, or missing if that stands for no value.'
        )


def _hours_around(stamps: pd.Index, reading: Reading) -> pd.Index:
    """PVGIS's irradiance is that of an instant: the stamp, plus any offset in the title."""
    stated = re.search(r"(?i)irradiance.time.offset\D{0,8}?(-?\d+\.?\d*)", " ".join(reading.titles))
    minutes = round(60 * float(stated[1] if stated else 0)) - 30
    text = f"Each value counts for the hour around its instant, so stamps moved by {minutes} min."
    reading.notes.append(READING_ASSUMED(text))
    return stamps + pd.Timedelta(minutes=minutes)


def _place(titles: list[str]) -> dict[str, float]:
    pattern = re.compile(r"(?i)\b(lat|lon)(?:g?itude)?\b[^:=\d-]{0,20}[:=] ?\"?(-?\d+(?:\.\d+)?)")
    names = {"lat": "latitude", "lon": "longitude"}
    found = pattern.findall(" ".join(titles))
    return {names[word.lower()]: float(degrees) for word, degrees in reversed(found)}
