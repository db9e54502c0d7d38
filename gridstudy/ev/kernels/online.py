"""Step by step, each device gets a part of the headroom, from what is known by then."""

from typing import NamedTuple

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.sharing import fill
from gridstudy.ev.kernels.taper import effort_kwh, gain_kwh
from gridstudy.vector.compiling import kernel

LEAST_LAXITY, EARLIEST_DEADLINE, EQUAL_SHARES, FIRST_COME = range(4)
_NOTHING_KWH, _NOTHING_KW = 1e-9, 1e-7


class Users(NamedTuple):
    """Chargers and heat pumps over a block of steps. User u has the slots from `offsets[u]`, and
    the first of them is step `first[u]`. Times are in hours."""

    first: Integers
    offsets: Integers
    hours: Floats  # per slot: how long it is connected
    added_kwh: Floats  # per slot: the need that arises then, as for heat
    connection: Integers
    power_kw: Floats
    least_kw: Floats  # below this it pauses
    guaranteed_kw: Floats
    need_kwh: Floats  # at the start of the block
    most_behind_kwh: Floats  # any need beyond this is missed for good
    spare_kwh: Floats
    knee_kwh: Floats
    arrival_h: Floats
    deadline_h: Floats


class Served(NamedTuple):
    """Per slot the energy and whether the user was held back; per user the state at the end."""

    energy_kwh: Floats
    held: Flags
    need_kwh: Floats
    missed_kwh: Floats


class SharedLimits(NamedTuple):
    """sensitivity[connection].T @ power_kw <= headroom[t].

    A negative headroom marks a limit that the base load breaks. The users that load it `direct`ly
    then add nothing to it, and it does not concern the others.
    """

    sensitivity: Floats
    direct: Flags
    headroom: Floats
    weak: float  # of the largest sensitivity among those present: below it, one barely loads it


@kernel
def serve(
    users: Users,
    members: Integers,
    rule: int,
    edges_h: Floats,
    limits: SharedLimits,
    throttle: Floats,
    out: Served,
) -> None:
    """Run the `members`, in order of arrival, through the block. `throttle` scales all wants."""
    size = len(members)
    for u in members:
        slots = slice(users.offsets[u], users.offsets[u + 1])
        out.energy_kwh[slots], out.held[slots] = 0.0, False
        out.need_kwh[u], out.missed_kwh[u] = users.need_kwh[u], 0.0
    present, slot = np.empty(size, dtype=np.int64), np.empty(size, dtype=np.int64)
    want, grant, share = np.empty(size), np.empty(size), np.empty(size)
    used, count, arrived = np.empty(limits.headroom.shape[1]), 0, 0
    for t in range(len(throttle)):
        while arrived < size and users.first[members[arrived]] <= t:
            present[count] = members[arrived]
            count, arrived = count + 1, arrived + 1
        step_h, n = edges_h[t + 1] - edges_h[t], 0
        used[:] = 0.0
        for u in present[:count]:
            k = users.offsets[u] + t - users.first[u]
            if k >= users.offsets[u + 1] or _is_done(users, u, out):
                continue
            present[n], slot[n], share[n] = u, k, users.hours[k] / step_h
            out.need_kwh[u] += users.added_kwh[k]
            most = max(users.power_kw[u] * users.hours[k], users.added_kwh[k])
            most = gain_kwh(out.need_kwh[u] + users.spare_kwh[u], users.knee_kwh[u], most)
            want[n] = min(out.need_kwh[u], most) / step_h
            grant[n] = max(throttle[t] * want[n], min(want[n], users.guaranteed_kw[u] * share[n]))
            if grant[n] < min(want[n], users.least_kw[u] * share[n]):
                grant[n] = 0.0
            row, kw = limits.sensitivity[users.connection[u]], grant[n]
            for r in range(len(used)):
                used[r] += max(row[r], 0.0) * kw
            n += 1
        count = n
        if _any_at_risk(used, limits.headroom[t]):
            at_risk = np.flatnonzero(used > np.maximum(limits.headroom[t], 0.0))
            table = _competition(users.connection[present[:n]], grant, limits, t, at_risk)
            order = _by_priority(users, present[:n], out.need_kwh, rule, edges_h[t])
            _allot(users, present[:n], order, rule, share[:n], table, grant[:n])
        for i in range(n):
            u = present[i]
            out.energy_kwh[slot[i]] = grant[i] * step_h
            out.held[slot[i]] = grant[i] < want[i] - _NOTHING_KW
            behind = max(out.need_kwh[u] - grant[i] * step_h, 0.0)
            out.need_kwh[u] = min(behind, users.most_behind_kwh[u])
            out.missed_kwh[u] += behind - out.need_kwh[u]


