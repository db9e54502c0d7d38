"""The answer to a connection request, in sentences drawn from the stored tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridstudy.casefile.findings.names import Tables
from gridstudy.casefile.findings.sentences import element, extent
from gridstudy.report.layout import BUSES
from gridstudy.report.map.elements import CAPACITY
from gridstudy.report.wording import (
    count,
    duration,
    element_name,
    listing,
    moment,
    money,
    percent,
    power,
)

_MOST_TOLD = 3
VERBS = {"draw": "draw", "feed_in": "feed in"}
OTHER_LIMITS = {
    "": "Nothing",
    "collapse": "Voltage collapse",
    "unsolved": "No solution",
    "unsupplied": "No supply",
}
_AGAINST = {
    "fails": "it makes {} fail",
    "worse": "it worsens {} that the net fails anyway",
    "cut_off": "it is itself cut off in {}",
    "unknown": "it cannot be judged in {} without a solution",
}


def candidate_names(tables: Tables) -> dict[int, str]:
    """With their index, by which the case may have named them."""
    names = tables[BUSES]["name"][tables["candidates"].index]
    return {bus: element_name("bus", bus, name, shared=True) for bus, name in names.items()}


def headline(tables: Tables, verdict: str) -> str:
    rows, names = tables["candidates"], candidate_names(tables)
    firm = rows.index[rows["firm"]]
    if verdict == "unsolved":
        return ""
    if len(rows) == 1:
        where = names[rows.index[0]]
        return f"The request {'fits' if len(firm) else 'does not fit'} firmly at {where}"
    if not len(firm):
        return f"The request fits firmly at none of {len(rows):,} buses"
    return f"The request fits firmly at {len(firm):,} of {len(rows):,} buses"


def answer(tables: Tables, figures: Mapping[str, Any]) -> str:
    return " ".join(_sentences(tables, figures))


def _sentences(tables: Tables, figures: Mapping[str, Any]) -> Iterator[str]:
    rows, names, direction = tables["candidates"], candidate_names(tables), figures["direction"]
    size = f"The request to {VERBS[direction]} up to {power(figures['request_peak_mw'])}"
    firm, others = rows[rows["firm"]], rows[~rows["firm"]]
    if (tables["limits"]["kind"] == "unsolved").any():
        yield "The base load alone has no solution at some steps, so no request can be called firm."
        return
    if len(firm):
        places = [f"{names[b]} with {_capacity(mw)}" for b, mw in firm["firm_mw"].items()]
        also = ", and makes no outage fail or worse" if "outages" in figures else ""
        yield f"{size} fits at {listing(places, _MOST_TOLD)}{also}."
    else:
        yield f"{size} cannot be connected firmly."
    for bus, row in others[:_MOST_TOLD].iterrows():
        if row["fits"]:
            yield f"At {names[bus]} it fits the intact net, but {_outages(tables, bus)}."
        else:
            yield f"At {names[bus]} {_failure(row, tables)}."
            yield from _flexible(row, figures)
            yield _works(row, figures)
    if (more := len(others) - _MOST_TOLD) > 0:
        yield f"The table has {count(more, 'more bus')} where it does not fit."
    mapped = tables[CAPACITY][f"{direction}_mw"]
    if len(mapped) > len(rows):
        enough = int((mapped >= figures["request_peak_mw"]).sum())
        yield f"In the intact net, {enough:,} of {len(mapped):,} buses could take it at any time."


def _capacity(mw: float) -> str:
    return "no limit" if mw == float("inf") else f"a firm capacity of {power(mw)}"


def _failure(row: pd.Series, tables: Tables) -> str:
    when = f"on {moment(row['worst_time'])}"
    if row["kind"] == "unsupplied":
        return f"it has no supply {when}"
    if row["kind"] == "unsolved":
        return f"the power flow has no solution with it {when}"
    name = element(row, tables["limits"])
    if pd.isna(row["worst"]):
        return f"it takes {name} beyond its rating {when}"
    verb = "worsens the violation at" if row["already_broken"] else "breaks the limit of"
    return f"it {verb} {name}, {extent(row)} {when}"


def _flexible(row: pd.Series, figures: Mapping[str, Any]) -> Iterator[str]:
    hours = duration(pd.Timedelta(hours=row["curtailed_h"]))
    amount = f"{power(row['curtailed_mwh'], 'Wh')} ({percent(row['curtailed_percent'])})"
    cut = f"A flexible contract would curtail it for {hours}, by {amount}"
    if not row["flexible_holds"]:
        yield f"{cut}, and a limit would still break."
    elif "sessions" not in figures:
        yield f"{cut}."
    elif row["sessions_short"]:
        short = f"{row['sessions_short']:,} of {count(figures['sessions'], 'session')}"
        yield f"{cut}, and {short} would end short, by {power(row['shortfall_mwh'], 'Wh')} in all."
    elif row["put_off_mwh"] > 1e-5:
        later = power(row["put_off_mwh"], "Wh")
        yield f"{cut}. No vehicle leaves short; those there at the period's end lag by {later}."
    else:
        yield f"{cut}, which every vehicle makes up before it leaves."


def _works(row: pd.Series, figures: Mapping[str, Any]) -> str:
    if pd.isna(row["works_eur"]):
        return "No works were found that make it firm."
    prices = " at default prices" * bool(row["default_prices"])
    text = f"Works for {money(row['works_eur'])}{prices} would make it firm"
    text += " in the intact net" * ("outages_against" in row)
    if anyway := figures.get("base_works_eur"):
        text += f", while the net needs {money(anyway)} without it"
    return f"{text}."


def _outages(tables: Tables, bus: int) -> str:
    effects = tables["outage_effects"]
    counts = effects["effect"][effects["bus"] == bus].value_counts()
    return listing(w.format(count(counts[e], "outage")) for e, w in _AGAINST.items() if e in counts)
