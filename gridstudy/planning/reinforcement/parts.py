"""A net and its periods, checked once and split into parts that do not affect each other."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.analysis.stations.graph import Branches, joined_pairs, list_branches, source_buses
from gridstudy.arrays import Integers
from gridstudy.errors import check_choice, name_some, raise_problems
from gridstudy.flow.reference.engine import DC_GRID, DEVICES
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.checks.net_check import check_net, check_type
from gridstudy.model.net.inverters import InverterControl
from gridstudy.model.net.islands import islands
from gridstudy.model.net.pandapower_model import copy_net, with_tables
from gridstudy.model.net.required_columns import BUS_COLUMNS, SWITCHED_TABLES
from gridstudy.model.net.table_columns import flags
from gridstudy.model.net.tidying import tidy_types
from gridstudy.model.profiles.controllers import gather_profiles, take_profile_holders
from gridstudy.model.profiles.frames import Profiles, named
from gridstudy.model.profiles.input import ProfileInput

MOST_LOOPS = 5
_WIRING = ("line", "trafo", "trafo3w", "impedance", "switch")


class Part(NamedTuple):
    """A net of its own. It has the far ends of open lines too, as buses out of service."""

    net: pandapowerNet
    buses: pd.Index


def read_periods(
    net: pandapowerNet, periods: Sequence[ProfileInput], method: str, options: Mapping[str, Any]
) -> tuple[pandapowerNet, list[Profiles]]:
    """A tidy copy of the net, and each period with the profiles that its controllers held."""
    check_type(net)
    check_choice("method", method, ("ac", "3ph"))
    net = copy_net(net)
    tidy_types(net)
    holders = take_profile_holders(net)
    gathered = [gather_profiles(net, period, holders, None) for period in periods]
    for profiles in gathered:
        check_net(net, profiles)
    if method == "3ph" and options.get("assume_zero_sequence"):
        fill_zero_sequence(net)
    problems = [
        f"{named(key)} changes the branches that the plan is to change. Plan for one state of the "
        "net, with its values in the tables."
        for key in dict.fromkeys(key for profiles in gathered for key in profiles)
        if (key[0] in _WIRING and key[1] != "tap_pos")
        or key in (("bus", "in_service"), ("ext_grid", "in_service"))
    ]
    raise_problems("Planning reinforcement", problems)
    return net, gathered


def refuse_meshes(net: pandapowerNet, topology: Topology) -> None:
    """Count the loops in each group of stations that lines join. Parallel lines are none."""
    branches, area = list_branches(net), topology.areas["bus"].to_numpy()
    pairs, size = branches.ends[:, :2], len(net.bus)
    live = (pairs != NOWHERE).all(axis=1)
    node = branches.fused(size)
    routes = np.sort(node[pairs[live & np.isin(branches.table, ("line", "impedance"))]], axis=1)
    routes = np.unique(routes[routes[:, 0] != routes[:, 1]], axis=0)
    group = np.full(size, NOWHERE)
    group[node] = np.append(topology.group, NOWHERE)[topology.station_of(area)]
    on_feeder = np.unique(node[area >= topology.stations])
    problems = []
    for each in np.unique(topology.group):
        loops = (group[routes[:, 0]] == each).sum() - (group[on_feeder] == each).sum()
        if loops > MOST_LOOPS:
            stations = name_some(
                topology.names[at] for at in np.flatnonzero(topology.group == each)
            )
            problems.append(
                f"The lines of station {stations} form {loops} loops. In so heavily meshed a net a "
                f"new cable moves the flows of many others, and the method allows {MOST_LOOPS}. "
                "Open switches until the net is as it is run, or use run_opf or run_contingencies."
            )
    raise_problems("Planning reinforcement", problems)


def split(net: pandapowerNet) -> tuple[list[Part], pd.Index]:
    """The islands that have a source, and the buses in service that have none."""
    branches = list_branches(net)
    links = joined_pairs(branches.ends)
    island, sources = islands(len(net.bus), links), source_buses(net)
    supplied = np.isin(island, island[sources])
    label = islands(len(net.bus), np.concatenate([links, *_ties(net, sources)]))
    label[~supplied] = NOWHERE
    unsupplied = net.bus.index[~supplied & flags(net, "bus")]
    if len(labels := np.unique(label[supplied])) == 1:
        return [Part(net, net.bus.index[supplied])], unsupplied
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


def part_with(net: pandapowerNet, branches: Branches, own: np.ndarray) -> Part:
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
    return Part(with_tables(net, results | tables), buses)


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


def profiles_of(part: Part, profiles: Profiles, steps: Integers | slice) -> Profiles:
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
