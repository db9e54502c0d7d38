"""The required-SOC lines of a fleet, drawn backwards from departure within the net's limits."""

from collections.abc import Callable

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.dispatch import LinearLimits, reserve_backwards
from gridstudy.ev.regulating.completion import complete
from gridstudy.ev.schedules.batteries import CarBatteries
from gridstudy.ev.sessions.table import ENERGY_TOLERANCE_KWH

# After each round, a group that still lacks more than this share of its need is left as it is.
_WORTH_ANOTHER_ROUND = (np.inf,) * 3 + (0.1,) * 9 + (0.02,) * 12 + (0.002,) * 40 + (0.0,)


def reserve(batteries: CarBatteries, limits: LinearLimits) -> Floats:
    """The grid energy that each slot is sure of, whatever the other cars do.

    First comes what the drivers need. Where a car falls short, the cars that it competes with are
    planned again with more weight on it, and at last by a linear programme.
    What headroom is left lets V2G go below the arrival charge.
    """
    intervals, cars = batteries.intervals, batteries.cars
    # A car may not count on another's power to relieve a limit.
    limits = limits._replace(sensitivity=np.maximum(limits.sensitivity, 0))
    edges, reserved_kwh = np.array(intervals.edges), np.zeros(intervals.offsets[-1])
    present = batteries.in_period
    latest_first = present[np.argsort(-intervals.end[present], kind="stable")]
    wanted_kwh = -batteries.arrival_charge / cars.efficiency - batteries.after_kwh
    need_kwh = np.clip(wanted_kwh, 0, batteries.within_kwh)
    could_precede_kwh = np.maximum(batteries.before_kwh - (wanted_kwh - need_kwh).clip(0), 0)
    group = _competing_groups(batteries)

    def plan(groups: Flags, priority: Floats) -> Floats:
        left_kwh, chosen = need_kwh.copy(), latest_first[groups[group[latest_first]]]
        reserve_backwards(cars, chosen, edges, left_kwh, priority, reserved_kwh, limits, False)
        short_kwh = np.where(groups[group], left_kwh - could_precede_kwh, 0)
        return np.where(short_kwh > ENERGY_TOLERANCE_KWH, short_kwh, 0)

    lacking, priority = _best_priorities(plan, group, need_kwh)
    short_kwh = plan(lacking, priority)
    for number in np.flatnonzero(lacking):
        members = latest_first[group[latest_first] == number]
        complete(batteries, members, short_kwh, limits, reserved_kwh)
    deeper_kwh = np.maximum(-cars.floor / cars.efficiency - batteries.after_kwh - need_kwh, 0)
    equal = np.ones(len(group))
    reserve_backwards(cars, latest_first, edges, deeper_kwh, equal, reserved_kwh, limits, True)
    return reserved_kwh


def _best_priorities(
    plan: Callable[[Flags, Floats], Floats], group: Integers, need_kwh: Floats
) -> tuple[Flags, Floats]:
    """Plan round by round, with more weight on the cars that fell short.

    Gives the groups that are short even so, and the weights with which they lacked least.
    """
    groups = np.ones(group.max(initial=0) + 1, dtype=bool)
    priority, best_priority = np.ones(len(group)), np.ones(len(group))
    best = np.full(len(groups), np.inf)
    group_need_kwh = np.bincount(group, need_kwh, minlength=len(groups)) + ENERGY_TOLERANCE_KWH
    for round_number, share in enumerate(_WORTH_ANOTHER_ROUND):
        short_kwh = plan(groups, priority)
        lacking = short_kwh / np.maximum(need_kwh, ENERGY_TOLERANCE_KWH)
        # The squared term prefers, at equal totals, a shortfall that is spread evenly.
        score = np.bincount(group, short_kwh * (1 + 0.1 * lacking), minlength=len(groups))
        better = groups & (score < best)
        best[better] = score[better]
        best_priority[better[group]] = priority[better[group]]
        groups &= (best > 0) & (best < share * group_need_kwh)
        if not groups.any():
            break
        priority *= np.where(short_kwh > 0, 2.0, 1.0) * np.exp(lacking * 8 / (2 + round_number))
    return best > 0, best_priority


def _competing_groups(batteries: CarBatteries) -> Integers:
    """Numbers the sessions so that those of different numbers share no step."""
    first = batteries.intervals.first
    order = np.argsort(first, kind="stable")
    busy_until = np.maximum.accumulate(batteries.intervals.stop[order])
    group = np.zeros(len(first), dtype=np.int64)
    group[order[1:]] = np.cumsum(first[order[1:]] >= busy_until[:-1])
    return group
