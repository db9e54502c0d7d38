"""The schedule of many steps, compiled and solved once for all their clearings."""

from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from gridstudy.analysis.factors.sensitivities import OperatingPoint
from gridstudy.analysis.limits import Limits, resolve_limits
from gridstudy.analysis.limits.branch_ends import BranchEnds, branch_ends
from gridstudy.analysis.limits.resolving import BRANCH_TABLES
from gridstudy.arrays import Flags, Floats
from gridstudy.flow.balanced.segments import AcSegment
from gridstudy.flow.balanced.solution import FastSolution
from gridstudy.flow.engine import Segmented
from gridstudy.flow.plain_net import plain_net
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow, rating_share
from gridstudy.markets.balancing.schedule import MarketBuses
from gridstudy.model.profiles.frames import PackedProfiles, Profiles

_LOAD = ("bus", "p_mw")


class ScheduledPeriod:
    """A flow in which taps and inverters stay where they came to, with further load at `buses`."""

    def __init__(
        self, scheduled: PowerFlow, buses: pd.Index, branch_limit: str, limits: Limits | None
    ) -> None:
        self.buses, self._solved = buses, scheduled.converged.to_numpy()
        net = plain_net(scheduled.net, "clear_balancing")[0]
        self._solver, self._profiles = Solver(net, threads=1), _held(scheduled)
        self.flow = self.solve(np.zeros((len(self._solved), len(buses))), self._solved)
        self._solved = self.flow.converged.to_numpy()
        solution, resolved = cast(FastSolution, self.flow.solution), resolve_limits(net, limits)
        packed = cast(PackedProfiles, solution.profiles)
        self._rows = packed.first_row[_LOAD] + packed[_LOAD].columns.get_indexer(buses)
        self._shares = {table: rating_share(self.flow, table) for table in BRANCH_TABLES}
        self._steps: dict[int, tuple[AcSegment, int, BranchEnds]] = {}
        for segment in solution.segments:
            ends = branch_ends(net, segment.model, resolved, branch_limit)
            for own, step in enumerate(np.arange(len(self._solved))[segment.steps].tolist()):
                self._steps[step] = cast(AcSegment, segment), own, ends

    def solve(self, load_mw: Floats, solved: Flags, *, check: bool = False) -> PowerFlow:
        """With this further load, as step x bus. The steps that are not `solved` stay so."""
        frame = pd.DataFrame(load_mw, self._profiles.index, self.buses)
        if _LOAD in self._profiles:
            frame = frame.add(self._profiles[_LOAD], fill_value=0)
        flow = self._solver.solve(self._profiles.updated({_LOAD: frame}), check=check)
        flow.solution.converged[~solved] = False
        return replace(flow, _frames={})

    def places(self, step: int) -> MarketBuses | None:
        """Those of the buses that are supplied at this step. None if it has no schedule."""
        if not self._solved[step]:
            return None
        segment, own, ends = self._steps[step]
        model, share = segment.model, np.ones(len(segment.model.branches))
        for table, shares in self._shares.items():
            if shares is not None and ends.by_power:  # the model has the rated current already
                share[model.branches.rows[table]] = shares[step]
        ends = replace(ends, percent_per_pu=ends.percent_per_pu / share[ends.branch])
        point, live = (
            OperatingPoint(segment.one_step(own, step)),
            model.node_of(self.buses) < model.nodes,
        )
        return MarketBuses(point, ends, self.buses[live], self._rows[live])


def _held(flow: PowerFlow) -> Profiles:
    """What was set at each step. An unsolved one gets the values of a solved one near it."""
    solved = np.flatnonzero(flow.converged)
    near = solved[solved.searchsorted(np.arange(len(flow.index))).clip(max=len(solved) - 1)]
    solution = flow.solution
    steps = (
        solution.settings(near.tolist())
        if isinstance(solution, Segmented)
        else flow.profiles.steps(near)
    )
    return Profiles(flow.index, {key: frame.set_axis(flow.index) for key, frame in steps.items()})
