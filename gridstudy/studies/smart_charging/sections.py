"""The evidence in a smart-charging report."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.draws import draws_block
from gridstudy.casefile.findings.tables import events_table
from gridstudy.casefile.study import Findings
from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.wording import count, percent, quantity
from gridstudy.studies.smart_charging.comparison import IN_A_SENTENCE, STRATEGIES
from gridstudy.studies.smart_charging.foresight import COMPARED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = STRATEGIES | {"none": "No EVs"}


def sections(findings: Findings) -> list[Section]:
    """The largest fleet on the net, then every fleet under every feeder limit."""
    fleet = count(findings.figures["evs"], "EV")
    found = [
        Section(f"{fleet} within the network's own limits", _on_the_net(findings)),
        Section("Under one feeder limit", _under_limits(findings)),
    ]
    if "draws" in findings.tables:
        found.insert(1, Section("What the drivers save", _savings(findings)))
    if "foresight" in findings.tables:
        found.append(Section("What foresight is worth", _foresight(findings)))
    return found


def _on_the_net(findings: Findings) -> list[Block]:
    table = findings.tables["network"]
    names, judged = table.strategy.map(_NAMES), IN_A_SENTENCE[findings.figures["judged_strategy"]]
    loading = [percent(value) for value in table.max_loading_percent]
    power_kw = findings.tables["power_kw"][list(_NAMES)].rename(columns=_NAMES)
    columns = {
        "Strategy": names,
        "Highest loading (%)": table.max_loading_percent,
        "Lowest voltage (pu)": table.min_vm_pu,
        "Events": table.events,
        **_indicator_columns(table),
    }
    blocks: list[Block] = [
        Facts(dict(zip("Highest loading: " + names, loading, strict=True))),
        Text(
            "Smart charging shifts charging in time; with V2G, cars also feed back. The verdict is "
            "that of the simplest strategy that keeps the limits and satisfies the drivers, or "
            f"else of V2G. Here it is {judged}."
        ),
        Figure(
            "feeder_power",
            lambda ax: plots.timeseries(power_kw, label="Power (kW)", ax=ax),
            "Base load plus charging. Where V2G lies below the base load, cars feed in.",
        ),
        Table(
            pd.DataFrame(columns),
            "Each schedule, checked by a full AC power flow. Peak shed is the fall in the highest "
            "load, and mean shed that in the mean load, which shifting alone leaves as it is.",
        ),
    ]
    if len(events := findings.tables["events"]):
        blocks.append(events_table(events, "What V2G cannot prevent, worst first."))
    return blocks


def _savings(findings: Findings) -> list[Block]:
    table = findings.tables["network"].dropna(subset="benefit_eur").round(2)
    columns = {
        "Strategy": table.strategy.map(_NAMES),
        "Benefit (EUR)": table.benefit_eur,
        "Tariff gap (EUR)": table.tariff_gap_eur,
        "Timing (EUR)": table.timing_eur,
        "Regulation, over least cost (EUR)": table.regulation_eur,
    }
    return [
        Text(
            "The benefit is over uncontrolled charging at the tariff. The tariff gap is the part "
            "that is gone at day-ahead prices. Timing is what least-cost charging saves at those "
            "prices, without limits or feeding back. Regulation is what the strategy gains over "
            "that: here by keeping the limits and feeding back, as there is no balancing market."
        ),
        Table(
            pd.DataFrame(columns).reset_index(drop=True),
            "The fleet on the network. Energy that a car lacks counts at its dearest hour.",
        ),
        *draws_block(findings.tables["draws"], "the V2G fleet and any synthetic data"),
    ]


def _under_limits(findings: Findings) -> list[Block]:
    table, most = findings.tables["feeder_limits"], findings.tables["most_evs"]
    figures = findings.figures
    largest, fleet = table[table.evs == figures["evs"]], count(figures["evs"], "EV")
    enough = pd.Series(figures["satisfied_percent"], largest.index)
    base_peak = quantity(figures["base_peak_kw"], "kW")
    fitting = {
        "Limit (%)": most.limit_percent,
        "Limit (kW)": most.limit_percent * figures["base_peak_kw"] / 100,
        **{label: most[name] for name, label in STRATEGIES.items()},
    }
    return [
        Text(
            f"Limits are in percent of the base load's peak, {base_peak}. "
            "A fleet fits if the limit holds at every step and the cars get at least "
            f"{figures['satisfied_percent']:g} % of the energy that uncontrolled charging gives "
            "them. Where the base load alone exceeds a limit, only V2G can make it hold. These "
            "limits replace the network's own, so a fleet that fits here may still overload it."
        ),
        Table(pd.DataFrame(fitting), "The largest fleet tried that fits; 0 if none does."),
        Figure(
            "peaks",
            partial(_draw_by_limit, largest, "peak_kw", "Peak (kW)", largest.limit_kw, "Limit"),
            f"The feeder's peak with {fleet}. Drivers come first, so under a very low limit V2G "
            "has no energy to spare for the base load.",
            height_inches=3.0,
        ),
        Figure(
            "energy",
            partial(_draw_by_limit, largest, "charged_percent", "Energy (%)", enough, "Satisfied"),
            f"What {fleet} charge within the period, against uncontrolled charging. A car that "
            "stays beyond its end may still catch up.",
            height_inches=3.0,
        ),
        Table(
            _costs(largest),
            f"The cost of charging {fleet}, net of what V2G earns and with any wear.",
        ),
        *(_limit_table(rows) for _, rows in table.groupby("limit_percent")),
    ]


def _foresight(findings: Findings) -> list[Block]:
    table, figures = findings.tables["foresight"], findings.figures
    table, fleet = table.assign(name=table.strategy.map(COMPARED)), count(figures["evs"], "EV")
    on_net, limited = table[table.limit_percent.isna()], table[table.limit_percent.notna()]
    columns = {
        "Strategy": on_net["name"],
        "Highest loading (%)": on_net.max_loading_percent,
        "Events": on_net.events,
        **_indicator_columns(on_net),
    }
    energy = limited.pivot_table("charged_percent", "limit_percent", "name", sort=False).round(1)
    rule = COMPARED[figures["best_online_rule"]].removeprefix("Online, ")
    return [
        Text(
            "Smart charging knows every arrival ahead. Online charging and dimming know only the "
            "present, and charging on the tariff ignores the network. Within the network's limits, "
            f"foresight gives {fleet} {quantity(figures['foresight_worth_kwh'], 'kWh', 1)} more "
            f"than the best online rule, {rule}."
        ),
        Table(pd.DataFrame(columns), "Each strategy on the network, checked by an AC power flow."),
        Table(
            energy.rename_axis(index="Limit (%)", columns=None),
            f"The energy that {fleet} charge under one feeder limit, in percent of uncontrolled "
            "charging.",
        ),
    ]


def _indicator_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Peak (kW)": table.peak_kw,
        "Peak shed (%)": table.peak_shed_percent.round(1) + 0.0,
        **_mean_shed(table, "Mean shed (%)"),
        "Energy charged (%)": table.charged_percent.round(1),
        "Cost (EUR/kWh)": table.cost_eur_per_kwh,
    }


def _mean_shed(table: pd.DataFrame, heading: str) -> dict[str, pd.Series]:
    shed = table.get("mean_peak_shed_percent")
    return {} if shed is None else {heading: shed.round(1) + 0.0}


def _limit_table(rows: pd.DataFrame) -> Table:
    plain, *scheduled = (rows[rows.strategy == name].set_index("evs") for name in STRATEGIES)
    columns = {"Energy (kWh)": plain.charged_kwh, "Uncontrolled peak (kW)": plain.peak_kw}
    for label, table in zip(("Smart", "V2G"), scheduled, strict=True):
        columns |= {
            f"{label} peak shed (%)": table.peak_shed_percent.round(1) + 0.0,
            **_mean_shed(table, f"{label} mean shed (%)"),
            f"{label} energy (%)": table.charged_percent.round(1),
        }
    fits = rows[rows.fits].groupby("evs").strategy.agg(lambda names: ", ".join(names.map(_NAMES)))
    frame = pd.DataFrame(columns).assign(Fits=fits.reindex(plain.index).fillna("none"))
    limit = rows.iloc[0]
    caption = f"A limit of {limit.limit_percent:g} %, or {quantity(limit.limit_kw, 'kW')}."
    return Table(frame.rename_axis("EVs"), caption, most_rows=len(frame))


def _costs(rows: pd.DataFrame) -> pd.DataFrame:
    costs = rows.pivot_table("cost_eur_per_kwh", "limit_percent", "strategy", dropna=False)
    headings = {name: f"{label} (EUR/kWh)" for name, label in STRATEGIES.items()}
    return costs.rename(columns=headings).rename_axis(index="Limit (%)", columns=None)[
        list(headings.values())
    ]


def _draw_by_limit(
    table: pd.DataFrame, column: str, label: str, mark: pd.Series, mark_label: str, ax: "Axes"
) -> None:
    for (name, strategy), colour in zip(STRATEGIES.items(), style.COLOURS, strict=False):
        rows = table[table.strategy == name]
        ax.plot(rows.limit_percent, rows[column], "o-", color=colour, label=strategy)
    ax.plot(table.limit_percent, mark, "--", color=style.RED, linewidth=1, label=mark_label)
    ax.set(xlabel="Feeder limit (% of the base load's peak)", ylabel=label, ylim=(0, None))
    style.legend(ax)
