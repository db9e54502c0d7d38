"""Plan the restoration of each outage of a run, and give the plans as tables."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from gridstudy.analysis.limits.quantities import UNSOLVED
from gridstudy.analysis.limits.table import LimitTable
from gridstudy.analysis.restoration.attempt import Attempt, Judgement, JudgeState, SearchSetup
from gridstudy.analysis.restoration.quick_flow import QuickFlow
from gridstudy.analysis.restoration.switchgear import Element, Isolation, Switchgear
from gridstudy.analysis.restoration.zones import Zones, supplied_when_intact
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.flow.power_flow import Solver
from gridstudy.model.compiled.changes import Changes
from gridstudy.model.compiled.unsupplied import unsupplied_mw
from gridstudy.model.net.table_columns import flags
from gridstudy.model.net.variables import STATES
from gridstudy.model.profiles.controllers import has_memory, running_controllers
from gridstudy.model.profiles.frames import Profiles
from gridstudy.timeline import steps_at

_GENERATION_MW = 1e-7  # what a bus with generation counts for: it is reconnected, but after load
_CRITICAL_STEPS, _SUSPECT_STEPS = 4, 128
_CELLS_PER_BLOCK = 2_000_000
# States that each stage of a search may try, as buses x states and at the least and the most.
_QUICK_TRIALS, _SOLVER_TRIALS = (50_000, 300, 2000), (2000, 20, 100)


class SwitchingPlan(NamedTuple):
    """The switching after one outage."""

    isolation: Changes
    resupply: Changes
    changes: Changes
    """All that differs from the intact net, with the faulted section out of service."""
    interrupted: Flags
    """The buses that the isolation leaves dead, of those that were supplied."""
    cause: str
    """Why load stays off, or empty."""
    limit: dict[str, Any]
    is_best: bool


class Restorer:
    """`intact` is the net without outages, judged by the post-outage limits of `limit_table`."""

    def __init__(
        self, solver: Solver, profiles: Profiles, limit_table: LimitTable, intact: Judgement
    ) -> None:
        self._net, self._profiles = solver.net, profiles
        self.gear = Switchgear(solver.net, profiles)
        self._mean_mw, totals = np.zeros(len(self._net.bus)), []
        for demand in self._demand_mw():
            self._mean_mw += demand.sum(axis=1) / len(profiles.index)
            totals.append(demand.sum(axis=0))
        self._worth = self._mean_mw + _GENERATION_MW * self._has_generation()
        self._supplied, self._barred = supplied_when_intact(self.gear, self._worth)
        suspects = _suspect_steps(profiles.index, np.concatenate(totals), intact)
        quick = self._quick_flow(limit_table)
        by_steps = all(
            q.reading == "each_step" and q.kind != "hot_spot" for q in limit_table.quantities
        )
        is_plain = not (
            running_controllers(self._net)
            or any(column in STATES.get(table, ()) for table, column in profiles)
            or solver.options.distributed_slack
            or solver.options.enforce_q_lims
        )
        self._setting = SearchSetup(
            limit_table,
            profiles.index,
            intact,
            critical=np.sort(suspects[:_CRITICAL_STEPS]),
            suspects=suspects,
            quick=quick,
            quick_is_exact=(by_steps and is_plain and solver.is_fast)
            and (solver.options.method == "ac" and quick is not None and not quick.has_pv_buses),
            has_memory=not by_steps or has_memory(self._net),
            quick_trials=self._trials(*_QUICK_TRIALS),
            solver_trials=self._trials(*_SOLVER_TRIALS),
        )

    def _trials(self, cells: int, least: int, most: int) -> int:
        return int(np.clip(cells // len(self._net.bus), least, most))

    def _quick_flow(self, limit_table: LimitTable) -> QuickFlow | None:
        try:
            return QuickFlow(self.gear, self._profiles, limit_table)
        except InputError:  # pandapower cannot model the net with every switch closed
            return None

    def _demand_mw(self) -> Iterator[Floats]:
        """Bus x step, block by block. Generation does not offset it."""
        buses, steps = self._net.bus.index, len(self._profiles.index)
        length = max(_CELLS_PER_BLOCK // len(buses), 1)
        for first in range(0, steps, length):
            block = self._profiles.steps(slice(first, first + length))
            lost = unsupplied_mw(self._net, block, np.ones((len(buses), len(block.index)), bool))
            yield np.nan_to_num(lost.reindex(columns=buses).to_numpy(float).T)

    def _has_generation(self) -> Flags:
        net, tables = self._net, ("sgen", "gen", "storage", "asymmetric_sgen")
        buses = [bus for table in tables for bus in net[table]["bus"][flags(net, table)]]
        if (at_buses := self._profiles.get(("bus", "p_mw"))) is not None:
            buses += list(at_buses.columns[(at_buses < 0).any()])
        return np.asarray(net.bus.index.isin(buses))

    def plan(self, isolation: Isolation, judge: JudgeState) -> SwitchingPlan:
        zones = Zones(self.gear, isolation, self._worth, self._barred)
        attempt = Attempt(self._setting, zones, judge)
        tree, is_best = attempt.find()
        off = self._supplied & (self._mean_mw > 0) & ~zones.buses(zones.live(tree))
        in_section = np.isin(np.arange(len(off)), isolation.buses)
        causes = {
            "limit": (off & zones.buses(zones.reachable)).any(),
            "no_open_point": (off & ~in_section).any(),
            "faulted_section": off.any(),
        }
        cause = next((name for name, applies in causes.items() if applies), "")
        return SwitchingPlan(
            isolation.operations,
            zones.operations(tree),
            zones.changes(tree),
            self._supplied & ~zones.buses(zones.kept),
            cause,
            attempt.limit_in_the_way(tree) if cause == "limit" else {},
            is_best,
        )

    def interrupted_mw(self, plans: Mapping[Element, SwitchingPlan]) -> Floats:
        """For each plan, the most load that is off at any step until the resupply."""
        buses = np.reshape([plan.interrupted for plan in plans.values()], (-1, len(self._worth)))
        sums, peak = sp.csr_array(buses, dtype=float), np.zeros(len(plans))
        for demand in self._demand_mw():
            peak = np.maximum(peak, (sums @ demand).max(axis=1))
        return peak


def _suspect_steps(index: pd.Index, total_mw: Floats, intact: Judgement) -> Integers:
    """Steps at which a switched net is likely to be at its worst, the likeliest first.

    They are those of the most load, and those at which the intact net has its extremes.
    """
    peaks, found = intact.record
    is_solved = np.ones(len(index), bool)
    unsolved = found.slot == UNSOLVED
    for first, count in zip(
        steps_at(index, found.start[unsolved]), found.steps[unsolved], strict=True
    ):
        is_solved[first : first + count] = False
    by_load = np.argsort(-np.where(is_solved, total_mw, -np.inf), kind="stable")[:_SUSPECT_STEPS]
    extremes = pd.Series(steps_at(index, peaks.tick[peaks.value > -np.inf])).value_counts().index
    steps = pd.unique(np.concatenate([by_load[:1], extremes[:_SUSPECT_STEPS], by_load]))
    return np.asarray(steps[is_solved[steps]] if is_solved.any() else steps, np.int64)
