"""A thin sample of many charge points, pooled into the full diaries of a few."""

from bisect import bisect_right
from collections.abc import Iterator
from numbers import Integral

import numpy as np
import pandas as pd

from gridstudy.caveats.sessions import FLEET_ASSUMED
from gridstudy.errors import InputError, check_seed, raise_problems
from gridstudy.ev.sessions.table import add_note, check_sessions, plugged_hours
from gridstudy.ranges import Positive, option_problems
from gridstudy.timeline import NS_PER_DAY, NS_PER_WEEK, as_index, from_clock, ticks, wall_of

_Draw = tuple[int, int, int]  # a row's position, and its arrival and departure in nanoseconds


def pool_sessions(
    sessions: pd.DataFrame, count: int, *, yearly_kwh: Positive, seed: int = 0
) -> pd.DataFrame:
    """Deal sessions at random to `count` charge points, each to take `yearly_kwh` a year.

    Sessions keep their times, energy and power, and none overlap at a point. A session is used
    again, moved by whole weeks, only once the sample has run out. More points leave the earlier
    ones as they were.

    Parameters
    ----------
    sessions : DataFrame
        A sample, such as a public file with a few sessions from each of many charge points.
    count : int
        The number of charge points.
    yearly_kwh : float
        For each point, in proportion to the days between the sample's first and last arrival.
    seed : int

    Returns
    -------
    DataFrame
        Sessions at the charge points "EV 1", "EV 2" and so on, without `bus` and `vehicle`.
        `attrs["notes"]` says what was done.
    """
    check_seed(seed)
    checked = check_sessions(sessions)
    usable = np.flatnonzero((checked.energy_kwh > 0) & (plugged_hours(checked) > 0))
    problems = option_problems(pool_sessions, locals())
    if not isinstance(count, Integral) or count < 0:
        problems.append(f"count is {count!r}. Give a whole number of points.")
    raise_problems("pool_sessions", problems)
    if not len(usable):
        raise InputError("No session has both energy and a duration, so there is nothing to pool.")
    sample = checked.iloc[usable]
    days = (sample.arrival.max().date() - sample.arrival.min().date()).days + 1
    deck = _Deck(sample, days, np.random.default_rng(seed))
    dealt: list[tuple[int, int, int, int]] = []
    owed_kwh = 0.0
    for point in range(count):
        diary = deck.deal(owed_kwh := owed_kwh + yearly_kwh * days / 365)
        if diary is None:
            raise InputError(
                f"One charge point cannot take {yearly_kwh:,.0f} kWh a year from these sessions "
                "without overlaps. Ask for less energy."
            )
        owed_kwh -= sum(deck.energy_kwh[row] for row, _, _ in diary)
        dealt += [(point, *draw) for draw in diary]
    point_of, rows, arrival, departure = np.array(dealt, dtype=np.int64).reshape(-1, 4).T
    pooled = sessions.iloc[usable[rows]].reset_index(drop=True)
    pooled = pooled.drop(columns=["bus", "vehicle"], errors="ignore").assign(
        charge_point=[f"EV {point + 1}" for point in point_of],
        arrival=as_index(arrival, sample.arrival.dt.tz),
        departure=as_index(departure, sample.arrival.dt.tz),
    )
    reached_kwh = sample.energy_kwh.to_numpy()[rows].sum() / max(count, 1) * 365 / days
    repeats = len(rows) - len(np.unique(rows))
    add_note(
        pooled,
        FLEET_ASSUMED(
            f"{len(pooled):,} sessions, drawn from {len(sessions):,} at "
            f"{checked.charge_point.nunique():,} charge points, were pooled onto {count:,} points "
            f"without overlaps, to {reached_kwh:,.0f} kWh per point and year."
            + (f" {repeats:,} of them repeat another, moved by whole weeks." if repeats else "")
        ),
    )
    return pooled


class _Deck:
    """The sample in random order. What one point cannot fit stays on top for the next."""

    def __init__(self, sample: pd.DataFrame, days: int, rng: np.random.Generator) -> None:
        self.energy_kwh: list[float] = sample.energy_kwh.tolist()
        self._passed_over: list[_Draw] = []
        self._draws = _shuffled_rounds(sample, days, rng)
        self._patience = max(2000, 2 * len(sample))

    def deal(self, wanted_kwh: float) -> list[_Draw] | None:
        """One point's sessions in order of time, or None if that much energy does not fit."""
        diary: list[_Draw] = []
        waiting, self._passed_over = self._passed_over[::-1], []
        misses = 0
        while misses < self._patience:
            draw = waiting.pop() if waiting else next(self._draws)
            row, arrival, departure = draw
            if self.energy_kwh[row] > 2 * wanted_kwh:  # it would overshoot by more than is lacking
                self._passed_over += [draw, *waiting[::-1]]
                del self._passed_over[len(self.energy_kwh) :]
                return diary
            at = bisect_right(diary, arrival, key=lambda taken: taken[1])
            if (at and diary[at - 1][2] > arrival) or (
                at < len(diary) and diary[at][1] < departure
            ):
                self._passed_over.append(draw)
                misses += 1
            else:
                diary.insert(at, draw)
                wanted_kwh -= self.energy_kwh[row]
                misses = 0
        return None


def _shuffled_rounds(sample: pd.DataFrame, days: int, rng: np.random.Generator) -> Iterator[_Draw]:
    """Every session once as it was, then without end at the same clock time of another week."""
    arrival = ticks(sample.arrival)
    duration = ticks(sample.departure) - arrival
    clock = wall_of(pd.DatetimeIndex(sample.arrival))
    day = clock // NS_PER_DAY - clock.min() // NS_PER_DAY
    while True:
        order = rng.permutation(len(sample))
        departure = arrival + duration
        yield from zip(
            order.tolist(), arrival[order].tolist(), departure[order].tolist(), strict=True
        )
        weeks = rng.integers(-(day // 7), (days - 1 - day) // 7, endpoint=True)
        moved = as_index(clock + weeks * NS_PER_WEEK, None)
        arrival = ticks(from_clock(moved, sample.arrival.dt.tz))
