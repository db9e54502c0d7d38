"""What the first so many EVs of a fleet draw under a strategy."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp
from pandapower import pandapowerNet

import gridstudy as gs
from gridstudy.errors import InputError, check_choice
from gridstudy.ev.balance import shortfall_percent
from gridstudy.ev.charging import Charging
from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.online.dimming import heat_pump_shift
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.model.net.phases import PROFILE_COLUMNS
from gridstudy.model.profiles.frames import Profiles

# By name, so that only smart charging loads the LP solvers.
_ON_THE_NET = {"smart": "charge_smart", "online": "charge_online", "dimming": "charge_dimmed"}


class FleetDemand(NamedTuple):
    profiles: Mapping[tuple[str, str], pd.DataFrame]
    shortfall_percent: float = 0.0
    heat_pump_shift: Mapping[tuple[str, str], pd.DataFrame] | None = None


Charge = Callable[[pd.DataFrame], Charging]
Strategy = Callable[[pd.DataFrame], Callable[[int], FleetDemand]]
"""Takes a fleet, and gives the demand for a number of its EVs."""


def name_strategies(
    strategies: Sequence[str] | Mapping[str, str | Charge],
) -> Mapping[str, str | Charge]:
    """A rule for each name: "uncontrolled", "smart", "online", "dimming" or a function."""
    if not isinstance(strategies, Mapping):
        names = [strategies] if isinstance(strategies, str) else strategies
        strategies = {str(name): str(name) for name in names}
    if not strategies:
        raise InputError('strategies is empty. Name at least one, such as "uncontrolled".')
    for rule in strategies.values():
        if not callable(rule):
            check_choice("strategies", rule, ("uncontrolled", *_ON_THE_NET))
    return strategies


def build_strategies(
    rules: Mapping[str, str | Charge], net: pandapowerNet, base: Profiles, settings: Settings
) -> dict[str, Strategy]:
    grid = {"net": net, "profiles": base, "limits": settings.limits, "method": settings.method}

    def strategy(rule: str | Charge) -> Strategy:
        if rule == "uncontrolled":
            return partial(_added_up, base.index)
        if callable(rule):
            return partial(_scheduled, rule)
        return partial(
            _scheduled, partial(getattr(gs, _ON_THE_NET[rule]), index=base.index, **grid)
        )

    return {name: strategy(rule) for name, rule in rules.items()}


def _scheduled(charge: Charge, fleet: pd.DataFrame) -> Callable[[int], FleetDemand]:
    """Cars that share a schedule affect each other, so each fleet size is charged anew."""

    def demand(count: int) -> FleetDemand:
        sessions = fleet[fleet.ev < count]
        if sessions.empty:
            return FleetDemand({})
        charging = charge(sessions)
        if not isinstance(charging, Charging):
            raise InputError(f"A strategy must return a Charging, not {type(charging).__name__}.")
        short = shortfall_percent(sessions, charging.sessions)
        return FleetDemand(charging.profiles, short, heat_pump_shift(charging, slice(None)))

    return demand


def _added_up(index: pd.DatetimeIndex, fleet: pd.DataFrame) -> Callable[[int], FleetDemand]:
    """Uncontrolled cars ignore each other, so one calculation serves every fleet size."""
    if fleet.empty:
        return lambda count: FleetDemand({})
    column, plugs = pd.MultiIndex.from_frame(fleet[["ev", "bus", "phase"]]).factorize()
    power_kw = charge_uncontrolled(fleet.assign(charge_point=column), index).power_kw
    ev, bus, phase = (plugs.get_level_values(n).to_numpy()[power_kw.columns] for n in range(3))
    row, buses = pd.factorize(bus, sort=True)
    series = np.ascontiguousarray(power_kw.to_numpy().T)

    def bus_p_mw(chosen: np.ndarray) -> pd.DataFrame:
        places = (row[chosen], np.flatnonzero(chosen))
        to_mw = sp.csr_array((np.full(chosen.sum(), 1e-3), places), shape=(len(buses), len(bus)))
        return pd.DataFrame((to_mw @ series).T, index, buses, copy=False)

    return lambda count: FleetDemand(
        {
            ("bus", PROFILE_COLUMNS[name]): bus_p_mw((phase == name) & (ev < count))
            for name in np.unique(phase)
        }
    )
