"""Every limit of a net as one row, and the tables that are made from what was recorded on them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandapower import pandapowerNet

from gridstudy.arrays import Floats, Integers
from gridstudy.grid.limits.gauges import Gauge
from gridstudy.grid.limits.recorder import Record
from gridstudy.grid.table_columns import element_names
from gridstudy.timeline import NS_PER_HOUR

Columns = dict[str, Any]


class Watchlist:
    """The gauges side by side. Slot 2c is the upper limit of column c, and 2c + 1 its lower."""

    def __init__(self, net: pandapowerNet, gauges: Sequence[Gauge]) -> None:
        self.gauges = gauges
        sizes = [len(gauge.ids) for gauge in gauges]
        self.first_column = np.cumsum([0, *sizes])
        self._gauge_of_slot = np.repeat(np.arange(len(gauges)), 2 * np.array(sizes))
        self.sign = np.tile([1.0, -1.0], sum(sizes))
        self.limit = np.column_stack([self._join("upper"), self._join("lower")]).ravel()
        tolerance = self._join("tolerance").repeat(2)
        self.bounds = np.column_stack([self.sign * self.limit, self.sign * self.limit + tolerance])
        self._span = self._join("span").repeat(2)
        self._energy_rate = self._join("energy_rate").repeat(2)
        names = {table: element_names(net, table) for table in {g.element for g in gauges[1:]}}
        names["net"] = np.array([str(net.name or "net")], dtype=object)
        self._name = np.concatenate([names[gauge.element] for gauge in gauges])
        self._id = np.concatenate([gauge.ids.to_numpy(np.int64) for gauge in gauges])
        self._kind = np.array([gauge.kinds for gauge in gauges], dtype=object)

    def _join(self, field: str) -> Floats:
        parts = [np.full(len(gauge.ids), getattr(gauge, field), float) for gauge in self.gauges]
        return np.concatenate(parts)

    def _of_gauge(self, field: str, slots: Integers) -> NDArray[Any]:
        values = np.array([getattr(gauge, field) for gauge in self.gauges], dtype=object)
        return values[self._gauge_of_slot[slots]]

    def columns_read(self, reading: str) -> Integers:
        """The columns that are judged by this reading."""
        return np.flatnonzero(
            self._of_gauge("reading", np.arange(0, len(self.limit), 2)) == reading
        )

    def kinds(self, slots: Integers) -> NDArray[Any]:
        return np.asarray(self._kind[self._gauge_of_slot[slots], slots % 2])

    def _labels(self, slots: Integers) -> Columns:
        return {
            "kind": self.kinds(slots),
            "element": self._of_gauge("element", slots),
            "element_id": self._id[slots // 2],
            "name": self._name[slots // 2],
        }

    def _limits(self, slots: Integers) -> Columns:
        columns = {
            "limit": np.where(self._gauge_of_slot[slots] == 0, np.nan, self.limit[slots]),
            "unit": self._of_gauge("unit", slots),
            "phase": self._of_gauge("phase", slots),
        }
        if any(gauge.reading != "each_step" for gauge in self.gauges):
            columns["reading"] = self._of_gauge("reading", slots)
        return columns

    def _value(self, slots: Integers, signed: Floats) -> Floats:
        """A slot's value in its own unit. The first gauge, of unsolved steps, has none."""
        return np.where(self._gauge_of_slot[slots] == 0, np.nan, self.sign[slots] * signed)

    def used_percent(self, slots: Integers, signed: Floats) -> Floats:
        """How much of the room up to its limit a value takes: 100 at the limit."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(100 * (1 + (signed - self.bounds[slots, 0]) / self._span[slots]))

    def events(self, record: Record, like: pd.Index) -> Columns:
        """One row for each stretch of the record, in its order."""
        start, end = as_times(record.start, like), as_times(record.end, like)
        return {
            **self._labels(record.slot),
            "start": start,
            "end": end,
            "duration": end - start,
            "worst": self._value(record.slot, record.worst),
            "worst_time": as_times(record.worst_tick, like),
            **self._limits(record.slot),
        }

    def rank(self, peaks: Floats) -> Integers:
        """The slots that saw a value, from unsolved and unsupplied to the one with most room."""
        slots = np.flatnonzero(peaks > -np.inf)
        peak, gauge = peaks[slots], self._gauge_of_slot[slots]
        broken = peak > self.bounds[slots, 1]
        used = np.where(gauge > 1, self.used_percent(slots, peak), peak)
        order = np.lexsort((-used, np.minimum(gauge, 2), ~broken))
        return np.asarray(slots[order][(broken | (gauge > 0))[order]])

    def peaks(
        self,
        slots: Integers,
        signed: Floats,
        ticks: Integers,
        like: pd.Index,
    ) -> Columns:
        """One row for each of the slots, with the value that it had at a time."""
        return {
            **self._labels(slots),
            "worst": self._value(slots, signed),
            "worst_time": as_times(ticks, like),
            **self._limits(slots),
            "limit_used_percent": self.used_percent(slots, signed),
        }

    def summary(self, record: Record, like: pd.Index) -> Columns:
        """One row for each limit, worst first. Plain step numbers give no hours and no energy."""
        slots = self.rank(record.peak)
        hours_per_tick = 1 / NS_PER_HOUR if isinstance(like, pd.DatetimeIndex) else np.nan

        def total(values: NDArray[Any] | None) -> NDArray[Any]:
            return np.bincount(record.slot, values, minlength=len(self.limit))[slots]

        energy = total(record.area) * hours_per_tick * self._energy_rate[slots]
        unsupplied = self._gauge_of_slot[slots] == 1
        return {
            **self.peaks(slots, record.peak[slots], record.peak_tick[slots], like),
            "events": total(None),
            "steps_beyond": total(record.steps).astype(np.int64),
            "hours_beyond": total(record.end - record.start) * hours_per_tick,
            "energy_above_mvah": np.where(unsupplied, np.nan, energy),
            "unsupplied_mwh": np.where(unsupplied, energy, np.nan),
        }


def as_ticks(index: pd.Index) -> Integers:
    """Nanoseconds since 1970, or the step numbers."""
    if isinstance(index, pd.DatetimeIndex):
        return np.asarray((index if index.unit == "ns" else index.as_unit("ns")).asi8)
    return np.asarray(index, dtype=np.int64)


def as_times(ticks: Integers, like: pd.Index) -> Any:
    """Ticks as stamps in the zone of `like`, or as they are if it holds step numbers."""
    if not isinstance(like, pd.DatetimeIndex):
        return ticks
    times = pd.DatetimeIndex(ticks.view("M8[ns]"))
    return (times if like.tz is None else times.tz_localize("UTC").tz_convert(like.tz)).array
