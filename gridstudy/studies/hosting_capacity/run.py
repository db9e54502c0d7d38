"""Run the trials of a hosting-capacity case, and put the outcome in words."""

from dataclasses import replace
from typing import Any

import pandas as pd

from gridstudy.casefile.assessment import log_caveats, retest
from gridstudy.casefile.curtailment import log_curtailment
from gridstudy.casefile.findings.sentences import element
from gridstudy.casefile.scenario import (
    STRATEGY_WORDS,
    Scenario,
    build_scenario,
    charger,
    on_homes,
    session_source,
)
from gridstudy.casefile.scenario.ev.control import log_dimming
from gridstudy.casefile.scenario.ev.delivery import account_for
from gridstudy.casefile.scenario.ev.sessions import check_drawn
from gridstudy.casefile.scenario.ev.strategies import with_fleet
from gridstudy.casefile.study import Findings, Log
from gridstudy.caveats.caveat import prefixed
from gridstudy.caveats.sessions import CHARGING_PUT_OFF
from gridstudy.ev.charging import caveats_of
from gridstudy.ev.hosting.capacity import HostingCapacity, deciding_fleet, find_capacity
from gridstudy.ev.hosting.fleets import THIN_DAILY_KWH, DrawSessions
from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.hosting.strategies import Charge
from gridstudy.ev.online.strategies import MEASURES_ALL
from gridstudy.ev.regulating.strategy import PERFECT_BIDS
from gridstudy.ev.smart.strategy import FORESIGHT
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.report.wording import count, duration, number, quantity
from gridstudy.resources import check_memory
from gridstudy.studies.hosting_capacity.case import GrowingFleet, HostingCase

_ASSUMED = {
    "smart": FORESIGHT,
    "regulating": PERFECT_BIDS,
    "online": MEASURES_ALL,
    "dimming": MEASURES_ALL,
}
_HEAT_DIMMED = " Heat pumps are dimmed too, and the energy that they miss fails no fleet."
_HEAT_UNDIMMED = (
    ' That is with undimmed heat pumps. To try them dimmed, set study = "congestion" and '
    'ev.strategy = "dimming".'
)
_DAY = pd.Timedelta(days=1)
_CAUSES = {
    "overload": "the loading of {}",
    "undervoltage": "low voltage at {}",
    "overvoltage": "high voltage at {}",
    "reactive_limit": "the reactive limit of {}",
    "unbalance": "voltage unbalance at {}",
    "hot_spot": "the temperature of {}",
    "unsupplied": "the lack of supply at {}",
    "unsolved": "a power flow without a solution",
    "shortfall": "cars that leave short of energy, held back by {}",
}


def run(case: HostingCase, log: Log) -> Findings:
    scenario = build_scenario(case, log, case.method)
    ev = on_homes(case.ev, scenario.net)
    case = case.model_copy(update={"ev": ev})
    check_memory(
        3 * 8 * len(scenario.index) * max(case.ev_counts or [ev.count or 0]), "The largest fleet"
    )
    seed = case.seed if ev.seed is None else ev.seed
    settings = Settings(
        limits=scenario.limits,
        max_evs=None if case.ev_counts else ev.count,
        buses=ev.buses,
        phases=ev.phases,
        seed=seed,
        **case.model_dump(
            include={"method", "risk", "confidence", "trials", "ev_counts", "max_shortfall_percent"}
        ),
    )
    sessions, rules = _sessions(ev, scenario.index, seed, log), _strategies(case, scenario, log)
    result = find_capacity(
        scenario.net,
        scenario.profiles,
        sessions,
        rules,
        settings,
        lambda numbers: log.track(numbers, "Trials", len(numbers)),
    )
    log_caveats(scenario, result)
    log_curtailment(scenario)  # without EVs
    for name, rule in rules.items():
        _examine(case, scenario, result, name, rule)
    log.pandapower_difference_pu = result.pandapower_difference_pu
    log.assumptions += [
        "Each EV has its own charge point. Every trial draws new sessions and places; the base "
        "load is the same in all.",
        "The risk is that of a violation within this period. A longer period fits fewer EVs.",
    ]
    answer = _answer(result, case)
    if "dimming" in rules and case.heat_pumps is not None:
        answer += _HEAT_DIMMED if result.without_evs.ok else _HEAT_UNDIMMED
    figures: dict[str, Any] = {"risk": case.risk, "confidence": case.confidence}
    for name, row in result.summary.iterrows():
        figures |= {f"{key}_{name}": int(row[key]) for key in ("evs", "evs_low", "evs_high")}
    tables = {
        "capacity": result.summary.reset_index(),
        "probability": result.probability,
        "trials": result.trials,
        "events": result.without_evs.events,
    }
    verdict = result.without_evs.verdict
    return Findings(verdict, answer, figures, tables, _headline(result))


