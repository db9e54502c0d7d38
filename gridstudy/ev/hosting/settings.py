"""The numbers that steer a search for the hosting capacity."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np

from gridstudy.analysis.limits import Limits
from gridstudy.arrays import Integers

MOST_EVS, MOST_TRIALS = 100_000, 100_000
EVS_PER_LOAD = 3
THREE_PHASE_COUNTS = 20


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `hosting_capacity`, which describes them."""

    limits: Limits | None
    method: str
    risk: float
    confidence: float
    trials: int | Mapping[str, int]
    max_evs: int | None
    ev_counts: Sequence[int] | None
    max_shortfall_percent: float
    buses: Sequence[int] | None
    phases: str | None
    seed: int
    assume_zero_sequence: bool = False

    @property
    def bisects(self) -> bool:
        return self.ev_counts is None and self.method != "3ph"

    def counts(self, loads: int) -> Integers:
        """The fleet sizes to report, from 0."""
        if self.ev_counts is not None:
            return np.unique([0, *self.ev_counts])
        largest = self.max_evs or EVS_PER_LOAD * max(1, loads)
        if self.bisects:
            return np.arange(largest + 1)
        return np.unique(np.linspace(0, largest, THREE_PHASE_COUNTS + 1).round().astype(np.int64))

    def trials_of(self, strategies: Collection[str]) -> Mapping[str, int]:
        trials = self.trials
        return trials if isinstance(trials, Mapping) else dict.fromkeys(strategies, trials)

    def problems(self, strategies: Collection[str]) -> Iterator[str]:
        """Of the counts, which depend on each other and on the strategies."""
        trials_of = self.trials_of(strategies)
        for trials in trials_of.values():
            yield from _whole_number("trials", trials, 1, MOST_TRIALS)
        if set(trials_of) != set(strategies):
            yield f"trials must have a number for each of {list(strategies)} and no other."
        if self.max_evs is not None:
            yield from _whole_number("max_evs", self.max_evs, 1, MOST_EVS)
        if self.ev_counts is not None:
            listed = np.ravel(self.ev_counts).tolist()
            for count in listed:
                yield from _whole_number("ev_counts", count, 0, MOST_EVS)
            if self.max_evs is not None or not np.ndim(self.ev_counts) or not any(listed):
                yield "give either max_evs, or ev_counts as a list with a count above 0."


def _whole_number(name: str, value: object, lowest: int, highest: int) -> Iterator[str]:
    if not (isinstance(value, Integral) and lowest <= int(value) <= highest):
        yield f"{name} has {value!r}. Give a whole number from {lowest} to {highest:,}."
