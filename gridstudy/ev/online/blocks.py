"""What a controller is told about its limits, a block of steps at a time; and a single limit."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.ev.kernels.online import SharedLimits
from gridstudy.ev.limits import NOTICEABLE_KW, limit_and_base_kw

MOST_STEPS = 2048  # in a block


class LimitGroup(NamedTuple):
    """The connection points that share some limits, and share none with any others."""

    has_connection: Flags
    limits: SharedLimits


# Serves these groups anew within their limits and a throttle for each step, and gives the power of
# all groups, as steps x connection points.
Attempt = Callable[[Sequence[LimitGroup], Floats], Floats]


class StepBlock(Protocol):
    """Consecutive steps of the period."""

    @property
    def steps(self) -> slice: ...

    def keep_within(self, attempt: Attempt) -> Flags:
        """Attempt until the limits hold as far as they can. Gives the steps where they do not."""


class LimitBlock(NamedTuple):
    """A block under one limit, with a single connection point."""

    steps: slice
    headroom_kw: Floats

    def keep_within(self, attempt: Attempt) -> Flags:
        everyone, headroom = np.ones((1, 1), dtype=bool), self.headroom_kw[:, None].copy()
        group = LimitGroup(everyone[0], SharedLimits(np.ones((1, 1)), everyone, headroom, 0.0))
        power_kw = attempt([group], np.ones(len(headroom)))[:, 0]
        return np.asarray(power_kw > self.headroom_kw + NOTICEABLE_KW)


def under_one_limit(
    index: pd.DatetimeIndex,
    limit_kw: float | pd.Series | None,
    base_load_kw: float | pd.Series | None,
) -> Iterator[StepBlock]:
    """Base load plus charging stays at or below the limit, if there is one."""
    limit, base = limit_and_base_kw(index, limit_kw, base_load_kw)
    for first in range(0, len(index), MOST_STEPS):
        steps = slice(first, min(first + MOST_STEPS, len(index)))
        yield LimitBlock(steps, (limit - base)[steps])
