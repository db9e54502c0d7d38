"""What is made from a net alone, kept for the next case that has the same net.

A net is recognised by all that it holds, so an edited one never gets what was made before.
"""

import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.flow.power_flow import Solver
from gridstudy.report.layout import network_tables

_latest = threading.local()  # a Solver serves one thread at a time


@dataclass(eq=False)
class _Prepared:
    contents: bytes
    solvers: dict[tuple[object, ...], Solver] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def solver_for(net: pandapowerNet, method: str, options: Mapping[str, Any]) -> Solver:
    """The net, compiled."""
    solvers, key = _prepared(net).solvers, (method, *options.items())
    if key not in solvers:
        solvers[key] = Solver(net, method=method, **options)
    return solvers[key].anew()


def drawing_tables(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """As `network_tables`."""
    prepared = _prepared(net)
    prepared.tables = prepared.tables or network_tables(net)
    return {name: table.copy() for name, table in prepared.tables.items()}


def _prepared(net: pandapowerNet) -> _Prepared:
    try:
        contents = _contents(net)
    except (pickle.PicklingError, AttributeError, TypeError):  # such as a controller's lambda
        return _Prepared(b"")
    prepared: _Prepared | None = getattr(_latest, "prepared", None)
    if prepared is None or prepared.contents != contents:
        prepared = _latest.prepared = _Prepared(contents)
    return prepared


def _contents(net: pandapowerNet) -> bytes:
    """Most of a net's tables have no rows, and would take longest to pickle."""
    return pickle.dumps(
        {
            key: value.columns.tolist() if _has_no_rows(value) else value
            for key, value in net.items()
            if not key.startswith("_")
        }
    )


def _has_no_rows(value: object) -> bool:
    return isinstance(value, pd.DataFrame) and not len(value)
