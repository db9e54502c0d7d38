"""The case and the run of a behaviour study."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

import gridstudy as gs
from gridstudy.casefile.redrawing import DrawsKey, with_draws
from gridstudy.casefile.scenario.ev.records import SYNTHETIC, account_name, read_records
from gridstudy.casefile.scenario.files import SessionFile
from gridstudy.casefile.scenario.period import Stamp, Zone
from gridstudy.casefile.study import Case, Findings, Keys, Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.sessions import FLEET_ASSUMED
from gridstudy.caveats.studies import NO_NETWORK, PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.ev.sessions.behaviour import (
    DAY_TYPES,
    SEASONS,
    ChargingBehaviour,
    analyse_sessions,
    season_of,
)
from gridstudy.ev.sessions.sampler import FEWEST_RECORDS, fit_sessions
from gridstudy.ev.sessions.table import check_sessions
from gridstudy.report.wording import count, number, percent, period, quantity

COMPARED = ["arrival_hour", "duration_h", "energy_kwh"]
_DRAWN = (
    *("mean_energy_kwh", "mean_duration_h", "time_flexibility_percent"),
    *("uncontrolled_peak_kw", "slowest_peak_kw"),
)


class SyntheticSessions(Keys):
    """Synthetic sessions, for when there are no records."""

    count: int = Field(ge=1, le=100_000)
    """The number of charge points."""
    start: Stamp
    """The first day."""
    end: Stamp
    """The end of the period, exclusive."""


class BehaviourCase(DrawsKey, Case):
    """An analysis of charging sessions. It needs no net."""

    timezone: Zone
    """The drivers' clock, such as "Europe/Amsterdam". Also that of a file that states none."""
    sessions: SessionFile | None = None
    """The file of sessions."""
    synthetic: SyntheticSessions | None = None
    """Synthetic sessions, used where there is no file."""
    min_energy_kwh: NonNegativeFloat = 1.0
    """Smaller sessions are left out."""
    max_duration_h: PositiveFloat = 72.0
    """Longer sessions are left out."""
    battery_kwh: PositiveFloat | None = None
    """The battery of each car for which the sessions give none, for the connected capacity."""
    seed: NonNegativeInt = 0
    """Seeds synthetic sessions and the check of the sampler."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.sessions is None and self.synthetic is None:
            raise ValueError('give sessions = "sessions.csv", or a [synthetic] table.')
        return self


def run(case: BehaviourCase, log: Log) -> Findings:
    found = _one_draw(case, log)
    if case.sessions is None:
        return with_draws(found, case, log, _one_draw, _DRAWN)
    if case.draws > 1:
        log.notes.append(
            "The figures of recorded sessions rest on no draw, so draws had no effect."
        )
    return found


def _one_draw(case: BehaviourCase, log: Log) -> Findings:
    sessions = _with_batteries(_sessions(case, log), case.battery_kwh, log)
    found = analyse_sessions(
        sessions, min_energy_kwh=case.min_energy_kwh, max_duration_h=case.max_duration_h
    )
    log.notes += found.notes
    log.account(_account(case, sessions, found, log))
    log.assumptions += [
        "Charging time is the recorded one where the file has it, and otherwise energy over power."
        if "charging_h" in sessions
        else "Charging time is energy over power: cars charge at full power until they are done.",
        "The load curves take each car at full power from arrival, or at one even power over its "
        "stay. Saturday and Sunday are the weekend; public holidays count as weekdays.",
    ]
    log.unchecked.append(NO_NETWORK("No network is part of this study, so no limit was checked."))
    used = found.sessions
    tables = {
        "statistics": found.statistics.reset_index(),
        "correlations": found.correlations,
        "typical_day": found.typical_day.reset_index(),
        "seasons": _seasons(found),
        "seasonal_day": found.seasonal_day.reset_index(),
        "seasonal_arrivals_percent": _shares(used, "arrival_hour", np.arange(25.0), "season"),
        "seasonal_departures_percent": _shares(used, "departure_hour", np.arange(25.0), "season"),
        "daily": found.daily,
        "autocorrelation": found.autocorrelation.to_frame("autocorrelation"),
        "time_flexibility_percent": _flexibility_by_hour(used),
        "arrivals_percent": _shares(used, "arrival_hour", np.arange(0, 24.1, 0.5)),
        "departures_percent": _shares(used, "departure_hour", np.arange(0, 24.1, 0.5)),
        "durations_percent": _shares(used, "duration_h", _bins(used.duration_h)),
        "energies_percent": _shares(used, "energy_kwh", _bins(used.energy_kwh)),
        "sampler_check": _check_sampler(used, case.seed, log),
    }
    figures = _figures(found, tables["arrivals_percent"])
    idle = percent(figures["time_flexibility_percent"], 0)
    headline = f"Cars stand idle for {idle} of their stay"
    return Findings("ok", _answer(figures, found, case.sessions is None), figures, tables, headline)


def _sessions(case: BehaviourCase, log: Log) -> pd.DataFrame:
    if case.sessions is not None:
        records = read_records(case.sessions, case.timezone, log)
        records.check_rejected(log)
        read = records.sessions
        local = {name: read[name].dt.tz_convert(case.timezone) for name in ("arrival", "departure")}
        return read.assign(**local)
    assert case.synthetic is not None
    key = case.synthetic
    drawn = gs.synthetic.sessions(
        key.count, key.start, key.end, seed=case.seed, timezone=case.timezone
    )
    # Cars still plugged in from the day before would make that day look nearly empty.
    return log.data(drawn[drawn.arrival.dt.tz_localize(None) >= key.start.replace(tzinfo=None)])


def _with_batteries(sessions: pd.DataFrame, battery_kwh: float | None, log: Log) -> pd.DataFrame:
    if battery_kwh is None:
        return sessions
    sessions = check_sessions(sessions)
    least_kwh = sessions.energy_kwh * sessions.efficiency / sessions.departure_soc
    unknown = sessions.battery_kwh.isna()
    log.assumptions.append(
        FLEET_ASSUMED(
            f"A battery of {battery_kwh:g} kWh is assumed for {count(unknown.sum(), 'session')} "
            f"without one. {(unknown & (least_kwh > battery_kwh)).sum():,} of them took more, and "
            "got a battery that just holds it."
        )
    )
    return sessions.assign(battery_kwh=sessions.battery_kwh.fillna(least_kwh.clip(battery_kwh)))


def _seasons(found: ChargingBehaviour) -> pd.DataFrame:
    """Means by the season of arrival."""
    days = found.daily.groupby(season_of(found.daily.index))
    means = found.sessions.groupby("season")[
        ["energy_kwh", "duration_h", "time_flexibility"]
    ].mean()
    columns = {
        "days": days.size(),
        "sessions_per_day": days.sessions.mean(),
        "mean_energy_kwh": means.energy_kwh,
        "mean_duration_h": means.duration_h,
        "time_flexibility_percent": 100 * means.time_flexibility,
        "uncontrolled_peak_kw": found.seasonal_day.uncontrolled_kw.groupby("season").max(),
    }
    points = _points_a_month(found).groupby(season_of(found.daily.index)).mean()
    columns |= {
        "points_a_month": points,
        "peak_per_point_kw": columns["uncontrolled_peak_kw"] / points.where(points > 0),
    }
    covered = [season for season in SEASONS if season in days.groups]
    return pd.DataFrame(columns).loc[covered].rename_axis("season")


def _points_a_month(found: ChargingBehaviour) -> pd.Series:
    """For each day, the charge points at which a session begins in its calendar month."""
    months = found.sessions.arrival.dt.tz_localize(None).dt.to_period("M")
    points = found.sessions.charge_point.groupby(months).nunique()
    days = found.daily.index
    return points.reindex(days.to_period("M"), fill_value=0).set_axis(days)


def _account(
    case: BehaviourCase, sessions: pd.DataFrame, found: ChargingBehaviour, log: Log
) -> Account:
    """Sessions that are too small or too long count as rejected."""
    whole_kwh = float(sessions.energy_kwh.sum())
    opened = Account(input=SYNTHETIC, offered_kwh=whole_kwh, used_kwh=whole_kwh)
    if case.sessions is not None:
        opened = log.accounts[account_name(case.sessions)]
    left_out_kwh = float(sessions.energy_kwh.drop(found.sessions.index).sum())
    return replace(
        opened,
        used_kwh=float(found.sessions.energy_kwh.sum()),
        rejected_kwh=opened.rejected_kwh + left_out_kwh,
    )


def _bins(values: pd.Series) -> np.ndarray:
    """Some 50 bins of a round width, up to the 99.5th percentile."""
    top = max(float(values.quantile(0.995)), 1.0)
    width = next((width for width in (0.1, 0.25, 0.5, 1, 2, 5, 10) if top / width <= 60), top / 50)
    return np.arange(0, top + 1.5 * width, width)


def _shares(
    sessions: pd.DataFrame, variable: str, edges: np.ndarray, by: str = "day_type"
) -> pd.DataFrame:
    """The percentage of each group's sessions in each bin. The last row closes the last bin."""
    shares = {
        kind: np.append(100 * np.histogram(group, edges)[0] / len(group), np.nan)
        for kind, group in sessions.groupby(by)[variable]
    }
    return pd.DataFrame(shares, pd.Index(edges, name=variable))


