"""Synthetic sessions of a depot whose vehicles return after each working day."""

from datetime import time

import numpy as np
import pandas as pd

from gridstudy.timeline import from_clock, step_edges

# Standard deviations, which are assumed. Draws are cut off at two of them.
ARRIVAL_SPREAD_H, DEPARTURE_SPREAD_H, ENERGY_SPREAD = 1.0, 0.5, 0.2
_FULL_SPREAD_H = 6.0  # times scatter less if a vehicle is plugged in, or away, for less than this


def depot_sessions(
    index: pd.DatetimeIndex,
    *,
    vehicles: int,
    max_power_kw: float,
    daily_kwh: float,
    arrival: time,
    departure: time,
    days_per_week: int,
    seed: int,
) -> pd.DataFrame:
    """Each vehicle has its own charger. The working days start on Monday."""
    start_h, end_h = (each.hour + each.minute / 60 for each in (arrival, departure))
    plugged_h = (end_h - start_h) % 24
    first, last = (edge.tz_localize(None).normalize() for edge in step_edges(index)[[0, -1]])
    days = pd.date_range(first - pd.Timedelta(days=2), last + pd.Timedelta(days=1))
    days = days[days.weekday < days_per_week]
    # A session depends on the seed, its day and its vehicle, and not on the period.
    draws = [np.random.default_rng([seed, d.toordinal()]).normal(size=(vehicles, 3)) for d in days]
    early, late, need = np.clip(np.reshape(draws, (-1, 3)), -2, 2).T
    scatter = min(1.0, plugged_h / _FULL_SPREAD_H, (24 - plugged_h) / _FULL_SPREAD_H)

    def at(hours: np.ndarray) -> pd.DatetimeIndex:
        clock = days.repeat(vehicles) + pd.to_timedelta(np.rint(60 * hours), unit="min")
        return from_clock(clock, index.tz)

    sessions = pd.DataFrame(
        {
            "charge_point": np.tile(np.arange(vehicles), len(days)),
            "arrival": at(start_h + scatter * ARRIVAL_SPREAD_H * early),
            "departure": at(start_h + plugged_h + scatter * DEPARTURE_SPREAD_H * late),
            "energy_kwh": daily_kwh * (1 + ENERGY_SPREAD * need),
            "max_power_kw": float(max_power_kw),
        }
    )
    sessions.attrs["synthetic"] = (
        f"The depot is synthetic: {vehicles:,} vehicles return around {arrival:%H:%M} on "
        f"{days_per_week} days a week, need about {daily_kwh:g} kWh each at up to "
        f"{max_power_kw:g} kW, and leave around {departure:%H:%M} (seed {seed}).",
    )
    return sessions
