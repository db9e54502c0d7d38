"""The decision and its cost, in a few sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridstudy.casefile.findings.names import Tables
from gridstudy.report.wording import capitalised, count, listing, money, power, quantity
from gridstudy.studies.planning.alternatives import WORDS, alone_in, others_in
from gridstudy.studies.planning.operation import WITHHELD
from gridstudy.studies.planning.pathway import NO_STATION
from gridstudy.studies.planning.tables import MENDS_MORE

Figures = Mapping[str, Any]
_LEAST_SAVING_EUR = 1.0  # equal plans differ by rounding, and by a trace of losses


def headline(figures: Figures, tables: Tables) -> str:
    last, cost = figures["last_year"], money(figures["investment_eur"])
    if unmended := figures["unmended_stations"]:
        rest = f"; works elsewhere or earlier cost {cost}" * bool(figures["works"])
        everywhere = (alone_in(tables["unmended"])["station"] != NO_STATION).all()
        return f"No plan for {count(unmended, 'station' if everywhere else 'place')}{rest}"
    if figures["works"]:
        return f"Works needed {_first_failure(figures, tables, 'by')}: {cost} up to {last}"
    if needing := _draws_that_fail(tables):
        return (
            f"Works needed by {last} in {needing} of {count(len(tables['plans_by_draw']), 'draw')}"
        )
    return f"No works needed up to {last}"


def answer(figures: Figures, tables: Tables) -> str:
    if figures["first_failure_year"] is None:
        return _holds(figures, tables)
    parts = [_need(figures, tables), _plan(figures, tables), _choice(tables), _period(figures)]
    return " ".join(filter(None, parts))


def days_solved(figures: Figures) -> str:
    """Such as "7 days". Empty for a whole year."""
    days = figures["days_solved"]
    return count(max(1, round(days)), "day") if days < 364 else ""


def conditions(figures: Figures) -> tuple[str, str]:
    """The two inputs that move the cost most: the sources' voltage, and the taps."""
    low, high = figures["min_source_vm_pu"], figures["max_source_vm_pu"]
    taps = "free to move" if figures["taps_move"] else "fixed"
    if low is None:
        return "their own set points", taps
    return f"{low:g} pu" if low == high else f"{low:g} to {high:g} pu", taps


def scope(stages: pd.DataFrame | pd.Series) -> str:
    """Such as "1.2 km of cable, 3 transformers and 2 tap changes", of one stage or of several."""
    total = stages.sum(numeric_only=True) if isinstance(stages, pd.DataFrame) else stages
    nouns = {"transformers": "transformer", "taps": "tap change", "switches": "switch change"}
    km = total["cable_km"]
    length = quantity(km, "km") if km >= 1 else quantity(1000 * km, "m", 0)
    parts = [f"{length} of cable"] * bool(km)
    parts += [count(int(total[name]), noun) for name, noun in nouns.items() if total[name]]
    return listing(parts) or "none"


def _under(figures: Figures) -> str:
    return "with the sources at {} and the taps {}".format(*conditions(figures))


def _first_failure(figures: Figures, tables: Tables, from_the_start: str) -> str:
    """The years between two that were solved are unknown, and the net may fail in any of them."""
    first, years = figures["first_failure_year"], tables["growth"]["year"]
    if first == figures["first_year"]:
        return f"{from_the_start} {first}"
    earliest = years[years < first].max() + 1
    return f"in {first}" if earliest == first else f"between {earliest} and {first}"


def _period(figures: Figures) -> str:
    if not (days := days_solved(figures)):
        return ""
    return (
        f"All this rests on {days} of each year: other days may need more works, and losses and "
        "withheld energy are scaled up."
    )


def _draws_that_fail(tables: Tables) -> int:
    return int((tables["plans_by_draw"][["works", "unmended_stations"]].sum(axis=1) > 0).sum())


def _holds(figures: Figures, tables: Tables) -> str:
    draws, years = tables["plans_by_draw"], listing(tables["growth"]["year"], most=8)
    holds = f"the net stays within its limits in {years}, {_under(figures)}"
    if not _draws_that_fail(tables):
        others = f" So it does in {figures['last_year']} in each of {len(draws)} draws."
        return f"As it is, {holds}.{others * (len(draws) > 1)}"
    worst = draws.sort_values(["unmended_stations", "cost_eur"]).iloc[-1]
    left = int(worst["unmended_stations"])
    no_plan = f" and has no plan for {count(left, 'station')}" * bool(left)
    return (
        f"In the first draw of who gets which device, {holds}. The draw with seed "
        f"{worst['seed']:.0f} needs works for {money(worst['cost_eur'])}{no_plan}: run the "
        "case with that seed to see its plan."
    )


