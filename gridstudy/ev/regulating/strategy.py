"""Charging that earns from the market for regulating power."""

from collections.abc import Iterable, Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats, Integers
from gridstudy.errors import InputError, check_choice
from gridstudy.ev.batteries import Batteries, describe_batteries
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.ports import find_ports
from gridstudy.ev.regulating.fleet import Dispatch, run_dispatch
from gridstudy.ev.regulating.market import Market, read_market
from gridstudy.ev.sessions import ENERGY_TOLERANCE_KWH, check_sessions, overlaps
from gridstudy.solver.settlement import add_responses, settle
from gridstudy.timeline import step_hours

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.grid.limits import Limits

PERFECT_BIDS = (
    "Regulating income assumes perfect bids: every response is accepted and settled at the "
    "marginal price of its step. Battery wear and an aggregator's fee are left out."
)
_TOTALS = ("required_kwh", "up_kwh", "down_kwh", "up_volume_kwh", "down_volume_kwh", "cost_eur")


def charge_regulating(
    sessions: pd.DataFrame,
    balancing_prices: pd.DataFrame,
    *,
    price_eur_per_mwh: float | pd.Series = 100,
    transmission_efficiency: float = 0.92,
    net: "pandapowerNet | None" = None,
    profiles: Any = None,
    limits: "Limits | None" = None,
    v2g: bool = True,
    method: str = "ac",
    upstream_efficiency: float | None = None,
) -> Charging:
    """Let each car follow the prices of regulating power, and still leave with its charge.

    In each step a car charges at the electricity price if it would otherwise be late. If not, it
    discharges when the up price is above the electricity price, or else charges when the down
    price is below it (Hoogvliet, Litjens and van Sark, 2017). Charge beyond `departure_soc`
    carries over to the next session of the same `vehicle`.

    Parameters
    ----------
    sessions : DataFrame
    balancing_prices : DataFrame
        `up_eur_per_mwh` and `down_eur_per_mwh` over time, NaN where nothing was activated.
    price_eur_per_mwh : float or Series
        The electricity price.
    transmission_efficiency : float
        A kWh at a charger counts as 1 / transmission_efficiency kWh of regulating energy.
    net : pandapowerNet, optional
        Keep within this net's limits, and value each response by the loss factor of its bus.
        The sessions need a `bus`.
    profiles : optional
        The net's base load, as for `run_power_flow`. Its steps may be longer than the prices'.
    limits : Limits, optional
    v2g : bool
        Whether cars may discharge.
    method : {"ac", "3ph", "dc"}
        The power flow in which the limits must hold.
    upstream_efficiency : float, optional
        With `net`, the efficiency of the grid above it. By default the square root of
        `transmission_efficiency`, 0.959, which puts half of the flat loss there.

    Returns
    -------
    Charging
        On the index of the prices. Income is a negative `cost_eur`. The sessions also get
        `required_kwh`, `up_kwh` and `down_kwh` (at the charger), `up_volume_kwh` and
        `down_volume_kwh` (as settled), `inherited_kwh` (in the battery, from the session before)
        and, with `net`, `income_given_up_eur` against a fleet that ignores the limits.
    """
    market = read_market(balancing_prices, price_eur_per_mwh)
    sessions = check_sessions(sessions, market.index)
    check_choice("method", method, ("ac", "3ph", "dc"))
    _check_efficiency("transmission_efficiency", transmission_efficiency)
    if net is None and any(given is not None for given in (profiles, limits, upstream_efficiency)):
        raise InputError("profiles, limits and upstream_efficiency need a net. Give net= as well.")
    if upstream_efficiency is None:
        upstream_efficiency = transmission_efficiency**0.5
    _check_efficiency("upstream_efficiency", upstream_efficiency)
    batteries = describe_batteries(sessions, market.index, bool(v2g))
    result = blind = run_dispatch(batteries, market)
    flat = np.full((1, len(market.index)), 1 / transmission_efficiency)
    notes = [PERFECT_BIDS]
    if net is None or sessions.empty:
        (columns,) = _settle(
            batteries, market, [blind], np.zeros(len(sessions), np.int64), [(0, flat)]
        )
        if net is not None:
            columns["income_given_up_eur"] = np.zeros(0)
    else:
        # Imported here, so that a run without a net does not wait for pandapower.
        from gridstudy.ev.regulating.network import dispatch_within, marginal_deliveries
        from gridstudy.grid.headroom import Headroom, PortedNet

        ports, port = find_ports(sessions, method, np.isfinite(batteries.cars.floor))
        grid = PortedNet(net, profiles, market.index, ports, method=method)
        headroom = Headroom(grid, limits)
        result = dispatch_within(headroom, port, batteries, market)
        if method == "dc":
            notes.append("A DC power flow has no losses, so transmission_efficiency applies flat.")
            port, factors = np.zeros_like(port), iter([(0, flat)])
        else:
            notes.append(
                "Responses are valued by the loss factor of their bus and step in a balanced power "
                f"flow, and an efficiency of {upstream_efficiency:.3g} for the grid above this net."
            )
            balanced = grid if method == "ac" else PortedNet(net, profiles, market.index, ports)
            factors = (
                (begin, np.nan_to_num(delivered / upstream_efficiency, nan=flat[0, 0]))
                for begin, delivered in marginal_deliveries(balanced, port, batteries, result)
            )
        columns, unlimited = _settle(batteries, market, [result, blind], port, factors)
        columns["income_given_up_eur"] = columns["cost_eur"] - unlimited["cost_eur"]
        notes += [*headroom.notes, *_cost_of_limits(columns, result, blind)]
    notes += _doubts(sessions, batteries, market, result, transmission_efficiency)
    if synthetic := balancing_prices.attrs.get("synthetic"):
        sessions.attrs["synthetic"] = (*sessions.attrs.get("synthetic", ()), *synthetic)
    return build_charging(
        sessions,
        batteries.stays,
        result.energy_kwh,
        shortfall_kwh=result.shortfall_kwh,
        price_eur_per_mwh=None,
        notes=notes,
        inherited_kwh=result.inherited_kwh,
        **columns,
    )


