"""The power flows of a congestion case, with and without its EVs."""

from collections.abc import Iterator

import pandas as pd

from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.scenario.profiles import Frames
from gridstudy.casefile.study import Log
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.results import PowerFlow
from gridstudy.studies.congestion.case import CongestionCase

BLOCK_CELLS = 3_000_000  # buses x steps: a feeder's year of quarter-hours is one block


class Flows:
    """Solves a scenario in blocks of bounded size."""

    def __init__(self, case: CongestionCase, scenario: Scenario, evs: Frames, log: Log) -> None:
        self._scenario, self._evs, self._log = scenario, evs, log
        options = case.model_dump(include={"method", "enforce_q_lims", "distributed_slack"})
        self._solver = Solver(scenario.net, **options)

    def stream(self, *, with_evs: bool) -> Iterator[PowerFlow]:
        """The whole period, with its progress shown. The run with EVs checks the model."""
        block_steps = max(64, BLOCK_CELLS // len(self._scenario.net.bus))
        title = "Power flow" if with_evs else "Power flow without EVs"
        bar, solved, shown = iter(self._log.track(range(100), title, 100)), 0, 0
        for steps, base in self._scenario.parts():
            profiles = self._profiles(steps, base, with_evs)
            for flow in self._solver.stream(profiles, block_steps=block_steps, check=with_evs):
                yield flow
                solved += len(flow.index)
                while shown < 100 * solved // len(self._scenario.index):
                    shown = next(bar) + 1
        next(bar, None)

    def day(self, time: pd.Timestamp, *, with_evs: bool) -> PowerFlow:
        """The calendar day of `time` once more."""
        index = self._scenario.index
        midnight = time.tz_localize(None).normalize()
        near = index.slice_indexer(time - pd.Timedelta(hours=25), time + pd.Timedelta(hours=25))
        same_day = (index[near].tz_localize(None).normalize() == midnight).nonzero()[0]
        steps = slice(near.start + same_day[0], near.start + same_day[-1] + 1)
        profiles = self._profiles(steps, self._scenario.between(steps), with_evs)
        return self._solver.solve(profiles, check=False)

    def _profiles(self, steps: slice, base: Frames, with_evs: bool) -> list[Frames]:
        evs = {key: frame.iloc[steps] for key, frame in self._evs.items()}
        return [base, evs] if with_evs and evs else [base]
