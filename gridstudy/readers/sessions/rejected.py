"""What is known of the rows that did not become sessions."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats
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
    """Rows without times that hold no energy, or that of all sessions, alone or together."""
    whole_kwh = energy_kwh[~timeless].sum()
    totals: Flags = timeless & ((energy_kwh == 0) | np.isclose(energy_kwh, whole_kwh, rtol=0.01))
    subtotals = np.isclose(energy_kwh[timeless & ~totals].sum(), whole_kwh, rtol=0.01)
    # A dozen sessions that lost their times may well hold as much as a dozen that kept them.
    return timeless if subtotals and 2 * timeless.sum() <= (~timeless).sum() else totals
