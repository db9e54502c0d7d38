"""A plan in stages that digs no street twice: plan for the last year, and build when needed."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.planning.reinforcement.planner import Plan
from gridstudy.planning.reinforcement.works import BUILDING, Work

Target = dict[str, list[Work]]  # by station


class Planner(Protocol):
    """`plan_works` for the periods of some years, with its result `named_as` the net is today."""

    def __call__(
        self,
        years: Sequence[int],
        built: Sequence[Work] = (),
        among: Collection[Work] | None = None,
    ) -> Plan: ...


def stage_works(years: Sequence[int], plan: Planner) -> dict[int, Plan]:
    """For each year, what must be added to the works of the years before.

    Every stage chooses among the works of one target, so each is built at its final size. The
    target is the plan for the last year. If a station finds nothing there for an earlier year, as
    when solar comes before the load that offsets it, its target is made anew for both years. One
    that cannot be mended in the last year is planned for the latest year in which it can.
    """
    binding = [years[-1]]
    target, lost = _with_earlier_years(plan(binding), years, plan)
    while True:
        stages, built = dict[int, Plan](), list[Work]()
        for year in years:
            stage = plan([year], built, [work for own in target.values() for work in own])
            missed = {name for name in unresolved(stage) if year < lost.get(name, np.inf)}
            if missed and year not in binding:
                binding = sorted([*binding, year])
                both = plan(binding)
                mended = missed - unresolved(both)
                target |= {name: _by_station(both).get(name, []) for name in mended}
                if mended:
                    break
            stages[year] = stage
            built += stage.works
        else:
            return stages


def unresolved(plan: Plan) -> set[str]:
    return set(plan.unresolved["station"].dropna())


def named_as(today: Topology, later: Topology) -> Topology:
    """A second transformer or cable would change the name of its station or feeder."""
    heads = [own[0] if own else ("", 0) for own in later.heads]
    areas = today.area_of([head[0] for head in heads], [head[1] for head in heads])
    pairs = zip(areas, later.names, strict=True)
    return replace(later, names=[own if at == NOWHERE else today.names[at] for at, own in pairs])


def _with_earlier_years(
    last: Plan, years: Sequence[int], plan: Planner
) -> tuple[Target, dict[str, int]]:
    """The target, and for some stations the year from which nothing mends them."""
    target, left = _by_station(last), unresolved(last)
    lost = dict.fromkeys(left, years[-1])
    for year in reversed(years[:-1]):
        if left:
            earlier = plan([year])
            target |= {name: own for name, own in _by_station(earlier).items() if name in left}
            left &= unresolved(earlier)
            lost |= dict.fromkeys(left, year)
    return target, lost


def _by_station(plan: Plan) -> Target:
    """What is built. Taps and open points cost nothing, so each stage sets them as it needs."""
    works, target = [work for work in plan.works if work.measure in BUILDING], Target()
    areas = plan.topology.area_of([w.element for w in works], [w.element_id for w in works])
    for name, work in zip(plan.topology.named(areas)["station"], works, strict=True):
        target.setdefault(name, []).append(work)
    return target
