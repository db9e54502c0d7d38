"""Run a smart-charging case, and put the outcome in words."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.arrays import Integers
from gridstudy.casefile.findings.sentences import element, extent
from gridstudy.casefile.redrawing import with_draws
from gridstudy.casefile.scenario import Scenario, build_scenario, draw_sessions, place
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.studies import NEEDS_CONTROL
from gridstudy.errors import InputError
from gridstudy.ev.benefit import PARTS
from gridstudy.report.thinning import thin
from gridstudy.report.wording import count, moment, money, number, percent, quantity
from gridstudy.studies.smart_charging.case import SmartCase
from gridstudy.studies.smart_charging.comparison import (
    IN_A_SENTENCE,
    STRATEGIES,
    Comparison,
    judged_strategy,
)
from gridstudy.studies.smart_charging.foresight import without_foresight, worth_of_foresight
from gridstudy.studies.smart_charging.prices import read_prices

_OF_V2G = ("peak_shed_percent", "charged_percent", "benefit_eur", *PARTS)


def run(case: SmartCase, log: Log) -> Findings:
    # Other draws need only the largest fleet on the net, and so the feeder limit that is quickest.
    limit = [max(case.feeder_limits_percent)]
    brief = case.model_copy(
        update={"ev_counts": [max(case.ev_counts)], "feeder_limits_percent": limit}
    )
    return with_draws(_one_draw(case, log), brief, log, _one_draw, _OF_V2G)


def _one_draw(case: SmartCase, log: Log) -> Findings:
    scenario, sizes = build_scenario(case, log), sorted(set(case.ev_counts))
    base_kw, price = _base_load_kw(case, scenario, log), read_prices(case, scenario.index, log)
    sessions, rank = _ranked_sessions(case, scenario, log)
    fleets = {size: Comparison(case, sessions[rank < size], base_kw, price) for size in sizes}
    peak_kw = float(base_kw.abs().max())
    pairs = list(product(sorted(set(case.feeder_limits_percent)), sizes))
    cells = {
        (limit, peak_kw * limit / 100, size): fleets[size].under_limit(peak_kw * limit / 100)
        for limit, size in log.track(pairs, "Limits and fleets", len(pairs))
    }
    table = pd.concat(cells, names=["limit_percent", "limit_kw", "evs"]).reset_index()
    on_net, power_kw, checks = fleets[sizes[-1]].on_the_net(scenario, log)
    fitting = table.evs.where(table.fits, 0).groupby([table.limit_percent, table.strategy]).max()
    most_evs = fitting.unstack()[list(STRATEGIES)].rename_axis(columns=None)
    best = judged_strategy(on_net)
    verdict: Verdict = checks[best].verdict
    if verdict == "ok" and not on_net.fits[best]:
        verdict = "violation"
    figures: dict[str, Any] = {
        "evs": sizes[-1],
        "base_peak_kw": peak_kw,
        "satisfied_percent": case.satisfied_percent,
        "judged_strategy": best,
        **{key: float(on_net[key]["v2g"]) for key in _OF_V2G},
    }
    foresight = without_foresight(fleets[sizes[-1]], scenario, on_net, table)
    figures |= worth_of_foresight(foresight)
    tables = {
        "foresight": foresight,
        "feeder_limits": table,
        "most_evs": most_evs.reset_index(),
        "network": on_net.reset_index(),
        "power_kw": thin(power_kw),
        "events": checks[best].events,
    }
    answer = [*_network_answer(on_net, checks, best, sizes[-1]), _limits_answer(table, sizes[-1])]
    answer.append(_money_answer(case, on_net))
    words = _headline(on_net, best, checks["none"])
    if verdict == "ok" and best != "uncontrolled":
        log.assumptions.append(NEEDS_CONTROL(f"The pass rests on {IN_A_SENTENCE[best]}."))
    return Findings(verdict, " ".join(answer), figures, tables, words)


def _headline(on_net: pd.DataFrame, best: str, base: LimitCheck) -> str:
    if not on_net.fits[best]:
        return "The fleet does not fit, even with V2G"
    if best == "uncontrolled":
        return ""
    exceeded = "" if base.ok else ", and the base load alone exceeds the limits"
    return f"The fleet fits only with {IN_A_SENTENCE[best]}{exceeded}"


def _base_load_kw(case: SmartCase, scenario: Scenario, log: Log) -> pd.Series:
    if case.base_load_scale != 1:
        for table in ("load", "asymmetric_load"):  # the scenario's net is this run's own
            scenario.net[table]["scaling"] *= case.base_load_scale
        log.assumptions.append(f"Every load is multiplied by {case.base_load_scale:g}.")
    log.assumptions.append(
        "A feeder limit applies to the sum of base load and charging, in both directions, without "
        "losses or reactive power."
    )
    base_kw = 1000 * scenario.demand_mw().sum(axis=1)
    if not base_kw.any():
        raise InputError(
            "The base load is zero, so feeder_limits_percent has nothing to refer to. Add loads."
        )
    return base_kw


def _ranked_sessions(
    case: SmartCase, scenario: Scenario, log: Log
) -> tuple[pd.DataFrame, Integers]:
    """The placed sessions, and the turn at which each one's charge point joins the fleet."""
    ev, most = case.ev, max(case.ev_counts)
    drawn = draw_sessions(ev, scenario.index, log, seed=case.seed, count=ev.count or most)
    sessions = place(ev, drawn, scenario)
    point, names = pd.factorize(sessions.charge_point, sort=True)
    points = len(names) if ev.as_recorded else max(len(names), ev.count or most)
    if points < most:
        raise InputError(
            f"ev_counts goes up to {most}, but the file of sessions has only "
            f'{count(points, "charge point")}. Lower ev_counts, or set ev.draw = "sample".'
        )
    return sessions, np.random.default_rng(case.seed).permutation(points)[point]


