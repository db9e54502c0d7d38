"""A regulating case from its keys to its findings."""

import pandas as pd

from gridstudy.casefile.redrawing import with_draws
from gridstudy.casefile.scenario import Sessions, build_scenario
from gridstudy.casefile.scenario.ev.delivery import account_for
from gridstudy.casefile.study import SEVERITY, Findings, Log
from gridstudy.caveats.sessions import IDEAL_MARKET
from gridstudy.caveats.studies import NEEDS_CONTROL
from gridstudy.errors import InputError
from gridstudy.ev.benefit import PARTS
from gridstudy.ev.charging import caveats_of
from gridstudy.ev.regulating.indicators import saturating_fleet
from gridstudy.ev.regulating.market import BalancingMarket, read_market
from gridstudy.report import thinning
from gridstudy.report.wording import number, period
from gridstudy.studies.regulating import answer, drivers
from gridstudy.studies.regulating.case import RegulatingCase, RegulatingVariants
from gridstudy.studies.regulating.drivers import AS_GIVEN, USER_NAMES
from gridstudy.studies.regulating.fleets import (
    AWARE,
    BASELINE,
    BLIND,
    load_density,
    run_fleets,
    total_loads,
)
from gridstudy.studies.regulating.setting import CarsAndPrices, read_setting

_OF_THE_FLEET = ("income_given_up_eur", "grid_blind_events")
_OF_THE_PRICES = (
    *("lowest_benefit_eur", "highest_benefit_eur"),
    *("lowest_regulation_eur", "highest_regulation_eur"),
)


def run(case: RegulatingCase, log: Log) -> Findings:
    largest = case.fleet.model_copy(update={"ev_counts": (max(case.fleet.ev_counts),)})
    brief = case.model_copy(update={"fleet": largest, "sensitivities": RegulatingVariants()})
    drawn = (*(_OF_THE_PRICES if case.market.balancing_prices is None else ()), *_OF_THE_FLEET)
    return with_draws(_one_draw(case, log), brief, log, _one_draw, drawn)


def _one_draw(case: RegulatingCase, log: Log) -> Findings:
    scenario = build_scenario(case, log, case.fleet.method)
    setting = read_setting(case, scenario.index, log)
    base_kw, counts = 1000 * scenario.demand_mw().sum(axis=1), sorted(set(case.fleet.ev_counts))
    tables = _each_driver(case, setting, base_kw, log)
    net = run_fleets(case, scenario, setting, base_kw, log)
    rates = setting.price_eur_per_mwh, setting.feed_in_eur_per_mwh, setting.wear_eur_per_mwh
    market = read_market(setting.prices, *rates)
    tables["benefits"] = benefits = _with_saturation(tables["benefits"], market, setting)
    aware = [net.checks[size, AWARE] for size in counts]
    worst = max(reversed(aware), key=lambda check: SEVERITY.index(check.verdict))
    largest = net.fleets[net.fleets.evs == counts[-1]].set_index("strategy")
    figures = {
        "lowest_benefit_eur": benefits.benefit_eur.min(),
        "highest_benefit_eur": benefits.benefit_eur.max(),
        **_fair_figures(benefits),
        "wear_eur_per_mwh": setting.wear_eur_per_mwh,
        "largest_fleet": counts[-1],
        "grid_blind_events": largest.events[BLIND],
        "grid_aware_events": largest.events[AWARE],
        "income_given_up_eur": largest.benefit_eur[BLIND] - largest.benefit_eur[AWARE],
        "shortfall_kwh": largest.shortfall_kwh[AWARE],
        "limit_used_percent": worst.summary.limit_used_percent.max(),
        "power_flow_period": net.window,
        "fleet_user": USER_NAMES[case.fleet.user],
        "soc_user": USER_NAMES[case.commuters.users[-1]],
    }
    tables |= {
        "fleets": net.fleets,
        "peak_day_kw": net.peak_day,
        "events": worst.events,
        "grid_blind_events": net.checks[counts[-1], BLIND].events,
    }
    earnings = answer.earnings(benefits, case.market, market, setting.periods_a_year() != 1)
    text = answer.in_order(earnings, net, counts, largest, worst.ok)
    words = answer.headline(benefits, net, counts, largest) if worst.ok else ""
    if words:
        log.assumptions.append(NEEDS_CONTROL("The pass rests on grid-aware charging."))
    return Findings(worst.verdict, text, figures, tables, words)


