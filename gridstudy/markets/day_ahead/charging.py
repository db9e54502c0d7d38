"""EV charging that is settled before the market clears: in fixed hours, or by an aggregator."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd

from gridstudy.analysis.optimisation import solve
from gridstudy.arrays import Floats
from gridstudy.markets.day_ahead.market import ZonalMarket
from gridstudy.markets.fleet import (
    Fleet,
    car_steps,
    check_driving,
    clock_weighted_hours,
    fleet_battery,
    vehicles_by_place,
)

# A thousand cars take in MW what one takes in kW, and keep the numbers near 1 for the solver.
SAMPLE = 1000
PRECISION: dict[str, Any] = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def fixed_hours_charging(fleet: Fleet, index: pd.DatetimeIndex, hours: Collection[int]) -> Floats:
    """Steps x zones, in MW: spread as evenly over the clock `hours` as the battery allows."""
    car = car_steps(fleet, index)
    on_the_clock = np.isin(np.arange(24), list(hours)).astype(float)
    allowed = clock_weighted_hours(index, on_the_clock) / car.hours
    charge_kwh = allowed * car.plugged_kw * car.hours * fleet.efficiency
    check_driving(car, index, charge_kwh, "The fleet, charging only in its fixed hours,")
    charger_kw = cp.Variable(len(index))  # during the part of each step that is allowed
    car_kw = cp.multiply(allowed, charger_kw)[:, None]
    problem = cp.Problem(
        cp.Minimize(np.where(allowed > 0, allowed, 1) @ cp.square(charger_kw)),
        [
            *fleet_battery(replace(fleet, vehicles=SAMPLE), index, car_kw),
            charger_kw <= car.plugged_kw,
        ],
    )
    solve(problem, "Charging in fixed hours", **PRECISION)
    return _for_all(fleet, allowed * charger_kw.value)


def aggregator_charging(fleet: Fleet, market: ZonalMarket) -> Floats:
    """Steps x zones, in MW: the least sum of (a0 + a1 * (demand + charging)) * charging.

    The energy is fixed, so a0 adds a constant and a1 only scales the rest: every rising line
    gives this same schedule.
    """
    index, thousands = market.demand_mw.index, vehicles_by_place(fleet).sum() / SAMPLE
    demand_mw = market.demand_mw.sum(axis=1).to_numpy()
    above_mw = demand_mw - demand_mw.min()
    car_kw = cp.Variable((len(index), 1))
    bill = above_mw @ car_kw[:, 0] + thousands * cp.sum_squares(car_kw)
    problem = cp.Problem(
        cp.Minimize(bill / max(above_mw.max(), thousands, 1e-9)),
        fleet_battery(replace(fleet, vehicles=SAMPLE), index, car_kw),
    )
    solve(problem, "The aggregator's plan", **PRECISION)
    return _for_all(fleet, car_kw.value[:, 0])


def fit_supply_curve(market: ZonalMarket, fleet: Fleet) -> tuple[float, float]:
    """(a0, a1) of price = a0 + a1 * load, fitted to the merit order over the possible loads."""
    stack = market.units.sort_values("cost_eur_per_mwh")
    reach_mw, demand_mw = stack.max_mw.cumsum().to_numpy(), market.demand_mw.sum(axis=1)
    chargers_mw = vehicles_by_place(fleet).sum() * fleet.max_power_kw / 1000
    highest_mw = min(demand_mw.max() + chargers_mw, reach_mw[-1])
    load_mw = np.linspace(min(demand_mw.min(), 0.99 * highest_mw), highest_mw, 500)
    marginal = np.minimum(np.searchsorted(reach_mw, load_mw), len(stack) - 1)
    design = np.column_stack([np.ones_like(load_mw), load_mw])
    a0, a1 = np.linalg.lstsq(design, stack.cost_eur_per_mwh.to_numpy()[marginal])[0]
    return float(a0), float(a1)


def _for_all(fleet: Fleet, car_kw: Floats) -> Floats:
    return np.outer(np.where(car_kw > 1e-8, car_kw, 0.0), vehicles_by_place(fleet) / SAMPLE)
