"""The report of a regulating study."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.findings.tables import events_table
from gridstudy.casefile.study import Findings
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import count, number
from gridstudy.studies.regulating.headings import CAR, across, table_of
from gridstudy.studies.regulating.money_sections import earnings, transactions

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sections(findings: Findings) -> list[Section]:
    tables = findings.tables
    found = [
        Section("What a car earns", list(earnings(findings))),
        Section("Fleets on the net", list(_fleets(findings))),
        Section("Load over the whole period", list(_total_load(findings))),
        Section("How the money comes in", list(transactions(findings))),
        Section("What it means for battery and driver", list(_battery(findings))),
        Section("Sensitivities", list(_sensitivities(tables["sensitivities"]))),
        Section("When the market saturates", list(_saturation(tables["benefits"]))),
    ]
    return [section for section in found if section.blocks]


def _fleets(findings: Findings) -> Iterator[Block]:
    figures, tables = findings.figures, findings.tables
    yield Text(
        f"Each fleet of {figures['fleet_user'].lower()}s went through a full power flow of "
        f"{figures['power_flow_period']}. A grid-blind fleet follows the prices alone. A "
        "grid-aware one first reserves headroom for its drivers, and holds back any response that "
        "would break a limit. Both are valued here by the loss factors of their buses."
    )
    size = f"{figures['largest_fleet']} EVs"
    events = {
        f"Events, {size} grid-{way}": number(figures[f"grid_{way}_events"], 0)
        for way in ("blind", "aware")
    }
    yield Facts(events | labelled(figures, "income_given_up_eur"))
    fleets = tables["fleets"].round({"benefit_eur": 2, "regulation_eur": 2, "shortfall_kwh": 1})
    caption = (
        "Totals of each fleet over those days. The benefit counts energy that was not delivered "
        "as bought elsewhere."
    )
    yield table_of(fleets, list(fleets.columns), caption)
    if "lowest_benefit_eur" not in (draws := tables.get("draws", pd.DataFrame())).index:
        yield from draws_block(draws, "the cars' places and any synthetic loads")
    yield Figure(
        "peak_day",
        lambda ax: plots.timeseries(tables["peak_day_kw"], label="Total load (kW)", ax=ax),
        f"The day of the highest load with {figures['largest_fleet']} EVs, without losses.",
    )
    if len(events := tables["grid_blind_events"]):
        yield events_table(events, "The worst events of the largest grid-blind fleet.", 8)
    if len(events := tables["events"]):
        yield events_table(events, "Events that remain with a grid-aware fleet.", 8)


def _total_load(findings: Findings) -> Iterator[Block]:
    yield Figure(
        "total_load",
        partial(_load_by_fleet_size, findings.tables["total_load"]),
        "The highest (upper lines) and lowest (lower lines) sum of base load and EVs, without "
        "losses. Solid lines are grid-blind regulating, dashed lines uncontrolled charging.",
    )
    if (rows := findings.tables.get("load_density")) is None:
        return
    fleet = count(findings.figures["largest_fleet"], "EV")
    for strategy in ("Uncontrolled", "Regulating"):
        yield Figure(
            f"load_density_{strategy.lower()}",
            partial(_load_density, rows[rows.strategy.isin(["Base load", strategy])]),
            f"How often each load occurs with {fleet}, {strategy.lower()}.",
            height_inches=2.6,
        )


def _load_density(rows: pd.DataFrame, ax: "Axes") -> None:
    colours = (style.GREY, *style.COLOURS)
    for colour, (user, part) in zip(colours, rows.groupby("user", sort=False), strict=False):
        ax.plot(part.load_kw, part.percent_per_kw, color=colour, label=user)
    ax.set(xlabel="Total load (kW)", ylabel="Time (% per kW)", ylim=(0, None))
    style.legend(ax)


def _load_by_fleet_size(loads: pd.DataFrame, ax: "Axes") -> None:
    _lines(ax, loads, "user", "evs", ["highest_kw", "lowest_kw"], marker="o")
    ax.set(xlabel="EVs", ylabel="Total load (kW)", xticks=loads.evs.unique()[:20])


def _lines(ax: "Axes", rows: pd.DataFrame, by: str, x: str, y: list[str], marker: str = "") -> None:
    """A colour for each value of `by`, solid when regulating and dashed when not."""
    entries = []
    for colour, (name, group) in zip(style.COLOURS, rows.groupby(by, sort=False), strict=False):
        for strategy, part in group.groupby("strategy"):
            solid = strategy == "Regulating"
            drawn = ax.plot(
                part[x], part[y], color=colour, ls="-" if solid else "--", marker=marker, ms=3
            )
            entries += [(drawn[0], name)] if solid else []
    style.legend(ax, entries)


def _battery(findings: Findings) -> Iterator[Block]:
    tables = findings.tables
    yield Text(
        "Throughput is the energy into and out of the battery in a year, driving included. An "
        "unexpected trip is possible while the battery holds one more trip above its minimum SOC."
    )
    wear = ["baseline_throughput_kwh", "throughput_kwh"]
    trips = ["baseline_trip_possible_percent", "trip_possible_percent"]
    rounded = tables["benefits"].round(dict.fromkeys(wear, 0))
    yield table_of(
        rounded, [*CAR, *wear, *trips], "Battery use, and the share of time with a trip in hand."
    )
    yield Figure(
        "soc",
        lambda ax: plots.soc(tables["soc"], ax=ax),
        f"The first days of a regulating {findings.figures['soc_user'].lower()}.",
    )
    for place, (user, rows) in enumerate(tables["soc_distribution"].groupby("user", sort=False)):
        yield Figure(
            f"soc_distribution_{place + 1}",
            partial(_soc_distribution, rows),
            f"{user}: how long the battery holds at least each SOC. Solid lines are regulating, "
            "dashed lines uncontrolled charging.",
            height_inches=2.6,
        )


def _soc_distribution(rows: pd.DataFrame, ax: "Axes") -> None:
    _lines(ax, rows, "vehicle", "soc_percent", ["time_percent"])
    ax.set(xlabel="State of charge (%)", ylabel="Share of time (%)", xlim=(0, 100), ylim=(0, 103))


def _sensitivities(rows: pd.DataFrame) -> Iterator[Block]:
    if rows.variant.nunique() == 1:
        return
    yield Text("Each row changes one assumption, for uncontrolled and regulating charging alike.")
    for user, group in rows.groupby("user", sort=False):
        wide = across(group, "variant", "vehicle", "benefit_eur").round()
        variants = group.groupby("variant", sort=False)
        if "regulation_eur" in group:
            wide["Over least cost, mean (EUR)"] = variants.regulation_eur.mean().round()
        wide["Mean throughput (kWh)"] = variants.throughput_kwh.mean().round()
        wide["Trip possible, worst car (%)"] = variants.trip_possible_percent.min()
        if group.shortfall_kwh.any():
            wide["Not delivered, worst car (kWh)"] = variants.shortfall_kwh.max().round()
        yield Table(wide, f"{user}: the benefit of each vehicle in EUR a year.")


def _saturation(benefits: pd.DataFrame) -> Iterator[Block]:
    columns = ["up_saturates_at_evs", "down_saturates_at_evs"]
    if benefits[columns].notna().any(axis=None):
        yield Text(
            "This many cars of one kind would deliver all the energy that was activated at prices "
            "that pay. Prices would move long before that, so these are upper bounds."
        )
        yield table_of(benefits.round(-2), [*CAR, *columns], "Fleet sizes that fill the market.")
