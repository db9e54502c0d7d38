"""The cars that are planned together, and what each would do if it were alone."""

from dataclasses import dataclass

import numpy as np

from gridstudy.arrays import Flags, Floats, Integers

TOLERANCE_KW = 1e-6


@dataclass(frozen=True, eq=False)
class WindowCars:
    """Per car. A charge is battery energy in kWh above what the car must hold when it leaves.

    `goal` is the charge to have after its last slot, of which `spare_kwh` from the grid could
    still follow later. `claim_kwh` is what a shortfall is measured against. `floor` is infinite
    for a car that may not discharge.
    """

    start: Floats
    goal: Floats
    floor: Floats
    ceiling: Floats
    efficiency: Floats
    spare_kwh: Floats
    claim_kwh: Floats

    def __len__(self) -> int:
        return len(self.start)

    @property
    def discharges(self) -> Flags:
        return np.isfinite(self.floor)

    @property
    def wanted_kwh(self) -> Floats:
        return np.asarray((self.goal - self.start) / self.efficiency)

    def take(self, chosen: Integers) -> "WindowCars":
        return WindowCars(**{name: values[chosen] for name, values in vars(self).items()})


@dataclass(frozen=True, eq=False)
class Window:
    """Cars, their slots in order of car and time, and the steps from the window's first on.

    The limits are `power_kw @ sensitivity <= headroom_kw[step]`, by connection point.
    """

    cars: WindowCars
    car: Integers
    step: Integers
    connection: Integers
    most_kwh: Floats
    hours: Floats
    price_eur_per_mwh: Floats | None
    earned_eur_per_mwh: Floats | None  # by feeding back, after wear
    sensitivity: Floats
    headroom_kw: Floats

    @property
    def is_first(self) -> Flags:
        """Per slot, whether it is its car's first."""
        return np.diff(self.car, prepend=-1) > 0

    @property
    def last_slot(self) -> Integers:
        return np.cumsum(np.bincount(self.car)) - 1

    def connection_kw(self, energy_kwh: Floats) -> Floats:
        """Steps x connection points, from each slot's grid energy."""
        shape = len(self.hours), len(self.sensitivity)
        kwh = np.bincount(self.step * shape[1] + self.connection, energy_kwh, shape[0] * shape[1])
        return np.asarray(kwh.reshape(shape) / self.hours[:, None])

    def excess_kw(self, energy_kwh: Floats) -> Floats:
        """Steps x limits: how far each is exceeded, or, if negative, how far off it is."""
        return np.asarray(self.connection_kw(energy_kwh) @ self.sensitivity - self.headroom_kw)

    def reach_kw(self, sign: int) -> Floats:
        """Steps x limits: the most that the cars could add to each (1) or take from it (-1)."""
        drawn = self.connection_kw(self.most_kwh)
        fed = self.connection_kw(self.most_kwh * self.cars.discharges[self.car])
        sensitivity = sign * self.sensitivity
        return np.asarray(drawn @ np.maximum(sensitivity, 0) + fed @ np.maximum(-sensitivity, 0))

    def unhindered_kwh(self) -> Floats:
        """Each car fills its cheapest slots first, or without a price its earliest."""
        price = self.price_eur_per_mwh
        order = np.arange(len(self.car))
        if price is not None:
            order = np.lexsort((price[self.step], self.car))
        most_kwh = self.most_kwh[order]
        before_kwh = np.cumsum(most_kwh) - most_kwh
        before_kwh -= before_kwh[self.is_first][self.car]
        energy_kwh = np.empty(len(order))
        energy_kwh[order] = np.clip(self.cars.wanted_kwh[self.car] - before_kwh, 0, most_kwh)
        return energy_kwh
