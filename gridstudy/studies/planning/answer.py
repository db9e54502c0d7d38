"""The decision and its cost, in a few sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridstudy.report.wording import capitalised, count, listing, money, power, quantity
from gridstudy.studies.planning.alternatives import WORDS, alone_in, others_in
from gridstudy.studies.planning.operation import WITHHELD
from gridstudy.studies.planning.pathway import NO_STATION

Tables = Mapping[str, pd.DataFrame]
Figures = Mapping[str, Any]


def headline(figures: Figures, tables: Tables) -> str:
    last, cost = figures["last_year"], money(figures["investment_eur"])
    if unmended := figures["unmended_stations"]:
        rest = f"; works elsewhere or earlier cost {cost}" * bool(figures["works"])
        everywhere = (alone_in(tables["unmended"])["station"] != NO_STATION).all()
        return f"No plan for {count(unmended, 'station' if everywhere else 'place')}{rest}"
    if figures["works"]:
        return f"Works needed by {figures['first_failure_year']}: {cost} up to {last}"
    if needing := _draws_that_fail(tables):
        return (
            f"Works needed by {last} in {needing} of {count(len(tables['plans_by_draw']), 'draw')}"
        )
    return f"No works needed up to {last}"


def answer(figures: Figures, tables: Tables) -> str:
    if figures["first_failure_year"] is None:
        return _holds(figures, tables)
    return " ".join(filter(None, [_need(figures, tables), _plan(figures, tables), _choice(tables)]))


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
    when = "already in" if first == figures["first_year"] else "by"
    need = f"Without works, the net fails {when} {first}"
    if failing and len(stations) > 1:
        where = f"{failing:,} of {len(stations):,} stations"
        verb, last = "does" if failing == 1 else "do", figures["last_year"]
        need += f" at {where}" if first == last else f", and {where} {verb} by {last}"
    unmended = alone_in(tables["unmended"]).drop_duplicates("station")
    if unmended.empty:
        return f"{need}."
    names = [f"{row.station} in {row.year}" for row in unmended.itertuples()]
    return f"{need}; even with works, limits stay broken at {listing(names, most=4)}."


def _plan(figures: Figures, tables: Tables) -> str:
    stages, costs = (
        alone_in(tables["stages"]),
        tables["plans_by_draw"]["cost_eur"],
    )
    if not figures["works"]:
        return f"No works that the case allows would mend that, {_under(figures)}."
    spread = " at default prices" * bool(alone_in(tables["works"])["default_price"].any())
    if costs.nunique() > 1:
        spread += f" ({money(costs.min())} to {money(costs.max())} over {len(costs)} draws of who "
        spread += "gets which device)"
    what = "Reinforcing the rest" if figures["unmended_stations"] else "Reinforcing it"
    return (
        f"{what} takes {scope(stages)} and costs {money(figures['investment_eur'])}{spread}, "
        f"{_under(figures)}."
    )


def _choice(tables: Tables) -> str:
    """On the alternative with the lowest present value, among those that can be compared."""
    others = others_in(tables["alternatives"])
    if others.empty:
        return ""
    if not (others["saving_eur"] > 0).any():
        names = listing(others["alternative"].map(WORDS))
        return f"No alternative is shown to be cheaper: {names} came out dearer or fell short."
    best = others.loc[others["saving_eur"].idxmax()]
    stages = tables["stages"][tables["stages"]["alternative"] == best["alternative"]]
    kwh = stages[list(WITHHELD)].sum(axis=1).max()
    per_ev = best["break_even_eur_per_ev"]
    bound = f"{money(best['saving_eur'])} in present value"
    bound = bound if pd.isna(per_ev) else f"{money(per_ev)} per EV and year"
    withholds = f"withholds up to {power(kwh / 1000, 'Wh')} a year" if kwh else "withholds nothing"
    leaves = f"works for {money(best['cost_eur'])}" if best["cost_eur"] else "nothing to build"
    return (
        f"{capitalised(WORDS[best['alternative']])} leaves {leaves} and {withholds}; "
        f"{'with that energy paid for, ' * bool(kwh)}it beats reinforcement alone if running it "
        f"costs less than {bound}."
    )
