"""Run a smart-charging case."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.arrays import Integers
from gridstudy.casefile.redrawing import with_draws
from gridstudy.casefile.scenario import Scenario, build_scenario, draw_sessions, place
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.studies import NEEDS_CONTROL
from gridstudy.errors import InputError
from gridstudy.ev.benefit import PARTS
from gridstudy.report.thinning import thin
from gridstudy.report.wording import count
from gridstudy.studies.smart_charging.answer import answer, headline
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
    words = headline(on_net, best, checks["none"])
    if verdict == "ok" and best != "uncontrolled":
        log.assumptions.append(NEEDS_CONTROL(f"The pass rests on {IN_A_SENTENCE[best]}."))
    return Findings(verdict, answer(case, on_net, checks, table), figures, tables, words)


def _base_load_kw(case: SmartCase, scenario: Scenario, log: Log) -> pd.Series:
    if case.base_load_scale != 1:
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
