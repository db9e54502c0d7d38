"""What a schedule costs: the energy drawn, the energy fed back, and battery wear."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.prices import on_steps
from gridstudy.ev.schedules.intervals import PlugInIntervals


class Rates(NamedTuple):
    """EUR/MWh at the charger: `price` and `feed_in` in each step, and `wear` for feeding back."""

    price: Floats
    feed_in: Floats
    wear: float = 0.0

    def cost_eur(self, intervals: PlugInIntervals, energy_kwh: Floats) -> Floats:
        """Per session, what it draws less what it feeds back, without wear."""
        lost = intervals.totals(np.minimum(energy_kwh, 0), self.feed_in - self.price)
        return (intervals.totals(energy_kwh, self.price) + lost) / 1000


def read_rates(
    price: float | pd.Series,
    feed_in: float | pd.Series | None,
    wear: float,
    index: pd.DatetimeIndex,
) -> Rates:
    """Without a feed-in price, feeding back earns what drawing costs."""
    paid = on_steps(price, index, "price_eur_per_mwh")
    earned = paid if feed_in is None else on_steps(feed_in, index, "feed_in_price_eur_per_mwh")
    return Rates(paid, earned, wear)


def wear_eur(intervals: PlugInIntervals, energy_kwh: Floats, wear_eur_per_mwh: float) -> Floats:
    """Per session, for the energy that it feeds back."""
    if not wear_eur_per_mwh:
        return np.zeros(len(intervals.first))
    return intervals.totals(np.maximum(-energy_kwh, 0)) * wear_eur_per_mwh / 1000


def owed_eur(intervals: PlugInIntervals, owed_kwh: Floats, price: Floats) -> Floats:
    """Energy that a session leaves to buy elsewhere, at its dearest price while plugged in.

    So going without is never a saving. Energy that it has taken ahead counts at the cheapest.
    """
    eur, first, stop = np.zeros(len(owed_kwh)), intervals.first, intervals.stop
    for s in np.flatnonzero((np.abs(owed_kwh) > 1e-9) & (stop > first)):
        eur[s] = (owed_kwh[s] * price[first[s] : stop[s]]).max() / 1000
    return eur
