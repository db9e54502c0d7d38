"""Check a power flow, or a stream of them, against limits."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.ageing.constants import typical_values_note
from gridstudy.analysis.ageing.heating import Heating
from gridstudy.analysis.limits.caveats import branches_in_service, list_unchecked, weekly_notes
from gridstudy.analysis.limits.hot_spots import HotSpotReading
from gridstudy.analysis.limits.other_ratings import list_other_ratings
from gridstudy.analysis.limits.quantities import MonitoredQuantity, list_quantities
from gridstudy.analysis.limits.recorder import Record, Recorder, merge_records
from gridstudy.analysis.limits.reservations import Reservations
from gridstudy.analysis.limits.resolving import resolve_limits
from gridstudy.analysis.limits.results import LimitCheck
from gridstudy.analysis.limits.settings import Limits, given_limits
from gridstudy.analysis.limits.table import LimitTable
from gridstudy.analysis.limits.weekly import WeeklyReading
from gridstudy.arrays import Flags, Integers
from gridstudy.errors import InputError
from gridstudy.flow.gaps import gap_note
from gridstudy.flow.results import PowerFlow, rating_share
from gridstudy.flow.streams import SeenSteps, blocks_in_order
from gridstudy.timeline import step_edges, ticks


class LimitChecker:
    """Judges consecutive blocks of one run: `add` each in turn, then ask for the `result`."""

    def __init__(self, net: pandapowerNet, limits: Limits | None = None, method: str = "ac"):
        limits = given_limits(limits)
        resolved = resolve_limits(net, limits)
        quantities = list_quantities(net, method, limits, resolved)
        self.limit_table = LimitTable(net, quantities)
        self._net, self._other_ratings = net, list_other_ratings(net, limits)
        self._list_unchecked = partial(list_unchecked, net, method, limits, resolved)
        self._in_service = branches_in_service(net)
        self._standing = self._list_unchecked(self._in_service)
        self._kept = Reservations()
        heated = [quantity.element for quantity in quantities if quantity.kind == "hot_spot"]
        self._heatings = [Heating(net, table, limits.ambient_c) for table in heated]
        self._assumed = [note for table in heated for note in typical_values_note(net, table)]
        self._by_weeks = any(quantity.reading == "week" for quantity in quantities)
        self.restart()

    def restart(self) -> None:
        """Forget what was added, to judge another run on the same net."""
        self._recorder = Recorder(self.limit_table.bounds)
        self._readings: list[HotSpotReading | WeeklyReading] = []
        self._latest: pd.Index | None = None
        self.reservations = Reservations()

    def add(self, flow: PowerFlow) -> PowerFlow:
        """Take in the next block, and hand it back."""
        if self._latest is None:
            self._begin_readings(flow.index)
        # The last step lasts as long as the one before, which may be in an earlier block.
        if len(flow.index) == 1 and self._latest is not None:
            self._latest = self._latest[-1:].append(flow.index)
        else:
            self._latest = flow.index
        self._recorder.begin_block(ticks(flow.index))
        table = self.limit_table
        for quantity, first in zip(table.quantities, table.first_column, strict=True):
            if quantity.reading == "each_step":
                self._scan(flow, quantity, first)
            elif quantity.reading == "week":
                values = quantity.read(flow)
                self._look_for_gaps(flow, quantity, values, values.isna().to_numpy().any(axis=0))
        for rating in self._other_ratings:
            self.reservations.judge(flow, rating)
        if any((name, "in_service") in flow.profiles for name in self._in_service):
            self._follow_service(flow)
        for reading in self._readings:
            reading.add(flow)
        return flow

    def _follow_service(self, flow: PowerFlow) -> None:
        """A profile may put a branch in service that the net's table has out of it."""
        now = branches_in_service(self._net, flow.profiles)
        if any((now[table] & ~before).any() for table, before in self._in_service.items()):
            self._in_service = {
                table: rows | now[table] for table, rows in self._in_service.items()
            }
            self._standing = self._list_unchecked(self._in_service)

    def _begin_readings(self, index: pd.Index) -> None:
        """Start the hot-spot and weekly readings, which depend on how long the steps last."""
        self._readings = [HotSpotReading(self.limit_table, heating) for heating in self._heatings]
        if self._by_weeks:
            if not isinstance(index, pd.DatetimeIndex):
                raise InputError(
                    'voltage_reading="en50160" needs weeks, and this flow has plain step numbers. '
                    "Give the profiles a DatetimeIndex."
                )
            self._readings.append(WeeklyReading(self.limit_table, int(ticks(index[:1])[0])))

    def _scan(self, flow: PowerFlow, quantity: MonitoredQuantity, first_column: int) -> None:
        values = quantity.read(flow)
        if values.shape[1]:
            columns = first_column + _positions(quantity.ids, values.columns)
            share = rating_share(flow, quantity.element) if quantity.kind == "overload" else None
            has_nan = self._recorder.scan(values.to_numpy(), columns, weights=share)
            self._look_for_gaps(flow, quantity, values, has_nan)

    def _look_for_gaps(
        self, flow: PowerFlow, quantity: MonitoredQuantity, values: pd.DataFrame, has_nan: Flags
    ) -> None:
        if quantity.kind in ("overload", "overvoltage", "unbalance") and has_nan.any():
            rows = _positions(quantity.ids, values.columns)
            if (suspect := has_nan & ~np.isnan(quantity.each("upper")[rows])).any():
                found = values.to_numpy()[:, suspect]
                self.reservations.look_for_gaps(flow, quantity.element, found, rows[suspect])

    def _end_tick(self) -> int:
        assert self._latest is not None, "add a flow first"
        return int(ticks(step_edges(self._latest[-2:]))[-1])

    def worst_ticks(self) -> Integers:
        """Of the limits that are read at each step, and are broken so far."""
        return self._recorder.worst_ticks()

    def record(self) -> Record:
        """What was seen so far, as arrays on the slots of the limit table."""
        end_tick = self._end_tick()
        records = (each.record(end_tick) for each in self._readings)
        return reduce(merge_records, records, self._recorder.record(end_tick))

    def worst(self) -> tuple[bool, dict[str, Any]]:
        """Whether the run fails, and the limit that it strains most, without making tables.

        It fails by an event, or by a switch or DC element beyond its rating.
        """
        peaks, found = self.record()
        if not len(found.slot):
            if exceeded := self.reservations.worst_rating():
                return True, exceeded
            self.keep(self.reservations)
        top = self.limit_table.rank(peaks)[:1]
        columns = self.limit_table.worst(top, peaks.of(top), self._latest)
        return len(found.slot) > 0, {name: row[0] for name, row in columns.items() if len(row)}

    def keep(self, reservations: Reservations, outage: str = "") -> None:
        """Have those of a run show in `unchecked`, also after a `restart`."""
        self._kept.include(reservations, outage)

    @property
    def unchecked(self) -> tuple[str, ...]:
        """Over all runs that were kept, had their `result` taken, or passed in `worst`."""
        return (*self._standing, *self._kept.caveats())

    @property
    def notes(self) -> tuple[str, ...]:
        """How the limits were read, where that is not plain."""
        if not isinstance(self._latest, pd.DatetimeIndex):  # no flow yet, or step numbers
            return ()
        edges = self._recorder.edges(self._end_tick())
        weekly = weekly_notes(self._net, edges) if self._by_weeks else ()
        return (*self._assumed, *weekly, *gap_note(edges, self._latest.tz))

    def result(self) -> LimitCheck:
        """The check of all that was added."""
        record, limit_table = self.record(), self.limit_table
        self.keep(self.reservations)
        return LimitCheck(
            events=pd.DataFrame(limit_table.events(record.stretches, self._latest), copy=False),
            summary=pd.DataFrame(limit_table.summary(record, self._latest), copy=False),
            unchecked=(*self._standing, *self.reservations.caveats()),
            notes=self.notes,
        )


