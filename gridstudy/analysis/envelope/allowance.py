"""What each limit still allows, given that one already broken may at least get no worse."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.envelope.search import NO_LIMIT, NO_SOLUTION
from gridstudy.analysis.headroom.margins import Margins
from gridstudy.arrays import Floats, Integers
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.table_columns import element_names

_NEARLY_FULL = 0.01
_NEARLY_ALL = 0.9999  # of a tolerance, so that another solver's rounding does not exceed it
_NOT_MONITORED = 1e6
CUT_OFF = -3
_OTHER_CAUSES = {
    CUT_OFF: ("unsupplied", "net", -1, "", ""),
    NO_SOLUTION: ("unsolved", "net", -1, "", ""),
    NO_LIMIT: ("", "", -1, "", ""),
}
_Part = tuple[Margins, int, Integers | slice, Floats]


class Allowance:
    """Margins as steps x limits, in parts of each limit's span, around one block of base steps.

    `credit` is added to the margins, so that none is negative under the base load, and `broken`
    says where the base load breaks a limit. A `firm` allowance has the same columns for any block,
    and grants the tolerance of check_limits to reactive limits and to those with no margin left.
    """

    def __init__(self, monitored: list[Margins], base: PowerFlow, *, firm: bool = False) -> None:
        self._monitored, self._net = monitored, base.net
        # A branch at its limit gets a margin for each direction, as relief may reverse its flow.
        self._two_way = [
            (np.arange(len(one.quantity.ids)) if firm else _nearly_full(one, base))
            if one.is_two_way
            else np.empty(0, dtype=np.int64)
            for one in monitored
        ]
        parts = list(self._parts(base))
        self._columns = [part[:3] for part in parts]
        self.tolerance = tolerance = np.concatenate(
            [_in_spans(one.quantity.tolerance, one, columns) for one, _, columns, _ in parts]
        )
        margins = _joined(parts, base)
        self.broken = margins < -tolerance
        self.base_broken = self.broken.any(axis=1) | ~base.converged.to_numpy()
        if firm:
            reactive = np.concatenate(
                [[one.quantity.kind == "reactive_limit"] * p.shape[1] for one, _, _, p in parts]
            )
            within = np.maximum(_NEARLY_ALL * np.nan_to_num(tolerance), -margins)
            self.credit = np.where((margins < tolerance) | reactive, within, 0.0)
            np.add(self.credit, tolerance, out=self.credit, where=self.broken)
        else:
            self.credit = np.where(margins < 0, np.nan_to_num(tolerance) / 100 - margins, 0.0)
        self.at_base = margins + self.credit

    @cached_property
    def limits(self) -> pd.DataFrame:
        """The `kind`, `element`, `element_id`, `name` and `phase` of each column."""
        return pd.concat(
            [_label(self._net, one, side).iloc[columns] for one, side, columns in self._columns],
            ignore_index=True,
        )

    def causes(self, columns: Integers) -> pd.DataFrame:
        """The rows of `limits`, also for CUT_OFF, NO_SOLUTION and NO_LIMIT."""
        others = pd.DataFrame(_OTHER_CAUSES.values(), list(_OTHER_CAUSES), self.limits.columns)
        return pd.concat([self.limits, others]).loc[columns]

    def left(self, flow: PowerFlow, steps: Integers) -> Floats:
        """The margins of a flow that adds power to these steps of the block."""
        return np.asarray(self.margins(flow) + self.credit[steps])

    def margins(self, flow: PowerFlow) -> Floats:
        """Without any credit."""
        return _joined(self._parts(flow), flow)

    def _parts(self, flow: PowerFlow) -> Iterator[_Part]:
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


def _nearly_full(margins: Margins, base: PowerFlow) -> Integers:
    least = margins.least(margins.level(base))
    return np.flatnonzero(least < _NEARLY_FULL * margins.quantity.each("span"))


def _joined(parts: Iterable[_Part], flow: PowerFlow) -> Floats:
    in_spans = [_in_spans(part, one, columns) for one, _, columns, part in parts]
    margins = np.concatenate(in_spans, axis=1)
    margins[np.isnan(margins)] = _NOT_MONITORED
    margins[~flow.converged.to_numpy()] = np.nan
    return margins


def _in_spans(values: Floats | float, margins: Margins, columns: Integers | slice) -> Floats:
    with np.errstate(invalid="ignore"):  # an infinite limit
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