def _check_efficiency(name: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) <= 1):
        raise InputError(f"{name} is {value!r}. Give a fraction above 0, up to 1.")


def _settle(
    batteries: Batteries,
    market: Market,
    results: list[Dispatch],
    port: Integers,
    factors: Iterable[tuple[int, Floats]],
) -> list[dict[str, Floats]]:
    """The energies and the cost of each session, for each of the results at the same factors."""
    totals = np.zeros((len(results), len(port), len(_TOTALS)))
    for begin, factor in factors:
        for result, out in zip(results, totals, strict=True):
            energy_kwh, required = result.energy_kwh, result.required
            settle(batteries.cars, energy_kwh, required, market.prices, port, begin, factor, out)
    totals[:, :, -1] /= 1000
    return [dict(zip(_TOTALS, out.T, strict=True)) for out in totals]


def _cost_of_limits(columns: dict[str, Floats], result: Dispatch, blind: Dispatch) -> Iterator[str]:
    given_up_eur = columns["income_given_up_eur"].sum()
    unfit_kwh = result.shortfall_kwh.sum() - blind.shortfall_kwh.sum()
    if abs(given_up_eur) >= 0.005:
        change = "costs" if given_up_eur > 0 else "saves"
        yield f"Keeping within the net's limits {change} the fleet {abs(given_up_eur):,.2f} EUR."
    if unfit_kwh > 1000 * ENERGY_TOLERANCE_KWH:
        yield (
            f"{unfit_kwh:,.1f} kWh that the drivers need does not fit within the net's limits. "
            "It is not in the cost."
        )


def _doubts(
    sessions: pd.DataFrame,
    batteries: Batteries,
    market: Market,
    result: Dispatch,
    efficiency: float,
) -> Iterator[str]:
    """What may flatter the income: deferred energy, a car in two places, a saturated market."""
    if (deferred_kwh := result.deferred_kwh.sum()) >= 0.05:
        yield (
            f"Cars that are still plugged in when the period ends have {deferred_kwh:,.1f} kWh "
            "left to take, which is not in the cost. Allow for it when comparing strategies."
        )
    if "vehicle" in sessions and (twice := overlaps(sessions, "vehicle").sum()):
        yield f"{twice:,} sessions overlap another of the same vehicle, and inherit no charge."
    if np.isnan(market.activated_mw).all():
        return
    response_kwh = np.zeros((2, len(market.index)))
    add_responses(batteries.cars, result.energy_kwh, result.required, response_kwh)
    activated_kwh = 1000 * market.activated_mw * step_hours(market.index)
    excess_kwh = np.fmax(response_kwh / efficiency - activated_kwh, 0)
    if excess_kwh.any():
        yield (
            f"The market is saturated in {excess_kwh.any(axis=0).sum():,} steps: "
            f"{excess_kwh.sum() * efficiency / response_kwh.sum():.1%} of the fleet's response "
            "exceeds what was activated, so the income is overstated."
        )
