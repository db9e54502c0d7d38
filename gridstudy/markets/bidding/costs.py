"""What it costs a car to take part in a bid: wear for an up bid, and headroom for a down bid."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.markets.bidding.ledger import Ledger
from gridstudy.markets.bidding.volumes import TIERS

# Per tier, the part of a later bid's gain that filling the battery now gives up.
WAITING_VALUE = np.linspace(0, 0.95, TIERS)


class CarCosts:
    """Per session. `wear_eur_per_kwh` is on the grid side, for a whole period at full power."""

    def __init__(self, ledger: Ledger) -> None:
        self.ledger, cars = ledger, ledger.cars
        self.period_kwh = np.full(len(cars.target), 1e-9)
        np.maximum.at(self.period_kwh, cars.intervals.sessions(), cars.biddable[:-1])
        grid_kwh = self.period_kwh / cars.efficiency
        wear_eur = cars.wear_eur(np.arange(len(grid_kwh)), grid_kwh / cars.efficiency)
        self.wear_eur_per_kwh = wear_eur / grid_kwh
        rank, rates = pd.factorize(self.wear_eur_per_kwh.round(9), sort=True)
        self.wear_tier = rank * TIERS // max(len(rates), TIERS)
        self.stop = cars.intervals.stop

    def patience(self, present: Integers, after: int, share: float) -> Floats:
        """From 0 to 1: how surely each car can still be filled by bids from period `after` on.

        It is 1 once the calls to be expected, at this `share`, are twice those that it needs.
        """
        headroom_kwh = self.ledger.cars.ceiling[present] - self.ledger.charge[present]
        needed = headroom_kwh / self.period_kwh[present] + 1
        return np.asarray(np.clip(share * (self.stop[present] - after) / (2 * needed), 0, 1))
