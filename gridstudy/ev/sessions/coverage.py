"""The stretches of a period for which records lack the sessions that their own rate predicts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.timeline import NS_PER_HOUR, day_of_week, wall_of

_STRAY_SHARE = 0.1  # of the usual arrivals: a stretch with fewer counts as empty
# Chance leaves a stretch empty with a probability of exp(-expected). A period has only two ends,
# but many stretches between them.
_FEWEST_AT_AN_END, _FEWEST_WITHIN = 10, 20
_DAYS_FOR_A_RHYTHM = 3
_NEARBY_DAYS, _DAYS_FOR_A_LEVEL = 14, 5


class Gap(NamedTuple):
    """`share` is the `expected` arrivals as a fraction of those in the whole period."""

    start: pd.Timestamp
    end: pd.Timestamp
    expected: float
    found: int
    share: float


@dataclass(frozen=True, eq=False)
class _Rhythm:
    """Days and hours count from 1970 on the local clock."""

    days: Integers  # all with an arrival
    counts: Integers
    busy_days: Integers
    recorded_days: Integers
    arrivals: Floats  # day of the week x hour
    keeps_holidays: bool

    def level(self, first: int, last: int) -> float | None:
        """The arrivals on these days over the usual number, up to 1. None if so few days have any
        that they may be misdated records."""
        near = (self.days >= first) & (self.days <= last)
        if near.sum() < _DAYS_FOR_A_LEVEL:
            return None
        found = self.counts[near].sum()
        return float(found / max(self.arrivals[day_of_week(self.days[near])].sum(), found))

    def level_beside(self, first: int, last: int) -> float:
        """A fleet grows and has its seasons, so a stretch is set against its busier side."""
        sides = self.level(first - _NEARBY_DAYS, first), self.level(last, last + _NEARBY_DAYS)
        return max((side for side in sides if side is not None), default=1.0)


def find_gaps(sessions: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp) -> list[Gap]:
    """The gaps that neither chance nor the weekly pattern explains, the largest first."""
    arrival = pd.DatetimeIndex(sessions.arrival).tz_convert(start.tz)
    hours = pd.date_range(start, end, freq="h", inclusive="left")
    rhythm, clock = _rhythm(wall_of(arrival) // NS_PER_HOUR), wall_of(hours) // NS_PER_HOUR
    expected = rhythm.arrivals[day_of_week(clock // 24), clock % 24]
    expected[-1] *= (end - hours[-1]) / pd.Timedelta(hours=1)
    within = arrival[(arrival >= start) & (arrival < end)]
    found = np.bincount(hours.searchsorted(within, "right") - 1, minlength=len(hours))
    plugged_h = (sessions.departure - sessions.arrival).median() / pd.Timedelta(hours=1)
    days, first, last = rhythm.recorded_days, int(clock[0] - plugged_h) // 24, clock[-1] // 24
    deserted = rhythm.level(first - _NEARBY_DAYS, last + _NEARBY_DAYS) is None
    if deserted and not ((days >= first) & (days <= last)).any():
        return [Gap(start, end, expected.sum(), len(within), 1.0)]
    gaps = []
    for steps in _thin_stretches(_STRAY_SHARE * expected - found):
        at_an_end = steps.start == 0 or steps.stop == len(hours)
        level = rhythm.level_beside(clock[steps][0] // 24, clock[steps][-1] // 24)
        usual, seen = level * expected[steps].sum(), found[steps].sum()
        whole = usual + expected[: steps.start].sum() + expected[steps.stop :].sum()
        fewest = _FEWEST_AT_AN_END if at_an_end else _FEWEST_WITHIN
        thin = usual >= fewest and seen <= _STRAY_SHARE * usual
        if thin and _is_long(clock[steps], usual / whole, rhythm, plugged_h):
            until = hours[steps.stop] if steps.stop < len(hours) else end
            gaps.append(Gap(hours[steps.start], until, usual, seen, usual / whole))
    return sorted(gaps, key=lambda gap: -gap.expected)


def _rhythm(hour: Integers) -> _Rhythm:
    """The mean arrivals of the days that were recorded, so that gaps and strays do not lower it."""
    days, day_of, counts = np.unique(hour // 24, return_inverse=True, return_counts=True)
    is_busy = counts > 0.2 * np.median(counts[day_of])
    busy = days[is_busy]
    pauses = np.diff(busy, append=busy[-1] + 1)
    lengths = np.where(pauses <= 4 * np.median(pauses[:-1] if len(busy) > 1 else 1), pauses, 1)
    recorded = np.concatenate([day + np.arange(n) for day, n in zip(busy, lengths, strict=True)])
    hour = hour[np.isin(hour // 24, recorded)]
    totals = np.zeros((7, 24))
    np.add.at(totals, (day_of_week(hour // 24), hour % 24), 1)
    seen = np.bincount(day_of_week(recorded), minlength=7)
    weekday, weekend = (
        totals[kind].sum(axis=0) / max(seen[kind].sum(), 1) for kind in (slice(5), slice(5, 7))
    )
    # A day that the records never reach is like the others of its kind; a weekend may be quiet.
    alike = np.array([weekday if seen[:5].any() else weekend] * 5 + [weekend] * 2)
    arrivals = np.where(seen[:, None] > 0, totals / np.maximum(seen, 1)[:, None], alike)
    # One missing day leaves a pause too short to tell from a day off, unless that day recurs.
    missed = (seen == 1) & (arrivals.sum(axis=1) == 0)
    arrivals[missed] = alike[missed]
    return _Rhythm(days, counts, busy, recorded, arrivals, bool(weekend.sum() < weekday.sum() / 4))


def _thin_stretches(lack: Floats) -> Iterator[slice]:
    """The stretch with the largest sum of `lack`, then the same on either side of it, for as long
    as the sum is large enough to be a gap."""
    pending = [(0, len(lack))]
    while pending:
        first, stop = pending.pop()
        total = np.r_[0, np.cumsum(lack[first:stop] + 1e-9)]  # quiet hours join their neighbours
        rise = total - np.minimum.accumulate(total)
        if rise.max() >= _STRAY_SHARE * _FEWEST_AT_AN_END / 2:
            until = int(rise.argmax())
            since = int(total[:until].argmin())
            yield slice(first + since, first + until)
            pending += [(first, first + since), (first + until, stop)]


def _is_long(clock: Integers, share: float, rhythm: _Rhythm, plugged_h: float) -> bool:
    """Whether the hours are more than a night, a holiday, or a fleet's only plug-in interval."""
    busy = rhythm.busy_days
    if len(busy) < _DAYS_FOR_A_RHYTHM:
        return bool(_is_weekday(clock // 24).sum() >= 48 + plugged_h)
    days, hours = np.unique(clock // 24, return_counts=True)
    whole_days = days[hours >= 23]  # the clock may change
    if days[0] <= busy[0] or days[-1] >= busy[-1]:
        beyond = (whole_days < busy[0]) | (whole_days > busy[-1])
        if beyond.any() or (len(busy) >= 7 and len(clock) >= 6):
            return True
    if rhythm.keeps_holidays:
        return bool(_is_weekday(whole_days).sum() > 1 or share > 0.9)
    return len(whole_days) > 0 or share > 0.9


def _is_weekday(day: Integers) -> Flags:
    return day_of_week(day) < 5
