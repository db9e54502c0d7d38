"""Solve and judge the net without each element in turn."""

from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.analysis.contingencies.caveats import bears_on_verdict, notes_by_outage, outage_notes
from gridstudy.analysis.contingencies.findings import CutOff, OutageFindings
from gridstudy.analysis.contingencies.outages import (
    Outage,
    limits_after_outage,
    list_outages,
    with_post_outage_columns,
)
from gridstudy.analysis.contingencies.results import Contingencies
from gridstudy.analysis.contingencies.screening import Screen, check_screen_percent
from gridstudy.analysis.contingencies.switching import (
    restoration_notes,
    restoration_table,
    switching_table,
)
from gridstudy.analysis.limits import LimitChecker, Limits, resolve_limits
from gridstudy.analysis.limits.recorder import Record
from gridstudy.analysis.limits.reservations import Reservations
from gridstudy.analysis.restoration.attempt import Judgement
from gridstudy.analysis.restoration.restorer import Restorer, SwitchingPlan
from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError, check_choice
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow
from gridstudy.model.compiled.changes import Changes, out_of_service
from gridstudy.model.profiles.input import ProfileInput, read_profiles

CONFIRMED_OUTAGES = 2
_ROUNDING_MW = 1e-9


class _Dead(NamedTuple):
    """What has no path to a slack, at each step of a block."""

    buses: Integers
    load_mw: Floats


class _Judged(NamedTuple):
    """One state, judged at every step."""

    record: Record
    reservations: Reservations
    cut_off: CutOff
    notes: list[str]


