"""Regulating within a net's limits, valued by its loss factors."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gridstudy.analysis.factors.loss_factors import loss_factors
from gridstudy.arrays import Floats
from gridstudy.caveats.sessions import CARS_LACK_ENERGY, INCOME_APPROXIMATE
from gridstudy.errors import SolveError
from gridstudy.ev.kernels.dispatch import Calls, LinearLimits
from gridstudy.ev.kernels.settlement import add_responses
from gridstudy.ev.on_net import FleetOnNet
from gridstudy.ev.regulating.fleet import FleetDispatch, Valuation, run_dispatch, settle_sessions
from gridstudy.ev.regulating.market import BalancingMarket
from gridstudy.ev.regulating.reservations import reserve
from gridstudy.ev.schedules.bills import owed_eur
from gridstudy.ev.sessions.table import ENERGY_TOLERANCE_KWH

_MOST_ROUNDS = 10
_MARGIN = 1.001  # a smaller response has slightly other loss factors


def regulate_within(
    fleet: FleetOnNet, market: BalancingMarket, flat_efficiency: float, upstream_efficiency: float
) -> tuple[FleetDispatch, dict[str, Floats], list[str]]:
    """The dispatch, its settlement by session, and notes."""
    batteries, flat = fleet.batteries, fleet.headroom.grid.method == "dc"
    to_market = np.full(len(market.index), 1 / flat_efficiency)
    highest = to_market.copy()

    def factors(result: FleetDispatch) -> Iterator[tuple[int, Floats]]:
        for begin, delivery in _marginal_deliveries(fleet, result):
            factor = np.nan_to_num(delivery / upstream_efficiency, nan=1 / flat_efficiency)
            highest[begin : begin + factor.shape[1]] = factor.max(axis=0)
            yield begin, factor

    # The loss factors follow from the dispatch, and may take its volume above what was activated.
    for _ in range(_MOST_ROUNDS):
        calls = market.calls(to_market)
        aware = fleet.keep_within(partial(_dispatch, fleet, calls))
        blind = run_dispatch(batteries, calls)
        valuation = Valuation(fleet.connection, factors(aware))
        if flat:
            valuation = Valuation.flat(batteries, flat_efficiency)
        columns, unlimited = settle_sessions(batteries, market, [aware, blind], valuation)
        response_kwh = np.zeros((2, len(market.index)))
        add_responses(batteries.cars, aware.energy_kwh, aware.required, response_kwh)
        if (response_kwh <= market.calls(highest).most_kwh * (1 + 1e-9)).all():
            break
        to_market = np.maximum(to_market, _MARGIN * highest)
    else:
        raise SolveError(
            f"After {_MOST_ROUNDS} rounds the fleet still sells more than was activated. Check "
            "with run_power_flow whether the net is near voltage collapse."
        )
    valued = INCOME_APPROXIMATE(
        "A DC power flow has no losses, so transmission_efficiency applies flat."
        if flat
        else "Responses are valued by the loss factor of their bus and step in a balanced power "
        f"flow, and an efficiency of {upstream_efficiency:.3g} for the grid above this net."
    )
    # Energy that does not fit must be bought elsewhere, so it is no saving.
    unfit_kwh = aware.shortfall_kwh - blind.shortfall_kwh
    dearer_eur = sum(columns[name] - unlimited[name] for name in ("cost_eur", "wear_eur"))
    elsewhere_eur = owed_eur(batteries.intervals, unfit_kwh, market.prices[0])
    columns["income_given_up_eur"] = dearer_eur + elsewhere_eur
    costs = _cost_of_limits(columns["income_given_up_eur"].sum(), unfit_kwh.sum())
    put_off_kwh = np.maximum(aware.need.after_kwh - blind.need.after_kwh, 0)
    aware = replace(aware, need=replace(aware.need, put_off_kwh=put_off_kwh))
    return aware, columns, [valued, *fleet.headroom.notes, *costs]


def _dispatch(fleet: FleetOnNet, calls: Calls, limits: LinearLimits) -> FleetDispatch:
    tight = np.asarray(np.isfinite(limits.headroom_kw).any(axis=1))[limits.at_step]
    limits = limits._replace(at_step=np.where(tight, limits.at_step, -1))
    return run_dispatch(fleet.batteries, calls, (limits, reserve(fleet.batteries, limits)))


def _marginal_deliveries(fleet: FleetOnNet, result: FleetDispatch) -> Iterator[tuple[int, Floats]]:
    """For each block of time, its first step and 1 - ITL (connection points x steps), or NaN.

    ITL is taken halfway through the fleet's response, so that the responses times these factors
    add up to the change in the power of the slack.
    """
    grid = fleet.balanced()
    power_kw = fleet.power_kw(np.where(result.required, result.energy_kwh, result.energy_kwh / 2))
    states = grid.states(power_kw)
    for steps in grid.blocks(np.arange(len(states)), scale=4):
        _, distinct, inverse = np.unique(states[steps], return_index=True, return_inverse=True)
        flow = grid.solve(grid.base_step[steps[distinct]], power_kw[steps[distinct]])
        itl = loss_factors(flow).itl[grid.connections.bus].to_numpy()
        yield int(steps[0]), np.ascontiguousarray(1 - itl.T[:, inverse])


def _cost_of_limits(given_up_eur: float, unfit_kwh: float) -> Iterator[str]:
    if abs(given_up_eur) >= 0.005:
        change = "costs" if given_up_eur > 0 else "saves"
        yield f"Keeping within the net's limits {change} the fleet {abs(given_up_eur):,.2f} EUR."
    if unfit_kwh > 1000 * ENERGY_TOLERANCE_KWH:
        yield CARS_LACK_ENERGY(
            f"{unfit_kwh:,.1f} kWh that the drivers need does not fit within the net's limits. "
            "It is not in the cost. The income given up counts it at each session's highest "
            "electricity price.",
            minor=True,
        )