def _fair_figures(benefits: pd.DataFrame) -> dict[str, float]:
    """The parts are those of the highest benefit."""
    if "regulation_eur" not in benefits:
        return {}
    return {
        **benefits.loc[benefits.benefit_eur.idxmax(), list(PARTS)],
        "lowest_regulation_eur": benefits.regulation_eur.min(),
        "highest_regulation_eur": benefits.regulation_eur.max(),
    }


def _each_driver(
    case: RegulatingCase, setting: CarsAndPrices, base_kw: pd.Series, log: Log
) -> dict[str, pd.DataFrame]:
    """The tables on one car of each kind for each routine, without the net's limits."""
    users, counts = case.commuters.users, sorted(set(case.fleet.ev_counts))
    if (scale := setting.periods_a_year()) != 1:
        log.assumptions.append(f"Yearly figures are {number(scale)} times those of the period.")
    cars, distributions, loads, profits = [], [], [], []
    names = [car.name for car in setting.vehicles]
    densities = [load_density(base_kw.to_numpy()).assign(user="No EVs", strategy="Base load")]
    for user in log.track(users, "Drivers", len(users)):
        sessions = log.data(setting.sessions(user))
        if sessions.empty:
            raise InputError(
                f"No {user} plugs in on {period(*setting.period)}. Lengthen the period."
            )
        baseline, regulating = setting.baseline(sessions), setting.regulating(sessions)
        log.assumptions += caveats_of(regulating, IDEAL_MARKET)
        log.notes += drivers.findings_among(regulating, USER_NAMES[user])
        which = f"{USER_NAMES[user].lower()}, one car of each kind"
        account_for(Sessions(count=None), regulating, log, which=which)
        rows = drivers.per_car(setting, user, baseline, regulating)
        possible = drivers.trip_possible_percent(setting, user, baseline)
        cars.append(rows.assign(baseline_trip_possible_percent=possible))
        strategies = {BASELINE: baseline, "Regulating": regulating}
        distributions.append(drivers.soc_distribution(setting, user, strategies))
        extremes, density = total_loads(user, strategies, base_kw, counts)
        loads.append(extremes)
        densities.append(density)
        profit = drivers.cumulative_profit(regulating, names, setting.period[1])
        profits.append(profit.assign(user=USER_NAMES[user]))
    first_days = setting.soc(regulating, user).loc[: setting.period[0] + pd.Timedelta(days=3)]
    benefits = pd.concat(cars, ignore_index=True)
    variants = drivers.sensitivities(setting, case.sensitivities, users, log)
    given = benefits.drop(columns="baseline_trip_possible_percent").assign(variant=AS_GIVEN)
    return {
        "benefits": benefits,
        "soc_distribution": pd.concat(distributions, ignore_index=True),
        "soc": thinning.thin(first_days.set_axis(names, axis=1)),
        "sensitivities": pd.concat([given, *variants], ignore_index=True),
        "total_load": pd.concat(loads, ignore_index=True),
        "load_density": pd.concat(densities, ignore_index=True),
        "cumulative_profit": pd.concat(profits, ignore_index=True),
    }


def _with_saturation(
    benefits: pd.DataFrame, market: BalancingMarket, setting: CarsAndPrices
) -> pd.DataFrame:
    up_mwh, down_mwh = market.paying_mwh() * setting.periods_a_year()
    return benefits.assign(
        up_saturates_at_evs=saturating_fleet(up_mwh, benefits.up_volume_kwh),
        down_saturates_at_evs=saturating_fleet(down_mwh, benefits.down_volume_kwh),
    )
