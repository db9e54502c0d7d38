"""The few values per step that the figures need, kept from a stream of power flows."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.grid.limits import ElementLimits
from gridstudy.grid.results import PowerFlow

LOADINGS = {"line": "line_loading_percent", "trafo": "trafo_loading_percent"}
VOLTAGES = ["min_vm_pu", "max_vm_pu"]


class Trace:
    """The highest loadings, the extreme voltages and the losses of each step.

    If branches differ in their limits, each loading is in percent of the branch's own limit.
    """

    def __init__(self, limits: ElementLimits) -> None:
        self._limits = {
            t: limit for t, limit in limits.max_loading_percent.items() if limit.count()
        }
        levels = {level for limit in self._limits.values() for level in limit.dropna().unique()}
        self.relative = len(levels) > 1
        self.limit_percent = float(levels.pop()) if len(levels) == 1 else 100.0
        self._blocks: list[pd.DataFrame] = []

    def add(self, flow: PowerFlow) -> None:
        """Take in the next block."""
        columns: dict[str, Floats] = {}
        for table, limit in self._limits.items():
            name, values = LOADINGS[table.removesuffix("3w")], loading(flow, table).to_numpy()
            if self.relative or limit.hasnans:
                values = values * (self.limit_percent / limit.to_numpy())
            columns[name] = np.fmax(np.fmax.reduce(values, axis=1), columns.get(name, np.nan))
        if flow.method != "dc":
            phases = [frame.to_numpy() for frame in _voltages(flow)]
            for name, worst in zip(VOLTAGES, (np.fmin, np.fmax), strict=True):
                columns[name] = worst.reduce([worst.reduce(vm, axis=1) for vm in phases])
            columns["losses_mw"] = flow.losses_mw.to_numpy()
        self._blocks.append(pd.DataFrame(columns, flow.index))

    def result(self) -> pd.DataFrame:
        """One row per step."""
        return pd.concat(self._blocks)


def loading(flow: PowerFlow, table: str, phase: str = "") -> pd.DataFrame:
    """Time x branch; in a three-phase flow, of one phase or else the fullest."""
    if phase:
        return getattr(getattr(flow, f"res_{table}_3ph"), f"loading_{phase}_percent")
    suffix = "_3ph" if flow.method == "3ph" else ""
    return getattr(flow, f"res_{table}{suffix}").loading_percent


def _voltages(flow: PowerFlow) -> list[pd.DataFrame]:
    if flow.method == "3ph":
        return [getattr(flow.res_bus_3ph, f"vm_{phase}_pu") for phase in "abc"]
    return [flow.res_bus.vm_pu]
