"""The report of a day-ahead case."""

from functools import partial

import pandas as pd
from matplotlib.axes import Axes

from gridstudy.report import plots
from gridstudy.report.document import VERDICTS, Block, Facts, Figure, Section, Table
from gridstudy.report.wording import percent, quantity, with_headings
from gridstudy.studies.day_ahead.run import WAYS
from gridstudy.studies.market_parts import by_percent, money, network_sections
from gridstudy.studies.study import Findings

NAMES = {"none": "No EVs", "joint": "Joint", "aggregator": "Aggregator", "fixed": "Fixed hours"}
PRICE = "Price (EUR/MWh)"


def sections(findings: Findings) -> list[Section]:
    figures, tables = findings.figures, findings.tables
    share = f"{percent(figures['ev_percent'], 0)} EVs"
    detailed = (
        f"with {share} {WAYS[figures['scheduling']]}" if figures["ev_percent"] else "without EVs"
    )
    facts = {
        "Cost of generation": money(figures["cost_eur"]),
        "Added by EVs": money(figures["added_cost_eur"]),
        "Mean price": quantity(figures["mean_price_eur_per_mwh"], "EUR/MWh", 1),
        "Peak load": quantity(figures["peak_mw"], "MW"),
    }
    over_time = {
        "load": (
            tables["load_mw"].rename(columns=NAMES),
            "Load (MW)",
            f"Demand plus charging at {share}.",
        ),
        "prices": (
            tables["price_by_scheduling"].rename(columns=NAMES),
            PRICE,
            f"The price at {share}. Zones are weighted by their load.",
        ),
        "prices_by_share": (
            by_percent(tables["price_by_share"]),
            PRICE,
            f"The price as the share of EVs grows, with charging {WAYS[figures['scheduling']]}.",
        ),
    }
    curves = [
        Figure(name, partial(_over_time, frame, label), caption, 3.0)
        for name, (frame, label, caption) in over_time.items()
    ]
    units = Table(with_headings(tables["units"].round(1)), f"The units {detailed}.", 15)
    return [
        Section("Costs and prices", [Facts(facts), _sweep(tables["sweep"])]),
        Section("Through the day", curves),
        *_zones(findings, detailed),
        Section("Units", [units]),
        *network_sections(findings),
    ]


def _over_time(frame: pd.DataFrame, label: str, ax: Axes) -> object:
    return plots.timeseries(frame, label=label, ax=ax)


def _sweep(sweep: pd.DataFrame) -> Table:
    shown = sweep.drop(
        columns=["peak_time", *(["gap_percent"] if sweep.gap_percent.max() < 1e-3 else [])]
    )
    shown = shown.assign(scheduling=sweep.scheduling.map(NAMES)).round(
        {"cost_eur": 0, "added_cost_eur": 0}
    )
    if "network" in shown:
        shown["network"] = shown.network.map(VERDICTS)
    shown = shown.rename(columns={"ev_percent": "evs_percent", "losses_mw": "mean_losses_mw"})
    return Table(with_headings(shown), "Every run. The mean price is weighted by load.", 100)


def _zones(findings: Findings, detailed: str) -> list[Section]:
    if "links" not in findings.tables:
        return []
    prices = by_percent(findings.tables["zone_prices"])
    ends = prices.iloc[:, sorted({0, prices.shape[1] - 1})]
    blocks: list[Block] = [
        Figure(
            "zone_prices",
            lambda ax: plots.bars(ends, label="Mean price (EUR/MWh)", ax=ax),
            f"Area prices without EVs, and {detailed}.",
            4.6,
        ),
        Table(with_headings(prices), "Mean area prices in EUR/MWh."),
        Table(
            with_headings(findings.tables["links"].round(1)),
            f"The links {detailed}, and the part of the time that prices differ across them.",
        ),
    ]
    return [Section("Zones", blocks)]
