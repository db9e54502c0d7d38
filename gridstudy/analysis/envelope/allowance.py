"""What each limit still allows, given that one already broken may at least get no worse."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.headroom.margins import Margins
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.table_columns import element_names

_NEARLY_FULL = 0.01
_NOT_MONITORED = 1e6


class Allowance:
    """Margins as steps x limits, in parts of each limit's span, around one block of base steps.

    `limits` has the `kind`, `element`, `element_id`, `name` and `phase` of each column.
    """

    def __init__(self, monitored: list[Margins], base: PowerFlow) -> None:
        self._monitored = monitored
        # A branch at its limit gets a margin for each direction, as relief may reverse its flow.
        self._two_way = [
            np.flatnonzero(one.least(one.level(base)) < _NEARLY_FULL * one.quantity.each("span"))
            if one.quantity.kind == "overload" and not one.is_polygon
            else np.empty(0, dtype=np.int64)
            for one in monitored
        ]
        parts = list(self._parts(base))
        self.limits = pd.concat(
            [_label(base.net, one, side).iloc[columns] for one, side, columns, _ in parts],
            ignore_index=True,
        )
        tolerance = np.concatenate(
            [_in_spans(one.quantity.tolerance, one, columns) for one, _, columns, _ in parts]
        )
        margins = self._margins(base)
        self.base_broken = (margins < -tolerance).any(axis=1) | ~base.converged.to_numpy()
        self._credit = np.where(margins < 0, np.nan_to_num(tolerance) / 100 - margins, 0.0)
        self.at_base = margins + self._credit

    def left(self, flow: PowerFlow, steps: Integers) -> Floats:
        """The margins of a flow that adds power to these steps of the block."""
        return np.asarray(self._margins(flow) + self._credit[steps])

    def _margins(self, flow: PowerFlow) -> Floats:
        parts = [_in_spans(part, one, columns) for one, _, columns, part in self._parts(flow)]
        margins = np.concatenate(parts, axis=1)
        margins[np.isnan(margins)] = _NOT_MONITORED
        margins[~flow.converged.to_numpy()] = np.nan
        return margins

    def _parts(self, flow: PowerFlow) -> Iterator[tuple[Margins, int, Integers | slice, Floats]]:
        """Each quantity's margins, with the side and the elements that they are of."""
        for one, two_way in zip(self._monitored, self._two_way, strict=True):
            level, every = one.level(flow), slice(None)
            below_upper = one.quantity.each("upper") - level
            if len(two_way):
                below_upper[:, two_way], backwards = one.sides(flow, level, two_way)
                yield one, 0, two_way, backwards
            yield one, 0, every, below_upper
            if one.quantity.kinds[1]:
                yield one, 1, every, level - one.quantity.each("lower")


def _in_spans(values: Floats | float, margins: Margins, columns: Integers | slice) -> Floats:
    return values / margins.quantity.each("span")[columns]


def _label(net: pandapowerNet, margins: Margins, side: int) -> pd.DataFrame:
    quantity = margins.quantity
    return pd.DataFrame(
        {
            "kind": quantity.kinds[side],
            "element": quantity.element,
            "element_id": quantity.ids,
            "name": element_names(net, quantity.element),
            "phase": quantity.phase,
        }
    )
