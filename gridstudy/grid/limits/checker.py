"""Check a power flow, or a stream of them, against limits."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError
from gridstudy.grid.limits.gauges import list_gauges, list_unchecked
from gridstudy.grid.limits.recorder import Record, Recorder
from gridstudy.grid.limits.resolving import resolve_limits
from gridstudy.grid.limits.settings import Limits, given_limits
from gridstudy.grid.limits.watchlist import Watchlist, as_ticks
from gridstudy.timeline import step_edges

if TYPE_CHECKING:
    from gridstudy.grid.results import PowerFlow


@dataclass(frozen=True, repr=False, eq=False)
class LimitCheck:
    """Where and when limits were broken.

    Attributes
    ----------
    events
        One row per unbroken stretch, by start time: `kind`, `element`, `element_id`, `name`,
        `start`, `end` (exclusive), `duration`, `worst`, `worst_time`, `limit`, `unit`, `phase`.
    summary
        One row per limit that was judged, broken or not, worst first: its `worst` value,
        `limit_used_percent`, `events`, `steps_beyond`, `hours_beyond`, `energy_above_mvah`
        and `unsupplied_mwh`.
    unchecked
        What could not be judged, in sentences.
    notes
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
        self._limits, self._method = given_limits(limits), method
        resolved = resolve_limits(net, limits)
        self.watchlist = Watchlist(net, list_gauges(net, method, self._limits, resolved))
        self.unchecked = tuple(list_unchecked(net, method, self._limits, resolved))
        self.restart()

    def restart(self) -> None:
        """Forget what was added, to judge another run on the same net."""
        self._recorder = Recorder(self.watchlist.bounds)
        self._latest: pd.Index | None = None

    def add(self, flow: "PowerFlow") -> "PowerFlow":
        """Take in the next block, and hand it back."""
        self._follow(flow)
        self._recorder.begin_block(as_ticks(flow.index))
        for gauge, first in zip(self.watchlist.gauges, self.watchlist.first_column, strict=False):
            frame = gauge.read(flow)
            if frame.shape[1]:
                same = frame.columns.equals(gauge.ids)
                columns = (
                    np.arange(len(gauge.ids)) if same else gauge.ids.get_indexer(frame.columns)
                )
                if columns.min() < 0:
                    raise InputError("The flows are of different nets. Check each on its own.")
                self._recorder.scan(frame.to_numpy(), first + columns)
        return flow

    def _follow(self, flow: "PowerFlow") -> None:
        """Keep the last two stamps, which tell how long the last step lasts."""
        latest = flow.index[-2:]
        if flow.method != self._method:
            raise InputError("The flows are of different methods. Check each on its own.")
        if self._latest is not None:
            if as_ticks(flow.index[:1])[0] <= as_ticks(self._latest)[-1]:
                raise InputError(
                    f"A flow that starts at {flow.index[0]} follows one that reaches "
                    f"{self._latest[-1]}. Pass the blocks of one run, in order."
                )
            if len(latest) == 1:
                latest = self._latest[-1:].append(latest)
        self._latest = latest

    def record(self) -> Record:
        """What was seen so far, as arrays."""
        assert self._latest is not None, "add a flow first"
        return self._recorder.record(int(as_ticks(step_edges(self._latest))[-1]))

    def result(self) -> LimitCheck:
        """The check of all that was added."""
        record, watchlist = self.record(), self.watchlist
        summary = watchlist.summary(record, watchlist.ranked_slots(record), self._latest)
        return LimitCheck(
            events=pd.DataFrame(watchlist.events(record, self._latest), copy=False),
            summary=pd.DataFrame(summary, copy=False),
            unchecked=self.unchecked,
        )


def check_limits(
    flow: "PowerFlow | Iterable[PowerFlow]", limits: Limits | None = None
) -> LimitCheck:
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
    checker = None
    for block in flow if isinstance(flow, Iterable) else [flow]:
        if not hasattr(block, "converged"):
            raise InputError(
                f"check_limits cannot judge a {type(flow).__name__}. Pass the result of "
                "run_power_flow or stream_power_flow, or the .flow of another result."
            )
        checker = checker or LimitChecker(block.net, limits, block.method)
        checker.add(block)
    if checker is None:
        raise InputError("The stream is empty or used up. Call stream_power_flow again.")
    return checker.result()
