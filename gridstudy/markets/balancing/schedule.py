"""The scheduled state of a net, and the states that further power at some buses leads to."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import SolveError
from gridstudy.grid.branch_ends import branch_ends, unlimited_branches
from gridstudy.grid.fast_engine import FastSolution
from gridstudy.grid.limits import Limits, resolve_limits
from gridstudy.grid.limits.resolving import LOADING_TOLERANCE_PERCENT
from gridstudy.grid.model import Complexes, Flags, Floats
from gridstudy.grid.plain_net import plain_net
from gridstudy.grid.power_flow import Solver
from gridstudy.grid.results import PowerFlow
from gridstudy.grid.segments import AcSegment
from gridstudy.grid.sensitivities import Sensitivities
from gridstudy.solver.inputs import CURRENT, IMPEDANCE

WATCHED_SHARE = 0.7  # of its limit, from which a branch end enters the linear program
FULL_SHARE = 0.999


@dataclass(frozen=True)
class State:
    """An AC solution and its slopes, per MW fed in at each place."""

    injection_mw: Floats
    residual_mw: Floats
    """By island: what the slacks give beyond their schedule and their own bids."""
    delivery: Floats
    """1 / PF."""
    excess_mw: Floats
    """How far each watched branch end is beyond its limit, as power at nominal voltage."""
    slopes: Floats
    within_limits: bool
    congested: bool


class Schedule:
    """A net as scheduled. A branch may be loaded to its limit, or as far as it already is."""

    def __init__(
        self, net: pandapowerNet, branch_limit: str, limits: Limits | None, what: str
    ) -> None:
        self.net, self.notes = plain_net(net, what)
        self.solver = Solver(self.net, threads=1)
        self.flow = self.solver.solve(check=False)
        if not self.flow.converged.iloc[0]:
            raise SolveError(
                "The AC power flow of the schedule does not converge. Give a net that holds a "
                "balanced schedule, such as run_opf(net).flow.net_at(time)."
            )
        self.model, resolved = _segment(self.flow).model, resolve_limits(self.net, limits)
        self.ends = branch_ends(self.net, self.model, resolved, branch_limit)
        self.notes += unlimited_branches(self.net, resolved)
        self.loading_percent = self.ends.loading_percent(_voltage(self.flow))
        self.allowed_percent = np.maximum(self.ends.limit_percent, self.loading_percent)

    def slack_mw(self, flow: PowerFlow) -> Floats:
        """What the slacks of each island give."""
        slacks = self.model.slack_nodes
        given = _segment(flow).excess(slacks)[:, 0].real
        return np.bincount(self.model.island[slacks], given).astype(float)

    def at_slack(self, buses: pd.Series | pd.Index) -> Flags:
        return np.isin(self.model.node_of(buses), self.model.slack_nodes)

    def solve(self, load_mw: pd.Series, *, check: bool = False) -> PowerFlow:
        """The power flow with this further load, by bus."""
        frame = pd.DataFrame(load_mw.to_numpy()[None], columns=load_mw.index)
        return self.solver.solve({("bus", "p_mw"): frame}, check=check)

    def overloads(self, flow: PowerFlow) -> dict[str, float]:
        """The loading of each branch whose limit is newly broken or made worse."""
        loading = self.ends.loading_percent(_voltage(flow))
        rows = np.flatnonzero(loading > self.allowed_percent + LOADING_TOLERANCE_PERCENT)
        return {
            self.ends.label[row]: float(loading[row]) for row in rows[np.argsort(loading[rows])]
        }


class Places:
    """The buses with a bid or an imbalance, and what power there does to a schedule."""

    def __init__(self, schedule: Schedule, buses: pd.Index) -> None:
        self.schedule, self.buses = schedule, buses
        self.nodes = schedule.model.node_of(buses)
        self.island = schedule.model.island[self.nodes]
        self._scheduled_mw = schedule.slack_mw(schedule.flow)
        self._watched = np.zeros(len(schedule.ends.label), dtype=bool)
        self.start = self._linearise(schedule.flow, np.zeros(len(buses)))

    def state(self, injection_mw: Floats) -> State | None:
        """None if the power flow has no solution."""
        flow = self.schedule.solve(pd.Series(-injection_mw, self.buses))
        return self._linearise(flow, injection_mw) if flow.solution.converged[0] else None

    def _linearise(self, flow: PowerFlow, injection_mw: Floats) -> State:
        schedule, segment, voltage = self.schedule, _segment(flow), _voltage(flow)
        model, ends, allowed = schedule.model, schedule.ends, schedule.allowed_percent
        by_voltage = np.zeros(model.nodes, dtype=complex)
        if segment.input_map.voltage_dependent:
            for section, slope in ((CURRENT, 1), (IMPEDANCE, 2 * np.abs(voltage))):
                given = segment.inputs.at(section, np.arange(model.nodes), segment.table)
                by_voltage += given[:, 0] * slope
        slopes = Sensitivities(model, voltage, by_voltage, self.nodes)
        loading = ends.loading_percent(voltage)
        self._watched |= loading > WATCHED_SHARE * allowed
        rows = np.flatnonzero(self._watched & (loading > 0))
        mw_per_percent = model.base_mva / ends.percent_per_pu[rows]
        # A little room keeps a full branch from blocking what touches it only through the voltage.
        excess = loading - allowed - LOADING_TOLERANCE_PERCENT / 4
        return State(
            injection_mw,
            residual_mw=schedule.slack_mw(flow) - self._scheduled_mw,
            delivery=slopes.delivery,
            excess_mw=excess[rows] * mw_per_percent,
            slopes=slopes.loading_percent(ends, rows) * mw_per_percent[:, None],
            within_limits=bool((excess < LOADING_TOLERANCE_PERCENT / 10).all()),
            congested=bool((loading > FULL_SHARE * allowed).any()),
        )


def _segment(flow: PowerFlow) -> AcSegment:
    return cast(AcSegment, cast(FastSolution, flow.solution).segments[0])


def _voltage(flow: PowerFlow) -> Complexes:
    segment = _segment(flow)
    return segment.voltages.at(np.arange(segment.model.nodes))[:, 0]
