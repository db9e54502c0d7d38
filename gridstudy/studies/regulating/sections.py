"""The report of a regulating study."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.tables import events_table
from gridstudy.casefile.study import Findings
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import number, quantity

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEADINGS = {
    "user": "Driver",
    "vehicle": "Vehicle",
    "variant": "Variant",
    "evs": "EVs",
    "strategy": "Charging",
    "baseline_cost_eur": "Cost, uncontrolled (EUR)",
    "cost_eur": "Cost, regulating (EUR)",
    "benefit_eur": "Benefit (EUR)",
    "up_volume_kwh": "Up (kWh)",
    "down_volume_kwh": "Down (kWh)",
    "required_kwh": "Bought as usual (kWh)",
    "baseline_throughput_kwh": "Throughput, uncontrolled (kWh)",
    "throughput_kwh": "Throughput, regulating (kWh)",
    "baseline_trip_possible_percent": "Trip possible, uncontrolled (%)",
    "trip_possible_percent": "Trip possible, regulating (%)",
    "up_saturates_at_evs": "Up regulation (EVs)",
    "down_saturates_at_evs": "Down regulation (EVs)",
    "max_loading_percent": "Highest loading (%)",
    "min_vm_pu": "Lowest voltage (pu)",
    "events": "Events",
    "beyond_limits_h": "Beyond a limit (h)",
    "shortfall_kwh": "Not delivered (kWh)",
}
_CAR = ["user", "vehicle"]


def sections(findings: Findings) -> list[Section]:
    tables = findings.tables
    found = [
        Section("What a car earns", list(_earnings(findings))),
        Section("Fleets on the net", list(_fleets(findings))),
        Section("Load over the whole period", list(_total_load(tables["total_load"]))),
        Section("What it means for battery and driver", list(_battery(findings))),
        Section("Sensitivities", list(_sensitivities(tables["sensitivities"]))),
        Section("When the market saturates", list(_saturation(tables["benefits"]))),
    ]
    return [section for section in found if section.blocks]


def _table(frame: pd.DataFrame, columns: list[str], caption: str) -> Table:
    return Table(frame[columns].rename(columns=_HEADINGS), caption)


def _across(frame: pd.DataFrame, rows: str, columns: str, values: str) -> pd.DataFrame:
    wide = frame.pivot_table(values, rows, columns, sort=False)
    return wide.rename_axis(index=_HEADINGS[rows], columns=None)


def _earnings(findings: Findings) -> Iterator[Block]:
    figures, benefits = findings.figures, findings.tables["benefits"]
    lowest, highest = (figures[f"{end}_benefit_eur"] for end in ("lowest", "highest"))
    yield Facts({"Yearly benefit per car": f"{number(lowest, 0)} to {quantity(highest, 'EUR', 0)}"})
    yield Text(
        "A regulating car charges when the system operator has power to spare (down) and feeds "
        "back when it is short (up), if that beats the electricity price. The benefit is the cost "
        "of charging on arrival less the cost when regulating. A resident plugs in overnight, a "
        "commuter at work, and a resident-commuter at both."
    )
    wide = _across(benefits, "vehicle", "user", "benefit_eur")
    yield Figure(
        "benefits",
        lambda ax: plots.bars(wide, label="Benefit (EUR a year)", ax=ax),
        "The yearly benefit of regulating, before battery wear.",
    )
    money = ["baseline_cost_eur", "cost_eur", "benefit_eur"]
    energy = ["up_volume_kwh", "down_volume_kwh", "required_kwh"]
    yield _table(
        benefits.round(),
        [*_CAR, *money, *energy],
        "A year of each car. Income is a negative cost; up and down are as settled.",
    )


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
    fleets = tables["fleets"].round({"benefit_eur": 2, "shortfall_kwh": 1})
    caption = (
        "Totals of each fleet over those days. The benefit counts energy that was not delivered "
        "as bought elsewhere."
    )
    yield _table(fleets, list(fleets.columns), caption)
    yield Figure(
        "peak_day",
        lambda ax: plots.timeseries(tables["peak_day_kw"], label="Total load (kW)", ax=ax),
        f"The day of the highest load with {figures['largest_fleet']} EVs, without losses.",
    )
    if len(events := tables["grid_blind_events"]):
        yield events_table(events, "The worst events of the largest grid-blind fleet.", 8)
    if len(events := tables["events"]):
        yield events_table(events, "Events that remain with a grid-aware fleet.", 8)


def _total_load(loads: pd.DataFrame) -> Iterator[Block]:
    yield Figure(
        "total_load",
        partial(_load_by_fleet_size, loads),
        "The highest (upper lines) and lowest (lower lines) sum of base load and EVs, without "
        "losses. Solid lines are grid-blind regulating, dashed lines uncontrolled charging.",
    )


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
    yield _table(
        rounded, [*_CAR, *wear, *trips], "Battery use, and the share of time with a trip in hand."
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
        wide = _across(group, "variant", "vehicle", "benefit_eur").round()
        variants = group.groupby("variant", sort=False)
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
        yield _table(benefits.round(-2), [*_CAR, *columns], "Fleet sizes that fill the market.")
