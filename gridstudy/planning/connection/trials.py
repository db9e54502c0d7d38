"""Power flows with more power at one bus, judged by what the base load leaves of each limit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.envelope.allowance import Allowance
from gridstudy.analysis.envelope.search import MOST_MW, NO_SOLUTION, largest_power
from gridstudy.analysis.headroom import NetWithConnections
from gridstudy.analysis.headroom.margins import Margins, list_margins
from gridstudy.analysis.limits import Limits
from gridstudy.analysis.limits.other_ratings import list_other_ratings
from gridstudy.analysis.limits.quantities import MonitoredQuantity
from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow
from gridstudy.model.profiles.controllers import has_memory
from gridstudy.model.profiles.frames import Key
from gridstudy.model.profiles.input import ProfileInput

_CELLS = 300_000  # buses x rows of one power flow, whose margins then stay in the cache
_CLOSE = 2e-6  # of a limit's span, so that a small headroom is also found to well within 1 %
_SPARE = 1e-4  # of a value, so that it holds again whatever the rounding of another power flow
# At the very nose of the PV curve runpp does not converge within its ten iterations.
_BELOW_COLLAPSE = 0.993


class MostPower(NamedTuple):
    """For each row of a search."""

    mw: Floats
    column: Integers
    """Of the limit that binds, or NO_LIMIT or NO_SOLUTION."""
    worsens: Flags
    """Whether that limit is already broken, and more power makes it worse. The power is then 0."""


class Trials:
    """A row of a trial is a step, a point (a position in `buses`) and a power, drawn positive.

    Rows are solved in any order, which is right only while the net has no `memory`.
    """

    def __init__(
        self,
        net: pandapowerNet,
        profiles: ProfileInput,
        buses: pd.Index,
        limits: Limits,
        power_factor: float,
        solver_options: Mapping[str, Any],
    ) -> None:
        if limits.max_hot_spot_c is not None:
            raise InputError(
                "max_hot_spot_c depends on earlier steps, so no connection can be sized by it. "
                "Remove it, and give the loading that you allow as max_trafo_loading_percent."
            )
        self.grid = grid = NetWithConnections(
            net,
            profiles,
            None,
            pd.DataFrame({"bus": buses, "phase": "abc"}),
            q_per_p=float(np.tan(np.arccos(power_factor))),
            solver_options=solver_options,
        )
        self.net, self.buses = grid.solver.net, buses
        self.limits = replace(limits, voltage_reading="each_step")
        self.monitored = [*list_margins(self.net, "ac", limits), *switch_margins(self.net, limits)]
        self.memory = has_memory(self.net)
        self.block_rows = max(64, _CELLS // len(net.bus))

    def blocks(self, count: int) -> Iterator[slice]:
        return (slice(at, at + self.block_rows) for at in range(0, count, self.block_rows))

    def added(self, point: int, mw: Floats | float) -> dict[Key, pd.DataFrame]:
        """Power at one point over the whole period, as profiles."""
        index = self.grid.index
        p_mw = pd.DataFrame({self.buses[point]: np.full(len(index), mw)}, index)
        reactive = {("bus", "q_mvar"): self.grid.q_per_p * p_mw.abs()} if self.grid.q_per_p else {}
        return {("bus", "p_mw"): p_mw, **reactive}

    def allowance(self, steps: Integers) -> Allowance:
        return Allowance(self.monitored, self.grid.solve(self.grid.base_step[steps]), firm=True)

    def flow(self, steps: Integers, points: Integers, mw: Floats, check: bool = False) -> PowerFlow:
        power_kw = np.zeros((len(self.buses), len(steps))).T
        power_kw[np.arange(len(steps)), points] = 1000 * np.clip(mw, -MOST_MW, MOST_MW)
        return self.grid.solve(self.grid.base_step[steps], power_kw, check=check)

    def least_margin(self, steps: Integers, points: Integers, mw: Floats) -> Floats:
        """For each row; 0 if all limits plainly hold, and -inf without a solution."""
        least, order = np.zeros(len(steps)), np.argsort(steps, kind="stable")
        for rows in (order[block] for block in self.blocks(len(steps))):
            flow = self.flow(steps[rows], points[rows], mw[rows])
            # Margins by direction, and those of the base load, cost more than the flow itself.
            kept = (~(one.least(one.level(flow)) < 0) for one in self.monitored)
            if not (flow.converged.all() and all(each.all() for each in kept)):
                distinct, of_row = np.unique(steps[rows], return_inverse=True)
                least[rows] = self.allowance(distinct).left(flow, of_row).min(axis=1)
        return np.where(np.isnan(least), -np.inf, least)

    def search(self, steps: Integers, points: Integers, first_mw: Floats) -> MostPower:
        """The most that each row holds, in the direction of the power that is tried first."""
        found = [self._search(steps[b], points[b], first_mw[b]) for b in self.blocks(len(steps))]
        return MostPower(*map(np.concatenate, zip(*found, strict=True)))

    def _search(self, steps: Integers, points: Integers, first_mw: Floats) -> MostPower:
        distinct, of_row = np.unique(steps, return_inverse=True)
        allowance, sign = self.allowance(distinct), np.sign(first_mw)

        def margins_at(rows: Integers, mw: Floats) -> Floats:
            flow = self.flow(steps[rows], points[rows], sign[rows] * mw)
            return allowance.left(flow, of_row[rows])

        def is_broken(column: Integers) -> Flags:
            return np.asarray(allowance.broken[of_row, column])

        return most_power(margins_at, allowance.at_base[of_row], np.abs(first_mw), is_broken)


def most_power(
    margins_at: Callable[[Integers, Floats], Floats],
    at_zero: Floats,
    first_mw: Floats,
    is_broken: Callable[[Integers], Flags],
) -> MostPower:
    """As `largest_power`. `is_broken` says whether the base load breaks each row's column."""
    mw, column = largest_power(margins_at, at_zero, first_mw, _CLOSE)
    worsens = (column >= 0) & is_broken(np.maximum(column, 0))
    if len(rows := np.flatnonzero(worsens)):
        # A broken limit may also be relieved at first, and only later come back to where it was.
        halfway = margins_at(rows, mw[rows] / 2)[np.arange(len(rows)), column[rows]]
        worsens[rows] = ~(halfway > 2 * at_zero[rows, column[rows]])
    kept = np.where(column == NO_SOLUTION, _BELOW_COLLAPSE, 1 - _SPARE)
    return MostPower(np.where(worsens, 0.0, kept * mw), column, worsens)


def switch_margins(net: pandapowerNet, limits: Limits) -> list[Margins]:
    """A switch beyond its rating makes no event, but its caveat fails the check, so it binds."""
    rating = next((r for r in list_other_ratings(net, limits) if r.table == "switch"), None)
    if rating is None:
        return []

    def read(flow: PowerFlow) -> pd.DataFrame:
        percent = np.full((len(flow.index), len(net.switch)), np.nan)
        percent[:, rating.rows] = rating.read(flow)[0].T
        return pd.DataFrame(percent)

    loading = MonitoredQuantity(("overload", ""), "switch", net.switch.index, "%", read)
    return [Margins(replace(loading, upper=100.0, span=100.0, tolerance=rating.tolerance))]
