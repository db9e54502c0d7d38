"""Fleets of growing size on the net: uncontrolled, grid-blind and grid-aware."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.grid.limits import LimitCheck, check_limits
from gridstudy.grid.power_flow import Solver
from gridstudy.grid.profiles import read_profiles
from gridstudy.report import thinning
from gridstudy.report.wording import period
from gridstudy.studies.congestion.answer import time_beyond
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.studies.regulating.drivers import USER_NAMES, Setting
from gridstudy.studies.resources import check_memory
from gridstudy.studies.scenario import Scenario, Sessions, place
from gridstudy.studies.scenario.profiles import Frames
from gridstudy.studies.study import Log

BASELINE, BLIND, AWARE = "Uncontrolled", "Grid-blind", "Grid-aware"


@dataclass(frozen=True)
class OnTheNet:
    """A row per fleet and scheme, their limit checks, and the day on which the largest peaks."""

    fleets: pd.DataFrame
    checks: dict[tuple[int, str], LimitCheck]
    base: LimitCheck
    peak_day: pd.DataFrame
    window: str


def total_loads(
    user: str, schemes: dict[str, Charging], base_kw: pd.Series, counts: list[int]
) -> Iterator[dict[str, Any]]:
    """The extremes of base load plus fleet. Without limits, cars of a kind act alike."""
    for scheme, charging in schemes.items():
        power_kw = charging.power_kw[charging.sessions.charge_point.unique()].to_numpy()
        kinds = power_kw.shape[1]
        for count in counts:
            cars = np.bincount(np.arange(count) % kinds, minlength=kinds)
            total_kw = base_kw.to_numpy() + power_kw @ cars
            labels = {"user": USER_NAMES[user], "scheme": scheme, "evs": count}
            yield labels | {"highest_kw": total_kw.max(), "lowest_kw": total_kw.min()}


def run_fleets(
    case: RegulatingCase, scenario: Scenario, setting: Setting, base_kw: pd.Series, log: Log
) -> OnTheNet:
    """Each fleet under each scheme through the power flow, on the days around the base peak."""
    keys, counts = case.fleet, sorted(set(case.fleet.counts))
    steps = _around_the_peak(base_kw, keys.days)
    setting = replace(setting, prices=setting.prices.iloc[steps])
    values = len(setting.prices) * (3 * scenario.base.width + 8 * counts[-1])
    check_memory(8 * values, f"A power flow of {keys.days} days (fleet.days)")
    nothing = {("bus", "p_mw"): pd.DataFrame(0.0, setting.prices.index, scenario.net.bus.index[:1])}
    profiles = read_profiles(scenario.net, scenario.base.between(steps) or nothing)
    solver = Solver(scenario.net, method=keys.method)
    window = period(*setting.period)
    if len(setting.prices) < len(base_kw):
        log.unchecked.append(
            f"The net's limits were checked for {window}, around the peak of the base load, and "
            "not for the rest of the period. Raise fleet.days to check more."
        )
    grid = {"net": scenario.net, "profiles": profiles, "limits": scenario.limits}
    grid |= {"method": keys.method, "upstream_efficiency": case.market.upstream_efficiency}

    def check(ev_profiles: Frames, against_pandapower: bool) -> LimitCheck:
        stream = solver.stream([profiles, ev_profiles], check=against_pandapower)
        result = check_limits(map(log.flow, stream), scenario.limits)
        log.unchecked += result.unchecked
        return result

    base = check(nothing, False)
    rows, checks = [], {}
    for count in log.track(counts, "Fleets on the net", len(counts)):
        sessions = place(
            Sessions(count=count, phases=keys.phases),
            setting.sessions(keys.user, count),
            scenario,
            log,
        )
        if sessions.empty:
            raise InputError(f"No car is plugged in on {window}. Raise fleet.days.")
        aware = setting.regulating(sessions, **grid)
        schemes = {BASELINE: setting.baseline(sessions), BLIND: setting.regulating(sessions)}
        schemes[AWARE] = aware
        baseline_eur, aware_eur = (
            schemes[name].sessions.cost_eur.sum() for name in (BASELINE, AWARE)
        )
        given_up_eur = aware.sessions.income_given_up_eur.sum()
        # Both regulating schemes are valued by the net's loss factors, so that they compare.
        costs = {BASELINE: baseline_eur, BLIND: aware_eur - given_up_eur, AWARE: aware_eur}
        for scheme, charging in schemes.items():
            checks[count, scheme] = check(
                charging.profiles, count == counts[-1] and scheme != BASELINE
            )
            money = {
                "benefit_eur": baseline_eur - costs[scheme],
                "shortfall_kwh": charging.sessions.shortfall_kwh.sum(),
            }
            rows.append({"evs": count, "scheme": scheme} | _outcome(checks[count, scheme]) | money)
    log.notes += [f"With {counts[-1]} grid-aware EVs: {note}" for note in aware.notes[1:]]
    totals = {
        name: base_kw.iloc[steps] + schemes[name].power_kw.sum(axis=1) for name in (BLIND, AWARE)
    }
    loads = pd.DataFrame({"Base load": base_kw.iloc[steps]} | totals)
    return OnTheNet(
        pd.DataFrame(rows), checks, base, loads.loc[thinning.peak_day(loads[[BLIND]]).index], window
    )


def _around_the_peak(base_kw: pd.Series, days: int) -> slice:
    """Whole days where the period allows, since the cars start and end it full."""
    dates = base_kw.index.tz_localize(None).normalize()
    day = ((dates - dates[0]) // pd.Timedelta(days=1)).to_numpy()
    first = max(min(day[base_kw.argmax()] - days // 2, day[-1] + 1 - days), 0)
    return slice(*np.searchsorted(day, [first, first + days]).tolist())


def _outcome(check: LimitCheck) -> dict[str, float]:
    worst = check.summary.groupby("kind").worst
    return {
        "max_loading_percent": worst.max().get("overload", np.nan),
        "min_vm_pu": worst.min().get("undervoltage", np.nan),
        "events": len(check.events),
        "beyond_limits_h": time_beyond(check.events) / pd.Timedelta(hours=1),
    }
