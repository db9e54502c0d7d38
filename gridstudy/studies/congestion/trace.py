"""The few values per step that the figures need, kept from a stream of power flows."""

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import ElementLimits
from gridstudy.arrays import Floats
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import phases_in


class Trace:
    """The highest loadings, the extreme voltages and the losses of each step.

    If branches differ in their limits, each loading is in percent of the branch's own limit, and
    its column is named `line_limit_used_percent` in place of `line_loading_percent`.
    """

    def __init__(self, limits: ElementLimits) -> None:
        self._limits = {
            t: limit for t, limit in limits.max_loading_percent.items() if limit.count()
        }
        levels = {level for limit in self._limits.values() for level in limit.dropna().unique()}
        self._relative = len(levels) > 1
        self.limit_percent = float(levels.pop()) if len(levels) == 1 else 100.0
        self._blocks: list[pd.DataFrame] = []

    def add(self, flow: PowerFlow) -> None:
        """Take in the next block."""
        columns: dict[str, Floats] = {}
        measure = "limit_used" if self._relative else "loading"
        for table, limit in self._limits.items():
            name = f"{table.removesuffix('3w')}_{measure}_percent"
            values = result_of(flow, table, "loading_percent").to_numpy()
            if self._relative or limit.hasnans:
                values = values * (self.limit_percent / limit.to_numpy())
            columns[name] = np.fmax(np.fmax.reduce(values, axis=1), columns.get(name, np.nan))
        if flow.method != "dc":
            phases = [
                result_of(flow, "bus", "vm_pu", phase=phase).to_numpy()
                for phase in phases_in(flow.method)
            ]
            for name, worst in (("min_vm_pu", np.fmin), ("max_vm_pu", np.fmax)):
                columns[name] = worst.reduce([worst.reduce(vm, axis=1) for vm in phases])
            columns["losses_mw"] = flow.losses_mw.to_numpy()
        self._blocks.append(pd.DataFrame(columns, flow.index))

    def result(self) -> pd.DataFrame:
        """One row per step."""
        return pd.concat(self._blocks)
