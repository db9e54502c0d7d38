"""Charging that is scheduled for the whole fleet at once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.caveats.sessions import CARS_LACK_ENERGY, PERFECT_FORESIGHT
from gridstudy.errors import check_choice, raise_problems
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.limits import limit_problems
from gridstudy.ev.schedules.batteries import describe_batteries
from gridstudy.ev.schedules.bills import read_rates, wear_eur
from gridstudy.ev.sessions.table import check_sessions, reachable_kwh
from gridstudy.ev.smart.feeder import plan_on_feeder
from gridstudy.ev.smart.rolling import ChargingSchedule, RollingPlanner
from gridstudy.ranges import NotNegative, PositiveOrInfinite, option_problems
from gridstudy.timeline import check_time_index

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.analysis.limits import Limits
    from gridstudy.model.profiles.input import ProfileInput

FORESIGHT = PERFECT_FORESIGHT(
    "Smart charging assumes that arrivals, departures, energy needs and the base load are known "
    "ahead, and that every car follows its schedule."
)


def charge_smart(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    *,
    limit_kw: float | pd.Series | None = None,
    base_load_kw: float | pd.Series | None = None,
    net: "pandapowerNet | None" = None,
    profiles: "ProfileInput" = None,
    limits: "Limits | None" = None,
    price_eur_per_mwh: float | pd.Series | None = None,
    v2g: bool = False,
    method: str = "ac",
    window_h: PositiveOrInfinite = 48.0,
    wear_eur_per_mwh: NotNegative = 0.0,
    feed_in_price_eur_per_mwh: float | pd.Series | None = None,
) -> Charging:
    """Charge as fast as the limits allow or, given a price, at least cost (after Broere, 2018).

    The cars never cause an overload or add to one. Within that they get as much of their energy
    as possible, and share what is lacking. Then they relieve overload that the base load causes.

    Parameters
    ----------
    sessions : DataFrame
        As for `charge_uncontrolled`. V2G also uses `battery_kwh`, `min_soc`, `max_soc` and
        `efficiency`.
    index : DatetimeIndex
        The start of each step. Limits apply to a step's mean power.
    limit_kw : float or Series, optional
        One limit on base load plus charging, in both directions.
    base_load_kw : float or Series, optional
        The other load under `limit_kw`; negative for net generation.
    net : pandapowerNet, optional
        In place of `limit_kw`, keep every line, transformer and bus voltage of this net within its
        limits, as confirmed by a full power flow. The sessions need a `bus`.
    profiles : optional
        The net's base load, as for `run_power_flow`.
    limits : Limits, optional
        As for `check_limits`.
    price_eur_per_mwh : float or Series, optional
        Paid for energy drawn.
    v2g : bool
        Whether cars may discharge.
    method : {"ac", "3ph", "dc"}
        The power flow in which the limits must hold. "3ph" adds each phase, the neutral and the
        voltage unbalance.
    window_h : float
        The cars that arrive within this time are planned together; then the window moves on by
        half its length. A window as long as the period plans it in one piece.
    wear_eur_per_mwh : float
        The cost of each MWh that a car feeds back, at the charger. A trade must cover it; relieving
        an overload comes first whatever it costs.
    feed_in_price_eur_per_mwh : float or Series, optional
        Earned for energy fed back; by default `price_eur_per_mwh`.

    Returns
    -------
    Charging
        `sessions.shortfall_kwh` is the energy that could not be delivered. Given wear, they get
        `wear_eur`, which is not in `cost_eur`.
    """
    check_time_index(index)
    sessions = check_sessions(sessions, index)
    check_choice("v2g", v2g, (True, False))
    check_choice("method", method, ("ac", "3ph", "dc"))
    problems = limit_problems(locals())
    if feed_in_price_eur_per_mwh is not None and price_eur_per_mwh is None:
        problems.append("feed_in_price_eur_per_mwh needs price_eur_per_mwh. Give that as well.")
    raise_problems("charge_smart", problems + option_problems(charge_smart, locals()))
    rates = None
    if price_eur_per_mwh is not None:
        rates = read_rates(price_eur_per_mwh, feed_in_price_eur_per_mwh, wear_eur_per_mwh, index)
    batteries = describe_batteries(sessions, index, v2g)
    planner, intervals = RollingPlanner(batteries, rates, window_h), batteries.intervals
    if net is None or sessions.empty:
        schedule, notes = plan_on_feeder(planner, intervals, limit_kw, base_load_kw)
    else:
        # Imported here, so that a run without a net does not wait for pandapower.
        from gridstudy.ev.on_net import FleetOnNet

        fleet = FleetOnNet(sessions, batteries, net, profiles, limits, method)
        schedule, notes = fleet.keep_within(planner.plan), list(fleet.headroom.notes)
        if fleet.headroom.base_broken.any():
            notes.append("The cars do not add to that, and relieve it where they can.")
    money = {} if rates is None else {"cost_eur": rates.cost_eur(intervals, schedule.energy_kwh)}
    if wear_eur_per_mwh:
        money["wear_eur"] = wear_eur(intervals, schedule.energy_kwh, wear_eur_per_mwh)
    return build_charging(
        sessions,
        intervals,
        schedule.energy_kwh,
        shortfall_kwh=schedule.shortfall_kwh,
        need=schedule.need,
        notes=[FORESIGHT, *notes, *_withheld(sessions, schedule)],
        **money,
    )


def _withheld(sessions: pd.DataFrame, schedule: ChargingSchedule) -> Iterator[str]:
    """What the limits keep from the cars, apart from what a session is simply too short for."""
    out_of_reach_kwh = sessions.energy_kwh.to_numpy() - reachable_kwh(sessions)
    withheld_kwh = schedule.shortfall_kwh - out_of_reach_kwh
    if (count := (withheld_kwh > 1e-3).sum()) > 0:
        yield CARS_LACK_ENERGY(
            f"{withheld_kwh.sum():,.1f} kWh that the drivers need does not fit within the limits. "
            f"It is shared among {count:,} of {len(sessions):,} sessions.",
            minor=True,
        )
    if schedule.unfair_windows:
        yield CARS_LACK_ENERGY(
            f"The solver could not share the shortfall evenly in {schedule.unfair_windows:,} of "
            "the planning windows. The limits hold, but some cars lack more than their share.",
            minor=True,
        )
