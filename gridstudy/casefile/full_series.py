"""Every step of the elements that a case names, kept as tables of its result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Flags
from gridstudy.casefile.scenario.layers import Scenario
from gridstudy.errors import name_some, raise_problems, suggest
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import of_phase, phases_in
from gridstudy.model.net.table_columns import texts
from gridstudy.resources import check_memory

Choice = str | tuple[str, int | str]
_COLUMNS = {
    "bus": ("vm_pu",),
    "line": ("loading_percent", "p_from_mw", "q_from_mvar"),
    "trafo": ("loading_percent", "p_hv_mw", "q_hv_mvar"),
    "trafo3w": ("loading_percent", "p_hv_mw", "q_hv_mvar"),
}
_BYTES_PER_VALUE = 32  # in blocks, joined, as Parquet, and read back for the report


class FullSeries:
    """Keeps time x element index under pandapower's names, such as "res_line.loading_percent"."""

    def __init__(self, choices: Sequence[Choice], scenario: Scenario) -> None:
        self._chosen = _chosen(choices, scenario.net, scenario.method)
        self._phases = phases_in(scenario.method)
        self._blocks: dict[str, list[pd.DataFrame]] = {}
        if width := sum(len(ids) * len(_COLUMNS[table]) for table, ids in self._chosen.items()):
            values = width * len(self._phases) * len(scenario.index)
            check_memory(_BYTES_PER_VALUE * values, "full_series", "Name fewer elements.")

    def add(self, flow: PowerFlow) -> PowerFlow:
        """Take in the next block, and hand it back."""
        for table, ids in self._chosen.items():
            for column in _COLUMNS[table]:
                for phase in self._phases:
                    values = result_of(flow, table, column, phase)[ids].copy()
                    name = f"res_{table}.{of_phase(column, phase)}"
                    self._blocks.setdefault(name, []).append(values)
        return flow

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: pd.concat(blocks) for name, blocks in self._blocks.items()}


def _chosen(choices: Sequence[Choice], net: pandapowerNet, method: str) -> dict[str, pd.Index]:
    chosen: dict[str, Flags] = {}
    problems = []
    for choice in choices:
        table, key = (choice, None) if isinstance(choice, str) else choice
        if table not in _COLUMNS:
            hint = f'Give one of {name_some(_COLUMNS)}, or a pair such as ["line", 3].'
            problems.append(f'"{table}" is not a table with series. {hint}')
            continue
        names = np.array(texts(net, table, "name"), dtype=object)
        known = names if isinstance(key, str) else net[table].index.to_numpy()
        rows = np.ones(len(names), bool) if key is None else known == key
        if table == "bus" and method == "dc":
            problems.append('A DC power flow has no bus voltages. Use method = "ac".')
        elif key is None and not len(names):
            problems.append(f"The net has no {table}. Leave it out.")
        elif isinstance(key, str) and not rows.any():
            hint = suggest(key, names, "Give a name in quotes, or an index without.")
            problems.append(f'No {table} is named "{key}". {hint}')
        elif not rows.any():
            problems.append(f"No {table} has the index {key}. Give one of {name_some(known)}.")
        chosen[table] = rows | chosen.get(table, False)
    raise_problems("full_series", problems)
    return {table: net[table].index[rows] for table, rows in chosen.items()}
