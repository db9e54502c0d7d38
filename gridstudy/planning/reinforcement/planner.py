"""The cheapest works that are found to keep a net within its limits in every period."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.analysis.stations import Topology, find_topology
from gridstudy.errors import InputError, check_choice
from gridstudy.model.net.table_columns import element_names
from gridstudy.model.profiles.input import ProfileInput
from gridstudy.planning.reinforcement.catalogue import Catalogue
from gridstudy.planning.reinforcement.checks import read_periods, refuse_meshes
from gridstudy.planning.reinforcement.judge import Judge, Requirements, Works
from gridstudy.planning.reinforcement.mending import PartPlan, mend_each
from gridstudy.planning.reinforcement.parts import split
from gridstudy.planning.reinforcement.proof import Reasons, needed_works
from gridstudy.planning.reinforcement.quick.options import Choices
from gridstudy.planning.reinforcement.switching import PartGroup, with_moves
from gridstudy.planning.reinforcement.works import (
    BUILDING,
    MEASURES,
    Work,
    carry_out,
    regulated_transformers,
)

LIMIT_COLUMNS = ["kind", "element", "element_id", "name", "worst", "limit", "unit", "worst_time"]
UNRESOLVED_COLUMNS = ["station", "feeder", *LIMIT_COLUMNS, "phase", "period", "conflict"]
_NO_SOURCE = "No source reaches this bus, and no measure connects one."
_NO_STATION = "This limit lies at a source or outside every station, where no measure acts."


@dataclass(frozen=True, eq=False)
class Plan:
    """Works that passed every period in AC, apart from what is `unresolved`."""

    works: tuple[Work, ...]
    """To be done after those that were `built`, which are not among them."""
    unresolved: pd.DataFrame
    """The worst broken limit of each kind, for each station that gets no works because none would
    mend it, with the `conflict` in words. `station` is None for what lies in none."""
    topology: Topology
    """Of the net with the works that were built, and with its open points moved."""
    reasons: Reasons = field(default_factory=dict)
    """The worst limit that breaks without a work: the LIMIT_COLUMNS, `phase` and `period`."""


def read_measures(measures: Iterable[str] | None) -> frozenset[str]:
    """By default only what is built, since free taps and switches are the operator's decision."""
    if measures is None:
        return frozenset(BUILDING)
    if isinstance(measures, str) or not isinstance(measures, Iterable):
        raise InputError(
            f'measures={measures!r} is no list. Give one, such as ["parallel", "tap"].'
        )
    for measure in (measures := list(measures)):
        check_choice("measures", measure, MEASURES)
    return frozenset(measures)


def plan_works(
    net: pandapowerNet,
    periods: Sequence[ProfileInput],
    limits: Limits | None,
    catalogue: Catalogue,
    *,
    measures: Iterable[str] | None,
    method: str = "ac",
    solver_options: Mapping[str, Any] | None = None,
    built: Iterable[Work] = (),
    among: Collection[Work] | None = None,
    progress: Callable[[int, int], object] | None = None,
    prove: bool = True,
) -> Plan:
    """One plan that passes all `periods`, each of which is what `run_power_flow` takes.

    `net` is without any works. Those that are `built` stand already. With `among`, nothing else is
    built, while taps and switches stay free if they are among the `measures`. `progress` is told
    how many parts of the net are done, and how many there are.

    To `prove` a plan is to solve the net once without each work. That gives the `reasons`, and
    drops any work that only the quick model needs. It takes about 20 ms a work. A plan passes
    without it too.
    """
    built, options = tuple(built), dict(solver_options or {})
    net, profiles = read_periods(net, periods, method, options)
    needs = Requirements(profiles, given_limits(limits), method, options)
    net, added = carry_out(net, built)
    tap_profiles = [own["trafo", "tap_pos"] for own in profiles if ("trafo", "tap_pos") in own]
    choices = Choices(
        catalogue,
        read_measures(measures),
        None if among is None else [work for work in among if work not in set(built)],
        set(added),
        regulated_transformers(net).union(*(frame.columns for frame in tap_profiles)),
    )
    topology = find_topology(net)
    refuse_meshes(net, topology)
    parts, unsupplied = split(net)
    mendings = mend_each([Judge(part, needs, topology) for part in parts], choices, progress)
    groups = [PartGroup([each]) for each in mendings]
    if "switch" in choices.measures:
        groups = with_moves(net, mendings, choices)
    works, reasons = list[Work](), Reasons()
    for group in groups:
        own, found = _needed(group, catalogue, prove)
        works, reasons = [*works, *own], reasons | found
    if moves := [work for work in works if work.measure == "switch"]:
        topology = find_topology(carry_out(net, moves)[0])
    mendings = [each for group in groups for each in group.mendings]
    return Plan(tuple(works), _unresolved(net, mendings, unsupplied), topology, reasons)


def _needed(group: PartGroup, catalogue: Catalogue, prove: bool) -> tuple[Works, Reasons]:
    """The works of each part are tried in that part, and the moves in all of them together."""
    works, reasons = group.moves, Reasons()
    for each in group.mendings:
        own, found = needed_works(each.judge, each.works, catalogue, each.works if prove else ())
        works, reasons = works + own, reasons | found
    if group.judge:
        works, found = needed_works(group.judge, works, catalogue, group.moves, reasons)
        reasons = {work: why for work, why in (reasons | found).items() if work in works}
    return works, reasons


def _unresolved(
    net: pandapowerNet, mendings: Sequence[PartPlan], unsupplied: pd.Index
) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    for mending in mendings:
        topology = mending.judge.topology
        for station, conflict in mending.conflicts.items():
            found = mending.before
            found = found[(found["station"] == station) | (found["kind"] == "unsolved")]
            found = found.drop_duplicates(["kind", "element"])
            place = topology.named(found["area"].to_numpy()) | {"station": topology.names[station]}
            listed = found.assign(**place, conflict=conflict).to_dict("records")
            rows += listed or [{"station": topology.names[station], "conflict": conflict}]
        found = mending.elsewhere.drop_duplicates(["kind", "element", "element_id"])
        found = found[found["kind"] != "unsupplied"]
        rows += found.assign(station=None, feeder=None, conflict=_NO_STATION).to_dict("records")
    names = (
        element_names(net, "bus")[net.bus.index.get_indexer(unsupplied)] if len(unsupplied) else ()
    )
    cut_off = {"station": None, "feeder": None, "kind": "unsupplied", "element": "bus"}
    rows += [
        cut_off | {"element_id": bus, "name": name, "worst": np.nan, "conflict": _NO_SOURCE}
        for bus, name in zip(unsupplied, names, strict=True)
    ]
    return pd.DataFrame(rows, columns=UNRESOLVED_COLUMNS)
