"""Solve one scenario twice, balanced and phase by phase, and judge both by the same limits."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.assessment import Assessment, assess
from gridstudy.casefile.causes import causes_of
from gridstudy.casefile.curtailment import with_curtailment
from gridstudy.casefile.findings import places
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.sentences import describe, main_causes
from gridstudy.casefile.findings.stations import ByStation
from gridstudy.casefile.full_series import Choice, FullSeries
from gridstudy.casefile.scenario import BASE, EV, EVCase, Scenario, add_evs, build_scenario
from gridstudy.casefile.scenario.prepared import drawing_tables
from gridstudy.casefile.study import Findings, Log
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.network import POWER_ON_ABSENT_PHASE
from gridstudy.flow.results import PowerFlow
from gridstudy.flow.three_phase.net_data import PHASED_TABLES, phases_of
from gridstudy.model.net.phases import phase_of
from gridstudy.report import thinning
from gridstudy.report.wording import count, duration, percent, quantity
from gridstudy.studies.unbalance.extremes import extremes


class UnbalanceCase(EVCase):
    """The same load in a balanced and in a three-phase power flow, side by side."""

    ev: EV | None = None
    """The EVs; `phases` puts their chargers on one phase. A strategy that keeps within the net's
    limits plans for each phase, and both power flows get that same schedule."""
    full_series: tuple[Choice, ...] = ()
    """Elements of which [every step is stored](stations.md#full-series): tables, such as "trafo",
    and single ones by index or name, such as ["line", 3] or ["bus", "Mill Lane"]."""


def run(case: UnbalanceCase, log: Log) -> Findings:
    scenario, _ = add_evs(case.ev, build_scenario(case, log, "3ph"), case.max_shortfall_percent)
    if not _uses_phases(scenario):
        log.notes.append(
            "Every load is symmetric, so both calculations agree. Give net.load a phase column, "
            "or set phases in [ev]."
        )
    by_station, chosen = ByStation(scenario), FullSeries(case.full_series, scenario)
    phased = assess(
        scenario,
        keep=lambda flows: _series(map(chosen.add, with_curtailment(scenario, flows))),
        with_causes=True,
        title="Power flow by phase",
        on_part=by_station.add,
    )
    # The balanced run is there to be compared, so what it leaves unchecked is no gap.
    aside = replace(scenario, method="ac", log=Log(log.track), retests=())
    before = len(log.notes)
    balanced = assess(aside, keep=lambda flows: _series(map(log.flow, flows)), title="Power flow")
    log.notes[before:] = [
        POWER_ON_ABSENT_PHASE(note, elements=note.elements, minor=True)
        if isinstance(note, Caveat) and note.kind is POWER_ON_ABSENT_PHASE
        else note
        for note in log.notes[before:]
    ]
    hours = case.time.length / pd.Timedelta(hours=1)
    ours, theirs = _figures(phased, hours), _figures(balanced, hours)
    series = phased.kept.join(balanced.kept.add_prefix("balanced_"))
    series = series.drop(columns=["losses_mw", "balanced_losses_mw"])
    tables = {
        "events": phased.check.events,
        "limits": phased.check.summary,
        "balanced_events": balanced.check.events,
        "balanced_limits": balanced.check.summary,
        "series": thinning.thin(series, 4000),
        "worst_day": _worst_day(series),
        **drawing_tables(scenario.net),
        **chosen.tables(),
    }
    figures = ours | {f"balanced_{name}": value for name, value in theirs.items()}
    figures["balanced_verdict"] = balanced.check.verdict
    causes = causes_of(phased.check, [name for name in scenario.layers if name != BASE], None)
    station_tables, counts = by_station.result(phased.check, causes, case.accept)
    tables, figures = tables | station_tables, figures | counts
    by_place = places.has_several(tables) and figures["failing_stations"]
    which = places.what_fails_where(tables, figures) if by_place else ""
    answer = _answer(phased, balanced, ours, theirs, which)
    return Findings(phased.check.verdict, answer, figures, tables)


def _uses_phases(scenario: Scenario) -> bool:
    net = scenario.net
    on_one_phase = any((phases_of(net, table) != "abc").any() for table in PHASED_TABLES)
    by_phase = any(phase_of(column) for layer in scenario.profiles for _, column in layer)
    return on_one_phase or by_phase or len(net.asymmetric_load) + len(net.asymmetric_sgen) > 0


def _series(flows: Iterator[PowerFlow]) -> pd.DataFrame:
    return pd.concat(map(extremes, flows))


def _figures(outcome: Assessment, step_hours: float) -> dict[str, Any]:
    summary, series = outcome.check.summary, outcome.kept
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
    phased: Assessment,
    balanced: Assessment,
    ours: dict[str, Any],
    theirs: dict[str, Any],
    which: str,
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
        contrast += f", and the most loaded line at {shown} in place of {percent(loading)}"
    sentences = (
        opening,
        which,
        describe(phased.check),
        main_causes(phased.check.summary),
        f"{contrast}.",
    )
    return " ".join(filter(None, sentences))


def _finding(check: LimitCheck, figures: dict[str, Any]) -> str:
    if figures["unsolved_steps"]:
        return f"has no solution at {count(figures['unsolved_steps'], 'step')}"
    if check.ok:
        return "stays within its limits"
    return f"exceeds its limits for {duration(pd.Timedelta(hours=figures['hours_beyond']))}"
