"""Synthetic sessions of a depot whose vehicles return after each working day."""

from datetime import time

import numpy as np
import pandas as pd

from gridstudy.timeline import step_edges

# Standard deviations, which are assumed. Draws are cut off at two of them.
ARRIVAL_SPREAD_H, DEPARTURE_SPREAD_H, ENERGY_SPREAD = 1.0, 0.5, 0.2
_LONG_STAY_H = 6.0  # in a shorter one, the times scatter less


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
    stay_h = (end_h - start_h) % 24
    first, last = (edge.tz_localize(None).normalize() for edge in step_edges(index)[[0, -1]])
    days = pd.date_range(first - pd.Timedelta(days=2), last + pd.Timedelta(days=1))
    days = days[days.weekday < days_per_week]
    # A session depends on the seed, its day and its vehicle, and not on the period.
    draws = [np.random.default_rng([seed, d.toordinal()]).normal(size=(vehicles, 3)) for d in days]
    early, late, need = np.clip(np.reshape(draws, (-1, 3)), -2, 2).T
    scatter = min(1.0, stay_h / _LONG_STAY_H, (24 - stay_h) / _LONG_STAY_H)

    def at(hours: np.ndarray) -> pd.DatetimeIndex:
        clock = days.repeat(vehicles) + pd.to_timedelta(np.rint(60 * hours), unit="min")
        summer = np.ones(len(clock), dtype=bool)
        return clock.tz_localize(index.tz, ambiguous=summer, nonexistent="shift_forward")

    sessions = pd.DataFrame(
        {
            "charge_point": np.tile(np.arange(vehicles), len(days)),
            "arrival": at(start_h + scatter * ARRIVAL_SPREAD_H * early),
            "departure": at(start_h + stay_h + scatter * DEPARTURE_SPREAD_H * late),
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