def _flexibility_by_hour(sessions: pd.DataFrame) -> pd.DataFrame:
    hour = sessions.arrival_hour.floordiv(1).to_numpy()
    groups = sessions.groupby([hour, "day_type"]).time_flexibility
    means = groups.mean().where(groups.size() >= min(10, groups.size().max())).unstack()
    return 100 * means.reindex(np.arange(25.0)).rename_axis(index="arrival_hour", columns=None)


def _check_sampler(sessions: pd.DataFrame, seed: int, log: Log) -> pd.DataFrame:
    """Fit to a random half, draw as many again, and compare with the other half."""
    from scipy.stats import ks_2samp

    shuffled = sessions.sample(min(len(sessions), 100_000), random_state=seed)
    fitted, held_back = shuffled.iloc[::2], shuffled.iloc[1::2]
    start, end = sessions.arrival.min(), sessions.arrival.max() + pd.Timedelta(minutes=1)
    try:
        drawn = fit_sessions(fitted).sample(
            None, start, end, session_count=max(len(fitted), 5000), seed=seed
        )
    except InputError:
        log.unchecked.append(
            PART_LEFT_OUT(f"Checking the sampler takes {2 * FEWEST_RECORDS} sessions or more.")
        )
        return pd.DataFrame()
    drawn["arrival_hour"] = drawn.arrival.dt.hour + drawn.arrival.dt.minute / 60
    drawn["duration_h"] = (drawn.departure - drawn.arrival) / pd.Timedelta(hours=1)
    ranks = [table[COMPARED].rank().corr() for table in (drawn, held_back)]
    return pd.DataFrame(
        {
            "held_back_mean": held_back[COMPARED].mean(),
            "drawn_mean": drawn[COMPARED].mean(),
            "distance": [ks_2samp(drawn[v], held_back[v], method="asymp")[0] for v in COMPARED],
            "correlation_error": (ranks[0] - ranks[1]).abs().max(),
        }
    )


