"""The scheduled state of a net, and the states that further power at some buses leads to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.factors.loss_factors import loss_factors
from gridstudy.analysis.factors.sensitivities import OperatingPoint
from gridstudy.analysis.limits import LimitChecker, Limits, resolve_limits
from gridstudy.analysis.limits.branch_ends import BranchEnds, branch_ends, unlimited_branches
from gridstudy.analysis.limits.resolving import LOADING_TOLERANCE_PERCENT
from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.markets import MARKET_SIMPLIFIED
from gridstudy.errors import SolveError
from gridstudy.flow.plain_net import plain_net
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow

MONITORED_SHARE = 0.7  # of its limit, from which a branch end enters the linear program
FULL_SHARE = 0.999


@dataclass(frozen=True)
class Linearisation:
    """An AC solution and its slopes, per MW fed in at each place."""

    injection_mw: Floats
    residual_mw: Floats
    """By island: what the slacks give beyond their schedule and their own bids."""
    delivery: Floats
    """1 / PF."""
    excess_mw: Floats
    """How far each monitored branch end is beyond its limit, as power at nominal voltage."""
    slopes: Floats
    within_limits: bool
    congested: bool


class Schedule:
    """A net as scheduled. A branch may be loaded to its limit, or as far as it already is."""

    def __init__(self, net: pandapowerNet, branch_limit: str, limits: Limits | None) -> None:
        self.net, self.notes = plain_net(net, "clear_balancing")
        self.solver = Solver(self.net, threads=1)
        self.flow = self.solver.solve(check=False)
        if not self.flow.converged.iloc[0]:
            raise SolveError(
                "The AC power flow of the schedule does not converge. Give a net that holds a "
                "balanced schedule, such as run_opf(net).flow.net_at(time)."
            )
        point, resolved = OperatingPoint.of(self.flow), resolve_limits(self.net, limits)
        self.model, self.slack_mw = point.model, point.slack_mw()
        self.ends = branch_ends(self.net, self.model, resolved, branch_limit)
        self.notes += unlimited_branches(self.net, resolved)
        if len(self.model.slack_nodes) > len(self.slack_mw):
            joint = "Slacks that are connected keep their schedule together, not each."
            self.notes.append(MARKET_SIMPLIFIED(joint))
        self._scheduled_percent = self.ends.loading_percent(point.voltage)
        self.allowed_percent = np.maximum(self.ends.limit_percent, self._scheduled_percent)
        self.penalty = loss_factors(self.flow).penalty.iloc[0]
        self._checker = LimitChecker(self.net, limits)

    def full_branches(self) -> pd.Series:
        """The loading of the branches that the schedule leaves no headroom on, by their label."""
        loading = pd.Series(self._scheduled_percent, self.ends.label)
        return loading[loading > FULL_SHARE * self.allowed_percent].groupby(level=0).max()

    def slack_change_mw(self, flow: PowerFlow) -> Floats:
        """By island, what the slacks give beyond their schedule."""
        return OperatingPoint.of(flow).slack_mw() - self.slack_mw

    def solve(self, load_mw: pd.Series, *, check: bool = False) -> PowerFlow:
        """The power flow with this further load, by bus."""
        frame = pd.DataFrame(load_mw.to_numpy()[None], columns=load_mw.index)
        return self.solver.solve({("bus", "p_mw"): frame}, check=check)

    def places(self, buses: pd.Index) -> "MarketBuses":
        point = OperatingPoint.of(self.solve(pd.Series(0.0, buses)))
        return MarketBuses(point, self.ends, buses, np.arange(len(buses)))

    def events(self, flow: PowerFlow) -> pd.DataFrame:
        """A flow's broken limits, marked `scheduled` if the schedule breaks them too."""
        events = self._events(flow)
        scheduled = [key in self._scheduled_events for key in _keys(events)]
        return events.assign(scheduled=np.array(scheduled, dtype=bool))

    @cached_property
    def _scheduled_events(self) -> set[tuple[str, str, int]]:
        return set(_keys(self._events(self.flow)))

    def _events(self, flow: PowerFlow) -> pd.DataFrame:
        self._checker.restart()
        self._checker.add(flow)
        return self._checker.result().events

    def overloads(self, flow: PowerFlow) -> dict[str, float]:
        """The loading of each branch whose limit is newly broken or made worse."""
        loading = self.ends.loading_percent(OperatingPoint.of(flow).voltage)
        rows = np.flatnonzero(loading > self.allowed_percent + LOADING_TOLERANCE_PERCENT)
        return {
            self.ends.label[row]: float(loading[row]) for row in rows[np.argsort(loading[rows])]
        }


class MarketBuses:
    """The buses with a bid or an imbalance, and what power there does to a schedule."""

    def __init__(
        self, point: OperatingPoint, ends: BranchEnds, buses: pd.Index, rows: Integers
    ) -> None:
        """`point` is the schedule, and `rows` are the buses' among its profiles' columns."""
        self.buses, self.nodes = buses, point.model.node_of(buses)
        self.island = point.model.island[self.nodes]
        self.at_slack = np.isin(self.nodes, point.model.slack_nodes)
        self._ends, self._rows, self._slack_mw = ends, rows, point.slack_mw()
        self._allowed = np.maximum(ends.limit_percent, ends.loading_percent(point.voltage))
        self._monitored = np.zeros(len(ends.label), dtype=bool)
        self._latest, self._scheduled_mw = point, point.profile_values[rows]
        self.start = self._linearise(np.zeros(len(buses)))

    def state(self, injection_mw: Floats) -> Linearisation | None:
        """None if the power flow has no solution."""
        load_mw = self._scheduled_mw - injection_mw
        if (reached := self._latest.with_load(load_mw, self._rows)) is None:
            return None
        self._latest = reached
        return self._linearise(injection_mw)

    def _linearise(self, injection_mw: Floats) -> Linearisation:
        point, model, ends, allowed = self._latest, self._latest.model, self._ends, self._allowed
        slopes, loading = point.sensitivities(self.nodes), ends.loading_percent(point.voltage)
        self._monitored |= loading > MONITORED_SHARE * allowed
        rows = np.flatnonzero(self._monitored & (loading > 0))
        mw_per_percent = model.base_mva / ends.percent_per_pu[rows]
        # Without some tolerance, a full branch would block bids that only move its voltage.
        excess = loading - allowed - LOADING_TOLERANCE_PERCENT / 4
        return Linearisation(
            injection_mw,
            residual_mw=point.slack_mw() - self._slack_mw,
            delivery=slopes.delivery,
            excess_mw=excess[rows] * mw_per_percent,
            slopes=slopes.loading_percent(ends, rows) * mw_per_percent[:, None],
            within_limits=bool((excess < LOADING_TOLERANCE_PERCENT / 10).all()),
            congested=bool((loading > FULL_SHARE * allowed).any()),
        )


def _keys(events: pd.DataFrame) -> list[tuple[str, str, int]]:
    return list(zip(events["kind"], events["element"], events["element_id"], strict=True))
