"""Reservations by a linear programme, for the fleets that the fast rule leaves short."""

import numpy as np
from scipy import optimize, sparse

from gridstudy.arrays import Floats, Integers
from gridstudy.solver.dispatch import Cars, Room
from gridstudy.timeline import NS_PER_HOUR

MOST_ENTRIES = 200_000  # beyond this, the programme takes longer than all the rest
_HOPELESS = 0.8  # of the shortfall: if one limit rules that out in any plan, little is to be won
_FOR_BEING_LATE = 1e-4  # against 1 for each kWh that fits


def complete(
    cars: Cars, chosen: Integers, edges: Integers, short_kwh: Floats, room: Room, reserved: Floats
) -> None:
    """Move the chosen sessions' `reserved` kWh so that most of `short_kwh` fits, and none loses.

    Steps with the same cars and the same room are one stretch.
    """
    first, stop = cars.first[chosen], cars.first[chosen] + np.diff(cars.offsets)[chosen]
    changes = first.min() + 1 + np.flatnonzero(np.diff(room.at_step[first.min() : stop.max()]))
    cuts = np.unique(np.concatenate([first, first + 1, stop - 1, stop, changes]))
    begins, ends = np.searchsorted(cuts, [first, stop])
    if (ends - begins).sum() > MOST_ENTRIES:
        return
    car = np.repeat(np.arange(len(chosen)), ends - begins)
    stretch = np.concatenate([np.arange(*span) for span in zip(begins, ends, strict=True)])
    session, times = chosen[car], edges[cuts]
    plugged = np.minimum(cars.end[session], times[stretch + 1])
    plugged -= np.maximum(cars.start[session], times[stretch])
    most_kwh = cars.power_kw[session] * plugged / NS_PER_HOUR

    at = room.at_step[cuts[:-1]]
    room_kwh = np.maximum(room.room_kw[at], 0) * (np.diff(times) / NS_PER_HOUR)[:, None]
    room_kwh[at < 0] = np.inf
    where = (stretch, room.port[session])
    at_ports = sparse.csr_array((most_kwh, where), shape=(len(at), len(room.effect)))
    tight = at_ports @ room.effect > room_kwh
    held_kwh = np.array([reserved[cars.offsets[s] : cars.offsets[s + 1]].sum() for s in chosen])
    asked_kwh = (held_kwh + short_kwh[chosen]) @ room.effect[room.port[chosen]]
    unfit_kwh = asked_kwh - np.minimum(at_ports @ room.effect, room_kwh).sum(axis=0)
    if unfit_kwh.max(initial=0) > _HOPELESS * short_kwh[chosen].sum():
        return
    if np.bincount(stretch, minlength=len(at)) @ tight.sum(axis=1) > MOST_ENTRIES:
        return
    column, limit = sparse.csr_array(tight)[stretch].nonzero()
    row = np.searchsorted(np.flatnonzero(tight), stretch[column] * tight.shape[1] + limit)
    entries = (room.effect[room.port[session[column]], limit], (row, column))
    loads = sparse.csr_array(entries, shape=(tight.sum(), len(car)))
    totals = sparse.csr_array((np.ones(len(car)), (car, np.arange(len(car)))))
    best = optimize.linprog(
        -1 - _FOR_BEING_LATE * stretch / len(at),
        sparse.vstack([loads, totals, -totals]),
        np.concatenate([room_kwh[tight], held_kwh + short_kwh[chosen], -held_kwh]),
        bounds=np.column_stack([np.zeros(len(car)), most_kwh]),
    )
    if not best.success or best.x.sum() < held_kwh.sum() + 1e-9:
        return
    kwh_per_ns = np.clip(best.x, 0, most_kwh) / np.diff(times)[stretch]
    spread = np.repeat(kwh_per_ns, np.diff(cuts)[stretch])
    for s, part in zip(chosen, np.split(spread, np.cumsum(stop - first)[:-1]), strict=True):
        lengths = np.diff(edges[cars.first[s] : cars.first[s] + len(part) + 1])
        reserved[cars.offsets[s] : cars.offsets[s + 1]] = part * lengths
