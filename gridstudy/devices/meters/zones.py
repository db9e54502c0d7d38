"""The loads that each meter sees, and that no meter further down does."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import create_nxgraph

from gridstudy.errors import InputError
from gridstudy.model.net.homes import customers
from gridstudy.model.net.sources import source_buses

Branch = tuple[str, int]
_ENDS = {"line": ("from", "to"), "trafo": ("hv", "lv")}


@dataclass(frozen=True)
class Zone:
    """`sign` times the result `column` of the branch is the power towards its `loads`."""

    branch: Branch
    column: str
    sign: int
    loads: Mapping[str, pd.Index]
    """By table, those that are to be scaled."""
    parent: int | None
    """The position of the nearest meter above."""

    @property
    def name(self) -> str:
        return f"{self.branch[0]} {self.branch[1]}"


def zones_of(
    net: pandapowerNet, branches: Sequence[Branch], measured: Collection[str]
) -> list[Zone]:
    """`measured` names the loads that keep their profiles, as in "load 3"."""
    graph = create_nxgraph(net, calc_branch_impedances=False)
    sources = set(net.bus.index[source_buses(net)])
    found = [_behind(net, graph, sources, branch) for branch in branches]
    free = customers(net).loc[lambda loads: ~loads.index.isin(measured)]
    zones = []
    for branch, (buses, column, sign) in zip(branches, found, strict=True):
        below = [others for others, *_ in found if others < buses]
        above = [(len(others), at) for at, (others, *_) in enumerate(found) if others > buses]
        own = free[free["bus"].isin(buses.difference(*below))]
        loads = {str(table): pd.Index(rows["element"]) for table, rows in own.groupby("table")}
        zones.append(Zone(branch, column, sign, loads, min(above)[1] if above else None))
    return zones


def _behind(
    net: pandapowerNet, graph: nx.MultiGraph, sources: set[int], branch: Branch
) -> tuple[set[int], str, int]:
    """A transformer is metered on its low-voltage side, and a line where it is fed."""
    table, element = branch
    if table not in _ENDS or element not in net[table].index:
        raise InputError(f'A meter is on {branch!r}. Give ("trafo", index) or ("line", index).')
    ends = {side: int(net[table].at[element, f"{side}_bus"]) for side in _ENDS[table]}
    edge = (*ends.values(), branch)
    if graph.has_edge(*edge):
        rest = nx.restricted_view(graph, [], [edge])
        reached = {side: nx.node_connected_component(rest, bus) for side, bus in ends.items()}
        if len(fed := [side for side in ends if reached[side] & sources]) == 1:
            behind = next(side for side in ends if side not in fed)
            side = "lv" if table == "trafo" else fed[0]
            return reached[behind], f"p_{side}_mw", -1 if side == behind else 1
    raise InputError(
        f"{table} {element} is not the only supply of the loads behind it, or is switched off, so "
        "its meter does not tell their sum. Meter a branch that feeds its loads alone."
    )
