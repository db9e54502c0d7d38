"""Every limit of a net as one row, and the tables that are made from what was recorded on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.analysis.limits.quantities import UNSOLVED, UNSUPPLIED, Gauge
from gridstudy.analysis.limits.recorder import Peaks, Record, Stretches
from gridstudy.arrays import Floats, Integers
from gridstudy.model.net.table_columns import element_names
from gridstudy.timeline import NS_PER_HOUR, as_index

Columns = dict[str, Any]


class LimitTable:
    """The gauges side by side. Slot 2c is the upper limit of column c, and 2c + 1 its lower.

    As in the kernel, a lower slot's values are negated, so that in every slot larger is worse.
    `bounds` holds each slot's limit and threshold in that form.
    """

    def __init__(self, net: pandapowerNet, gauges: Sequence[Gauge]) -> None:
        self.gauges = gauges
        sizes = [len(gauge.ids) for gauge in gauges]
        self.first_column = np.cumsum([0, *sizes[:-1]])
        self._gauge_of_slot = np.repeat(np.arange(len(gauges)), 2 * np.array(sizes))
        self._sign = np.tile([1.0, -1.0], sum(sizes))
        self._limit = np.column_stack([self._joined("upper"), self._joined("lower")]).ravel()
        signed_limit, tolerance = self._sign * self._limit, self._joined("tolerance").repeat(2)
        self.bounds = np.column_stack([signed_limit, signed_limit + tolerance])
        self._span = self._joined("span").repeat(2)
        self._energy_rate = self._joined("energy_rate").repeat(2)
        tables = {gauge.element for gauge in gauges} - {"net"}
        names = {table: element_names(net, table) for table in tables}
        names["net"] = np.array([str(net.name or "net")], dtype=object)
        self._name = np.concatenate([names[gauge.element] for gauge in gauges])
        self._id = np.concatenate([gauge.ids.to_numpy(np.int64) for gauge in gauges])
        kinds = np.array([gauge.kinds for gauge in gauges], dtype=object)
        self.kinds = np.repeat(kinds, sizes, axis=0).ravel()
        self._is_reactive = self.kinds == "reactive_limit"

    def _joined(self, field: str) -> Floats:
        return np.concatenate([gauge.each(field) for gauge in self.gauges])

    def _of_gauge(self, field: str, slots: Integers) -> NDArray[np.object_]:
        values = np.array([getattr(gauge, field) for gauge in self.gauges], dtype=object)
        return values[self._gauge_of_slot[slots]]

    def columns_where(self, **fields: str) -> Integers:
        """The columns of the gauges that have these values."""
        slots = np.arange(0, len(self.kinds), 2)
        matches = [self._of_gauge(field, slots) == value for field, value in fields.items()]
        return np.flatnonzero(np.all(matches, axis=0))

    def keys(self, slots: Integers) -> pd.MultiIndex:
        """What identifies these limits in any limit_table of the same net."""
        of_gauge = (self._of_gauge(f, slots) for f in ("kind", "element", "phase", "reading"))
        return pd.MultiIndex.from_arrays([*of_gauge, self._id[slots // 2], slots % 2])

    def _limit_and_span(self, slots: Integers, ticks: Integers) -> tuple[Floats, Floats]:
        """Of each slot at its tick. The gauge of unsolved steps has neither."""
        gauge_of, span = self._gauge_of_slot[slots], self._span[slots]
        limit = np.where(gauge_of == UNSOLVED, np.nan, self._limit[slots])
        for number, gauge in enumerate(self.gauges):
            if gauge.limit_at:
                own = gauge_of == number
                positions = slots[own] // 2 - self.first_column[number]
                limit[own], span[own] = gauge.limit_at(positions, ticks[own])
        return limit, span

    def _used_percent(self, slots: Integers, signed: Floats, ticks: Integers) -> Floats:
        """How much of the room up to its limit a value takes: 100 at the limit."""
        span = self._limit_and_span(slots, ticks)[1]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(100 * (1 + (signed - self.bounds[slots, 0]) / span))

    def _labels(self, slots: Integers) -> Columns:
        return {
            "kind": self.kinds[slots],
            "element": self._of_gauge("element", slots),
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
            "unit": self._of_gauge("unit", slots),
            "phase": self._of_gauge("phase", slots),
        }
        if any(gauge.reading != "each_step" for gauge in self.gauges):
            columns["reading"] = self._of_gauge("reading", slots)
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
        """The slots that saw a value, from unsolved and unsupplied to the one with most room.

        A reactive range may be narrow, so that its excess would outrank any overload. Among the
        broken limits those of reactive power therefore come last.
        """
        slots = np.flatnonzero(peaks.value > -np.inf)
        peak, gauge = peaks.value[slots], self._gauge_of_slot[slots]
        broken = peak > self.bounds[slots, 1]
        has_limit = gauge > UNSUPPLIED
        used = np.where(has_limit, self._used_percent(slots, peak, peaks.tick[slots]), peak)
        lesser = broken & self._is_reactive[slots]
        order = np.lexsort((-used, lesser, np.minimum(gauge, UNSUPPLIED + 1), ~broken))
        return np.asarray(slots[order][(broken | (gauge != UNSOLVED))[order]])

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
        unsupplied = self._gauge_of_slot[slots] == UNSUPPLIED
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
