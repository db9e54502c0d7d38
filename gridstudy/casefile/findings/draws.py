"""How far the figures of a study move when its random draw is repeated."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from gridstudy.report.document import Block, Table, Text
from gridstudy.report.metrics import METRICS
from gridstudy.report.wording import heading, number, percent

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


def draws_block(table: pd.DataFrame | None, drawn: str) -> list[Block]:
    """The table of `over_draws` for a report. `drawn` names what is drawn: "the scenarios".

    A single draw gets a sentence that says so. A result without the table gets nothing.
    """
    if table is None or table.empty:
        return []
    draws = int(table["draws"].max())
    if draws == 1:
        advice = "Set draws, to 10 for example, to see how far they move with another."
        return [Text(f"These figures come from one random draw of {drawn}. {advice}")]
    caption = (
        f"The figures over {draws:,} random draws of {drawn}. Another draw falls between the "
        f"lowest and the highest with a chance of {percent(100 * (draws - 1) / (draws + 1), 0)}. "
        "The spread shows the chance in the draw, and no error in the model or its inputs."
    )
    rows = [_written(str(key), row) for key, row in table.iterrows()]
    return [Table(pd.DataFrame(rows), caption, len(rows))]


def _written(key: str, row: pd.Series) -> dict[str, str]:
    metric = METRICS.get(key)
    write = metric.written if metric else number
    interval = f"{write(row['mean_low'])} to {write(row['mean_high'])}"
    return {
        "Figure": metric.label if metric else heading(key),
        "This draw": write(row["value"]),
        "Lowest": write(row["lowest"]),
        "Highest": write(row["highest"]),
        "Mean": write(row["mean"]),
        f"{percent(100 * CONFIDENCE, 0)} interval of the mean": interval,
    }
