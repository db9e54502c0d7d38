"""Stamps that are not a whole number of steps apart: a logger's jitter, and irregular records."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.readers.time.instants import localise
from gridstudy.readers.time.stamps import Stamps
from gridstudy.timeline import NS_PER_DAY, NS_PER_SECOND, as_index, wall_of

_ROUND_STEPS_S = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1200, 1800, 3600])
# As shares of the step: how far a row may be from its neighbour's rhythm, and from its own step.
_MOST_JITTER, _MOST_DRIFT = 0.2, 0.35


def nearest_round_step(apart_ns: float) -> int:
    """Of the steps that loggers use, the nearest by ratio."""
    ratios = np.abs(np.log(_ROUND_STEPS_S * NS_PER_SECOND / apart_ns))
    return int(_ROUND_STEPS_S[ratios.argmin()]) * NS_PER_SECOND


def without_jitter(stamps: Stamps, series: Integers) -> tuple[Stamps, float]:
    """Stamps that keep a rhythm, moved onto it, and the largest move in seconds."""
    wall, order = stamps.wall, np.argsort(series, kind="stable")
    apart = np.abs(np.diff(wall[order]))[np.diff(series[order]) == 0]
    if len(apart := apart[apart > 0]) < 3:
        return stamps, 0
    usual = float(np.median(apart))
    step = nearest_round_step(usual)
    if abs(usual / step - 1) > 0.05 or not ((wall - wall[0]) % step).any():
        return stamps, 0
    steps = apart / step
    if (np.abs(steps - np.maximum(steps.round(), 1)) > _MOST_JITTER).any():
        return stamps, 0
    turn = np.angle(np.exp(2j * np.pi * (wall % step) / step).mean()) / (2 * np.pi)
    grain = (60 if step >= 300 * NS_PER_SECOND else 1) * NS_PER_SECOND
    phase = 0 if abs(turn) <= _MOST_JITTER / 2 else round(turn * step / grain) * grain
    late = (wall - phase + step // 2) % step - step // 2
    if np.abs(late).max() > _MOST_DRIFT * step:
        return stamps, 0
    late_s = late / NS_PER_SECOND
    return replace(stamps, clock=stamps.clock - late_s), float(np.abs(late_s).max())


def on_the_clock(instants: Integers, step: int, zone: dt.tzinfo) -> Integers:
    """Instants on a scale where steps begin at multiples of `step`. Days follow the calendar."""
    wall = wall_of(as_index(instants, zone))
    return wall if step >= NS_PER_DAY else instants + (wall[0] - instants[0])


def resampled(
    instants: Integers,
    values: Floats,
    step: int,
    zone: dt.tzinfo,
    is_energy: Flags,
    *,
    at_end: bool,
    cumulative: bool,
) -> tuple[Integers, Floats]:
    """One series' rising instants and values, as the starts and values of the steps with rows.

    Energy is summed, meter readings are interpolated, and the rest get their mean over time.
    """
    times = on_the_clock(instants, step, zone)
    shift = int(times[0] - instants[0])
    if at_end:  # reversing time turns stamps at the ends of intervals into starts
        times, values = -(times[::-1] + step), values[::-1]
    start = times - times % step
    starts, first, group = np.unique(start, return_index=True, return_inverse=True)
    known = ~np.isnan(values)

    def summed(parts: Floats) -> Floats:
        return np.asarray(pd.DataFrame(parts).groupby(group).sum(min_count=1))

    held = (np.minimum(np.append(times[1:], start[-1] + step), start + step) - times)[:, None]
    area, span = np.nan_to_num(summed(values * held)), summed((known * held).astype(float))
    # Until a step's first row, the last value of the step before still holds.
    lead = ((times[first] - starts) * (np.diff(starts, prepend=starts[0]) == step))[:, None]
    area += lead * np.nan_to_num(values[first - 1])
    span = span + lead * known[first - 1]
    result = np.where(is_energy, summed(values), area / np.where(span > 0, span, np.nan))
    for place in np.flatnonzero(is_energy & known.any(axis=0)) if cumulative else ():
        rows = known[:, place]
        result[:, place] = np.interp(starts - times[0], times[rows] - times[0], values[rows, place])
    starts = -starts - step if at_end else starts
    return (localise(starts, zone).early if step >= NS_PER_DAY else starts - shift), result
