"""Run a planning case: the net as it is, a staged plan for each alternative, and further draws."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import pandapower as pp
import pandas as pd

from gridstudy.analysis.stations import Topology
from gridstudy.casefile.causes import causes_of
from gridstudy.casefile.findings.draws import over_draws
from gridstudy.casefile.findings.figures import limit_figures
from gridstudy.casefile.findings.stations import ByStation
from gridstudy.casefile.scenario import BASE, EVS, build_net
from gridstudy.casefile.scenario.ev.delivery import account_for, judge_shortfall
from gridstudy.casefile.scenario.prepared import drawing_tables, topology_of
from gridstudy.casefile.study import Findings, Log, Verdict
from gridstudy.caveats.studies import PART_LEFT_OUT, PART_OF_YEAR
from gridstudy.errors import InputError
from gridstudy.ev.online.strategies import MEASURES_ALL
from gridstudy.planning.reinforcement.catalogue import Catalogue, unknown_lengths
from gridstudy.planning.reinforcement.taps import unusable_taps_note, usable_taps
from gridstudy.planning.reinforcement.works import with_works
from gridstudy.report.layout import BRANCHES
from gridstudy.report.wording import capitalised, listing, number
from gridstudy.studies.planning import tables as stored
from gridstudy.studies.planning.alternatives import ALONE, WORDS, Alternative, alone_in, why_not
from gridstudy.studies.planning.answer import answer, headline
from gridstudy.studies.planning.case import PlanningCase
from gridstudy.studies.planning.growth import GrowthDraw, check_homes
from gridstudy.studies.planning.operation import (
    Operation,
    check_sources,
    periods_a_year,
    run_year,
)
from gridstudy.studies.planning.pathway import Pathway, Stage

Tables = dict[str, pd.DataFrame]
_REST_OF_THE_YEAR = (
    " Its weather, with any cold spell, counts that many times. The rest of the year was not "
    "solved, and may need other works."
)


def run(case: PlanningCase, log: Log) -> Findings:
    check_homes(case, given := build_net(case.network, Log()))
    draw = GrowthDraw(case, 0, log)
    net, years = draw.last.net, draw.years
    if (today := topology_of(net)) is None:
        raise InputError(
            "A planning study needs the stations of a low- or medium-voltage net, and this net has "
            'none. For a transmission net, use study = "contingency".'
        )
    check_sources(draw)
    catalogue, by_station = case.reinforcement.catalogue(net), ByStation(draw.last)
    as_it_is = {
        year: run_year(ALONE, draw, year, (), by_station if year == years[-1] else None)
        for year in log.track(years, "Power flow without works", len(years))
    }
    if unsolved := [year for year, each in as_it_is.items() if each.check.verdict == "unsolved"]:
        log.unchecked.append(
            f"Without works, the power flow has no solution at some steps of {listing(unsolved)}. "
            "A station may then fail earlier, or by more, than its row says."
        )
    pathways = _pathways(draw, catalogue, today, as_it_is)
    alone, check = pathways[ALONE], as_it_is[years[-1]].check
    tables = {
        "growth": stored.growth_table(draw, today, as_it_is),
        "stages": stored.stages_table(pathways),
        "unmended": stored.unmended_table(pathways),
        "events": check.events,
        "limits": check.summary,
        "reinforced_limits": alone[years[-1]].operation.check.summary,
        **drawing_tables(net),
    }
    evs = tables["growth"].set_index("year")["evs"]
    tables["alternatives"] = stored.alternatives_table(
        pathways, tables["stages"], evs, case.economics
    )
    tables |= _other_draws(draw, catalogue, today, stored.works_table(pathways), alone)
    works = alone_in(tables["works"])
    if len(works):
        tables[BRANCHES] = stored.with_works_marked(tables[BRANCHES], works, net)
    _log_assumptions(draw, catalogue, pathways, log)

    added = [name for name in draw.last.layers if name != BASE] + [EVS] * bool(evs.iloc[-1])
    places, counts = by_station.result(check, causes_of(check, added, None), case.accept)
    tables |= {n: stored.with_first_failures(t, today, as_it_is, works) for n, t in places.items()}
    taps = usable_taps(net) if "tap" in case.reinforcement.measures else pd.Series(dtype=bool)
    figures = limit_figures(check) | counts | _figures(case, tables, len(works))
    figures["taps_move"] = bool(taps.any())
    log.notes += filter(None, [on_taps := unusable_taps_note(taps)])
    log.notes += (on_lengths := unknown_lengths(net, works["element"]))
    reinforced = with_works(given, alone[years[-1]].works)
    return Findings(
        _verdict(figures, tables, alone),
        " ".join([answer(figures, tables), *on_lengths, on_taps * (not taps.any())]).strip(),
        figures,
        tables,
        headline(figures, tables),
        pp.to_json(reinforced) if len(works) else "",
    )


def _pathways(
    draw: GrowthDraw, catalogue: Catalogue, today: Topology, as_it_is: dict[int, Operation]
) -> dict[Alternative, dict[int, Stage]]:
    log, names = draw.last.log, list[Alternative]([ALONE])
    for name in dict.fromkeys(draw.case.alternatives):
        if why := why_not(name, draw):
            log.notes.append(PART_LEFT_OUT(f"{capitalised(WORDS[name])} is left out, as {why}."))
        elif not all(each.check.ok for each in as_it_is.values()):
            names.append(name)
    return {
        name: Pathway(name, draw, catalogue, today).stages(as_it_is if name == ALONE else {})
        for name in log.track(names, "Alternatives", len(names))
    }


def _other_draws(
    first: GrowthDraw,
    catalogue: Catalogue,
    today: Topology,
    works: pd.DataFrame,
    alone: Mapping[int, Stage],
) -> Tables:
    """Reinforcement alone in each draw. `works` gains `draws`: how many work on that element."""
    case, last, own = first.case, first.years[-1], works["alternative"] == ALONE
    found, log = [(works[own], len(alone[last].broken))], first.last.log
    for later in log.track(range(1, case.draws), "Other draws", case.draws - 1):
        pathway = Pathway(ALONE, GrowthDraw(case, later, Log(log.track)), catalogue, today)
        plan = pathway.plan([last])
        # A bus without supply is so in every draw, and is no violation unless it has load.
        left = plan.unresolved["station"][plan.unresolved["kind"] != "unsupplied"].unique()
        found.append((pathway.bill(plan, last), len(left)))
    rows = [
        (case.seed + at, float(bill["cost_eur"].sum()), len(bill), left)
        for at, (bill, left) in enumerate(found)
    ]
    plans = pd.DataFrame(rows, columns=["seed", "cost_eur", "works", "unmended_stations"])
    times = Counter(place for bill, _ in found for place in set(_places(bill)))
    draws = pd.Series([times[place] for place in _places(works)], works.index, dtype="Int64")
    spread = plans[["cost_eur"] + ["unmended_stations"] * bool(plans["unmended_stations"].any())]
    spread = spread.rename(columns={"cost_eur": "investment_eur"})
    return {
        "works": works.assign(draws=draws.where(own)),
        "plans_by_draw": plans,
        "draws": over_draws(spread.to_dict("records")),
    }


def _places(bill: pd.DataFrame) -> Iterator[tuple[str, int, bool]]:
    """A transformer's tap is another place than the transformer."""
    return zip(bill["element"], bill["element_id"], bill["measure"] == "tap", strict=True)


