"""Fleets of growing size on the net: uncontrolled, grid-blind and grid-aware."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.arrays import Floats
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.figures import extremes
from gridstudy.casefile.findings.sentences import time_beyond
from gridstudy.casefile.scenario import EVS, Scenario, Sessions, place
from gridstudy.casefile.scenario.ev.delivery import account_for
from gridstudy.casefile.study import Log
from gridstudy.caveats.studies import BUSIEST_DAYS_ONLY
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.report import thinning
from gridstudy.report.wording import period
from gridstudy.resources import check_memory
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.studies.regulating.drivers import USER_NAMES, findings_among
from gridstudy.studies.regulating.setting import CarsAndPrices

BASELINE, BLIND, AWARE = "Uncontrolled", "Grid-blind", "Grid-aware"
_LOAD_BINS = 60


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
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The extremes of base load plus each fleet, and the density of that load with the largest.

    Without limits, cars of a kind act alike.
    """
    rows, densities = [], []
    for strategy, charging in strategies.items():
        power_kw = charging.power_kw[charging.sessions.charge_point.unique()].to_numpy()
        kinds, labels = power_kw.shape[1], {"user": USER_NAMES[user], "strategy": strategy}
        for count in counts:
            cars = np.bincount(np.arange(count) % kinds, minlength=kinds)
            total_kw = base_kw.to_numpy() + power_kw @ cars
            ends = {"highest_kw": total_kw.max(), "lowest_kw": total_kw.min()}
            rows.append(labels | {"evs": count} | ends)
        densities.append(load_density(total_kw).assign(**labels))
    return pd.DataFrame(rows), pd.concat(densities)


def load_density(load_kw: Floats) -> pd.DataFrame:
    """The percentage of the time per kW of load, at the middle of each of equal bins."""
    density, edges = np.histogram(load_kw, _LOAD_BINS, density=True)
    return pd.DataFrame({"load_kw": (edges[:-1] + edges[1:]) / 2, "percent_per_kw": 100 * density})


def run_fleets(
    case: RegulatingCase, scenario: Scenario, setting: CarsAndPrices, base_kw: pd.Series, log: Log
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


def _money(setting: CarsAndPrices, strategies: dict[str, Charging]) -> dict[str, dict[str, float]]:
    """Both regulating strategies are valued by the net's loss factors, so that they compare."""
    blind, aware = (
        setting.benefits(strategies[BASELINE], strategies[n]).sum() for n in (BLIND, AWARE)
    )
    revalued_eur = aware.benefit_eur + strategies[AWARE].sessions.income_given_up_eur.sum()
    shown = aware.index.intersection(["benefit_eur", "regulation_eur"])
    eur = {
        BASELINE: pd.Series(0.0, aware.index),
        BLIND: blind + revalued_eur - blind.benefit_eur,
        AWARE: aware,
    }
    eur[BASELINE]["regulation_eur"] = np.nan
    return {
        name: {**eur[name][shown], "shortfall_kwh": charging.sessions.shortfall_kwh.sum()}
        for name, charging in strategies.items()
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
