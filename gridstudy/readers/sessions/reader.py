"""Charging sessions from an operator's export."""

from collections.abc import Mapping
from numbers import Real

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.sessions import SESSIONS_AMENDED, SESSIONS_IMPLAUSIBLE
from gridstudy.errors import InputError, counted
from gridstudy.readers.cells.roles import find_roles
from gridstudy.readers.cells.vocabulary import SESSIONS
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.sessions.amounts import read_quantities
from gridstudy.readers.sessions.connectors import fewest_points
from gridstudy.readers.sessions.labels import read_labels
from gridstudy.readers.sessions.rejected import describe_rejected
from gridstudy.readers.sessions.times import Fault, PlugInTimes, read_intervals, time_columns
from gridstudy.timeline import NS_PER_HOUR, as_index

DEFAULT_POWER_KW = 11.0
# If the median lies outside these bounds, a wrong unit is likelier than unusual chargers.
_PLAUSIBLE = {"energy_kwh": ("energy", 0.05, 1000.0), "max_power_kw": ("power", 0.1, 1500.0)}


def read_sessions(
    path: FilePath,
    *,
    timezone: str | None = None,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
    default_power_kw: float = DEFAULT_POWER_KW,
    skip_bad_rows: bool = False,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read charging sessions from CSV, xlsx, Parquet or JSON, or a zip or gzip of one.

    Parameters
    ----------
    path
        A table with an arrival, a departure or a duration, and an energy for each session.
    timezone
        The zone of stamps that state none, and the zone of the result.
    columns
        Headers by role, where they are not recognised: "arrival" and "departure" (one header, or
        a date and a clock), "duration", "energy" (one header, or the meter's readings at the start
        and the end), "power", "charge_point", "connector", and so on.
    units
        Units by role, where the header has none, such as ``{"energy": "Wh"}``.
    dayfirst
        Whether 03/04/2019 is 3 April. Needed only if no date in the file settles it.
    default_power_kw
        The charging power of sessions for which the file gives none.
    skip_bad_rows
        Reject and count rows with impossible values, rather than refuse the file.
    decimal, encoding, sheet
        The decimal mark, the text encoding, and the sheet, zip member or JSON list to read.

    Returns
    -------
    DataFrame
        `charge_point`, `arrival`, `departure`, `energy_kwh` and `max_power_kw`, in the file's
        order, and whichever optional columns the file has. ``attrs["notes"]`` counts the rows
        that were rejected or repaired, with their energy.
    """
    return read_with(load_sessions, **locals())


def load_sessions(
    reading: Reading, *, default_power_kw: float = DEFAULT_POWER_KW, skip_bad_rows: bool = False
) -> pd.DataFrame:
    return load_records(reading, default_power_kw=default_power_kw, skip_bad_rows=skip_bad_rows)[0]


def load_records(
    reading: Reading, *, default_power_kw: float = DEFAULT_POWER_KW, skip_bad_rows: bool = False
) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """The sessions, the rejected rows, and the kWh in all rows together."""
    if not (isinstance(default_power_kw, Real) and 0 < float(default_power_kw) < np.inf):
        raise InputError(
            f"default_power_kw={default_power_kw!r} is not a power. Give a number above 0."
        )
    roles = find_roles(read_table(reading, SESSIONS), SESSIONS, reading)
    moments = time_columns(roles)
    quantities, faults = read_quantities(roles, moments)
    labels = read_labels(roles)
    reading.stop_on_problems()
    intervals = read_intervals(roles, moments, quantities.pop("duration_h", None))
    lines = roles.table.lines
    del roles, moments  # frees the file's text
    sessions = pd.DataFrame(
        {
            "charge_point": labels.pop("charge_point", ""),
            "arrival": as_index(intervals.arrival, intervals.zone),
            "departure": as_index(intervals.departure, intervals.zone),
            **quantities,
            **labels,
        }
    )
    faults = intervals.faults + faults
    if not skip_bad_rows:
        _refuse_faults(faults, ~_junk(sessions, intervals), lines, reading)
    kept, repeated = _usable(sessions, intervals, faults, lines, reading)
    timeless = _junk(sessions, intervals)
    rejected = describe_rejected(
        sessions, intervals, kept=kept, timeless=timeless, repeated=repeated
    )
    offered_kwh = float(sessions.energy_kwh[sessions.energy_kwh.between(0, np.inf, "left")].sum())
    sessions = sessions[kept].reset_index(drop=True)
    _question_units(sessions, reading)
    _fill_charge_points(sessions, reading)
    _fit_power(sessions, default_power_kw, intervals.stated_hours[kept], reading)
    _question_durations(sessions, lines[kept], reading)
    _note_overlaps(sessions, lines[kept], reading)
    return sessions, rejected, offered_kwh


def _junk(sessions: pd.DataFrame, intervals: PlugInTimes) -> Flags:
    """Totals, footers and the like. A row with an energy and an impossible arrival is a fault."""
    is_fault: Flags = intervals.garbled & sessions.energy_kwh.notna().to_numpy()
    return ~intervals.has_arrival & ~intervals.has_departure & ~is_fault


def _refuse_faults(faults: list[Fault], among: Flags, lines: Integers, reading: Reading) -> None:
    for fault in faults:
        if (rows := fault.rows & among).any():
            reading.problems.append(
                f"{reading.at(lines[rows])}: {fault.example}. Correct it, or set skip_bad_rows."
            )
    reading.stop_on_problems()


def _usable(
    sessions: pd.DataFrame,
    intervals: PlugInTimes,
    faults: list[Fault],
    lines: Integers,
    reading: Reading,
) -> tuple[Flags, Flags]:
    """The rows to keep, and the duplicates. A rejected row counts once, under its first reason."""
    energy_kwh, kept = sessions.energy_kwh.to_numpy(), np.ones(len(lines), dtype=bool)

    def reject(rows: Flags, reason: str) -> None:
        rows = rows & kept
        reading.reject(lines[rows], reason, float(np.nansum(energy_kwh[rows])))
        kept[rows] = False

    reject(_junk(sessions, intervals), "no times, like a total or a footer")
    for fault in faults:
        reject(fault.rows, fault.reason)
    reject(~intervals.has_arrival, "no arrival")
    reject(~intervals.has_departure, "no departure")
    reject(np.isnan(energy_kwh), "no energy")
    reject(intervals.departure == intervals.arrival, "zero duration")
    # Without a charge point, equal rows may well be different cars.
    named = (sessions.charge_point != "").to_numpy()
    same = sessions.duplicated(["charge_point", "arrival", "departure", "energy_kwh"]).to_numpy()
    repeated = same & named & kept
    reject(repeated, "duplicate of an earlier session")
    if not kept.any():
        reading.refuse(f"no session is left. {' '.join(reading.repairs)}")
    return kept, repeated


def _question_units(sessions: pd.DataFrame, reading: Reading) -> None:
    for column, (role, lowest, highest) in _PLAUSIBLE.items():
        given = sessions[column][sessions[column] > 0]
        if len(given) and not lowest <= given.median() <= highest:
            reading.repairs.append(
                SESSIONS_IMPLAUSIBLE(
                    f"The median {column} is {given.median():,.4g}, which is unlike a car. "
                    f'If the unit is wrong, set units={{"{role}": ...}}.'
                )
            )


def _question_durations(sessions: pd.DataFrame, lines: Integers, reading: Reading) -> None:
    endless = (sessions.departure - sessions.arrival > pd.Timedelta(days=90)).to_numpy()
    if endless.any():
        reading.repairs.append(
            SESSIONS_IMPLAUSIBLE(
                f"Sessions over 90 days were kept; check the dates ({reading.at(lines[endless])})."
            )
        )


def _fill_charge_points(sessions: pd.DataFrame, reading: Reading) -> None:
    """Sessions without a charge point share as few made-up ones as their overlaps allow."""
    unnamed = np.flatnonzero(sessions.charge_point == "")
    if len(unnamed):
        points = fewest_points(
            sessions.arrival.array.asi8[unnamed], sessions.departure.array.asi8[unnamed]
        )
        names = np.array([f"unnamed {k + 1}" for k in range(points.max() + 1)], dtype=object)
        sessions.loc[unnamed, "charge_point"] = names[points]
        reading.repairs.append(
            SESSIONS_AMENDED(
                f"{counted(len(unnamed), 'session')} without a charge point went onto "
                f"{counted(len(names), 'made-up point')}, the fewest that avoid overlaps. If a "
                'column names the points, set columns={"charge_point": ...}.'
            )
        )


def _fit_power(
    sessions: pd.DataFrame, default_kw: float, stated_hours: Floats, reading: Reading
) -> None:
    energy_kwh, power_kw = sessions.energy_kwh, sessions.max_power_kw
    unknown = power_kw.isna() | ((power_kw == 0) & (energy_kwh > 0))
    if unknown.any():
        power_kw = power_kw.mask(unknown, default_kw)
        reading.repairs.append(
            SESSIONS_AMENDED(
                f"No charging power is given for {counted(int(unknown.sum()), 'session')}: "
                f"{default_kw:g} kW was assumed. Set default_power_kw to change it"
                + (', or name its column with columns={"power": ...}.' if unknown.all() else ".")
            )
        )
    hours = (sessions.departure.array.asi8 - sessions.arrival.array.asi8) / NS_PER_HOUR
    short = energy_kwh > power_kw * hours * (1 + 1e-12)
    if short.any():
        by_file = int((energy_kwh > power_kw * stated_hours * (1 + 1e-12)).sum())
        differs = by_file not in (0, short.sum())
        reading.repairs.append(
            SESSIONS_AMENDED(
                f"In {counted(int(short.sum()), 'session')} with {energy_kwh[short].sum():,.2f} "
                "kWh, the energy is more than power times duration"
                + (f" ({by_file:,} by the file's own durations)" if differs else "")
                + ": the energy was kept and max_power_kw raised to fit."
            )
        )
    sessions["max_power_kw"] = power_kw.mask(short, energy_kwh / hours)


def _note_overlaps(sessions: pd.DataFrame, lines: Integers, reading: Reading) -> None:
    point = pd.factorize(sessions.charge_point)[0]
    arrival, departure = sessions.arrival.array.asi8, sessions.departure.array.asi8
    order = np.lexsort((arrival, point))
    busy_until = pd.Series(departure[order]).groupby(point[order]).cummax().to_numpy()
    early = (np.diff(point[order]) == 0) & (arrival[order[1:]] < busy_until[:-1])
    if len(rows := np.sort(order[1:][early])):
        reading.repairs.append(
            SESSIONS_IMPLAUSIBLE(
                f"Kept {counted(len(rows), 'session')} with "
                f"{sessions.energy_kwh[rows].sum():,.2f} kWh that overlap an earlier one on their "
                f"charge point ({reading.at(lines[rows])})."
            )
        )
