"""Run a congestion case: one pass over the period, and a second without EVs if limits break."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import pandas as pd

from gridstudy.analysis.ageing import transformer_ageing
from gridstudy.analysis.limits import LimitCheck, resolve_limits
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.sentences import element
from gridstudy.casefile.scenario import BASE, EVS, Scenario, add_evs, build_scenario
from gridstudy.casefile.scenario.prepared import drawing_tables
from gridstudy.casefile.study import Findings, Log
from gridstudy.caveats.studies import PART_LEFT_OUT
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.flow.results import PowerFlow, result_of
from gridstudy.report import thinning
from gridstudy.studies.congestion.answer import answer
from gridstudy.studies.congestion.case import CongestionCase
from gridstudy.studies.congestion.penalties import Penalties
from gridstudy.studies.congestion.trace import Trace

Tables = dict[str, pd.DataFrame]
_LIMIT = ["kind", "element", "element_id", "phase", "limit"]


def run(case: CongestionCase, log: Log) -> Findings:
    scenario, charging = add_evs(
        case.ev, build_scenario(case, log, case.method), case.max_shortfall_percent
    )
    trace = Trace(resolve_limits(scenario.net, scenario.limits))
    penalties, demands = _penalties(case, scenario), list[pd.DataFrame]()

    def observed(flow: PowerFlow) -> PowerFlow:
        trace.add(flow)
        if penalties is not None:
            penalties.add(flow)
        return flow

    check, tables = assess(
        scenario,
        keep=lambda flows: _ageing(case, scenario, map(observed, flows)),
        title="Power flow",
        on_part=lambda part: demands.append(scenario.demand_in(part)),
    )
    if check.summary.empty:
        raise InputError(
            "No limit can be judged: a DC power flow has no voltages, and no branch has a rating. "
            'Set max_i_ka and sn_mva in the net, or use method = "ac".'
        )
    base, series = None, trace.result()
    if EVS in scenario.layers and not check.ok:
        base = assess(scenario.without(EVS), verify=False, title="Power flow without EVs").check

    day_tables, day_figures = _worst_day(check, scenario)
    tables |= _limit_tables(check, base) | _series_tables(series) | day_tables
    tables |= drawing_tables(scenario.net)
    figures = {
        **limit_figures(check),
        "base_load_verdict": base and base.verdict,
        **_energy_figures(case, charging, series, pd.concat(demands)),
        **day_figures,
        "loading_limit_percent": trace.limit_percent,
        "hot_spot_limit_c": case.limits.max_hot_spot_c,
        "distribution_net": bool(scenario.net.gen.empty or scenario.net.bus["vn_kv"].min() < 60),
    }
    if penalties is not None:
        tables |= penalties.tables(case.seed, log)
        figures |= {"loss_factors_time": penalties.at, "loss_reference": penalties.reference}
    words = answer(case, check, base, figures)
    return Findings(check.verdict, words, figures, tables)


def _penalties(case: CongestionCase, scenario: Scenario) -> Penalties | None:
    key = case.loss_factors
    if key is None:
        return None
    if key.at is None:
        return Penalties(key, scenario.demand_mw().sum(axis=1).idxmax())
    return Penalties(key, scenario.index.asof(case.time.in_zone(key.at)))


def _ageing(case: CongestionCase, scenario: Scenario, stream: Iterator[PowerFlow]) -> Tables:
    """Run the stream to its end, through the thermal model if the case asks for it."""
    log, wanted = scenario.log, case.ageing or case.limits.max_hot_spot_c is not None
    if wanted and len(scenario.net.trafo3w):
        log.unchecked.append(
            PART_LEFT_OUT("The loss of life of three-winding transformers is not reported.")
        )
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


def _worst_day(check: LimitCheck, scenario: Scenario) -> tuple[Tables, dict[str, Any]]:
    """The most loaded branch on its worst day: its loading by base load, and what the EVs add."""
    kind, phase = (check.summary[name].to_numpy() for name in ("kind", "phase"))
    if not (loaded := (kind == "overload") & (phase != "n")).any():
        return {}, {}
    worst = check.summary.iloc[loaded.argmax()]
    day = scenario.during(_calendar_day(scenario.index, worst["worst_time"]))

    def loading_percent(variant: Scenario) -> pd.Series:
        flow = variant.solver.solve(variant.profiles, check=False)
        loading = result_of(flow, worst["element"], "loading_percent", phase=worst["phase"])
        return loading[worst["element_id"]]

    parts = loading_percent(day.without(EVS)).to_frame("base_percent")
    if EVS in day.layers:
        parts["evs_percent"] = loading_percent(day) - parts["base_percent"]
    figures = {"worst_day_element": element(worst), "worst_day_limit_percent": worst["limit"]}
    return {"worst_day": parts}, figures


def _calendar_day(index: pd.DatetimeIndex, time: pd.Timestamp) -> slice:
    midnight = time.tz_localize(None).normalize()
    near = index.slice_indexer(time - pd.Timedelta(hours=25), time + pd.Timedelta(hours=25))
    same_day = (index[near].tz_localize(None).normalize() == midnight).nonzero()[0]
    return slice(near.start + same_day[0], near.start + same_day[-1] + 1)


def _energy_figures(
    case: CongestionCase,
    charging: Charging | None,
    series: pd.DataFrame,
    demand_mw: pd.DataFrame,
) -> dict[str, Any]:
    hours = case.time.length / pd.Timedelta(hours=1)
    base_mw, total_mw = demand_mw[BASE].to_numpy(), demand_mw.to_numpy().sum(axis=1)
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
