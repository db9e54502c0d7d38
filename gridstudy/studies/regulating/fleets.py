"""Fleets of growing size on the net: uncontrolled, grid-blind and grid-aware."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.figures import extremes
from gridstudy.casefile.findings.sentences import time_beyond
from gridstudy.casefile.scenario import EVS, Scenario, Sessions, place
from gridstudy.casefile.scenario.delivery import account_for
from gridstudy.casefile.study import Log
from gridstudy.caveats.studies import BUSIEST_DAYS_ONLY
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.report import thinning
from gridstudy.report.wording import period
from gridstudy.resources import check_memory
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.studies.regulating.drivers import USER_NAMES, Setting, findings_among

BASELINE, BLIND, AWARE = "Uncontrolled", "Grid-blind", "Grid-aware"


@dataclass(frozen=True)
class OnTheNet:
    """A row per fleet and strategy, their limit checks, and the day on which the largest peaks."""

    fleets: pd.DataFrame
    checks: dict[tuple[int, str], LimitCheck]
    base: LimitCheck
    peak_day: pd.DataFrame
    window: str


def total_loads(
    user: str, strategies: dict[str, Charging], base_kw: pd.Series, counts: list[int]
) -> Iterator[dict[str, Any]]:
    """The extremes of base load plus fleet. Without limits, cars of a kind act alike."""
    for strategy, charging in strategies.items():
        power_kw = charging.power_kw[charging.sessions.charge_point.unique()].to_numpy()
        kinds = power_kw.shape[1]
        for count in counts:
            cars = np.bincount(np.arange(count) % kinds, minlength=kinds)
            total_kw = base_kw.to_numpy() + power_kw @ cars
            labels = {"user": USER_NAMES[user], "strategy": strategy, "evs": count}
            yield labels | {"highest_kw": total_kw.max(), "lowest_kw": total_kw.min()}


def run_fleets(
    case: RegulatingCase, scenario: Scenario, setting: Setting, base_kw: pd.Series, log: Log
) -> OnTheNet:
    """Each fleet under each strategy through the power flow, on the days around the base peak."""
    keys, counts = case.fleet, sorted(set(case.fleet.ev_counts))
    steps = _around_the_peak(base_kw, keys.days)
    setting = replace(setting, prices=setting.prices.iloc[steps])
    values = len(setting.prices) * (3 * scenario.width + 8 * counts[-1])
    check_memory(8 * values, f"A power flow of {keys.days} days (fleet.days)")
    scenario = scenario.during(steps)
    window = period(*setting.period)
    if len(setting.prices) < len(base_kw):
        log.unchecked.append(
            BUSIEST_DAYS_ONLY(
                f"The net's limits were checked for {window}, around the peak of the base load, "
                "and not for the rest of the period. Raise fleet.days to check more."
            )
        )
    grid = {"net": scenario.net, "profiles": scenario.profiles, "limits": scenario.limits}
    grid |= {"method": keys.method, "upstream_efficiency": case.market.upstream_efficiency}
    base, rows, checks = assess(scenario, verify=False, decisive=False).check, [], {}
    for count in log.track(counts, "Fleets on the net", len(counts)):
        placing = Sessions(count=count, phases=keys.phases)
        sessions = place(placing, setting.sessions(keys.user, count), scenario)
        if sessions.empty:
            raise InputError(f"No car is plugged in on {window}. Raise fleet.days.")
        strategies = {
            BASELINE: setting.baseline(sessions),
            BLIND: setting.regulating(sessions),
            AWARE: setting.regulating(sessions, **grid),
        }
        for name, money in _money(setting, strategies).items():
            confirmed = count == counts[-1] and name != BASELINE
            loaded = scenario.with_layer(EVS, strategies[name].profiles)
            decisive = confirmed and name == AWARE
            checks[count, name] = check = assess(loaded, verify=confirmed, decisive=decisive).check
            beyond = {"beyond_limits_h": time_beyond(check.events) / pd.Timedelta(hours=1)}
            rows.append({"evs": count, "strategy": name} | extremes(check) | beyond | money)
    log.notes += findings_among(strategies[AWARE], f"With {counts[-1]} grid-aware EVs")
    account_for(placing, strategies[AWARE], log, scenario, f"{counts[-1]} grid-aware EVs")
    peak_day = _peak_day(base_kw.iloc[steps], strategies)
    return OnTheNet(pd.DataFrame(rows), checks, base, peak_day, window)


def _money(setting: Setting, strategies: dict[str, Charging]) -> dict[str, dict[str, float]]:
    """Both regulating strategies are valued by the net's loss factors, so that they compare."""
    aware = strategies[AWARE]
    aware_eur = setting.full_cost_eur(strategies[BASELINE]) - setting.full_cost_eur(aware)
    blind_eur = aware_eur + aware.sessions.income_given_up_eur.sum()
    return {
        name: {"benefit_eur": eur, "shortfall_kwh": strategies[name].sessions.shortfall_kwh.sum()}
        for name, eur in ((BASELINE, 0.0), (BLIND, blind_eur), (AWARE, aware_eur))
    }


def _peak_day(base_kw: pd.Series, strategies: dict[str, Charging]) -> pd.DataFrame:
    totals = {name: base_kw + strategies[name].power_kw.sum(axis=1) for name in (BLIND, AWARE)}
    loads = pd.DataFrame({"Base load": base_kw} | totals)
    return loads.loc[thinning.peak_day(loads[[BLIND]]).index]


def _around_the_peak(base_kw: pd.Series, days: int) -> slice:
    """Whole days where the period allows, since the cars start and end it full."""
    dates = base_kw.index.tz_localize(None).normalize()
    day = ((dates - dates[0]) // pd.Timedelta(days=1)).to_numpy()
    first = max(min(day[base_kw.argmax()] - days // 2, day[-1] + 1 - days), 0)
    return slice(*np.searchsorted(day, [first, first + days]).tolist())
