"""Which elements of a power flow are supplied, and so must have a result."""

import numpy as np

from gridstudy.arrays import Flags, Floats
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.model.net.phases import of_phase
from gridstudy.model.net.required_columns import BUS_COLUMNS

SWITCHED_TABLES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
"""By a switch's `et`."""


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
    supplied = input_flags(flow, "bus", "in_service") & flow.converged.to_numpy()
    dead = flow.solution.dead_buses()
    return np.asarray(supplied if dead is None else supplied & ~dead)


def supplied_elements(flow: PowerFlow, table: str) -> Flags:
    """Element x step. A branch counts if it is in service and joins two supplied buses."""
    net, buses = flow.net, supplied_buses(flow)
    if table == "bus":
        return buses
    ends = np.zeros((len(net[table]), len(flow.index)), np.int8)
    own = (net.switch["et"].map(SWITCHED_TABLES) == table).to_numpy()
    branch = net[table].index.get_indexer(net.switch["element"][own])
    closed = input_flags(flow, "switch", "closed")[own]
    for end in BUS_COLUMNS[table]:
        joined = buses[net.bus.index.get_indexer(net[table][end])]
        here = net[table][end].to_numpy()[branch] == net.switch["bus"].to_numpy()[own]
        np.logical_and.at(joined, branch[here], closed[here])
        ends += joined
    enough = min(len(BUS_COLUMNS[table]), 2)
    return np.asarray(input_flags(flow, table, "in_service") & (ends >= enough))
