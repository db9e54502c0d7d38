"""Regulating within a net's limits, valued by its loss factors."""

from collections.abc import Iterator

import numpy as np

from gridstudy.analysis.factors.loss_factors import loss_factors
from gridstudy.arrays import Floats
from gridstudy.caveats.sessions import CARS_LACK_ENERGY, INCOME_APPROXIMATE
from gridstudy.ev.kernels.dispatch import LinearLimits
from gridstudy.ev.on_net import FleetOnNet
from gridstudy.ev.regulating.fleet import FleetDispatch, Valuation, run_dispatch, settle_sessions
from gridstudy.ev.regulating.market import BalancingMarket
from gridstudy.ev.regulating.reservations import reserve
from gridstudy.ev.sessions import ENERGY_TOLERANCE_KWH


def regulate_within(
    fleet: FleetOnNet, market: BalancingMarket, flat_efficiency: float, upstream_efficiency: float
) -> tuple[FleetDispatch, Floats, dict[str, Floats], list[str]]:
    """The dispatch, what the limits put off past the period, the settlement, and notes."""
    batteries = fleet.batteries

    def dispatch(limits: LinearLimits) -> FleetDispatch:
        tight = np.asarray(np.isfinite(limits.headroom_kw).any(axis=1))[limits.at_step]
        limits = limits._replace(at_step=np.where(tight, limits.at_step, -1))
        return run_dispatch(batteries, market, (limits, reserve(batteries, limits)))

    aware, blind = fleet.keep_within(dispatch), run_dispatch(batteries, market)
    if fleet.headroom.grid.method == "dc":
        valuation = Valuation.flat(batteries, flat_efficiency)
        valued = INCOME_APPROXIMATE(
            "A DC power flow has no losses, so transmission_efficiency applies flat."
        )
    else:
        blocks = (
            (begin, np.nan_to_num(factor / upstream_efficiency, nan=1 / flat_efficiency))
            for begin, factor in _marginal_deliveries(fleet, aware)
        )
        valuation = Valuation(fleet.connection, blocks)
        valued = INCOME_APPROXIMATE(
            "Responses are valued by the loss factor of their bus and step in a balanced power "
            f"flow, and an efficiency of {upstream_efficiency:.3g} for the grid above this net."
        )
    columns, unlimited = settle_sessions(batteries, market, [aware, blind], valuation)
    # Energy that does not fit must be bought elsewhere, so it is no saving.
    unfit_kwh = aware.shortfall_kwh - blind.shortfall_kwh
    elsewhere_eur = unfit_kwh * market.prices[0].mean() / 1000
    columns["income_given_up_eur"] = columns["cost_eur"] + elsewhere_eur - unlimited["cost_eur"]
    costs = _cost_of_limits(columns["income_given_up_eur"].sum(), unfit_kwh.sum())
    put_off_kwh = np.maximum(aware.deferred_kwh - blind.deferred_kwh, 0)
    return aware, put_off_kwh, columns, [valued, *fleet.headroom.notes, *costs]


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
            "It is not in the cost. The income given up counts it at the mean electricity price.",
            minor=True,
        )
