"""The report of an aggregator's case."""

import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.findings.markets import figure_over_time, network_sections
from gridstudy.casefile.study import Findings
from gridstudy.report import plots
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.metrics import METRICS, labelled
from gridstudy.report.wording import heading, money, with_headings

_AT_A_GLANCE = (
    "benefit_eur", "regulation_eur", "foresight_benefit_eur", "baseline_cost_eur", "delivered_mwh"
)  # fmt: skip
_SOURCES = {
    "tariff_gap_eur": "Energy costs its day-ahead price in place of the tariff. No car need move.",
    "timing_eur": "The cars charge at least cost on day-ahead prices, in place of on arrival.",
    "regulation_eur": "The cars bid, on any market, in place of that, and their owners are paid.",
    "benefit_eur": "The sum, over uncontrolled charging at the tariff.",
}


def sections(findings: Findings) -> list[Section]:
    figures, tables = findings.figures, findings.tables
    accounts = tables["accounts"].eur.round(2).rename(heading) + 0.0
    per_point = (
        tables["per_charge_point"].round(2).rename(columns={"cost_eur": "net_energy_cost_eur"})
    )
    worth: list[Block] = [
        Facts(labelled(figures, *_AT_A_GLANCE)),
        _split(findings),
        *draws_block(tables.get("draws"), figures.get("drawn", "")),
        Figure(
            "accounts",
            lambda ax: plots.bars(accounts, label="Part of the benefit (EUR)", ax=ax),
            "What makes up the benefit. Down bids buy energy, and up bids sell it.",
            3.0,
        ),
        Table(
            with_headings(per_point),
            "Per charge point that was used. The benefit is the baseline less the three costs.",
        ),
    ]
    return [
        Section("What bidding is worth", worth),
        Section("Bids and batteries", _bids(findings)),
        *_sensitivities(tables["sensitivities"]),
        *network_sections(findings),
    ]


def _split(findings: Findings) -> Block:
    if "regulation_eur" not in findings.figures:
        return Text(
            "Much of any benefit is the gap between the tariff, at which uncontrolled charging is "
            "priced, and the market's prices. It holds only if that tariff is what the aggregator "
            "would really pay."
        )
    figures = findings.figures
    rows = [(METRICS[key].label, money(figures[key]), text) for key, text in _SOURCES.items()]
    frame = pd.DataFrame(rows, columns=["Part", "Saving", "What changes"])
    return Table(frame, "Where the benefit comes from. Only the third part needs bids.")


def _bids(findings: Findings) -> list[Block]:
    power_mw, soc = findings.tables["power_mw"], findings.tables["soc"]
    markets = findings.tables["markets"]
    scale, unit = (1, "MW") if power_mw.abs().max().max() >= 1 else (1000, "kW")
    shown = scale * power_mw.rename(
        columns=lambda name: "Drawn by the cars" if name == "drawn" else f"Bid {name}"
    )
    if scale > 1:
        markets = markets.assign(
            largest_kw=scale * markets.largest_mw, delivered_kwh=scale * markets.delivered_mwh
        ).drop(columns=["largest_mw", "delivered_mwh"])
    blocks: list[Block] = [
        figure_over_time(
            "bids",
            shown,
            f"Power ({unit})",
            "The bids, and what the cars drew. Up bids and feeding in are negative.",
            3.6,
        ),
        Table(with_headings(markets), "The bids by market."),
    ]
    if soc.notna().any(axis=None):
        caption = "The charge of a few cars at the end of each period. A gap is a trip."
        blocks.append(Figure("soc", lambda ax: plots.soc(soc, ax=ax), caption))
    return blocks


def _sensitivities(rows: pd.DataFrame) -> list[Section]:
    if len(rows) < 2:
        return []
    shown = rows.round(2 if rows.benefit_eur.abs().max() < 1000 else 0).assign(
        key=rows.key.map(lambda key: heading(key) if key else "As in the case")
    )
    shown = shown.rename(columns={"key": "changed", "foresight_benefit_eur": "upper_bound_eur"})
    caption = "One change at a time."
    if "regulation_eur" in shown:
        caption += " Regulation is the gain over charging at least cost."
    if shown.shape[1] > 4 + ("regulation_eur" in shown):
        caption += " The last columns are each car's benefit in EUR."
    return [Section("Sensitivities", [Table(with_headings(shown), caption, 100)])]
