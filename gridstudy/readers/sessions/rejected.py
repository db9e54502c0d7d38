"""What is known of the rows that did not become sessions."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
from gridstudy.readers.cells.totals import are_sums
from gridstudy.readers.sessions.times import PlugInTimes


def describe_rejected(
    rows: pd.DataFrame, intervals: PlugInTimes, *, kept: Flags, timeless: Flags, repeated: Flags
) -> pd.DataFrame:
    """`arrival`, `departure` and `energy_kwh`, each empty where it cannot be read, and `lost`.

    No session is lost with a duplicate, a total or a footer.
    """
    energy_kwh = rows.energy_kwh.where(rows.energy_kwh.between(0, np.inf, "left"))
    described = pd.DataFrame(
        {
            "arrival": rows.arrival.where(intervals.has_arrival),
            "departure": rows.departure.where(intervals.has_departure),
            "energy_kwh": energy_kwh,
            "lost": ~repeated & ~_totals(energy_kwh.fillna(0).to_numpy(), timeless),
        }
    )
    return described[~kept]


def _totals(energy_kwh: Floats, timeless: Flags) -> Flags:
    """Rows without times that hold no energy, or only repeat that of the sessions."""
    totals: Flags = timeless & (energy_kwh == 0)
    if len(rows := np.flatnonzero(timeless & ~totals)):
        above = np.cumsum((~timeless).astype(np.int64))[rows]
        totals[rows] = are_sums(energy_kwh[rows, None], energy_kwh[~timeless, None], above)
    return totals
