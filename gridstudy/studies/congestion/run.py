"""Run a congestion case: one pass over the period, and one of the base load if limits break."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.ageing import transformer_ageing
from gridstudy.analysis.limits import LimitCheck, resolve_limits
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.causes import causes_of
from gridstudy.casefile.curtailment import with_curtailment
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.sentences import element
from gridstudy.casefile.findings.stations import ByStation
from gridstudy.casefile.full_series import FullSeries
from gridstudy.casefile.scenario import BASE, EV, EVS, Scenario, add_evs, build_scenario, on_homes
from gridstudy.casefile.scenario.devices.layers import devices_in
from gridstudy.casefile.scenario.layers import BATTERIES, SOLAR, Part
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
    by_station, chosen = ByStation(scenario), FullSeries(case.full_series, scenario)

    def on_part(part: Part) -> None:
        demands.append(scenario.demand_in(part))
        by_station.add(part)

    def observed(flow: PowerFlow) -> PowerFlow:
        trace.add(chosen.add(flow))
        if penalties is not None:
            penalties.add(flow)
        return flow

    check, tables = assess(
        scenario,
        keep=lambda flows: _ageing(
            case, scenario, map(observed, with_curtailment(scenario, flows))
        ),
        title="Power flow",
        on_part=on_part,
    )
    if check.summary.empty:
        raise InputError(
            "No limit can be judged: a DC power flow has no voltages, and no branch has a rating. "
            'Set max_i_ka and sn_mva in the net, or use method = "ac".'
        )
    base, series = None, trace.result()
    added = [name for name in scenario.layers if name != BASE]
    if added and not check.ok:
        base = assess(scenario.without(*added), verify=False, title="Base load alone").check

    day_tables, day_figures = _worst_day(check, scenario)
    tables |= _limit_tables(check, base, "base" if scenario.has_devices else "without_evs")
    tables |= _series_tables(series) | day_tables
    demand_mw = pd.concat(demands)
    if scenario.has_devices:
        tables |= _peak_days(demand_mw)
    tables |= drawing_tables(scenario.net) | chosen.tables()
    figures = {
        **limit_figures(check),
        "base_load_verdict": base and base.verdict,
        **_energy_figures(
            case, case.ev and on_homes(case.ev, scenario.net), charging, series, demand_mw
        ),
        **day_figures,
        "loading_limit_percent": trace.limit_percent,
        "hot_spot_limit_c": case.limits.max_hot_spot_c,
        "distribution_net": bool(scenario.net.gen.empty or scenario.net.bus["vn_kv"].min() < 60),
    }
    if penalties is not None:
        tables |= penalties.tables(case.seed, log)
        figures |= penalties.figures()
    causes = causes_of(check, added, base)
    station_tables, counts = by_station.result(check, causes, case.accept, base)
    tables, figures = tables | station_tables, figures | counts
    words = answer(case, check, base, log.figures | figures, tables, devices_in(log))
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


def _limit_tables(check: LimitCheck, base: LimitCheck | None, name: str) -> Tables:
    if base is None:
        return {"events": check.events, "limits": check.summary}
    keys = [*_LIMIT, *check.summary.columns.intersection(["reading"])]
    alone = base.summary[[*keys, "worst"]].rename(columns={"worst": f"worst_{name}"})
    alone = alone.drop_duplicates(keys)  # a generator's upper and lower limit may be the same
    return {
        "events": check.events,
        "limits": check.summary.merge(alone, how="left", on=keys),
        f"events_{name}": base.events,
    }


def _series_tables(series: pd.DataFrame) -> Tables:
    loadings = series.filter(like="_percent")
    return {
        "series": thinning.thin(series.drop(columns="losses_mw", errors="ignore"), 4000),
        "durations": thinning.duration_table(loadings),
        "hourly_loading": thinning.hourly_peaks(loadings),
    }


def _worst_day(check: LimitCheck, scenario: Scenario) -> tuple[Tables, dict[str, Any]]:
    """The most loaded branch on its worst day: its base loading, and what each layer adds."""
    kind, phase = (check.summary[name].to_numpy() for name in ("kind", "phase"))
    if not (loaded := (kind == "overload") & (phase != "n")).any():
        return {}, {}
    worst = check.summary.iloc[loaded.argmax()]
    day = scenario.during(_calendar_day(scenario.index, worst["worst_time"]))

    def loading_percent(variant: Scenario) -> pd.Series:
        flow = variant.solver.solve(variant.profiles, check=False)
        loading = result_of(flow, worst["element"], "loading_percent", phase=worst["phase"])
        return loading[worst["element_id"]]

    names = _in_stacking_order(day.layers)
    totals = [loading_percent(day.without(*names[at + 1 :])) for at in range(len(names))]
    columns = [f"{'evs' if name == EVS else name}_percent" for name in names]
    parts = pd.DataFrame(np.diff(totals, axis=0, prepend=0).T, day.index, columns)
    figures = {
        "worst_day_element": element(worst, check.summary),
        "worst_day_limit_percent": worst["limit"],
    }
    return {"worst_day": parts}, figures


def _in_stacking_order(layers: Iterable[str]) -> list[str]:
    """Consumers first. On top of a flow that solar has reversed, they would seem to relieve it."""
    return sorted(layers, key=lambda name: name in (SOLAR, BATTERIES))


def _peak_days(demand_mw: pd.DataFrame) -> Tables:
    """Each layer's power on the day of the highest demand, and on that of the highest feed-in."""
    total = demand_mw.sum(axis=1)
    times = {"peak_demand_day": total.idxmax()}
    if total.min() < 0:
        times["peak_feed_in_day"] = total.idxmin()
    power_kw = 1000 * demand_mw[_in_stacking_order(demand_mw)].add_suffix("_kw")
    return {name: power_kw.iloc[_calendar_day(total.index, at)] for name, at in times.items()}


def _calendar_day(index: pd.DatetimeIndex, time: pd.Timestamp) -> slice:
    midnight = time.tz_localize(None).normalize()
    near = index.slice_indexer(time - pd.Timedelta(hours=25), time + pd.Timedelta(hours=25))
    same_day = (index[near].tz_localize(None).normalize() == midnight).nonzero()[0]
    return slice(near.start + same_day[0], near.start + same_day[-1] + 1)


def _energy_figures(
    case: CongestionCase,
    ev: EV | None,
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
    if ev is not None and charging is not None:
        sessions = charging.sessions
        figures |= {
            "charge_points": (ev.count or sessions["charge_point"].nunique()) * ev.scale,
            "peak_base_demand_mw": base_mw.max(),
            "ev_energy_mwh": sessions["delivered_kwh"].sum() / 1000,
            "ev_shortfall_mwh": sessions["shortfall_kwh"].sum() / 1000,
        }
        if "cost_eur" in sessions:
            figures["ev_cost_eur"] = sessions["cost_eur"].sum()
        if ev.wear_eur_per_mwh and "wear_eur" in sessions:
            figures["ev_wear_eur"] = sessions["wear_eur"].sum()
    return figures
