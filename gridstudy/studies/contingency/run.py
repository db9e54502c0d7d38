"""The keys of a contingency case, and its run."""

from typing import Any, Literal

from pydantic import Field

from gridstudy.grid.contingencies.analysis import OutageAnalysis
from gridstudy.grid.contingencies.caveats import is_bundle
from gridstudy.grid.power_flow import Solver
from gridstudy.report.layout import network_tables
from gridstudy.studies.congestion.answer import headline
from gridstudy.studies.contingency.answer import answer, ranking_figures
from gridstudy.studies.scenario import (
    EV,
    GridCase,
    LimitKeys,
    build_limits,
    build_scenario,
    charge,
    draw_sessions,
    place,
)
from gridstudy.studies.study import Findings, Log


class ContingencyCase(GridCase):
    """A power flow of every step without each element in turn."""

    outages: list[str | tuple[str, int]] | None = None
    """Tables, such as "gen" for every generator, and single elements, such as ["line", 3].
    By default every branch."""
    post_outage_limits: LimitKeys = LimitKeys()
    """What is set here replaces `limits` after an outage."""
    method: Literal["ac", "dc", "3ph"] = "ac"
    """Balanced AC, DC without voltages and losses, or unbalanced three-phase."""
    enforce_q_lims: bool = False
    """Hold generators to their reactive limits, in place of reporting where they exceed them."""
    distributed_slack: bool = False
    """Share lost generation over the generators by their `slack_weight`."""
    screen_percent: float | None = Field(None, gt=1, le=100)
    """Solve only the outages that, by distribution factors, take a branch beyond this percentage
    of its limit. By default all are solved."""
    ev: EV | None = None
    """The EVs. They keep their schedule after an outage."""


def run(case: ContingencyCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    profiles: list[Any] = [scenario.profiles]
    if case.ev is not None:
        sessions = draw_sessions(case.ev, scenario.index, log, seed=case.seed)
        placed = place(case.ev, sessions, scenario, log)
        profiles.append(charge(case.ev, placed, scenario, log, method=case.method).profiles)
    solver = Solver(
        scenario.net,
        method=case.method,
        enforce_q_lims=case.enforce_q_lims,
        distributed_slack=case.distributed_slack,
    )
    analysis = OutageAnalysis(
        solver,
        profiles,
        outages=case.outages,
        limits=scenario.limits,
        post_outage_limits=build_limits(case.post_outage_limits, scenario.index, log),
        screen_percent=case.screen_percent,
    )
    for outage in log.track(analysis.pending, "Outages", len(analysis.pending)):
        analysis.solve(outage)
    result = analysis.result()
    log.notes += result.notes
    log.unchecked += result.unchecked
    log.pandapower_difference_pu = result.pandapower_difference_pu
    log.assumptions.append(
        "Each outage is judged in steady state at every step, without switching or redispatch."
    )
    summary = result.summary
    counts = summary["finding"].value_counts()
    figures = {
        "outages": len(summary),
        "outages_with_events": int((summary["events"].fillna(0) > 0).sum()),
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
    tables = {
        "events": result.events,
        "outages": summary,
        "limits": result.by_element,
        "intact_events": result.intact.events,
        "intact_limits": result.intact.summary,
        **network_tables(scenario.net),
    }
    lost = zip(summary["outage_element"], summary["outage_id"], strict=True)
    words = answer(result, bundles=sum(is_bundle(scenario.net, *outage) for outage in lost))
    heading = headline(result.intact) if result.ok else ""
    return Findings(result.verdict, words, figures, tables, heading)
