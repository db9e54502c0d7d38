"""The arithmetic of a battery, in a car or in a home. Energy from the grid is positive."""

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.compiling import kernel

NOTHING_KWH = 1e-9


@kernel
def respond(
    above_floor: float,
    below_ceiling: float,
    most_kwh: float,
    efficiency: float,
    up: bool,
    down: bool,
) -> float:
    """The grid energy of a battery that is free to respond. Up, or discharging, wins over down."""
    if up and above_floor > NOTHING_KWH:
        return -min(above_floor, most_kwh) * efficiency
    if down and below_ceiling > NOTHING_KWH:
        return min(below_ceiling / efficiency, most_kwh)
    return 0.0


@kernel
def stored(grid_kwh: float, efficiency: float) -> float:
    """What this energy adds to the charge."""
    return grid_kwh * efficiency if grid_kwh > 0 else grid_kwh / efficiency


@kernel
def self_consume(
    home_kw: Floats,
    hours: Floats,
    capacity_kwh: Floats,
    power_kw: Floats,
    efficiency: float,
    charge_kwh: Floats,
) -> Floats:
    """Battery x step: each takes its home's surplus and covers its demand, as far as it can.

    `charge_kwh` is left at its last values.
    """
    power = np.empty_like(home_kw)
    for b in range(len(home_kw)):
        charge = charge_kwh[b]
        for t in range(len(hours)):
            demand = home_kw[b, t]
            most_kwh = min(abs(demand), power_kw[b]) * hours[t]
            if demand > 0:
                most_kwh /= efficiency  # it is counted in the cells, and the demand at the grid
            headroom = capacity_kwh[b] - charge
            grid_kwh = respond(charge, headroom, most_kwh, efficiency, demand > 0, demand < 0)
            charge += stored(grid_kwh, efficiency)
            power[b, t] = grid_kwh / hours[t]
        charge_kwh[b] = charge
    return power
