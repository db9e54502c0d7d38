"""Keys that name a data file, with the options for reading it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date as Date
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import NonNegativeInt, PositiveFloat, model_validator

import gridstudy as gs
from gridstudy.casefile.scenario.coverage import Coverage
from gridstudy.casefile.scenario.period import Zone
from gridstudy.casefile.study import InputFile, Keys, Log
from gridstudy.caveats.accounts import Account
from gridstudy.errors import InputError, name_some
from gridstudy.readers.cells.units import Unit, conversion, parse_unit
from gridstudy.readers.reading import DecimalMark, Reading
from gridstudy.readers.series.alignment import alignment
from gridstudy.readers.series.balancing_prices import align_balancing_prices
from gridstudy.readers.series.gaps import FillRule
from gridstudy.readers.series.timeseries import load_timeseries
from gridstudy.readers.time.options import DuplicateRule, IntervalSide
from gridstudy.timeline import step_hours

_SERIES_OPTIONS = ("select", "unit", "stamps", "step", "date", "cumulative", "duplicates")


class DataFile(Keys):
    """A data file. Its name alone will do where no option is needed: `bids = "bids.csv"`."""

    file: InputFile
    """The file, relative to the case file."""
    columns: dict[str, str | list[str]] | None = None
    """The header of each column that is not recognised: `{ arrival = "Plugged in" }`, or
    `{ time = ["Date", "Clock"] }`."""
    units: dict[str, str] | None = None
    """The unit of each column whose header states none: `{ energy = "Wh" }`."""
    timezone: Zone | None = None
    """The zone of stamps that state none; by default that of the case."""
    dayfirst: bool | None = None
    """Whether 03/04/2019 is 3 April. Needed only if the file leaves it open."""
    decimal: DecimalMark | None = None
    """The decimal mark. Needed only if the file leaves it open."""
    encoding: str | None = None
    """The code page of a text file that is not Unicode, such as "cp1252"."""
    sheet: str | None = None
    """The sheet of a workbook, the member of a zip file, or the list in a JSON file."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value

    def options(self, timezone: str | None, *further: str) -> dict[str, Any]:
        """The reader's keyword arguments, with the `further` keys of this kind of file."""
        given = {name: getattr(self, name, None) for name in (*DataFile.model_fields, *further)}
        given |= {"file": None, "timezone": self.timezone or timezone}
        return {name: value for name, value in given.items() if value is not None}


class SessionFile(DataFile):
    """A file of charging sessions."""

    default_power_kw: PositiveFloat | None = None
    """The charging power where the file has none; by default 11."""
    skip_bad_rows: bool = False
    """Reject and count rows in which a value cannot be read. Otherwise it is an error."""


class _Priced(DataFile):
    eur_per: dict[str, PositiveFloat] | None = None
    """The euros that one unit of another currency is worth: `{ DKK = 0.134 }`."""


class BidFile(_Priced):
    """A list of bids."""

    bus: NonNegativeInt | None = None
    """The bus of all bids, for a list that names none."""
    where: dict[str, str] | None = None
    """The rows to keep, by a column's text or a pattern: `{ PRODUCT = "*_001" }`."""


class TimedFile(DataFile):
    stamps: IntervalSide | None = None
    """Whether a stamp is the start of its interval, as usual, or the end."""
    step: str | None = None
    """The length of an interval, such as "15min", for a file that numbers them or has uneven
    rows."""
    duplicates: DuplicateRule | None = None
    """What to take where rows give different values for one time. Without it, that is an error."""
    missing: list[str | float] | None = None
    """Further ways in which the file writes "no value": `["Bad", -9999]`."""


class PriceFile(_Priced, TimedFile):
    """A file of balancing prices."""

    shift_year: bool = False
    """Move the prices onto the case's period by whole weeks, so that weekdays stay aligned."""


class SeriesFile(_Priced, TimedFile):
    """A file of values over time, which are brought onto the case's steps."""

    select: list[str] | None = None
    """The columns to use, by header or by a pattern such as "Home *"; by default all."""
    unit: str | None = None
    """The unit of the values, such as "kW" or "Wh" (per interval), if the header states none."""
    cumulative: bool | None = None
    """Whether energies are meter readings, which become the energy up to the next reading."""
    date: Date | None = None
    """The day, for a file that has clock times only."""
    shift_year: bool = False
    """Move the data onto the case's period by whole weeks, so that weekdays stay aligned."""
    fill: FillRule | None = None
    """Fill gaps with zero, the previous value, a straight line, or the same time of another week.
    Without a rule, a gap is an error."""

    @model_validator(mode="after")
    def _check_units(self) -> Self:
        if self.units is not None:
            raise ValueError('the values of a series share one unit. Write unit = "kW", say.')
        return self


@dataclass(frozen=True)
class Loaded:
    """A file's series on its own steps, and what its rejected rows hold at each."""

    frame: pd.DataFrame
    rejected: pd.DataFrame
    is_power: bool


