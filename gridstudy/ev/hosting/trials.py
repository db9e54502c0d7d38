"""Charge a fleet by one strategy, solve the net, and say whether it fits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.ev.charging import Charging
from gridstudy.ev.sessions import stay_hours
from gridstudy.grid.limits import Limits
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.reruns import Reruns

Charge = Callable[[pd.DataFrame], Charging]
BINDING = ("kind", "element", "element_id", "name", "phase", "worst", "limit", "unit", "worst_time")


@dataclass(frozen=True)
class Outcome:
    """Whether one fleet failed, and the limit that it strained most."""

    failed: bool
    binding: dict[str, Any]


class Trials:
    """A net with its base load, on which fleets are tried."""

    def __init__(
        self,
        net: pandapowerNet,
        base: Profiles,
        limits: Limits | None,
        method: str,
        max_shortfall_percent: float,
    ) -> None:
        self._base, self._max_shortfall_percent = base, max_shortfall_percent
        self.reruns = Reruns(net, limits, method=method)
        self.without_evs = self._judge([], check=True)
        self.base_check = self.reruns.checker.result()

    def attempt(self, sessions: pd.DataFrame, charge: Charge, *, check: bool = False) -> Outcome:
        """A fleet fails if it breaks a limit, or if its strategy leaves the cars short."""
        if sessions.empty:
            return self.without_evs
        charging = charge(sessions)
        outcome = self._judge([charging.profiles], check=check)
        short = shortfall_percent(charging.sessions)
        if outcome.failed or short <= self._max_shortfall_percent + 1e-4:
            return outcome
        limit = {"kind": "shortfall", "worst": short, "limit": self._max_shortfall_percent}
        return Outcome(True, outcome.binding | limit | {"unit": "%"})

    def _judge(self, added: list[Any], *, check: bool) -> Outcome:
        for _ in self.reruns.flows([self._base, *added], check=check):
            pass
        record, watchlist = self.reruns.checker.record(), self.reruns.checker.watchlist
        top = watchlist.rank(record.peak)[:1]
        row = watchlist.peaks(top, record.peak[top], record.peak_tick[top], self._base.index)
        binding = {name: row[name][0] for name in BINDING if len(row[name])}
        return Outcome(len(record.slot) > 0, binding)


def shortfall_percent(sessions: pd.DataFrame) -> float:
    """The energy that cars lack, in percent of what full power during their stays would give."""
    wanted_kwh = sessions.energy_kwh.to_numpy()
    possible_kwh = np.minimum(wanted_kwh, sessions.max_power_kw.to_numpy() * stay_hours(sessions))
    lacking_kwh = np.maximum(sessions.shortfall_kwh.to_numpy() - (wanted_kwh - possible_kwh), 0)
    return float(100 * lacking_kwh.sum() / possible_kwh.sum()) if possible_kwh.any() else 0.0
