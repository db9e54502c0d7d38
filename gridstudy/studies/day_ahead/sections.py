"""The report of a day-ahead case."""

import pandas as pd

from gridstudy.casefile.findings.markets import figure_over_time, network_sections
from gridstudy.casefile.study import Findings
from gridstudy.report import plots
from gridstudy.report.document import VERDICTS, Block, Facts, Figure, Section, Table, Text
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import with_headings
from gridstudy.studies.day_ahead.run import WAYS

NAMES = {"none": "No EVs", "joint": "Joint", "aggregator": "Aggregator", "fixed": "Fixed hours"}
PRICE = "Price (EUR/MWh)"
READING = (
    "The market minimises cost, not price. A price is what one more MWh costs from the units that "
    "are online, so a dearer schedule, or more load, can have the lower price."
)


def sections(findings: Findings) -> list[Section]:
    figures, tables = findings.figures, findings.tables
    share = f"{figures['ev_percent']:g} % EVs"
    detailed = (
        f"with {share} {WAYS[figures['scheduling']]}" if figures["ev_percent"] else "without EVs"
    )
    costs = labelled(figures, "cost_eur", "added_cost_eur", "mean_price_eur_per_mwh", "peak_mw")
    curves = [
        figure_over_time(
            "load",
            tables["load_mw"].rename(columns=NAMES),
            "Load (MW)",
            f"Demand plus charging at {share}.",
        ),
        figure_over_time(
            "prices",
            tables["price_by_scheduling_eur_per_mwh"].rename(columns=NAMES),
            PRICE,
            f"The price at {share}. Zones are weighted by their load.",
        ),
        figure_over_time(
            "prices_by_share",
            _by_percent(tables["price_by_share_eur_per_mwh"]),
            PRICE,
            f"The price as the share of EVs grows, with charging {WAYS[figures['scheduling']]}.",
        ),
    ]
    units = Table(with_headings(tables["units"].round(1)), f"The units {detailed}.", 15)
    return [
        Section("Costs and prices", [Facts(costs), _sweep(tables["sweep"]), Text(READING)]),
        Section("Over time", curves),
        *_zones(findings, detailed),
        Section("Units", [units]),
        *network_sections(findings),
    ]


def _by_percent(frame: pd.DataFrame) -> pd.DataFrame:
    """Columns that are EV shares, headed "20 % EVs"."""
    return frame.rename(columns=lambda share: f"{share:g} % EVs").rename_axis(columns=None)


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
    prices = _by_percent(findings.tables["price_by_zone_eur_per_mwh"])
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
