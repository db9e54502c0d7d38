"""Each car's charge and its part in the open bids, and what it can still promise.

A bid is backed by named cars when it is placed. Whichever of the open bids are called, every
car stays between its required charge and its ceiling, so every accepted bid can be delivered.
A down bid comes on top of regular charging: what a car must draw anyway is never sold.
"""

from dataclasses import dataclass

import numpy as np

from gridstudy.arrays import Floats, Integers
from gridstudy.markets.bidding.cars import Cars
from gridstudy.markets.bidding.rules import DOWN, UP

ROUNDING = 1e-9  # of a charger's energy in a period


@dataclass(frozen=True, eq=False)
class CarHeadroom:
    """What the cars `present` can add to the open bids. Energies are in kWh on the grid side.

    `power` and `slack` are directions x periods x cars: what the charger and the battery allow.
    """

    present: Integers
    slots: Integers
    reserved: Floats  # markets x directions x periods x cars
    full: Floats  # directions x periods x cars: the charger alone, without any bid
    power: Floats
    slack: Floats
    most_regular: Floats  # periods x cars, if no down bid is called and every up bid is

    def offer(self, market: int, charger_share: float) -> Floats:
        """Directions x periods x cars. A car never trades against its own bid in another market."""
        opposed = np.delete(self.reserved, market, axis=0).sum(axis=0)[::-1] > 0
        most = np.minimum(np.minimum(self.power, self.slack), charger_share * self.full)
        return np.where(opposed, 0.0, most)

    def over_intervals(self) -> Floats:
        """Directions x first x last period: the most that all bids in between can take together."""
        periods = self.slots.shape[0]
        each = np.minimum(self.power, self.slack)
        most = np.zeros((2, periods, periods))
        for first in range(periods):
            by_charger, by_battery = np.zeros((2, 2, len(self.present)))
            for last in range(first, periods):
                by_charger += each[:, last]
                np.maximum(by_battery, self.slack[:, last], out=by_battery)
                most[:, first, last] = np.minimum(by_charger, by_battery).sum(axis=1)
        return most


class Ledger:
    """`charge` is per session, and `reserved` markets x directions x slots, both in the battery."""

    def __init__(self, cars: Cars, markets: int) -> None:
        self.cars = cars
        self.charge = np.zeros(len(cars.target))
        self.reserved = np.zeros((markets, 2, len(cars.storable)))
        linked = cars.successor >= 0
        self.may_inherit = np.zeros(len(cars.target))
        self.may_inherit[cars.successor[linked]] = (cars.ceiling - cars.target)[linked]

    def headroom(self, now: int, stop: int) -> CarHeadroom:
        """For the periods from `now` to `stop`, which must hold all open bids."""
        cars = self.cars
        present, slots = cars.slots(now, stop)
        reserved, required = self.reserved.take(slots, axis=2), cars.required[slots]
        down, up = reserved.sum(axis=0)
        highest = _highest(self.charge[present] + self.may_inherit[present], down, required)
        lowest = _lowest(self.charge[present], up, required)
        headroom = cars.ceiling[present] - highest - down[::-1].cumsum(axis=0)[::-1]
        floor = np.maximum(required, cars.guaranteed[present])
        before_down = np.where(down > 0, required - (cars.storable[slots] - down), -np.inf)
        stock = lowest - _needed_for_bids(up, floor, before_down)

        efficiency, biddable = cars.efficiency[present], cars.biddable[slots]
        to_grid = np.stack([1 / efficiency, efficiency])[:, None]
        full = np.stack([biddable, biddable * (cars.mode[present] == "v2g")]) / efficiency
        reserved = reserved * to_grid
        power = full - reserved.sum(axis=0)
        power[DOWN] -= np.maximum(required - lowest, 0) / efficiency
        if len(reserved) > 1:  # a market with a later gate may still discharge the cars
            lowest = _lowest(self.charge[present], full[UP] / efficiency, required)
        return CarHeadroom(
            present,
            slots,
            reserved,
            full,
            power=np.where(power > ROUNDING * full, power, 0.0),
            slack=np.where(full > 0, np.maximum(np.stack([headroom, stock]), 0), 0) * to_grid,
            most_regular=np.maximum(required - lowest, 0) / efficiency,
        )

    def reserve(
        self, market: int, direction: int, cars: Integers, slots: Integers, kwh: Floats
    ) -> None:
        """Back a bid with this much grid energy from each of these cars."""
        efficiency = self.cars.efficiency[cars]
        in_battery = kwh * efficiency if direction == DOWN else kwh / efficiency
        self.reserved[market, direction, slots] = in_battery

    def hand_over(self, leaving: Integers) -> None:
        """Carry the charge beyond their targets to the next session of the cars that leave."""
        leaving = leaving[self.cars.successor[leaving] >= 0]
        heirs = self.cars.successor[leaving]
        self.charge[heirs] = self.charge[leaving] - self.cars.target[leaving]
        self.may_inherit[heirs] = 0.0


def _lowest(start: Floats, up: Floats, required: Floats) -> Floats:
    """The charge before each period if only the up bids are called."""
    path = np.empty(up.shape)
    path[0] = start
    for k in range(1, len(path)):
        np.maximum(path[k - 1] - up[k - 1], required[k - 1], out=path[k])
    return path


def _highest(start: Floats, down: Floats, required: Floats) -> Floats:
    """The charge after each period's regular charging if the down bids before it are called."""
    path = np.empty(down.shape)
    for k in range(len(path)):
        np.maximum(path[k - 1] + down[k - 1] if k else start, required[k], out=path[k])
    return path


def _needed_for_bids(up: Floats, floor: Floats, before_down: Floats) -> Floats:
    """The charge before each period that lets it discharge and still meets every later bid.

    With less than `before_down`, regular charging would take the power that a down bid holds.
    """
    needed, later = np.empty(up.shape), np.full(up.shape[1], -np.inf)
    for k in reversed(range(len(up))):
        needed[k] = np.maximum(later, floor[k]) + up[k]
        later = np.maximum(np.where(up[k] > 0, needed[k], later), before_down[k])
    return needed
