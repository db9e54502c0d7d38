"""Fair shares of the headroom that linear limits leave."""

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.vector.compiling import kernel

WEAK = 0.1  # of a limit's largest sensitivity: below this, a user barely loads that limit


@kernel
def share_headroom(
    want: Floats, weight: Floats, connection: Integers, sensitivity: Floats, headroom: Floats
) -> None:
    """Cut `want`, in place, to fit within `headroom`, and take what it uses from that.

    Weighted max-min fairness: all shares grow in proportion to `weight`. Each stops when it has
    what it wants, or when a limit that it loads is reached. Wants may have either sign.
    """
    n, rows = len(want), len(headroom)
    used = np.zeros(rows)
    for i in range(n):
        if want[i] != 0.0:
            for r in range(rows):
                used[r] += max(sensitivity[connection[i], r] * want[i], 0.0)
    at_risk = np.flatnonzero(used > np.maximum(headroom, 0.0))
    if len(at_risk):
        fill(want, weight, _own_sensitivities(want, connection, sensitivity, headroom, at_risk))
    for i in range(n):
        if want[i] != 0.0:
            for r in range(rows):
                headroom[r] -= sensitivity[connection[i], r] * want[i]


@kernel
def _own_sensitivities(
    want: Floats, connection: Integers, sensitivity: Floats, headroom: Floats, at_risk: Integers
) -> Floats:
    """A row per user with its sensitivity on each limit at risk, and a last row of headroom.

    Users that barely load a limit are granted all they want of it if that takes at most half of
    its headroom, so that a full cable does not stop the cars of another feeder.
    """
    n = len(want)
    table = np.empty((n + 1, len(at_risk)))
    for k, r in enumerate(at_risk):
        weak_use = 0.0
        for i in range(n):
            table[i, k] = sensitivity[connection[i], r] * np.sign(want[i])
            if 0.0 < table[i, k] < WEAK:
                weak_use += table[i, k] * abs(want[i])
        table[n, k] = max(headroom[r], 0.0)
        if weak_use <= 0.5 * table[n, k]:
            table[n, k] -= weak_use
            for i in range(n):
                if 0.0 < table[i, k] < WEAK:
                    table[i, k] = 0.0
    return table


@kernel
def fill(want: Floats, weight: Floats, table: Floats) -> None:
    """Cut `want` to fair shares. `table` has a row per user, and a last row of headroom."""
    n, rows = len(want), table.shape[1]
    left, rate = table[n], np.zeros(rows)
    growing = np.empty(n, dtype=np.bool_)
    satisfied_at = np.zeros(n)
    for i in range(n):
        growing[i] = want[i] != 0.0
        if growing[i]:
            satisfied_at[i] = abs(want[i]) / weight[i]
    total = summed = _sum_rates(growing, weight, table, rate)
    full = np.zeros(rows, dtype=np.bool_)
    level = 0.0
    for next_done in np.argsort(satisfied_at):
        while growing[next_done]:
            rise, binding = satisfied_at[next_done] - level, -1
            for r in range(rows):
                if not full[r] and rate[r] > 0.0 and max(left[r], 0.0) < rise * rate[r]:
                    rise, binding = max(left[r], 0.0) / rate[r], r
            level += rise
            for r in range(rows):
                left[r] -= rise * rate[r]
            if binding >= 0:
                full[binding] = True
            for i in range(n) if binding >= 0 else range(next_done, next_done + 1):
                if growing[i] and (binding < 0 or table[i, binding] > 0.0):
                    growing[i] = False
                    want[i] = np.sign(want[i]) * min(abs(want[i]), level * weight[i])
                    total -= weight[i]
                    for r in range(rows):
                        rate[r] -= table[i, r] * weight[i]
            if total < 1e-4 * summed:  # what subtraction leaves of large weights is mostly noise
                total = summed = _sum_rates(growing, weight, table, rate)


@kernel
def _sum_rates(growing: Flags, weight: Floats, table: Floats, rate: Floats) -> float:
    """Set how fast the growing users use up each limit, and return their total weight."""
    rate[:] = total = 0.0
    for i in range(len(weight)):
        if growing[i]:
            total += weight[i]
            for r in range(len(rate)):
                rate[r] += table[i, r] * weight[i]
    return total
