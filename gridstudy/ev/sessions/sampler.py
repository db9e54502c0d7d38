"""New sessions drawn from recorded ones, by a smoothed bootstrap."""

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date, tzinfo
from numbers import Integral

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.sessions import FLEET_ASSUMED
from gridstudy.errors import InputError, check_seed, raise_problems, warn
from gridstudy.ev.sessions.table import check_sessions, plugged_hours
from gridstudy.ranges import Positive, option_problems
from gridstudy.readers.sessions.connectors import fewest_points
from gridstudy.readers.time.instants import localise
from gridstudy.timeline import (
    NS_PER_DAY,
    NS_PER_HOUR,
    NS_PER_SECOND,
    as_index,
    day_of_week,
    read_period,
    ticks,
    wall_of,
)

FEWEST_RECORDS, MOST_SESSIONS = 20, 20_000_000
# The kernel: normal on the arrival time, log-normal on duration and energy.
ARRIVAL_SPREAD_HOURS, RELATIVE_SPREAD = 1 / 6, 0.03
_CAR_COLUMNS = ("phase", "battery_kwh", "min_soc", "departure_soc", "efficiency", "v2g", "mode")
_DAYS_A_YEAR = 365 * np.array([5, 2]) / 7  # weekdays, weekend days
_ROUNDS, _POINTS_TRIED = 30, 8


