"""What is made from a net alone, kept for the next case that has the same net.

A net is recognised by all that it holds, so an edited one never gets what was made before.
"""

import copyreg
import io
import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.stations import Topology, find_topology
from gridstudy.flow.power_flow import Solver
from gridstudy.model.net.table_columns import bus_kv
from gridstudy.report.layout import BRANCHES, BUSES, network_tables

_HIGH_VOLTAGE_KV = 60
_latest = threading.local()  # a Solver serves one thread at a time


@dataclass(eq=False)
class _Prepared:
    contents: bytes
    solvers: dict[tuple[object, ...], Solver] = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    topology: Topology | None = None


def solver_for(net: pandapowerNet, method: str, options: Mapping[str, Any]) -> Solver:
    """The net, compiled."""
    solvers, key = _prepared(net).solvers, (method, *options.items())
    if key not in solvers:
        solvers[key] = Solver(net, method=method, **options)
    return solvers[key].anew()


def drawing_tables(net: pandapowerNet) -> dict[str, pd.DataFrame]:
    """As `network_tables`, with the `station` and `feeder` of each row in a distribution net."""
    prepared = _prepared(net)
    if not prepared.tables:
        prepared.tables = tables = network_tables(net)
        if topology := _topology(net, prepared):
            buses, branches = tables[BUSES], tables[BRANCHES]
            areas = topology.area_of(branches["element"], branches["element_id"])
            tables[BUSES] = buses.assign(**topology.named(topology.area_of("bus", buses.index)))
            tables[BRANCHES] = branches.assign(**topology.named(areas))
    return {name: table.copy() for name, table in prepared.tables.items()}


def topology_of(net: pandapowerNet) -> Topology | None:
    """The stations and feeders. None if there are none, or most lines are at high voltage."""
    return _topology(net, _prepared(net))


def _topology(net: pandapowerNet, prepared: _Prepared) -> Topology | None:
    if 2 * (bus_kv(net, "line", "from_bus") >= _HIGH_VOLTAGE_KV).sum() > len(net.line):
        return None
    prepared.topology = prepared.topology or find_topology(net)
    return prepared.topology if prepared.topology.stations else None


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
    pickler = pickle.Pickler(contents := io.BytesIO())
    # This dtype would be pickled with its cached properties, which grow as it is used.
    pickler.dispatch_table = {
        **copyreg.dispatch_table,
        pd.Int64Dtype: lambda _: (pd.Int64Dtype, ()),
    }
    pickler.dump(
        {
            key: value.columns.tolist() if _has_no_rows(value) else value
            for key, value in net.items()
            if not key.startswith("_")
        }
    )
    return contents.getvalue()


def _has_no_rows(value: object) -> bool:
    return isinstance(value, pd.DataFrame) and not len(value)
