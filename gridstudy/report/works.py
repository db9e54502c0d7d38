"""The works that a stored net is marked with, and their colours on a map."""

import numpy as np
import pandas as pd

# A planning study adds these columns to the branches that it works on.
WORKS = ("work", "work_year", "work_cost_eur")
STAGES = 4  # as many as can be told apart by colour, beside the colours of loading and violation


def stages_of(branches: pd.DataFrame) -> tuple[pd.Series, list[str]]:
    """The number of the colour of each branch with works, and what each colour stands for."""
    years = branches.get("work_year", pd.Series(dtype=float)).dropna().astype(int)
    groups = [each for each in np.array_split(np.unique(years), STAGES) if len(each)]
    numbers = {year: number for number, group in enumerate(groups) for year in group}
    spans = (" to ".join(dict.fromkeys(map(str, group[[0, -1]]))) for group in groups)
    return years.map(numbers), [f"Works for {span}" for span in spans]
