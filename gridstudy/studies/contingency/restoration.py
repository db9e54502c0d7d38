"""The section of a contingency report on the switching after each outage."""

from collections.abc import Iterator

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.findings.names import element_names
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Figure, Table, Text
from gridstudy.report.wording import capitalised
from gridstudy.studies.contingency.answer import outage_names, why_load_stays_off

_OUTAGE = ["outage_element", "outage_id"]
_MOST_BARS = 15


def restoration_blocks(findings: Findings, among: pd.DataFrame) -> Iterator[Block]:
    """What stays off and why, then the operations. `among` is all that may share a name."""
    plans, switching = findings.tables["restoration"], findings.tables["switching"]
    yield Text(
        "Each fault is isolated at the nearest switches. Open points are then closed or moved, "
        "without closing a loop or joining two sources. One state holds for the whole period."
    )
    plans = plans.assign(outage=outage_names(plans, among))
    if len(off := plans[plans["unsupplied_mw"] > 0]):
        bars = off[:_MOST_BARS].set_index("outage")[["interrupted_mw", "unsupplied_mw"]]
        bars = bars.set_axis(["Once isolated", "After switching"], axis=1).rename_axis(None)
        yield Figure(
            "load_off",
            lambda ax: gs.plots.bars(bars, label="Load off (MW)", ax=ax),
            "The outages that leave the most load off, at the step when it is highest.",
            height_inches=4.8,
        )
        columns = {
            "Outage": off["outage"],
            "Interrupted (MW)": off["interrupted_mw"],
            "Stays off (MW)": off["unsupplied_mw"],
            "Why": [capitalised(why_load_stays_off(row, among)) for _, row in off.iterrows()],
            "Best possible": off["is_best"].map({True: "Yes", False: "Not known"}),
        }
        caption = "The load that stays off. Not known: not every switching state was tried."
        yield Table(pd.DataFrame(columns), caption, 20)
    if len(switching):
        caption = (
            "The operations in their order. Switches open before any closes, so load that moves "
            "to another feeder is off in between."
        )
        yield Table(_sequences(plans, switching), caption, 40)


def _sequences(plans: pd.DataFrame, switching: pd.DataFrame) -> pd.DataFrame:
    """One row for each outage, with those that need more than an isolation first."""
    steps = switching.assign(label=element_names(switching).str.removeprefix("the "))
    stages = {
        "1. Open, to isolate": steps["purpose"] == "isolate",
        "2. Open": (steps["purpose"] == "resupply") & (steps["action"] == "open"),
        "3. Close": steps["action"] == "close",
    }
    table = plans.set_index(_OUTAGE)[["outage"]].rename(columns={"outage": "Outage"})
    for heading, rows in stages.items():
        table[heading] = steps[rows].groupby(_OUTAGE)["label"].agg(", ".join)
    table = table.dropna(subset=list(stages), how="all").astype(object).fillna("")
    return table.sort_values("3. Close", key=lambda s: s == "", kind="stable").reset_index(
        drop=True
    )
