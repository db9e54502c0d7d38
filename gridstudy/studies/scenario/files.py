"""Keys that name a data file, with the options for reading it."""

from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import model_validator

import gridstudy as gs
from gridstudy.errors import InputError, name_some, suggest
from gridstudy.studies.scenario.period import Zone
from gridstudy.studies.study import InputFile, Keys, Log


class DataFile(Keys):
    """A data file. Its name alone will do where no option is needed: `bids = "bids.csv"`."""

    file: InputFile
    """The file, relative to the case file."""
    timezone: Zone | None = None
    """The zone of stamps that state none; by default that of the case."""
    dayfirst: bool | None = None
    """Whether 03/04/2019 is 3 April. Needed only if the file leaves it open."""
    columns: dict[str, str] | None = None
    """The header of each column that is not recognised: `{ arrival = "Plugged in" }`."""
    units: dict[str, str] | None = None
    """The unit of each column whose header states none: `{ energy_kwh = "Wh" }`."""

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str | Path) else value

    def options(self, timezone: str | None) -> dict[str, Any]:
        """The reader's keyword arguments."""
        given = {name: getattr(self, name) for name in DataFile.model_fields if name != "file"}
        given["timezone"] = self.timezone or timezone
        return {name: value for name, value in given.items() if value is not None}


class SessionFile(DataFile):
    """A file of charging sessions."""


class SeriesFile(DataFile):
    """A file of values over time, which are brought onto the case's steps."""

    column: str | None = None
    """The column to take, if the file has several."""
    unit: str | None = None
    """The unit of the values, such as "kW" or "Wh" (per interval), if the header states none."""
    shift_year: bool = False
    """Move the data onto the case's period by whole weeks, so that weekdays stay aligned."""
    fill_gaps: str | None = None
    """The rule that fills gaps. Without one, a gap is an error."""


def load_table(key: SeriesFile, timezone: str | None, to_unit: str | None = None) -> pd.DataFrame:
    """A file's series on its own steps."""
    frame = gs.read_timeseries(key.file, unit=key.unit, to_unit=to_unit, **key.options(timezone))
    return frame if key.column is None else choose_columns(frame, [key.column], key.file)


def choose_columns(frame: pd.DataFrame, names: list[str], file: Path) -> pd.DataFrame:
    """The named columns of a file's table."""
    for name in names:
        if name not in frame:
            raise InputError(f'{file} has no column "{name}". {suggest(name, frame.columns)}')
    return frame[names]


def align(key: SeriesFile, frame: pd.DataFrame, index: pd.DatetimeIndex, log: Log) -> pd.DataFrame:
    """A file's table on the steps of `index`, shifted and filled as its key asks."""
    try:
        aligned = gs.align_timeseries(
            frame, index, shift_year=key.shift_year, fill_gaps=key.fill_gaps
        )
    except InputError as error:
        raise InputError(f"{key.file}: {error}") from None
    log.data(frame)
    return log.data(aligned)


def load_series(
    key: float | SeriesFile, index: pd.DatetimeIndex, log: Log, *, to_unit: str | None = None
) -> Any:
    """A key that is a number or a file, as that number or as one Series on `index`."""
    if not isinstance(key, SeriesFile):
        return key
    frame = load_table(key, str(index.tz), to_unit)
    if frame.shape[1] != 1:
        raise InputError(
            f"{key.file} has the columns {name_some(frame.columns)}, and one is needed. "
            f'Name it: {{ file = "{key.file.name}", column = "{frame.columns[0]}" }}.'
        )
    return align(key, frame, index, log).iloc[:, 0]


def load_sessions(key: DataFile, timezone: str | None, log: Log) -> pd.DataFrame:
    """A file's sessions. `timezone` is the case's."""
    return log.data(gs.read_sessions(key.file, **key.options(timezone)))


def load_balancing_prices(key: DataFile, timezone: str | None, log: Log) -> pd.DataFrame:
    """A file's balancing prices, on its own steps. `timezone` is the case's."""
    return log.data(gs.read_balancing_prices(key.file, **key.options(timezone)))


def load_bids(key: DataFile, log: Log) -> pd.DataFrame:
    """A file's bids."""
    return log.data(gs.read_bids(key.file, **key.options(None)))
