"""Judge works on one part of a net by AC power flow, and learn which steps are critical."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitChecker, Limits
from gridstudy.analysis.limits.weekly import WEEK
from gridstudy.analysis.stations import NOWHERE, Topology
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow
from gridstudy.model.compiled.changes import out_of_service
from gridstudy.model.profiles.controllers import has_memory
from gridstudy.model.profiles.frames import Profiles
from gridstudy.planning.reinforcement.parts import NetPart, profiles_of
from gridstudy.planning.reinforcement.works import Origins, Work, carry_out
from gridstudy.timeline import steps_at, ticks

Works = tuple[Work, ...]
_MOST_NEW_STEPS = 24  # from one period and one pass, beyond each feeder's worst
_NEAR_PERCENT = 50.0  # of its limit: a feeder that uses less has no critical step
_BLOCK_CELLS = 3_000_000
_QUALITY = ("undervoltage", "overvoltage", "unbalance")
_SORT = ["area", "kind", "element", "reading"]


@dataclass(frozen=True)
class Requirements:
    """What a plan must pass, and how that is solved."""

    periods: Sequence[Profiles]
    limits: Limits
    method: str
    solver_options: Mapping[str, Any]


@dataclass(frozen=True)
class Built:
    """A part of the net with some works done, compiled."""

    works: Works
    origins: Origins
    solver: Solver
    limits: Limits

    @cached_property
    def by_step(self) -> LimitChecker:
        """For the limits that single steps can break."""
        limits = replace(self.limits, voltage_reading="each_step", max_hot_spot_c=None)
        return LimitChecker(self.solver.net, limits, self.solver.options.method)

    def beside(self, work: Work) -> tuple[str, int]:
        """The element that a work has added."""
        origin = work.element, work.element_id
        return next(new for new, old in self.origins.items() if (new[0], old) == origin)


class Judge:
    """Gives findings: a row for each broken limit, worst first, as in a LimitCheck's summary.

    They add the `area` and `station` in the topology, the `period`, the position of a `step` that
    stands for the breach, and as `origin` the element that a new one lies beside.
    """

    def __init__(self, part: NetPart, needs: Requirements, topology: Topology) -> None:
        self.part, self.needs, self.topology = part, needs, topology
        self.steps = [np.empty(0, np.int64) for _ in needs.periods]
        """The critical steps of each period, by position."""
        self.waived: set[int] = set()
        """The stations whose limits do not count."""
        self.elsewhere = pd.DataFrame()
        """The broken limits of the last whole pass that lie in no station."""
        self._built: Built | None = None
        self._critical: dict[int, Profiles] = {}
        self._has_memory = has_memory(part.net)

    def built(self, works: Works) -> Built:
        if self._built is None or self._built.works != works:
            net, origins = carry_out(self.part.net, works)
            solver = Solver(net, method=self.needs.method, **self.needs.solver_options)
            self._built = Built(works, origins, solver, self.needs.limits)
        return self._built

    def whole(self, works: Works) -> pd.DataFrame:
        """Solve every step of every period. The worst steps become critical ones."""
        built, found = self.built(works), []
        checker = LimitChecker(built.solver.net, self.needs.limits, self.needs.method)
        cells = len(self.part.net.bus) * (3 if self.needs.method == "3ph" else 1)
        for period, profiles in enumerate(self.needs.periods):
            checker.restart()
            own, block = profiles_of(self.part, profiles, slice(None)), _BLOCK_CELLS // cells + 2
            for flow in built.solver.stream(own, check=False, block_steps=block):
                checker.add(flow)
            rows = self._rows(checker, built, period, _NEAR_PERCENT)
            self._find_weekly_steps(rows, checker, built, period)
            self._learn(rows[~rows["station"].isin([*self.waived])], period)
            found.append(rows[rows["broken"]])
        findings = _worst_first(found)
        self.elsewhere = findings[
            (findings["station"] == NOWHERE) & (findings["kind"] != "unsolved")
        ]
        return self.counted(findings)

    def flows(self, works: Works) -> dict[int, PowerFlow]:
        """At the critical steps, by period."""
        solver = self.built(works).solver
        return {at: solver.solve(own, check=False) for at, own in self._critical.items()}

    def without(self, works: Works, work: Work) -> pd.DataFrame:
        """As `whole` for all works but one. The critical steps will do if they show a breach."""
        rest = tuple(each for each in works if each != work)
        if self._critical and not self._has_memory:
            # An outage of the new cable spares compiling the net again.
            by_outage = (work.measure, work.element) == ("parallel", "line")
            built, found = self.built(works if by_outage else rest), []
            outage = out_of_service(built.beside(work)) if by_outage else ()
            for period, own in self._critical.items():
                built.by_step.restart()
                built.by_step.add(built.solver.solve(own, check=False, switched=outage))
                found.append(self._rows(built.by_step, built, period, np.inf))
            findings = self.counted(_worst_first(found))
            if self.needs.limits.voltage_reading != "each_step":
                findings = findings[~findings["kind"].isin(_QUALITY)]
            if len(findings):
                return findings
        return self.whole(rest)

    def counted(self, findings: pd.DataFrame) -> pd.DataFrame:
        """Without the limits of waived stations and those that lie in none."""
        ignored = findings["station"].isin([*self.waived, NOWHERE])
        return findings[~ignored | (findings["kind"] == "unsolved")]

    def is_plain(self, findings: pd.DataFrame) -> pd.Series:
        """Whether each breach can be seen from its step alone."""
        return (
            (findings["reading"] == "each_step")
            & (findings["kind"] != "hot_spot")
            & (not self._has_memory)
        )

    def _rows(
        self, checker: LimitChecker, built: Built, period: int, near_percent: float
    ) -> pd.DataFrame:
        """The limits that are broken, or used by more than `near_percent`."""
        table, peaks = checker.limit_table, checker.record().peaks
        index = self.needs.periods[period].index
        slots = table.rank(peaks)
        rows = {"reading": np.full(len(slots), "each_step"), "slot": slots}
        rows |= table.worst(slots, peaks.of(slots), index)
        rows["broken"] = peaks.value[slots] > table.bounds[slots, 1]
        rows["step"] = steps_at(index, peaks.tick[slots])
        kept = rows["broken"] | (rows["limit_used_percent"] > near_percent)
        rows = {name: column[kept] for name, column in rows.items()}
        elements = zip(rows["element"], rows["element_id"].tolist(), strict=True)
        rows["origin"] = np.array([built.origins.get(each, each[1]) for each in elements], np.int64)
        rows["area"] = self.topology.area_of(rows["element"], rows["origin"])
        rows["station"] = self.topology.station_of(rows["area"])
        return pd.DataFrame(rows | {"period": np.full(kept.sum(), period)})

    def _find_weekly_steps(
        self, rows: pd.DataFrame, checker: LimitChecker, built: Built, period: int
    ) -> None:
        """A weekly limit is judged by a percentile, so give it the step whose value is nearest."""
        weekly = rows[rows["broken"] & (rows["reading"] == "week")]
        if not len(weekly):
            return
        profiles, table = self.needs.periods[period], checker.limit_table
        starts, flows = ticks(profiles.index), {}
        for _, alike in weekly.groupby(_SORT):
            worst = alike.iloc[0]
            if (first := worst["step"]) not in flows:
                week = slice(first, np.searchsorted(starts, starts[first] + WEEK))
                flows[first] = built.solver.solve(
                    profiles_of(self.part, profiles, week), check=False
                )
            at = np.searchsorted(table.first_column, worst["slot"] // 2, "right") - 1
            values = table.quantities[at].read(flows[first])[worst["element_id"]].to_numpy()
            distance = np.nan_to_num(abs(values - worst["worst"]), nan=np.inf)
            rows.loc[alike.index, "step"] = first + distance.argmin()

    def _learn(self, rows: pd.DataFrame, period: int) -> None:
        """Add to the critical steps each feeder's worst of each kind, and the worst overloads."""
        rows = rows[(rows["station"] != NOWHERE) | (rows["kind"] == "unsolved")]
        known = np.union1d(self.steps[period], rows.drop_duplicates(_SORT)["step"])
        broken = rows[rows["broken"] & ~rows["step"].isin(known)]
        # A feeder's voltages are worst at the same step, but each cable peaks at a step of its own.
        overloads = broken.loc[broken["kind"] == "overload", "step"].unique()[:_MOST_NEW_STEPS]
        steps = np.union1d(known, overloads).astype(np.int64)
        if len(steps) > len(self.steps[period]):
            self.add_steps({period: steps})

    def add_steps(self, steps: Mapping[int, Iterable[int]]) -> None:
        for period, more in steps.items():
            own = self.steps[period] = np.union1d(self.steps[period], list(more)).astype(np.int64)
            if len(own):
                self._critical[period] = profiles_of(self.part, self.needs.periods[period], own)
        self._critical = dict(sorted(self._critical.items()))


def _worst_first(found: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """A step without a solution and a bus without supply come before all that has a limit."""
    rows = pd.concat([each for each in found if len(each)] or found[:1], ignore_index=True)
    used = rows["limit_used_percent"].where(~rows["kind"].isin(("unsolved", "unsupplied")), np.inf)
    return rows.iloc[np.argsort(-used.to_numpy(), kind="stable")]
