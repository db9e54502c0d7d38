"""Charging that is scheduled for the whole fleet at once."""

from collections.abc import Iterator
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.errors import check_choice, raise_problems
from gridstudy.ev.batteries import describe_batteries
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.ports import find_ports
from gridstudy.ev.prices import on_steps
from gridstudy.ev.sessions import check_sessions, stay_hours
from gridstudy.ev.smart.feeder import plan_on_feeder
from gridstudy.ev.smart.rolling import RollingPlanner
from gridstudy.ev.stays import check_time_index

if TYPE_CHECKING:
    from pandapower import pandapowerNet

    from gridstudy.grid.limits import Limits

FORESIGHT = (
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
    profiles: Any = None,
    limits: "Limits | None" = None,
    price_eur_per_mwh: float | pd.Series | None = None,
    v2g: bool = False,
    method: str = "ac",
    window_h: float = 48,
) -> Charging:
    """Charge as fast as the limits allow or, given a price, at least cost (after Broere, 2018).

    The cars never cause an overload or add to one. Within that they get as much of their energy
    as possible, and share what is lacking. Then they relieve overload that the base load causes.

    Parameters
    ----------
    sessions : DataFrame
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
    price_eur_per_mwh : float or Series, optional
        Paid for energy drawn, and earned for energy fed in.
    v2g : bool
        Whether cars may discharge.
    method : {"ac", "3ph", "dc"}
        The power flow in which the limits must hold. "3ph" adds each phase, the neutral and the
        voltage unbalance.
    window_h : float
        The cars that arrive within this time are planned together; then the window moves on by
        half its length. A window as long as the period plans it in one piece.

    Returns
    -------
    Charging
        `sessions.shortfall_kwh` is the energy that could not be delivered.
    """
    check_time_index(index)
    sessions = check_sessions(sessions, index)
    check_choice("method", method, ("ac", "3ph", "dc"))
    problems = _conflicts(limit_kw, base_load_kw, net, profiles, limits, method, window_h)
    raise_problems("charge_smart", list(problems))
    price = None
    if price_eur_per_mwh is not None:
        price = on_steps(price_eur_per_mwh, index, "price_eur_per_mwh")
    batteries = describe_batteries(sessions, index, bool(v2g))
    planner, stays = RollingPlanner(batteries, price, window_h), batteries.stays
    if net is None or sessions.empty:
        schedule, notes = plan_on_feeder(planner, stays, limit_kw, base_load_kw)
    else:
        # Imported here, so that a run without a net does not wait for pandapower.
        from gridstudy.ev.smart.network import plan_on_net
        from gridstudy.grid.headroom import Headroom, PortedNet

        ports, port = find_ports(sessions, method, np.isfinite(batteries.cars.floor))
        headroom = Headroom(PortedNet(net, profiles, index, ports, method=method), limits)
        schedule, notes = plan_on_net(planner, stays, headroom, port)
    return build_charging(
        sessions,
        stays,
        schedule.energy_kwh,
        shortfall_kwh=schedule.shortfall_kwh,
        price_eur_per_mwh=price,
        notes=[FORESIGHT, *notes, *_withheld(sessions, schedule.shortfall_kwh)],
    )


def _conflicts(
    limit_kw: object,
    base_load_kw: object,
    net: object,
    profiles: object,
    limits: object,
    method: str,
    window_h: object,
) -> Iterator[str]:
    if net is not None and limit_kw is not None:
        yield "both limit_kw and net are given. Choose one feeder limit or the net's own limits."
    if base_load_kw is not None and limit_kw is None:
        yield "base_load_kw needs limit_kw. With a net, give the base load as profiles."
    if net is None and (profiles is not None or limits is not None or method != "ac"):
        yield "profiles, limits and method need a net. Give net= as well."
    if not (isinstance(window_h, Real) and float(window_h) > 0):
        yield f"window_h is {window_h!r}. Give a number above 0."


def _withheld(sessions: pd.DataFrame, shortfall_kwh: Floats) -> Iterator[str]:
    """Tell the shortfall that the limits cause from that of a stay that is simply too short."""
    alone_kwh = sessions.max_power_kw.to_numpy() * stay_hours(sessions)
    withheld_kwh = shortfall_kwh - np.maximum(sessions.energy_kwh.to_numpy() - alone_kwh, 0)
    if (count := (withheld_kwh > 1e-3).sum()) > 0:
        yield (
            f"{withheld_kwh.sum():,.1f} kWh that the drivers need does not fit within the limits. "
            f"It is shared among {count:,} of {len(sessions):,} sessions."
        )
