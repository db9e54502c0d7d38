"""How the money comes in, and what the load looks like (Hoogvliet, 2015, section 4.2)."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging

_LOAD_BINS = 60


def cumulative_profit(
    regulating: Charging, names: Sequence[str], end: pd.Timestamp
) -> pd.DataFrame:
    """Each car's profit by source up to each day. A session counts on the day on which it ends."""
    sessions = regulating.sessions
    last = sessions.departure.clip(upper=end) - pd.Timedelta(seconds=1)
    days = last.dt.tz_localize(None).dt.normalize().rename("day")
    vehicle = np.asarray(names)[pd.factorize(sessions.charge_point)[0]]
    rest_eur = -(sessions.cost_eur + sessions.wear_eur + sessions.up_eur + sessions.down_eur)
    parts = sessions[["up_eur", "down_eur"]].assign(other_eur=rest_eur, vehicle=vehicle)
    daily = parts.groupby(["vehicle", days], sort=False).sum()
    return daily.groupby("vehicle", sort=False).cumsum().reset_index()


def load_density(load_kw: Floats) -> pd.DataFrame:
    """The percentage of the time per kW of load, at the middle of each of equal bins."""
    density, edges = np.histogram(load_kw, _LOAD_BINS, density=True)
    return pd.DataFrame({"load_kw": (edges[:-1] + edges[1:]) / 2, "percent_per_kw": 100 * density})
