"""What a controller keeps within: one limit on power, or the limits of a net."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.ev.limits import connection_points
from gridstudy.ev.online.blocks import StepBlock, under_one_limit

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.analysis.limits import Limits
    from gridstudy.ev.online.net_limits import Stretch


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlLimits:
    """As the options of `charge_online`, but a net's base load comes in `stretches` of the period,
    so that it need not be held all at once."""

    limit_kw: float | pd.Series | None = None
    base_load_kw: float | pd.Series | None = None
    net: "pandapowerNet | None" = None
    stretches: "Callable[[], Iterable[Stretch]]" = tuple
    limits: "Limits | None" = None
    method: str = "ac"

    def connect(
        self, index: pd.DatetimeIndex, users: list[pd.DataFrame], notes: list[str], *, dims: bool
    ) -> tuple[Integers, Iterator[StepBlock]]:
        """The connection point of each row of these tables, and the blocks of the period."""
        count = sum(map(len, users))
        if self.net is None or not count:
            blocks = under_one_limit(index, self.limit_kw, self.base_load_kw)
            return np.zeros(count, dtype=np.int64), blocks
        # Imported here, so that a run without a net does not wait for pandapower.
        from gridstudy.ev.online.net_limits import within_a_net

        points, connection = connection_points(users, self.method)
        blocks = within_a_net(
            self.net, self.stretches(), points, self.limits, self.method, dims=dims, notes=notes
        )
        return connection, blocks
