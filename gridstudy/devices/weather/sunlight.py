"""The sun's position and the three parts of its light, from what a weather has of them."""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.devices import DEVICES_ASSUMED
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.devices.weather.preparing import Weather
from gridstudy.errors import InputError

_NIGHT_ZENITH, _MOST_AT_NIGHT = 98, 0.02
_DIMMEST_W_PER_M2 = 5
_DAYS_TO_TELL_NOON, _MOST_OFF_NOON_H = 28, 0.75
_CHECK_TIMES = "Check the timezone and stamps of the weather, and its latitude and longitude."


def sunlight(weather: Weather) -> tuple[dict[str, Any], list[str]]:
    """The arguments of pvlib's transposition, or else only `poa_global`. And notes."""
    from pvlib import irradiance, solarposition  # pvlib takes a second to import

    data, notes = weather.data, list[str]()
    light = {
        name: data[column].clip(lower=0).to_numpy()
        for name in ("ghi", "dni", "dhi", "poa")
        if (column := f"{name}_w_per_m2") in data
    }
    if "ghi" not in light and not {"dni", "dhi"} <= light.keys():
        if "poa" not in light:
            raise InputError(
                "The weather has no global irradiance, which solar systems need. Name its column "
                'with columns = { ghi = "..." }, or give another file.'
            )
        _check_brightness(light["poa"])
        text = "The weather has irradiance on one plane only, so all roofs lie in that plane."
        return {"poa_global": light["poa"]}, [DEVICES_ASSUMED(text)]
    if weather.latitude is None or weather.longitude is None:
        raise InputError("The weather states no place. Set its latitude and longitude.")
    middles = data.index + (data.index[1] - data.index[0]) / 2
    sun = solarposition.get_solarposition(middles, weather.latitude, weather.longitude)
    zenith, days = sun["apparent_zenith"].to_numpy(), middles.dayofyear.to_numpy()
    height = np.cos(np.radians(zenith)).clip(min=0)
    ghi = light["ghi"] if "ghi" in light else light["dni"] * height + light["dhi"]
    _check_brightness(ghi, height)
    notes += _check_times(ghi, zenith, middles, weather.longitude)
    beyond_air = irradiance.get_extra_radiation(days)
    if "dhi" in light:
        dhi = np.minimum(light["dhi"], ghi)
    elif "dni" in light:
        dhi = (ghi - light["dni"] * height).clip(min=0)
    else:
        dhi = irradiance.erbs(ghi, zenith, days)["dhi"]
        notes.append(DEVICES_ASSUMED("The diffuse part of the irradiance is estimated, by Erbs."))
    # A mean over a step, divided by the sun's height at its middle, can be too large at sunrise.
    dni = light.get("dni", np.minimum(np.nan_to_num(irradiance.dni(ghi, dhi, zenith)), beyond_air))
    position = {"solar_zenith": zenith, "solar_azimuth": sun["azimuth"].to_numpy()}
    return {**position, "dni": dni, "ghi": ghi, "dhi": dhi, "dni_extra": beyond_air}, notes


def _check_brightness(values: Floats, height: Floats | float = 1.0) -> None:
    if values.max() < _DIMMEST_W_PER_M2 and np.max(height) > 0.2:
        raise InputError(
            f"The weather's irradiance is at most {values.max():.2g} W/m², darker than any "
            'day. Set its unit, as in units = { ghi = "kW/m²" }.'
        )


def _check_times(
    ghi: Floats, zenith: Floats, middles: pd.DatetimeIndex, longitude: float
) -> list[str]:
    if (at_night := ghi[zenith > _NIGHT_ZENITH].sum()) > _MOST_AT_NIGHT * ghi.sum():
        raise InputError(
            f"{100 * at_night / ghi.sum():.0f} % of the weather's irradiance falls at night. "
            f"{_CHECK_TIMES}"
        )
    if not ghi.any() or (middles[-1] - middles[0]).days < _DAYS_TO_TELL_NOON:
        return []
    solar_hour = np.asarray(middles.hour + middles.minute / 60 + longitude / 15) % 24
    if abs(off_h := np.average(solar_hour, weights=ghi) - 12) <= _MOST_OFF_NOON_H:
        return []
    text = f"The irradiance is centred {off_h:+.1f} h from the sun's noon. {_CHECK_TIMES}"
    return [READING_ASSUMED(text)]
