"""Every limit of a net as one row, and the tables that are made from what was recorded on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.analysis.limits.quantities import UNSOLVED, UNSUPPLIED, MonitoredQuantity
from gridstudy.analysis.limits.recorder import Peaks, Record, Stretches
from gridstudy.arrays import Floats, Integers
from gridstudy.model.net.table_columns import element_names
from gridstudy.timeline import NS_PER_HOUR, as_index

Columns = dict[str, Any]


class LimitTable:
    """A column for each monitored quantity and element, with two slots as in `stretches`.

    `bounds` holds each slot's limit and threshold, negated for a lower limit so that in every slot
    larger is worse.
    """

    def __init__(self, net: pandapowerNet, quantities: Sequence[MonitoredQuantity]) -> None:
        self.quantities = quantities
        sizes = [len(quantity.ids) for quantity in quantities]
        self.first_column = np.cumsum([0, *sizes[:-1]])
        self._quantity_of_slot = np.repeat(np.arange(len(quantities)), 2 * np.array(sizes))
        self._sign = np.tile([1.0, -1.0], sum(sizes))
        self._limit = np.column_stack([self._joined("upper"), self._joined("lower")]).ravel()
        signed_limit, tolerance = self._sign * self._limit, self._joined("tolerance").repeat(2)
        self.bounds = np.column_stack([signed_limit, signed_limit + tolerance])
        self.span = self._joined("span").repeat(2)
        self._energy_rate = self._joined("energy_rate").repeat(2)
        tables = {quantity.element for quantity in quantities} - {"net"}
        names = {table: element_names(net, table) for table in tables}
        names["net"] = np.array([str(net.name or "net")], dtype=object)
        self._name = np.concatenate([names[quantity.element] for quantity in quantities])
        self._id = np.concatenate([quantity.ids.to_numpy(np.int64) for quantity in quantities])
        kinds = np.array([quantity.kinds for quantity in quantities], dtype=object)
        self.kinds = np.repeat(kinds, sizes, axis=0).ravel()
        self._is_reactive = self.kinds == "reactive_limit"

    def _joined(self, field: str) -> Floats:
        return np.concatenate([quantity.each(field) for quantity in self.quantities])

    def _of_quantity(self, field: str, slots: Integers) -> NDArray[np.object_]:
        values = np.array([getattr(quantity, field) for quantity in self.quantities], dtype=object)
        return values[self._quantity_of_slot[slots]]

    def columns_where(self, **fields: str) -> Integers:
        """The columns of the quantities that have these values."""
        slots = np.arange(0, len(self.kinds), 2)
        matches = [self._of_quantity(field, slots) == value for field, value in fields.items()]
        return np.flatnonzero(np.all(matches, axis=0))

    def keys(self, slots: Integers) -> pd.MultiIndex:
        """What identifies these limits in any limit table of the same net."""
        of_quantity = (self._of_quantity(f, slots) for f in ("kind", "element", "phase", "reading"))
        return pd.MultiIndex.from_arrays([*of_quantity, self._id[slots // 2], slots % 2])

    def _limit_and_span(self, slots: Integers, ticks: Integers) -> tuple[Floats, Floats]:
        """Of each slot at its tick. Unsolved steps have neither."""
        quantity_of, span = self._quantity_of_slot[slots], self.span[slots]
        limit = np.where(quantity_of == UNSOLVED, np.nan, self._limit[slots])
        for number, quantity in enumerate(self.quantities):
            if quantity.limit_at:
                own = quantity_of == number
                positions = slots[own] // 2 - self.first_column[number]
                limit[own], span[own] = quantity.limit_at(positions, ticks[own])
        return limit, span

    def _used_percent(self, slots: Integers, signed: Floats, ticks: Integers) -> Floats:
        """How much of its limit's span a value uses: 100 at the limit."""
        span = self._limit_and_span(slots, ticks)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(100 * (1 + (signed - self.bounds[slots, 0]) / span))

    def _labels(self, slots: Integers) -> Columns:
        return {
            "kind": self.kinds[slots],
            "element": self._of_quantity("element", slots),
            "element_id": self._id[slots // 2],
            "name": self._name[slots // 2],
        }

    def _values(self, slots: Integers, signed: Floats, ticks: Integers, like: pd.Index) -> Columns:
        limit = self._limit_and_span(slots, ticks)[0]
        columns = {
            # A limit that moves was taken off the values before they were recorded.
            "worst": self._sign[slots] * signed + (limit - self._limit[slots]),
            "worst_time": _as_times(ticks, like),
            "limit": limit,
            "unit": self._of_quantity("unit", slots),
            "phase": self._of_quantity("phase", slots),
        }
        if any(quantity.reading != "each_step" for quantity in self.quantities):
            columns["reading"] = self._of_quantity("reading", slots)
        return columns

    def events(self, found: Stretches, like: pd.Index) -> Columns:
        """One row for each stretch, in their order. Times are of the same kind as `like`."""
        start, end = _as_times(found.start, like), _as_times(found.end, like)
        return {
            **self._labels(found.slot),
            "start": start,
            "end": end,
            "duration": end - start,
            **self._values(found.slot, found.worst, found.worst_tick, like),
        }

    def rank(self, peaks: Peaks) -> Integers:
        """The slots that saw a value, from unsolved and unsupplied to the one with most headroom.

        A reactive range may be narrow, so that its excess would outrank any overload. Among the
        broken limits those of reactive power therefore come last.
        """
        slots = np.flatnonzero(peaks.value > -np.inf)
        peak, quantity = peaks.value[slots], self._quantity_of_slot[slots]
        broken = peak > self.bounds[slots, 1]
        has_limit = quantity > UNSUPPLIED
        used = np.where(has_limit, self._used_percent(slots, peak, peaks.tick[slots]), peak)
        lesser = broken & self._is_reactive[slots]
        order = np.lexsort((-used, lesser, np.minimum(quantity, UNSUPPLIED + 1), ~broken))
        return np.asarray(slots[order][(broken | (quantity != UNSOLVED))[order]])

    def worst(self, slots: Integers, peaks: Peaks, like: pd.Index) -> Columns:
        """One row for each of the slots, given a peak for each of them."""
        return {
            **self._labels(slots),
            **self._values(slots, *peaks, like),
            "limit_used_percent": self._used_percent(slots, *peaks),
        }

    def summary(self, record: Record, like: pd.Index) -> Columns:
        """One row for each limit, worst first. Plain step numbers give no hours and no energy."""
        slots, found = self.rank(record.peaks), record.stretches
        hours_per_tick = 1 / NS_PER_HOUR if isinstance(like, pd.DatetimeIndex) else np.nan

        def total(values: Floats | Integers | None) -> Floats:
            return np.asarray(np.bincount(found.slot, values, len(self.kinds))[slots], float)

        energy = total(found.area) * hours_per_tick * self._energy_rate[slots]
        unsupplied = self._quantity_of_slot[slots] == UNSUPPLIED
        return {
            **self.worst(slots, record.peaks.of(slots), like),
            "events": total(None).astype(np.int64),
            "steps_beyond": total(found.steps).astype(np.int64),
            "hours_beyond": total(found.end - found.start) * hours_per_tick,
            "energy_above_mvah": np.where(unsupplied, np.nan, energy),
            "unsupplied_mwh": np.where(unsupplied, energy, np.nan),
        }


def _as_times(ticks: Integers, like: pd.Index) -> Integers | pd.arrays.DatetimeArray:
    """Ticks as stamps in the zone of `like`, or as they are if it holds step numbers."""
    return as_index(ticks, like.tz).array if isinstance(like, pd.DatetimeIndex) else ticks
