"""How far the figures of a study move when its random draw is repeated."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

CONFIDENCE = 0.95


def over_draws(figures: Sequence[Mapping[str, float]]) -> pd.DataFrame:
    """A row for each figure, from its value in each draw. The first draw is the case's own.

    Another draw falls between `lowest` and `highest` with a chance of (n - 1) / (n + 1).
    `mean_low` and `mean_high` are Student's interval of the mean, and NaN for a single draw.
    """
    values = pd.DataFrame(list(figures), dtype=float)
    draws, mean = values.count(), values.mean()
    half = stdtrit(draws - 1, (1 + CONFIDENCE) / 2) * values.std() / np.sqrt(draws)
    columns = {
        "value": values.iloc[0],
        "draws": draws,
        "lowest": values.min(),
        "highest": values.max(),
        "mean": mean,
        "mean_low": mean - half,
        "mean_high": mean + half,
    }
    return pd.DataFrame(columns).rename_axis("figure")
