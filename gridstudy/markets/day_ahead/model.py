"""The market as an optimisation: commitment first, then prices, then the flows between zones."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from gridstudy.analysis.optimisation import InfeasibleError, Optimum, solve
from gridstudy.arrays import Floats
from gridstudy.errors import SolveError
from gridstudy.markets.day_ahead import commitment as rules
from gridstudy.markets.day_ahead.market import ZonalMarket
from gridstudy.markets.fleet import Fleet, fleet_battery

WHAT = "The day-ahead market"


@dataclass(frozen=True)
class MarketModel:
    """`surplus_mw` is supply less demand, per step and price area, and is still unconstrained."""

    plan: rules.UnitPlan
    charging_mw: cp.Expression
    surplus_mw: cp.Expression
    cost_eur: cp.Expression
    constraints: list[cp.Constraint]


def build_model(market: ZonalMarket, charging: Fleet | Floats, *, integer: bool) -> MarketModel:
    """A Fleet is scheduled with the units; an array, steps x zones in MW, is taken as given."""
    units, demand, step_h = market.units, market.demand_mw, market.step_h
    plan = rules.new_plan(len(demand), len(units), integer=integer)
    constraints = [
        *rules.output_limits(units, plan),
        *rules.starts_and_stops(units, plan),
        *rules.ramp_limits(units, plan, step_h),
        *rules.minimum_up_and_down(units, plan, step_h),
    ]
    if isinstance(charging, Fleet):
        charging_mw = cp.Variable(demand.shape)
        constraints += fleet_battery(charging, demand.index, charging_mw)
    else:
        charging_mw = cp.Constant(charging)
    surplus_mw = plan.output_mw @ market.in_zone(units.zone) - demand.to_numpy() - charging_mw
    if market.links is None:
        surplus_mw = cp.sum(surplus_mw, axis=1, keepdims=True)
    else:
        surplus_mw = surplus_mw - _exports(market, _flows(market))
    cost_eur = rules.running_cost(units, plan, step_h) + rules.start_up_cost(units, plan)
    return MarketModel(plan, charging_mw, surplus_mw, cost_eur, constraints)


def commit_units(
    market: ZonalMarket, charging: Fleet | Floats, time_limit_s: float, gap: float
) -> tuple[Floats, Optimum]:
    """Which units are online, steps x units, at the least cost."""
    model = build_model(market, charging, integer=True)
    problem = cp.Problem(cp.Minimize(model.cost_eur), [*model.constraints, model.surplus_mw == 0])
    try:
        optimum = solve(problem, WHAT, time_limit_s=time_limit_s, gap=gap)
    except InfeasibleError:
        raise SolveError(_why_infeasible(market, model, time_limit_s)) from None
    return np.rint(model.plan.online.value), optimum


def dispatch(
    market: ZonalMarket, charging: Fleet | Floats, online: Floats
) -> tuple[MarketModel, Floats]:
    """The solved model under a fixed commitment, and the cost of one more MWh, steps x zones."""
    model = build_model(market, charging, integer=False)
    balance = model.surplus_mw == 0
    fixed = model.plan.online == online
    constraints = [*model.constraints, fixed, balance]
    least_eur = solve(cp.Problem(cp.Minimize(model.cost_eur), constraints), WHAT).value
    price = -balance.dual_value / market.step_h + 0.0
    if isinstance(charging, Fleet):
        # Where prices are level, many schedules cost the same. Take the one with the lowest peak.
        peak_mw = cp.max(cp.sum(market.demand_mw.to_numpy() + model.charging_mw, axis=1))
        as_cheap = model.cost_eur <= least_eur + 1e-11 * abs(least_eur) + 1e-7
        solve(cp.Problem(cp.Minimize(peak_mw), [*constraints, as_cheap]), WHAT)
    return model, np.broadcast_to(price, market.demand_mw.shape)


def shortest_flows(market: ZonalMarket, export_mw: Floats) -> Floats:
    """Steps x links: the least flow that carries each zone's export, so that none goes round."""
    flow_mw = _flows(market)
    problem = cp.Problem(
        cp.Minimize(cp.sum(cp.abs(flow_mw))),
        [cp.abs(_exports(market, flow_mw) - export_mw) <= 1e-7],
    )
    solve(problem, WHAT)
    return np.asarray(np.round(flow_mw.value, 5) + 0.0)


def _flows(market: ZonalMarket) -> cp.Variable:
    assert market.links is not None
    steps = np.ones((len(market.demand_mw), 1))
    lowest, highest = -market.links.max_reverse_mw.to_numpy(), market.links.max_mw.to_numpy()
    return cp.Variable((len(steps), len(highest)), bounds=[steps * lowest, steps * highest])


def _exports(market: ZonalMarket, flow_mw: cp.Variable) -> cp.Expression:
    assert market.links is not None
    return flow_mw @ (market.in_zone(market.links.from_zone) - market.in_zone(market.links.to_zone))


def _why_infeasible(market: ZonalMarket, model: MarketModel, time_limit_s: float) -> str:
    """Find the least imbalance with which every other rule holds, and say where it lies."""
    least = cp.Problem(cp.Minimize(cp.sum(cp.abs(model.surplus_mw))), model.constraints)
    solve(least, WHAT, time_limit_s=time_limit_s, gap=0.01)
    surplus_mw = model.surplus_mw.value
    step, zone = np.unravel_index(np.abs(surplus_mw).argmax(), surplus_mw.shape)
    where = "" if market.links is None else f" in zone {market.demand_mw.columns[zone]}"
    steps = int((np.abs(surplus_mw) > 1e-6).any(axis=1).sum())
    cause, remedy = (
        ("falls short of", "Add units or transfer capacity, ease the ramps, or lower the demand.")
        if surplus_mw[step, zone] < 0
        else ("cannot come down to", "Lower min_mw or min_up_h, or ease the ramps.")
    )
    return (
        f"{WHAT} cannot balance in {steps} of {len(surplus_mw)} steps. At worst, supply{where} "
        f"{cause} demand and charging by {abs(surplus_mw[step, zone]):,.1f} MW at "
        f"{market.demand_mw.index[step]}. {remedy}"
    )
