"""Check a power flow, or a stream of them, against limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Integers
from gridstudy.errors import InputError
from gridstudy.grid.limits.caveats import (
    list_unchecked,
    thermal_notes,
    unfollowed_limits,
    weekly_notes,
)
from gridstudy.grid.limits.gauges import list_gauges
from gridstudy.grid.limits.recorder import Record, Recorder, merge_records
from gridstudy.grid.limits.resolving import resolve_limits
from gridstudy.grid.limits.settings import Limits, given_limits
from gridstudy.grid.limits.watchlist import Watchlist, as_ticks
from gridstudy.grid.limits.weekly import WeeklyReading
from gridstudy.grid.results import PowerFlow
from gridstudy.grid.streams import blocks_in_order
from gridstudy.timeline import step_edges


@dataclass(frozen=True, repr=False, eq=False)
class LimitCheck:
    """Where and when limits were broken.

    Attributes
    ----------
    events : DataFrame
        One row per unbroken stretch, by start time: `kind`, `element`, `element_id`, `name`,
        `start`, `end` (exclusive), `duration`, `worst`, `worst_time`, `limit`, `unit`, `phase`.
    summary : DataFrame
        One row per limit that was judged, broken or not, worst first: its `worst` value,
        `limit_used_percent`, `events`, `steps_beyond`, `hours_beyond`, `energy_above_mvah`
        and `unsupplied_mwh`.
    unchecked : tuple of str
        What could not be judged, in sentences.
    notes : tuple of str
        How the limits were read, where that is not plain.
    """

    events: pd.DataFrame
    summary: pd.DataFrame
    unchecked: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether there are no events."""
        return len(self.events) == 0

    @property
    def verdict(self) -> Literal["ok", "violation", "unsolved"]:
        """The outcome in a word; an unsolved step outranks a violation."""
        if self.ok:
            return "ok"
        return "unsolved" if (self.events["kind"] == "unsolved").any() else "violation"

    def __repr__(self) -> str:
        gaps = ", see .unchecked" if self.unchecked else ""
        return f"LimitCheck({count_events(self.events)}{gaps})"


def count_events(events: pd.DataFrame) -> str:
    """Such as "events: 3 overload, 1 undervoltage"."""
    counts = [f"{count} {kind}" for kind, count in events["kind"].value_counts().items()]
    return f"events: {', '.join(counts)}" if counts else "ok"


class LimitChecker:
    """Judges consecutive blocks of one run: `add` each in turn, then ask for the `result`."""

    def __init__(self, net: pandapowerNet, limits: Limits | None = None, method: str = "ac"):
        limits = given_limits(limits)
        resolved = resolve_limits(net, limits)
        self.watchlist = Watchlist(net, list_gauges(net, method, limits, resolved))
        self.unchecked = tuple(list_unchecked(net, method, limits, resolved))
        self._thermal_notes = thermal_notes(net, limits)
        self.restart()

    def restart(self) -> None:
        """Forget what was added, to judge another run on the same net."""
        self._recorder = Recorder(self.watchlist.bounds)
        self._weekly: WeeklyReading | None = None
        self._latest: pd.Index | None = None
        self._first_tick = self._steps = 0
        for gauge in self.watchlist.gauges:
            gauge.restart()

    def add(self, flow: PowerFlow) -> PowerFlow:
        """Take in the next block, and hand it back."""
        ticks = as_ticks(flow.index)
        if self._latest is None:
            self._first_tick = int(ticks[0])
            gaps = self.unchecked + unfollowed_limits(flow.profiles, flow.method)
            self.unchecked = tuple(dict.fromkeys(gaps))
        # The last step lasts as long as the one before, which may be in an earlier block.
        if len(ticks) == 1 and self._latest is not None:
            self._latest = self._latest[-1:].append(flow.index)
        else:
            self._latest = flow.index
        self._steps += len(ticks)
        self._recorder.begin_block(ticks)
        weekly = []
        for gauge, first in zip(self.watchlist.gauges, self.watchlist.first_column, strict=False):
            if gauge.reading == "week":
                weekly.append(gauge.read(flow).to_numpy())
            elif gauge.reading == "each_step" and (frame := gauge.read(flow)).shape[1]:
                self._recorder.scan(frame.to_numpy(), first + _positions(gauge.ids, frame.columns))
        if weekly:
            if not isinstance(flow.index, pd.DatetimeIndex):
                raise InputError(
                    'voltage_reading="en50160" needs weeks, and this flow has plain step numbers. '
                    "Give the profiles a DatetimeIndex."
                )
            self._weekly = self._weekly or WeeklyReading(self.watchlist, self._first_tick)
            self._weekly.add(ticks, weekly)
        return flow

    def _end_tick(self) -> int:
        assert self._latest is not None, "add a flow first"
        return int(as_ticks(step_edges(self._latest[-2:]))[-1])

    def record(self) -> Record:
        """What was seen so far, as arrays on the slots of the watchlist."""
        end_tick = self._end_tick()
        record = self._recorder.record(end_tick)
        return merge_records(record, self._weekly.record(end_tick)) if self._weekly else record

    @property
    def notes(self) -> tuple[str, ...]:
        """How the limits were read, where that is not plain."""
        if self._weekly is None:
            return self._thermal_notes
        return self._thermal_notes + weekly_notes(self._first_tick, self._end_tick(), self._steps)

    def result(self) -> LimitCheck:
        """The check of all that was added."""
        record, watchlist = self.record(), self.watchlist
        summary = watchlist.summary(record, self._latest)
        return LimitCheck(
            events=pd.DataFrame(watchlist.events(record, self._latest), copy=False),
            summary=pd.DataFrame(summary, copy=False),
            unchecked=self.unchecked,
            notes=self.notes,
        )


def _positions(ids: pd.Index, columns: pd.Index) -> Integers:
    positions = np.arange(len(ids)) if columns.equals(ids) else ids.get_indexer(columns)
    if positions.min() < 0:
        raise InputError("The flows are of different nets. Check each on its own.")
    return positions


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
    """
    blocks = blocks_in_order(flow, "check_limits")
    block = next(blocks)
    checker = LimitChecker(block.net, limits, block.method)
    checker.add(block)
    for block in blocks:
        checker.add(block)
    return checker.result()
