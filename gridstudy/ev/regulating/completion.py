"""Reservations by a linear programme, for the fleets that the fast rule leaves short."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridstudy.analysis.highs import LinearProgramme, Term
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import SolveError
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.schedules.batteries import CarBatteries
from gridstudy.timeline import NS_PER_HOUR

MOST_ENTRIES = 200_000  # beyond this, the programme takes longer than all the rest
_HOPELESS = 0.8  # give up if a single limit makes this share of the shortfall unavoidable
_FOR_BEING_LATE = 1e-4  # a bonus beside 1 for each kWh that fits, so that later steps are preferred


class _Variables(NamedTuple):
    """One for each car and stretch: a run of steps with the same cars and the same headroom."""

    cuts: Integers  # the first step of each stretch, and the end of the last
    car: Integers  # a position among the chosen sessions
    stretch: Integers
    most_kwh: Floats


def complete(
    batteries: CarBatteries, chosen: Integers, short: Floats, limits: LinearLimits, reserved: Floats
) -> None:
    """Move the chosen sessions' `reserved` kWh so that most of the kWh `short` fit; none loses."""
    cars, edges, sensitivity = batteries.cars, batteries.intervals.edges, limits.sensitivity
    if (columns := _columns(batteries, chosen, limits)) is None:
        return
    cuts, car, stretch, most_kwh = columns
    slots = [slice(cars.offsets[s], cars.offsets[s + 1]) for s in chosen]
    held_kwh = np.array([reserved[own].sum() for own in slots])
    wanted_kwh = held_kwh + short[chosen]

    at, connection = limits.at_step[cuts[:-1]], limits.connection[chosen]
    lengths, shape = np.diff(edges[cuts]), (len(at), len(sensitivity))
    headroom_kwh = np.maximum(limits.headroom_kw[at], 0) * (lengths / NS_PER_HOUR)[:, None]
    headroom_kwh[at < 0] = np.inf
    reach_kwh = sparse.csr_array((most_kwh, (stretch, connection[car])), shape=shape) @ sensitivity
    usable_kwh = np.minimum(reach_kwh, headroom_kwh).sum(axis=0)
    unfit_kwh = wanted_kwh @ sensitivity[connection] - usable_kwh
    tight = reach_kwh > headroom_kwh
    hopeless = unfit_kwh.max(initial=0) > _HOPELESS * short[chosen].sum()
    if hopeless or tight.sum(axis=1)[stretch].sum() > MOST_ENTRIES:
        return

    lp, cost = LinearProgramme("The reservations"), -1 - _FOR_BEING_LATE * stretch / len(at)
    totals = car, lp.add_columns(len(car), cost=cost, upper=most_kwh)
    loads = _loads(tight, stretch, connection[car], sensitivity)
    lp.add_rows(int(tight.sum()), [loads], upper=headroom_kwh[tight])
    lp.add_rows(len(chosen), [(*totals, 1.0)], upper=wanted_kwh)
    lp.add_rows(len(chosen), [(*totals, -1.0)], upper=-held_kwh)
    try:
        kwh = lp.solve()
    except SolveError:  # the fast rule's reservations still hold, and their shortfall is reported
        return
    if kwh.sum() < held_kwh.sum() + 1e-9:
        return
    kwh_per_ns = np.repeat(np.clip(kwh, 0, most_kwh) / lengths[stretch], np.diff(cuts)[stretch])
    by_car = np.split(kwh_per_ns, np.cumsum(np.diff(cars.offsets)[chosen])[:-1])
    for first, own, part in zip(cars.first[chosen], slots, by_car, strict=True):
        reserved[own] = part * np.diff(edges[first : first + len(part) + 1])


def _columns(batteries: CarBatteries, chosen: Integers, limits: LinearLimits) -> _Variables | None:
    """None if there would be too many. A car's first and last step are stretches of their own."""
    cars, intervals = batteries.cars, batteries.intervals
    first, stop = intervals.first[chosen], intervals.stop[chosen]
    changes = first.min() + 1 + np.flatnonzero(np.diff(limits.at_step[first.min() : stop.max()]))
    cuts = np.unique(np.concatenate([first, first + 1, stop - 1, stop, changes]))
    begins, ends = np.searchsorted(cuts, [first, stop])
    if (ends - begins).sum() > MOST_ENTRIES:
        return None
    car = np.repeat(np.arange(len(chosen)), ends - begins)
    stretch = np.concatenate([np.arange(*span) for span in zip(begins, ends, strict=True)])
    session, times = chosen[car], intervals.edges[cuts]
    plugged = np.minimum(cars.end[session], times[stretch + 1])
    plugged -= np.maximum(cars.start[session], times[stretch])
    return _Variables(cuts, car, stretch, cars.power_kw[session] * plugged / NS_PER_HOUR)


def _loads(tight: Flags, stretch: Integers, connection: Integers, sensitivity: Floats) -> Term:
    """A row for each stretch and limit that can bind, with its sensitivity to each column."""
    column, limit = sparse.csr_array(tight)[stretch].nonzero()
    row = np.searchsorted(np.flatnonzero(tight), stretch[column] * tight.shape[1] + limit)
    return row, column, sensitivity[connection[column], limit]
