"""Prices and volumes of activated regulating power, as TenneT publishes them."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.errors import InputError, counted
from gridstudy.readers.alignment import check_both_indices, overlap_weights, refuse_uncovered
from gridstudy.readers.numbers import read_numbers, report_unreadable
from gridstudy.readers.reading import ColumnNames, FilePath, Reading
from gridstudy.readers.roles import find_roles
from gridstudy.readers.table import read_table
from gridstudy.readers.time_axis import Placed, place_in_time, rows_with_time
from gridstudy.readers.time_columns import TimeOptions, read_row_times
from gridstudy.readers.units import UNITS, conversion
from gridstudy.readers.vocabulary import BALANCING_PRICES
from gridstudy.timeline import step_hours

# Role: the column of the result, and its unit.
_COLUMNS = {
    "up_price": ("up_eur_per_mwh", "EUR/MWh"),
    "down_price": ("down_eur_per_mwh", "EUR/MWh"),
    "up_volume": ("up_mw", "MW"),
    "down_volume": ("down_mw", "MW"),
}
_NAMES = [name for name, _ in _COLUMNS.values()]


def read_balancing_prices(
    path: FilePath,
    *,
    timezone: str | None = None,
    columns: ColumnNames | None = None,
    units: Mapping[str, str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Read regulating prices and volumes, such as TenneT's balance delta or imbalance files.

    Parameters
    ----------
    path
        CSV, xlsx, Parquet or JSON, or a zip or gzip of one.
    timezone
        The zone of stamps that state none, and the zone of the result.
    columns, units
        Headers and units by role, where they are not recognised: "time", "up_price",
        "down_price", "up_volume" and "down_volume".
    dayfirst, decimal, encoding, sheet
        As for `read_timeseries`.

    Returns
    -------
    DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh`, NaN where nothing was activated, and `up_mw` and
        `down_mw`, both positive, on the start of each interval.
    """
    reading = Reading(path, timezone, dayfirst, columns, units, decimal, encoding, sheet)
    return reading.deliver(load_balancing_prices(reading))


def load_balancing_prices(reading: Reading) -> pd.DataFrame:
    table = read_table(reading, BALANCING_PRICES)
    roles = find_roles(table, BALANCING_PRICES, reading)
    found = {
        role: column
        for role in _COLUMNS
        if (column := roles.require(role) if role.endswith("price") else roles.one(role))
    }
    reading.stop_on_problems()
    times = read_row_times(roles, TimeOptions())
    rows = rows_with_time(times, table, reading)
    times = replace(times, stamps=times.stamps.take(rows))
    table = replace(table, columns=list(found.values())).take(rows)
    numbers, ways = read_numbers(table.columns, table, reading), []
    for (role, column), read in zip(found.items(), numbers, strict=True):
        report_unreadable(read, table, reading)
        unit, wanted = roles.unit(role, column, read.unit), _COLUMNS[role][1]
        ways.append(conversion(unit, UNITS[wanted.casefold()]) if unit else None)
        if ways[-1] is None:
            roles.report_unit(role, column, unit, wanted)
    reading.stop_on_problems()
    written = np.column_stack([read.values for read in numbers])
    placed = Placed(times.stamps.wall, np.zeros(len(rows), dtype=np.int64), written, table.lines)
    index, values = place_in_time(times, placed, np.zeros(len(found), dtype=bool), None, reading)
    prices = pd.DataFrame(np.nan, index.rename("time"), _NAMES)
    for place, (role, (factor, power)) in enumerate(zip(found, filter(None, ways), strict=True)):
        prices[_COLUMNS[role][0]] = values[:, 0, place] * factor * step_hours(index) ** power
    _make_volumes_positive(prices, reading)
    if empty := [name for name in prices if not prices[name].count()]:
        reading.repairs.append(f"The file has no values for {' and '.join(empty)}.")
    if len(index) > len(rows):
        reading.repairs.append(
            f"The file has no row for {counted(len(index) - len(rows), 'step')}; their prices and "
            "volumes were left empty."
        )
    prices.attrs["units"] = dict(_COLUMNS.values())
    return prices


def _make_volumes_positive(prices: pd.DataFrame, reading: Reading) -> None:
    if (prices.down_mw < 0).any() and not (prices.down_mw > 0).any():
        prices["down_mw"] = prices.down_mw.abs()
        reading.notes.append("Downward volumes are written as negative and were made positive.")
    for name in ("up_mw", "down_mw"):
        if (negative := prices[name] < 0).any():
            reading.refuse(
                f"{name} is negative at {negative.idxmax():%Y-%m-%d %H:%M}. Give up and down "
                "volumes in a column each, with one sign."
            )


def align_balancing_prices(
    prices: pd.DataFrame, index: pd.DatetimeIndex, *, shift_year: bool = False
) -> pd.DataFrame:
    """Balancing prices on other steps. A price is the mean over the time it was activated."""
    if not set(_NAMES) <= set(prices):
        raise InputError(f"Balancing prices need the columns {', '.join(_NAMES)}.")
    check_both_indices(prices.index, index)
    weights, covered, notes = overlap_weights(prices.index, index, shift_year=shift_year)
    if not covered.all():
        refuse_uncovered(prices.index, index, covered)
    values = prices[_NAMES].to_numpy(dtype=float)
    share = weights @ (~np.isnan(values)).astype(float)
    means = (weights @ np.nan_to_num(values)) / np.where(share > 0, share, np.nan)
    if ((share[:, :2] > 0) & (share[:, :2] < 1 - 1e-9)).any():
        notes.append(
            "Balancing prices were averaged onto longer steps, so a price that held for part of a "
            "step now holds for all of it. This overstates the time in which regulation is paid."
        )
    aligned = pd.DataFrame(means, index, _NAMES)
    aligned.attrs = {**prices.attrs, "notes": (*prices.attrs.get("notes", ()), *notes)}
    return aligned
