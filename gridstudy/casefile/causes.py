"""Which layer of a scenario breaks each limit, judged at that limit's worst step."""

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck, LimitChecker
from gridstudy.arrays import Floats
from gridstudy.casefile.findings.sentences import limits_of
from gridstudy.casefile.scenario.layers import BASE, Frames, Part, Scenario
from gridstudy.timeline import ticks

_KINDS = ("overload", "undervoltage", "overvoltage", "unbalance")


class Causes:
    """Keeps the profiles of the worst steps while they pass, since a battery's are dear to redo."""

    def __init__(self, scenario: Scenario, checker: LimitChecker) -> None:
        self._scenario, self._checker, self._kept = scenario, checker, list[Part]()

    def add(self, part: Part, block: pd.Index) -> None:
        """After the checker has seen this block of the part."""
        if len(times := block[np.isin(ticks(block), self._checker.worst_ticks())]):
            self._kept.append({name: _at(frames, times) for name, frames in part.items()})

    def result(self, summary: pd.DataFrame) -> pd.Series:
        """For each broken limit, BASE if that alone breaks it, else the layer that adds most."""
        causes = pd.Series(None, summary.index, dtype=object)
        broken = summary[(summary["events"] > 0) & summary["kind"].isin(_KINDS)]
        if "reading" in broken:  # a week's means have no worst step
            broken = broken[broken["reading"] == "each_step"]
        if broken.empty:
            return causes
        times = pd.DatetimeIndex(broken["worst_time"].unique()).sort_values()
        layers = {
            name: {key: pd.concat(p[name][key] for p in self._kept).loc[times] for key in frames}
            for name, frames in self._kept[0].items()
        }
        sign = np.where(broken["kind"] == "undervoltage", -1, 1)
        added = [name for name in layers if name != BASE]
        without = [self._values(broken, [layers[n] for n in layers if n != name]) for name in added]
        most = np.nan_to_num(sign * np.array(without), nan=np.inf).argmin(axis=0)
        by_base = sign * (self._values(broken, [layers[BASE]]) - broken["limit"]) > 0
        causes[broken.index] = np.where(by_base, BASE, np.array(added)[most])
        return causes

    def _values(self, limits: pd.DataFrame, profiles: list[Frames]) -> Floats:
        """Each limit's quantity at its worst time."""
        flow, values = self._scenario.solver.solve(profiles, check=False), np.empty(len(limits))
        steps = flow.index.get_indexer(limits["worst_time"])
        for quantity in self._checker.limit_table.quantities:
            own = limits["kind"].isin(quantity.kinds) & (limits["element"] == quantity.element)
            if (own := (own & (limits["phase"] == quantity.phase)).to_numpy()).any():
                found = quantity.read(flow).reindex(columns=limits["element_id"][own])
                values[own] = found.to_numpy()[steps[own], np.arange(own.sum())]
        return values


def causes_of(check: LimitCheck, added: list[str], base: LimitCheck | None) -> np.ndarray:
    """For each row of the summary, the layer that breaks it; None if it holds or that is unknown.

    Where `Causes` has not said, the base load is the cause if it breaks that limit alone at any
    time. Otherwise it is the added layer, if there is only one.
    """
    summary = check.summary
    causes = np.full(len(summary), None, dtype=object)
    if "cause" in summary:
        known = summary["cause"].notna().to_numpy()
        causes[known] = summary["cause"].to_numpy()[known]
    open_ = np.flatnonzero((summary["events"].to_numpy() > 0) & pd.isna(causes))
    if not added:
        causes[open_] = BASE
    elif base is not None and len(open_):
        broken = set(limits_of(base.summary, np.flatnonzero(base.summary["events"].to_numpy())))
        other = added[0] if len(added) == 1 else None
        causes[open_] = [BASE if limit in broken else other for limit in limits_of(summary, open_)]
    return causes


def _at(frames: Frames, times: pd.Index) -> Frames:
    return {key: frame.loc[times] for key, frame in frames.items()}
