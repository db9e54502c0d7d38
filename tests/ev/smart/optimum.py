"""Optima found apart from the package's own programme, on hourly steps and whole-hour sessions."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp

from tests.ev.strategy_properties import START


def plugged(sessions, index):
    """Cars x steps."""
    return np.array(
        [(index >= car.arrival) & (index < car.departure) for car in sessions.itertuples()]
    )


def hourly_fleet(seed, count, hours, most_kwh=30, **columns):
    rng = np.random.default_rng(seed)
    arrival = rng.integers(0, hours - 4, count)
    departure = np.minimum(arrival + rng.integers(3, 14, count), hours)
    return pd.DataFrame(
        {
            "charge_point": [f"P{number}" for number in range(count)],
            "arrival": START + pd.to_timedelta(arrival, "h"),
            "departure": START + pd.to_timedelta(departure, "h"),
            "energy_kwh": rng.uniform(2, most_kwh, count),
            "max_power_kw": 11.0,
        }
        | columns
    )


def most_energy_under_one_limit(sessions, index, headroom_kw):
    cars, steps = len(sessions), len(index)
    per_car, per_step = np.kron(np.eye(cars), np.ones(steps)), np.tile(np.eye(steps), cars)
    return -milp(
        -np.ones(cars * steps),
        bounds=Bounds(0, 11.0 * plugged(sessions, index).ravel()),
        constraints=[
            LinearConstraint(per_car, ub=sessions.energy_kwh),
            LinearConstraint(per_step, ub=np.maximum(headroom_kw, 0)),
        ],
    ).fun


def even_shortfall_kwh(sessions, index, limit_kw):
    """Equal parts, by Fujishige's decomposition, with every set of cars tried.

    The set that can get the smallest part of its energy gets just that; then the others follow.
    """
    asked, kw = sessions.energy_kwh.to_numpy(), 11.0 * plugged(sessions, index)
    sets = np.array(list(product([False, True], repeat=len(asked))))
    most_kwh = np.minimum(sets @ kw, limit_kw).sum(axis=1)
    part, served = np.zeros(len(asked)), sets[0]
    while not served.all():
        larger = sets[:, served].all(axis=1) & sets[:, ~served].any(axis=1)
        parts = (most_kwh[larger] - part @ asked) / ((sets[larger] & ~served) @ asked)
        poorest = sets[larger][parts.argmin()]
        part[poorest & ~served], served = parts.min(), poorest
    return asked * np.maximum(1 - part, 0)


def least_cost(sessions, index, price, limit_kw, v2g, battery_kwh=50.0, eta=0.9, earned=None):
    """With a binary for the direction of each car and step. Cars leave full, and keep 20 %."""
    cars, steps = len(sessions), len(index)
    size, on = cars * steps, 11.0 * plugged(sessions, index).ravel()
    one, none = np.eye(size), np.zeros((size, size))
    so_far, per_step = np.kron(np.eye(cars), np.tri(steps)), np.tile(np.eye(steps), cars)
    needed = np.repeat(eta * sessions.energy_kwh.to_numpy(), steps)
    lowest = needed - 0.8 * battery_kwh
    lowest[steps - 1 :: steps] = needed[steps - 1 :: steps]
    eur = np.tile(price, cars) / 1000
    return milp(
        np.r_[eur, -eur if earned is None else -np.tile(earned, cars) / 1000, np.zeros(size)],
        integrality=np.repeat([0, 0, 1], size),
        bounds=Bounds(0, np.r_[on, on * v2g, on > 0]),
        constraints=[
            LinearConstraint(np.c_[eta * so_far, -so_far / eta, none], lowest, needed),
            LinearConstraint(np.c_[per_step, -per_step, 0 * per_step], -limit_kw, limit_kw),
            LinearConstraint(np.c_[one, none, -11 * one], ub=0),
            LinearConstraint(np.c_[none, one, 11 * one], ub=11),
        ],
        options={"mip_rel_gap": 1e-7},
    ).fun


def most_energy_on_a_radial_net(net, sessions, index, base_kva, loading_percent, min_vm_pu):
    """An upper bound: the cone relaxation of the exact branch-flow equations (Farivar and Low).

    `base_kva` is steps x loads. Only lines, fed at the bus of the external grid; kVA and pu.
    """
    import cvxpy as cp

    line, steps, buses = net.line, len(index), net.bus.index.to_numpy()
    per_unit = (line.length_km / (1000 * 0.4**2)).to_numpy()
    r, x = (np.diag(line[name] * per_unit) * 100 for name in ("r_ohm_per_km", "x_ohm_per_km"))
    rating = (line.max_i_ka * 3**0.5 * 400 * loading_percent / 100).to_numpy() / 100

    def at(column):
        return (column.to_numpy()[:, None] == buses).astype(float)

    start, end = at(line.from_bus), at(line.to_bus)
    kw = cp.Variable((steps, len(sessions)), nonneg=True)
    p, q, current2 = (cp.Variable((steps, len(line))) for _ in range(3))
    v2, fed = cp.Variable((steps, len(buses))), buses != net.ext_grid.bus.iloc[0]
    load = base_kva @ at(net.load.bus) / 100
    sent = v2 @ start.T
    parts = [cp.vec(part, order="C") for part in (2 * p, 2 * q, current2 - sent, current2 + sent)]
    problem = cp.Problem(
        cp.Maximize(cp.sum(kw)),
        [
            kw <= 11.0 * plugged(sessions, index).T,
            cp.sum(kw, axis=0) <= sessions.energy_kwh.to_numpy(),
            ((p - current2 @ r) @ end - p @ start - kw @ at(sessions.bus) / 100)[:, fed]
            == load.real[:, fed],
            ((q - current2 @ x) @ end - q @ start)[:, fed] == load.imag[:, fed],
            v2 @ end.T == sent - 2 * (p @ r + q @ x) + current2 @ (r**2 + x**2),
            cp.SOC(parts[3], cp.vstack(parts[:3])),
            current2 <= np.tile(rating**2, (steps, 1)),
            v2[:, ~fed] == net.ext_grid.vm_pu.iloc[0] ** 2,
            v2 >= min_vm_pu**2,
        ],
    )
    problem.solve(solver="CLARABEL", canon_backend="SCIPY")
    assert problem.status == "optimal"
    return problem.value
