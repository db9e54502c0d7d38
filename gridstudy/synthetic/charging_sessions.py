"""Synthetic charging sessions, shaped after the Amsterdam figures of Broere (2018)."""

from datetime import date, tzinfo
from numbers import Integral, Real

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError, check_seed, raise_problems
from gridstudy.timeline import NS_PER_MINUTE, as_index, day_of_week, from_clock, read_period

MOST_POINT_DAYS = 20_000_000
# Cut to what fits the stay and the battery, these leave the published 10.2 and 10.6 kWh.
MEAN_KWH, DEVIATION_KWH, LEAST_KWH = 10.75, 12.4, 1.0
LARGEST_SHARE_OF_BATTERY = 0.85  # from the grid, so a car arrives above 20 % at 90 % efficiency
OVERNIGHT_SHARE = 0.55

# A charge point can see one visit by day and one in the evening.
# Rows: weekday, weekend. Columns: day, evening.
CHANCE = np.array([[0.33, 0.57], [0.25, 0.45]])
ARRIVAL_HOUR = np.array([[8.75, 18.25], [12.5, 18.25]])
ARRIVAL_SPREAD_HOURS = np.array([[0.6, 0.9], [1.3, 1.5]])
MEDIAN_STAY_HOURS = np.array([[5.7, 2.8], [2.8, 2.8]])
EARLIEST_HOUR, LATEST_HOUR = np.array([5.0, 15.5]), np.array([14.5, 23.9])
MORNING_DEPARTURE_HOUR = np.array([8.0, 10.5])

_BLOCK_DAYS = 128  # drawn from one generator; counted from 1970, so windows agree
_MINUTES_PER_DAY = 1440


def sessions(
    count: int,
    start: str | date,
    end: str | date,
    *,
    seed: int = 0,
    timezone: str | tzinfo | None = None,
    max_power_kw: float = 11.0,
    battery_kwh: float = 70.0,
) -> pd.DataFrame:
    """Synthetic sessions at urban charge points, for when there are no records.

    Parameters
    ----------
    count
        Number of charge points. Each delivers about 3,000 kWh a year. Adding points leaves the
        sessions of the others as they were.
    start, end
        The period, with `end` exclusive. Sessions that cross either edge are returned whole.
    seed
        A session depends on the seed, its charge point and its day, not on the period.
    timezone
        The zone whose clock the drivers follow. By default that of `start`, and
        Europe/Amsterdam if it has none.
    max_power_kw, battery_kwh
        The same for every session. Energy is cut to what fits the stay and the battery.

    Returns
    -------
    DataFrame
        `charge_point`, `arrival`, `departure`, `energy_kwh`, `max_power_kw` and `battery_kwh`,
        in order of arrival. `place_sessions` adds the buses. ``attrs["synthetic"]`` describes
        the data for a report.
    """
    check_seed(seed)
    _check_sizes(count, max_power_kw, battery_kwh)
    first, last = read_period(start, end, timezone)
    if count * (last - first).days > MOST_POINT_DAYS:
        raise InputError(
            f"{count:,} charge points for {(last - first).days:,} days are more than "
            f"{MOST_POINT_DAYS:,} point-days. Ask for fewer points or a shorter period."
        )
    # A day before for overnight sessions, and a day after for the arrivals that end them.
    days = np.arange(_day_number(first) - 1, _day_number(last) + 2)
    point, arrives, leaves, wanted_kwh = _visits(_draws(count, days, seed), days)
    arrival, departure = (
        from_clock(as_index(minutes * NS_PER_MINUTE, None), first.tz)
        for minutes in (arrives, leaves)
    )
    hours = (departure - arrival).total_seconds().to_numpy() / 3600
    most_kwh = np.minimum(max_power_kw * hours, LARGEST_SHARE_OF_BATTERY * battery_kwh)
    table = pd.DataFrame(
        {
            "charge_point": np.array([f"CP{n + 1}" for n in range(count)], dtype=object)[point],
            "arrival": arrival,
            "departure": departure,
            "energy_kwh": np.floor(np.minimum(wanted_kwh, most_kwh) * 1e3 - 1e-6) / 1e3,
            "max_power_kw": float(max_power_kw),
            "battery_kwh": float(battery_kwh),
        }
    )
    inside = (departure > first) & (arrival < last) & (hours > 0)
    table = table[inside].sort_values("arrival", kind="stable", ignore_index=True)
    table.attrs["synthetic"] = (
        f"Charging sessions are synthetic: {max_power_kw:g} kW charge points with the arrival "
        f"times, durations and energies that Broere (2018) reports for Amsterdam (seed {seed}).",
    )
    return table


