"""Rule out harmless branch outages with line outage distribution factors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.grid.contingencies.outages import BRANCHES, Outage
from gridstudy.grid.distribution_factors import lodf
from gridstudy.grid.limits import ElementLimits
from gridstudy.grid.results import PowerFlow

_POWER_COLUMNS = {"line": "p_from_mw", "trafo": "p_hv_mw"}
_JOINING = ("bus", "ext_grid", *BRANCHES)
# A branch that is already full counts only against outages that add this share of its limit.
_NOTICEABLE = 0.01


class Screen:
    """Gathers, over the blocks of the intact flow, which outages need a full power flow.

    After outage k, branch m carries P_m + LODF_mk P_k, and its reactive power as before.
    """

    def __init__(
        self, net: pandapowerNet, outages: Sequence[Outage], limits: ElementLimits, percent: float
    ) -> None:
        self._tables = [table for table in _POWER_COLUMNS if len(net[table])]
        labels = [(table, int(key)) for table in self._tables for key in net[table].index]
        factors = lodf(net)
        rows = factors.index.get_indexer(labels)
        self._factors = factors.to_numpy()[np.ix_(rows, rows)]
        self._rating_mva = _joined([limits.rating_mva[table] for table in self._tables])
        allowed = _joined([limits.max_loading_percent[table] for table in self._tables]) / 100
        self._limit_mva, self._share = allowed * self._rating_mva, percent / 100
        # Outages that split the net, or that reach a three-winding transformer, are always solved.
        windings = factors.iloc[:, rows][
            factors.index.get_level_values(0).str.startswith("trafo3w")
        ]
        plain = np.isfinite(self._factors).all(axis=0) & ~(windings.abs() > _NOTICEABLE).any()
        wanted = set(outages)
        self.harmless = {
            label: k for k, label in enumerate(labels) if label in wanted and plain.iloc[k]
        }
        self.refusal = ""
        if np.isnan(self._limit_mva).all():
            self._give_up("no line or transformer has a rating")

    def add(self, flow: PowerFlow) -> None:
        if not flow.converged.all():
            self._give_up("the intact net has unsolved steps")
        if any(c == "closed" or (c == "in_service" and t in _JOINING) for t, c in flow.profiles):
            self._give_up("the profiles switch elements")
        if not self.harmless:
            return
        results = [getattr(flow, f"res_{table}") for table in self._tables]
        columns = [_POWER_COLUMNS[table] for table in self._tables]
        p_mw = _by_branch([table[name] for table, name in zip(results, columns, strict=True)])
        loading = _by_branch([table.loading_percent for table in results]) / 100
        s_mva = loading * self._rating_mva[:, None]
        rest_squared = np.maximum(s_mva**2 - p_mw**2, 0)
        limit_mva = self._limit_mva[:, None]
        level_mva = np.maximum(self._share * limit_mva, s_mva + _NOTICEABLE * limit_mva)
        room_mva = (level_mva - np.maximum(s_mva, np.abs(p_mw))).min(axis=1)
        for label, k in list(self.harmless.items()):
            near = np.abs(self._factors[:, k]) * np.abs(p_mw[k]).max() > room_mva
            after_mw = p_mw[near] + self._factors[near, k, None] * p_mw[k]
            if (after_mw**2 + rest_squared[near] > level_mva[near] ** 2).any():
                del self.harmless[label]

    def _give_up(self, reason: str) -> None:
        self.harmless, self.refusal = {}, f"Nothing was screened out, because {reason}."


def _joined(parts: list[pd.Series]) -> np.ndarray:
    return np.concatenate([np.empty(0), *(part.to_numpy() for part in parts)])


def _by_branch(frames: list[pd.DataFrame]) -> np.ndarray:
    return np.asarray(np.nan_to_num(np.vstack([frame.to_numpy().T for frame in frames])))
