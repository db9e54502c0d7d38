"""A net's limits for a controller: serve a block, check it by power flow, correct, serve again.

What a round does at a step depends only on that step and earlier ones. By induction so does the
outcome, although each round solves all steps of a block at once.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.analysis.headroom import NetWithConnections
from gridstudy.analysis.headroom.constraints import SAFETY, left_out
from gridstudy.analysis.headroom.margins import list_margins
from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.settings import given_limits
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.kernels.online import SharedLimits
from gridstudy.ev.kernels.sharing import WEAK
from gridstudy.ev.online.blocks import MOST_STEPS, Attempt, LimitGroup, StepBlock
from gridstudy.ev.online.monitor import FlowLevels, LimitMonitor
from gridstudy.flow.results import PowerFlow
from gridstudy.model.profiles.input import ProfileInput

Stretch = tuple[pd.DatetimeIndex, ProfileInput]  # consecutive steps, and their base load
_BLOCK_CELLS = 2_000_000  # buses x steps
_SAFETY_GROWTH, _MOST_SAFETY = 1.6, 0.02
_BASE_BROKEN = -1.0
_LEAST_THROTTLE = 1e-3


def within_a_net(
    net: pandapowerNet,
    stretches: Iterable[Stretch],
    connections: pd.DataFrame,
    limits: Limits | None,
    method: str,
    *,
    dims: bool,
    notes: list[str],
) -> Iterator[StepBlock]:
    """The blocks of all stretches. A controller that `dims` acts only for a device's own feeder
    and station. What the limits leave out is added to `notes`."""
    limits, monitor, done = given_limits(limits), None, 0
    for index, profiles in stretches:
        grid = NetWithConnections(net, profiles, index, connections, method=method)
        if monitor is None:
            notes += [*grid.notes, *left_out(grid.net, limits)]
            margins = list_margins(grid.net, method, replace(limits, check_reactive=False))
            monitor = LimitMonitor(grid, margins, dims)
        cells = len(net.bus) * (3 if method == "3ph" else 1)
        length = min(max(_BLOCK_CELLS // cells, 64), MOST_STEPS)
        for first in range(0, len(index), length):
            base_step = grid.base_step[first : first + length]
            yield _NetBlock(grid, monitor, base_step, slice(done, done + len(base_step)))
            done += len(base_step)


class _NetBlock:
    def __init__(
        self, grid: NetWithConnections, monitor: LimitMonitor, base_step: Integers, steps: slice
    ) -> None:
        self._grid, self._monitor, self._base_step, self.steps = grid, monitor, base_step, steps
        self._base = FlowLevels(grid.solve(base_step), monitor.margins)
        # Single precision, so that rounding noise cannot decide between two like cars.
        self._headroom = np.zeros((len(base_step), 0), dtype=np.float32)
        self._throttle = np.ones(len(base_step))

    def keep_within(self, attempt: Attempt) -> Flags:
        """The loop ends, since each round that finds a breach lowers a headroom by at least the
        safety margin, or halves a throttle."""
        steps = np.arange(len(self._base_step))
        broken, again = np.zeros(len(steps), dtype=bool), np.ones(len(steps), dtype=bool)
        checked_kw, served = np.zeros((1, 1)), np.zeros((len(steps), 0))
        for number in count():
            headroom = np.where(self._is_monitored(steps), self._all_headroom(), np.inf).astype(
                float
            )
            changed = np.ones(headroom.shape[1], dtype=bool)
            changed[: served.shape[1]] = (headroom[:, : served.shape[1]] != served).any(axis=0)
            weak = 0.0 if self._monitor.dims else WEAK
            groups = [
                LimitGroup(
                    points, SharedLimits(sensitivity, direct, headroom.take(rows, axis=1), weak)
                )
                for points, rows, sensitivity, direct in self._monitor.groups
                if again.any() or changed[rows].any()
            ]
            if not groups:
                break
            power_kw, before = attempt(groups, self._throttle), self._throttle.copy()
            if len(due := steps[again | (np.abs(power_kw - checked_kw) > 1e-7).any(axis=1)]):
                broken[due] = self._check(due, power_kw[due], number)
            checked_kw, served, again = power_kw, headroom, self._throttle < before
        return broken

    def _is_monitored(self, steps: Integers) -> Flags:
        return np.asarray(self.steps.start + steps[:, None] >= self._monitor.rows["since"])

    def _all_headroom(self) -> np.ndarray:
        """Steps x rows. A new row starts with what the base load leaves."""
        known = self._headroom.shape[1]
        if len(rows := self._monitor.rows[known:]):
            margin = self._monitor.margins_in(self._base, known, either_way=True)
            if rows["is_branch"].any() and (back := _may_flow_back(self._base.flow)).any():
                margin[back] = self._monitor.margins_in(self._base, known)[back]
            margin = np.nan_to_num(margin)
            left = np.maximum(margin - SAFETY * rows["span"], 0)
            new = np.where(margin < -rows["tolerance"], _BASE_BROKEN, left).astype(np.float32)
            self._headroom = np.hstack([self._headroom, new])
        return self._headroom

    def _check(self, steps: Integers, power_kw: Floats, number: int, share: float = 1.0) -> Flags:
        """Solve a `share` of this power, correct the headroom, and say which steps break a limit.

        A step without a solution shows no limit, so it is tried with ever less power. Where no
        monitored limit explains a failure, every device is throttled.
        """
        monitor, flow = self._monitor, self._grid.solve(self._base_step[steps], share * power_kw)
        levels, solved = FlowLevels(flow, monitor.margins), flow.converged.to_numpy()
        notice = partial(monitor.notice, levels, self._base, steps, self.steps.start)
        broken, caused = np.any([notice(each) for each in range(len(monitor.margins))], axis=0)
        explained = self._correct(steps, levels, share * power_kw, number)
        retry = ~solved & self._base.flow.converged.to_numpy()[steps] & (share > _LEAST_THROTTLE)
        if retry.any():
            self._check(steps[retry], power_kw[retry], number, share / 2)
        self._throttle[steps[~solved & ~retry]] = 0.0
        unexplained = steps[solved & ~explained & ((share < 1) | (caused & (not monitor.dims)))]
        halved = self._throttle[unexplained] / 2
        self._throttle[unexplained] = np.where(halved < _LEAST_THROTTLE, 0, halved)
        return np.asarray(broken | ~solved)

    def _correct(self, steps: Integers, levels: FlowLevels, power_kw: Floats, number: int) -> Flags:
        """Headroom = what the power uses of it + the margin that is left. Gives the steps at which
        that must lower the power."""
        monitor, old = self._monitor, self._all_headroom()[steps]
        span, tolerance = monitor.rows["span"], monitor.rows["tolerance"]
        margin = monitor.margins_in(levels, either_way=True)
        used = sp.csr_array(power_kw) @ monitor.sensitivity
        # A branch has a row for each direction but one loading, which corrects only the nearer row.
        own = ~monitor.rows["is_branch"] | (old - used < span / 2)
        own &= self._is_monitored(steps) & (old >= 0) & np.isfinite(margin)
        over = own & (margin < -tolerance / 2)
        safety = np.where(over, min(SAFETY * _SAFETY_GROWTH**number, _MOST_SAFETY), SAFETY)
        corrected = np.maximum(used + margin - safety * span, 0)
        # The first round corrects both ways, and later ones only cut. A limit that is new in this
        # block was first seen far beyond its bound, so it gets a second such round.
        both_ways = number <= (monitor.rows["since"] >= self.steps.start)
        self._headroom[steps] = np.where(over | (own & both_ways), corrected, old)
        return np.asarray((over & (used > corrected)).any(axis=1))


def _may_flow_back(flow: PowerFlow) -> Flags:
    """The steps at which more load may relieve a branch. At the others its direction, which takes
    as long to read as the flow to solve, is taken to be the one that more load adds to."""
    net, steps = flow.net, len(flow.index)
    others = "gen", "storage", "asymmetric_load", "asymmetric_sgen", "ward", "xward", "dcline"
    if flow.method != "ac" or any(len(net[table]) for table in others):
        return np.ones(steps, dtype=bool)
    drawn = [flow.values("load", "p_mw"), -flow.values("sgen", "p_mw").abs()]
    drawn += [f for (table, name), f in flow.profiles.items() if table == "bus" and name[0] == "p"]
    return np.asarray(np.any([(each.to_numpy() < 0).any(axis=1) for each in drawn], axis=0))