def _figures(found: ChargingBehaviour, arrivals: pd.DataFrame) -> dict[str, Any]:
    used = found.sessions
    kind = next(kind for kind in DAY_TYPES if kind in arrivals)
    day = found.typical_day.loc[kind]
    strengths = {
        f"{part}_strength": None if np.isnan(strength) else float(strength)
        for part, strength in found.strengths.items()
    }
    return {
        "sessions": len(used),
        "charge_points": int(used.charge_point.nunique()),
        "energy_kwh": float(used.energy_kwh.sum()),
        "mean_energy_kwh": float(used.energy_kwh.mean()),
        "mean_duration_h": float(used.duration_h.mean()),
        "time_flexibility_percent": float(100 * used.time_flexibility.mean()),
        "day_type": kind,
        "busiest_arrival_hour": float(arrivals[kind].idxmax()),
        "peak_hour": float(day.uncontrolled_kw.idxmax()),
        "uncontrolled_peak_kw": float(day.uncontrolled_kw.max()),
        "slowest_peak_kw": float(day.slowest_kw.max()),
        **strengths,
    }


def _answer(figures: dict[str, Any], found: ChargingBehaviour, synthetic: bool) -> str:
    days = found.daily.index
    noun = "synthetic session" if synthetic else "session"
    day = "weekday" if figures["day_type"] == "weekday" else "weekend day"
    hour, minute = divmod(round(60 * figures["peak_hour"]), 60)
    points = count(figures["charge_points"], "charge point")
    if (used := _points_a_month(found).mean()) < 0.75 * figures["charge_points"]:
        points += f", of which only {used:,.0f} are used in an average month"
    return (
        f"Over {count(figures['sessions'], noun)} from "
        f"{period(days[0], days[-1] + pd.Timedelta(days=1))}, a car takes "
        f"{quantity(figures['mean_energy_kwh'], 'kWh')} in a stay of "
        f"{quantity(figures['mean_duration_h'], 'h')} on average, and stands idle for "
        f"{percent(figures['time_flexibility_percent'], 0)} of its stay. On an average {day}, "
        f"charging on arrival peaks at {hour:02}:{minute:02} with "
        f"{number(figures['uncontrolled_peak_kw'])} kW over {points}. If every car spread its "
        "energy evenly over its stay, that day's peak would be "
        f"{number(figures['slowest_peak_kw'])} kW."
    )