class OutageAnalysis:
    """Solves the intact net at once, and the outages on `run`.

    `solver` is a new one. The other arguments are those of `run_contingencies`.
    """

    def __init__(
        self,
        solver: Solver,
        profiles: ProfileInput,
        *,
        outages: Iterable[Outage | str] | None,
        limits: Limits | None,
        post_outage_limits: Limits | None,
        screen_percent: float | None,
        restore: bool = False,
    ) -> None:
        _check_restore(restore, solver.options.method)
        net, method, given = solver.net, solver.options.method, read_profiles(solver.net, profiles)
        self._solver, self._profiles = solver, given or None
        self._outages = list_outages(net, outages, given)
        net_after = with_post_outage_columns(net)
        limits_after = limits_after_outage(limits, post_outage_limits)
        self._checker = LimitChecker(net_after, limits_after, method)
        self._screen = None
        if screen_percent is not None:
            check_screen_percent(screen_percent, method)
            resolved = resolve_limits(net_after, limits_after)
            self._screen = Screen(net, self._outages, resolved, screen_percent)
        self._notes: dict[str, None] = {}
        self._notes_of: dict[Outage, list[str]] = {}
        self._plans: dict[Outage, SwitchingPlan] = {}
        self._by_section: dict[tuple[Outage, ...], tuple[SwitchingPlan, _Judged]] = {}
        self._restorer: Restorer | None = None
        worst = self._solve_intact(LimitChecker(net, limits, method), restore)
        self._findings = OutageFindings(
            net, self._outages, self._checker.limit_table, self._index, worst
        )
        harmless = self._screen.harmless if self._screen else {}
        if self._restorer:
            # Distribution factors know the loss of one branch, and not that of a section.
            for outage in [x for x in harmless if len(self._restorer.gear.isolate(x).buses)]:
                del harmless[outage]
        self._pending = [outage for outage in self._outages if outage not in harmless]

    def _solve_intact(self, checker: LimitChecker, restore: bool) -> pd.Series:
        """Gives the worst value of each limit, by the limit_table's keys."""
        self._dead_before, indexes = [], []
        for flow in self._solver.stream(self._profiles):
            checker.add(flow)
            if restore:
                self._checker.add(flow)
            if self._screen:
                self._screen.add(flow)
            self._notes |= dict.fromkeys(flow.notes)
            self._dead_before.append(_dead(flow))
            indexes.append(flow.index)
        self._index, self._intact = indexes[0].append(indexes[1:]), checker.result()
        self._checker.keep(checker.reservations)
        if restore:
            profiles, table = self._solver.gather(self._profiles), self._checker.limit_table
            self._restorer = Restorer(self._solver, profiles, table, _judgement(self._checker))
        slots = checker.limit_table.rank(checker.record().peaks)
        return self._intact.summary["worst"].set_axis(checker.limit_table.keys(slots))

    def run(self, track: Callable[[list[Outage]], Iterable[Outage]] = iter) -> Contingencies:
        """`track` may show the progress through the outages that screening has left."""
        for outage in track(self._pending):
            self._solve(outage)
        return self._result()

    def _solve(self, outage: Outage) -> None:
        """Judge every step without this element, after the switching if there is any."""
        if self._restorer:
            self._plans[outage], run = self._restored(self._restorer, outage)
        else:
            run = self._run(self._changes(outage))
        switched = outage in self._plans and bool(self._plans[outage].resupply)
        finding = self._findings.add(outage, run.record, run.cut_off, switched=switched)
        # For an unsolved or unsupplied outage, plain notes would only repeat the summary.
        told = finding in ("unsolved", "unsupplied")
        self._notes_of[outage] = [n for n in run.notes if bears_on_verdict(n) or not told]
        self._checker.keep(run.reservations, f"{outage[0]} {outage[1]}")

    def _restored(self, restorer: Restorer, outage: Outage) -> tuple[SwitchingPlan, _Judged]:
        """The branches of one section fail together, so they share a plan."""
        isolation = restorer.gear.isolate(outage)
        if isolation.lost not in self._by_section:
            runs: dict[Changes, _Judged] = {}
            plan = restorer.plan(isolation, partial(self._judge, runs))
            run = runs.get(plan.changes) or self._run(plan.changes)
            self._by_section[isolation.lost] = plan, run
        return self._by_section[isolation.lost]

    def _changes(self, outage: Outage) -> Changes:
        return self._plans[outage].changes if outage in self._plans else out_of_service(outage)

    def _run(self, changes: Changes) -> _Judged:
        self._checker.restart()
        buses, load_mw, notes = 0, 0.0, []
        flows = self._solver.stream(
            self._profiles, check=False, switched=changes, values_first=False
        )
        for flow, before in zip(flows, self._dead_before, strict=True):
            after = _dead(self._checker.add(flow))
            buses = max(buses, int((after.buses - before.buses).max()))
            load_mw = max(load_mw, float((after.load_mw - before.load_mw).max()))
            notes += [note for note in flow.notes if note not in self._notes]
        cut_off = CutOff(buses, load_mw if load_mw > _ROUNDING_MW else 0.0)
        return _Judged(self._checker.record(), self._checker.reservations, cut_off, notes)

    def _judge(
        self, runs: dict[Changes, _Judged], changes: Changes, steps: Integers | None
    ) -> Judgement:
        """A state at some steps or at all. `runs` keeps the latter, to be solved only once."""
        if steps is None:
            run = runs[changes] = runs.get(changes) or self._run(changes)
            return Judgement(run.record, run.reservations.worst_rating())
        checker = copy(self._checker)  # its notes on step lengths must stay those of the period
        checker.restart()
        for flow in self._solver.stream(
            self._profiles, time_steps=self._index[steps], check=False, switched=changes
        ):
            checker.add(flow)
        return _judgement(checker)

    def _result(self) -> Contingencies:
        summary, events = self._findings.by_outage(), self._findings.events()
        self._confirm_worst(summary)
        notes = [
            *self._notes,
            *notes_by_outage(self._notes_of),
            *outage_notes(self._solver.net, self._outages, summary, events, self._solver.options),
            *self._intact.notes,
            *self._checker.notes,
        ]
        unchecked = [*self._intact.unchecked, *self._checker.unchecked]
        if self._screen:
            notes, unchecked = notes + self._screen.notes, unchecked + self._screen.unchecked
        restoration = restoration_table(self._restorer, summary, self._plans)
        if self._restorer:
            notes += restoration_notes(self._restorer.gear, restoration)
        return Contingencies(
            events=events,
            summary=summary,
            by_element=self._findings.by_element(),
            intact=self._intact,
            unchecked=tuple(dict.fromkeys(unchecked)),
            notes=tuple(dict.fromkeys(notes)),
            pandapower_difference_pu=max(self._solver.differences_pu, default=None),
            switching=switching_table(self._solver.net, summary, self._plans),
            restoration=restoration,
        )

    def _confirm_worst(self, summary: pd.DataFrame) -> None:
        """Have pandapower redo the first solved outage and the most straining, at their worst."""
        solved = summary[~summary["finding"].isin(["unsolved", "screened"])]
        strained = solved.sort_values("limit_used_percent", ascending=False)[:CONFIRMED_OUTAGES]
        chosen = solved.loc[strained.index.union(solved.index[:1])]
        for table, key, time in chosen[["outage_element", "outage_id", "worst_time"]].to_numpy():
            outage = table, int(key)
            # A ten-minute mean may have its time between two steps.
            step = [time] if time in self._index else None
            changes = self._changes(outage)
            for flow in self._solver.stream(self._profiles, switched=changes, time_steps=step):
                self._notes_of[outage] += flow.notes_on.check


def _check_restore(restore: bool, method: str) -> None:
    check_choice("restore", restore, (True, False))
    if restore and method == "dc":
        raise InputError(
            "A DC power flow has no voltages, which often limit what a feeder can pick up. "
            'Use method="ac" with restore.'
        )


def _judgement(checker: LimitChecker) -> Judgement:
    return Judgement(checker.record(), checker.reservations.worst_rating())


def _dead(flow: PowerFlow) -> _Dead:
    dead, steps = flow.solution.dead_buses(), len(flow.index)
    if dead is None:  # views that take no memory
        return _Dead(np.broadcast_to(np.int64(0), steps), np.broadcast_to(0.0, steps))
    return _Dead(dead.sum(axis=0, dtype=np.int64), np.nansum(flow.unsupplied_mw, axis=1))