@kernel
def _is_done(users: Users, u: int, out: Served) -> bool:
    """Whether it is a car that has its energy. A heat pump has a finite `most_behind_kwh`, and is
    never done."""
    return bool(out.need_kwh[u] <= _NOTHING_KWH and users.most_behind_kwh[u] == np.inf)


@kernel
def _any_at_risk(used: Floats, headroom: Floats) -> bool:
    found = False
    for r in range(len(used)):
        found |= used[r] > max(headroom[r], 0.0)
    return found


@kernel
def _competition(
    connection: Integers, want: Floats, limits: SharedLimits, t: int, at_risk: Integers
) -> Floats:
    """A row per user with its sensitivity on each limit at risk, and a last row of headroom.

    Users that load a limit far less than another one present need not compete for it, if together
    they take at most half of it. So a full cable does not stop the cars of another feeder.
    """
    n, rows, headroom = len(connection), len(at_risk), limits.headroom[t][at_risk]
    weak = limits.weak
    table, strongest, weak_use = np.zeros((n + 1, rows)), np.zeros(rows), np.zeros(rows)
    for i in range(n):
        if want[i] > 0.0:
            full, direct = limits.sensitivity[connection[i]], limits.direct[connection[i]]
            for k in range(rows):
                table[i, k] = full[at_risk[k]] if headroom[k] >= 0 or direct[at_risk[k]] else 0.0
                strongest[k] = max(strongest[k], table[i, k])
    for i in range(n):
        for k in range(rows):
            weak_use[k] += want[i] * table[i, k] * (0.0 < table[i, k] < weak * strongest[k])
    for k in range(rows):
        spared = weak_use[k] <= 0.5 * headroom[k]
        table[n, k] = max(headroom[k], 0.0) - weak_use[k] * spared
        strongest[k] *= spared
    for i in range(n):
        for k in range(rows):
            table[i, k] *= not 0.0 < table[i, k] < weak * strongest[k]
    return table


@kernel
def _by_priority(
    users: Users, present: Integers, need_kwh: Floats, rule: int, now_h: float
) -> Integers:
    """Positions in `present`, which is in order of arrival and so breaks ties."""
    if rule in (FIRST_COME, EQUAL_SHARES):
        return np.arange(len(present))
    key = users.deadline_h[present]
    if rule == LEAST_LAXITY:  # the time left, less the time that charging still takes
        for i, u in enumerate(present):
            spare, knee = users.spare_kwh[u], users.knee_kwh[u]
            effort = effort_kwh(need_kwh[u] + spare, knee) - effort_kwh(spare, knee)
            key[i] -= max(now_h, users.arrival_h[u]) + effort / users.power_kw[u]
    return np.argsort(np.rint(key * 1e9), kind="mergesort")


@kernel
def _allot(
    users: Users,
    present: Integers,
    order: Integers,
    rule: int,
    share: Floats,
    table: Floats,
    grant: Floats,
) -> None:
    """Cut `grant` to fit: first what is guaranteed, and then by the rule."""
    n, left = len(present), table[-1]
    want = grant.copy()
    for i in range(n):
        grant[i] = min(want[i], users.guaranteed_kw[present[i]] * share[i])
        _take(left, table[i], grant[i])
    for i in order:
        least = max(min(want[i], users.least_kw[present[i]] * share[i]) - grant[i], 0.0)
        more = least if rule == EQUAL_SHARES else want[i] - grant[i]
        more = _what_fits(left, table[i], more)
        if more < least - _NOTHING_KW:
            want[i] = grant[i]
        else:
            grant[i] += more
            _take(left, table[i], more)
    if rule == EQUAL_SHARES:
        rest = np.maximum(want - grant, 0.0)
        fill(rest, share, table)
        grant += rest


@kernel
def _what_fits(left: Floats, sensitivity: Floats, kw: float) -> float:
    for r in range(len(left)):
        if kw == 0.0:
            break
        if sensitivity[r] * kw > max(left[r], 0.0):
            kw = max(left[r], 0.0) / sensitivity[r]
    return kw


@kernel
def _take(left: Floats, sensitivity: Floats, kw: float) -> None:
    if kw > 0.0:
        for r in range(len(left)):
            left[r] -= sensitivity[r] * kw
