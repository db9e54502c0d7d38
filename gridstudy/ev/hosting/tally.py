"""The trials of one strategy, and what they add up to."""

from collections import Counter
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Integers
from gridstudy.ev.hosting.statistics import evs_at_risk, violation_probability
from gridstudy.ev.hosting.strategies import Strategy
from gridstudy.ev.hosting.trials import BINDING, Bench, TrialOutcome


class Tally:
    """`counts` are the fleet sizes to report, from 0."""

    def __init__(
        self, name: str, strategy: Strategy, bench: Bench, counts: Integers, *, bisect: bool
    ) -> None:
        self.name, self._strategy, self._bench = name, strategy, bench
        self._counts, self._bisect = counts, bisect
        self.rows: list[dict[str, Any]] = []
        self._failed: list[Flags] = []

    def run(self, fleet: pd.DataFrame) -> None:
        """One trial, on a fleet whose `ev` column gives the order in which EVs join."""
        counts, bench = self._counts, self._bench
        demand = lru_cache(4)(self._strategy(fleet))

        @cache
        def outcome(count: int) -> TrialOutcome:
            return bench.attempt(demand(count)) if count else bench.without_evs

        if not self._bisect:
            failed = np.array([outcome(int(count)).failed for count in counts])
        elif not bench.without_evs.failed:
            guess = int(np.median([row["evs"] for row in self.rows] or [counts[-1] / 4]))
            failed = counts > most_that_fit(lambda n: outcome(n).failed, int(counts[-1]), guess)
        else:
            failed = np.ones(len(counts), dtype=bool)
        first = int(failed.argmax()) if failed.any() else len(counts)
        failing_evs = int(counts[first]) if failed.any() else None
        if not self.rows:
            # Once for each strategy, the fleet that decides is also solved by pandapower.
            bench.attempt(demand(int(counts[min(first, len(counts) - 1)])), check=True)
        self._failed.append(failed)
        self.rows.append(
            {
                "strategy": self.name,
                "trial": len(self.rows),
                "evs": int(counts[max(first - 1, 0)]),
                "failing_evs": failing_evs,
                **dict.fromkeys(BINDING),
                **({} if failing_evs is None else outcome(failing_evs).binding),
            }
        )

    def probability(self, confidence: float) -> pd.DataFrame:
        curve = violation_probability(self._counts, np.array(self._failed), confidence)
        curve.insert(0, "strategy", self.name)
        return curve

    def summary(self, risk: float, confidence: float) -> dict[str, Any]:
        curve = self.probability(confidence)
        evs = evs_at_risk(curve.evs, curve.probability, risk)
        labels = ("kind", "element", "element_id", "name")
        failures = [tuple(row[name] for name in labels) for row in self.rows if row["kind"]]
        binding, times = (Counter(failures).most_common(1) or [((None,) * len(labels), 0)])[0]
        return {
            "strategy": self.name,
            "evs": evs,
            "evs_low": evs_at_risk(curve.evs, curve.probability_high, risk),
            "evs_high": evs_at_risk(curve.evs, curve.probability_low, risk),
            "median_evs": evs_at_risk(curve.evs, curve.probability, 0.5),
            "capped": bool(evs == self._counts[-1]),
            "trials": len(self.rows),
            **dict(zip(labels, binding, strict=True)),
            "binding_share": times / len(failures) if failures else np.nan,
        }


def most_that_fit(fails: Callable[[int], bool], highest: int, guess: int) -> int:
    """The last count from 0 to `highest` before `fails` turns true, taking 0 to fit.

    Strides away from the guess until the answer is bracketed, then bisects. A net far beyond its
    limits is slow to solve, so this is cheaper than starting from the top.
    """
    fits, too_many = 0, highest + 1
    count, stride = min(max(guess, 1), highest), max(1, guess // 8)
    while too_many - fits > 1:
        if fails(count):
            too_many, count = count, count - stride
        else:
            fits, count = count, min(count + stride, highest)
        stride *= 2
        if not fits < count < too_many:
            count, stride = (fits + too_many) // 2, highest
    return fits
