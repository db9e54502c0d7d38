"""Run a balancing case and keep what its report needs."""

from typing import Any

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.assessment import log_caveats, retest
from gridstudy.casefile.scenario import BASE, build_scenario
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.errors import SolveError
from gridstudy.markets.balancing.clearing import SEARCH_CUT_SHORT
from gridstudy.report.layout import network_tables
from gridstudy.studies.balancing.answer import answer, main_figures, shortcoming
from gridstudy.studies.balancing.case import BalancingCase
from gridstudy.studies.balancing.market import (
    LIMITED,
    VOLUME_PER_IMBALANCE,
    WITH_EVS,
    Clearing,
    Market,
    Step,
    activated_volumes,
    joined,
)
from gridstudy.studies.balancing.series import ClearedSeries
from gridstudy.studies.balancing.series_findings import series_answer, series_figures
from gridstudy.studies.balancing.thesis import price_comparison

MARGIN_SHARES = (0.0, 0.25, 0.5, 1.0)


def run(case: BalancingCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    market = Market(case, scenario, log)
    solved = market.flow.index[market.flow.converged]
    if solved.empty:
        raise SolveError("The power flow of the schedule does not converge. Check the profiles.")
    check, cleared = gs.check_limits(market.flow, scenario.limits), None
    if market.imbalance_mw is None:
        detailed = scenario.demand_mw()[BASE][solved].idxmax()
        tables = _constant_tables(market, detailed, check.events)
    else:
        cleared = ClearedSeries(market)
        step = Step(market, detailed := cleared.largest_step())
        tables = _details(step, list(step.clearings(check=True)), log) | cleared.tables
    tables = network_tables(scenario.net) | tables
    if plan := market.plan:
        totals = {"charging_mw": plan.charging_mw.sum(axis=1), "up_mw": plan.up_mw.sum(axis=1)}
        tables["fleet"] = pd.DataFrame(totals)
    if case.compare_with_thesis:
        tables["thesis_prices"] = price_comparison()
    log_caveats(scenario, check)
    log.assumptions += _assumptions(case)
    if cleared is None:
        figures = main_figures(
            case, tables, detailed, unsolved=len(market.flow.index) - len(solved)
        )
    else:
        figures = series_figures(case, tables, detailed, log)
    verdict = _verdict(tables)
    if verdict == "ok" and case.schedule == "net" and case.at is None:
        retest(scenario)
    words = "" if verdict == "ok" else shortcoming(figures, tables["events"])
    said = (series_answer if cleared else answer)(figures, tables)
    return Findings(verdict, said, figures, tables, words)


def _constant_tables(
    market: Market, detailed: pd.Timestamp, scheduled: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """`scheduled` has the events of the schedule."""
    rows, events, tables = [], [], {}
    solved, log = market.flow.index[market.flow.converged], market.log
    for time in log.track(solved, "Clearing the market", len(solved)):
        step = Step(market, time)
        clearings = list(step.clearings(check=time == detailed))
        rows += [_row(each) for each in clearings]
        events += [_events(each, market.case.time.length) for each in clearings]
        log.notes += [n for each in clearings for n in each.outcome.notes if n == SEARCH_CUT_SHORT]
        if time == detailed:
            tables = _details(step, clearings, log)
    events.append(scheduled[scheduled["kind"] == "unsolved"].assign(scheduled=True))
    return tables | {"events": joined(events), "clearings": pd.DataFrame(rows)}


def _verdict(tables: dict[str, pd.DataFrame]) -> Verdict:
    if (tables["events"]["kind"] == "unsolved").any():
        return "unsolved"
    return (
        "violation" if len(tables["events"]) or tables["clearings"]["residual_mw"].any() else "ok"
    )


def _row(clearing: Clearing) -> dict[str, Any]:
    outcome, bids = clearing.outcome, clearing.outcome.bids
    return {
        "time": clearing.time,
        "direction": clearing.direction,
        "variant": clearing.variant,
        **activated_volumes(bids, bids["activated_mw"].to_numpy(), clearing.direction),
        "cost_eur_per_h": outcome.cost_eur_per_h,
        "marginal_price_eur_per_mwh": outcome.marginal_price_eur_per_mwh[clearing.direction],
        "cost_at_marginal_price_eur_per_h": outcome.cost_at_marginal_price_eur_per_h,
        "loss_change_mw": outcome.loss_change_mw,
        "residual_mw": outcome.residual_mw,
        "skipped_bids": int(bids["skipped_for_congestion"].sum()),
    }


def _events(clearing: Clearing, length: pd.Timedelta) -> pd.DataFrame:
    """A clearing's events, dated to its step."""
    return clearing.outcome.events.assign(
        start=clearing.time,
        end=clearing.time + length,
        duration=length,
        worst_time=clearing.time,
        direction=clearing.direction,
        variant=clearing.variant,
    )


def _details(step: Step, clearings: list[Clearing], log: Log) -> dict[str, pd.DataFrame]:
    """All about the one step that the report shows in full."""
    for each in clearings:
        log.flow(each.outcome.flow)
    log.notes += step.schedule.notes
    columns = ["name", "bus", "direction", "volume_mw", "price_eur_per_mwh", "penalty_factor"]
    columns += ["revalued_eur_per_mwh", "activated_mw", "skipped_for_congestion"]
    bids = [
        each.outcome.bids[columns].assign(need=each.direction, variant=each.variant)
        for each in clearings
    ]
    flow = step.schedule.flow
    loadings = {
        table: getattr(flow, f"res_{table}").loading_percent.iloc[0]
        for table in ("line", "trafo", "trafo3w")
        if len(flow.net[table])
    }
    full = step.schedule.full_branches().rename_axis("name")
    tables = {
        "bids": pd.concat(bids, ignore_index=True),
        "penalty_factors": step.schedule.penalty.rename_axis("bus").to_frame("penalty_factor"),
        "full_branches": full.to_frame("loading_percent"),
    }
    if loadings:
        stacked = pd.concat(loadings, names=["element", "element_id"])
        tables["loadings"] = stacked.to_frame("loading_percent")
    if fleet := step.market.case.fleet:
        margins = sorted({share * fleet.margin_eur_per_mwh for share in MARGIN_SHARES})
        tables["margins"] = pd.concat(
            [_at_margin(step, each) for each in margins], ignore_index=True
        )
    return tables


def _at_margin(step: Step, margin: float) -> pd.DataFrame:
    bids = step.market.with_evs(step.bids, step.time, margin)
    rows = pd.DataFrame([_row(step.clear(way, WITH_EVS, bids)) for way in step.imbalance_mw])
    return rows[["direction", "ev_mw", "cost_eur_per_h"]].assign(margin_eur_per_mwh=margin)


def _assumptions(case: BalancingCase) -> list[str]:
    where = (
        "at the buses that the case names"
        if case.imbalance.buses
        else "spread in proportion to the loads"
    )
    sentences = [
        f"The imbalance is {where}, and has no reactive part. Each step is cleared on its own.",
        f"Branch ratings limit the {LIMITED[case.branch_limit]}. Voltage setpoints are held.",
    ]
    if key := case.imbalance.file:
        scaled = f" Its values are multiplied by {case.imbalance.scale:g}."
        sentences.append(
            f"A positive value in {key.file.name} is a {case.imbalance.positive}."
            + scaled * (case.imbalance.scale != 1)
        )
    if case.bids.generators:
        sentences.append(
            "Generators' bids are not market data: each offers its headroom at the marginal cost "
            f"in the net, up to {VOLUME_PER_IMBALANCE} times the imbalance."
        )
    return sentences
