"""The request at one candidate bus, in the intact net."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.casefile.scenario import Scenario
from gridstudy.ev.charging import Charging, need_of
from gridstudy.planning.connection.base_case import BaseCase
from gridstudy.planning.connection.flexible import PowerTrial, allowed_mw, curtail, try_power
from gridstudy.planning.connection.trials import Trials
from gridstudy.studies.connection.case import ConnectionCase
from gridstudy.studies.connection.customer import Customer
from gridstudy.timeline import step_hours

_ROUNDING_MW, _NOTABLE_KWH = 1e-9, 0.01
_LIMIT = ["kind", "element", "element_id"]


@dataclass(frozen=True, eq=False)
class Candidate:
    """`row` is its row in the result. `flexible` is `firm` itself where the request fits."""

    bus: int
    firm: PowerTrial
    flexible: PowerTrial
    allowed_mw: Floats
    row: dict[str, Any]

    @property
    def fits(self) -> bool:
        return not self.firm.fails.any()


def base_case(case: ConnectionCase, scenario: Scenario, buses: pd.Index) -> BaseCase:
    options = (scenario.limits, case.request.power_factor, scenario.solver_options)
    return BaseCase(Trials(scenario.net, scenario.profiles, buses, *options))


def try_candidate(base: BaseCase, point: int, customer: Customer) -> Candidate:
    firm = flexible = try_power(base, point, customer.wanted_mw)
    allowed, charging = customer.ceiling_mw, customer.charging
    if firm.fails.any():
        ceiling = try_power(base, point, allowed, confirm=False) if charging else firm
        allowed, flexible = curtail(base, point, allowed_mw(base, point, ceiling), customer.respond)
        charging = charging and customer.charge(allowed)
    cut_mw, hours = np.abs(customer.wanted_mw) - np.abs(allowed), step_hours(customer.index)
    cut_mw[(cut_mw < _ROUNDING_MW) | (flexible is firm)] = 0.0
    row = {
        "fits": flexible is firm,
        **broken_limit(base, firm),
        "curtailed_h": float(hours @ (cut_mw > 0)),
        "curtailed_mwh": float(hours @ cut_mw),
        "curtailed_percent": float(100 * hours @ cut_mw / (hours @ np.abs(customer.wanted_mw))),
        "max_curtailed_mw": float(cut_mw.max()),
        "flexible_holds": not flexible.fails.any(),
        **(_shortfall(charging, customer.charging) if charging and customer.charging else {}),
    }
    return Candidate(int(base.trials.buses[point]), firm, flexible, allowed, row)


def broken_limit(base: BaseCase, fit: PowerTrial) -> dict[str, Any]:
    """The one that the request breaks most, with its worst value of the period."""
    limit = base.layout.causes(np.array([fit.column])).drop(columns="phase")
    values = fit.check.summary[[*_LIMIT, "worst", "limit", "unit", "worst_time"]]
    row = limit.merge(values, how="left", on=_LIMIT).iloc[0].to_dict()
    before = base.check.summary
    row["already_broken"] = len(limit.merge(before[before["events"] > 0][_LIMIT])) > 0
    if fit.fails.any() and pd.isna(row["worst_time"]):
        row["worst_time"] = base.trials.grid.index[fit.step]
    return dict(row)


def _shortfall(limited: Charging, free: Charging) -> dict[str, Any]:
    """What the net's limit withholds, on top of what the depot itself cannot deliver."""
    lack_kwh = (limited.sessions["shortfall_kwh"] - free.sessions["shortfall_kwh"]).to_numpy()
    inside = need_of(free).inside
    put_off_kwh = (need_of(limited).put_off_kwh - need_of(free).put_off_kwh)[inside].sum()
    return {
        "sessions_short": int((lack_kwh > _NOTABLE_KWH).sum()),
        "shortfall_mwh": max(float(lack_kwh.sum()), 0.0) / 1000,
        "put_off_mwh": max(float(put_off_kwh), 0.0) / 1000,
    }
