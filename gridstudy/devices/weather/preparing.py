"""One weather for all devices of a study."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np
import pandas as pd

from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.caveats.studies import SYNTHETIC_DATA
from gridstudy.devices.weather.dating import WeatherFill, on_even_steps, on_period
from gridstudy.devices.weather.reference_years import Station, reference_year
from gridstudy.errors import InputError, name_some, raise_problems
from gridstudy.ranges import Count, Range, option_problems
from gridstudy.readers.series.weather import COLUMNS
from gridstudy.timeline import check_time_index, step_edges

Latitude = Annotated[float, Range("degrees north, from -90 to 90", ge=-90, le=90)]
Longitude = Annotated[float, Range("degrees east, from -180 to 180", ge=-180, le=180)]
Outdoors = Annotated[float, Range("°C from -50 to 20", ge=-50, le=20)]
_YEAR, _NEARLY_A_YEAR = pd.Timedelta(days=365), pd.Timedelta(days=360)
_EUROPEAN_OFFSETS_H = (0, 3)


@dataclass(frozen=True, eq=False, repr=False)
class Weather:
    """The weather over the steps of a study.

    Attributes
    ----------
    index : DatetimeIndex
        The steps of the study.
    data : DataFrame
        The columns of `read_weather`, without gaps and with any cold spell. They are on the
        weather's own steps, with a few days around the period if it has them.
    latitude, longitude : float or None
        In degrees north and east.
    notes : tuple of str
        Where it comes from, and what was moved, filled or changed.
    """

    index: pd.DatetimeIndex
    data: pd.DataFrame
    latitude: float | None
    longitude: float | None
    notes: tuple[str, ...]
    _whole: pd.DataFrame = field(kw_only=True)
    _years_c: pd.Series = field(kw_only=True)
    _years_note: tuple[str, ...] = field(kw_only=True)

    def __repr__(self) -> str:
        return f"Weather({len(self.index):,} steps from {self.index[0]})"


def prepare_weather(
    index: pd.DatetimeIndex,
    data: pd.DataFrame | None = None,
    *,
    station: Station = "Essen",
    latitude: Latitude | None = None,
    longitude: Longitude | None = None,
    shift_year: bool = False,
    fill: WeatherFill | None = None,
    cold_spell_c: Outdoors | None = None,
    cold_spell_days: Count = 5,
) -> Weather:
    """Put a reference year, or your own weather, on the period of a study.

    Parameters
    ----------
    index
        The steps of the study, with a time zone.
    data
        From `read_weather`, with a value at least every hour. By default a reference year.
    station
        The place of the DWD test reference year 2010, which is an average year.
    latitude, longitude
        The place of your own weather, in degrees north and east, if its file states none.
    shift_year
        Where your weather lacks the period, take the same dates of a year that it has.
    fill
        Fill gaps with the previous value, a straight line, or the same time of another week.
        Without a rule, a gap is an error.
    cold_spell_c, cold_spell_days
        Lower the period's coldest run of so many days until each has this mean temperature.

    Returns
    -------
    Weather
    """
    raise_problems("The weather", option_problems(prepare_weather, locals()))
    check_time_index(index)
    if index.tz is None:
        raise InputError("Weather needs steps with a time zone. Use tz_localize.")
    if data is None:
        _check_reference_fits(index, latitude, longitude)
        data = reference_year(station)
        period = on_period(data, index, shift_year=True, fill=None)[0]
        notes: list[str] = [
            SYNTHETIC_DATA(
                f"The weather is DWD's test reference year 2010 for {station}: an average year"
                f"{', which has no design cold spell' * (cold_spell_c is None)}."
            )
        ]
    else:
        notes, data = list(data.attrs.get("notes", ())), on_even_steps(_known_columns(data))
        period, on_dates = on_period(data, index, shift_year, fill)
        notes += on_dates
    if cold_spell_c is not None:
        notes.append(_add_cold_spell(period, index, cold_spell_c, int(cold_spell_days)))
    years_c, note = _whole_years(data, station)
    latitude = data.attrs.get("latitude") if latitude is None else latitude
    longitude = data.attrs.get("longitude") if longitude is None else longitude
    place = latitude, longitude
    return Weather(
        index, period, *place, tuple(notes), _whole=data, _years_c=years_c, _years_note=note
    )


def whole_of(weather: Weather) -> pd.DataFrame:
    """All the data, which shows a wrong clock or unit that a short period would hide."""
    return weather._whole


def temperature_of(data: pd.DataFrame) -> pd.Series:
    if "temperature_c" not in data:
        raise InputError(
            "The weather has no air temperature. "
            'Name its column with columns = { temperature = "..." }.'
        )
    return data["temperature_c"]


def years_of(weather: Weather) -> tuple[pd.Series, tuple[str, ...]]:
    """The temperatures to which a yearly heat demand belongs, and a note if they are borrowed."""
    return weather._years_c, weather._years_note


def check_weather(weather: object) -> None:
    if not isinstance(weather, Weather):
        raise InputError(f"weather is a {type(weather).__name__}. Use prepare_weather.")


def _known_columns(data: object) -> pd.DataFrame:
    names = [column[0] for column in COLUMNS.values()]
    if not isinstance(data, pd.DataFrame) or not data.columns.isin(names).any():
        raise InputError(f"The weather needs a DataFrame with some of {name_some(names)}.")
    known = data.loc[:, data.columns.isin(names)]
    for name, unit, lowest, highest in COLUMNS.values():
        if name in known and len(
            wild := known[name][~known[name].fillna(0).between(lowest, highest)]
        ):
            raise InputError(f"{name} is {wild.iloc[0]:g} at {wild.index[0]}. Give it in {unit}.")
    return known


def _check_reference_fits(index: pd.DatetimeIndex, *place: float | None) -> None:
    if place != (None, None):
        raise InputError(
            "latitude and longitude are for your own weather. Choose a reference year by station."
        )
    lowest, highest = _EUROPEAN_OFFSETS_H
    if not lowest <= index[0].utcoffset() / pd.Timedelta(hours=1) <= highest:
        raise InputError(
            f"The reference years are German, so in the zone {index.tz} their sun would rise at "
            "the wrong hour. Give a weather file of the place."
        )


def _add_cold_spell(period: pd.DataFrame, index: pd.DatetimeIndex, mean_c: float, days: int) -> str:
    """Each day keeps its swing, and its sunshine."""
    dates = period.index.tz_convert(index.tz).tz_localize(None).normalize()
    daily_c = temperature_of(period).groupby(dates).mean()
    within = daily_c[index[0].tz_localize(None).normalize() : index[-1].tz_localize(None)]
    days = min(days, len(within))
    spell = within[: within.rolling(days).mean().idxmin()][-days:]
    drop = (spell - mean_c).clip(lower=0)
    period["temperature_c"] -= drop.reindex(dates, fill_value=0).to_numpy()
    return DEVICES_ASSUMED(
        f"A cold spell was added from {spell.index[0]:%Y-%m-%d} to {spell.index[-1]:%Y-%m-%d}: "
        f"daily means of {mean_c:g} °C or less, where the weather has {spell.mean():.1f} °C."
    )


def _whole_years(data: pd.DataFrame, station: Station) -> tuple[pd.Series, tuple[str, ...]]:
    known = data.get("temperature_c", pd.Series(np.nan, data.index))
    span = step_edges(data.index)[-1] - data.index[0]
    if span >= _NEARLY_A_YEAR and known.isna().mean() < 0.1:
        years = max(1, int((span + _YEAR - _NEARLY_A_YEAR) / _YEAR))
        whole = known[known.index < known.index[0] + pd.DateOffset(years=years)]
        return whole.interpolate(limit_direction="both"), ()
    text = (
        "The weather has no whole year of temperatures, so the homes' yearly heat is that of the "
        f"reference year for {station}."
    )
    return reference_year(station)["temperature_c"], (DEVICES_ASSUMED(text),)
