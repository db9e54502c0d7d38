"""Solve the net with a fleet's demand, and say whether it fits."""

from dataclasses import dataclass
from typing import Any

from pandapower import pandapowerNet

from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.hosting.strategies import Demand
from gridstudy.grid.profiles import Profiles
from gridstudy.grid.reruns import Reruns

BINDING = ("kind", "element", "element_id", "name", "phase", "worst", "limit", "unit", "worst_time")


@dataclass(frozen=True)
class Outcome:
    """Whether one fleet failed, and the limit that it strained most."""

    failed: bool
    binding: dict[str, Any]


class Bench:
    """A net with its base load, on which fleets are tried."""

    def __init__(self, net: pandapowerNet, base: Profiles, settings: Settings) -> None:
        self._base, self._max_shortfall_percent = base, settings.max_shortfall_percent
        self.reruns = Reruns(net, settings.limits, method=settings.method)
        self.without_evs = self._judge([], check=True)
        self.base_check = self.reruns.checker.result()

    def attempt(self, demand: Demand, *, check: bool = False) -> Outcome:
        """A fleet fails if it breaks a limit, or if its strategy leaves the cars short."""
        outcome, short = self._judge([demand.profiles], check=check), demand.shortfall_percent
        if outcome.failed or short <= self._max_shortfall_percent + 1e-4:
            return outcome
        limit = {"kind": "shortfall", "worst": short, "limit": self._max_shortfall_percent}
        return Outcome(True, outcome.binding | limit | {"unit": "%"})

    def _judge(self, added: list[Any], *, check: bool) -> Outcome:
        for _ in self.reruns.flows([self._base, *added], check=check):
            pass
        failed, worst = self.reruns.checker.worst()
        return Outcome(failed, {name: worst[name] for name in BINDING if name in worst})
