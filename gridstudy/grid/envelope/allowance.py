"""What each limit still allows, given that one already broken may at least get no worse."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.arrays import Floats
from gridstudy.grid.headroom.margins import Margins
from gridstudy.grid.limits import Limits, resolve_limits
from gridstudy.grid.limits.gauges import list_gauges
from gridstudy.grid.results import PowerFlow
from gridstudy.grid.table_columns import element_names

_KINDS = ("overload", "overvoltage", "unbalance", "reactive_limit")
_NEARLY_FULL = 0.01
_UNWATCHED = 1e6


def per_step(limits: Limits) -> Limits:
    """The limits without those that look back over earlier steps."""
    return replace(limits, voltage_reading="each_step", max_hot_spot_c=None)


def watched_margins(net: pandapowerNet, method: str, limits: Limits) -> list[Margins]:
    """The limits of check_limits that one step decides."""
    gauges = list_gauges(net, method, per_step(limits), resolve_limits(net, limits))
    return [Margins(gauge) for gauge in gauges if gauge.kinds[0] in _KINDS]


class Allowance:
    """Margins as steps x limits, in parts of each limit's span, around one block of base steps.

    `limits` has the `kind`, `element`, `element_id`, `name` and `phase` of each column.
    """

    def __init__(self, watched: list[Margins], base: PowerFlow) -> None:
        self._watched = watched
        # A full branch is told apart by direction: flow that relieves it may pass through zero.
        self._two_way = [
            np.flatnonzero(one.least(one.level(base)) < _NEARLY_FULL * one.each("span"))
            if one.gauge.kinds[0] == "overload" and not one.is_polygon
            else np.empty(0, dtype=np.int64)
            for one in watched
        ]
        parts = list(self._parts(base))
        self.limits = pd.concat(
            [_label(base.net, one, side).iloc[columns] for one, side, columns, _ in parts],
            ignore_index=True,
        )
        tolerance = np.concatenate(
            [one.gauge.tolerance / one.each("span")[columns] for one, _, columns, _ in parts]
        )
        margins = self._margins(base)
        self.base_broken = (margins < -tolerance).any(axis=1) | ~base.converged.to_numpy()
        self._credit = np.where(margins < 0, np.nan_to_num(tolerance) / 100 - margins, 0.0)
        self.at_base = margins + self._credit

    def left(self, flow: PowerFlow, steps: np.ndarray) -> Floats:
        """The margins of a flow that adds power to these steps of the block."""
        return np.asarray(self._margins(flow) + self._credit[steps])

    def _margins(self, flow: PowerFlow) -> Floats:
        parts = [part / one.each("span")[columns] for one, _, columns, part in self._parts(flow)]
        margins = np.concatenate(parts, axis=1)
        margins[np.isnan(margins)] = _UNWATCHED
        margins[~flow.converged.to_numpy()] = np.nan
        return margins

    def _parts(self, flow: PowerFlow) -> Iterator[tuple[Margins, int, np.ndarray | slice, Floats]]:
        for one, two_way in zip(self._watched, self._two_way, strict=True):
            level, every = one.level(flow), slice(None)
            below_upper = one.each("upper") - level
            if len(two_way):
                below_upper[:, two_way], backwards = one.sides(flow, level, two_way)
                yield one, 0, two_way, backwards
            yield one, 0, every, below_upper
            if one.gauge.kinds[1]:
                yield one, 1, every, level - one.each("lower")


def _label(net: pandapowerNet, margins: Margins, side: int) -> pd.DataFrame:
    gauge = margins.gauge
    return pd.DataFrame(
        {
            "kind": gauge.kinds[side],
            "element": gauge.element,
            "element_id": gauge.ids,
            "name": element_names(net, gauge.element),
            "phase": gauge.phase,
        }
    )
