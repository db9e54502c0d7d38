"""Run a behaviour case: its sessions, its figures and its answer."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.casefile.redrawing import with_draws
from gridstudy.casefile.scenario.ev.records import SYNTHETIC, account_name, read_records
from gridstudy.casefile.study import Findings, Log
from gridstudy.caveats.accounts import Account
from gridstudy.caveats.sessions import FLEET_ASSUMED
from gridstudy.caveats.studies import NO_NETWORK
from gridstudy.ev.sessions.behaviour import DAY_TYPES, ChargingBehaviour, analyse_sessions
from gridstudy.ev.sessions.table import check_sessions
from gridstudy.report.wording import count, number, percent, period, quantity
from gridstudy.studies.behaviour.case import BehaviourCase
from gridstudy.studies.behaviour.tables import behaviour_tables, points_a_month

_DRAWN = (
    *("mean_energy_kwh", "mean_duration_h", "time_flexibility_percent"),
    *("uncontrolled_peak_kw", "slowest_peak_kw"),
)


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
        "The load curves take each car at full power from arrival, or at one even power until it "
        "leaves. Saturday and Sunday are the weekend; public holidays count as weekdays.",
    ]
    log.unchecked.append(NO_NETWORK("No network is part of this study, so no limit was checked."))
    tables = behaviour_tables(found, case.seed, log)
    figures = _figures(found, tables["arrivals_percent"])
    idle = percent(figures["time_flexibility_percent"], 0)
    headline = f"Cars stand idle for {idle} of the time that they are plugged in"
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
    if (used := points_a_month(found).mean()) < 0.75 * figures["charge_points"]:
        points += f", of which only {used:,.0f} are used in an average month"
    return (
        f"Over {count(figures['sessions'], noun)} from "
        f"{period(days[0], days[-1] + pd.Timedelta(days=1))}, a car takes "
        f"{quantity(figures['mean_energy_kwh'], 'kWh')} and is plugged in for "
        f"{quantity(figures['mean_duration_h'], 'h')} on average. It stands idle for "
        f"{percent(figures['time_flexibility_percent'], 0)} of that time. On an average {day}, "
        f"charging on arrival peaks at {hour:02}:{minute:02} with "
        f"{number(figures['uncontrolled_peak_kw'])} kW over {points}. If every car spread its "
        "energy evenly until it leaves, that day's peak would be "
        f"{number(figures['slowest_peak_kw'])} kW."
    )
