"""The evidence in a connection report."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.casefile.findings.names import Tables, element_names, short_bus_names
from gridstudy.casefile.findings.tables import limits_table
from gridstudy.casefile.study import Findings
from gridstudy.report.document import Block, Facts, Figure, Section, Table, Text
from gridstudy.report.map.capacity import capacity_map
from gridstudy.report.map.elements import CAPACITY
from gridstudy.report.metrics import labelled
from gridstudy.report.wording import capitalised, count, day
from gridstudy.studies.connection.answer import OTHER_LIMITS, VERBS, candidate_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 3
_KINDS = {
    "overload": "Loading",
    "undervoltage": "Low voltage",
    "overvoltage": "High voltage",
    "reactive_limit": "Reactive power",
}
_EFFECTS = {
    "fails": "Makes it fail",
    "worse": "Makes it worse",
    "cut_off": "Is cut off itself",
    "unknown": "Unknown: no solution",
    "existing": "None: fails anyway",
}


def sections(findings: Findings) -> list[Section]:
    """The candidates, then what each way out would take, then the rest of the net."""
    parts = {
        "The request at each bus": _candidates,
        "Capacity of each bus": _capacities,
        "Under a flexible contract": _flexible,
        "Works that make it firm": _works,
        "Outages after restoration": _outages,
        "The net without the request": _base_case,
    }
    drawn = (Section(title, list(blocks(findings))) for title, blocks in parts.items())
    return [section for section in drawn if section.blocks]


def _limits(rows: pd.DataFrame, tables: Tables, prefix: str = "") -> pd.Series:
    """Such as "Loading of line 3"."""
    rows = pd.DataFrame({c: rows[prefix + c] for c in ("kind", "element", "element_id", "name")})
    own = rows[rows["kind"].isin(_KINDS)].astype({"element_id": int})
    named = (
        own["kind"].map(_KINDS) + " of " + element_names(own, tables["limits"]) if len(own) else {}
    )
    return (
        pd.Series(named, rows.index, dtype=object).fillna(rows["kind"].map(OTHER_LIMITS)).fillna("")
    )


def _candidates(findings: Findings) -> Iterator[Block]:
    tables, figures, rows = findings.tables, findings.figures, findings.tables["candidates"]
    facts = labelled(figures, "request_peak_mw", "request_energy_mwh")
    yield Facts(facts | {"Firm at": f"{figures['firm_candidates']:,} of {count(len(rows), 'bus')}"})
    limit = _limits(tables[CAPACITY].loc[rows.index], tables, f"{figures['direction']}_")
    columns = {
        "Bus": short_bus_names(tables)[rows.index],
        "Index": rows.index.astype(str),
        "Firm": np.select([rows["firm"], rows["fits"]], ["Yes", "Only intact"], "No"),
        "Firm capacity (MW)": rows["firm_mw"],
        "Capacity limited by": limit,
    }
    if not rows["fits"].all():
        columns |= {"Curtailed (h)": rows["curtailed_h"], "Curtailed (MWh)": rows["curtailed_mwh"]}
        if "sessions_short" in rows:
            columns["Sessions short"] = rows["sessions_short"]
        columns["Works (EUR)"] = rows["works_eur"].round()
    if "outages_against" in rows:
        columns["Outages against it"] = rows["outages_against"]
    caption = "The candidates, best first. The firm capacity holds at every step in the intact net."
    yield Table(pd.DataFrame(columns).reset_index(drop=True), caption, len(rows))


def _capacities(findings: Findings) -> Iterator[Block]:
    tables, direction = findings.tables, findings.figures["direction"]
    rows, names = tables[CAPACITY], short_bus_names(tables)
    limits = {way: _limits(rows, tables, f"{way}_") for way in VERBS}
    yield Text(
        "Each capacity holds for its bus alone. Buses share the same headroom, so capacities do "
        "not add up, and a new connection lowers those around it."
    )
    yield capacity_map(
        tables,
        rows[f"{direction}_mw"],
        limits[direction],
        findings.figures["request_peak_mw"],
        tables["candidates"].index,
        f"What each bus can {VERBS[direction]} at every step. The candidates are named.",
    )
    columns = {"Bus": names[rows.index], "Index": rows.index.astype(str)}
    for way in sorted(VERBS, key=lambda way: way != direction):
        columns[f"{capitalised(VERBS[way])} (MW)"] = rows[f"{way}_mw"]
        if way == direction:
            columns |= {"Limited by": limits[way], "When": rows[f"{way}_time"]}
            if rows[f"{way}_existing"].any():
                columns["Existing violation"] = rows[f"{way}_existing"].map(capitalised)
    table = pd.DataFrame(columns).loc[rows[f"{direction}_mw"].sort_values(kind="stable").index]
    yield Table(table.reset_index(drop=True), "The firm capacity by bus, the weakest first.", 12)


def _flexible(findings: Findings) -> Iterator[Block]:
    tables, rows = findings.tables, findings.tables["candidates"]
    if "curtailment" not in tables:
        return
    yield Text(
        "At each step the connection gets as much as the net allows. The curtailed power was put "
        "to an AC power flow of the whole period."
    )
    names, sign = candidate_names(tables), 1 if findings.figures["direction"] == "draw" else -1
    for bus in rows.index[~rows["fits"]][:_MOST_DRAWN]:
        series = tables["curtailment"].query(f"bus == {bus}").set_index("time")
        cut_mw = (series["requested_mw"].abs() - series["allowed_mw"].abs()).clip(lower=0)
        worst = cut_mw.rolling("6h", center=True).sum().idxmax()
        shown = series[worst - pd.Timedelta(hours=12) : worst + pd.Timedelta(hours=12)]
        kw = 1000 * sign * shown[["requested_mw", "connected_mw"]]
        caption = f"The hours around the deepest curtailment at {names[bus]}, on {day(worst)}."
        draw = partial(_draw, kw.set_axis(["Requested", "Under the contract"], axis=1))
        yield Figure(f"curtailment_{bus}", draw, caption, 2.8)


def _draw(kw: pd.DataFrame, ax: "Axes") -> "Axes":
    return gs.plots.timeseries(kw, label="Power (kW)", ax=ax)


def _works(findings: Findings) -> Iterator[Block]:
    if (works := findings.tables.get("works")) is None:
        return
    columns = {
        "For bus": works["bus"].map(short_bus_names(findings.tables)),
        "Element": element_names(works, findings.tables["limits"]).map(capitalised),
        "Work": works["work"],
        "Length (km)": works["length_km"],
        "Cost (EUR)": works["cost_eur"].round(),
    }
    caption = (
        "The works for each candidate on its own, which include any that the net needs anyway. "
        "The customer's own cable and station are not among them."
    )
    yield Table(pd.DataFrame(columns), caption, 30)


def _outages(findings: Findings) -> Iterator[Block]:
    tables, figures = findings.tables, findings.figures
    if "outages_against" not in tables["candidates"]:
        return
    if (rows := tables.get("outage_effects")) is None:
        yield Text("No outage was run, since the request does not fit the intact net at any bus.")
        return
    yield Text(
        f"Without the request, the net fails {figures['outages_failing_before']:,} of "
        f"{count(figures['outages'], 'outage')}. Each was run again with the request, at the "
        "buses where it fits the intact net, and compared step by step."
    )
    if rows.empty:
        return
    rows = rows.sort_values("effect", key=lambda e: e.map([*_EFFECTS].index), kind="stable")
    lost = rows[["outage_element", "outage_id", "outage_name"]]
    lost = lost.set_axis(["element", "element_id", "name"], axis=1)
    columns = {
        "Request at bus": rows["bus"].map(short_bus_names(tables)),
        "Outage": element_names(lost, tables["limits"]).map(capitalised),
        "Effect of the request": rows["effect"].map(_EFFECTS),
        "Request off": np.where(rows["request_cut_off"], "Yes", "No"),
        "Others off (MW)": rows["unsupplied_mw"],
        "Without it (MW)": rows["unsupplied_before_mw"],
    }
    if rows["kind"].notna().any():
        columns |= {"Limit": _limits(rows, tables), "Worst": rows["worst"], "Unit": rows["unit"]}
    caption = "The outages that fail with the request. Load that is off is the sum of its peaks."
    yield Table(pd.DataFrame(columns).reset_index(drop=True), caption, 20)


def _base_case(findings: Findings) -> Iterator[Block]:
    yield limits_table(findings.tables["limits"], most_rows=6)
