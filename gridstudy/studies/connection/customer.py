"""The power that a request asks for, and what it draws when less is allowed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

import gridstudy as gs
from gridstudy.arrays import Floats
from gridstudy.casefile.scenario import Scenario, SeriesFile, Sessions, draw_sessions
from gridstudy.casefile.scenario.averaging import note_averaging
from gridstudy.casefile.scenario.ev.delivery import account_for, judge_shortfall
from gridstudy.casefile.scenario.files import align, load_shape
from gridstudy.casefile.study import Log
from gridstudy.caveats.sessions import CARS_LACK_ENERGY, IDEAL_CONTROL
from gridstudy.errors import InputError, name_some
from gridstudy.ev.charging import Charging, notes_but, total_mw
from gridstudy.ev.sessions.table import REQUIRED, plugged_hours, within_period
from gridstudy.model.net.ratings import TIMES_RATING, rating_at_buses
from gridstudy.report.wording import number, power
from gridstudy.studies.connection.case import Request
from gridstudy.synthetic.depot import depot_sessions
from gridstudy.timeline import step_hours

_HIGHEST_FACTOR = 1.5
_SHARES_OUT = IDEAL_CONTROL(
    "The depot charges on arrival. Under a limit it serves first the vehicles with the least time "
    "to spare, knowing their departures and needs but nothing of later limits."
)


@dataclass(frozen=True, eq=False)
class Customer:
    """Power is in MW at each step, drawn positive."""

    index: pd.DatetimeIndex
    wanted_mw: Floats
    ceiling_mw: Floats
    """The most that it could use, which a depot needs in order to catch up."""
    peak_mw: float
    """The most that it asks for, also within a step."""
    charging: Charging | None = None
    """Of a depot, without any limit from the net."""

    def charge(self, allowed_mw: Floats) -> Charging:
        assert self.charging is not None
        limit_kw = pd.Series(1000 * allowed_mw, self.index)
        return gs.charge_online(self.charging.sessions, self.index, limit_kw=limit_kw)

    def respond(self, allowed_mw: Floats) -> Floats:
        """`allowed_mw` lies between zero and the ceiling."""
        return total_mw(self.charge(allowed_mw)) if self.charging else allowed_mw


def read_customer(key: Request, scenario: Scenario) -> Customer:
    index, sign = scenario.index, 1 if key.direction == "draw" else -1
    if key.is_depot:
        customer = _depot(key, scenario)
    elif key.profile:
        mw, peak_mw = _profile_mw(key, key.profile, index, scenario.log)
        customer = Customer(index, sign * mw, sign * mw, peak_mw)
    else:
        mw = np.full(len(index), key.power_mw)
        customer = Customer(index, sign * mw, sign * mw, float(mw[0]))
    if not customer.wanted_mw.any():
        raise InputError(
            "request: it asks for no power at any step, so it would fit anywhere. Choose a period "
            "in which it runs."
        )
    return customer


def check_size(customer: Customer, net: pandapowerNet, buses: pd.Index) -> None:
    """Ask about the unit of a request that is many times what any candidate could carry."""
    rating_mva = rating_at_buses(net).reindex(buses).fillna(np.inf).max()
    if (times := np.abs(customer.wanted_mw).max() / rating_mva) > TIMES_RATING:
        raise InputError(
            f"request: it reaches {power(times * rating_mva)}, which is {number(times)} times the "
            "rating of the branches at its strongest bus. Is the unit right? power_mw is in MW, "
            "so 500 kW is 0.5. A request of this size needs a bus at a higher voltage."
        )


def _profile_mw(
    request: Request, key: SeriesFile, index: pd.DatetimeIndex, log: Log
) -> tuple[Floats, float]:
    loaded = load_shape(key, str(index.tz), "MW")
    frame, scale = loaded.frame, request.power_mw or 1.0
    if frame.shape[1] != 1:
        raise InputError(
            f"{key.file} has the columns {name_some(frame.columns)}, and one is needed. Name it: "
            f'profile = {{ file = "{key.file.name}", select = ["{frame.columns[0]}"] }}.'
        )
    low, high = float(frame.iloc[:, 0].min()), float(frame.iloc[:, 0].max())
    if loaded.is_power and request.power_mw:
        raise InputError(f"{key.file} holds powers, not factors. Remove request.power_mw.")
    if not loaded.is_power and (request.power_mw is None or high > _HIGHEST_FACTOR):
        raise InputError(
            f'{key.file} states no unit of power, and goes up to {high:g}. Set unit = "kW", say, '
            "or give factors from 0 to 1 together with request.power_mw."
        )
    if low < 0 and high < -0.1 * low:
        raise InputError(
            f"{key.file} is negative nearly throughout. Give positive values: request.direction "
            'says whether they are a "draw" or a "feed_in".'
        )
    aligned, coverage = align(key, loaded, index, log)
    mw = scale * aligned.iloc[:, 0].to_numpy(float)
    if loaded.is_power:
        log.account(coverage.account(key.file.name, 1000 * np.abs(mw) @ step_hours(index), 0))
    is_averaged = note_averaging(frame.index, index, key.file.name, log)
    return mw, scale * max(high, -low) if is_averaged else float(np.abs(mw).max())


def _depot(key: Request, scenario: Scenario) -> Customer:
    index, log, source = scenario.index, scenario.log, Sessions(sessions=key.sessions, count=None)
    if key.depot:
        drawn = log.data(depot_sessions(index, **key.depot.model_dump(), seed=scenario.seed))
        sessions = within_period(drawn, index)
    else:
        sessions = draw_sessions(source, index, log).drop(columns=["bus", "phase"], errors="ignore")
    # With this much to charge, every vehicle is at full power for as long as it is plugged in.
    unfillable = sessions[list(REQUIRED)].assign(
        energy_kwh=sessions["max_power_kw"] * plugged_hours(sessions)
    )
    ceiling_mw = np.minimum(
        total_mw(gs.charge_uncontrolled(unfillable, index)), key.power_mw or np.inf
    )
    charging = gs.charge_online(sessions, index, limit_kw=pd.Series(1000 * ceiling_mw, index))
    log.notes += [_SHARES_OUT, *notes_but(charging, IDEAL_CONTROL, CARS_LACK_ENERGY)]
    log.notes += judge_shortfall(charging, None)
    account_for(source, charging, log, which="the request" if key.depot else "")
    wanted_mw = total_mw(charging)
    peak_mw = max(float(wanted_mw.max()), key.power_mw or 0.0)
    return Customer(index, wanted_mw, ceiling_mw, peak_mw, charging)
