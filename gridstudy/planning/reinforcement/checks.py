"""Refuse a net or a period that the planner cannot work on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.analysis.stations.graph import list_branches
from gridstudy.errors import check_choice, name_some, raise_problems
from gridstudy.flow.three_phase.net_data import fill_zero_sequence
from gridstudy.model.checks.net_check import check_net, check_type
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.tidying import tidy_types
from gridstudy.model.profiles.controllers import gather_profiles, take_profile_holders
from gridstudy.model.profiles.frames import Profiles, named
from gridstudy.model.profiles.input import ProfileInput

MOST_LOOPS = 5
_WIRING = ("line", "trafo", "trafo3w", "impedance", "switch")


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
