"""Plan one part of a net: search its quick model inside a loop of full power flows."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from gridstudy.analysis.highs import release_thread
from gridstudy.analysis.stations import NOWHERE
from gridstudy.analysis.stations.graph import list_branches
from gridstudy.arrays import Floats, Integers
from gridstudy.model.net.pandapower_model import quietly
from gridstudy.model.net.sources import source_buses
from gridstudy.planning.reinforcement.judge import Judge, Works
from gridstudy.planning.reinforcement.quick.matching import (
    FullFlows,
    areas_of,
    menu_of,
    segments_by_element,
    waived_segments,
)
from gridstudy.planning.reinforcement.quick.model import (
    Choice,
    OptionTable,
    SweepModel,
    SweepResult,
)
from gridstudy.planning.reinforcement.quick.options import BranchOptions, Choices
from gridstudy.planning.reinforcement.quick.programme import GAP, Programme
from gridstudy.planning.reinforcement.quick.search import (
    NearestMiss,
    kinds_in_conflict,
    polish,
    search,
)
from gridstudy.planning.reinforcement.quick.tree import NetTree, grow_tree
from gridstudy.planning.reinforcement.works import BUILDING
from gridstudy.vector.threads import available_threads, map_in_threads

_MOST_PASSES = 12
_MOST_THREADS = 4  # half of the work holds the interpreter lock
_MARGIN_PU = 5e-5
_NEAR_PU = 1e-4
_HOT_SPOT_EXPONENT = 2.0  # the temperature rises at most with the square of the current
_KINDS = {"overload": "loading", "undervoltage": "lowest voltage", "overvoltage": "highest voltage"}


class PartPlan:
    """`works` pass every limit of the part, but for those of the stations in `conflicts`."""

    def __init__(self, judge: Judge, choices: Choices) -> None:
        self.judge, self._choices = judge, choices
        self.works: Works = ()
        self.conflicts: dict[int, str] = {}
        """By station: why it cannot be mended."""
        self.before = judge.whole(())
        self.elsewhere = judge.elsewhere
        # Bounds that stand for a breach which the model cannot see by itself.
        self._bounds: dict[tuple[str, int, int, int], Floats] = {}
        self._plan()

    @property
    def cost_eur(self) -> float:
        return self._cost_eur(self.works)

    def _cost_eur(self, works: Works) -> float:
        return self._choices.catalogue.cost_eur(self.judge.part.net, works)

    @cached_property
    def tree(self) -> NetTree:
        net = self.judge.part.net
        return grow_tree(list_branches(net), len(net.bus), source_buses(net))

    @cached_property
    def _menu(self) -> OptionTable:
        needs = self.judge.needs
        options = BranchOptions(self.judge.part.net, self._choices, needs.limits, needs.method)
        return menu_of(self.tree, options)

    @cached_property
    def _stations(self) -> Integers:
        """Of each segment."""
        topology = self.judge.topology
        return topology.station_of(areas_of(self.tree, self.judge.part.net.bus.index, topology))

    def _plan(self) -> None:
        """Give up one station after another, until a plan passes for the rest."""
        while len(findings := self.judge.counted(self.before)):
            found = self._attempt(findings)
            if not isinstance(found, dict):
                self.works = found
                return
            self.conflicts |= found
            self.judge.waived |= found.keys()
            if self.judge.waived >= set(self._stations.tolist()) - {NOWHERE}:
                return

    def _attempt(self, findings: pd.DataFrame) -> Works | dict[int, str]:
        """Works that passed every period, or else the stations to give up."""
        judge, menu = self.judge, self._menu
        frozen = waived_segments(self._stations, judge.waived)
        choice, best, tried, misses = menu.nothing, None, set[Works](), 0
        expected = np.full(3, np.inf)
        self._bounds.clear()
        for _ in range(_MOST_PASSES):
            works = menu.works_of(choice)
            flows = list(judge.flows(works).values())
            if not all(flow.converged.all() for flow in flows):
                if (choice == (strongest := self._strongest(frozen))).all():
                    break
                choice, findings = strongest, judge.whole(menu.works_of(strongest))
                continue
            full_flows = FullFlows(flows, judge.needs.limits)
            model = full_flows.model(self.tree, menu, frozen)
            point = full_flows.match(model, choice, judge.built(works).origins)
            error = abs(_extremes(model, point) - expected).max()
            if best is not None and not self._bounds and error < _NEAR_PU:
                break
            self._tighten(model, point, findings, is_repeated=works in tried)
            tried.add(works)
            programme = Programme(model, frozen, self._choices.catalogue.trench_setup_eur)
            found = search(programme, model.solve(choice, point))
            if isinstance(found, NearestMiss):
                misses += 1
                if best is not None:
                    break
                if misses > 1 or (found.choice == choice).all():
                    return self._given_up(programme, found, findings)
            else:
                found = polish(programme, found)
                expected = _extremes(model, found)
            choice, works = found.choice, menu.works_of(found.choice)
            if best is not None and self._cost_eur(works) >= (1 - GAP) * self._cost_eur(best):
                break
            if not len(findings := judge.whole(works)):
                best, self.elsewhere = works, judge.elsewhere
                if not self._cost_eur(best):
                    break
        return self._still_failing(findings) if best is None else best

    def _strongest(self, frozen: np.ndarray) -> Choice:
        """Each segment's lowest impedance, at its present tap unless nothing may be built."""
        menu = self._menu
        gain = abs(menu.ratio / menu.ratio[menu.nothing][menu.segment])
        builds = any(measure in BUILDING for measure in self._choices.measures)
        taps = abs(gain - 1).round(3) if builds else -gain
        order = np.lexsort((menu.cost_eur, abs(menu.z[:, -1]), taps, menu.segment))
        return np.where(frozen, menu.nothing, order[menu.nothing])

    def _tighten(
        self, model: SweepModel, point: SweepResult, findings: pd.DataFrame, *, is_repeated: bool
    ) -> None:
        """Make the model miss a limit by as much as the full power flow did.

        That is needed for a week's percentile, a hot spot and the state of a tap controller, which
        no single step shows, and for a breach so small that the model came back with its plan.
        """
        judge, tree = self.judge, self.tree
        columns = [(period, int(step)) for period, own in enumerate(judge.steps) for step in own]
        column_of = {key: at for at, key in enumerate(columns)}
        segment_of = segments_by_element(tree)
        unseen = findings if is_repeated else findings[~judge.is_plain(findings)]
        for row in unseen.itertuples():
            if (column := column_of.get((row.period, row.step))) is None:
                continue
            if row.element == "bus" and row.kind != "unsupplied":
                at = tree.node_of_bus[judge.part.net.bus.index.get_loc(row.element_id)]
                excess = abs(row.worst - row.limit) / (100 if row.unit == "%" else 1) + _MARGIN_PU
                sign = 1 if row.kind == "undervoltage" else -1
                channel = 3 if row.kind == "unbalance" else "abc".find(row.phase)
                name = "lowest" if sign > 0 else "highest"
                bound = np.full(model.lowest.shape[2], np.inf)
                bound[channel] = -sign * point.level[at, column, channel] - excess
            elif (at := segment_of.get((row.element, row.origin))) is not None:
                share = row.limit / row.worst
                share **= 1 / _HOT_SPOT_EXPONENT if row.kind == "hot_spot" else 1
                use = point.magnitude[at, column] / model.menu.most_current[point.choice[at]]
                name, bound = "most_use", np.full(len(use), (share - 1e-4) * use.max())
            else:
                continue
            key = name, int(at), row.period, row.step
            self._bounds[key] = np.minimum(bound, self._bounds.get(key, np.inf))
        for (name, at, *step), bound in self._bounds.items():
            values = getattr(model, name)[at, column_of[step[0], step[1]]]
            values[:] = (
                np.maximum(values, -bound) if name == "lowest" else np.minimum(values, bound)
            )

    def _given_up(
        self, programme: Programme, miss: NearestMiss, findings: pd.DataFrame
    ) -> dict[int, str]:
        """Why each station fails, for those that miss their limits by most."""
        station = self._stations[miss.rows.segment]
        worst = miss.missed >= max(0.3 * miss.missed.max(initial=0), 1e-9)
        conflicts = {}
        for each in np.unique(station[worst]).tolist():
            kinds = kinds_in_conflict(programme, miss, station == each)
            together = " together" if len(kinds) > 1 else ""
            limits = " and ".join(f"the {_KINDS.get(kind, kind)}" for kind in kinds)
            conflicts[each] = f"No plan from the catalogue was found that holds {limits}{together}."
        return conflicts or self._still_failing(findings)

    def _still_failing(self, findings: pd.DataFrame) -> dict[int, str]:
        if (findings["kind"] == "unsolved").any() or not len(findings):
            why = "The power flow has no solution at some steps, whatever the catalogue offers."
            return dict.fromkeys(set(self._stations.tolist()) - {NOWHERE, *self.judge.waived}, why)
        return {
            int(station): f"Every plan that was tried left {' and '.join(own.unique())}."
            for station, own in findings.groupby("station")["kind"]
        }


def mend_each(
    judges: Sequence[Judge], choices: Choices, progress: Callable[[int, int], object] | None = None
) -> list[PartPlan]:
    """Side by side, since HiGHS and the kernels release the interpreter lock."""

    def mend(judge: Judge) -> PartPlan:
        try:
            return PartPlan(judge, choices)
        finally:
            release_thread()

    # pandas fills the lookup table of an index on first use, which two threads must not share.
    for topology in {judge.topology for judge in judges}:
        topology.area_of(list(topology.areas), [0] * len(topology.areas))
    mendings, threads = [], min(available_threads(), _MOST_THREADS)
    # Threads that save and restore the warning filters in turns would leave the wrong ones set.
    with quietly():
        for mending in map_in_threads(mend, judges, threads):
            mendings.append(mending)
            if progress:
                progress(len(mendings), len(judges))
    return mendings


def _extremes(model: SweepModel, point: SweepResult) -> Floats:
    """The extreme voltages and loading. Planning ends once the model predicts them well."""
    return np.array(
        [point.level[..., : model.phases].min(), point.level.max(), model.use(point).max() / 10]
    )