@dataclass(frozen=True, repr=False, eq=False)
class SessionSampler:
    """Draws sessions like the ones it was fitted to. `fit_sessions` makes one.

    Attributes
    ----------
    yearly_kwh : float
        What a charge point delivers in a year, at the rate of the records.
    notes : tuple of str
    """

    yearly_kwh: float
    notes: tuple[str, ...]
    _records: pd.DataFrame = field(kw_only=True)  # times of day, sizes and cars; no names or dates
    _chance: Floats = field(kw_only=True)  # of each record, at one point on one day of its kind
    _timezone: tzinfo | None = field(kw_only=True)  # the clock that the arrival hours follow

    def __repr__(self) -> str:
        return (
            f"SessionSampler(fitted to {len(self._records):,} sessions, "
            f"{self.yearly_kwh:,.0f} kWh per point and year, {len(self.notes)} notes)"
        )

    def sample(
        self,
        count: int | None,
        start: str | date,
        end: str | date,
        *,
        yearly_kwh: Positive | None = None,
        session_count: int | None = None,
        seed: int = 0,
        timezone: str | tzinfo | None = None,
    ) -> pd.DataFrame:
        """Draw the sessions that arrive from `start` up to `end`, in order of arrival.

        Parameters
        ----------
        count
            The number of charge points that share them, without overlaps. With `session_count`,
            None gives the fewest that hold them all.
        yearly_kwh
            The energy per charge point and year. By default a point is used as often as in the
            records, which is too seldom if they are a thin sample.
        session_count
            The exact number of sessions, in place of `yearly_kwh`.
        timezone
            The clock that the new drivers follow; by default that of `start`, or else the fit's.
        """
        check_seed(seed)
        if count is not None or session_count is None:
            _check_count("count", count, 1 if session_count else 0)
        if session_count is not None and yearly_kwh is not None:
            raise InputError("Give either yearly_kwh or session_count.")
        period, random = self._period(start, end, timezone), np.random.default_rng(seed)
        raise_problems("sample", option_problems(self.sample, locals()))
        notes = self.notes
        if session_count is None:
            expected = self._expected(period).sum() * (count or 0) * self._scale_to(yearly_kwh)
            session_count = round(expected)
            source = ", as in the records. Set yearly_kwh if those are a thin sample"
            notes += (
                FLEET_ASSUMED(
                    f"A charge point delivers {yearly_kwh or self.yearly_kwh:,.0f} kWh a year"
                    f"{'' if yearly_kwh else source}."
                ),
            )
        _check_count("session_count", session_count, 0)
        sessions = self._draw(self._choose(session_count, period, random), period, random)
        if not count:
            point = fewest_points(ticks(sessions.arrival), ticks(sessions.departure))
        else:
            sessions, point = self._share(sessions, count, period, random)
        sessions.insert(0, "charge_point", point)
        sessions = sessions.sort_values("arrival", kind="stable", ignore_index=True)
        sessions.attrs = {
            "notes": notes,
            "synthetic": (
                f"The charging sessions are synthetic, drawn from a fit to {len(self._records):,} "
                "others.",
            ),
        }
        return sessions

    def _period(
        self, start: str | date, end: str | date, timezone: str | tzinfo | None
    ) -> "_Calendar":
        zone = timezone or getattr(start, "tzinfo", None) or self._timezone or "UTC"
        first, last = read_period(start, end, zone)
        if str(self._timezone) == "UTC" != str(first.tz):
            warn(
                f"The sampler was fitted to times in UTC, whose hours now count as {first.tz}. "
                "Read the sessions with the drivers' own timezone."
            )
        return _Calendar(first, last)

    def _scale_to(self, yearly_kwh: float | None) -> float:
        """How many times as often as in the records a point must be used."""
        if yearly_kwh is None:
            return 1.0
        if not self.yearly_kwh:
            raise InputError("No fitted session takes any energy, so yearly_kwh cannot be met.")
        return yearly_kwh / self.yearly_kwh

    def _expected(self, period: "_Calendar") -> Floats:
        """How often each record comes at one point: its chance times the days open to it."""
        records = self._records
        low, high = period.days_open(records.weekend.to_numpy(), records.arrival_hour.to_numpy())
        return np.asarray((high - low) * self._chance)

    def _choose(self, count: int, period: "_Calendar", random: np.random.Generator) -> Integers:
        weights = self._expected(period)
        if count and not weights.any():
            raise InputError(
                "None of the fitted sessions arrives on such days and at such hours as those from "
                f"{period.first} to {period.last}. Give a longer period."
            )
        # Evenly spaced draws from a shuffled list add less noise than independent ones.
        order = random.permutation(len(weights))
        running = np.cumsum(weights[order])
        marks = (np.arange(count) + random.random()) * running[-1] / max(count, 1)
        return random.permutation(order[np.searchsorted(running, marks)])

    def _draw(
        self, rows: Integers, period: "_Calendar", random: np.random.Generator
    ) -> pd.DataFrame:
        """The records in `rows`, each on a day of its kind and moved a little. Indexed by row."""
        like = self._records.iloc[rows]
        noise = random.standard_normal((3, len(rows)))
        stretch, growth = np.exp(RELATIVE_SPREAD * noise[1:] - RELATIVE_SPREAD**2 / 2)
        arrival = period.arrivals(like, ARRIVAL_SPREAD_HOURS * noise[0], random)
        energy_kwh = like.energy_kwh * growth
        if "battery_kwh" in like:
            capacity_kwh = like.battery_kwh * like.departure_soc / like.efficiency
            energy_kwh = energy_kwh.clip(upper=capacity_kwh)
        needed_h = (energy_kwh / like.max_power_kw).where(like.max_power_kw > 0, 0)
        # A drawn session must fit its energy in its duration, if its record did.
        feasible = like.energy_kwh <= like.max_power_kw * like.duration_h * (1 + 1e-9)
        hours = np.maximum(like.duration_h * stretch, needed_h * feasible).to_numpy()
        departure = arrival + np.ceil(hours * 3600).astype(np.int64) * NS_PER_SECOND
        kept = like.drop(columns=["weekend", "arrival_hour", "duration_h", "energy_kwh"])
        kept.insert(0, "energy_kwh", energy_kwh.to_numpy())
        kept.insert(0, "departure", as_index(departure, period.first.tz))
        kept.insert(0, "arrival", as_index(arrival, period.first.tz))
        return kept

    def _share(
        self, waiting: pd.DataFrame, points: int, period: "_Calendar", random: np.random.Generator
    ) -> tuple[pd.DataFrame, Integers]:
        """A session that finds no free point tries other days; at last it gives way to another."""
        count, taken = len(waiting), defaultdict[int, list[int]](list)
        placed, chosen = [], []
        for attempt in range(2 * _ROUNDS):
            point = _take_free_points(waiting, taken, points, random)
            placed.append(waiting[point >= 0])
            chosen.append(point[point >= 0])
            rows = waiting.index.to_numpy()[point < 0]
            if not len(rows):
                return pd.concat(placed), np.concatenate(chosen)
            if attempt >= _ROUNDS:
                if len(rows) > max(3, 0.05 * count):
                    break
                rows = self._choose(len(rows), period, random)
            waiting = self._draw(rows, period, random)
        raise InputError(
            f"{count:,} sessions do not fit on {points:,} charge points in this period without "
            "overlaps. Ask for fewer sessions or less energy, or for more points."
        )


