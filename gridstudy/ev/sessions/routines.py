"""Commuters' weeks as sessions (Hoogvliet, Litjens and van Sark, 2017)."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, tzinfo

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import check_choice, raise_problems
from gridstudy.ev.sessions.vehicles import Vehicle
from gridstudy.ranges import Count, Positive, PositiveFraction, option_problems
from gridstudy.timeline import NS_PER_HOUR, as_index, from_clock, read_period, ticks

USERS = ("resident", "commuter", "resident_commuter")
LONGEST_TRIP_MINUTES = 360  # so that a car is home by midnight
_TO_WORK, _TO_HOME, _OUTING, _DAY = 8 * 60, 17 * 60 + 30, (10 * 60, 12 * 60), 24 * 60
_Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class Diary:
    """Rows of (start, end) in nanoseconds: when a car is plugged in, and when it drives."""

    plugged: Integers
    trips: Integers

    def hours_driven(self, until: Integers) -> Floats:
        """The hours of driving from the diary's start up to each time."""
        after = np.cumsum(np.diff(self.trips)[:, 0]) / NS_PER_HOUR
        driven = np.column_stack([np.r_[0, after[:-1]], after]).ravel()
        origin = self.trips[0, 0]
        return np.asarray(np.interp(until - origin, self.trips.ravel() - origin, driven))


def commuter_sessions(
    vehicles: Vehicle | str | Sequence[Vehicle | str],
    start: str | date,
    end: str | date,
    *,
    user: str = "resident",
    count: Count | None = None,
    timezone: str | tzinfo | None = None,
    departure_soc: PositiveFraction = 1.0,
    trip_minutes: Positive = 60.0,
    weekends: bool = False,
    max_soc: PositiveFraction = 1.0,
) -> pd.DataFrame:
    """Sessions of cars that leave for work at 08:00 and for home at 17:30 on every weekday.

    Parameters
    ----------
    vehicles : Vehicle or str, or a sequence of them
        A name is looked up with `Vehicle.named`.
    start, end : str, date or Timestamp
        The period; `end` is exclusive.
    user : {"resident", "commuter", "resident_commuter"}
        Plugs in at home overnight, at work, or both.
    count : int, optional
        The number of cars, which take `vehicles` in turn. By default one of each.
    timezone : str, optional
        The zone of the clock times. By default that of `start`, or else Europe/Amsterdam.
    departure_soc : float
        The fraction of the battery that must be filled when a car is unplugged.
    trip_minutes : float
        The length of a weekday trip. Its energy is in proportion.
    weekends : bool
        If true, cars are plugged in all weekend but for a trip from 10:00 to 12:00 on both days.
        Otherwise they are parked and unplugged from Friday midnight to Sunday midnight.
    max_soc : float
        The fraction of the battery beyond which a car never charges. At least `departure_soc`.

    Returns
    -------
    DataFrame
        Sessions, with one charge point for each car. Each replaces what was driven since the last.
    """
    given = [vehicles] if isinstance(vehicles, Vehicle | str) else list(vehicles)
    models = [model if isinstance(model, Vehicle) else Vehicle.named(model) for model in given]
    count = len(models) if count is None else count
    check_choice("user", user, USERS)
    problems = option_problems(commuter_sessions, locals())
    if not models:
        problems = ["vehicles is empty. Give at least one."]
    elif not problems and trip_minutes > LONGEST_TRIP_MINUTES:
        problems = [f"trip_minutes is {trip_minutes}. Give at most {LONGEST_TRIP_MINUTES}."]
    elif not problems and departure_soc > max_soc:
        problems = [f"departure_soc is {departure_soc}, above max_soc. Give at most {max_soc}."]
    raise_problems("commuter_sessions", problems)
    first, last = read_period(start, end, timezone)
    diary = keep_diary(first, last, user, trip_minutes, weekends)
    arrival, departure = diary.plugged.T
    hours_driven = np.diff(diary.hours_driven(arrival), prepend=0.0)
    hours_driven[arrival < first.value] = 0  # a car that is plugged in at the start is full
    inside = (departure > first.value) & (arrival < last.value)
    arrival, departure = np.maximum(arrival[inside], first.value), departure[inside]
    hours_driven = hours_driven[inside]
    raise_problems("commuter_sessions", _beyond_reach(models, hours_driven, departure_soc))

    def of_one_car(number: int) -> pd.DataFrame:
        model = models[number % len(models)]
        energy_kwh = hours_driven * model.trip_soc * model.battery_kwh / model.efficiency
        fits = energy_kwh <= model.max_power_kw * (last.value - arrival) / NS_PER_HOUR
        unplugged = np.where(fits, np.minimum(departure, last.value), departure)
        name = f"{model.name} {number + 1}"
        return pd.DataFrame(
            {
                "charge_point": name,
                "arrival": as_index(arrival, first.tz),
                "departure": as_index(unplugged, first.tz),
                "energy_kwh": energy_kwh,
                "max_power_kw": float(model.max_power_kw),
                "vehicle": name,
                "battery_kwh": float(model.battery_kwh),
                "min_soc": float(model.min_soc),
                "departure_soc": float(departure_soc),
                "efficiency": float(model.efficiency),
            }
        )

    sessions = pd.concat([of_one_car(number) for number in range(int(count))], ignore_index=True)
    if max_soc < 1:
        sessions["max_soc"] = float(max_soc)
    sessions.attrs["synthetic"] = (
        "Charging sessions are synthetic: every car follows the same fixed commuting routine.",
    )
    return sessions


def keep_diary(
    start: pd.Timestamp, end: pd.Timestamp, user: str, trip_minutes: float, weekends: bool
) -> Diary:
    """The routine from a week before `start` to a few days after `end`."""
    days = pd.date_range(start.date() - pd.Timedelta(days=7), end.date() + pd.Timedelta(days=4))
    at_home: _Spans = [(0, _TO_WORK), (_TO_HOME + trip_minutes, _DAY)]
    at_work: _Spans = [(_TO_WORK + trip_minutes, _TO_HOME)]
    plugs = {"resident": at_home, "commuter": at_work, "resident_commuter": at_home + at_work}
    commute: _Spans = [(leave, leave + trip_minutes) for leave in (_TO_WORK, _TO_HOME)]

    def spans(weekday: _Spans, weekend: _Spans) -> Integers:
        minutes = [
            (number * _DAY + begin, number * _DAY + stop)
            for number, day in enumerate(days.dayofweek)
            for begin, stop in sorted(weekday if day < 5 else weekend if weekends else [])
        ]
        clock = days[0] + pd.to_timedelta(np.ravel(minutes), unit="min")
        return ticks(from_clock(clock, start.tz)).reshape(-1, 2)

    plugged = spans(plugs[user], [(0, _OUTING[0]), (_OUTING[1], _DAY)])
    unplugs = plugged[1:, 0] > plugged[:-1, 1]
    joined = np.column_stack([plugged[np.r_[True, unplugs], 0], plugged[np.r_[unplugs, True], 1]])
    return Diary(joined, spans(commute, [_OUTING]))


def _beyond_reach(models: list[Vehicle], hours_driven: Floats, departure_soc: float) -> list[str]:
    return [
        f"{model.name} uses {used:.0%} of its battery between two sessions, but leaves with "
        f"{departure_soc:.0%}. Raise departure_soc or shorten the trips."
        for model in models
        if (used := model.trip_soc * hours_driven.max(initial=0)) > departure_soc + 1e-9
    ]
