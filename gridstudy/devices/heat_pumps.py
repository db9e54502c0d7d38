"""Air-source heat pumps, with the COP of When2Heat (Ruhnau, Hirth and Praktiknjo)."""

from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.devices.heat_demand import hourly_demand, space_heat
from gridstudy.devices.placement import draws, with_sizes
from gridstudy.devices.results import Devices, following_shapes
from gridstudy.devices.weather.preparing import (
    Outdoors,
    Weather,
    check_weather,
    temperature_of,
    years_of,
)
from gridstudy.errors import check_seed, raise_problems
from gridstudy.ranges import Fraction, NotNegative, Positive, PositiveFraction, option_problems
from gridstudy.readers.series.alignment import overlap_weights
from gridstudy.timeline import NS_PER_HOUR, step_edges, step_hours, ticks

Emitter = Literal["radiators", "floor"]
SIZES = {"annual_heat_kwh": get_args(NotNegative)[1]}
HOT_WATER_C = 50
RHYTHMS = 64  # different sequences of running and resting, of which each home has one


def simulate_heat_pumps(
    devices: pd.DataFrame,
    weather: Weather,
    *,
    annual_heat_kwh: Positive = 15_000.0,
    hot_water_share: Fraction = 0.15,
    emitter: Emitter = "radiators",
    backup_below_c: Outdoors = -5.0,
    power_factor: PositiveFraction = 1.0,
    seed: int = 0,
) -> Devices:
    """The electric power of air-source heat pumps.

    Parameters
    ----------
    devices
        From `place_devices`. Its column `annual_heat_kwh` wins over the option.
    weather
        From `prepare_weather`.
    annual_heat_kwh
        Each home's heat for rooms and water in the weather's year, without a cold spell.
    hot_water_share
        The part of it that is for water.
    emitter
        Radiators need warmer water than a heated floor, which lowers the COP.
    backup_below_c
        The compressor is sized for this outdoor temperature. Below it, an electric heater gives
        what is lacking.
    power_factor
        Inductive.
    seed
        Seeds when each compressor runs.

    Returns
    -------
    Devices
    """
    check_weather(weather)
    check_seed(seed)
    raise_problems("simulate_heat_pumps", option_problems(simulate_heat_pumps, locals()))
    table = with_sizes(devices, SIZES, {"annual_heat_kwh": annual_heat_kwh})
    (years_c, notes), zone = years_of(weather), weather.index.tz
    # All in kW for each kWh of yearly heat.
    usual_space, usual_water = map(np.mean, hourly_demand(_hourly(years_c).tz_convert(zone)))
    per_space = (1 - hot_water_share) / (8760 * usual_space)
    per_water = hot_water_share / (8760 * usual_water)
    air_c = _hourly(temperature_of(weather.data)).tz_convert(zone)
    space, water = hourly_demand(air_c)
    space, water = per_space * space, per_water * water
    needed = _compressor_kw(space, water, air_c.to_numpy(), emitter)
    design = per_space * space_heat(backup_below_c) / 24, per_water / 24
    rated = float(_compressor_kw(*design, np.array(backup_below_c), emitter))
    compressor = np.where(air_c < backup_below_c, np.minimum(needed, rated), needed)
    heater = (space + water) * (1 - compressor / needed)

    quarters = pd.date_range(air_c.index[0], periods=4 * len(air_c), freq="15min")
    shapes = _cycling(compressor, rated, quarters, seed) + heater.repeat(4)[:, None]
    size = table["annual_heat_kwh"].to_numpy()
    rhythm = (draws(table["home"], seed, "rhythm") * RHYTHMS).astype(np.int64)
    if power_factor < 1:
        table["q_per_p"] = np.tan(np.arccos(power_factor))
    text = (
        "Heat pumps are modelled: air-source, with the heat demand of BDEW's gas profile for a "
        f"detached house, and an electric heater below {backup_below_c:g} °C."
    )
    notes = (*notes, DEVICES_ASSUMED(text))
    result = following_shapes(
        table, pd.DataFrame(shapes, quarters), rhythm, size, weather.index, notes
    )
    weights = overlap_weights(air_c.index, weather.index, shift_year=False)[0]
    heat_kwh = size * (step_hours(weather.index) @ (weights @ (space + water)))
    return replace(result, table=result.table.assign(heat_kwh=heat_kwh, rated_kw=rated * size))


def cop(sink_c: Floats | float, air_c: Floats) -> Floats:
    """0.85 (6.08 - 0.0941 dT + 0.000464 dT^2), with dT at least 15 K."""
    lift = np.clip(sink_c - air_c, 15, 100)  # beyond 100 K the parabola would rise again
    return np.asarray(np.maximum(0.85 * (6.08 - 0.0941 * lift + 0.000464 * lift**2), 1))


def _compressor_kw(space: Floats, water: Floats | float, air_c: Floats, emitter: Emitter) -> Floats:
    sink_c = 40 - air_c if emitter == "radiators" else 30 - air_c / 2
    return np.asarray(space / cop(sink_c, air_c) + water / cop(HOT_WATER_C, air_c))


def _cycling(mean_kw: Floats, rated_kw: float, quarters: pd.DatetimeIndex, seed: int) -> Floats:
    """Quarter-hour x rhythm. A compressor runs at its rating for as long as the hour needs.

    It starts at a random minute, so homes coincide by chance in mild weather, and all in the cold.
    The minute depends on the hour of the year alone, and not on the period.
    """
    running = np.minimum(mean_kw / rated_kw, 1)[:, None, None]
    spread = np.tile(np.arange(RHYTHMS) / RHYTHMS, (8760, 1))
    hours = ticks(quarters[::4]) // NS_PER_HOUR % 8760
    starts = np.random.default_rng([seed, 3]).permuted(spread, axis=1)[hours]
    since_start = np.linspace(0, 1, 5)[:, None] - starts[:, None, :]
    hours_run = np.floor(since_start) * running + np.minimum(since_start % 1, running)
    power = 4 * np.diff(hours_run, axis=1) * np.maximum(mean_kw, rated_kw)[:, None, None]
    return np.asarray(power.reshape(-1, RHYTHMS))


def _hourly(air_c: pd.Series) -> pd.Series:
    """Means over the hours of UTC. The first and the last may be covered only in part."""
    first, end = step_edges(air_c.index)[[0, -1]]
    hours = pd.date_range(first.floor("h"), end.ceil("h"), freq="h", inclusive="left")
    weights = overlap_weights(air_c.index, hours, shift_year=False)[0]
    return pd.Series(weights @ air_c.to_numpy() / weights.sum(axis=1), hours)
