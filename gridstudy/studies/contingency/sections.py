"""The evidence in a contingency report."""

from collections.abc import Iterator

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.findings.tables import events_table, labels, limits_table
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.map.figure import result_map
from gridstudy.report.metrics import labelled
from gridstudy.studies.contingency.answer import known_elements, outage_names
from gridstudy.studies.contingency.restoration import restoration_blocks

_FINDINGS = {
    "unsolved": "No solution",
    "unsupplied": "Load cut off",
    "island": "Island",
    "violation": "Limit broken",
    "restored": "Restored",
    "ok": "Within limits",
    "screened": "Screened out",
}
_MOST_BARS = 15


def sections(findings: Findings) -> list[Section]:
    """The outages by severity, then the elements that suffer, then the intact net."""
    restores = len(findings.tables.get("restoration", ())) > 0
    switching = list(restoration_blocks(findings, _known(findings))) if restores else []
    return [
        Section("Outages", list(_outages(findings))),
        *([Section("Restoration", switching)] if restores else []),
        Section("Where limits are strained", list(_elements(findings))),
        Section("Without an outage", list(_intact(findings))),
    ]


def _known(findings: Findings) -> pd.DataFrame:
    return known_elements(findings.tables["outages"], findings.tables["intact_limits"])


def _outages(findings: Findings) -> Iterator[Block]:
    figures, outages = findings.figures, findings.tables["outages"]
    failing = {"Outages that fail": f"{figures['outages_with_events']:,} of {figures['outages']:,}"}
    keys = ["max_unsupplied_mw", "max_loading_percent", "min_vm_pu"]
    if restores := "outages_restored" in figures:
        failing["Restored by switching"] = f"{figures['outages_restored']:,}"
        keys.insert(0, "max_interrupted_mw")
    yield Facts(failing | labelled(figures, *keys))
    columns = {
        "Outage": outage_names(outages, _known(findings)),
        "Finding": outages["finding"].map(_FINDINGS),
        "Unsolved steps": outages["unsolved_steps"],
        "Load cut off (MW)": outages["unsupplied_mw"],
        "Highest loading (%)": outages["max_loading_percent"],
        "Lowest voltage (pu)": outages["min_vm_pu"],
        "Most strained": _most_strained(outages, _known(findings)),
    }
    caption = (
        "Outages, worst first. Loadings and voltages are those of the steps that have a solution. "
        "Whatever loses its connection to the slack counts as cut off, even if it has generators."
    )
    if restores:
        caption += " All values are those after switching."
    yield Table(pd.DataFrame(columns), caption, 30)


def _most_strained(outages: pd.DataFrame, among: pd.DataFrame) -> pd.Series:
    """The element that each outage takes furthest, where that is what ranks it."""
    rows = outages[outages["limit_used_percent"].notna()]
    return pd.Series(labels(rows, among)["Element"] if len(rows) else "", outages.index).fillna("")


def _elements(findings: Findings) -> Iterator[Block]:
    tables = findings.tables
    limits = tables["limits"][~tables["limits"]["kind"].isin(["unsolved", "unsupplied"])]
    if limits.empty:
        yield Text("No limit was judged after an outage.")
        return
    overloads = limits[limits["kind"] == "overload"].drop_duplicates(["element", "element_id"])
    limit = float(overloads["limit"].iloc[0]) if overloads["limit"].nunique() == 1 else None
    yield result_map(tables, "The network, with each element's worst value after any outage.")
    if len(overloads):
        highest = overloads[:_MOST_BARS]
        bars = highest[["intact_worst", "worst"]].set_axis(
            labels(highest, _known(findings))["Element"]
        )
        bars = bars.set_axis(["Intact", "After its worst outage"], axis=1)
        yield Figure(
            "worst_loadings",
            lambda ax: gs.plots.bars(bars, label="Loading (%)", limit=limit, ax=ax),
            "The most loaded lines and transformers, against the limit after an outage.",
            height_inches=4.8,
        )
    captions = {
        False: "Each loading and voltage limit, and the outage that is worst for it.",
        True: "The reactive power that each source needs to hold its voltage, beside its limit.",
    }
    for is_reactive, rows in limits.groupby(limits["kind"] == "reactive_limit"):
        yield Table(_worst_outages(rows, _known(findings)), captions[is_reactive], 12)


def _worst_outages(limits: pd.DataFrame, among: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Element": labels(limits, among)["Element"],
        "Worst outage": outage_names(limits, among),
        "Worst": limits["worst"],
        "Intact": limits["intact_worst"],
        "Limit": limits["limit"],
        "Unit": limits["unit"],
        "When": limits["worst_time"],
        "Outages that break it": limits["outages_beyond"],
    }
    return pd.DataFrame(columns)


def _intact(findings: Findings) -> Iterator[Block]:
    events = findings.tables["intact_events"]
    yield (
        events_table(events, among=_known(findings))
        if len(events)
        else Text("The intact net stays within its limits.")
    )
    yield limits_table(findings.tables["intact_limits"], most_rows=6)
