"""The cheapest charging of the fleet's battery, for every day of every scenario at once."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError
from gridstudy.markets.fleet import Fleet, car_steps, check_driving
from gridstudy.timeline import step_edges, ticks


def cheapest_charging(fleet: Fleet, spot: pd.DataFrame) -> Floats:
    """One car's power in kW, steps x scenarios. Each day is the optimum of `fleet_battery`."""
    index = spot.index
    day = _whole_days(index)
    starts, lengths = np.unique(day, return_index=True, return_counts=True)[1:]
    car, price = car_steps(fleet, index), spot.to_numpy()
    most_kwh = car.plugged_kw * car.hours * fleet.efficiency
    power_kw = np.empty(price.shape)
    for length in np.unique(lengths):
        steps = np.arange(length)[:, None] + starts[lengths == length]  # step of the day x day
        first = index[steps[:, 0]]
        check_driving(car_steps(fleet, first), first, most_kwh[steps[:, 0]], "The fleet")
        driven_kwh = car.driving_kwh[steps].cumsum(axis=0)
        lowest = np.vstack([driven_kwh[1:] + car.least_stored_kwh, driven_kwh[-1:]])
        highest = np.vstack([driven_kwh[:-1] + car.most_stored_kwh, driven_kwh[-1:]])
        bounds = (kwh[..., None] for kwh in (most_kwh[steps], lowest, highest))
        stored_kwh = _fill_cheapest_first(price[steps], *bounds)
        power_kw[steps] = stored_kwh / fleet.efficiency / car.hours[steps][..., None]
    return power_kw


def _whole_days(index: pd.DatetimeIndex) -> Integers:
    clock = step_edges(index).tz_localize(None)
    if clock[0] != clock[0].normalize() or clock[-1] != clock[-1].normalize():
        raise InputError(
            f"The fleet is scheduled day by day, but the prices run from {clock[0]} to "
            f"{clock[-1]}. Give whole days in the fleet's own time zone (tz_convert)."
        )
    return ticks(clock[:-1].normalize())


def _fill_cheapest_first(price: Floats, most: Floats, lowest: Floats, highest: Floats) -> Floats:
    """Least price @ x along axis 0, with 0 <= x <= most and lowest <= cumsum(x) <= highest.

    Bounds on single steps and on running totals make a polymatroid, so it is exact to give each
    step, cheapest first, as much as leaves the others feasible.
    """
    least, most = np.zeros(price.shape), np.broadcast_to(most, price.shape).copy()
    before, after = np.zeros(price.shape), np.empty(price.shape)
    for step in np.argsort(price, axis=0, kind="stable")[:, None]:
        after[-1] = highest[-1]
        for t in range(1, len(price)):
            np.maximum(before[t - 1] + least[t - 1], lowest[t - 1], out=before[t])
            np.minimum(after[-t] - least[-t], highest[-t - 1], out=after[-t - 1])
        headroom = np.take_along_axis(after, step, 0) - np.take_along_axis(before, step, 0)
        np.put_along_axis(least, step, headroom.clip(0, np.take_along_axis(most, step, 0)), 0)
    return least
