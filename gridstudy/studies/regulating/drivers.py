"""What regulating brings each kind of car and driver, and how that depends on the assumptions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from gridstudy.casefile.study import Log
from gridstudy.caveats.caveat import prefixed
from gridstudy.caveats.sessions import IDEAL_MARKET
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging, notes_but
from gridstudy.ev.prices import on_steps
from gridstudy.ev.regulating import charge_regulating, indicators
from gridstudy.ev.routines import commuter_sessions, keep_diary
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.ev.vehicles import Vehicle
from gridstudy.studies.regulating.case import RegulatingVariants
from gridstudy.timeline import step_edges, step_hours

USER_NAMES = {
    "resident": "Resident",
    "commuter": "Commuter",
    "resident_commuter": "Resident-commuter",
}
AS_GIVEN = "As in the case"


@dataclass(frozen=True, eq=False)
class Setting:
    """The cars, their routine and their market."""

    vehicles: list[Vehicle]
    reserve_soc: list[float]  # what an unexpected trip must leave, whatever V2G may use
    departure_soc: float
    trip_minutes: float
    weekends: bool
    prices: pd.DataFrame
    price_eur_per_mwh: float | pd.Series
    transmission_efficiency: float
    v2g: bool

    @property
    def period(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        return self.prices.index[0], step_edges(self.prices.index[-2:])[-1]

    def sessions(self, user: str, count: int | None = None) -> pd.DataFrame:
        return commuter_sessions(
            self.vehicles,
            *self.period,
            user=user,
            count=count,
            departure_soc=self.departure_soc,
            trip_minutes=self.trip_minutes,
            weekends=self.weekends,
        )

    def baseline(self, sessions: pd.DataFrame) -> Charging:
        price = self.price_eur_per_mwh
        return charge_uncontrolled(sessions, self.prices.index, price_eur_per_mwh=price)

    def regulating(self, sessions: pd.DataFrame, **grid: Any) -> Charging:
        return charge_regulating(
            sessions,
            self.prices,
            price_eur_per_mwh=self.price_eur_per_mwh,
            transmission_efficiency=self.transmission_efficiency,
            v2g=self.v2g,
            **grid,
        )

    def full_cost_eur(self, charging: Charging) -> float:
        """With the energy that the cars lack bought elsewhere, so that going without saves none."""
        price = on_steps(self.price_eur_per_mwh, self.prices.index, "price_eur_per_mwh").mean()
        sessions = charging.sessions
        return float(sessions.cost_eur.sum() + sessions.shortfall_kwh.sum() * price / 1000)

    def soc(self, charging: Charging, user: str) -> pd.DataFrame:
        diary = keep_diary(*self.period, user, self.trip_minutes, self.weekends)
        return indicators.state_of_charge(charging, self.vehicles, diary)

    def periods_a_year(self) -> float:
        """What scales the period's totals to a year: by weekdays, if cars rest at weekends."""
        index, hours = self.prices.index, step_hours(self.prices.index)
        if 365 <= round(hours.sum() / 24) <= 366:
            return 1.0
        active_days = (hours if self.weekends else hours[index.dayofweek < 5]).sum() / 24
        return float((365 if self.weekends else 261) / active_days)


def findings_among(charging: Charging, whose: str) -> list[str]:
    """A run's notes under a label, without the assumption that all runs share."""
    return [prefixed(f"{whose}: ", note) for note in notes_but(charging, IDEAL_MARKET)]


def per_car(setting: Setting, user: str, baseline: Charging, regulating: Charging) -> pd.DataFrame:
    """A row of indicators for each vehicle, with totals for a year."""
    scale = setting.periods_a_year()

    def total(values: pd.Series) -> pd.Series:
        by_car = values.groupby(regulating.sessions.charge_point, sort=False).sum()
        return scale * by_car.set_axis([vehicle.name for vehicle in setting.vehicles])

    before, after = baseline.sessions, regulating.sessions
    rows = pd.DataFrame(
        {
            "user": USER_NAMES[user],
            "baseline_cost_eur": total(before.cost_eur),
            "cost_eur": total(after.cost_eur),
            "benefit_eur": total(before.cost_eur - after.cost_eur),
            "baseline_throughput_kwh": total(indicators.battery_throughput_kwh(before)),
            "throughput_kwh": total(indicators.battery_throughput_kwh(after)),
            "up_volume_kwh": total(after.up_volume_kwh),
            "down_volume_kwh": total(after.down_volume_kwh),
            "required_kwh": total(after.required_kwh),
            "shortfall_kwh": total(after.shortfall_kwh),
            "trip_possible_percent": trip_possible_percent(setting, user, regulating),
        }
    )
    return rows.rename_axis("vehicle").reset_index()


def trip_possible_percent(setting: Setting, user: str, charging: Charging) -> list[float]:
    """The share of time in which each car could make one more trip and keep its reserve."""
    hours, traces = setting.trip_minutes / 60, setting.soc(charging, user)
    return [
        100 * (traces[name].to_numpy() >= reserve + car.trip_soc * hours - 1e-9).mean()
        for car, reserve, name in zip(setting.vehicles, setting.reserve_soc, traces, strict=True)
    ]


def soc_distribution(setting: Setting, user: str, strategies: dict[str, Charging]) -> pd.DataFrame:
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


def sensitivities(
    setting: Setting, keys: RegulatingVariants, users: tuple[str, ...], log: Log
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


def _variants(setting: Setting, keys: RegulatingVariants) -> Iterator[tuple[str, Setting]]:
    cars = setting.vehicles
    for soc in keys.departure_soc:
        yield f"Required SOC {100 * soc:g} %", replace(setting, departure_soc=soc)
    for soc in keys.min_soc:
        changed = [replace(car, min_soc=soc) for car in cars]
        yield f"Minimum SOC {100 * soc:g} %", replace(setting, vehicles=changed)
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