def _examine(
    case: HostingCase, scenario: Scenario, result: HostingCapacity, name: str, rule: str | Charge
) -> None:
    """Account for one fleet of the size that was found, and try what its fit depends on."""
    fleet, evs = deciding_fleet(result, name), int(result.summary.evs[name])
    key, log = case.ev.model_copy(update={"strategy": name}), scenario.log
    charging = (
        rule(fleet) if callable(rule) and len(fleet) else charge_uncontrolled(fleet, scenario.index)
    )
    which = f"{count(evs, 'EV')}, {STRATEGY_WORDS[name]}"
    account_for(key, charging, log, scenario, which)
    log_dimming(charging, scenario)
    if not result.without_evs.ok:
        return
    check_drawn(key, fleet, evs, scenario.index, log)
    loaded = with_fleet(key, scenario, fleet, charging, case.max_shortfall_percent)
    tried = replace(loaded, log=Log(log.track))
    retest(tried)
    warnings = [*caveats_of(charging, CHARGING_PUT_OFF), *tried.log.unchecked]
    log.unchecked += [prefixed(f"With {which}: ", each) for each in warnings]


def _strategies(case: HostingCase, scenario: Scenario, log: Log) -> dict[str, str | Charge]:
    """Uncontrolled charging goes by name, so that it is worked out only once for each trial."""
    names = case.strategies or [case.ev.strategy]
    log.assumptions += [_ASSUMED[name] for name in names if name in _ASSUMED]
    if set(names) != {"uncontrolled"}:
        log.assumptions.append(
            "A fleet also fails if its cars together lack more than "
            f"{case.max_shortfall_percent:g} % of the energy that they need."
        )
    keys = {name: case.ev.model_copy(update={"strategy": name}) for name in names}
    return {
        name: name if name == "uncontrolled" else charger(key, scenario)
        for name, key in keys.items()
    }


def _sessions(
    ev: GrowingFleet, index: pd.DatetimeIndex, seed: int, log: Log
) -> pd.DataFrame | DrawSessions:
    draw = session_source(ev, index, log)
    sessions = draw(1, seed)
    log.synthetic += sessions.attrs.get("synthetic", ())  # with the case's seed, not a trial's
    return sessions if ev.as_recorded else lambda count, seed: _unmarked(draw(count, seed))


def _unmarked(sessions: pd.DataFrame) -> pd.DataFrame:
    """A trial's sessions without their mark as synthetic, which would name the trial's seed."""
    sessions.attrs.pop("synthetic", None)
    return sessions


def cause(row: Any, among: pd.DataFrame) -> str:
    """What stops more EVs, such as 'the loading of line "Main cable 1"'."""
    return _CAUSES[row["kind"]].format(element(row, among))


def _headline(result: HostingCapacity) -> str:
    if not result.without_evs.ok:
        return "No headroom: the network fails without any EV"
    fleets = [
        f"{'probably ' if is_rough(row) else ''}{_fleet(row)} with {STRATEGY_WORDS[name]}"
        for name, row in result.summary.iterrows()
    ]
    proviso = ", if they charge as little as here" if result.daily_kwh < THIN_DAILY_KWH else ""
    return f"Room for {', or '.join(fleets)}{proviso}"


def is_rough(row: Any) -> bool:
    """Whether there were too few trials to confirm the risk for any fleet."""
    return bool(row["evs"] and not row["evs_low"])


def _fleet(row: Any) -> str:
    return ("at least " if row["capped"] else "") + count(row["evs"], "EV")


def _answer(result: HostingCapacity, case: HostingCase) -> str:
    limits = result.without_evs.summary
    if not result.without_evs.ok:
        worst = cause(limits.iloc[0], limits)
        return f"The network has no headroom: it fails without any EV, because of {worst}."
    sentences: list[str] = []
    largest = result.probability.evs.max()
    length = case.time.steps * case.time.length
    span = count(round(length / _DAY), "day") if length >= 2 * _DAY else duration(length)
    for name, row in result.summary.iterrows():
        evs = _fleet(row)
        if is_rough(row):
            sure = f" (a rough figure, from {count(row['trials'], 'trial')})"
        elif row["evs_low"] < row["evs_high"]:
            upper = "or more" if row["evs_high"] == largest else f"to {row['evs_high']:,}"
            sure = (
                f" ({row['evs_low']:,} {upper} with {number(100 * case.confidence)} % confidence)"
            )
        else:
            sure = ""
        risk = (
            "" if sentences else f" at a {number(100 * case.risk)} % risk of a violation in {span}"
        )
        limit = (
            "; no larger fleet was tried"
            if row["capped"]
            else f"; the limit is {cause(row, limits)}"
        )
        hosts = "it hosts" if sentences else "the network hosts"
        sentences.append(f"With {STRATEGY_WORDS[name]} {hosts} {evs}{risk}{sure}{limit}.")
    if pd.notna(result.daily_kwh):
        sentences.append(f"An EV takes about {quantity(result.daily_kwh, 'kWh', 1)} a day.")
    return " ".join(sentences)
