"""The cars, their routine and their market, from the keys of a case."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from gridstudy import synthetic
from gridstudy.casefile.scenario import SeriesFile, load_balancing_prices, load_series
from gridstudy.casefile.study import Log
from gridstudy.errors import InputError
from gridstudy.ev.benefit import PARTS, saving_eur
from gridstudy.ev.charging import Charging
from gridstudy.ev.prices import on_steps
from gridstudy.ev.regulating import charge_regulating, indicators
from gridstudy.ev.sessions.routines import commuter_sessions, keep_diary
from gridstudy.ev.sessions.vehicles import Vehicle
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.resources import check_memory
from gridstudy.studies.regulating.case import RegulatingCase
from gridstudy.synthetic import wholesale
from gridstudy.timeline import step_edges, step_hours

# The Dutch mean of April 2016, the month that the synthetic balancing prices are calibrated to.
DAY_AHEAD_EUR_PER_MWH = 25.3


@dataclass(frozen=True, eq=False)
class CarsAndPrices:
    """The cars, their routine and their market."""

    vehicles: list[Vehicle]
    reserve_soc: list[float]  # what an unexpected trip must leave, whatever V2G may use
    departure_soc: float
    max_soc: float
    trip_minutes: float
    weekends: bool
    prices: pd.DataFrame
    price_eur_per_mwh: float | pd.Series
    day_ahead_eur_per_mwh: float | pd.Series | None
    feed_in_eur_per_mwh: float | pd.Series | None
    wear_eur_per_mwh: float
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
            max_soc=self.max_soc,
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
            wear_eur_per_mwh=self.wear_eur_per_mwh,
            feed_in_price_eur_per_mwh=self.feed_in_eur_per_mwh,
            day_ahead_price_eur_per_mwh=self.day_ahead_eur_per_mwh,
            **grid,
        )

    def benefits(self, baseline: Charging, regulating: Charging) -> pd.DataFrame:
        """Per session, `benefit_eur` and, given day-ahead prices, its parts."""
        sessions = regulating.sessions
        if self.day_ahead_eur_per_mwh is not None:
            return sessions[["benefit_eur", *PARTS]]
        price = on_steps(self.price_eur_per_mwh, self.prices.index, "price_eur_per_mwh")
        eur = saving_eur(
            regulating, (sessions.cost_eur + sessions.wear_eur).to_numpy(), baseline, price
        )
        return pd.DataFrame({"benefit_eur": eur}, sessions.index)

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


def read_setting(case: RegulatingCase, index: pd.DatetimeIndex, log: Log) -> CarsAndPrices:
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
    tariff = load_series(market.price_eur_per_mwh, index, log, usual_unit="EUR/MWh")
    feed_in = market.feed_in_price_eur_per_mwh
    return CarsAndPrices(
        vehicles=vehicles,
        reserve_soc=[vehicle.min_soc for vehicle in vehicles],
        departure_soc=commuters.departure_soc,
        max_soc=commuters.max_soc,
        trip_minutes=commuters.trip_minutes,
        weekends=commuters.weekends,
        prices=prices,
        price_eur_per_mwh=tariff,
        day_ahead_eur_per_mwh=_day_ahead(case, tariff, index, log),
        feed_in_eur_per_mwh=feed_in and load_series(feed_in, index, log, usual_unit="EUR/MWh"),
        wear_eur_per_mwh=market.wear_eur_per_mwh,
        transmission_efficiency=market.transmission_efficiency,
        v2g=commuters.v2g,
    )


def _day_ahead(
    case: RegulatingCase, tariff: float | pd.Series, index: pd.DatetimeIndex, log: Log
) -> float | pd.Series | None:
    """None beside real balancing prices: a synthetic price would be that of another market."""
    market = case.market
    if market.day_ahead_price_eur_per_mwh is not None:
        return load_series(market.day_ahead_price_eur_per_mwh, index, log, usual_unit="EUR/MWh")
    if isinstance(market.price_eur_per_mwh, SeriesFile):
        log.assumptions.append(
            "The electricity prices also serve as day-ahead prices. Give others with "
            "market.day_ahead_price_eur_per_mwh."
        )
        return tariff
    if market.balancing_prices is not None:
        return None
    log.synthetic.append(
        f"Day-ahead prices are synthetic, at about {DAY_AHEAD_EUR_PER_MWH:.0f} EUR/MWh, and move "
        "independently of the balancing prices."
    )
    shape = wholesale.spot_prices(index, seed=case.seed).price_eur_per_mwh
    return shape * DAY_AHEAD_EUR_PER_MWH / wholesale.MEAN_PRICE_EUR_PER_MWH