def _check_sizes(count: object, max_power_kw: object, battery_kwh: object) -> None:
    problems = [
        f"{name}={value!r} cannot be used. Give a number of 0.1 or more."
        for name, value in (("max_power_kw", max_power_kw), ("battery_kwh", battery_kwh))
        if not (isinstance(value, Real) and 0.1 <= float(value) < np.inf)
    ]
    if not isinstance(count, Integral) or not 0 <= int(count) <= 100_000:
        problems.append(f"count={count!r} cannot be used. Give a whole number from 0 to 100,000.")
    raise_problems("synthetic.sessions", problems)


def _day_number(stamp: pd.Timestamp) -> int:
    return int((stamp.date() - date(1970, 1, 1)).days)


def _draws(count: int, days: Integers, seed: int) -> Floats:
    """Variable x charge point x day x visit: two uniform, two normal and one gamma number."""
    blocks = range(days[0] // _BLOCK_DAYS, days[-1] // _BLOCK_DAYS + 1)
    mean_kwh = MEAN_KWH - LEAST_KWH
    shape = (mean_kwh / DEVIATION_KWH) ** 2
    draws = np.empty((5, count, len(days), 2))
    numbers = np.empty((5, _BLOCK_DAYS, 2))
    for block in blocks:
        first, last = np.searchsorted(days, np.array([block, block + 1]) * _BLOCK_DAYS)
        row = days[first] % _BLOCK_DAYS
        for point in range(count):
            rng = np.random.default_rng([seed, point, block % 2**32, 2])
            rng.random(out=numbers[:2])
            rng.standard_normal(out=numbers[2:4])
            numbers[4] = rng.gamma(shape, mean_kwh / shape, (_BLOCK_DAYS, 2))
            draws[:, point, first:last] = numbers[:, row : row + last - first]
    return draws


def _visits(draws: Floats, days: Integers) -> tuple[Integers, Integers, Integers, Floats]:
    """Charge point, arrival and departure in clock minutes since 1970, and energy in kWh."""
    comes, overnight, early_or_late, short_or_long, extra_kwh = draws
    # The row of the tables above: 1 at weekends.
    today, tomorrow = ((day_of_week(day) >= 5).astype(int) for day in (days, days + 1))
    # Stretching the tails gives the sharp peaks and the thin spread over the rest of the day.
    arrives = ARRIVAL_HOUR[today] + ARRIVAL_SPREAD_HOURS[today] * np.sinh(early_or_late)
    visits = (comes < CHANCE[today]) & (arrives >= EARLIEST_HOUR) & (arrives <= LATEST_HOUR)
    leaves = arrives + np.clip(MEDIAN_STAY_HOURS[today] * np.exp(0.45 * short_or_long), 0.5, 14)
    morning = 24 + MORNING_DEPARTURE_HOUR[tomorrow, None] + np.clip(short_or_long, -3, 4)
    leaves = np.where((overnight < OVERNIGHT_SHARE) & [False, True], morning, leaves)
    arrives, leaves = (
        (days[:, None] * _MINUTES_PER_DAY + np.round(hour * 60).astype(np.int64))[visits]
        for hour in (arrives, leaves)
    )
    point = np.nonzero(visits)[0]
    same_point = point[1:] == point[:-1]
    leaves[:-1] = np.where(same_point, np.minimum(leaves[:-1], arrives[1:] - 5), leaves[:-1])
    return point, arrives, leaves, LEAST_KWH + extra_kwh[visits]
