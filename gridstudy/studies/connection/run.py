"""The run of a connection case."""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.casefile.assessment import log_caveats
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.scenario import Scenario, add_evs, build_scenario
from gridstudy.casefile.scenario.prepared import drawing_tables
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.planning.connection.base_case import BaseCase
from gridstudy.planning.connection.buses import find_buses, in_service
from gridstudy.planning.connection.capacity import ConnectionCapacity, firm_capacity
from gridstudy.planning.reinforcement.catalogue import unknown_lengths
from gridstudy.report.map.elements import CAPACITY
from gridstudy.studies.connection import caveats
from gridstudy.studies.connection.answer import answer, headline
from gridstudy.studies.connection.candidates import Candidate, base_case, try_candidate
from gridstudy.studies.connection.case import ConnectionCase
from gridstudy.studies.connection.customer import Customer, check_size, read_customer
from gridstudy.studies.connection.outages import BLAMED, OutageComparison
from gridstudy.studies.connection.retests import retested
from gridstudy.studies.connection.works import plan_for, works_columns, works_table
from gridstudy.timeline import step_hours

Tables = dict[str, pd.DataFrame]
_MOST_BUSES_MAPPED = 1000


def run(case: ConnectionCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    buses = find_buses(scenario.net, case.request.buses, "request.buses")
    case.reinforcement.catalogue(scenario.net)  # a wrong type is refused before the long part
    customer = read_customer(case.request, scenario)
    scenario, _ = add_evs(case.ev, scenario, case.max_shortfall_percent)
    base = base_case(case, scenario, buses)
    base.refuse_unsupplied("request.buses")
    check_size(customer, scenario.net, buses)
    log.confirmed(base.notes, base.difference_pu)
    log_caveats(scenario, base.check)
    capacity = _capacity(case, scenario, base)
    log.notes += capacity.notes

    points = log.track(range(len(buses)), "Candidates", len(buses))
    candidates = [try_candidate(base, point, customer) for point in points]
    firm_mw = getattr(capacity, f"{case.request.direction}_mw")
    rows = pd.DataFrame([each.row for each in candidates], buses).assign(firm_mw=firm_mw)
    figures = _request_figures(case, customer)
    tables = {
        "events": base.check.events,
        "limits": base.check.summary,
        CAPACITY: _capacity_table(capacity),
        **drawing_tables(scenario.net),
        **_series(candidates, customer),
        **_works(case, scenario, base, candidates, rows, figures),
        **_outages(case, scenario, base, candidates, rows, figures),
    }
    rows["firm"] = rows["fits"] & ~rows.get("outages_against", pd.Series(0, buses)).gt(0)
    tables["candidates"] = rows = _best_first(rows)
    for point, each in enumerate(candidates):
        if rows["firm"][each.bus]:
            log_caveats(scenario, each.firm.check)
            log.unchecked += retested(case, scenario, base, point, each.firm.mw)
    log.unchecked += caveats.on_request(case, scenario, customer, rows)

    best = next(each for each in candidates if each.bus == rows.index[0])
    figures |= limit_figures(best.firm.check) | _best_figures(rows)
    verdict: Verdict = "ok" if rows["firm"].any() else "violation"
    verdict = "unsolved" if len(base.unsolved) else verdict
    worked_on = tables["works"]["element"] if "works" in tables else ()
    said = " ".join([answer(tables, figures), *unknown_lengths(scenario.net, worked_on)])
    return Findings(verdict, said, figures, tables, headline(tables, verdict))


def _capacity(case: ConnectionCase, scenario: Scenario, base: BaseCase) -> ConnectionCapacity:
    net, trials, buses = scenario.net, base.trials, base.trials.buses
    is_quick = len(net.bus) <= _MOST_BUSES_MAPPED and scenario.solver.is_fast and not trials.memory
    if case.capacity_map is None and not is_quick:
        text = "The capacity of every bus takes long in this net. For it, set capacity_map = true."
        scenario.log.notes.append(PART_LEFT_OUT(text))
    for _ in scenario.log.track([None], "Capacity", 1):
        if case.capacity_map or (case.capacity_map is None and is_quick):
            base, buses = base_case(case, scenario, net.bus.index[in_service(net)]), net.bus.index
        capacity = firm_capacity(base, scenario.limits, buses)
    return capacity


def _capacity_table(capacity: ConnectionCapacity) -> pd.DataFrame:
    ways = {"draw_": capacity.draw_binding, "feed_in_": capacity.feed_in_binding}
    bindings = [binding.add_prefix(prefix) for prefix, binding in ways.items()]
    return pd.concat([capacity.draw_mw, capacity.feed_in_mw, *bindings], axis=1)


def _series(candidates: list[Candidate], customer: Customer) -> Tables:
    """Drawn positive, for the candidates at which it is curtailed."""
    frames = [
        pd.DataFrame(
            {
                "bus": each.bus,
                "time": customer.index,
                "requested_mw": customer.wanted_mw,
                "allowed_mw": each.allowed_mw,
                "connected_mw": each.flexible.mw,
            }
        )
        for each in candidates
        if not each.fits
    ]
    return {"curtailment": pd.concat(frames, ignore_index=True)} if frames else {}


def _works(
    case: ConnectionCase,
    scenario: Scenario,
    base: BaseCase,
    candidates: list[Candidate],
    rows: pd.DataFrame,
    figures: dict[str, Any],
) -> Tables:
    """Adds their cost to `rows` and `figures`."""
    short = [(point, each) for point, each in enumerate(candidates) if not each.fits]
    plans = {
        each.bus: plan_for(case, scenario, each.bus, base.trials.added(point, each.firm.mw))
        for point, each in scenario.log.track(short, "Works", len(short))
    }
    rows["works_eur"], rows["default_prices"] = 0.0, False
    for bus, plan in plans.items():
        for name, value in works_columns(plan).items():
            rows.loc[bus, name] = value
    if any(plans.values()) and (case.reinforcement.source_range or not base.check.ok):
        anyway = plan_for(case, scenario, None, {})
        figures["base_works_eur"] = anyway.cost_eur if anyway else None
    return works_table(plans)


def _outages(
    case: ConnectionCase,
    scenario: Scenario,
    base: BaseCase,
    candidates: list[Candidate],
    rows: pd.DataFrame,
    figures: dict[str, Any],
) -> Tables:
    """Adds their counts to `rows` and `figures`."""
    if not case.n_minus_1:
        return {}
    rows["outages_against"] = rows["outages_existing"] = np.nan
    fitting = [(point, each) for point, each in enumerate(candidates) if each.fits]
    if not fitting:
        return {}
    comparison, tables = OutageComparison(case, scenario), []
    before = comparison.before
    figures["outages"] = len(before.summary)
    figures["outages_failing_before"] = len(before.events.groupby(["outage_element", "outage_id"]))
    for point, each in fitting:
        after, effects = comparison.effects(each.bus, base.trials.added(point, each.firm.mw))
        log_caveats(scenario, after)
        against = int(effects["effect"].isin(BLAMED).sum())
        rows.loc[each.bus, "outages_against"] = against
        rows.loc[each.bus, "outages_existing"] = len(effects) - against
        tables.append(effects)
    filled = [table.dropna(axis=1, how="all") for table in tables if len(table)] or tables
    return {"outage_effects": pd.concat(filled, ignore_index=True).reindex(columns=effects.columns)}


def _best_first(rows: pd.DataFrame) -> pd.DataFrame:
    order = {"firm": False, "fits": False, "outages_against": True, "flexible_holds": False}
    order |= {"shortfall_mwh": True, "curtailed_mwh": True, "firm_mw": False}
    keys = [name for name in order if name in rows]
    return rows.sort_values(keys, ascending=[order[name] for name in keys], kind="stable")


def _request_figures(case: ConnectionCase, customer: Customer) -> dict[str, Any]:
    figures = {
        "direction": case.request.direction,
        "request_peak_mw": float(np.abs(customer.wanted_mw).max()),
        "request_energy_mwh": float(np.abs(customer.wanted_mw) @ step_hours(customer.index)),
    }
    return figures | ({"sessions": len(customer.charging.sessions)} if customer.charging else {})


def _best_figures(rows: pd.DataFrame) -> dict[str, Any]:
    best = rows.iloc[0]
    return {
        "candidates": len(rows),
        "firm_candidates": int(rows["firm"].sum()),
        "best_bus": int(rows.index[0]),
        "firm_mw": best["firm_mw"],
        "request_curtailed_h": best["curtailed_h"],
        "request_curtailed_mwh": best["curtailed_mwh"],
        "works_eur": best["works_eur"],
    }
