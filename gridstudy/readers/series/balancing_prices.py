"""Prices and volumes of activated regulating power, as TenneT publishes them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.caveats.series import DATA_LEFT_OUT, PROFILE_AVERAGED
from gridstudy.errors import InputError, counted, name_some, quoted
from gridstudy.readers.cells.columns import RawColumn
from gridstudy.readers.cells.numbers import Numbers, read_numbers, report_unreadable
from gridstudy.readers.cells.roles import Roles, find_roles, stated_unit
from gridstudy.readers.cells.units import UNITS, conversion
from gridstudy.readers.cells.vocabulary import BALANCING_PRICES
from gridstudy.readers.files.table import read_table
from gridstudy.readers.reading import ColumnNames, DecimalMark, FilePath, Reading, read_with
from gridstudy.readers.series.alignment import check_both_indices, overlap_weights, refuse_uncovered
from gridstudy.readers.series.plausibility import note_codes_for_missing
from gridstudy.readers.series.units import factor_by_step
from gridstudy.readers.time.axis import place_in_time
from gridstudy.readers.time.columns import read_row_times
from gridstudy.readers.time.options import DuplicateRule, IntervalSide, TimeOptions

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
    stamps: IntervalSide | None = None,
    step: str | None = None,
    decimal: DecimalMark | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    duplicates: DuplicateRule | None = None,
    missing: Sequence[str | float] | None = None,
    eur_per: Mapping[str, float] | None = None,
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
    dayfirst, stamps, step, decimal, encoding, sheet, duplicates, missing, eur_per
        As for `read_timeseries`.

    Returns
    -------
    DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh`, NaN where nothing was activated, and `up_mw` and
        `down_mw`, both positive, on the start of each interval. ``attrs["notes"]`` says what was
        rejected or repaired.
    """
    return read_with(load_balancing_prices, **locals())


def load_balancing_prices(
    reading: Reading,
    *,
    stamps: str | None = None,
    step: str | None = None,
    duplicates: str | None = None,
) -> pd.DataFrame:
    roles = find_roles(read_table(reading, BALANCING_PRICES), BALANCING_PRICES, reading)
    found = {
        role: column
        for role in _COLUMNS
        if (column := roles.require(role) if role.endswith("price") else roles.one(role))
    }
    unread = _unread_volumes(roles, found)
    if unread and reading.problems:
        reading.problems[-1] += f" {unread}"
    reading.stop_on_problems()
    times = read_row_times(roles, TimeOptions(stamps, step, duplicates=duplicates))
    table = replace(roles.table, columns=list(found.values())).keeping(times.rows)
    numbers = dict(zip(found, read_numbers(table.columns, table, reading), strict=True))
    for read in numbers.values():
        report_unreadable(read, table, reading, may_be_missing=True)
    ways = {role: way for role in found if (way := _conversion(role, numbers[role], roles))}
    reading.stop_on_problems()
    # The last column shows which steps have a row. No total is kept: a volume goes with its price.
    written = np.column_stack([*(read.values for read in numbers.values()), 0 * times.rows])
    one_series, no_amounts = np.zeros_like(times.rows), np.zeros(written.shape[1], dtype=bool)
    index, values = place_in_time(times, one_series, written, no_amounts, reading)
    prices = pd.DataFrame(np.nan, index, _NAMES)
    for place, (role, way) in enumerate(ways.items()):
        prices[_COLUMNS[role][0]] = values[:, 0, place] * factor_by_step(way, index, reading)
    _make_volumes_positive(prices, reading)
    _empty_idle_prices(prices, reading)
    note_codes_for_missing(prices, reading)
    if empty := [name for name in prices if not prices[name].count()]:
        lacking = f"The file has no values for {' and '.join(empty)}."
        reading.repairs.append(DATA_LEFT_OUT(f"{lacking} {unread}") if unread else lacking)
    if missing := int(np.isnan(values[:, 0, -1]).sum()):
        reading.repairs.append(
            f"The file has no row for {counted(missing, 'step')}; their prices and volumes were "
            "left empty."
        )
    prices.attrs["units"] = dict(_COLUMNS.values())
    return prices


def _unread_volumes(roles: Roles, found: Mapping[str, RawColumn]) -> str:
    """Advice, if volumes are lacking while columns in a unit of power or energy go unread."""
    lacking = [f'"{role}": ...' for role in ("up_volume", "down_volume") if role not in found]
    spare = [
        quoted(column.name)
        for column in roles.table.columns
        if column not in found.values()
        and (unit := stated_unit(column))
        and conversion(unit, UNITS["mw"])
    ]
    if not (lacking and spare):
        return ""
    return (
        "Without the activated volumes, a price counts even where nothing was activated. If they "
        f"are among {name_some(spare, 8)}, name them with columns={{{', '.join(lacking)}}}."
    )


def _conversion(role: str, read: Numbers, roles: Roles) -> tuple[float, int] | None:
    factor, unit = roles.unit_in_euros(role, read.column, read.unit_in_cells)
    wanted = _COLUMNS[role][1]
    way = conversion(unit, UNITS[wanted.casefold()]) if unit else None
    if way is None:
        roles.report_unit(role, read.column, unit, wanted)
    return way and (factor * way[0], way[1])


def _empty_idle_prices(prices: pd.DataFrame, reading: Reading) -> None:
    """Some publishers write 0 or the day-ahead price where nothing was activated."""
    for side in ("up", "down"):
        name, idle = f"{side}_eur_per_mwh", prices[f"{side}_mw"] == 0
        priced = prices.loc[idle, name].count()
        if 2 * priced > idle.sum():
            prices.loc[idle, name] = np.nan
            reading.repairs.append(
                DATA_LEFT_OUT(
                    f"The {side} price was left empty in {counted(priced, 'step')} with a volume "
                    "of 0, since nothing was activated at that price."
                )
            )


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
        refuse_uncovered(prices.index, index, covered, shift_year=shift_year)
    values = prices[_NAMES].to_numpy(dtype=float)
    share = weights @ (~np.isnan(values)).astype(float)
    means = (weights @ np.nan_to_num(values)) / np.where(share > 0, share, np.nan)
    if ((share[:, :2] > 0) & (share[:, :2] < 1 - 1e-9)).any():
        notes.append(
            PROFILE_AVERAGED(
                "Balancing prices were averaged onto longer steps, so a price that held for part "
                "of a step now holds for all of it. This overstates the time in which regulation "
                "is paid.",
                minor=True,
            )
        )
    aligned = pd.DataFrame(means, index, _NAMES)
    aligned.attrs = {**prices.attrs, "notes": (*prices.attrs.get("notes", ()), *notes)}
    return aligned
