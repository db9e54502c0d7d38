"""When people charge, for how long and how much, and how much of it could wait (Broere, 2018)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridstudy.arrays import Floats
from gridstudy.caveats.sessions import FLEET_ASSUMED, SESSIONS_LEFT_OUT, SESSIONS_MISSING
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError, raise_problems
from gridstudy.ev.sessions.table import arrival_soc, check_sessions, plugged_hours
from gridstudy.ranges import NotNegative, PositiveOrInfinite, option_problems
from gridstudy.timeline import NS_PER_HOUR, as_index, check_period, from_clock, ticks

VARIABLES = ("arrival_hour", "departure_hour", "duration_h", "energy_kwh", "time_flexibility")
DAY_TYPES = ("weekday", "weekend")
SEASONS = ("winter", "spring", "summer", "autumn")  # of three whole months each, from December
FEWEST_DAYS_FOR_TREND, LONGEST_LAG_DAYS = 21, 28
_STEP = pd.Timedelta(minutes=15)


@dataclass(frozen=True, repr=False, eq=False)
class ChargingBehaviour:
    """What `analyse_sessions` found. Times of day follow the sessions' own clock.

    Attributes
    ----------
    sessions : DataFrame
        The sessions used, plus `day_type`, `season`, `arrival_hour`, `departure_hour`,
        `duration_h`, `time_flexibility` (the idle share of the duration) and `slowest_kw` (energy /
        duration).
    statistics : DataFrame
        Mean, standard deviation and quantiles by day type ("all" too) and variable.
    correlations : DataFrame
        Spearman's rank correlations between the variables.
    typical_day : DataFrame
        Means by day type and quarter-hour: cars `plugged_in`, their chargers' `connected_kw`,
        `uncontrolled_kw`, and `slowest_kw` if every car spread its energy over its session. Given
        `battery_kwh`, also the batteries of the cars that are plugged in (`connected_kwh`), of
        those that have finished charging (`finished_kwh`), and their charge on arrival
        (`arrival_kwh`).
    seasonal_day : DataFrame
        The same by season and quarter-hour. Winter is December to February, and so on.
    daily : DataFrame
        `sessions` and `energy_kwh` by day of arrival; given three weeks, also the energy's
        `trend_kwh`, `weekly_kwh` and `remainder_kwh` by STL.
    strengths : Series
        How much of the variation the `trend` and the `weekly` pattern explain, from 0 to 1.
    autocorrelation : Series
        Of the daily energy, by lag in days.
    notes : tuple of str
    """

    sessions: pd.DataFrame
    statistics: pd.DataFrame
    correlations: pd.DataFrame
    typical_day: pd.DataFrame
    seasonal_day: pd.DataFrame
    daily: pd.DataFrame
    strengths: pd.Series
    autocorrelation: pd.Series
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        mean = self.sessions[["energy_kwh", "duration_h", "time_flexibility"]].mean()
        return (
            f"ChargingBehaviour({len(self.sessions):,} sessions: {mean.energy_kwh:.1f} kWh in "
            f"{mean.duration_h:.1f} h, {mean.time_flexibility:.0%} of it idle, "
            f"{len(self.notes)} notes)"
        )


def analyse_sessions(
    sessions: pd.DataFrame,
    *,
    min_energy_kwh: NotNegative = 1.0,
    max_duration_h: PositiveOrInfinite = 72.0,
) -> ChargingBehaviour:
    """Distributions, flexibility, trend and weekly pattern of charging sessions.

    Parameters
    ----------
    sessions : DataFrame
        Charging time is the `charging_h` column where there is one, or else energy over power.
    min_energy_kwh, max_duration_h : float
        Smaller and longer sessions are left out, and counted in `notes`.

    Returns
    -------
    ChargingBehaviour
    """
    raise_problems("analyse_sessions", option_problems(analyse_sessions, locals()))
    used, notes = _described(check_sessions(sessions), min_energy_kwh, max_duration_h)
    daily = _daily(used)
    strengths = pd.Series(np.nan, ["trend", "weekly"])
    autocorrelation = pd.Series(dtype=float).rename_axis("lag_days")
    if len(daily) < FEWEST_DAYS_FOR_TREND or daily.energy_kwh.nunique() == 1:
        notes.append(
            PART_LEFT_OUT(
                f"Trend and weekly pattern need {FEWEST_DAYS_FOR_TREND} days that vary in "
                "energy, and were not estimated."
            )
        )
    else:
        daily, strengths, autocorrelation = _decomposed(daily)
    notes += _gaps(used, daily)
    load = _load(used)
    return ChargingBehaviour(
        sessions=used,
        statistics=_statistics(used),
        correlations=used[list(VARIABLES)].rank().corr(),
        typical_day=_mean_day(load, _day_type(load.index), "day_type"),
        seasonal_day=_mean_day(load, season_of(load.index), "season"),
        daily=daily,
        strengths=strengths,
        autocorrelation=autocorrelation,
        notes=(*sessions.attrs.get("notes", ()), *sessions.attrs.get("synthetic", ()), *notes),
    )


def _described(
    sessions: pd.DataFrame, min_energy_kwh: float, max_duration_h: float
) -> tuple[pd.DataFrame, list[str]]:
    hours = plugged_hours(sessions)
    reasons = {
        f"under {min_energy_kwh:g} kWh": sessions.energy_kwh.to_numpy() < min_energy_kwh,
        f"over {max_duration_h:g} h": hours > max_duration_h,
        "without duration or power": (hours == 0) | (sessions.max_power_kw.to_numpy() == 0),
    }
    kept, notes = np.ones(len(sessions), dtype=bool), list[str]()
    for reason, rows in reasons.items():
        if (rows := rows & kept).any():
            notes.append(
                SESSIONS_LEFT_OUT(
                    f"Sessions {reason} were left out of the analysis: {rows.sum():,}, with "
                    f"{sessions.energy_kwh[rows].sum():,.1f} kWh."
                )
            )
        kept &= ~rows
    if not kept.any():
        raise InputError(
            " ".join(["No session is left to analyse.", *notes, "Check the units and the limits."])
        )
    used, hours = sessions[kept], hours[kept]
    check_period(used.arrival.min(), used.arrival.max())
    charging_h = used.energy_kwh / used.max_power_kw
    if "charging_h" in used:
        charging_h = used.charging_h.where(used.charging_h >= 0, charging_h)
    described = used.assign(
        day_type=_day_type(pd.DatetimeIndex(used.arrival)),
        season=season_of(pd.DatetimeIndex(used.arrival)),
        arrival_hour=_hour_of_day(pd.DatetimeIndex(used.arrival)),
        departure_hour=_hour_of_day(as_index(ticks(used.departure), used.arrival.dt.tz)),
        duration_h=hours,
        time_flexibility=(1 - charging_h / hours).clip(lower=0),
        slowest_kw=np.minimum(used.energy_kwh / hours, used.max_power_kw),
    )
    return described, notes


def _gaps(sessions: pd.DataFrame, daily: pd.DataFrame) -> Iterator[str]:
    """Signs that the records cover less than their period, which lowers every mean."""
    if 0 < (unknown := sessions.battery_kwh.isna().sum()) < len(sessions):
        yield PART_LEFT_OUT(
            f"The connected battery capacity leaves out {unknown:,} sessions without battery_kwh."
        )
    idle_days = (daily.sessions == 0).groupby((daily.sessions > 0).cumsum()).sum()
    if idle_days.max() >= 7:
        yield SESSIONS_MISSING(
            f"No session arrives on {idle_days.max():,} days in a row. If records are missing "
            "there, the means per day and the trend are too low.",
            minor=True,
        )
    by_point = _arrival_days(sessions).groupby(sessions.charge_point.to_numpy(), sort=False)
    in_use = ((by_point.max() - by_point.min()).dt.days + 1).mean() / len(daily)
    if in_use < 0.75 and len(daily) >= FEWEST_DAYS_FOR_TREND:
        yield FLEET_ASSUMED(
            f"From its first session to its last, a charge point spans {100 * in_use:.0f} % of the "
            "period on average. With all points in use throughout, the load would be higher."
        )


def _day_type(times: pd.DatetimeIndex) -> NDArray[np.object_]:
    return np.asarray(np.array(DAY_TYPES, dtype=object)[(times.dayofweek >= 5).astype(int)])


def season_of(times: pd.DatetimeIndex) -> NDArray[np.object_]:
    return np.asarray(np.array(SEASONS, dtype=object)[times.month % 12 // 3])


def _hour_of_day(times: pd.DatetimeIndex) -> Floats:
    return np.asarray(times.hour + times.minute / 60 + times.second / 3600)


def _statistics(sessions: pd.DataFrame) -> pd.DataFrame:
    groups = {"all": sessions, **dict(iter(sessions.groupby("day_type")))}
    described = {
        name: group[[*VARIABLES, "slowest_kw"]].describe([0.05, 0.25, 0.5, 0.75, 0.95]).T
        for name, group in groups.items()
    }
    return pd.concat(described, names=["day_type", "variable"])


def _mean_day(load: pd.DataFrame, kind: NDArray[np.object_], name: str) -> pd.DataFrame:
    return load.groupby([kind, _hour_of_day(load.index)]).mean().rename_axis([name, "hour"])


def _load(sessions: pd.DataFrame) -> pd.DataFrame:
    """Each quarter-hour of the days on which sessions arrive, first to last."""
    days = _arrival_days(sessions)
    midnights = pd.DatetimeIndex([days.min(), days.max() + pd.Timedelta(days=1)])
    first, last = from_clock(midnights, sessions.arrival.dt.tz)
    edges = pd.date_range(first, last, freq=_STEP)
    start, end, at = (
        (ticks(times) - first.value) / NS_PER_HOUR
        for times in (sessions.arrival, sessions.departure, edges)
    )
    power_kw = sessions.max_power_kw.to_numpy()
    full = np.minimum(start + sessions.energy_kwh.to_numpy() / power_kw, end)
    load = pd.DataFrame(
        {
            "plugged_in": _mean_level(start, end, np.ones(len(start)), at),
            "connected_kw": _mean_level(start, end, power_kw, at),
            "uncontrolled_kw": _mean_level(start, full, power_kw, at),
            "slowest_kw": _mean_level(start, end, sessions.slowest_kw.to_numpy(), at),
        },
        edges[:-1],
    )
    if sessions.battery_kwh.notna().any():
        battery_kwh = sessions.battery_kwh.fillna(0).to_numpy()
        arrival_kwh = battery_kwh * arrival_soc(sessions).fillna(0).to_numpy()
        finished = end - sessions.time_flexibility.to_numpy() * (end - start)
        load["connected_kwh"] = _mean_level(start, end, battery_kwh, at)
        load["finished_kwh"] = _mean_level(finished, end, battery_kwh, at)
        load["arrival_kwh"] = _mean_level(start, end, arrival_kwh, at)
    return load


def _mean_level(start: Floats, end: Floats, level: Floats, edges: Floats) -> Floats:
    """The mean between `edges` of a sum of blocks, from its piecewise linear integral."""
    times, change = np.concatenate([start, end]), np.concatenate([level, -level])
    order = np.argsort(times, kind="stable")
    times, held = times[order], np.cumsum(change[order])
    integral = np.concatenate([[0], np.cumsum(held[:-1] * np.diff(times))])
    return np.asarray(np.maximum(np.diff(np.interp(edges, times, integral)) / np.diff(edges), 0))


def _arrival_days(sessions: pd.DataFrame) -> pd.Series:
    return sessions.arrival.dt.tz_localize(None).dt.normalize()


def _daily(sessions: pd.DataFrame) -> pd.DataFrame:
    by_day = sessions.energy_kwh.groupby(_arrival_days(sessions).to_numpy())
    daily = pd.DataFrame({"sessions": by_day.size(), "energy_kwh": by_day.sum()})
    return daily.asfreq("D", fill_value=0).rename_axis("day")


def _decomposed(daily: pd.DataFrame) -> tuple[pd.DataFrame, pd.Series, pd.Series]:
    """energy = trend + weekly + rest; a part's strength = 1 - Var(rest) / Var(part + rest)."""
    from statsmodels.tsa.seasonal import STL  # slow to import

    # Windows of 13 and of 5 weeks, so that neither part follows the noise of single days.
    fit = STL(daily.energy_kwh, period=7, seasonal=13, trend=35, seasonal_deg=0).fit()
    strengths = {
        name: max(0.0, 1 - fit.resid.var() / (part + fit.resid).var())
        for name, part in (("trend", fit.trend), ("weekly", fit.seasonal))
    }
    centred = (daily.energy_kwh - daily.energy_kwh.mean()).to_numpy()
    lags = pd.RangeIndex(1, min(LONGEST_LAG_DAYS, len(daily) // 2) + 1, name="lag_days")
    products = [centred[lag:] @ centred[:-lag] for lag in lags]
    return (
        daily.assign(trend_kwh=fit.trend, weekly_kwh=fit.seasonal, remainder_kwh=fit.resid),
        pd.Series(strengths),
        pd.Series(products / (centred @ centred), lags),
    )
