"""Synthetic wholesale prices, and the demand of a Nordic retailer's customers."""

import numpy as np
import pandas as pd
from scipy import signal

from gridstudy.arrays import Floats
from gridstudy.synthetic.load_shapes import SYSTEM_DAY

MEAN_PRICE_EUR_PER_MWH = 31.0


def retail_demand(index: pd.DatetimeIndex, peak_mw: float) -> pd.DataFrame:
    """`demand_mw`: highest on a January weekday, 40 % lower in July and 8 % at weekends."""
    frame = pd.DataFrame({"demand_mw": peak_mw * _season(index) * _week(index)}, index)
    frame.attrs["synthetic"] = ("The customers' demand is synthetic, with a winter peak.",)
    return frame


def spot_prices(index: pd.DatetimeIndex, *, seed: int = 0) -> pd.DataFrame:
    """`price_eur_per_mwh`: about 31, dearer by day and in winter, with swings that last hours."""
    hour = np.asarray((index - index[0]) // pd.Timedelta(hours=1))
    white = np.random.default_rng(seed).standard_normal(hour[-1] + 1)
    swings = signal.lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], white)[hour]
    shape = (_week(index) / 0.88) ** 2 * (_season(index) / 0.8) ** 0.4 * np.exp(0.15 * swings)
    frame = pd.DataFrame({"price_eur_per_mwh": MEAN_PRICE_EUR_PER_MWH * shape}, index)
    frame.attrs["synthetic"] = ("Wholesale prices are synthetic, at about 31 EUR/MWh.",)
    return frame


def _season(index: pd.DatetimeIndex) -> Floats:
    return np.asarray(0.8 + 0.2 * np.cos(2 * np.pi * (index.dayofyear - 20) / 365))


def _week(index: pd.DatetimeIndex) -> Floats:
    return np.asarray(SYSTEM_DAY[index.hour] * np.where(index.dayofweek < 5, 1.0, 0.92))
