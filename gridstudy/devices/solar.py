"""Solar systems by pvlib: Hay-Davies transposition, Faiman cell temperature and PVWatts."""

from typing import Annotated, Any, get_args

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.devices.placement import checked, draws, with_sizes
from gridstudy.devices.results import Devices, following_shapes
from gridstudy.devices.weather.preparing import Weather, check_weather, temperature_of
from gridstudy.devices.weather.sunlight import facing_away, sunlight
from gridstudy.errors import check_seed, raise_problems
from gridstudy.ranges import NotNegative, Positive, PositiveFraction, Range, option_problems
from gridstudy.resources import check_memory

Tilt = Annotated[float, Range("degrees from 0 (flat) to 90", ge=0, le=90)]
Azimuth = Annotated[float, Range("degrees from 0 to 360, where 180 is south", ge=0, le=360)]
SIZES = {
    "kwp": get_args(NotNegative)[1],
    "inverter_kva": get_args(Positive)[1],
    "tilt_degree": get_args(Tilt)[1],
    "azimuth_degree": get_args(Azimuth)[1],
}
TILTS = np.array([15.0, 25, 35, 35, 45])
OFF_EQUATOR = np.array([-90.0, -60, -30, -30, 0, 0, 0, 30, 30, 60, 90])
TEMPERATURE_COEFFICIENT, DC_LOSSES, INVERTER_EFFICIENCY = -0.0037, 0.10, 0.96
STILL_AIR_M_PER_S = 1.0


def simulate_pv(
    devices: pd.DataFrame,
    weather: Weather,
    *,
    kwp: Positive = 8.0,
    kva_per_kwp: Positive = 0.9,
    tilt_degree: Tilt | None = None,
    azimuth_degree: Azimuth | None = None,
    feed_in_cap_share: PositiveFraction | None = None,
    seed: int = 0,
) -> Devices:
    """The output of solar systems, as negative power.

    Parameters
    ----------
    devices
        From `place_devices`. Its columns `kwp`, `inverter_kva`, `tilt_degree` and
        `azimuth_degree` win over the options.
    weather
        From `prepare_weather`.
    kwp
        The peak power of each system's panels.
    kva_per_kwp
        The inverter's rating over that.
    tilt_degree, azimuth_degree
        The roof's slope, and its direction with 180 as south. By default each roof draws a slope
        from 15 to 45, and a direction from east to west.
    feed_in_cap_share
        The most that an inverter delivers, as a share of its `kwp`, such as 0.6.
    seed
        Seeds the roofs.

    Returns
    -------
    Devices
    """
    check_weather(weather)
    check_seed(seed)
    raise_problems("simulate_pv", option_problems(simulate_pv, locals()))
    sky, notes = sunlight(weather)
    homes, equator = checked(devices)["home"], 0 if (weather.latitude or 0) < 0 else 180
    tilts, turns = (
        choices[(draws(homes, seed, purpose) * len(choices)).astype(int)]
        for purpose, choices in (("tilt", TILTS), ("azimuth", OFF_EQUATOR))
    )
    defaults = {
        "kwp": kwp,
        "tilt_degree": tilts if tilt_degree is None else tilt_degree,
        "azimuth_degree": (equator + turns) % 360 if azimuth_degree is None else azimuth_degree,
    }
    table = with_sizes(devices, SIZES, defaults)
    table["inverter_kva"] = table["inverter_kva"].fillna(kva_per_kwp * table["kwp"])
    rating = (table["inverter_kva"] / table["kwp"]).where(table["kwp"] > 0, 1).round(9)
    roofs = np.column_stack([table["tilt_degree"], table["azimuth_degree"], rating])
    kinds, shape_of = np.unique(roofs, axis=0, return_inverse=True)
    check_memory(16 * len(kinds) * len(weather.data), "The output of so many different roofs")
    air = temperature_of(weather.data), weather.data.get("wind_m_per_s", STILL_AIR_M_PER_S)
    air_c, wind = (np.asarray(each, dtype=float) for each in air)
    per_kwp = np.empty((len(weather.data), len(kinds)))
    for column, (tilt, azimuth, kva) in enumerate(kinds):
        per_kwp[:, column] = _output_per_kwp(_on_plane(sky, tilt, azimuth), air_c, wind, kva)
    shapes = pd.DataFrame(-np.minimum(per_kwp, feed_in_cap_share or np.inf), weather.data.index)
    minutes = (shapes.index[1] - shapes.index[0]) / pd.Timedelta(minutes=1)
    notes.append(
        DEVICES_ASSUMED(
            f"Solar output is modelled from the weather's means over {minutes:g} min, without "
            "shade, snow or the peaks of passing clouds."
        )
    )
    if "poa_global" in sky:
        table[["tilt_degree", "azimuth_degree"]] = np.nan
    notes += facing_away(table, equator)
    size = table["kwp"].to_numpy()
    return following_shapes(table, shapes, shape_of.ravel(), size, weather.index, notes)


def _on_plane(sky: dict[str, Any], tilt: float, azimuth: float) -> Floats:
    from pvlib.irradiance import get_total_irradiance  # pvlib takes a second to import

    if "poa_global" not in sky:
        sky = get_total_irradiance(tilt, azimuth, **sky, model="haydavies")
    return np.asarray(np.nan_to_num(sky["poa_global"]))


def _output_per_kwp(irradiance: Floats, air_c: Floats, wind: Floats, kva_per_kwp: float) -> Floats:
    from pvlib import inverter, pvsystem, temperature

    cell_c = temperature.faiman(irradiance, air_c, wind)
    dc = (1 - DC_LOSSES) * pvsystem.pvwatts_dc(irradiance, cell_c, 1, TEMPERATURE_COEFFICIENT)
    return np.asarray(inverter.pvwatts(dc, kva_per_kwp / INVERTER_EFFICIENCY, INVERTER_EFFICIENCY))
