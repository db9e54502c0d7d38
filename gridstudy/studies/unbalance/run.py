"""Solve one scenario twice, balanced and phase by phase, and judge both by the same limits."""

from typing import Any, NamedTuple

import pandas as pd

from gridstudy.analysis.limits import LimitCheck, LimitChecker
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.sentences import describe, headline
from gridstudy.casefile.scenario import (
    EV,
    GridCase,
    Scenario,
    build_scenario,
    charge,
    draw_sessions,
    place,
)
from gridstudy.casefile.scenario.profiles import Frames
from gridstudy.casefile.study import Findings, Log
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.three_phase.net_data import PHASED_TABLES, phases_of
from gridstudy.model.net.phases import phase_of
from gridstudy.report import layout, thinning
from gridstudy.report.wording import count, duration, percent, quantity
from gridstudy.studies.unbalance.extremes import extremes


class UnbalanceCase(GridCase):
    """The same load in a balanced and in a three-phase power flow, side by side."""

    ev: EV | None = None
    """The EVs; `phases` puts their chargers on one phase. A strategy that keeps within the net's
    limits plans for each phase, and both power flows get that same schedule."""


class Outcome(NamedTuple):
    """What one of the two calculations found."""

    check: LimitCheck
    series: pd.DataFrame


def run(case: UnbalanceCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    evs: Frames = {}
    if case.ev is not None:
        sessions = draw_sessions(case.ev, scenario.index, log, seed=case.seed)
        placed = place(case.ev, sessions, scenario, log)
        evs = dict(charge(case.ev, placed, scenario, log, method="3ph").profiles)
    if not _uses_phases(scenario, evs):
        log.notes.append(
            "Every load is symmetric, so both calculations agree. Give net.load a phase column, "
            "or set phases in [ev]."
        )
    phased, balanced = (
        _solve(scenario, evs, method, log) for method in log.track(("3ph", "ac"), "Power flow", 2)
    )
    log.unchecked += phased.check.unchecked
    log.notes += phased.check.notes
    hours = case.time.length / pd.Timedelta(hours=1)
    ours, theirs = _figures(phased, hours), _figures(balanced, hours)
    series = phased.series.join(balanced.series.add_prefix("balanced_"))
    series = series.drop(columns=["losses_mw", "balanced_losses_mw"])
    tables = {
        "events": phased.check.events,
        "limits": phased.check.summary,
        "balanced_events": balanced.check.events,
        "balanced_limits": balanced.check.summary,
        "series": thinning.thin(series, 4000),
        "worst_day": _worst_day(series),
        **layout.network_tables(scenario.net),
    }
    figures = ours | {f"balanced_{name}": value for name, value in theirs.items()}
    figures["balanced_verdict"] = balanced.check.verdict
    answer = _answer(phased, balanced, ours, theirs)
    return Findings(phased.check.verdict, answer, figures, tables, headline(phased.check))


def _uses_phases(scenario: Scenario, evs: Frames) -> bool:
    net = scenario.net
    on_one_phase = any((phases_of(net, table) != "abc").any() for table in PHASED_TABLES)
    by_phase = any(phase_of(column) for _, column in (*evs, *scenario.profiles))
    return on_one_phase or by_phase or len(net.asymmetric_load) + len(net.asymmetric_sgen) > 0


def _solve(scenario: Scenario, evs: Frames, method: str, log: Log) -> Outcome:
    checker = LimitChecker(scenario.net, scenario.limits, method)
    flows = Solver(scenario.net, method=method).stream([scenario.profiles, evs])
    series = pd.concat(extremes(checker.add(log.flow(flow))) for flow in flows)
    return Outcome(checker.result(), series)


def _figures(outcome: Outcome, step_hours: float) -> dict[str, Any]:
    summary, series = outcome.check.summary, outcome.series
    return limit_figures(outcome.check) | {
        # By EN 50160 the check knows only means of these three, so they come from the series.
        "min_vm_pu": series.filter(like="min_vm").min().min(),
        "max_vm_pu": series.filter(like="max_vm").max().max(),
        "max_unbalance_percent": series.filter(like="unbalance").max().max(),
        "max_neutral_loading_percent": summary["worst"][summary["phase"] == "n"].max(),
        # A total over only the solved steps would mislead.
        "losses_mwh": series["losses_mw"].sum(skipna=False) * step_hours,
    }


def _worst_day(series: pd.DataFrame) -> pd.DataFrame:
    """The calendar day of the lowest voltage."""
    lowest = series.filter(like="min_vm").min(axis=1).fillna(float("inf")).idxmin()
    return series[series.index.date == lowest.date()]


def _answer(
    phased: Outcome, balanced: Outcome, ours: dict[str, Any], theirs: dict[str, Any]
) -> str:
    opening = f"Phase by phase, the network {_finding(phased.check, ours)}"
    if phased.check.ok and balanced.check.ok:
        opening += ", as it does in a balanced calculation."
    else:
        opening += f"; in a balanced calculation it {_finding(balanced.check, theirs)}."
    if pd.isna(ours["min_vm_pu"]) or pd.isna(theirs["min_vm_pu"]):
        return opening
    contrast = (
        f"A balanced calculation puts the lowest voltage at {quantity(theirs['min_vm_pu'], 'pu')} "
        f"in place of {quantity(ours['min_vm_pu'], 'pu')}"
    )
    if pd.notna(loading := ours["max_line_loading_percent"]):
        shown = percent(theirs["max_line_loading_percent"])
        contrast += f", and the fullest line at {shown} in place of {percent(loading)}"
    return f"{opening} {describe(phased.check)} {contrast}."


def _finding(check: LimitCheck, figures: dict[str, Any]) -> str:
    if figures["unsolved_steps"]:
        return f"has no solution at {count(figures['unsolved_steps'], 'step')}"
    if check.ok:
        return "stays within its limits"
    return f"exceeds its limits for {duration(pd.Timedelta(hours=figures['hours_beyond']))}"
