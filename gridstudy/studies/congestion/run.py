"""Run a congestion case: one pass over the period, and a second without EVs if limits break."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridstudy.analysis.ageing import transformer_ageing
from gridstudy.analysis.limits import LimitCheck, LimitChecker, check_limits, resolve_limits
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.sentences import element, unchecked_phases
from gridstudy.casefile.scenario import (
    Scenario,
    build_scenario,
    charge,
    draw_sessions,
    place,
)
from gridstudy.casefile.study import Findings, Log
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.report import layout, thinning
from gridstudy.studies.congestion.answer import answer, headline_with_shortfall
from gridstudy.studies.congestion.case import CongestionCase
from gridstudy.studies.congestion.flows import Flows
from gridstudy.studies.congestion.penalties import Penalties
from gridstudy.studies.congestion.trace import Trace

Tables = dict[str, pd.DataFrame]
_LIMIT = ["kind", "element", "element_id", "phase", "limit"]


def run(case: CongestionCase, log: Log) -> Findings:
    scenario = build_scenario(case, log)
    charging = _charging(case, scenario, log)
    evs = charging.profiles if charging is not None and len(charging.sessions) else {}
    flows = Flows(case, scenario, evs, log)
    base_mw = scenario.demand_mw()
    total_mw = base_mw + sum(frame.to_numpy().sum(axis=1) for frame in evs.values())

    checker = LimitChecker(scenario.net, scenario.limits, case.method)
    trace = Trace(resolve_limits(scenario.net, scenario.limits))
    penalties = _penalties(case, total_mw)

    def observed() -> Iterator[PowerFlow]:
        for flow in flows.stream(with_evs=True):
            trace.add(checker.add(flow))
            if penalties is not None:
                penalties.add(flow)
            yield log.flow(flow)

    tables = _ageing(case, scenario, observed(), log)
    check, series = checker.result(), trace.result()
    if check.summary.empty:
        raise InputError(
            "No limit can be judged: a DC power flow has no voltages, and no branch has a rating. "
            'Set max_i_ka and sn_mva in the net, or use method = "ac".'
        )
    log.unchecked += [*check.unchecked, *unchecked_phases(scenario.net, case.method)]
    log.notes += check.notes
    base = None
    if evs and not check.ok:
        base = check_limits(flows.stream(with_evs=False), scenario.limits)

    day_tables, day_figures = _worst_day(check, flows, with_evs=bool(evs))
    tables |= _limit_tables(check, base) | _series_tables(series) | day_tables
    tables |= layout.network_tables(scenario.net)
    figures = {
        **limit_figures(check),
        "base_load_verdict": base and base.verdict,
        **_energy_figures(case, charging, series, base_mw, total_mw),
        **day_figures,
        "loading_limit_percent": trace.limit_percent,
        "hot_spot_limit_c": case.limits.max_hot_spot_c,
        "distribution_net": bool(scenario.net.gen.empty or scenario.net.bus["vn_kv"].min() < 60),
    }
    if penalties is not None:
        tables |= penalties.tables(case.seed, log)
        figures |= {"loss_factors_time": penalties.at, "loss_reference": penalties.reference}
    words = answer(case, check, base, figures)
    return Findings(check.verdict, words, figures, tables, headline_with_shortfall(check, figures))


def _charging(case: CongestionCase, scenario: Scenario, log: Log) -> Charging | None:
    if case.ev is None:
        return None
    sessions = draw_sessions(case.ev, scenario.index, log, seed=case.seed)
    for _ in log.track([None], "Charging", 1):
        placed = place(case.ev, sessions, scenario, log)
        charging = charge(case.ev, placed, scenario, log, method=case.method)
    return charging


def _penalties(case: CongestionCase, demand: pd.Series) -> Penalties | None:
    key = case.loss_factors
    if key is None:
        return None
    at = demand.idxmax() if key.at is None else demand.index.asof(case.time.in_zone(key.at))
    return Penalties(key, at)


def _ageing(
    case: CongestionCase, scenario: Scenario, stream: Iterator[PowerFlow], log: Log
) -> Tables:
    """Run the stream to its end, through the thermal model if the case asks for it."""
    wanted = case.ageing or case.limits.max_hot_spot_c is not None
    if wanted and len(scenario.net.trafo3w):
        log.unchecked.append("The loss of life of three-winding transformers is not reported.")
    if not wanted or scenario.net.trafo.empty:
        deque(stream, maxlen=0)
        return {}
    ageing = transformer_ageing(stream, ambient_c=scenario.limits.ambient_c)
    log.notes += ageing.notes
    if not isinstance(scenario.limits.ambient_c, pd.Series):
        log.assumptions.append(
            f"The air around the transformers is at {scenario.limits.ambient_c:g} °C throughout."
        )
    hottest = ageing.hot_spot_c.max(axis=1).to_frame("hot_spot_c")
    return {"ageing": ageing.summary, "hot_spot": thinning.thin(hottest)}


def _limit_tables(check: LimitCheck, base: LimitCheck | None) -> Tables:
    if base is None:
        return {"events": check.events, "limits": check.summary}
    keys = [*_LIMIT, *check.summary.columns.intersection(["reading"])]
    alone = base.summary[[*keys, "worst"]].rename(columns={"worst": "worst_without_evs"})
    alone = alone.drop_duplicates(keys)  # a generator's upper and lower limit may be the same
    return {
        "events": check.events,
        "limits": check.summary.merge(alone, how="left", on=keys),
        "events_without_evs": base.events,
    }


def _series_tables(series: pd.DataFrame) -> Tables:
    loadings = series.filter(like="_percent")
    return {
        "series": thinning.thin(series.drop(columns="losses_mw", errors="ignore"), 4000),
        "durations": thinning.duration_table(loadings),
        "hourly_loading": thinning.hourly_peaks(loadings),
    }


def _worst_day(check: LimitCheck, flows: Flows, *, with_evs: bool) -> tuple[Tables, dict[str, Any]]:
    """The fullest branch on its worst day: its loading by base load, and what the EVs add."""
    rows = check.summary[(check.summary["kind"] == "overload") & (check.summary["phase"] != "n")]
    if rows.empty:
        return {}, {}
    worst = rows.iloc[0]

    def loading_percent(evs: bool) -> pd.Series:
        flow = flows.day(worst["worst_time"], with_evs=evs)
        loading = result_of(flow, worst["element"], "loading_percent", phase=worst["phase"])
        return loading[worst["element_id"]]

    parts = loading_percent(False).to_frame("base_percent")
    if with_evs:
        parts["evs_percent"] = loading_percent(True) - parts["base_percent"]
    figures = {"worst_day_element": element(worst), "worst_day_limit_percent": worst["limit"]}
    return {"worst_day": parts}, figures


def _energy_figures(
    case: CongestionCase,
    charging: Charging | None,
    series: pd.DataFrame,
    base_mw: pd.Series,
    total_mw: pd.Series,
) -> dict[str, Any]:
    hours = case.time.length / pd.Timedelta(hours=1)
    figures = {
        "steps": len(series),
        "peak_demand_mw": total_mw.max(),
        "peak_feed_in_mw": max(0.0, -total_mw.min()),
        "base_energy_mwh": base_mw.sum() * hours,
    }
    if "losses_mw" in series:  # a total over only the solved steps would mislead
        figures["losses_mwh"] = series["losses_mw"].sum(skipna=False) * hours
    if case.ev is not None and charging is not None:
        sessions = charging.sessions
        figures |= {
            "charge_points": (case.ev.count or sessions["charge_point"].nunique()) * case.ev.scale,
            "peak_base_demand_mw": base_mw.max(),
            "ev_energy_mwh": sessions["delivered_kwh"].sum() / 1000,
            "ev_shortfall_mwh": sessions["shortfall_kwh"].sum() / 1000,
        }
        if "cost_eur" in sessions:
            figures["ev_cost_eur"] = sessions["cost_eur"].sum()
    return figures
