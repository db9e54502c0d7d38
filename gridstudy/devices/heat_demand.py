"""A home's heat demand by the hour, from BDEW's gas profile of a detached house in demandlib."""

from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats

_HOUSE = "building_class == 11 and shlp_type == 'EFH'"  # 11 is the national mix of ages
_MEMORY = (1, 1 / 2, 1 / 4, 1 / 8)  # of today's mean temperature and the three before


def space_heat(felt_c: Floats | float) -> Floats:
    """A day's demand, in BDEW's own measure: h = A / (1 + (B / (T - 40))^C).

    The sigmoid flattens in the cold, while a house loses heat in proportion to the temperature
    difference. Below 0 °C it is therefore continued along its tangent.
    """
    a, b, c = _table("sigmoid").query("wind_impact == 0").filter(like="parameter").iloc[0, :3]
    at_zero = (b / -40) ** c
    slope = -a * c * at_zero / (40 * (1 + at_zero) ** 2)
    sigmoid = a / (1 + (b / (np.clip(felt_c, 0, 39) - 40)) ** c)
    return np.asarray(sigmoid + slope * np.minimum(felt_c, 0))


def hourly_demand(air_c: pd.Series) -> tuple[Floats, Floats]:
    """For hours on the local clock: space heat as in `space_heat`, and hot water in days."""
    clock = air_c.index.tz_localize(None)
    day_of, _ = pd.factorize(clock.normalize())
    daily_c = air_c.groupby(day_of).mean().to_numpy()
    felt_c = (np.convolve(np.pad(daily_c, (3, 0), "edge"), _MEMORY, "valid") / sum(_MEMORY))[day_of]
    by_band = _table("hour").sort_values("hour_of_day").filter(like="temp_intervall").to_numpy()
    by_band = by_band / by_band.sum(axis=0)
    band = np.clip(np.ceil(felt_c / 5) + 3, 0, 9).astype(int)  # of 5 K each, the first to -15 °C
    # On the hottest days, all gas is for water.
    return space_heat(felt_c) * by_band[clock.hour, band], by_band[clock.hour, -1]


@cache
def _table(name: str) -> pd.DataFrame:
    with (files("demandlib") / "bdew" / "bdew_data" / f"shlp_{name}_factors.csv").open(
        "rb"
    ) as file:
        return pd.read_csv(file, index_col=0).query(_HOUSE)