def _network_answer(
    on_net: pd.DataFrame, checks: dict[str, LimitCheck], best: str, evs: int
) -> list[str]:
    fleet, charged = count(evs, "EV"), percent(on_net.charged_percent[best], 0)
    if best == "uncontrolled":
        return [f"The network carries {fleet} even with uncontrolled charging."]
    if on_net.fits[best]:
        first = (
            f"The network carries {fleet} with {IN_A_SENTENCE[best]}, "
            f"which delivers {charged} of their energy."
        )
    elif checks[best].ok:
        first = (
            f"The network's limits hold with {fleet} and V2G, "
            f"but the cars get only {charged} of their energy."
        )
    else:
        first = (
            f"With {fleet} the network breaks a limit even with V2G, "
            f"which leaves {_worst(checks[best])}."
        )
    if checks["uncontrolled"].ok:
        return [first]
    second = f"Uncontrolled charging leaves {_worst(checks['uncontrolled'])}"
    if not checks["none"].ok:
        second += ", and the base load alone breaks a limit too"
    return [first, second + "."]


def _money_answer(case: SmartCase, on_net: pd.DataFrame) -> str:
    def change(eur: float) -> str:
        return f"{'saves' if eur >= 0 else 'loses'} {money(abs(eur))}"

    v2g, tariff = on_net.loc["v2g"], "synthetic " if case.price_eur_per_mwh is None else ""
    return (
        f"On the network and {'after' if case.wear_eur_per_mwh else 'before'} battery wear, V2G "
        f"{change(v2g.benefit_eur)} against uncontrolled charging at the {tariff}tariff. Against "
        "least-cost charging on day-ahead prices, the fair comparison, it "
        f"{change(v2g.regulation_eur)}."
    )


def _worst(check: LimitCheck) -> str:
    row = check.summary.iloc[0]
    if row["kind"] == "unsolved":
        return f"no solution on {moment(row['worst_time'])}"
    return f"{element(row, check.summary)} {extent(row)} on {moment(row['worst_time'])}"


def _limits_answer(table: pd.DataFrame, evs: int) -> str:
    fitting = table[table.fits & (table.evs == evs)].sort_values("limit_kw")
    lowest = fitting.drop_duplicates("strategy").set_index("strategy")
    instead = "With one limit on total power in place of the network's own"
    if lowest.empty:
        return f"{instead}, none of those tried both holds and gives the cars enough energy."
    parts = [
        f"{quantity(lowest.limit_kw[name], 'kW')} ({number(lowest.limit_percent[name], 0)} %"
        f"{'' if at else ' of the base peak'}) with {IN_A_SENTENCE[name]}"
        for at, name in enumerate(lowest.index)
    ]
    return f"{instead}, the lowest tried that suffices is {', and '.join(parts)}."
