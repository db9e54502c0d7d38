"""From the outcomes of trials to a probability, its interval, and the number that fits."""

import math

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from gridstudy.arrays import Flags, Integers


def violation_probability(counts: Integers, failed: Flags, confidence: float) -> pd.DataFrame:
    """The share of trials (rows of `failed`) that fail at each count, and its exact interval."""
    trials, violations, tail = len(failed), failed.sum(axis=0), (1 - confidence) / 2
    low = betaincinv(np.maximum(violations, 1), trials - violations + 1, tail)
    high = betaincinv(violations + 1, np.maximum(trials - violations, 1), 1 - tail)
    return pd.DataFrame(
        {
            "evs": counts,
            "trials": trials,
            "violations": violations,
            "probability": violations / trials,
            "probability_low": np.where(violations == 0, 0.0, low),
            "probability_high": np.where(violations == trials, 1.0, high),
        }
    )


def evs_at_risk(evs: pd.Series, probability: pd.Series, risk: float) -> int:
    """The highest count up to which the probability never exceeds the risk."""
    within = np.logical_and.accumulate(probability.to_numpy() <= risk + 1e-12)
    return int(evs[within].max()) if within.any() else 0


def trials_needed(risk: float, confidence: float) -> int:
    """How many trials must all pass before the interval's top falls to the risk."""
    return math.ceil(math.log((1 - confidence) / 2) / math.log(1 - risk))
