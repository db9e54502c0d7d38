"""Clear the market for each share of EVs and each way to schedule them."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.findings.sentences import describe
from gridstudy.casefile.scenario import BASE, Scenario, build_limits
from gridstudy.casefile.study import SEVERITY, Findings, Log
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.day_ahead import DayAhead, clear_day_ahead
from gridstudy.report.wording import moment, money, quantity
from gridstudy.studies.day_ahead.case import DayAheadCase, build_network, build_system
from gridstudy.synthetic.power_systems import PowerSystem

NO_EVS = (0.0, "none")
WAYS = {
    "joint": "scheduled jointly with the units",
    "aggregator": "planned by an aggregator",
    "fixed": "in fixed hours",
    "none": "no EVs",
}
Run = tuple[float, str]


def run(case: DayAheadCase, log: Log) -> Findings:
    index = case.time.index()
    system, net = build_system(case.market, index, log), build_network(case, log)
    shares, ways = sorted({*case.ev_percent} - {0}), list(dict.fromkeys(case.scheduling))
    runs = [NO_EVS, *((share, way) for share in shares for way in ways)]
    main = (shares[-1], ways[0]) if shares else NO_EVS
    cleared = {
        key: _clear(case, system, key, net, log)
        for key in log.track(runs, "Clearing the market", len(runs))
    }
    log.assumptions.append(
        "Units bid their cost and demand ignores the price. A price is the cost of one more MWh "
        "with the commitment kept, so it does not cover start-up costs."
    )
    sweep = pd.DataFrame(
        [_row(key, result, system, cleared[NO_EVS]) for key, result in cleared.items()]
    )
    tables = _tables(cleared, main, system)
    figures = sweep.iloc[runs.index(main)].dropna().to_dict()
    answer = _answer(sweep, main)
    if system.links is not None:
        free = _clear(case, replace(system, links=None), main, None, Log())
        figures["congestion_cost_eur"] = cleared[main].cost_eur - free.cost_eur
        answer += f" The transfer limits cost {money(figures['congestion_cost_eur'])}."
    if net is None:
        what, key = ("Generation", "cost_eur") if main == NO_EVS else ("Charging", "added_cost_eur")
        words = f"{what} costs {money(figures[key])}"
        return Findings("ok", answer, figures, {"sweep": sweep, **tables}, words)
    scenario = Scenario(net, index, build_limits(case.limits, index, log), {}, log)
    checks = {
        key: assess(scenario.with_layer(BASE, result.profiles), keep=_mean_losses_mw)
        for key, result in cleared.items()
    }
    sweep["losses_mw"] = [losses_mw for _, losses_mw in checks.values()]
    sweep["network"] = [check.verdict for check, _ in checks.values()]
    worst = max([main, *runs], key=lambda key: SEVERITY.index(checks[key].check.verdict))
    check = checks[worst].check
    tables = {"sweep": sweep, **tables, "limits": check.summary, "events": check.events}
    answer = f"{answer} {_network_sentence(check, worst)}"
    return Findings(check.verdict, answer, figures, tables)


def _mean_losses_mw(flows: Iterator[PowerFlow]) -> float:
    return float(pd.concat(flow.losses_mw for flow in flows).mean(skipna=False))


def _clear(
    case: DayAheadCase, system: PowerSystem, key: Run, net: pandapowerNet | None, log: Log
) -> DayAhead:
    share, way = key
    cars = system.cars
    evs = (
        {z: n * share / 100 for z, n in cars.items()}
        if isinstance(cars, dict)
        else cars * share / 100
    )
    options: dict[str, Any] = {"fleet": case.fleet.fleet(evs, log), "scheduling": way}
    result = clear_day_ahead(
        system.units,
        system.demand_mw,
        links=system.links,
        fixed_hours=case.fixed_hours,
        net=net,
        time_limit_s=case.market.time_limit_s,
        **({} if key == NO_EVS else options),
    )
    log.notes += result.notes
    return result


def _mean_price(result: DayAhead, system: PowerSystem) -> pd.Series:
    load_mw = system.demand_mw + result.charging_mw
    return (result.price_eur_per_mwh * load_mw).sum(axis=1) / load_mw.sum(axis=1)


def _row(key: Run, result: DayAhead, system: PowerSystem, base: DayAhead) -> dict[str, Any]:
    load_mw = (system.demand_mw + result.charging_mw).sum(axis=1)
    return {
        "ev_percent": key[0],
        "scheduling": key[1],
        "cost_eur": result.cost_eur,
        "added_cost_eur": result.cost_eur - base.cost_eur,
        "peak_mw": load_mw.max(),
        "peak_time": load_mw.idxmax(),
        "mean_price_eur_per_mwh": (_mean_price(result, system) * load_mw).sum() / load_mw.sum(),
        "max_price_eur_per_mwh": result.price_eur_per_mwh.max().max(),
        "gap_percent": 100 * result.gap,
    }


def _tables(
    cleared: Mapping[Run, DayAhead], main: Run, system: PowerSystem
) -> dict[str, pd.DataFrame]:
    highest = {way: r for (share, way), r in cleared.items() if share in (0, main[0])}
    first_way = {share: r for (share, way), r in cleared.items() if way in ("none", main[1])}
    result = cleared[main]
    tables = {
        "load_mw": pd.DataFrame(
            {way: (system.demand_mw + r.charging_mw).sum(axis=1) for way, r in highest.items()}
        ),
        "price_by_scheduling_eur_per_mwh": pd.DataFrame(
            {w: _mean_price(r, system) for w, r in highest.items()}
        ),
        "price_by_share_eur_per_mwh": pd.DataFrame(
            {s: _mean_price(r, system) for s, r in first_way.items()}
        ),
        "price_by_zone_eur_per_mwh": pd.DataFrame(
            {s: r.price_eur_per_mwh.mean() for s, r in first_way.items()}
        ),
        "price_eur_per_mwh": result.price_eur_per_mwh,
        "dispatch_mw": result.dispatch_mw,
        "charging_mw": result.charging_mw,
        "units": pd.DataFrame(
            {
                "mean_output_mw": result.dispatch_mw.mean(),
                "highest_output_mw": result.dispatch_mw.max(),
                "online_percent": 100 * result.online.mean(),
            }
        ).sort_values("mean_output_mw", ascending=False),
    }
    if system.links is not None:
        tables |= {"flow_mw": result.flow_mw, "links": _links(result, system.links)}
    return tables


def _links(result: DayAhead, links: pd.DataFrame) -> pd.DataFrame:
    price = result.price_eur_per_mwh
    rise = price[links.to_zone].to_numpy() - price[links.from_zone].to_numpy()
    table = {
        "mean_flow_mw": result.flow_mw.mean(),
        "prices_differ_percent": 100 * (abs(rise) > 1e-6).mean(axis=0),
        "largest_difference_eur_per_mwh": abs(rise).max(axis=0),
    }
    return pd.DataFrame(table).sort_values("prices_differ_percent", ascending=False, kind="stable")


def _answer(sweep: pd.DataFrame, main: Run) -> str:
    base, rows = sweep.iloc[0], sweep[sweep.ev_percent == main[0]]
    chosen = rows.iloc[0]
    if main == NO_EVS:
        mean = quantity(base.mean_price_eur_per_mwh, "EUR/MWh", 1)
        return f"Without EVs, generation costs {money(base.cost_eur)} at a mean price of {mean}."
    text = (
        f"With {main[0]:g} % of the cars electric and charging {WAYS[main[1]]}, generation "
        f"costs {money(chosen.added_cost_eur)} more than the {money(base.cost_eur)} without EVs, "
        f"and the mean price goes from {base.mean_price_eur_per_mwh:.1f} to "
        f"{quantity(chosen.mean_price_eur_per_mwh, 'EUR/MWh', 1)}."
    )
    other = rows.loc[(rows.cost_eur - chosen.cost_eur).abs().idxmax()]
    if abs(extra_eur := other.cost_eur - chosen.cost_eur) > 0.005:
        text += (
            f" Charging {WAYS[other.scheduling]} costs {money(abs(extra_eur))} "
            f"{'more' if extra_eur > 0 else 'less'} than that, with a peak of "
            f"{quantity(other.peak_mw, 'MW')} against {quantity(chosen.peak_mw, 'MW')}."
        )
    return text


def _network_sentence(check: LimitCheck, key: Run) -> str:
    if check.ok:
        return "No schedule breaks any network limit that was checked."
    which = "Without EVs" if key == NO_EVS else f"With {key[0]:g} % EVs {WAYS[key[1]]}"
    unsolved = check.events[check.events.kind == "unsolved"]
    if len(unsolved):
        return f"{which}, the power flow has no solution, first on {moment(unsolved.start.min())}."
    return f"{which}, the network exceeds its limits. {describe(check)}"
