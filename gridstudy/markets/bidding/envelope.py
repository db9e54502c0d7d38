"""A flexibility envelope as a cap on each bus: first on promised charging, then on the bids."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.prices import on_steps
from gridstudy.ev.regulating.reservations import reserve
from gridstudy.ev.schedules.batteries import describe_batteries
from gridstudy.markets.bidding.cars import Cars
from gridstudy.markets.bidding.ledger import CarHeadroom
from gridstudy.markets.bidding.rules import DOWN
from gridstudy.timeline import NS_PER_HOUR, step_edges, step_hours

if TYPE_CHECKING:
    from gridstudy.analysis.envelope import FlexibilityEnvelope

NO_LIMIT_MW = 1e9
ROUNDING = 1e-6  # of the headroom; reservations are made in single precision


@dataclass(frozen=True, eq=False)
class Cap:
    """`headroom_kwh` is directions x periods x places, and `place` is per session."""

    place: Integers
    headroom_kwh: Floats
    notes: tuple[str, ...]

    def cut(self, offer_kwh: Floats, cars: CarHeadroom, periods: Integers, order: Floats) -> Floats:
        """Directions x periods x cars: the offers that fit, taken by `order`, lowest first."""
        place = self.place[cars.present]
        committed = cars.reserved.sum(axis=0)
        committed[DOWN] += cars.most_regular
        cap_kwh = self.headroom_kwh[:, periods]
        used_kwh = np.stack([self._by_place(kwh, place) for kwh in committed])
        exceeded = _beyond(used_kwh, cap_kwh).any(axis=2, keepdims=True)
        left_kwh = np.where(exceeded, 0, np.maximum(cap_kwh - used_kwh, 0))
        fitting = np.empty(offer_kwh.shape)
        for direction, kwh in enumerate(offer_kwh):
            turn = np.lexsort((order[direction], place))
            wanted, at = kwh[:, turn], place[turn]
            before = wanted.cumsum(axis=1) - wanted
            before -= before[:, np.searchsorted(at, at)]
            fitting[direction][:, turn] = np.clip(left_kwh[direction][:, at] - before, 0, wanted)
        return fitting

    def remarks(self, cars: Cars, energy_kwh: Floats) -> Iterator[str]:
        """Where the schedule, per slot, goes beyond the envelope all the same."""
        yield from self.notes
        intervals, hours = cars.intervals, step_hours(cars.intervals.index)[:, None]
        cap_kwh = self.headroom_kwh[DOWN]
        drawn_kwh = intervals.mean_power(energy_kwh, self.place, cap_kwh.shape[1]).T * hours
        if periods := int(_beyond(drawn_kwh, cap_kwh).any(axis=1).sum()):
            beyond_kw = ((drawn_kwh - cap_kwh) / hours).max(axis=1)
            yield (
                f"The charging that owners were promised draws more than the envelope allows in "
                f"{periods:,} periods, by up to {beyond_kw.max():,.4g} kW at "
                f"{intervals.index[beyond_kw.argmax()]}. Check the schedule with run_power_flow."
            )

    def _by_place(self, kwh: Floats, place: Integers) -> Floats:
        return np.asarray(kwh @ sparse.eye_array(self.headroom_kwh.shape[2], format="csr")[place])


def read_envelope(
    envelope: "FlexibilityEnvelope", sessions: pd.DataFrame, index: pd.DatetimeIndex
) -> Cap:
    """Each bus gets its share of the least headroom at any time within each period."""
    if not hasattr(envelope, "draw_mw"):
        raise InputError(
            f"envelope is a {type(envelope).__name__}. Give the result of flexibility_envelope."
        )
    minutes = pd.date_range(index[0], step_edges(index)[-1], freq="min", inclusive="left")
    by_minute = []
    for name in ("draw_mw", "feed_in_mw"):
        mw = getattr(envelope, name).clip(upper=NO_LIMIT_MW)
        timeless = len(mw) == 1 and not isinstance(mw.index, pd.DatetimeIndex)
        by_minute.append(on_steps(mw.iloc[0] if timeless else mw, minutes, f"envelope.{name}"))
    total_kwh = np.reshape(by_minute, (2, len(index), -1)).min(axis=2) * 1000 * step_hours(index)
    shares = envelope.shares
    place = shares.index.get_indexer(sessions.get("bus", np.full(len(sessions), np.nan)))
    if (place >= 0).all():
        return Cap(place.astype(np.int64), total_kwh[..., None] * shares.to_numpy(), ())
    note = (
        f"{(place < 0).sum():,} sessions are not at a bus of the envelope, so it caps only the "
        "fleet's total. That does not protect the net where the power is spread otherwise."
    )
    return Cap(np.zeros(len(place), np.int64), total_kwh[..., None], (note,))


def paced(cars: Cars, sessions: pd.DataFrame, cap: Cap) -> Cars:
    """The cars with their required charge drawn backwards from departure within the cap.

    Priority charging and the guaranteed range come at once. What does not fit is still charged,
    as late as it can be.
    """
    intervals, owner = cars.intervals, cars.intervals.sessions()
    storable, first_kwh = cars.storable[:-1], np.clip(cars.guaranteed, 0, cars.target)
    at_once = np.clip(first_kwh[owner] - (intervals.so_far(storable) - storable), 0, storable)
    pace = at_once + _reserved(cars, sessions, cap, first_kwh, at_once)
    spare = np.maximum(storable - pace, 0)
    spare_later = intervals.totals(spare)[owner] - intervals.so_far(spare)
    pace += np.clip((cars.target - intervals.totals(pace))[owner] - spare_later, 0, spare)
    in_time = (cars.target - intervals.totals(pace))[owner] + intervals.so_far(pace)
    return replace(cars, required=np.maximum(cars.required, np.append(in_time, -np.inf)))


def _reserved(
    cars: Cars, sessions: pd.DataFrame, cap: Cap, first_kwh: Floats, at_once: Floats
) -> Floats:
    """Per slot, in the battery: the reservation for what each session needs after `first_kwh`."""
    intervals, efficiency, owner = cars.intervals, cars.efficiency, cars.intervals.sessions()
    places, power_kw = cap.headroom_kwh.shape[2], sessions.max_power_kw.to_numpy()
    first_h = first_kwh / efficiency / np.where(power_kw > 0, power_kw, 1.0)
    first_ns = np.ceil(first_h * NS_PER_HOUR).astype(np.int64)
    end = np.minimum(intervals.end, intervals.edges[-1])
    start = np.maximum(intervals.start, intervals.edges[0]) + first_ns
    rest = sessions.assign(
        arrival=pd.to_datetime(np.minimum(start, end)),
        departure=pd.to_datetime(end),
        energy_kwh=(cars.target - first_kwh) / efficiency,
    )
    batteries = describe_batteries(rest, intervals.index, True)
    floor = np.where(cars.mode == "v2g", cars.guaranteed - cars.target, np.inf)
    batteries = replace(batteries, cars=batteries.cars._replace(floor=floor))
    headroom_kw = cap.headroom_kwh[DOWN] / step_hours(intervals.index)[:, None]
    headroom_kw -= intervals.mean_power(at_once / efficiency[owner], cap.place, places).T
    single_kw = np.ascontiguousarray(headroom_kw, np.float32)
    limits = LinearLimits(cap.place, np.eye(places), single_kw, np.arange(len(intervals.index)))
    who, reserved = batteries.intervals.sessions(), np.zeros(len(at_once))
    slots = intervals.offsets[who] + batteries.intervals.steps() - intervals.first[who]
    reserved[slots] = reserve(batteries, limits) * efficiency[who]
    return reserved


def _beyond(kwh: Floats, headroom_kwh: Floats) -> Flags:
    return np.asarray(kwh > headroom_kwh * (1 + ROUNDING) + 1e-5)
