"""Cars that follow regulating prices step by step (Hoogvliet, Litjens and van Sark, 2017).

A car's `charge` is the energy in its battery above what it must hold at departure, in kWh.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.devices.storage import NOTHING_KWH, respond, stored
from gridstudy.ev.kernels.schedules import NS_PER_HOUR, hours_in_step
from gridstudy.ev.kernels.sharing import share_headroom
from gridstudy.vector.compiling import kernel


class CarArrays(NamedTuple):
    """One entry per session; `first` and `offsets` lay out its slots, and times are nanoseconds."""

    first: Integers
    offsets: Integers
    start: Integers
    end: Integers
    power_kw: Floats
    efficiency: Floats
    floor: Floats  # discharging stops at this charge; infinite without V2G
    ceiling: Floats
    successor: Integers  # the same vehicle's next session, or -1


class LinearLimits(NamedTuple):
    """sensitivity[connection].T @ power_kw <= headroom_kw[at_step[t]], or no limit at -1."""

    connection: Integers  # each session's connection point
    sensitivity: Floats
    headroom_kw: NDArray[np.float32]
    at_step: Integers


class Calls(NamedTuple):
    """What the markets ask of the cars in each step. Energy is at the chargers."""

    up: Flags
    down: Flags
    most_kwh: Floats  # the rows up and down: all that the market takes from the fleet
    feed_in: Floats  # what feeding back earns after wear where up is not called, or -inf
    price: Floats  # of the energy that replaces it


@kernel
def dispatch(
    cars: CarArrays,
    by_arrival: Integers,
    edges: Integers,
    calls: Calls,
    charge: Floats,
    to_come_kwh: Floats,
    reserved_kwh: Floats,
    limits: LinearLimits,
) -> tuple[Floats, Flags, Floats, int]:
    """Each slot's grid energy, whether it was required, the charge each session inherited, and the
    number of steps in which the fleet offered more than the market took.

    `to_come_kwh` is the grid energy that a car can count on from now until it leaves, so its
    required line is -efficiency * to_come_kwh. Each slot takes its `reserved_kwh` off that, or
    full power if that array is empty. `charge` and `to_come_kwh` are left at their last values.
    """
    first, offsets, start, end, power_kw, efficiency, floor, ceiling, successor = cars
    up_pays, down_pays, market_kwh, feed_in, price = calls
    energy = np.zeros(offsets[-1])
    required = np.zeros(offsets[-1], dtype=np.bool_)
    inherited = np.zeros(len(charge))
    plugged = np.empty(len(by_arrival), dtype=np.int64)
    waits_at = np.full(len(charge), -1)  # the step at whose end a session learns what it inherits
    count = arrived = saturated = 0
    limited = len(reserved_kwh) > 0
    for t in range(len(edges) - 1):
        while arrived < len(by_arrival) and first[by_arrival[arrived]] == t:
            plugged[count] = by_arrival[arrived]
            count, arrived = count + 1, arrived + 1
        up_kwh = down_kwh = 0.0
        for i in range(count):
            s = plugged[i]
            k = offsets[s] + t - first[s]
            most_kwh = power_kw[s] * hours_in_step(start[s], end[s], edges[t], edges[t + 1])
            to_come_kwh[s] -= reserved_kwh[k] if limited else most_kwh
            line = -efficiency[s] * to_come_kwh[s]
            if line - charge[s] > NOTHING_KWH:
                required[k] = True
                energy[k] = min((line - charge[s]) / efficiency[s], most_kwh)
            elif waits_at[s] != t:
                spare, space = charge[s] - max(floor[s], line), ceiling[s] - charge[s]
                feeds = up_pays[t] or feed_in[t] * efficiency[s] ** 2 > price[t]
                energy[k] = respond(spare, space, most_kwh, efficiency[s], feeds, down_pays[t])
                up_kwh, down_kwh = up_kwh - min(energy[k], 0.0), down_kwh + max(energy[k], 0.0)
            if successor[s] >= 0 and ceiling[s] > 0:
                waits_at[successor[s]] = t
        if up_kwh > market_kwh[0, t] or down_kwh > market_kwh[1, t]:
            saturated += 1
            for s in plugged[:count]:
                k = offsets[s] + t - first[s]
                if energy[k] != 0.0 and not required[k]:
                    side, offered_kwh = (0, up_kwh) if energy[k] < 0 else (1, down_kwh)
                    energy[k] *= min(market_kwh[side, t] / offered_kwh, 1.0)
        if limited and limits.at_step[t] >= 0:
            _hold_back(cars, plugged[:count], edges, t, energy, required, reserved_kwh, limits)
        staying = 0
        for i in range(count):
            s = plugged[i]
            k = offsets[s] + t - first[s]
            charge[s] += stored(energy[k], efficiency[s])
            if k + 1 < offsets[s + 1]:
                plugged[staying] = s
                staying += 1
            elif successor[s] >= 0 and charge[s] > 0:
                heir = successor[s]
                inherited[heir] = min(charge[s], ceiling[heir] - charge[heir])
                charge[heir] += inherited[heir]
        count = staying
    return energy, required, inherited, saturated


@kernel
def _hold_back(
    cars: CarArrays,
    plugged: Integers,
    edges: Integers,
    t: int,
    energy: Floats,
    required: Flags,
    reserved_kwh: Floats,
    limits: LinearLimits,
) -> None:
    """Serve reservations, then cars that are behind their line, then responses, pro rata."""
    n = len(plugged)
    step_hours = (edges[t + 1] - edges[t]) / NS_PER_HOUR
    left = np.maximum(limits.headroom_kw[limits.at_step[t]], 0.0) * step_hours
    connection = np.empty(n, dtype=np.int64)
    behind, response = np.zeros(n), np.zeros(n)
    for i, s in enumerate(plugged):
        k = cars.offsets[s] + t - cars.first[s]
        connection[i] = limits.connection[s]
        if required[k]:
            behind[i] = max(energy[k] - reserved_kwh[k], 0.0)
            energy[k] -= behind[i]
            for r in range(len(left)):
                left[r] -= limits.sensitivity[connection[i], r] * energy[k]
        else:
            response[i], energy[k] = energy[k], 0.0
    share_headroom(behind, np.abs(behind), connection, limits.sensitivity, left)
    share_headroom(response, np.abs(response), connection, limits.sensitivity, left)
    for i, s in enumerate(plugged):
        energy[cars.offsets[s] + t - cars.first[s]] += behind[i] + response[i]


@kernel
def reserve_backwards(
    cars: CarArrays,
    latest_first: Integers,
    edges: Integers,
    need_kwh: Floats,
    priority: Floats,
    reserved_kwh: Floats,
    limits: LinearLimits,
    on_top: bool,
) -> None:
    """Reserve `need_kwh` for the given sessions as late as it fits, and leave the rest in it.

    Scarce headroom goes by `priority` and to the cars with the least time to spare. Earlier
    reservations are replaced, unless this one comes `on_top` of them.
    """
    first, offsets, sensitivity = cars.first, cars.offsets, limits.sensitivity
    plugged, connection = np.empty_like(latest_first), np.empty_like(latest_first)
    want, weight = np.empty(len(plugged)), np.empty(len(plugged))
    count = joined = 0
    for t in range(len(edges) - 2, -1, -1):
        while joined < len(latest_first):
            s = latest_first[joined]
            if first[s] + offsets[s + 1] - offsets[s] - 1 != t:
                break
            plugged[count] = s
            count, joined = count + 1, joined + 1
        step_hours = (edges[t + 1] - edges[t]) / NS_PER_HOUR
        wanted = False
        for i in range(count):
            s = plugged[i]
            k = offsets[s] + t - first[s]
            if not on_top:
                reserved_kwh[k] = 0.0
            want[i] = 0.0
            if need_kwh[s] > 0.0:
                hours = hours_in_step(cars.start[s], cars.end[s], edges[t], edges[t + 1])
                want[i] = max(min(need_kwh[s], cars.power_kw[s] * hours - reserved_kwh[k]), 0.0)
                wanted |= want[i] > 0.0
        if wanted and limits.at_step[t] >= 0:
            left = np.maximum(limits.headroom_kw[limits.at_step[t]], 0.0) * step_hours
            for i in range(count):
                s = plugged[i]
                connection[i] = limits.connection[s]
                if want[i] > 0.0:
                    hours_to_arrival = (edges[t + 1] - cars.start[s]) / NS_PER_HOUR
                    spare_hours = max(hours_to_arrival - need_kwh[s] / cars.power_kw[s], 0.0)
                    weight[i] = priority[s] * (need_kwh[s] + 1e-3) / (spare_hours + 0.02)
                taken_kwh = reserved_kwh[offsets[s] + t - first[s]]
                for r in range(len(left) if taken_kwh else 0):
                    left[r] -= sensitivity[connection[i], r] * taken_kwh
            share_headroom(want[:count], weight[:count], connection[:count], sensitivity, left)
        staying = 0
        for i in range(count):
            s = plugged[i]
            reserved_kwh[offsets[s] + t - first[s]] += want[i]
            need_kwh[s] -= want[i]
            if first[s] < t:
                plugged[staying] = s
                staying += 1
        count = staying
