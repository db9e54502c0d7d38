"""Which elements of a power flow are supplied, and so must have a result."""

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import of_phase
from gridstudy.model.net.required_columns import BUS_COLUMNS, SWITCHED_BRANCHES
from gridstudy.model.profiles.frames import input_values


def input_flags(flow: PowerFlow, table: str, column: str) -> Flags:
    """Element x step, by the profile or else the table."""
    return np.asarray(flow.values(table, column).to_numpy().T > 0)


def result_or_nan(flow: PowerFlow, table: str, column: str, phase: str = "") -> Floats:
    """Element x step; NaN if this method gives no such result."""
    name = f"res_{table}_3ph" if flow.method == "3ph" else f"res_{table}"
    given = of_phase(column, phase) in flow.solution.tables.get(name, ())
    if not given or (flow.method == "dc" and column == "vm_pu"):
        return np.full((len(flow.net[table]), len(flow.index)), np.nan)
    return np.asarray(result_of(flow, table, column, phase).to_numpy().T)


def supplied_buses(flow: PowerFlow) -> Flags:
    """Bus x step: in service and with a path to a slack, at a solved step."""
    return np.asarray(_live_buses(flow) & flow.converged.to_numpy())


def supplied_elements(flow: PowerFlow, table: str, rows: Integers | slice = slice(None)) -> Flags:
    """Element x step. A branch counts if it is in service and joins two supplied buses."""
    live = _live_buses(flow) if table == "bus" else _live_elements(flow, table)
    return np.asarray(live[rows] & flow.converged.to_numpy())


def _given(flow: PowerFlow, table: str, column: str) -> Flags:
    """Element x step; here and below, one column stands for all steps if nothing varies."""
    return input_values(flow.net, flow.profiles, table, column) > 0


def _live_buses(flow: PowerFlow) -> Flags:
    in_service, dead = _given(flow, "bus", "in_service"), flow.solution.dead_buses()
    if dead is None:
        return in_service
    return in_service & ~(dead[:, :1] if (dead == dead[:, :1]).all() else dead)


def _live_elements(flow: PowerFlow, table: str) -> Flags:
    net, buses = flow.net, _live_buses(flow)
    own = (net.switch["et"].map(SWITCHED_BRANCHES) == table).to_numpy()
    branch = net[table].index.get_indexer(net.switch["element"][own])
    closed = _given(flow, "switch", "closed")[own]
    ends = np.zeros((len(net[table]), max(buses.shape[1], closed.shape[1])), np.int8)
    buses = np.broadcast_to(buses, (len(buses), ends.shape[1]))
    for end in BUS_COLUMNS[table]:
        joined = buses[net.bus.index.get_indexer(net[table][end])]
        here = net[table][end].to_numpy()[branch] == net.switch["bus"].to_numpy()[own]
        np.logical_and.at(joined, branch[here], closed[here])
        ends += joined
    enough = min(len(BUS_COLUMNS[table]), 2)
    return np.asarray(_given(flow, table, "in_service") & (ends >= enough))
