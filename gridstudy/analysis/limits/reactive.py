"""The reactive limits of generators and external grids, which a profile may move."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits.resolving import REACTIVE_TOLERANCE_MVAR
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.table_columns import numbers
from gridstudy.timeline import ticks

REACTIVE_TABLES = ("gen", "ext_grid")
COLUMNS = ("max_q_mvar", "min_q_mvar")
"""By side: the upper limit, then the lower."""
NARROWEST_HALF_RANGE_MVAR = 10 * REACTIVE_TOLERANCE_MVAR


def has_reactive_limits(net: pandapowerNet) -> bool:
    """Whether the net's tables hold any."""
    return any(np.isfinite(_in_table(net, table)).any() for table in REACTIVE_TABLES)


def _in_table(net: pandapowerNet, table: str) -> Floats:
    """Side x unit; NaN where there is no limit."""
    limits = np.array([numbers(net, table, column) for column in COLUMNS])
    return np.where(np.isfinite(limits), limits, np.nan)


class ReactiveRange:
    """The limits of one table's units. It remembers those of the profiles that it has seen."""

    def __init__(self, net: pandapowerNet, table: str) -> None:
        self._table, self._ids = table, net[table].index
        self._constant = _in_table(net, table)
        self._from_tick: dict[int, Floats] = {}

    def above_limit_mvar(self, side: int, flow: PowerFlow) -> pd.DataFrame:
        """Time x unit: the reactive power less one side's limit."""
        limit_mvar = self._follow(flow)[:, side]
        if np.isnan(limit_mvar).all():
            return pd.DataFrame(np.nan, flow.index, self._ids)
        q_mvar = getattr(flow, f"res_{self._table}").q_mvar.to_numpy()
        # A unit that is off, or cut off, reports exactly zero.
        running_mvar = np.where(q_mvar != 0, q_mvar, np.nan)
        return pd.DataFrame(running_mvar - limit_mvar, flow.index, self._ids, copy=False)

    def _follow(self, flow: PowerFlow) -> Floats:
        """Step x side x unit; a single step if no profile moves the limits."""
        moved = [side for side, c in enumerate(COLUMNS) if (self._table, c) in flow.profiles]
        if not moved:
            return self._constant[None]
        limits = np.tile(self._constant, (len(flow.index), 1, 1))
        for side in moved:
            limits[:, side] = flow.values(self._table, COLUMNS[side])
        limits[np.isinf(limits)] = np.nan
        moves = np.append(True, (abs(np.diff(limits, axis=0)) > 0).any(axis=(1, 2)))
        self._from_tick.update(zip(ticks(flow.index)[moves].tolist(), limits[moves], strict=True))
        return limits

    def limit_at(self, side: int, units: Integers, times: Integers) -> tuple[Floats, Floats]:
        """One side's limit for each pair of a position and a tick, and half the range there."""
        limits = self._constant[:, units]
        if starts := sorted(self._from_tick):
            latest = np.searchsorted(starts, times, side="right") - 1
            limits = np.array([self._from_tick[start] for start in starts])[latest, :, units].T
        highest, lowest = limits
        half_range = np.where(np.isnan(highest - lowest), abs(limits[side]), (highest - lowest) / 2)
        return limits[side], np.maximum(half_range, NARROWEST_HALF_RANGE_MVAR)
