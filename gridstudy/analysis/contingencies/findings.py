"""Gather what each outage did into three tables: events, outages and elements."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.contingencies.outages import Outage
from gridstudy.analysis.limits.recorder import Peaks, Record, Stretches, join_stretches
from gridstudy.analysis.limits.table import Columns, LimitTable
from gridstudy.arrays import Integers
from gridstudy.model.net.table_columns import element_names

FINDINGS = ("unsolved", "unsupplied", "island", "violation", "restored", "ok", "screened")
_EXTREMES = {
    "max_loading_percent": "overload",
    "min_vm_pu": "undervoltage",
    "max_vm_pu": "overvoltage",
}
_COUNTS = ("events", "unsolved_steps", "islanded_buses")


class CutOff(NamedTuple):
    """The most that an outage cuts off at any step, beyond what the intact net lacks then."""

    buses: int
    load_mw: float


class _Worst(NamedTuple):
    """The limit that an outage strains most."""

    slot: int
    value: float
    tick: int


class OutageFindings:
    """Takes the record of each solved outage. `intact_worst` is by the limit_table's keys."""

    def __init__(
        self,
        net: pandapowerNet,
        outages: Sequence[Outage],
        limit_table: LimitTable,
        index: pd.Index,
        intact_worst: pd.Series,
    ) -> None:
        self._limit_table, self._index = limit_table, index
        self._position = {outage: position for position, outage in enumerate(outages)}
        names = {
            table: dict(zip(net[table].index, element_names(net, table), strict=True))
            for table in {table for table, _ in outages}
        }
        self._outages = pd.DataFrame(
            [(table, key, names[table][key]) for table, key in outages],
            columns=["outage_element", "outage_id", "outage_name"],
        )
        slots = len(limit_table.kinds)
        kinds = ("unsolved", "unsupplied", *_EXTREMES.values())
        self._of_kind = {kind: limit_table.kinds == kind for kind in kinds}
        self._intact_worst = intact_worst.reindex(limit_table.keys(np.arange(slots))).to_numpy()
        self._peaks = Peaks.none(slots)
        self._cause, self._times_beyond = np.zeros(slots, np.int64), np.zeros(slots, np.int64)
        # These are by the outage's position.
        self._stretches: dict[int, Stretches] = {}
        self._rows: dict[int, dict[str, object]] = {}
        self._worst: dict[int, _Worst] = {}

    def add(self, outage: Outage, record: Record, cut_off: CutOff, *, switched: bool) -> str:
        """Take in one outage, and give its finding. It is `switched` if more than isolated."""
        position, (peaks, found) = self._position[outage], record
        self._cause[peaks.value > self._peaks.value] = position
        self._peaks = self._peaks.highest(peaks)
        self._times_beyond[np.unique(found.slot)] += 1
        self._stretches[position] = found
        for slot in self._ranked(record)[:1]:
            self._worst[position] = _Worst(slot, peaks.value[slot], peaks.tick[slot])

        unsolved_steps = found.steps[self._of_kind["unsolved"][found.slot]].sum()
        island = cut_off.buses and not switched
        applies = (unsolved_steps, cut_off.load_mw, island, len(found.slot), switched, True)
        finding = next(name for name, does in zip(FINDINGS, applies, strict=False) if does)
        row = self._rows[position] = {
            "finding": finding,
            "events": len(found.slot),
            "unsolved_steps": unsolved_steps,
            "islanded_buses": cut_off.buses,
            "unsupplied_mw": cut_off.load_mw,
        }
        for name, kind in _EXTREMES.items():
            peak = peaks.value[self._of_kind[kind]].max(initial=-np.inf)
            row[name] = abs(peak) if peak > -np.inf else np.nan
        return finding

    def _ranked(self, record: Record) -> Integers:
        """Load that the intact net does not supply either must not hide what the outage breaks."""
        slots = self._limit_table.rank(record.peaks)
        anyway = self._of_kind["unsupplied"] & (record.peaks.value <= self._intact_worst)
        return slots if anyway[record.stretches.slot].all() else slots[~anyway[slots]]

    def _outage_columns(self, positions: Integers) -> Columns:
        return {name: column.to_numpy()[positions] for name, column in self._outages.items()}

    def events(self) -> pd.DataFrame:
        """Every event, by outage in the order given and then by start time."""
        parts = list(self._stretches.values())
        positions = np.repeat(list(self._stretches), [len(p.slot) for p in parts]).astype(np.int64)
        events = self._limit_table.events(join_stretches(parts), self._index)
        return pd.DataFrame(self._outage_columns(positions) | events, copy=False)

    def by_outage(self) -> pd.DataFrame:
        """Every outage, from those without a solution to those that were screened out."""
        columns = ["finding", *_COUNTS, "unsupplied_mw", *_EXTREMES]
        rows = pd.DataFrame(list(self._rows.values()), list(self._rows), columns)
        table = self._outages.join(rows).join(self._most_strained())
        types = dict.fromkeys([*_COUNTS, "element_id"], "Int64") | {"finding": "object"}
        types |= dict.fromkeys(["unsupplied_mw", *_EXTREMES], "float64")
        if not isinstance(self._index, pd.DatetimeIndex):
            types["worst_time"] = "Int64"
        table = table.astype(types)
        table["finding"] = table["finding"].where(table["finding"].notna(), "screened")
        only_reactive = (table["kind"] == "reactive_limit") & (table["events"].fillna(0) > 0)
        severity = {
            "finding": -table["finding"].map(FINDINGS.index),
            "unsolved": table["unsolved_steps"],
            "unsupplied": table["unsupplied_mw"],
            "more_than_reactive": ~only_reactive,
            "used": table["limit_used_percent"],
        }
        order = pd.DataFrame(severity).sort_values(list(severity), ascending=False, kind="stable")
        return table.loc[order.index].reset_index(drop=True)

    def _most_strained(self) -> pd.DataFrame:
        worst = self._worst.values()
        slots = np.array([each.slot for each in worst], np.int64)
        values = np.array([each.value for each in worst], np.float64)
        peaks = Peaks(values, np.array([each.tick for each in worst], np.int64))
        return pd.DataFrame(self._limit_table.worst(slots, peaks, self._index), list(self._worst))

    def by_element(self) -> pd.DataFrame:
        """Every limit with its worst outage."""
        slots = self._limit_table.rank(self._peaks)
        columns = {
            **self._limit_table.worst(slots, self._peaks.of(slots), self._index),
            **self._outage_columns(self._cause[slots]),
            "outages_beyond": self._times_beyond[slots],
            "intact_worst": self._intact_worst[slots],
        }
        return pd.DataFrame(columns)
