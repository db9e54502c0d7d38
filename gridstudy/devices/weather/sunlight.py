"""The sun's position and the three parts of its light, from what a weather has of them."""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.caveats.devices import DEVICES_ASSUMED, ROOFS_FACE_AWAY
from gridstudy.caveats.series import READING_ASSUMED
from gridstudy.devices.weather.preparing import Weather, whole_of
from gridstudy.errors import InputError

_NIGHT_ZENITH, _MOST_AT_NIGHT = 98, 0.02
_DIMMEST_W_PER_M2 = 5
_DAYS_TO_TELL, _DIMMEST_SHARE, _SOLAR_CONSTANT = 28, 1 / 3, 1361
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
        _check_brightness("poa", light["poa"])
        text = "The weather has irradiance on one plane only, so all roofs lie in that plane."
        return {"poa_global": light["poa"]}, [DEVICES_ASSUMED(text)]
    if weather.latitude is None or weather.longitude is None:
        raise InputError("The weather states no place. Set its latitude and longitude.")
    middles = data.index + (data.index[1] - data.index[0]) / 2
    sun = solarposition.get_solarposition(middles, weather.latitude, weather.longitude)
    zenith, days = sun["apparent_zenith"].to_numpy(), middles.dayofyear.to_numpy()
    height = np.cos(np.radians(zenith)).clip(min=0)
    ghi = light["ghi"] if "ghi" in light else light["dni"] * height + light["dhi"]
    _check_brightness("ghi", ghi, height)
    _check_night(ghi, zenith)
    notes += _check_whole(whole_of(weather), weather.latitude, weather.longitude)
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


def facing_away(roofs: pd.DataFrame, equator: float) -> list[str]:
    """PVGIS and many registers write 0 for south, and such roofs would hide most of the peak."""
    turned = np.cos(np.radians(roofs["azimuth_degree"] - equator)) < -0.5
    if roofs["kwp"][turned & (roofs["tilt_degree"] > 0)].sum() <= roofs["kwp"].sum() / 2:
        return []
    return [ROOFS_FACE_AWAY("Most solar panels face away from the midday sun.")]


def _check_brightness(role: str, values: Floats, height: Floats | float = 1.0) -> None:
    if values.max() < _DIMMEST_W_PER_M2 and np.max(height) > 0.2:
        raise InputError(
            f"The weather's irradiance is at most {values.max():.2g} W/m², darker than any "
            f'day. Set its unit, as in units = {{ {role} = "kW/m²" }}.'
        )


def _check_night(ghi: Floats, zenith: Floats) -> None:
    if (at_night := ghi[zenith > _NIGHT_ZENITH].sum()) > _MOST_AT_NIGHT * ghi.sum():
        raise InputError(
            f"{100 * at_night / ghi.sum():.0f} % of the weather's irradiance falls at night. "
            f"{_CHECK_TIMES}"
        )


def _check_whole(data: pd.DataFrame, latitude: float, longitude: float) -> list[str]:
    """Over a month or more, some step is bright, and the light is centred on the sun's noon."""
    step = data.index[1] - data.index[0]
    ghi = data.get("ghi_w_per_m2", pd.Series(np.nan, data.index)).dropna().clip(lower=0)
    if (days := (len(ghi) * step).days) < _DAYS_TO_TELL or not ghi.any():
        return []
    middles = ghi.index + step / 2
    declination = 23.45 * np.sin(2 * np.pi * (middles.dayofyear.to_numpy() + 284) / 365)
    height = np.cos(np.radians(latitude - declination)).max()
    if height > 0.2 and ghi.max() < _DIMMEST_SHARE * _SOLAR_CONSTANT * height:
        raise InputError(
            f"The weather's irradiance is at most {ghi.max():.0f} W/m² in {days:,} days, too dim "
            f"for latitude {latitude:g}. Check that, and its unit: units = {{ ghi = ... }}."
        )
    solar_hour = np.asarray(middles.hour + middles.minute / 60 + longitude / 15) % 24
    off_h = np.average(solar_hour, weights=ghi) - 12
    # The sun's noon moves by a quarter-hour with the season, which a whole year evens out.
    if abs(off_h) <= (0.4 if days >= 360 else 0.75):
        return []
    text = f"The irradiance is centred {off_h:+.1f} h from the sun's noon. {_CHECK_TIMES}"
    return [READING_ASSUMED(text)]
