"""Gather what each outage did into three tables: events, outages and elements."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.grid.contingencies.outages import Outage
from gridstudy.grid.limits.recorder import Record, join_stretches
from gridstudy.grid.limits.watchlist import Columns, Watchlist
from gridstudy.grid.table_columns import element_names

FINDINGS = ("unsolved", "unsupplied", "island", "violation", "ok", "screened")
_SAME_LIMIT = ("kind", "element", "element_id", "phase")
_EXTREMES = {
    "max_loading_percent": "overload",
    "min_vm_pu": "undervoltage",
    "max_vm_pu": "overvoltage",
}


class Findings:
    """Takes the record of each solved outage, by its position in `outages`."""

    def __init__(
        self, net: pandapowerNet, outages: Sequence[Outage], watchlist: Watchlist, index: pd.Index
    ) -> None:
        self._watchlist, self._index = watchlist, index
        names = {
            table: dict(zip(net[table].index, element_names(net, table), strict=True))
            for table in {table for table, _ in outages}
        }
        self._outages = pd.DataFrame(
            [(table, key, names[table][key]) for table, key in outages],
            columns=["outage_element", "outage_id", "outage_name"],
        )
        slots = len(watchlist.limit)
        self._kinds = watchlist.kinds(np.arange(slots))
        self._of_kind = {kind: self._kinds == kind for kind in (*FINDINGS[:2], *_EXTREMES.values())}
        self._peak, self._peak_tick = np.full(slots, -np.inf), np.zeros(slots, np.int64)
        self._cause, self._times_beyond = np.zeros(slots, np.int64), np.zeros(slots, np.int64)
        self._stretches: dict[int, Record] = {}
        self._rows: dict[int, dict[str, Any]] = {}
        self._worst: dict[int, tuple[int, float, int]] = {}

    def add(self, position: int, record: Record, islanded_buses: int, lost_mw: float) -> None:
        higher = record.peak > self._peak
        self._peak[higher], self._peak_tick[higher] = record.peak[higher], record.peak_tick[higher]
        self._cause[higher] = position
        self._times_beyond[np.unique(record.slot)] += 1
        self._stretches[position] = replace(record, peak=np.empty(0), peak_tick=np.empty(0, int))
        for slot in self._watchlist.rank(record.peak)[:1]:
            self._worst[position] = slot, record.peak[slot], record.peak_tick[slot]

        unsolved, unsupplied = (self._of_kind[kind][record.slot] for kind in FINDINGS[:2])
        found = (unsolved.any(), unsupplied.any(), islanded_buses > 0, len(record.slot) > 0, True)
        row = {
            "finding": FINDINGS[found.index(True)],
            "events": len(record.slot),
            "unsolved_steps": record.steps[unsolved].sum(),
            "islanded_buses": islanded_buses,
            "unsupplied_mw": lost_mw,
        }
        for name, kind in _EXTREMES.items():
            peak = record.peak[self._of_kind[kind]].max(initial=-np.inf)
            row[name] = abs(peak) if np.isfinite(peak) else np.nan
        self._rows[position] = row

    def _outage_columns(self, positions: Any) -> Columns:
        return {name: column.to_numpy()[positions] for name, column in self._outages.items()}

    def events(self) -> pd.DataFrame:
        """Every event, by outage in the order given and then by start time."""
        records = list(self._stretches.values())
        positions = np.repeat(list(self._stretches), [len(r.slot) for r in records]).astype(int)
        events = self._watchlist.events(join_stretches(records), self._index)
        return pd.DataFrame(self._outage_columns(positions) | events, copy=False)

    def by_outage(self) -> pd.DataFrame:
        """Every outage, from those without a solution to those that were screened out."""
        counts = ["events", "unsolved_steps", "islanded_buses"]
        columns = ["finding", *counts, "unsupplied_mw", *_EXTREMES]
        rows = pd.DataFrame(list(self._rows.values()), list(self._rows), columns)
        worst = np.array(list(self._worst.values()), dtype=object).reshape(-1, 3)
        slots, values, ticks = (worst[:, n].astype(t) for n, t in enumerate((int, float, np.int64)))
        limits = self._watchlist.peaks(slots, values, ticks, self._index)
        table = self._outages.join(rows).join(pd.DataFrame(limits, list(self._worst)))
        table = table.astype(dict.fromkeys([*counts, "element_id"], "Int64") | {"finding": object})
        if not isinstance(self._index, pd.DatetimeIndex):
            table["worst_time"] = table["worst_time"].astype("Int64")
        table["finding"] = table["finding"].where(table["finding"].notna(), "screened")
        severity = ["unsolved_steps", "unsupplied_mw", "limit_used_percent"]
        order = table[severity].assign(finding=-table["finding"].map(FINDINGS.index))
        order = order.sort_values(["finding", *severity], ascending=False, kind="stable")
        return table.loc[order.index].reset_index(drop=True)

    def by_element(self, intact: pd.DataFrame) -> pd.DataFrame:
        """Every limit with its worst outage, and its worst value in the `intact` summary."""
        slots = self._watchlist.rank(self._peak)
        peaks = self._watchlist.peaks(slots, self._peak[slots], self._peak_tick[slots], self._index)
        table = pd.DataFrame(peaks | self._outage_columns(self._cause[slots]))
        table["outages_beyond"] = self._times_beyond[slots]
        before = intact["worst"].set_axis(_limit_keys(intact))
        before = before[~before.index.duplicated()].reindex(_limit_keys(table))
        return table.assign(intact_worst=before.to_numpy())


def _limit_keys(rows: pd.DataFrame) -> pd.MultiIndex:
    """A generator's two reactive limits share a kind, and are told apart by their value."""
    side = rows["limit"].where(rows["kind"] == "reactive_limit", 0.0)
    return pd.MultiIndex.from_arrays([*(rows[key] for key in _SAME_LIMIT), side])