def _need(figures: Figures, tables: Tables) -> str:
    stations, first = tables["stations"], figures["first_failure_year"]
    failing = int(stations["first_failure_year"].count())
    need = f"Without works, the net fails {_first_failure(figures, tables, 'already in')}"
    if failing and len(stations) > 1:
        where = f"{failing:,} of {len(stations):,} stations"
        verb, last = "does" if failing == 1 else "do", figures["last_year"]
        need += f" at {where}" if first == last else f", and {where} {verb} by {last}"
    unmended = alone_in(tables["unmended"]).drop_duplicates("station")
    outside = unmended["station"] == NO_STATION
    if names := [f"{row.station} in {row.year}" for row in unmended[~outside].itertuples()]:
        need += f"; even with works, limits stay broken at {listing(names, most=4)}"
    for row in unmended[outside].itertuples():
        return f"{need}. No station's works mend this in {row.year}: {row.reason}"
    return f"{need}."


def _plan(figures: Figures, tables: Tables) -> str:
    stages, draws = alone_in(tables["stages"]), tables["plans_by_draw"]
    costs, left = draws["cost_eur"], draws["unmended_stations"]
    if not figures["works"]:
        return f"No allowed works were found to mend that, {_under(figures)}."
    spread = " at default prices" * bool(alone_in(tables["works"])["default_price"].any())
    if costs.nunique() > 1:
        spread += f" ({money(costs.min())} to {money(costs.max())} over {len(costs)} draws of who "
        spread += "gets which device)"
    short = ""
    if worse := int((left > left.iloc[0]).sum()):
        short = f" In {count(worse, 'other draw')}, more stations have no plan, and so no cost."
    what = "Reinforcing the rest" if figures["unmended_stations"] else "Reinforcing it"
    return (
        f"{what} takes {scope(stages)} and costs {money(figures['investment_eur'])}{spread}, "
        f"{_under(figures)}.{short}"
    )


def _choice(tables: Tables) -> str:
    """An alternative that mends more stations is told apart, as its cost cannot be compared."""
    others = others_in(tables["alternatives"])
    mends_more = others["objection"] == MENDS_MORE
    parts = [
        f"{capitalised(WORDS[row['alternative']])} mends stations that works alone do not, with "
        f"{_leaves(row)}, and {_withholds(row, tables)}."
        for _, row in others[mends_more].iterrows()
    ]
    if not mends_more.all():
        parts.append(_cheapest(others[~mends_more], tables))
    return " ".join(parts)


def _leaves(row: pd.Series) -> str:
    return f"works for {money(row['cost_eur'])}" if row["cost_eur"] else "nothing to build"


def _withholds(row: pd.Series, tables: Tables) -> str:
    stages = tables["stages"][tables["stages"]["alternative"] == row["alternative"]]
    kwh = stages[list(WITHHELD)].sum(axis=1).max()
    return f"withholds up to {power(kwh / 1000, 'Wh')} a year" if kwh else "withholds nothing"


def _why_not_cheaper(row: pd.Series) -> str:
    if row["objection"] or pd.isna(row["saving_eur"]):
        return f"cannot be compared ({row['objection'] or 'some steps have no solution'})"
    if row["saving_eur"] > -_LEAST_SAVING_EUR:
        return "saves nothing"
    return f"costs {money(-row['saving_eur'])} more"


def _cheapest(others: pd.DataFrame, tables: Tables) -> str:
    """On the alternative with the lowest present value, among those that can be compared."""
    if not (others["saving_eur"] >= _LEAST_SAVING_EUR).any():
        each = [f"{WORDS[r['alternative']]} {_why_not_cheaper(r)}" for _, r in others.iterrows()]
        return f"No alternative is shown to be cheaper in present value: {listing(each)}."
    best = others.iloc[int(others["saving_eur"].argmax())]
    per_ev = best["break_even_eur_per_ev"]
    bound = f"{money(best['saving_eur'])} in present value"
    bound = bound if pd.isna(per_ev) else f"{money(per_ev)} per EV and year"
    paid = "with that energy paid for, " * bool(best[list(WITHHELD)].any())
    return (
        f"{capitalised(WORDS[best['alternative']])} leaves {_leaves(best)} and "
        f"{_withholds(best, tables)}; {paid}it beats reinforcement alone if running it costs less "
        f"than {bound}."
    )
