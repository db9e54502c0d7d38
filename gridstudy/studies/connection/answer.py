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
        tried = figures.get("outages")
        also = f", and makes no outage fail or worse, of the {tried} tried" * ("outages" in figures)
        yield f"{size} fits at {listing(places, _MOST_TOLD)}{also}."
    else:
        yield f"{size} cannot be connected firmly."
    if broken := int((tables["limits"]["events"] > 0).sum()):
        yield f"The net already breaks {count(broken, 'limit')}, which no request may worsen."
    if len(others):
        yield from _not_firm(others, tables, figures)
    mapped = tables[CAPACITY][f"{direction}_mw"]
    if len(mapped) > len(rows):
        mapped = mapped[mapped < float("inf")]  # the grid behind a source is not known
        enough = int((mapped >= figures["request_peak_mw"]).sum())
        yield (
            f"In the intact net, {enough:,} of {count(len(mapped), 'bus')} besides the source "
            "could take it at any time."
        )


def _not_firm(rows: pd.DataFrame, tables: Tables, figures: Mapping[str, Any]) -> Iterator[str]:
    """The best of these candidates in full, and another only if its works are cheaper."""
    names, bus, row = candidate_names(tables), rows.index[0], rows.iloc[0]
    if row["fits"]:
        yield f"At {names[bus]} it fits the intact net, but {_outages(tables, bus)}."
    else:
        yield f"At {names[bus]} {failure(row, tables['limits'])}."
        yield from _flexible(row, figures)
        yield _works(row, figures)
    if len(rows) > 1:
        costs, cheaper = rows["works_eur"][~rows["fits"]].dropna(), ""
        if len(costs) and not row["works_eur"] <= costs.min():
            cheaper = f"; works are cheapest at {names[costs.idxmin()]}, for {money(costs.min())}"
        yield f"The table has {count(len(rows) - 1, 'more bus')} where it is not firm{cheaper}."


def _capacity(mw: float) -> str:
    return "no limit" if mw == float("inf") else f"a firm capacity of {power(mw)}"


def failure(row: pd.Series, among: pd.DataFrame) -> str:
    """A clause on the limit that the request breaks most. `among` may share its name."""
    when = f"on {moment(row['worst_time'])}"
    if row["kind"] == "unsupplied":
        return f"it has no supply {when}"
    if row["kind"] == "unsolved":
        return f"the power flow has no solution with it {when}"
    name = element(row, among)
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
    effects = effects[(effects["bus"] == bus) & effects["effect"].isin(_AGAINST)]
    counts, first = effects["effect"].value_counts(), effects.iloc[0]
    what = listing(w.format(count(counts[e], "outage")) for e, w in _AGAINST.items() if e in counts)
    lost = element_name(first["outage_element"], first["outage_id"], first["outage_name"])
    return f"{what}{':' if len(effects) == 1 else ', such as'} the loss of {lost}"