def _figures(case: PlanningCase, tables: Tables, works: int) -> dict[str, Any]:
    growth, alone = tables["growth"], tables["alternatives"].iloc[0]
    failing = growth["year"][growth["verdict"] != "ok"].tolist()
    low, high = case.reinforcement.source_range or (None, None)
    return {
        "first_year": case.growth.years[0],
        "last_year": case.growth.years[-1],
        "first_failure_year": min(failing, default=None),
        "works": works,
        "investment_eur": alone["cost_eur"],
        "present_value_eur": alone["present_value_eur"],
        "unmended_stations": alone_in(tables["unmended"])["station"].nunique(),
        "days_solved": case.time.steps * case.time.length / pd.Timedelta(days=1),
        "seed": case.seed,
        "min_source_vm_pu": low,
        "max_source_vm_pu": high,
    }


def _verdict(figures: Mapping[str, Any], tables: Tables, alone: Mapping[int, Stage]) -> Verdict:
    """Of the net as it is, in every year and draw: a plan, however good, has yet to be built."""
    if any(stage.operation.check.verdict == "unsolved" for stage in alone.values()):
        return "unsolved"
    in_a_draw = tables["plans_by_draw"][["works", "unmended_stations"]].to_numpy().any()
    return "violation" if figures["first_failure_year"] or in_a_draw else "ok"


def _log_assumptions(
    draw: GrowthDraw, catalogue: Catalogue, pathways: stored.Pathways, log: Log
) -> None:
    case, last = draw.case, draw.years[-1]
    if case.ev:
        log.notes += draw.charging(last).notes
        log.notes += judge_shortfall(draw.charging(last), case.max_shortfall_percent)
        account_for(draw.ev, draw.charging(last), log, draw.last)
    if (factor := periods_a_year(draw.last.index)) != 1:
        text = (
            f"A year's losses and withheld energy are those of the period times {number(factor)}."
        )
        text += _REST_OF_THE_YEAR * (factor > 1)
        log.unchecked.append(PART_OF_YEAR(text, minor=factor < 1))
    prices = case.economics
    defaults = [
        f"{name} = {value:g}"
        for name, value in prices
        if value == type(prices).model_fields[name].default
    ]
    log.assumptions += [
        "Every year has the same base load, weather and dates. Only the devices spread.",
        f"Works are paid at the start of their year, and written off in a straight line over "
        f"{prices.lifetime_years:g} years. What is left after {last} is credited. Losses, "
        "withheld energy and the number of EVs hold from one solved year to the next.",
        *filter(None, [catalogue.default_prices()]),
    ]
    if defaults:
        log.assumptions.append(
            f"Defaults, which are round assumptions: {listing(defaults)}. Give your own in "
            "[economics]."
        )
    if case.reinforcement.source_range:
        log.assumptions.append(
            "Losses are the mean of both ends of the sources' voltage range. Withheld energy is "
            "that of the worse end, as if it held all year."
        )
    if pathways.keys() & {"online", "dimming"}:
        log.assumptions.append(MEASURES_ALL)
    if "dimming" in pathways:
        log.assumptions.append(
            "The works that go with dimming carry every charger and heat pump at its guaranteed "
            "power throughout. That errs towards too many, since cars get ahead when not dimmed."
        )
    log.notes.append(
        f"The energy accounts and the tables of devices are those of {last}, without any "
        "alternative's control."
    )
