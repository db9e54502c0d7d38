"""Clear the day-ahead market."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import InputError, raise_problems, suggest
from gridstudy.markets.day_ahead import charging as plans
from gridstudy.markets.day_ahead.commitment import needs_commitment
from gridstudy.markets.day_ahead.market import ZonalMarket, check_market
from gridstudy.markets.day_ahead.model import commit_units, dispatch, shortest_flows
from gridstudy.markets.day_ahead.placement import PLACEMENT_NOTE, check_placement, market_profiles
from gridstudy.markets.fleet import Fleet, check_fleet, spread_fleet, vehicles_by_place
from gridstudy.ranges import FractionBelowOne, Positive, option_problems

if TYPE_CHECKING:
    from pandapower import pandapowerNet

Scheduling = Literal["joint", "fixed", "aggregator"]
FIXED_HOURS = (0, 1, 2, 3, 4, 5)
ProfileFrames = dict[tuple[str, str], pd.DataFrame]


@dataclass(frozen=True, eq=False, repr=False)
class DayAhead:
    """A cleared day-ahead market.

    Attributes
    ----------
    cost_eur, start_up_eur : float
        The cost of generation over the period, and the part of it that is for starts.
    price_eur_per_mwh : DataFrame
        Time x zone: the cost of one more MWh with the commitment kept.
    dispatch_mw, online : DataFrame
        Time x unit.
    charging_mw : DataFrame
        Time x zone.
    flow_mw : DataFrame
        Time x link, positive from `from_zone` to `to_zone`.
    expected_price_eur_per_mwh : Series or None
        What the aggregator expected from its fitted supply curve.
    gap : float
        The fraction by which the best commitment may be cheaper than this one.
    profiles : dict
        Demand, generation and charging for `run_power_flow`, if a net was given.
    notes : tuple of str
    """

    cost_eur: float
    start_up_eur: float
    price_eur_per_mwh: pd.DataFrame
    dispatch_mw: pd.DataFrame
    online: pd.DataFrame
    charging_mw: pd.DataFrame
    flow_mw: pd.DataFrame
    expected_price_eur_per_mwh: pd.Series | None
    gap: float
    notes: tuple[str, ...]
    _profiles: ProfileFrames | None = field(kw_only=True)

    @property
    def profiles(self) -> ProfileFrames:
        """Profiles for `run_power_flow`."""
        if self._profiles is None:
            raise InputError("Profiles need a net. Call clear_day_ahead(..., net=net).")
        return self._profiles

    def __repr__(self) -> str:
        price = self.price_eur_per_mwh.to_numpy()
        return (
            f"DayAhead({self.dispatch_mw.shape[1]} units, {len(price)} steps, {self.cost_eur:,.0f} "
            f"EUR, prices {price.min():.2f} to {price.max():.2f} EUR/MWh, {len(self.notes)} notes)"
        )


def clear_day_ahead(
    units: pd.DataFrame,
    demand_mw: pd.Series | pd.DataFrame,
    *,
    links: pd.DataFrame | None = None,
    fleet: Fleet | None = None,
    scheduling: Scheduling = "joint",
    fixed_hours: Collection[int] = FIXED_HOURS,
    net: "pandapowerNet | None" = None,
    time_limit_s: Positive = 60.0,
    gap: FractionBelowOne = 1e-6,
) -> DayAhead:
    """Commit and dispatch units at the least cost, with a fleet's charging.

    Parameters
    ----------
    units : DataFrame
        `max_mw` and `cost_eur_per_mwh`. Optional: `name`, `zone`, `bus`, `min_mw`,
        `start_up_eur`, `ramp_up_mw_per_h`, `ramp_down_mw_per_h`, `start_up_mw`, `shut_down_mw`,
        `min_up_h`, `min_down_h`, `initial_h` (hours online before the period; negative for
        hours offline) and `initial_mw`.
    demand_mw : Series, or DataFrame with a column per zone
        Demand without the fleet, in steps of one length.
    links : DataFrame, optional
        `from_zone`, `to_zone`, `max_mw` and optionally `max_reverse_mw`. Without links the zones
        trade freely, at one price.
    fleet : Fleet, optional
        Vehicles per zone, or one number that is shared among the zones by their demand.
    scheduling : {"joint", "fixed", "aggregator"}
        The fleet charges as is cheapest for the system, evenly in `fixed_hours`, or as is
        cheapest for itself on a linear supply curve.
    fixed_hours : collection of int
        Hours on the clock of the demand's index: 0 is from 00:00 to 01:00.
    net : pandapowerNet, optional
        Gives the result its `profiles`. The market does not see the net's limits.
    time_limit_s, gap : float
        The search for the best commitment stops after this time, or once no commitment can be
        cheaper by more than this fraction. The result states the gap that is left.

    Returns
    -------
    DayAhead

    Raises
    ------
    SolveError
        If demand or driving cannot be met. The message says where, when and by how much.
    """
    raise_problems("clear_day_ahead", option_problems(clear_day_ahead, locals()))
    if not isinstance(fixed_hours, Collection) or not set() < set(fixed_hours) <= set(range(24)):
        raise InputError(f"fixed_hours is {fixed_hours!r}. List clock hours from 0 to 23.")
    market = check_market(units, demand_mw, links)
    if net is not None:
        check_placement(market, net)
    index, zones = market.demand_mw.index, market.demand_mw.columns
    fleet = None if fleet is None else _fleet_by_zone(fleet, market)
    charging = _charging(market, fleet, scheduling, fixed_hours)
    online, optimum = commit_units(market, charging, time_limit_s, gap)
    model, price = dispatch(market, charging, online)

    dispatch_mw = pd.DataFrame(model.plan.output_mw.value + 0.0, index, market.units.index)
    charging_mw = pd.DataFrame(model.charging_mw.value + 0.0, index, zones)
    notes, expected = [*optimum.notes, *market.notes], None
    if fleet is not None and scheduling == "aggregator":
        a0, a1 = plans.fit_supply_curve(market, fleet)
        expected = a0 + a1 * (market.demand_mw + charging_mw).sum(axis=1)
    if net is not None:
        notes.append(PLACEMENT_NOTE)
    return DayAhead(
        cost_eur=float(model.cost_eur.value),
        start_up_eur=float((model.plan.starts.value @ market.units.start_up_eur).sum()),
        price_eur_per_mwh=pd.DataFrame(price.copy(), index, zones),
        dispatch_mw=dispatch_mw,
        online=(dispatch_mw > 1e-9) | ((online > 0) & needs_commitment(market.units)),
        charging_mw=charging_mw,
        flow_mw=_link_flows(market, dispatch_mw, charging_mw),
        expected_price_eur_per_mwh=expected,
        gap=optimum.gap,
        notes=tuple(notes),
        _profiles=None if net is None else market_profiles(market, net, dispatch_mw, charging_mw),
    )


def _fleet_by_zone(fleet: Fleet, market: ZonalMarket) -> Fleet:
    check_fleet(fleet)
    zones = market.demand_mw.columns
    cars = vehicles_by_place(spread_fleet(fleet, market.demand_mw.sum().clip(lower=1e-9)))
    if len(zones) == 1:
        return replace(fleet, vehicles={zones[0]: cars.sum()})
    unknown = cars.index.difference(zones)
    raise_problems(
        "fleet",
        [f'zone "{zone}" has no column in demand_mw. {suggest(zone, zones)}' for zone in unknown],
    )
    return replace(fleet, vehicles=cars.reindex(zones, fill_value=0.0))


def _charging(
    market: ZonalMarket, fleet: Fleet | None, scheduling: Scheduling, fixed_hours: Collection[int]
) -> Fleet | Floats:
    if fleet is None or vehicles_by_place(fleet).sum() == 0:
        return np.zeros(market.demand_mw.shape)
    if scheduling == "fixed":
        return plans.fixed_hours_charging(fleet, market.demand_mw.index, fixed_hours)
    return plans.aggregator_charging(fleet, market) if scheduling == "aggregator" else fleet


def _link_flows(
    market: ZonalMarket, dispatch_mw: pd.DataFrame, charging_mw: pd.DataFrame
) -> pd.DataFrame:
    if market.links is None:
        return pd.DataFrame(index=dispatch_mw.index)
    supply_mw = dispatch_mw.to_numpy() @ market.in_zone(market.units.zone)
    export_mw = supply_mw - (market.demand_mw + charging_mw).to_numpy()
    return pd.DataFrame(shortest_flows(market, export_mw), dispatch_mw.index, market.links.index)
