"""Solve the net with a fleet's demand, and say whether it fits."""

from dataclasses import dataclass
from typing import Any

from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitChecker
from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.hosting.strategies import FleetDemand
from gridstudy.flow.power_flow import Solver
from gridstudy.model.profiles.frames import Profiles

BINDING = ("kind", "element", "element_id", "name", "phase", "worst", "limit", "unit", "worst_time")


@dataclass(frozen=True)
class TrialOutcome:
    """Whether one fleet failed, and the limit that it strained most."""

    failed: bool
    binding: dict[str, Any]


class Bench:
    """A net with its base load, compiled once, on which fleets are tried.

    `notes` and `differences_pu` come from the runs that pandapower confirmed.
    """

    def __init__(self, net: pandapowerNet, base: Profiles, settings: Settings) -> None:
        self._base, self._max_shortfall_percent = base, settings.max_shortfall_percent
        self._solver = Solver(net, method=settings.method)
        self.checker = LimitChecker(self._solver.net, settings.limits, settings.method)
        self.notes: dict[str, None] = {}
        self.differences_pu = self._solver.differences_pu
        self.without_evs = self._judge(FleetDemand({}), check=True)
        self.base_check = self.checker.result()

    def attempt(self, demand: FleetDemand, *, check: bool = False) -> TrialOutcome:
        """A fleet fails if it breaks a limit, or if its strategy leaves the cars short."""
        outcome, short = self._judge(demand, check=check), demand.shortfall_percent
        if outcome.failed or short <= self._max_shortfall_percent + 1e-4:
            return outcome
        limit = {"kind": "shortfall", "worst": short, "limit": self._max_shortfall_percent}
        return TrialOutcome(True, outcome.binding | limit | {"unit": "%"})

    def _judge(self, demand: FleetDemand, *, check: bool) -> TrialOutcome:
        self.checker.restart()
        profiles = [self._base, demand.profiles, demand.heat_pump_shift or {}]
        for flow in self._solver.stream(profiles, check=check):
            self.checker.add(flow)
            if check:
                self.notes |= dict.fromkeys(flow.notes)
        failed, worst = self.checker.worst()
        return TrialOutcome(failed, {name: worst[name] for name in BINDING if name in worst})
