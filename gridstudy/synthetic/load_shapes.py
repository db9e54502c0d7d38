"""Typical load over time, and the seeded scatter of single loads around it."""

from functools import cache, lru_cache

import numpy as np
import pandas as pd
from demandlib import bdew

from gridstudy.arrays import Floats, Integers
from gridstudy.synthetic.quarter_hours import QUARTER_NS, QUARTERS_PER_DAY

STANDARD_PROFILES = {"household": bdew.H25, "business": bdew.G25, "farm": bdew.L25}
HOLIDAYS = ("01-01", "12-25", "12-26")

# A cold weekday in a transmission system, by hour of the clock, as a share of its peak.
SYSTEM_DAY = np.array(
    [
        *(0.80, 0.78, 0.77, 0.77, 0.78, 0.81, 0.87, 0.93, 0.96, 0.96, 0.96, 0.95),
        *(0.94, 0.94, 0.93, 0.94, 0.96, 0.98, 1.00, 0.98, 0.95, 0.91, 0.87, 0.83),
    ]
)

SCATTER_QUARTERS = 2**19  # fifteen years, after which a load's scatter repeats


def standard_shape(kind: str, on_clock: Integers, delay: int) -> Floats:
    """A BDEW profile with a yearly mean of 1, running `delay` quarter-hours late."""
    first, last = (pd.Timestamp(at * QUARTER_NS).year for at in (on_clock.min(), on_clock.max()))
    years = [np.roll(_standard_year(kind, year), delay) for year in range(first, last + 1)]
    new_year = pd.Timestamp(year=first, month=1, day=1).value // QUARTER_NS
    shape: Floats = np.concatenate(years)[on_clock - new_year]
    return shape


def peak_to_mean(kind: str) -> float:
    """The yearly peak of a standard profile over its mean."""
    return float(_standard_year(kind, 2019).max())


def system_shape(on_clock: Integers) -> Floats:
    """The system day, repeated: 1 from 18:00 to 19:00 and lower at all other times."""
    return SYSTEM_DAY[on_clock % QUARTERS_PER_DAY // 4]


def scatter(first: int, count: int) -> Floats:
    """One home's relative deviation from its profile: mean 0, never below -1.

    Every load reads one long series from its own random starting point. That is much cheaper
    than drawing a series per load, and the same whichever window is asked for.
    """
    start = first % SCATTER_QUARTERS
    series = _scatter_series()
    if start + count <= SCATTER_QUARTERS:
        return series[start : start + count]
    return series.take(np.arange(start, start + count), mode="wrap")


@lru_cache(maxsize=160)
def _standard_year(kind: str, year: int) -> Floats:
    clock = pd.date_range(f"{year}-01-01", f"{year}-12-31 23:45", freq="15min")
    holidays = [pd.Timestamp(f"{year}-{day}").date() for day in HOLIDAYS]
    power = np.asarray(STANDARD_PROFILES[kind](clock, holidays=holidays), dtype=np.float64)
    return power / float(power.mean())


@cache
def _scatter_series() -> Floats:
    """Log-normal, with a part that lasts under an hour (appliances) and one that lasts a day."""
    rng = np.random.default_rng(0)
    appliances = _fading_noise(rng, SCATTER_QUARTERS, memory=3)
    presence = np.repeat(_fading_noise(rng, SCATTER_QUARTERS // 16, memory=6), 16)
    factor = np.exp(np.minimum(0.55 * appliances + 0.25 * presence, 2.0))
    series: Floats = factor / factor.mean() - 1
    return series


def _fading_noise(rng: np.random.Generator, count: int, memory: int) -> Floats:
    """Standard normal noise whose autocorrelation falls by 1/e in `memory` samples."""
    weights = np.exp(-np.arange(4 * memory) / memory)
    white = rng.standard_normal(count + len(weights) - 1)
    noise: Floats = np.convolve(white, weights / np.linalg.norm(weights), "valid")
    return noise
