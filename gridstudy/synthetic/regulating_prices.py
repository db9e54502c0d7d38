"""Synthetic prices of regulating power, calibrated to TenneT's balance delta of April 2016."""

import numpy as np
import pandas as pd
from scipy import special

from gridstudy.arrays import Floats
from gridstudy.errors import check_seed
from gridstudy.timeline import NS_PER_MINUTE, check_period, check_time_index, ticks

_DAY_MINUTES = 1440
_WARM_UP_DAYS = 2

# The shares of minutes with an up price and with a down price. Both have one in 2.4 %.
_UP_SHARE, _DOWN_SHARE = 0.314, 0.500
# Rows: the rank among activated minutes, from mild to severe; EUR/MWh; MW.
_RANKS = (0, 0.01, 0.1, 0.25, 0.5, 0.75, 0.85, 0.9, 0.93, 0.95, 0.97, 0.99, 0.999, 1)
_UP = (
    (17, 19, 21.8, 22.3, 24.8, 31.3, 39, 51, 68, 103, 174, 243, 350, 350),
    (1, 1, 3, 9, 27, 67, 100, 127, 152, 176, 210, 303, 352, 382),
)
_DOWN = (
    (41, 26.7, 22.7, 20.9, 19.9, 18, 15, 12.8, 9.5, 4, -20, -78, -151, -151),
    (1, 1, 4, 10, 30, 73, 108, 136, 160, 182, 212, 267, 344, 387),
)


def balancing_prices(index: pd.DatetimeIndex, *, seed: int = 0) -> pd.DataFrame:
    """Synthetic prices and volumes of regulating power.

    They have the distributions, and about the persistence, of the Dutch market in April 2016, with
    no daily or seasonal pattern. A minute has the same values in every window, and a longer step
    has those of its first minute.

    Parameters
    ----------
    index
        Best in steps of one minute.
    seed
        A minute's values depend on the seed and the time, and on nothing else.

    Returns
    -------
    DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh` (NaN where nothing is activated), `up_mw` and
        `down_mw`.
    """
    check_time_index(index)
    check_period(index[0], index[-1])
    check_seed(seed)
    minute = ticks(index) // NS_PER_MINUTE
    days = range(minute[0] // _DAY_MINUTES - _WARM_UP_DAYS, minute[-1] // _DAY_MINUTES + 1)
    draws = [
        np.random.default_rng([seed, day + 10**6]).normal(size=(4, _DAY_MINUTES)) for day in days
    ]
    noise = np.hstack(draws)
    # Each pair of weights has squares that sum to 1, so every mix is standard normal.
    shortage = 0.77 * _wander(noise[0], 0.86, 0.86) + 0.638 * _wander(noise[1], 0.993, 0.9)
    prices, volumes = {}, {}
    for name, sign, share, (eur, mw), own in (
        ("up", 1, _UP_SHARE, _UP, noise[2]),
        ("down", -1, _DOWN_SHARE, _DOWN, noise[3]),
    ):
        need = 0.95 * sign * shortage + 0.312 * _wander(own, 0.95, 0.8)
        rank = (special.ndtr(need[minute - days[0] * _DAY_MINUTES]) - (1 - share)) / share
        prices[f"{name}_eur_per_mwh"] = np.interp(rank, _RANKS, eur, left=np.nan).round(2)
        volumes[f"{name}_mw"] = np.interp(rank, _RANKS, mw, left=0).round()
    frame = pd.DataFrame(prices | volumes, index=index)
    frame.attrs["synthetic"] = (
        "Balancing prices are synthetic, with the statistics of the Dutch market in April 2016.",
    )
    return frame


def _wander(noise: Floats, a: float, b: float) -> Floats:
    """White noise through two lags that keep `a` and `b` a minute, scaled to a variance of 1."""
    from scipy import signal  # slow to load, and most studies draw no prices

    variance = (1 + a * b) / ((1 - a * b) * (1 - a**2) * (1 - b**2))
    return np.asarray(signal.lfilter([variance**-0.5], [1, -(a + b), a * b], noise))
