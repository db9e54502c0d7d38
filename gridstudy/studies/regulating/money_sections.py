"""The part of a regulating report that is about money."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.study import Findings
from gridstudy.ev.benefit import PARTS
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Table, Text
from gridstudy.report.wording import number, quantity
from gridstudy.studies.regulating.headings import CAR, across, table_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SOURCES = {"up_eur": "-", "down_eur": "--", "other_eur": ":"}


def earnings(findings: Findings) -> Iterator[Block]:
    figures, benefits = findings.figures, findings.tables["benefits"]
    spans = {"Yearly benefit per car": "benefit_eur", "Over least-cost charging": "regulation_eur"}
    yield Facts(
        {
            label: f"{number(benefits[key].min(), 0)} to {quantity(benefits[key].max(), 'EUR', 0)}"
            for label, key in spans.items()
            if key in benefits
        }
    )
    yield Text(
        "A regulating car charges when the system operator has power to spare (down) and feeds "
        "back when it is short (up), if that beats the electricity price. The benefit is the cost "
        "of charging on arrival less the cost when regulating. A resident plugs in overnight, a "
        "commuter at work, and a resident-commuter at both."
    )
    wide = across(benefits, "vehicle", "user", "benefit_eur")
    wear = ["wear_eur"] if figures.get("wear_eur_per_mwh") else []
    yield Figure(
        "benefits",
        lambda ax: plots.bars(wide, label="Benefit (EUR a year)", ax=ax),
        f"Benefit over charging on arrival, {'after' if wear else 'before'} battery wear.",
    )
    money = ["baseline_cost_eur", "cost_eur", *wear, "benefit_eur"]
    energy = ["up_volume_kwh", "down_volume_kwh", "required_kwh"]
    if "fed_in_kwh" in benefits and benefits.fed_in_kwh.any():
        energy.append("fed_in_kwh")
    yield table_of(
        benefits.round(),
        [*CAR, *money, *energy],
        "A year of each car. Income is a negative cost; up and down are as settled.",
    )
    if "regulation_eur" in benefits:
        yield Text(
            "Only the last part of each benefit needs the balancing market. The tariff gap is what "
            "a car saves by paying market prices in place of the electricity price. Timing is what "
            "it saves by charging at least cost on day-ahead prices. Regulation is what it gains "
            "over that, so it is the fair figure."
        )
        caption = "Where a year's benefit comes from. Before rounding, the parts add up exactly."
        yield table_of(benefits.round(), [*CAR, "benefit_eur", *PARTS], caption)
    if "lowest_benefit_eur" in (draws := findings.tables.get("draws", pd.DataFrame())).index:
        yield from draws_block(draws, "the synthetic data and the cars' places")


def transactions(findings: Findings) -> Iterator[Block]:
    if "cumulative_profit" not in findings.tables:
        return
    benefits = findings.tables["benefits"]
    for side, remark in (("up", "before wear"), ("down", "and negative where the car pays")):
        eur, minutes = benefits[f"{side}_eur"], benefits[f"{side}_minutes"]
        used = minutes > 0
        columns = {
            "Driver": benefits.user,
            "Vehicle": benefits.vehicle,
            "Profit (EUR/kWh)": (eur / benefits[f"{side}_volume_kwh"].where(used)).round(3),
            "Transaction time (min)": minutes.round(),
            "Profit (EUR/min)": (eur / minutes.where(used)).round(4),
        }
        caption = f"A year of {side} regulation. Profit is the settlement alone, {remark}."
        yield Table(pd.DataFrame(columns), caption)
    by_user = findings.tables["cumulative_profit"].groupby("user", sort=False)
    for place, (user, rows) in enumerate(by_user):
        yield Figure(
            f"cumulative_profit_{place + 1}",
            partial(_draw_cumulative, rows),
            f"{user}: the profit so far from up regulation (solid), down regulation (dashed), and "
            "the rest (dotted): ordinary charging, and any wear and feed-in.",
            height_inches=2.8,
        )


def _draw_cumulative(rows: pd.DataFrame, ax: "Axes") -> None:
    entries, days = [], (rows.day - rows.day.min()).dt.days + 1
    for place, (name, car) in enumerate(rows.groupby("vehicle", sort=False)):
        colour, x = style.COLOURS[place % len(style.COLOURS)], [0, *days[car.index]]
        lines = [ax.plot(x, [0, *car[key]], ls, color=colour)[0] for key, ls in _SOURCES.items()]
        entries.append((lines[0], name))
    ax.set(xlabel="Days", ylabel="Cumulative profit (EUR)", xlim=(0, days.max()))
    style.legend(ax, entries)
