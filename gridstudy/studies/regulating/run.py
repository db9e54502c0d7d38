"""A regulating case from its keys to its findings."""

import pandas as pd

from gridstudy import synthetic
from gridstudy.errors import InputError
from gridstudy.ev.regulating.indicators import saturating_fleet
from gridstudy.ev.regulating.market import read_market
from gridstudy.report import thinning
from gridstudy.report.wording import count, listing, moment, number, period, quantity
from gridstudy.studies.congestion.answer import (
    describe,
    element,
    extent,
    headline,
    unchecked_phases,
)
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
from gridstudy.studies.resources import check_memory
from gridstudy.studies.scenario import build_scenario, load_balancing_prices, load_series
from gridstudy.studies.study import Findings, Log, Verdict

PROVISO = "With perfect bids and before battery wear"


def run(case: RegulatingCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    setting = _setting(case, scenario.index, log)
    base_kw, counts = 1000 * scenario.demand_mw(), sorted(set(case.fleet.counts))
    cars, distributions, loads = [], [], []
    for user in log.track(case.commuters.users, "Drivers", len(case.commuters.users)):
        sessions = log.data(setting.sessions(user))
        if sessions.empty:
            raise InputError(
                f"No {user} plugs in on {period(*setting.period)}. Lengthen the period."
            )
        baseline, regulating = setting.baseline(sessions), setting.regulating(sessions)
        log.assumptions.append(regulating.notes[0])
        log.notes += [f"{USER_NAMES[user]}: {note}" for note in regulating.notes[1:]]
        cars.append(drivers.per_car(setting, user, baseline, regulating))
        cars[-1]["baseline_trip_possible_percent"] = drivers.trip_possible_percent(
            setting, user, baseline
        )
        schemes = {BASELINE: baseline, "Regulating": regulating}
        distributions.append(drivers.soc_distribution(setting, user, schemes))
        loads.append(pd.DataFrame(total_loads(user, schemes, base_kw, counts)))
    first_days = setting.soc(regulating, user).loc[: scenario.index[0] + pd.Timedelta(days=3)]
    variants = drivers.sensitivities(setting, case.sensitivities, case.commuters.users, log)
    net = run_fleets(case, scenario, setting, base_kw, log)
    log.unchecked += unchecked_phases(scenario.net, case.fleet.method)
    benefits = _with_saturation(pd.concat(cars, ignore_index=True), setting)
    aware = [net.checks[size, AWARE] for size in counts]
    verdicts: tuple[Verdict, ...] = ("ok", "violation", "unsolved")
    worst = max(reversed(aware), key=lambda check: verdicts.index(check.verdict))
    if (scale := setting.periods_a_year()) != 1:
        log.assumptions.append(f"Yearly figures are {number(scale)} times those of the period.")
    largest = net.fleets[net.fleets.evs == counts[-1]].set_index("scheme")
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
        "soc_user": USER_NAMES[user],
    }
    given = [rows.assign(variant=AS_GIVEN) for rows in cars]
    tables = {
        "benefits": benefits,
        "soc_distribution": pd.concat(distributions, ignore_index=True),
        "soc": thinning.thin(first_days.set_axis([car.name for car in setting.vehicles], axis=1)),
        "sensitivities": pd.concat([*given, *variants], ignore_index=True),
        "total_load": pd.concat(loads, ignore_index=True),
        "fleets": net.fleets,
        "peak_day": net.peak_day,
        "events": worst.events,
        "grid_blind_events": net.checks[counts[-1], BLIND].events,
    }
    answer = f"{_blind(net, counts)} {_aware(net, largest, worst.ok)} {_earnings(benefits)}"
    words = (_headline(net, counts) or headline(worst)) if worst.ok else ""
    return Findings(worst.verdict, answer, figures, tables, words)


def _headline(net: OnTheNet, counts: list[int]) -> str:
    """For a net whose limits the grid-aware fleets keep. Empty if all other fleets do too."""
    failing = [
        scheme.lower()
        for scheme in (BASELINE, BLIND)
        if not all(net.checks[size, scheme].ok for size in counts)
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
    options = {
        "price_eur_per_mwh": load_series(market.price_eur_per_mwh, index, log),
        "transmission_efficiency": market.transmission_efficiency,
        "v2g": commuters.v2g,
    }
    routine = commuters.departure_soc, commuters.trip_minutes, commuters.weekends
    reserve_soc = [vehicle.min_soc for vehicle in vehicles]
    return Setting(vehicles, reserve_soc, *routine, _prices(case, index, log), options)


def _prices(case: RegulatingCase, index: pd.DatetimeIndex, log: Log) -> pd.DataFrame:
    key = case.market.balancing_prices
    if key is None:
        return log.data(synthetic.balancing_prices(index, seed=case.seed))
    prices = load_balancing_prices(key, str(index.tz), log).tz_convert(index.tz)
    start, end = case.time.edges()
    within = prices[(prices.index >= start) & (prices.index < end)]
    if len(within) != len(index) or not (within.index == index).all():
        raise InputError(
            f"{key.file} has {len(within):,} rows for the case's {len(index):,} steps. It runs "
            f"from {moment(prices.index[0])} to {moment(prices.index[-1])}. Give [time] the "
            "file's step and a period within it."
        )
    return within.set_axis(index)


def _with_saturation(benefits: pd.DataFrame, setting: Setting) -> pd.DataFrame:
    market = read_market(setting.prices, setting.options["price_eur_per_mwh"])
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
    row = net.checks[failing[0], BLIND].summary.iloc[0]
    effect = "no solution" if row["kind"] == "unsolved" else f"{element(row)} {extent(row)}"
    return (
        f"Following prices alone (grid-blind), the smallest fleet tried that fails has "
        f"{count(failing[0], 'EV')}: it leaves {effect} on {moment(row['worst_time'])}."
    )


def _aware(net: OnTheNet, largest: pd.DataFrame, ok: bool) -> str:
    fleet = f"From {net.window}, a grid-aware fleet of {count(int(largest.evs[AWARE]), 'EV')}"
    fits = (
        "breaks no limit" if ok else "cannot mend that" if not net.base.ok else "still breaks one"
    )
    given_up_eur = largest.benefit_eur[BLIND] - largest.benefit_eur[AWARE]
    unfit_kwh = largest.shortfall_kwh[AWARE] - largest.shortfall_kwh[BLIND]
    if unfit_kwh > 0.05:
        return (
            f"{fleet} {fits}, but {quantity(unfit_kwh, 'kWh')} that its drivers need does not fit."
        )
    loss = quantity(given_up_eur, "EUR", 2) if given_up_eur >= 0.005 else "none"
    benefit = quantity(largest.benefit_eur[BLIND], "EUR", 0)
    return f"{fleet} {fits}, and gives up {loss} of its benefit of {benefit}."