def load_table(
    key: SeriesFile, timezone: str | None, to_unit: str | None = None, usual: Unit | None = None
) -> Loaded:
    """A file's series. `to_unit` is that of a power, and `usual` that of series without a unit."""
    own = {name: getattr(key, name) for name in _SERIES_OPTIONS}
    reading = Reading(key.file, **key.options(timezone, "missing", "eur_per"))
    frame = reading.deliver(load_timeseries(reading, None, usual, to_unit=to_unit, **own))
    return Loaded(frame, reading.rejected_by_step, to_unit is not None)


def load_levels(key: SeriesFile, timezone: str | None, unit: str) -> Loaded:
    """Prices, factors and the like, which need state no unit. One that is stated must fit."""
    loaded = load_table(key, timezone, usual=parse_unit(unit, "unit"))
    frame = loaded.frame
    converted = frame.copy()
    for label, stated in frame.attrs["units"].items():
        way = conversion(parse_unit(stated, "unit"), parse_unit(unit, "unit"))
        if way is None:
            raise InputError(
                f'{key.file}: "{label}" is in {stated}, where {unit} is needed. Leave it out '
                f'with select, or set unit = "{unit}" if the header is wrong.'
            )
        converted[label] *= way[0]
    return replace(loaded, frame=converted)


def load_shape(key: SeriesFile, timezone: str | None, to_unit: str | None) -> Loaded:
    """Series that will be scaled: powers in `to_unit` if they state a unit, and else factors."""
    loaded = load_table(key, timezone, usual=parse_unit("pu", "unit"))
    if set(loaded.frame.attrs["units"].values()) <= {"pu", "%"}:
        return load_levels(key, timezone, "pu")
    return load_table(key, timezone, to_unit)


def align(
    key: SeriesFile, loaded: Loaded, index: pd.DatetimeIndex, log: Log, *, decisive: bool = True
) -> tuple[pd.DataFrame, Coverage]:
    """A file's table on the steps of `index`, shifted and filled as its key asks.

    What it lacks can block a pass only if it is `decisive`, which a price is not.
    """
    with naming(key.file):
        way = alignment(loaded.frame, index, shift_year=key.shift_year, fill=key.fill)
    log.data(way.frame)
    coverage = Coverage(way, loaded.rejected, loaded.is_power)
    if decisive:
        log.unchecked += coverage.caveats(key.file.name)
    return way.frame, coverage


def load_demand(
    key: SeriesFile, index: pd.DatetimeIndex, log: Log, *, scenarios: bool = False
) -> pd.DataFrame:
    """A market's demand in MW on `index`. The account of `scenarios` is that of their mean."""
    demand_mw, coverage = align(key, load_table(key, str(index.tz), "MW"), index, log)
    share = 1 / demand_mw.shape[1] if scenarios else 1
    used_kwh = 1000 * share * float(demand_mw.abs().sum(axis=1) @ step_hours(index))
    name = key.file.name + ("" if share == 1 else ", mean of the scenarios")
    log.account(coverage.account(name, used_kwh, 0, share))
    return demand_mw


def account_for_synthetic(demand_mw: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Log a market's synthetic demand, which is made to fit the period, and return it."""
    kwh = 1000 * float(demand_mw.abs().sum(axis=1) @ step_hours(demand_mw.index))
    log.account(Account(input="Synthetic demand", offered_kwh=kwh, used_kwh=kwh))
    return demand_mw


def load_series(
    key: float | SeriesFile, index: pd.DatetimeIndex, log: Log, *, usual_unit: str
) -> float | pd.Series:
    """A key that is a number or a file, as that number or as one Series on `index`.

    A file's values are converted to `usual_unit`, or taken to be in it if they state no unit.
    """
    if not isinstance(key, SeriesFile):
        return key
    loaded = load_levels(key, str(index.tz), usual_unit)
    frame = loaded.frame
    if frame.shape[1] != 1:
        raise InputError(
            f"{key.file} has the columns {name_some(frame.columns)}, and one is needed. "
            f'Name it: {{ file = "{key.file.name}", select = ["{frame.columns[0]}"] }}.'
        )
    is_price = parse_unit(usual_unit, "unit").quantity == parse_unit("EUR/MWh", "unit").quantity
    return align(key, loaded, index, log, decisive=not is_price)[0].iloc[:, 0]


def load_balancing_prices(
    key: DataFile, timezone: str | None, log: Log, *, index: pd.DatetimeIndex | None = None
) -> pd.DataFrame:
    """A file's balancing prices, on `index` or else their own steps. `timezone` is the case's."""
    options = key.options(timezone, "eur_per", *TimedFile.model_fields)
    prices = gs.read_balancing_prices(key.file, **options)
    if index is not None:
        shift_year = isinstance(key, PriceFile) and key.shift_year
        with naming(key.file):
            prices = align_balancing_prices(prices, index, shift_year=shift_year)
    return log.data(prices)


def load_bids(key: DataFile, log: Log) -> pd.DataFrame:
    """A file's bids."""
    if key.timezone is not None or key.dayfirst is not None:
        raise InputError(f"{key.file}: bids have no times. Remove timezone and dayfirst.")
    return log.data(gs.read_bids(key.file, **key.options(None, "bus", "eur_per", "where")))


@contextmanager
def naming(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if file.name in str(error):
            raise
        raise InputError(f"{file}: {error}") from None
