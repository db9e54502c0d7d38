"""What the first so many EVs of a fleet draw under a strategy."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

from gridstudy.errors import InputError, check_choice
from gridstudy.ev.charging import Charging
from gridstudy.ev.sessions import check_sessions, stay_hours
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.grid.limits import Limits
from gridstudy.grid.phases import PROFILE_COLUMNS
from gridstudy.grid.profiles import Profiles


class Demand(NamedTuple):
    profiles: Mapping[tuple[str, str], pd.DataFrame]
    shortfall_percent: float = 0.0


Charge = Callable[[pd.DataFrame], Charging]
Strategy = Callable[[pd.DataFrame], Callable[[int], Demand]]
"""Takes a fleet, and gives the demand for a number of its EVs."""


def read_strategies(
    strategies: Sequence[str] | Mapping[str, str | Charge],
    net: pandapowerNet,
    base: Profiles,
    limits: Limits | None,
    method: str,
) -> dict[str, Strategy]:
    def smart(sessions: pd.DataFrame) -> Charging:
        from gridstudy.ev.smart import charge_smart  # only this strategy needs the LP solvers

        options: dict[str, Any] = {"method": method} if method == "3ph" else {}
        return charge_smart(sessions, base.index, net=net, profiles=base, limits=limits, **options)

    known: dict[str, Strategy] = {
        "uncontrolled": partial(_added_up, base.index),
        "smart": partial(_scheduled, smart),
    }
    if not isinstance(strategies, Mapping):
        names = [strategies] if isinstance(strategies, str) else strategies
        strategies = {str(name): str(name) for name in names}
    if not strategies:
        raise InputError('strategies is empty. Name at least one, such as "uncontrolled".')
    for rule in strategies.values():
        if not callable(rule):
            check_choice("strategies", rule, tuple(known))
    return {
        name: partial(_scheduled, rule) if callable(rule) else known[rule]
        for name, rule in strategies.items()
    }


def _scheduled(charge: Charge, fleet: pd.DataFrame) -> Callable[[int], Demand]:
    """Cars that share a schedule affect each other, so each fleet size is charged anew."""

    def demand(count: int) -> Demand:
        sessions = fleet[fleet.ev < count]
        if sessions.empty:
            return Demand({})
        charging = charge(sessions)
        if not isinstance(charging, Charging):
            raise InputError(f"A strategy must return a Charging, not {type(charging).__name__}.")
        return Demand(charging.profiles, _shortfall_percent(charging.sessions))

    return demand


def _added_up(index: pd.DatetimeIndex, fleet: pd.DataFrame) -> Callable[[int], Demand]:
    """Uncontrolled cars ignore each other, so one calculation serves every fleet size."""
    if fleet.empty:
        return lambda count: Demand({})
    sessions = check_sessions(fleet, index)
    column, plugs = pd.MultiIndex.from_frame(sessions[["ev", "bus", "phase"]]).factorize()
    power_kw = charge_uncontrolled(sessions.assign(charge_point=column), index).power_kw
    ev, bus, phase = (plugs.get_level_values(n).to_numpy()[power_kw.columns] for n in range(3))
    row, buses = pd.factorize(bus, sort=True)
    series = np.ascontiguousarray(power_kw.to_numpy().T)

    def bus_p_mw(chosen: np.ndarray) -> pd.DataFrame:
        places = (row[chosen], np.flatnonzero(chosen))
        to_mw = sp.csr_array((np.full(chosen.sum(), 1e-3), places), shape=(len(buses), len(bus)))
        return pd.DataFrame((to_mw @ series).T, index, buses, copy=False)

    return lambda count: Demand(
        {
            ("bus", PROFILE_COLUMNS[name]): bus_p_mw((phase == name) & (ev < count))
            for name in np.unique(phase)
        }
    )


def _shortfall_percent(sessions: pd.DataFrame) -> float:
    """The energy that cars lack, in percent of what full power during their stays would give."""
    wanted_kwh = sessions.energy_kwh.to_numpy()
    possible_kwh = np.minimum(wanted_kwh, sessions.max_power_kw.to_numpy() * stay_hours(sessions))
    lacking_kwh = np.maximum(sessions.shortfall_kwh.to_numpy() - (wanted_kwh - possible_kwh), 0)
    return float(100 * lacking_kwh.sum() / possible_kwh.sum()) if possible_kwh.any() else 0.0
