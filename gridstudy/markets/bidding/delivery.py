"""Deliver the bids that are called, charge the cars that must, and keep the accounts."""

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.markets.bidding.ledger import Ledger
from gridstudy.markets.bidding.rules import DOWN, UP
from gridstudy.markets.bidding.settlement import Settlement


class Delivery:
    """Energies are in kWh on the grid side, but for `charge_after`, which is in the battery."""

    def __init__(
        self, ledger: Ledger, settlement: Settlement, transmission_efficiency: float
    ) -> None:
        self.ledger, self.settlement = ledger, settlement
        self.eur_per_kwh = np.nan_to_num(settlement.price) / 1000 / transmission_efficiency
        self.energy_kwh, self.charge_after = np.zeros((2, len(ledger.cars.storable) - 1))
        self.cost_eur, self.wear_eur = np.zeros((2, len(ledger.charge)))
        self.delivered_kwh = np.zeros(settlement.share.shape)
        self.depth = np.ones(settlement.share.shape)
        self.regular_kwh = np.zeros(len(settlement.index))

    def run_period(self, now: int, bid_mw: Floats) -> None:
        """`bid_mw` is markets x directions. Regular charging is the same whatever is called."""
        ledger, cars = self.ledger, self.ledger.cars
        present, (slots,) = cars.slots(now, now + 1)
        efficiency, before = cars.efficiency[present], ledger.charge[present]
        to_grid = np.stack([1 / efficiency, efficiency])
        self.depth[..., now] = self.settlement.depth(now, bid_mw)
        reserved = ledger.reserved.take(slots, axis=2) * self.depth[..., now, None]
        regular = np.maximum(cars.required[slots] - before, 0)
        for share, called in parts_of_period(self.settlement.share[..., now]):
            moved = reserved * called[..., None]
            down, up = moved.sum(axis=0)
            ledger.charge[present] += share * (regular + down - up)
            self.wear_eur[present] += share * cars.wear_eur(present, up)

            traded_kwh, regular_kwh = share * moved * to_grid, share * regular / efficiency
            bought_kwh, sold_kwh = traded_kwh.sum(axis=0)
            paid_eur, earned_eur = (traded_kwh * self.eur_per_kwh[..., now, None]).sum(axis=0)
            tariff_eur = regular_kwh * self.settlement.tariff[now] / 1000
            self.energy_kwh[slots] += regular_kwh + bought_kwh - sold_kwh
            self.cost_eur[present] += tariff_eur + paid_eur - earned_eur
            self.delivered_kwh[..., now] += traded_kwh.sum(axis=2)
            self.regular_kwh[now] += regular_kwh.sum()
        self.charge_after[slots] = ledger.charge[present]
        ledger.hand_over(present[slots + 1 == cars.intervals.offsets[present + 1]])


def parts_of_period(share: Floats) -> list[tuple[float, Floats]]:
    """The parts with down, up and no regulation: the length of each, and the bids called in it."""
    down, up = share[0, DOWN], share[0, UP]
    parts = ((down, [1, 0]), (up, [0, 1]), (1 - down - up, [0, 0]))
    return [(length, np.vstack([called, share[1:]])) for length, called in parts if length > 1e-12]
