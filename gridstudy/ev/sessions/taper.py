"""Sessions whose power falls as the battery fills, from the state of charge `taper_soc`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.kernels.taper import gains_kwh


class Taper(NamedTuple):
    """Per session, the grid energy that would fill the battery from `departure_soc`, and from
    `taper_soc`. Both are 0 for a car that does not taper."""

    spare_kwh: Floats
    knee_kwh: Floats


def tapers(sessions: pd.DataFrame) -> bool:
    return "taper_soc" in sessions and bool((sessions.taper_soc < 1).any())


def taper_of(sessions: pd.DataFrame) -> Taper:
    """Of checked sessions. A taper needs the battery's size."""
    if not tapers(sessions):
        return Taper(np.zeros(len(sessions)), np.zeros(len(sessions)))
    full_kwh = (sessions.battery_kwh / sessions.efficiency).to_numpy()
    knee_kwh = np.nan_to_num((1 - sessions.taper_soc.to_numpy()) * full_kwh)
    spare_kwh = np.where(knee_kwh > 0, (1 - sessions.departure_soc.to_numpy()) * full_kwh, 0.0)
    return Taper(spare_kwh, knee_kwh)


def taken_in(sessions: pd.DataFrame, hours: Floats, need_kwh: Floats | None = None) -> Floats:
    """What cars take in so many hours at most, if they need that much: by default, on arrival."""
    need_kwh = sessions.energy_kwh.to_numpy() if need_kwh is None else need_kwh
    most_kwh = sessions.max_power_kw.to_numpy() * hours
    if tapers(sessions):
        spare_kwh, knee_kwh = taper_of(sessions)
        most_kwh = gains_kwh(need_kwh + spare_kwh, knee_kwh, most_kwh)
    return np.asarray(np.minimum(need_kwh, most_kwh))
