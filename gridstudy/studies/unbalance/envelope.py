"""The worst voltage and loading of each phase at each step, kept from a stream of power flows."""

import numpy as np
import pandas as pd

from gridstudy.grid.phases import PHASES
from gridstudy.grid.results import PowerFlow

BALANCED = "balanced"


def _per_phase(flow: PowerFlow, table: str, column: str) -> dict[str, pd.DataFrame]:
    """`column` is the balanced name, such as vm_pu."""
    if flow.method != "3ph":
        return {BALANCED: getattr(flow, f"res_{table}")[column]}
    results = getattr(flow, f"res_{table}_3ph")
    return {phase: results[column.replace("_", f"_{phase}_")] for phase in PHASES}


class Envelope:
    """Columns are named by quantity and phase: "vm_pu a", "loading_percent balanced"."""

    def __init__(self) -> None:
        self._blocks: list[pd.DataFrame] = []

    def add(self, flow: PowerFlow) -> None:
        """Take in the next block."""
        columns = {"losses_mw": flow.losses_mw.to_numpy()}

        def keep(name: str, worst: np.ufunc, frame: pd.DataFrame) -> None:
            values = worst.reduce(frame.to_numpy(), axis=1, initial=np.nan)
            columns[name] = worst(values, columns.get(name, np.nan))

        for phase, frame in _per_phase(flow, "bus", "vm_pu").items():
            keep(f"vm_pu {phase}", np.fmin, frame)
        for table in ("line", "trafo"):
            for phase, frame in _per_phase(flow, table, "loading_percent").items():
                keep(f"loading_percent {phase}", np.fmax, frame)
        if flow.method == "3ph":
            keep("unbalance_percent", np.fmax, flow.res_bus_3ph.unbalance_percent)
        self._blocks.append(pd.DataFrame(columns, flow.index))

    def result(self) -> pd.DataFrame:
        """One row per step."""
        return pd.concat(self._blocks)