def _positions(ids: pd.Index, columns: pd.Index) -> Integers:
    positions = np.arange(len(ids)) if columns.equals(ids) else ids.get_indexer(columns)
    if positions.min() < 0:
        raise InputError("The flows are of different nets. Check each on its own.")
    return np.asarray(positions, dtype=np.int64)


def check_limits(flow: PowerFlow | Iterable[PowerFlow], limits: Limits | None = None) -> LimitCheck:
    """Find where and when a power flow breaks its limits.

    Judges line and transformer loading, voltage, reactive limits, lost supply and unsolved steps;
    in a three-phase flow each phase, the neutral current and unbalance. A limit is broken only
    beyond 1e-6 pu, 0.01 percentage points or 0.1 Mvar.

    Parameters
    ----------
    flow
        From `run_power_flow` or `stream_power_flow`. Events join up across a stream's blocks.
    limits
        Wins over the net's own limit columns, which win over 100 %, 0.9 pu and 1.1 pu.

    Returns
    -------
    LimitCheck
    """
    coverage = SeenSteps()
    blocks = blocks_in_order(flow, "check_limits", coverage)
    block = next(blocks)
    checker = LimitChecker(block.net, limits, block.method)
    checker.add(block)
    for block in blocks:
        checker.add(block)
    check = checker.result()
    return replace(check, unchecked=(*check.unchecked, *coverage.caveats()))
