"""Plan again with some open points moved, and keep the moves that pay in the full power flow."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from gridstudy.analysis.stations import find_topology
from gridstudy.analysis.stations.graph import list_branches
from gridstudy.model.net.islands import islands
from gridstudy.model.net.sources import source_buses
from gridstudy.planning.reinforcement.judge import Judge, Works
from gridstudy.planning.reinforcement.mending import PartPlan, mend_each
from gridstudy.planning.reinforcement.parts import NetPart, part_with, split
from gridstudy.planning.reinforcement.quick.matching import FullFlows
from gridstudy.planning.reinforcement.quick.open_points import OpenPoints
from gridstudy.planning.reinforcement.quick.options import BranchOptions, Choices
from gridstudy.planning.reinforcement.works import Work, carry_out

_MOST_TRIES = 3


class PartGroup(NamedTuple):
    """Parts between which open points move, each planned as it is after the moves."""

    mendings: list[PartPlan]
    moves: Works = ()
    judge: Judge | None = None
    """Of all these parts together, before any move."""


def with_moves(
    net: pandapowerNet, mendings: Sequence[PartPlan], choices: Choices
) -> list[PartGroup]:
    """Every part is in one group. Most groups are one part as it was, without moves."""
    unmoved = {at: PartGroup([each]) for at, each in enumerate(mendings)}
    if not any(each.conflicts or each.cost_eur for each in mendings):
        return list(unmoved.values())
    moves = [work for work in choices.among or () if work.measure == "switch"]
    moves, groups = moves or _proposed(net, mendings, choices), []
    for _ in range(_MOST_TRIES):
        again: list[Work] = []
        for parts, own in _linked(net, mendings, moves):
            before = [mendings[at] for at in parts]
            after = _planned(net, before, own, choices)
            # A move at a station that still has no plan either adds to its overload or fails to
            # mend it, so plan again without such moves.
            if useless := [move for move in own if _touches_conflict(net, move, after)]:
                again += [move for move in own if move not in useless]
            elif _is_better(after, before):
                groups.append(PartGroup(after, own, _joint_judge(net, after)))
                unmoved = {at: group for at, group in unmoved.items() if at not in parts}
        moves = again
    return [*unmoved.values(), *groups]


def _proposed(net: pandapowerNet, mendings: Sequence[PartPlan], choices: Choices) -> list[Work]:
    """From one power flow of the whole net, at the critical steps of all its parts."""
    first = mendings[0].judge
    judge = Judge(NetPart(net, net.bus.index), first.needs, first.topology)
    for each in mendings:
        judge.add_steps(dict(enumerate(each.judge.steps)))
    flows = list(judge.flows(tuple(work for each in mendings for work in each.works)).values())
    solved = np.concatenate([flow.converged.to_numpy() for flow in flows])
    sources, parts = source_buses(net), []
    for each in mendings:
        own = np.concatenate(list(map(np.isin, judge.steps, each.judge.steps)))
        steps = np.flatnonzero(solved & own if (solved & own).any() else solved)
        parts.append((sources[net.bus.index[sources].isin(each.judge.part.buses)], steps))
    if not solved.any():
        return []
    limits = replace(first.needs.limits, voltage_reading="each_step")
    options = BranchOptions(net, choices, limits, first.needs.method)
    return OpenPoints(net, FullFlows(flows, limits), options, parts).moves()


def _buses_of(net: pandapowerNet, switch: int | None) -> list[int]:
    """The ends of its line, or of the switch itself if it is a coupler."""
    kind, bus, element = net.switch.loc[switch, ["et", "bus", "element"]]
    return [bus, element] if kind == "b" else net.line.loc[element, ["from_bus", "to_bus"]].tolist()


def _linked(
    net: pandapowerNet, mendings: Sequence[PartPlan], moves: Sequence[Work]
) -> Iterator[tuple[list[int], Works]]:
    """The sets of parts that moves link, each with its moves."""
    part_of = {bus: at for at, each in enumerate(mendings) for bus in each.judge.part.buses}
    pairs = np.array(
        [[part_of[bus] for bus in _buses_of(net, move.element_id)] for move in moves], np.int64
    )
    label = islands(len(mendings), pairs.reshape(-1, 2))
    for each in np.unique(label[pairs]):
        own = tuple(move for move, pair in zip(moves, pairs, strict=True) if label[pair[0]] == each)
        yield np.flatnonzero(label == each).tolist(), own


def _planned(
    net: pandapowerNet, before: Sequence[PartPlan], moves: Works, choices: Choices
) -> list[PartPlan]:
    moved = carry_out(net, moves)[0]
    topology, buses = find_topology(moved), np.concatenate([m.judge.part.buses for m in before])
    parts = [part for part in split(moved)[0] if part.buses.isin(buses).any()]
    return mend_each([Judge(part, before[0].judge.needs, topology) for part in parts], choices)


def _touches_conflict(net: pandapowerNet, move: Work, after: Sequence[PartPlan]) -> bool:
    topology = after[0].judge.topology
    buses = [*_buses_of(net, move.element_id), *_buses_of(net, move.opens)]
    stations = topology.station_of(topology.area_of("bus", buses)).tolist()
    return any(not each.conflicts.keys().isdisjoint(stations) for each in after)


def _is_better(after: Sequence[PartPlan], before: Sequence[PartPlan]) -> bool:
    """It mends a station more, or else costs less. It never gives up another."""
    left, was = (
        {each.judge.topology.names[station] for each in plan for station in each.conflicts}
        for plan in (after, before)
    )
    saving = sum(each.cost_eur for each in before) - sum(each.cost_eur for each in after)
    return left < was or (left == was and saving > 1e-6)


def _joint_judge(net: pandapowerNet, after: Sequence[PartPlan]) -> Judge:
    own = net.bus.index.isin(np.concatenate([each.judge.part.buses for each in after]))
    first = after[0].judge
    part = NetPart(net, net.bus.index) if own.all() else part_with(net, list_branches(net), own)
    judge = Judge(part, first.needs, first.topology)
    for each in after:
        judge.add_steps(dict(enumerate(each.judge.steps)))
        judge.waived |= each.judge.waived
    return judge
