"""The evidence in a hosting-capacity report."""

from functools import partial
from itertools import cycle
from typing import TYPE_CHECKING

import pandas as pd

from gridstudy.casefile.findings.tables import events_table
from gridstudy.casefile.scenario import STRATEGY_WORDS
from gridstudy.casefile.study import Findings
from gridstudy.report import style
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.wording import capitalised, number
from gridstudy.studies.hosting_capacity.run import cause, is_rough

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def sections(findings: Findings) -> list[Section]:
    """The numbers with their curve, then what gives way."""
    tables, risk = findings.tables, findings.figures["risk"]
    capacity, level = tables["capacity"], number(100 * findings.figures["confidence"])
    names = capacity["strategy"].map(STRATEGY_WORDS)
    counts = capacity["capped"].map({True: "at least ", False: ""}) + capacity["evs"].astype(str)
    counts = counts.mask(capacity.apply(is_rough, axis=1), "probably " + counts)
    columns = {
        "Strategy": names.str.capitalize(),
        f"EVs at {number(100 * risk)} % risk": capacity["evs"],
        "Interval from": capacity["evs_low"],
        "Interval to": capacity["evs_high"],
        "EVs at 50 % risk": capacity["median_evs"],
        "Trials": capacity["trials"],
    }
    how_many: list[Block] = [
        Facts(dict(zip("EVs with " + names, counts, strict=True))),
        Figure(
            "probability",
            partial(_draw_probability, tables["probability"], risk),
            f"The share of random fleets that fail, with its {level} % confidence band. Few "
            "trials give a wide band.",
        ),
        Table(
            pd.DataFrame(columns),
            f"The EVs that fit, with {level} % confidence intervals. The largest fleet tried has "
            f"{tables['probability']['evs'].max():,} EVs, so that number means at least as many.",
        ),
    ]
    return [Section("How many EVs fit", how_many), Section("What gives way", _causes(findings))]


def _draw_probability(probability: pd.DataFrame, risk: float, ax: "Axes") -> None:
    colours = cycle(style.COLOURS)
    for (name, curve), colour in zip(
        probability.groupby("strategy", sort=False), colours, strict=False
    ):
        label = STRATEGY_WORDS[name].capitalize()
        ax.plot(curve["evs"], 100 * curve["probability"], color=colour, label=label)
        low, high = 100 * curve["probability_low"], 100 * curve["probability_high"]
        ax.fill_between(curve["evs"], low, high, color=colour, alpha=0.18, lw=0)
    ax.axhline(100 * risk, color=style.RED, linestyle="--", linewidth=1, label="Accepted risk")
    undecided = probability.loc[probability["probability"] < 1, "evs"]
    right = min(probability["evs"].max(), 1.15 * undecided.max() + 2) if len(undecided) else None
    ax.set(xlabel="Number of EVs", ylabel="Probability of a violation (%)")
    ax.set(xlim=(0, right), ylim=(-2, 102))
    style.legend(ax)


def _causes(findings: Findings) -> list[Block]:
    if len(findings.tables["events"]):
        return [events_table(findings.tables["events"], "Events without any EV, worst first.")]
    trials = findings.tables["trials"]
    failed = trials[trials["failing_evs"].notna()]
    if failed.empty:
        return [
            Text("No trial failed, even with the largest fleet. Raise ev.count to find the limit.")
        ]
    failed = failed.assign(cause=[cause(row, failed) for row in failed.to_dict("records")])
    groups = failed.groupby(["strategy", "cause"], sort=False)["failing_evs"]
    rows = groups.agg(["size", "min", "median"]).reset_index()
    rows["share"] = 100 * rows["size"] / rows["strategy"].map(trials["strategy"].value_counts())
    order = {name: position for position, name in enumerate(trials["strategy"].unique())}
    rows = rows.assign(order=rows["strategy"].map(order))
    rows = rows.sort_values(["order", "share"], ascending=[True, False], ignore_index=True)
    columns = {
        "Strategy": rows["strategy"].map(STRATEGY_WORDS).str.capitalize(),
        "First to give way": rows["cause"].map(capitalised),
        "Share of trials (%)": rows["share"],
        "Smallest fleet": rows["min"],
        "Median fleet": rows["median"].round().astype(int),
    }
    return [Table(pd.DataFrame(columns), "What fails first in each trial, and at how many EVs.")]
