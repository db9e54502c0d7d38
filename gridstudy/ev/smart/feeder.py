"""Charging under one limit on a feeder's power, in both directions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.limits import NOTICEABLE_KW, limit_and_base_kw
from gridstudy.ev.schedules.intervals import PlugInIntervals
from gridstudy.ev.smart.rolling import ChargingSchedule, RollingPlanner
from gridstudy.timeline import step_hours


def plan_on_feeder(
    planner: RollingPlanner,
    intervals: PlugInIntervals,
    limit_kw: float | pd.Series | None,
    base_load_kw: float | pd.Series | None,
) -> tuple[ChargingSchedule, list[str]]:
    """The schedule with |base load + charging| <= limit, if there is one, and notes."""
    index, connection = intervals.index, np.zeros(len(intervals.first), dtype=np.int64)
    limit, base = limit_and_base_kw(index, limit_kw, base_load_kw)
    both_ways, headroom_kw = np.array([[1.0, -1.0]]), np.c_[limit - base, limit + base]
    schedule = planner.plan(LinearLimits(connection, both_ways, headroom_kw, np.arange(len(index))))
    total = base + intervals.mean_power(schedule.energy_kwh, connection, 1)[0]
    return schedule, list(_overload_notes(index, np.abs(base) - limit, np.abs(total) - limit))


def _overload_notes(index: pd.DatetimeIndex, before_kw: Floats, after_kw: Floats) -> Iterator[str]:
    def extent(over_kw: Floats) -> str:
        return (
            f"{(over_kw > NOTICEABLE_KW).sum():,} of {len(index):,} steps, by up to "
            f"{over_kw.max():,.1f} kW and {over_kw.clip(min=0) @ step_hours(index):,.1f} kWh in all"
        )

    over = before_kw > NOTICEABLE_KW
    if not over.any():
        return
    first = index[over.argmax()]
    yield f"The base load alone exceeds the limit in {extent(before_kw)}, first at {first}."
    if after_kw.max() <= NOTICEABLE_KW:
        yield "The cars take all of that overload away."
    elif (before_kw - after_kw)[over].max() > NOTICEABLE_KW:
        yield f"The cars relieve part of that overload. It remains in {extent(after_kw)}."
    else:
        yield "The cars add nothing to that overload, and cannot relieve it."
