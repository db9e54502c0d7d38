"""The rules of generating units, as constraints on steps x units."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Flags


@dataclass(frozen=True)
class UnitPlan:
    """Each is steps x units. `starts` and `stops` are whole whenever `online` is."""

    output_mw: cp.Variable
    online: cp.Variable
    starts: cp.Variable
    stops: cp.Variable


def new_plan(steps: int, units: int, *, integer: bool) -> UnitPlan:
    shape = (steps, units)
    return UnitPlan(
        output_mw=cp.Variable(shape),
        online=cp.Variable(shape, boolean=integer),
        starts=cp.Variable(shape, nonneg=True),
        stops=cp.Variable(shape, nonneg=True),
    )


def needs_commitment(units: pd.DataFrame) -> Flags:
    """Which units have a rule or a cost that depends on being online."""
    costly = (units[["min_mw", "start_up_eur"]] > 0).any(axis=1)
    ruled = units[["start_up_mw", "shut_down_mw", "initial_h"]].notna().any(axis=1)
    return np.asarray(costly | ruled)


def running_cost(units: pd.DataFrame, plan: UnitPlan, step_h: float) -> cp.Expression:
    return step_h * cp.sum(plan.output_mw @ units.cost_eur_per_mwh.to_numpy())


def start_up_cost(units: pd.DataFrame, plan: UnitPlan) -> cp.Expression:
    return cp.sum(plan.starts @ units.start_up_eur.to_numpy())


def output_limits(units: pd.DataFrame, plan: UnitPlan) -> list[cp.Constraint]:
    """min * online <= output <= max * online."""
    return [
        plan.output_mw >= _times(units.min_mw, plan.online),
        plan.output_mw <= _times(units.max_mw, plan.online),
        plan.online >= np.broadcast_to(~needs_commitment(units), plan.online.shape).astype(float),
    ]


def starts_and_stops(units: pd.DataFrame, plan: UnitPlan) -> list[cp.Constraint]:
    """starts - stops = online[t] - online[t-1]. Without `initial_h`, the first step is free."""
    return [plan.starts - plan.stops == plan.online - _online_before(units, plan)]


def ramp_limits(units: pd.DataFrame, plan: UnitPlan, step_h: float) -> list[cp.Constraint]:
    """Output rises by at most ramp_up * h, or start_up_mw at a start; likewise downwards."""
    up_mw = (units.ramp_up_mw_per_h * step_h).fillna(units.max_mw)
    down_mw = (units.ramp_down_mw_per_h * step_h).fillna(units.max_mw)
    start_up_mw = units.start_up_mw.fillna(np.maximum(up_mw, units.min_mw))
    shut_down_mw = units.shut_down_mw.fillna(np.maximum(down_mw, units.min_mw))
    initial_mw = units.initial_mw.mask(units.initial_h < 0, 0.0)
    rise_mw = plan.output_mw - _before(plan.output_mw, initial_mw)
    return [
        rise_mw <= _times(up_mw, _online_before(units, plan)) + _times(start_up_mw, plan.starts),
        -rise_mw <= _times(down_mw, plan.online) + _times(shut_down_mw, plan.stops),
    ]


def minimum_up_and_down(units: pd.DataFrame, plan: UnitPlan, step_h: float) -> list[cp.Constraint]:
    """A unit that started within its minimum up time is online; likewise for stops."""
    steps = plan.online.shape[0]
    elapsed_h = np.arange(steps)[:, None] * step_h + units.initial_h.abs().to_numpy()
    constraints = []
    for changes, state, least_h, initially in (
        (plan.starts, plan.online, units.min_up_h, units.initial_h > 0),
        (plan.stops, 1 - plan.online, units.min_down_h, units.initial_h < 0),
    ):
        still_held = initially.to_numpy() & (elapsed_h < least_h.to_numpy() - 1e-9)
        lengths = np.clip(np.ceil(least_h.to_numpy() / step_h - 1e-9), 1, steps).astype(int)
        for length in np.unique(lengths):
            these = np.flatnonzero(lengths == length)
            window = sum(sparse.eye(steps, k=-back) for back in range(length))
            constraints.append(window @ changes[:, these] + still_held[:, these] <= state[:, these])
    return constraints


def _times(per_unit: pd.Series, variable: cp.Expression) -> cp.Expression:
    return variable @ sparse.diags(per_unit.to_numpy(dtype=float))


def _online_before(units: pd.DataFrame, plan: UnitPlan) -> cp.Expression:
    return _before(plan.online, (np.sign(units.initial_h) + 1) / 2)


def _before(variable: cp.Variable, initial: pd.Series) -> cp.Expression:
    """The value one step earlier. Where `initial` is NaN, the first step stands in for it."""
    first = _times(initial.isna(), variable[:1]) + initial.fillna(0.0).to_numpy()[None, :]
    return cp.vstack([first, variable[:-1]]) if variable.shape[0] > 1 else first
