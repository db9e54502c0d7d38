"""A net and its profiles, split into parts that do not affect each other."""

from collections.abc import Iterator, Mapping
from copy import copy
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.stations import NOWHERE
from gridstudy.analysis.stations.graph import BranchList, joined_pairs, list_branches
from gridstudy.arrays import Integers
from gridstudy.flow.reference.engine import DC_GRID, DEVICES
from gridstudy.model.net.inverters import InverterControl
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import with_tables
from gridstudy.model.net.required_columns import BUS_COLUMNS, SWITCHED_TABLES
from gridstudy.model.net.sources import source_buses
from gridstudy.model.net.table_columns import flags
from gridstudy.model.profiles.frames import Profiles


class NetPart(NamedTuple):
    """A net of its own. It has the far ends of open lines too, as buses out of service."""

    net: pandapowerNet
    buses: pd.Index


def split(net: pandapowerNet) -> tuple[list[NetPart], pd.Index]:
    """The islands that have a source, and the buses in service that have none."""
    branches = list_branches(net)
    links = joined_pairs(branches.ends)
    island, sources = islands(len(net.bus), links), source_buses(net)
    supplied = np.isin(island, island[sources])
    label = islands(len(net.bus), np.concatenate([links, *_ties(net, sources)]))
    label[~supplied] = NOWHERE
    unsupplied = net.bus.index[~supplied & flags(net, "bus")]
    if len(labels := np.unique(label[supplied])) == 1:
        return [NetPart(net, net.bus.index[supplied])], unsupplied
    return [part_with(net, branches, label == each) for each in labels], unsupplied


def _ties(net: pandapowerNet, sources: Integers) -> Iterator[Integers]:
    """Pairs of buses that must stay in one part, although no branch joins them."""
    tied = [sources] if any(len(net.get(table, ())) for table in (*DEVICES, *DC_GRID)) else []
    for each in net.controller["object"][flags(net, "controller")]:
        table = getattr(each, "element", None)
        if table not in BUS_COLUMNS or not hasattr(each, "element_index"):
            tied.append(sources)
        elif type(each) is not InverterControl:
            buses = net[table][BUS_COLUMNS[table][0]].reindex(np.atleast_1d(each.element_index))
            tied.append(net.bus.index.get_indexer(buses.dropna()))
    return (np.c_[buses[:-1], buses[1:]] for buses in tied)


def part_with(net: pandapowerNet, branches: BranchList, own: np.ndarray) -> NetPart:
    buses, tables = net.bus.index[own], {}
    touches = np.append(own, False)[branches.ends].any(axis=1)
    for table, columns in BUS_COLUMNS.items():
        if len(frame := net[table]) and table != "switch":
            ids = branches.ids[touches & (branches.table == table)]
            keep = frame.index.isin(ids) if len(columns) > 1 else frame["bus"].isin(buses)
            tables[table] = frame[keep]
    ends = [frame[column] for t, frame in tables.items() for column in BUS_COLUMNS[t]]
    needed = own | net.bus.index.isin(np.concatenate(ends))
    tables["bus"] = net.bus[needed].assign(in_service=own[needed])
    switch, keep = net.switch, np.zeros(len(net.switch), bool)
    for kind, table in SWITCHED_TABLES.items():
        keep |= (switch["et"] == kind) & switch["element"].isin(tables.get(table, net[table]).index)
    tables["switch"] = switch[keep & switch["bus"].isin(tables["bus"].index)]
    tables["controller"] = _controllers(net, tables)
    results = {table: net[table].iloc[:0] for table in net if f"{table}".startswith("res_")}
    return NetPart(with_tables(net, results | tables), buses)


def _controllers(net: pandapowerNet, tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    kept = {}
    for index, each in net.controller["object"][flags(net, "controller")].items():
        elements = np.atleast_1d(each.element_index)
        here = elements[np.isin(elements, tables[each.element].index)]
        if len(here):
            kept[index] = each if len(here) == len(elements) else copy(each)
            if len(here) < len(elements):
                kept[index].element_index = here.tolist()
    return net.controller.loc[list(kept)].assign(object=pd.Series(kept, dtype=object))


def profiles_of(part: NetPart, profiles: Profiles, steps: Integers | slice) -> Profiles:
    """Those of the part's own elements, at some steps."""
    frames = {}
    for key, frame in profiles.items():
        own = frame.columns.isin(part.buses if key[0] == "bus" else part.net[key[0]].index)
        if own.all():
            frames[key] = frame.iloc[steps]
        elif own.any():
            values = frame.to_numpy()
            values = values[steps, own] if isinstance(steps, slice) else values[np.ix_(steps, own)]
            frames[key] = pd.DataFrame(values, frame.index[steps], frame.columns[own], copy=False)
    return Profiles(profiles.index[steps], frames)
