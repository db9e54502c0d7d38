"""The result of dimming: what the cars drew, how the heat pumps moved, and what each home bore."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging
from gridstudy.ev.online.control import ControlResult
from gridstudy.ev.sessions.placement import in_placing_order
from gridstudy.ev.sessions.table import reachable_kwh
from gridstudy.model.net.phases import PROFILE_COLUMNS


@dataclass(frozen=True, eq=False, repr=False)
class Dimming(Charging):
    """`_pumps` is the table of the heat pumps that were dimmed too, if any."""

    _outcome: ControlResult = field(kw_only=True)
    _pumps: pd.DataFrame | None = field(kw_only=True)


def heat_pump_shift(charging: Charging, steps: slice) -> dict[tuple[str, str], pd.DataFrame]:
    """Profiles to add to those of the undimmed heat pumps. Empty for any other strategy."""
    if not isinstance(charging, Dimming) or charging._pumps is None:
        return {}
    pumps, index, found = charging._pumps, charging._intervals.index, {}
    first, stop, _ = steps.indices(len(index))
    shifted = charging._outcome.shifted
    shifted = shifted[shifted["step"].between(first, stop - 1)]
    cells = shifted["kw"] / 1000, (shifted["pump"], shifted["step"] - first)
    mw = sparse.csr_array(cells, shape=(len(pumps), stop - first))
    for phase in pumps["phase"].unique():
        rows = np.flatnonzero(pumps["phase"] == phase)
        place, buses = pd.factorize(pumps["bus"].to_numpy()[rows], sort=True)
        summing = sparse.csr_array((np.ones(len(rows)), (place, rows)), (len(buses), len(pumps)))
        values = (summing @ mw).toarray().T
        found["bus", PROFILE_COLUMNS[phase]] = pd.DataFrame(values, index[steps], buses)
    return found


def heat_missed_kwh(charging: Charging) -> Floats:
    """The electric energy that each heat pump has not made up. Empty for any other strategy."""
    if not isinstance(charging, Dimming):
        return np.zeros(0)
    return (charging._outcome.missed_kwh + charging._outcome.need_kwh)[len(charging.sessions) :]


def by_home(dimming: Dimming, customers: pd.DataFrame) -> pd.DataFrame:
    """For each `home` with a device: its `bus`, `dimmed_h`, and the energy that its car and its
    heat pump missed. An hour in which both are dimmed counts once."""
    sessions, outcome = dimming.sessions, dimming._outcome
    lacking_kwh = sessions.shortfall_kwh - sessions.energy_kwh + reachable_kwh(sessions)
    cars = {
        "home": _homes_of(sessions, customers),
        "bus": sessions.bus.to_numpy(np.int64) if len(sessions) else np.zeros(0, np.int64),
        "ev_missed_kwh": np.where(sessions.dimmed_h > 0, lacking_kwh.clip(lower=0), 0.0),
        "heat_pump_missed_kwh": 0.0,
    }
    users = pd.DataFrame(cars)
    if dimming._pumps is not None:
        missed_kwh = heat_missed_kwh(dimming)
        pumps = dimming._pumps[["home", "bus"]].assign(ev_missed_kwh=0.0)
        users = pd.concat([users, pumps.assign(heat_pump_missed_kwh=missed_kwh)], ignore_index=True)
    groups, held = users.groupby(["bus", "home"]), outcome.held
    hours = held["hours"].groupby([groups.ngroup().to_numpy()[held["user"]], held["step"]]).max()
    table = groups.sum().reset_index()
    table["dimmed_h"] = hours.groupby(level=0).sum().reindex(table.index, fill_value=0.0)
    return table[["home", "bus", "dimmed_h", "ev_missed_kwh", "heat_pump_missed_kwh"]]


def _homes_of(sessions: pd.DataFrame, customers: pd.DataFrame) -> np.ndarray:
    """The charge points at a bus belong to its loads in turn, as they were placed."""
    if sessions.empty:
        return np.zeros(0, dtype=object)
    bus = sessions.bus.groupby(sessions.charge_point.to_numpy()).first()
    bus, loads = bus[in_placing_order(sessions.charge_point)], customers.groupby("bus").groups
    homes = {
        point: loads[at][turn % len(loads[at])] if at in loads else f"bus {at}"
        for point, at, turn in zip(bus.index, bus, bus.groupby(bus).cumcount(), strict=True)
    }
    return np.asarray(sessions.charge_point.map(homes), dtype=object)
