"""What regulating brings each kind of car and driver, and how that depends on the assumptions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import prefixed
from gridstudy.caveats.sessions import IDEAL_MARKET
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging, notes_but
from gridstudy.ev.regulating import indicators
from gridstudy.studies.regulating.case import RegulatingVariants
from gridstudy.studies.regulating.setting import CarsAndPrices

USER_NAMES = {
    "resident": "Resident",
    "commuter": "Commuter",
    "resident_commuter": "Resident-commuter",
}
AS_GIVEN = "As in the case"


def findings_among(charging: Charging, whose: str) -> list[str]:
    """A run's notes under a label, without the assumption that all runs share."""
    return [prefixed(f"{whose}: ", note) for note in notes_but(charging, IDEAL_MARKET)]


def per_car(
    setting: CarsAndPrices, user: str, baseline: Charging, regulating: Charging
) -> pd.DataFrame:
    """A row of indicators for each vehicle, with totals for a year."""
    scale, car = setting.periods_a_year(), pd.factorize(regulating.sessions.charge_point)[0]

    def total(values: pd.Series) -> Floats:
        return np.asarray(scale * np.bincount(car, values))

    before, after = baseline.sessions, regulating.sessions
    up_minutes, down_minutes = indicators.transaction_minutes(after)
    return pd.DataFrame(
        {
            "vehicle": [vehicle.name for vehicle in setting.vehicles],
            "user": USER_NAMES[user],
            "baseline_cost_eur": total(before.cost_eur),
            "cost_eur": total(after.cost_eur),
            "wear_eur": total(after.wear_eur),
            **{name: total(eur) for name, eur in setting.benefits(baseline, regulating).items()},
            "baseline_throughput_kwh": total(indicators.battery_throughput_kwh(before)),
            "throughput_kwh": total(indicators.battery_throughput_kwh(after)),
            "up_volume_kwh": total(after.up_volume_kwh),
            "down_volume_kwh": total(after.down_volume_kwh),
            "fed_in_kwh": total(after.fed_in_kwh),
            "up_eur": total(after.up_eur),
            "down_eur": total(after.down_eur),
            "up_minutes": total(up_minutes),
            "down_minutes": total(down_minutes),
            "required_kwh": total(after.required_kwh),
            "shortfall_kwh": total(after.shortfall_kwh),
            "trip_possible_percent": trip_possible_percent(setting, user, regulating),
        }
    )


def trip_possible_percent(setting: CarsAndPrices, user: str, charging: Charging) -> list[float]:
    """The share of time in which each car could make one more trip and keep its reserve."""
    hours, traces = setting.trip_minutes / 60, setting.soc(charging, user)
    return [
        100 * (traces[name].to_numpy() >= reserve + car.trip_soc * hours - 1e-9).mean()
        for car, reserve, name in zip(setting.vehicles, setting.reserve_soc, traces, strict=True)
    ]


def soc_distribution(
    setting: CarsAndPrices, user: str, strategies: dict[str, Charging]
) -> pd.DataFrame:
    """The percentage of time that each car has at least each SOC."""
    shares = {
        (USER_NAMES[user], vehicle.name, strategy): 100
        * indicators.share_of_time_above(soc, indicators.SOC_LEVELS)
        for strategy, charging in strategies.items()
        for vehicle, (_, soc) in zip(
            setting.vehicles, setting.soc(charging, user).items(), strict=True
        )
    }
    frame = pd.DataFrame(shares, pd.Index(100 * indicators.SOC_LEVELS, name="soc_percent"))
    frame.columns.names = ["user", "vehicle", "strategy"]
    return frame.melt(value_name="time_percent", ignore_index=False).reset_index()


def cumulative_profit(
    regulating: Charging, names: Sequence[str], end: pd.Timestamp
) -> pd.DataFrame:
    """Each car's profit by source up to each day (Hoogvliet, 2015, section 4.2).

    A session counts on the day on which it ends.
    """
    sessions = regulating.sessions
    last = sessions.departure.clip(upper=end) - pd.Timedelta(seconds=1)
    days = last.dt.tz_localize(None).dt.normalize().rename("day")
    vehicle = np.asarray(names)[pd.factorize(sessions.charge_point)[0]]
    rest_eur = -(sessions.cost_eur + sessions.wear_eur + sessions.up_eur + sessions.down_eur)
    parts = sessions[["up_eur", "down_eur"]].assign(other_eur=rest_eur, vehicle=vehicle)
    daily = parts.groupby(["vehicle", days], sort=False).sum()
    return daily.groupby("vehicle", sort=False).cumsum().reset_index()


def sensitivities(
    setting: CarsAndPrices, keys: RegulatingVariants, users: tuple[str, ...], log: Log
) -> list[pd.DataFrame]:
    """The indicators of each variant. One that a car cannot drive is left out, with a note."""
    found = []
    runs = [(*variant, user) for variant in _variants(setting, keys) for user in users]
    for label, variant, user in log.track(runs, "Sensitivities", len(runs)):
        try:
            sessions = variant.sessions(user)
        except InputError as error:
            log.unchecked.append(
                PART_LEFT_OUT(f'"{label}" was left out for the {user} routine. {error}')
            )
            continue
        if variant.weekends != setting.weekends and variant.prices.index.dayofweek.max() < 5:
            log.unchecked.append(
                PART_LEFT_OUT(f'"{label}" was left out: the period has no weekend.')
            )
            continue
        results = variant.baseline(sessions), variant.regulating(sessions)
        found.append(per_car(variant, user, *results).assign(variant=label))
    return found


def _variants(
    setting: CarsAndPrices, keys: RegulatingVariants
) -> Iterator[tuple[str, CarsAndPrices]]:
    cars = setting.vehicles
    for soc in keys.departure_soc:
        yield f"Required SOC {100 * soc:g} %", replace(setting, departure_soc=soc)
    for soc in keys.min_soc:
        changed = [replace(car, min_soc=soc) for car in cars]
        yield f"Minimum SOC {100 * soc:g} %", replace(setting, vehicles=changed)
    for soc in keys.max_soc:
        capped = replace(setting, max_soc=soc, departure_soc=min(soc, setting.departure_soc))
        yield f"Maximum SOC {100 * soc:g} %", capped
    for minutes in keys.trip_minutes:
        yield f"Trips of {minutes:g} min", replace(setting, trip_minutes=minutes)
    for factor in keys.battery_factor:
        changed = [
            replace(
                car, battery_kwh=car.battery_kwh * factor, trip_soc=min(car.trip_soc / factor, 1)
            )
            for car in cars
        ]
        yield f"Battery \N{MULTIPLICATION SIGN} {factor:g}", replace(setting, vehicles=changed)
    for factor in keys.charger_factor:
        changed = [replace(car, max_power_kw=car.max_power_kw * factor) for car in cars]
        yield f"Charger \N{MULTIPLICATION SIGN} {factor:g}", replace(setting, vehicles=changed)
    if keys.weekends:
        label = "Without weekends" if setting.weekends else "With weekends"
        yield label, replace(setting, weekends=not setting.weekends)
