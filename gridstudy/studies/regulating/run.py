"""A regulating case from its keys to its findings."""

import pandas as pd

from gridstudy import synthetic
from gridstudy.casefile.findings.sentences import describe, element, extent
from gridstudy.casefile.scenario import Sessions, build_scenario, load_balancing_prices, load_series
from gridstudy.casefile.scenario.delivery import account_for
from gridstudy.casefile.study import SEVERITY, Findings, Log
from gridstudy.caveats.studies import NEEDS_CONTROL
from gridstudy.errors import InputError
from gridstudy.ev.regulating.indicators import saturating_fleet
from gridstudy.ev.regulating.market import read_market
from gridstudy.ev.regulating.strategy import PERFECT_BIDS
from gridstudy.report import thinning
from gridstudy.report.wording import count, listing, moment, number, period, quantity
from gridstudy.resources import check_memory
from gridstudy.studies.regulating import drivers
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.studies.regulating.drivers import AS_GIVEN, USER_NAMES, Setting
from gridstudy.studies.regulating.fleets import (
    AWARE,
    BASELINE,
    BLIND,
    OnTheNet,
    run_fleets,
    total_loads,
)

PROVISO = "With perfect bids and before battery wear"


def run(case: RegulatingCase, log: Log) -> Findings:
    scenario = build_scenario(case, log, case.fleet.method)
    setting = _setting(case, scenario.index, log)
    base_kw, counts = 1000 * scenario.demand_mw().sum(axis=1), sorted(set(case.fleet.ev_counts))
    tables = _each_driver(case, setting, base_kw, log)
    net = run_fleets(case, scenario, setting, base_kw, log)
    benefits = tables["benefits"]
    aware = [net.checks[size, AWARE] for size in counts]
    worst = max(reversed(aware), key=lambda check: SEVERITY.index(check.verdict))
    largest = net.fleets[net.fleets.evs == counts[-1]].set_index("strategy")
    figures = {
        "lowest_benefit_eur": benefits.benefit_eur.min(),
        "highest_benefit_eur": benefits.benefit_eur.max(),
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
    answer = f"{_blind(net, counts)} {_aware(net, largest, worst.ok)} {_earnings(benefits)}"
    words = _headline(net, counts, largest) if worst.ok else ""
    if words:
        log.assumptions.append(NEEDS_CONTROL("The pass rests on grid-aware charging."))
    return Findings(worst.verdict, answer, figures, tables, words)


def _each_driver(
    case: RegulatingCase, setting: Setting, base_kw: pd.Series, log: Log
) -> dict[str, pd.DataFrame]:
    """The tables on one car of each kind for each routine, without the net's limits."""
    users, counts = case.commuters.users, sorted(set(case.fleet.ev_counts))
    log.assumptions.append(PERFECT_BIDS)
    if (scale := setting.periods_a_year()) != 1:
        log.assumptions.append(f"Yearly figures are {number(scale)} times those of the period.")
    cars, distributions, loads = [], [], []
    for user in log.track(users, "Drivers", len(users)):
        sessions = log.data(setting.sessions(user))
        if sessions.empty:
            raise InputError(
                f"No {user} plugs in on {period(*setting.period)}. Lengthen the period."
            )
        baseline, regulating = setting.baseline(sessions), setting.regulating(sessions)
        log.notes += drivers.findings_among(regulating, USER_NAMES[user])
        which = f"{USER_NAMES[user].lower()}, one car of each kind"
        account_for(Sessions(count=None), regulating, log, which=which)
        rows = drivers.per_car(setting, user, baseline, regulating)
        possible = drivers.trip_possible_percent(setting, user, baseline)
        cars.append(rows.assign(baseline_trip_possible_percent=possible))
        strategies = {BASELINE: baseline, "Regulating": regulating}
        distributions.append(drivers.soc_distribution(setting, user, strategies))
        loads.append(pd.DataFrame(total_loads(user, strategies, base_kw, counts)))
    first_days = setting.soc(regulating, user).loc[: setting.period[0] + pd.Timedelta(days=3)]
    benefits = pd.concat(cars, ignore_index=True)
    variants = drivers.sensitivities(setting, case.sensitivities, users, log)
    given = benefits.drop(columns="baseline_trip_possible_percent").assign(variant=AS_GIVEN)
    return {
        "benefits": _with_saturation(benefits, setting),
        "soc_distribution": pd.concat(distributions, ignore_index=True),
        "soc": thinning.thin(first_days.set_axis([car.name for car in setting.vehicles], axis=1)),
        "sensitivities": pd.concat([given, *variants], ignore_index=True),
        "total_load": pd.concat(loads, ignore_index=True),
    }


def _unfit_kwh(largest: pd.DataFrame) -> float:
    """What the net's limits keep from the drivers of the largest fleet; 0 if next to nothing."""
    unfit_kwh = float(largest.shortfall_kwh[AWARE] - largest.shortfall_kwh[BLIND])
    return unfit_kwh if unfit_kwh > 0.05 else 0.0


def _headline(net: OnTheNet, counts: list[int], largest: pd.DataFrame) -> str:
    """For a net whose limits the grid-aware fleets keep. Empty if all other fleets do too."""
    if _unfit_kwh(largest):
        return "Grid-aware charging keeps the limits, but only by leaving drivers short"
    failing = [
        strategy.lower()
        for strategy in (BASELINE, BLIND)
        if not all(net.checks[size, strategy].ok for size in counts)
    ]
    if not failing:
        return ""
    return f"Limits exceeded by {listing(failing)} charging, but not by grid-aware charging"


def _setting(case: RegulatingCase, index: pd.DatetimeIndex, log: Log) -> Setting:
    commuters, market = case.commuters, case.market
    vehicles = commuters.models()
    check_memory(12 * 8 * len(index) * len(vehicles), "The cars' schedules")
    if case.time.length > pd.Timedelta(minutes=15) or len(index) < 2:
        raise InputError('Regulating needs two or more steps of at most "15min". Use "1min".')
    if market.balancing_prices is None:
        prices = log.data(synthetic.balancing_prices(index, seed=case.seed))
    else:
        prices = load_balancing_prices(market.balancing_prices, str(index.tz), log, index=index)
    if not commuters.weekends and index.dayofweek.min() >= 5:
        raise InputError("The period has no weekday, so no car plugs in. Lengthen it.")
    return Setting(
        vehicles=vehicles,
        reserve_soc=[vehicle.min_soc for vehicle in vehicles],
        departure_soc=commuters.departure_soc,
        trip_minutes=commuters.trip_minutes,
        weekends=commuters.weekends,
        prices=prices,
        price_eur_per_mwh=load_series(market.price_eur_per_mwh, index, log, usual_unit="EUR/MWh"),
        transmission_efficiency=market.transmission_efficiency,
        v2g=commuters.v2g,
    )


def _with_saturation(benefits: pd.DataFrame, setting: Setting) -> pd.DataFrame:
    market = read_market(setting.prices, setting.price_eur_per_mwh)
    up_mwh, down_mwh = market.paying_mwh() * setting.periods_a_year()
    return benefits.assign(
        up_saturates_at_evs=saturating_fleet(up_mwh, benefits.up_volume_kwh),
        down_saturates_at_evs=saturating_fleet(down_mwh, benefits.down_volume_kwh),
    )


def _earnings(benefits: pd.DataFrame) -> str:
    best = benefits.loc[benefits.benefit_eur.idxmax()]
    highest = quantity(best.benefit_eur, "EUR", 0)
    if len(benefits) == 1:
        return f"{PROVISO}, regulating saves the {best.vehicle} {highest} a year."
    return (
        f"{PROVISO}, regulating saves a car {number(benefits.benefit_eur.min(), 0)} to "
        f"{highest} a year, most for the {best.vehicle} of a {best.user.lower()}."
    )


def _blind(net: OnTheNet, counts: list[int]) -> str:
    if not net.base.ok:
        return f"The base load alone breaks the net's limits. {describe(net.base)}"
    failing = [size for size in counts if not net.checks[size, BLIND].ok]
    if not failing:
        return (
            f"A grid-blind fleet of {count(counts[-1], 'EV')} breaks no limit on the busiest days."
        )
    summary = net.checks[failing[0], BLIND].summary
    row, finding = summary.iloc[0], "no solution"
    if row["kind"] != "unsolved":
        finding = f"{element(row, summary)} {extent(row)}"
    return (
        f"Following prices alone (grid-blind), the smallest fleet tried that fails has "
        f"{count(failing[0], 'EV')}: it leaves {finding} on {moment(row['worst_time'])}."
    )


def _aware(net: OnTheNet, largest: pd.DataFrame, ok: bool) -> str:
    fleet = f"From {net.window}, a grid-aware fleet of {count(int(largest.evs[AWARE]), 'EV')}"
    fits = (
        "breaks no limit" if ok else "cannot mend that" if not net.base.ok else "still breaks one"
    )
    given_up_eur = largest.benefit_eur[BLIND] - largest.benefit_eur[AWARE]
    if unfit_kwh := _unfit_kwh(largest):
        return (
            f"{fleet} {fits}, but {quantity(unfit_kwh, 'kWh')} that its drivers need does not fit."
        )
    loss = quantity(given_up_eur, "EUR", 2) if given_up_eur >= 0.005 else "none"
    benefit = quantity(largest.benefit_eur[BLIND], "EUR", 0)
    return f"{fleet} {fits}, and gives up {loss} of its benefit of {benefit}."
