"""For many steps at once, the largest power at which no margin is negative."""

from collections.abc import Callable

import numpy as np

from gridstudy.arrays import Floats, Integers

NO_LIMIT, NO_SOLUTION = -1, -2
CLOSE = 1e-4  # the binding margin that may be left, and the relative width of a final bracket
_FIRST_MW, _LEAST_MW = 0.005, 1e-7
MOST_MW = 1e6  # a power that holds at this size counts as unlimited
_GROWTH = 30.0
_SECANT_ROUNDS, _MOST_ROUNDS = 16, 60


def largest_power(
    margins_at: Callable[[Integers, Floats], Floats],
    at_zero: Floats,
    first_mw: Floats | float = _FIRST_MW,
    close: float = CLOSE,
) -> tuple[Floats, Integers]:
    """Each step's power in MW, and the column of the margin that stops it.

    `margins_at(steps, mw)` and `at_zero` are steps x limits, NaN where there is no solution. Every
    margin is interpolated on its own, as each is nearly linear while their minimum is not. The
    power returned has been tried and found sound, and leaves at most the margin `close`.
    """
    count = len(at_zero)
    sound_mw, sound = np.zeros(count), at_zero.copy()
    other_mw, other = np.zeros(count), at_zero.copy()  # a failed trial, or else an earlier one
    bracketed, binding = np.zeros(count, dtype=bool), np.full(count, NO_SOLUTION)
    steps = np.flatnonzero(~np.isnan(at_zero[:, 0]))
    trial_mw = np.full(count, first_mw)[steps]
    for round_number in range(_MOST_ROUNDS):
        if not len(steps):
            break
        margins = margins_at(steps, trial_mw)
        holds = (margins >= 0).all(axis=1)
        passed, failed = steps[holds], steps[~holds]
        climbing = passed[~bracketed[passed]]
        other_mw[climbing], other[climbing] = sound_mw[climbing], sound[climbing]
        sound_mw[passed], sound[passed] = trial_mw[holds], margins[holds]
        other_mw[failed], other[failed], bracketed[failed] = trial_mw[~holds], margins[~holds], True

        low, high, closed = sound_mw[steps], other_mw[steps], bracketed[steps]
        trial_mw, first = _first_crossing(low, sound[steps], high, other[steps], close)
        unsolved = np.isnan(other[steps, 0])
        binding[steps] = np.where(unsolved, NO_SOLUTION, first)
        done = np.isfinite(trial_mw) & (sound[steps, first] <= close)
        done &= np.where(closed, other[steps, first] < 0, trial_mw < 1.01 * low)
        done |= closed & (high - low <= np.maximum(CLOSE * high, _LEAST_MW))
        boundless = ~closed & (low >= MOST_MW)
        sound_mw[steps[boundless]], binding[steps[boundless]] = np.inf, NO_LIMIT

        trusted = (trial_mw > low) & (trial_mw < high) & (round_number < _SECANT_ROUNDS)
        within = np.where(trusted, trial_mw, (low + high) / 2)
        trial_mw = np.where(closed, within, np.clip(trial_mw, (1 + CLOSE) * low, _GROWTH * low))
        steps, trial_mw = steps[~(done | boundless)], trial_mw[~(done | boundless)]
    return sound_mw, binding


def _first_crossing(
    mw: Floats, margins: Floats, other_mw: Floats, other: Floats, close: float
) -> tuple[Floats, Integers]:
    """Where the first falling margin is all but used up, on the line through two trials."""
    with np.errstate(invalid="ignore", divide="ignore"):
        fall = (margins - other) / (other_mw - mw)[:, None]
        first = np.where(fall > 0, margins / fall, np.inf).argmin(axis=1)
        margin, rate = (values[np.arange(len(mw)), first] for values in (margins, fall))
        return np.where(rate > 0, mw + (margin - close / 2) / rate, np.inf), first
