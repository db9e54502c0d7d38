"""The worst voltage and loading of each phase at each step of a power flow."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import has_phase, phases_in

# Each series: how it picks among the elements, and from which tables and column.
_SERIES = {
    "min_vm_{}pu": (np.fmin, ("bus",), "vm_pu"),
    "max_vm_{}pu": (np.fmax, ("bus",), "vm_pu"),
    "max_loading_{}percent": (np.fmax, ("line", "trafo"), "loading_percent"),
}


def extremes(flow: PowerFlow) -> pd.DataFrame:
    """One row per step. Columns are named as in pandapower: min_vm_a_pu, or else min_vm_pu."""

    def worst(pick: np.ufunc, tables: tuple[str, ...], column: str, phase: str = "") -> Floats:
        values = [result_of(flow, table, column, phase).to_numpy() for table in tables]
        if tables == ("bus",) and flow.method == "3ph":
            present = has_phase(flow.net, phase or "abc")
            values = values if present.all() else [values[0][:, present]]
        return np.asarray(pick.reduce([pick.reduce(v, axis=1, initial=np.nan) for v in values]))

    columns = {
        name.format(phase and f"{phase}_"): worst(*source, phase)
        for name, source in _SERIES.items()
        for phase in phases_in(flow.method)
    }
    if flow.method == "3ph":
        columns["max_unbalance_percent"] = worst(np.fmax, ("bus",), "unbalance_percent")
    return pd.DataFrame(columns | {"losses_mw": flow.losses_mw.to_numpy()}, flow.index)
