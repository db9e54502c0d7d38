"""Solve and judge one net many times over, as outages and Monte Carlo trials do."""

from collections.abc import Iterator
from typing import Any

from pandapower import pandapowerNet

from gridstudy.grid.limits import LimitChecker, Limits
from gridstudy.grid.power_flow import Solver
from gridstudy.grid.profiles import ProfileInput
from gridstudy.grid.results import PowerFlow


class Reruns:
    """A compiled net with its checker, and what the runs that pandapower confirmed had to say."""

    def __init__(self, net: pandapowerNet, limits: Limits | None, **options: Any) -> None:
        self.solver = Solver(net, **options)
        self.checker = LimitChecker(self.solver.net, limits, self.solver.options.method)
        self.notes: dict[str, None] = {}
        self.pandapower_difference_pu: float | None = None

    def flows(self, profiles: ProfileInput, *, check: bool, **keys: Any) -> Iterator[PowerFlow]:
        """The blocks of one run, each after the checker has seen it."""
        self.checker.restart()
        for flow in self.solver.stream(profiles, check=check, **keys):
            if flow.pandapower_difference_pu is not None:
                self.pandapower_difference_pu = max(
                    flow.pandapower_difference_pu, self.pandapower_difference_pu or 0.0
                )
            if check:
                self.notes |= dict.fromkeys(flow.notes)
            yield self.checker.add(flow)