def fit_sessions(sessions: pd.DataFrame) -> SessionSampler:
    """Fit a sampler that keeps how arrival, duration, energy and power depend on each other.

    Weekdays and weekends are kept apart. Arrival hours follow the clock of the table's time zone,
    so read a file in UTC with the drivers' own `timezone`.

    Parameters
    ----------
    sessions : DataFrame
        At least 20 recorded sessions.

    Returns
    -------
    SessionSampler
    """
    checked = check_sessions(sessions)
    if len(checked) < FEWEST_RECORDS:
        raise InputError(
            f"{len(checked)} sessions are too few to fit a sampler to. Give at least "
            f"{FEWEST_RECORDS}, or use synthetic sessions."
        )
    day, clock = np.divmod(wall_of(pd.DatetimeIndex(checked.arrival)), NS_PER_DAY)
    car = [name for name in _CAR_COLUMNS if name in sessions]
    car += ["departure_soc", "efficiency"] if "battery_kwh" in car else []
    records = checked[list(dict.fromkeys(["energy_kwh", "max_power_kw", *car]))].reset_index(
        drop=True
    )
    records.attrs = {}
    records.insert(0, "duration_h", plugged_hours(checked))
    records.insert(0, "arrival_hour", clock / NS_PER_HOUR)
    records.insert(0, "weekend", _is_weekend(day))
    days = np.bincount(_is_weekend(np.arange(day.min(), day.max() + 1)), minlength=2)
    notes = [*sessions.attrs.get("notes", ()), *sessions.attrs.get("synthetic", ())]
    if not days.all():
        lacking = "weekend" if days[0] else "weekday"
        notes.append(FLEET_ASSUMED(f"The sessions span no {lacking}, so none are drawn for one."))
    kind = records.weekend.to_numpy(dtype=np.int64)
    chance = 1 / (days[kind] * checked.charge_point.nunique())
    yearly_kwh = float(records.energy_kwh @ (chance * _DAYS_A_YEAR[kind]))
    return SessionSampler(
        yearly_kwh, tuple(notes), _records=records, _chance=chance, _timezone=checked.arrival.dt.tz
    )


class _Calendar:
    """The days of a period on the local clock: first its weekdays, then its weekend days."""

    def __init__(self, first: pd.Timestamp, last: pd.Timestamp) -> None:
        self.first, self.last = first, last
        self.start, self.end = wall_of(pd.DatetimeIndex([first, last]))
        days = np.arange(self.start // NS_PER_DAY, self.end // NS_PER_DAY + 1)
        self.kinds = days[~_is_weekend(days)] * NS_PER_DAY, days[_is_weekend(days)] * NS_PER_DAY

    def days_open(self, weekend: Flags, hour: Floats) -> Integers:
        """The range of days on which each time of day lies within the period."""
        edges = np.array([[self.start], [self.end]]) - _whole_seconds(hour)
        in_week, in_weekend = (np.searchsorted(days, edges) for days in self.kinds)
        return np.asarray(np.where(weekend, in_weekend + len(self.kinds[0]), in_week))

    def arrivals(
        self, like: pd.DataFrame, shift_h: Floats, random: np.random.Generator
    ) -> Integers:
        hour = like.arrival_hour.to_numpy()
        day = np.concatenate(self.kinds)[
            random.integers(*self.days_open(like.weekend.to_numpy(), hour))
        ]
        wall = day + _whole_seconds(hour + shift_h)
        fits = wall >= np.maximum(day, self.start)
        fits &= wall < np.minimum(day + NS_PER_DAY, self.end)
        instant = localise(np.where(fits, wall, day + _whole_seconds(hour)), self.first.tz).early
        return np.asarray(np.clip(instant, self.first.value, self.last.value - 1))


def _whole_seconds(hours: Floats) -> Integers:
    return np.round(hours * 3600).astype(np.int64) * NS_PER_SECOND


def _is_weekend(day: Integers) -> Flags:
    return day_of_week(day) >= 5


def _take_free_points(
    sessions: pd.DataFrame, taken: dict[int, list[int]], points: int, random: np.random.Generator
) -> Integers:
    """Try a few points for each session, longest first; -1 where all were busy.

    `taken` holds each point's arrivals and departures in one rising list, and is added to.
    """
    arrival, departure = ticks(sessions.arrival), ticks(sessions.departure)
    chosen = np.full(len(sessions), -1, dtype=np.int64)
    order = np.argsort(arrival - departure, kind="stable")
    tries = random.integers(points, size=len(order)).tolist()
    spans = zip(order.tolist(), arrival[order].tolist(), departure[order].tolist(), strict=True)
    for (row, start, end), first in zip(spans, tries, strict=True):
        for turn in range(min(points, _POINTS_TRIED)):
            edges = taken[point := (first + turn) % points]
            at = bisect_right(edges, start)
            if at % 2 == 0 and (at == len(edges) or end <= edges[at]):
                edges[at:at] = start, end
                chosen[row] = point
                break
    return chosen


def _check_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or not least <= int(value) <= MOST_SESSIONS:
        raise InputError(
            f"{name}={value!r} cannot be drawn. Give a whole number from {least} to "
            f"{MOST_SESSIONS:,}."
        )
