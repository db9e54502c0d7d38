"""The keys of a contingency case, and its run."""

from functools import partial
from typing import Literal

from pydantic import Field

from gridstudy.analysis.contingencies import Contingencies
from gridstudy.analysis.contingencies.analysis import OutageAnalysis
from gridstudy.analysis.contingencies.caveats import is_bundle
from gridstudy.casefile.assessment import log_caveats, retest
from gridstudy.casefile.scenario import (
    EV,
    EVCase,
    LimitKeys,
    Scenario,
    add_evs,
    build_limits,
    build_scenario,
)
from gridstudy.casefile.study import Findings, Log
from gridstudy.report.layout import network_tables
from gridstudy.studies.contingency.answer import answer, failing_outages, ranking_figures


class ContingencyCase(EVCase):
    """A power flow of every step without each element in turn."""

    outages: list[str | tuple[str, int]] | None = None
    """Tables, such as "gen" for every generator, and single elements, such as ["line", 3].
    By default every branch."""
    post_outage_limits: LimitKeys = LimitKeys()
    """A key here replaces that of `limits` after an outage, unless it has its default value."""
    method: Literal["ac", "dc", "3ph"] = "ac"
    """Balanced AC, DC without voltages and losses, or unbalanced three-phase."""
    enforce_q_lims: bool = False
    """Hold generators to their reactive limits, in place of reporting where they exceed them."""
    distributed_slack: bool = False
    """Share lost generation over the generators by their `slack_weight`."""
    screen_percent: float | None = Field(None, gt=1, le=100)
    """Solve only the outages that, by distribution factors, take a branch beyond this percentage
    of its limit. By default all are solved."""
    restore: bool = False
    """Isolate each fault at the nearest switches, then close and move open points to resupply
    the most load within the post-outage limits. Not with method "dc"."""
    ev: EV | None = None
    """The EVs. They keep their schedule after an outage."""


def run(case: ContingencyCase, log: Log) -> Findings:
    scenario, _ = add_evs(
        case.ev, build_scenario(case, log, case.method), case.max_shortfall_percent
    )
    result = _analyse(case, scenario)
    log_caveats(scenario, result)
    if result.ok:
        retest(scenario, partial(_what_fails, case))
    log.pandapower_difference_pu = result.pandapower_difference_pu
    remedies = "after switching and without" if case.restore else "without switching or"
    log.assumptions.append(
        f"Each outage is judged in steady state at every step, {remedies} redispatch."
    )
    tables = {
        "events": result.events,
        "outages": result.summary,
        "limits": result.by_element,
        "intact_events": result.intact.events,
        "intact_limits": result.intact.summary,
        **network_tables(scenario.net),
    }
    figures = _figures(result)
    if case.restore:
        tables |= {"restoration": result.restoration, "switching": result.switching}
        figures["outages_restored"] = int((result.summary["finding"] == "restored").sum())
        figures["max_interrupted_mw"] = float(result.restoration["interrupted_mw"].max())
    lost = zip(result.summary["outage_element"], result.summary["outage_id"], strict=True)
    words = answer(result, bundles=sum(is_bundle(scenario.net, *outage) for outage in lost))
    return Findings(result.verdict, words, figures, tables)


def _what_fails(case: ContingencyCase, variant: Scenario) -> str:
    result = _analyse(case, variant.aside())
    return "" if result.ok else answer(result, bundles=0)


def _analyse(case: ContingencyCase, scenario: Scenario) -> Contingencies:
    log = scenario.log
    analysis = OutageAnalysis(
        scenario.solver,
        scenario.profiles,
        outages=case.outages,
        limits=scenario.limits,
        post_outage_limits=build_limits(case.post_outage_limits, scenario.index, log),
        screen_percent=case.screen_percent,
        restore=case.restore,
    )
    return analysis.run(lambda outages: log.track(outages, "Outages", len(outages)))


def _figures(result: Contingencies) -> dict[str, object]:
    summary = result.summary
    counts = summary["finding"].value_counts()
    return {
        "outages": len(summary),
        "outages_with_events": failing_outages(result),
        **{
            f"outages_{finding}": int(counts.get(finding, 0))
            for finding in ("unsolved", "unsupplied", "island", "violation", "screened")
        },
        **ranking_figures(result),
        "events": len(result.events),
        "intact_events": len(result.intact.events),
        "max_loading_percent": float(summary["max_loading_percent"].max()),
        "min_vm_pu": float(summary["min_vm_pu"].min()),
        "max_unsupplied_mw": float(summary["unsupplied_mw"].max()),
    }
