"""The evidence in a smart-charging report."""

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.report import plots, style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.wording import count, percent, quantity
from gridstudy.studies.congestion.evidence import events_table
from gridstudy.studies.smart_charging.comparison import STRATEGIES
from gridstudy.studies.study import Findings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = STRATEGIES | {"none": "No EVs"}


def sections(findings: Findings) -> list[Section]:
    """The largest fleet on the net, then every fleet under every feeder limit."""
    fleet = count(findings.figures["evs"], "EV")
    return [
        Section(f"{fleet} within the network's own limits", _on_the_net(findings)),
        Section("Under one feeder limit", _under_limits(findings)),
    ]


def _on_the_net(findings: Findings) -> list[Block]:
    table = findings.tables["network"]
    names = table.strategy.map(_NAMES)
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
        Facts(dict(zip(names + ": highest loading", loading, strict=True))),
        Figure(
            "feeder_power",
            lambda ax: plots.time_series(power_kw, label="Power (kW)", ax=ax),
            "Base load plus charging. Where V2G lies below the base load, cars feed in.",
        ),
        Table(pd.DataFrame(columns), "Each schedule, checked by a full AC power flow."),
    ]
    if len(events := findings.tables["events"]):
        blocks.append(events_table(events, "What V2G cannot prevent, worst first."))
    return blocks


def _under_limits(findings: Findings) -> list[Block]:
    table, most, figures = (
        findings.tables["feeder_limits"],
        findings.tables["most_evs"],
        findings.figures,
    )
    fitting = {
        "Limit (%)": most.limit_percent,
        "Limit (kW)": most.limit_percent * figures["base_peak_kw"] / 100,
        **{label: most[name] for name, label in STRATEGIES.items()},
    }
    return [
        Text(
            f"Limits are in percent of the base load's peak, {quantity(figures['base_peak_kw'], 'kW')}. "
            "A fleet fits if the limit holds at every step and the cars get at least "
            f"{figures['satisfied_percent']:g} % of the energy that uncontrolled charging gives them. "
            "Where the base load alone exceeds a limit, only V2G can make it hold."
        ),
        Table(pd.DataFrame(fitting), "The largest fleet tried that fits; 0 if none does."),
        Figure(
            "peaks",
            partial(_draw_peaks, table, figures["base_peak_kw"]),
            "The feeder's peak under the lowest limit. More cars give V2G more to work with.",
        ),
        *(_limit_table(rows) for _, rows in table.groupby("limit_percent")),
    ]


def _indicator_columns(table: pd.DataFrame) -> dict[str, pd.Series]:
    return {
        "Peak (kW)": table.peak_kw,
        "Peak shed (%)": table.peak_shed_percent.round(1) + 0.0,
        "Energy charged (%)": table.charged_percent,
        "Cost (EUR/kWh)": table.cost_eur_per_kwh,
    }


def _limit_table(rows: pd.DataFrame) -> Table:
    plain, *scheduled = (rows[rows.strategy == name].set_index("evs") for name in STRATEGIES)
    columns = {
        "Energy (kWh)": plain.charged_kwh,
        "Uncontrolled peak (kW)": plain.peak_kw,
        "Uncontrolled cost (EUR/kWh)": plain.cost_eur_per_kwh,
    }
    for label, table in zip(("Smart", "V2G"), scheduled, strict=True):
        columns |= {
            f"{label} peak shed (%)": table.peak_shed_percent.round(1) + 0.0,
            f"{label} energy (%)": table.charged_percent,
            f"{label} cost (EUR/kWh)": table.cost_eur_per_kwh,
        }
    fits = rows[rows.fits].groupby("evs").strategy.agg(lambda names: ", ".join(names.map(_NAMES)))
    frame = pd.DataFrame(columns).assign(Fits=fits.reindex(plain.index).fillna("None"))
    limit = rows.iloc[0]
    caption = f"A limit of {limit.limit_percent:g} %, or {quantity(limit.limit_kw, 'kW')}."
    return Table(frame.rename_axis("EVs"), caption, most_rows=len(frame))


def _draw_peaks(table: pd.DataFrame, base_peak_kw: float, ax: "Axes") -> None:
    lowest = table[table.limit_kw == table.limit_kw.min()]
    for (name, label), colour in zip(STRATEGIES.items(), style.COLOURS, strict=False):
        rows = lowest[lowest.strategy == name]
        ax.plot([0, *rows.evs], [base_peak_kw, *rows.peak_kw], "o-", color=colour, label=label)
    ax.axhline(lowest.limit_kw.iloc[0], color=style.RED, linestyle="--", linewidth=1, label="Limit")
    ax.set(xlabel="Number of EVs", ylabel="Peak (kW)", ylim=(0, None))
    style.legend(ax)
