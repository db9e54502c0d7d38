"""The tables of a limit check, as a report shows them."""

import numpy as np
import pandas as pd

from gridstudy.casefile.findings.names import element_names
from gridstudy.casefile.findings.sentences import LAYERS
from gridstudy.report.document import Table
from gridstudy.report.wording import capitalised

_SUBJECTS = {
    "overload": "Loading",
    "undervoltage": "Lowest voltage",
    "overvoltage": "Highest voltage",
    "reactive_limit": "Reactive power",
    "hot_spot": "Hot spot",
    "unsolved": "No solution",
    "unsupplied": "Cut off",
}
_BY_FEEDER = " The worst of each feeder goes before its neighbours."
_MOST_OF_A_KIND = 4
_USUAL_VOLTAGE_HEADROOM_PU = 0.1


def limits_table(summary: pd.DataFrame, caption: str = "", most_rows: int = 12) -> Table:
    """The rows of a LimitCheck's summary: what is broken, then the tightest of each kind."""
    surplus = (summary["events"] == 0) & (summary.groupby("kind").cumcount() >= _MOST_OF_A_KIND)
    summary = _for_a_page(summary, most_rows, surplus)
    columns = {
        **labels(summary),
        "Worst": summary["worst"],
        "Limit": summary["limit"],
        "Unit": summary["unit"],
        "When": summary["worst_time"],
        "Events": summary["events"],
        "Time beyond (h)": summary["hours_beyond"],
    }
    if "worst_without_evs" in summary:
        columns["Worst without EVs"] = summary["worst_without_evs"]
    if "worst_base" in summary:
        columns["Worst with base load alone"] = summary["worst_base"]
    if "cause" in summary and summary["cause"].notna().any():
        columns["Main cause"] = summary["cause"].map(LAYERS).fillna("")
    caption = (
        caption or "The limits that are used most, worst first, with the tightest of each kind."
    )
    caption += _BY_FEEDER * ("feeder" in summary)
    if ((summary["limit_used_percent"] > 100) & (summary["events"] == 0)).any():
        caption += " A value beyond its limit without an event is within the check's tolerance."
    return Table(pd.DataFrame(columns), caption, most_rows)


def _for_a_page(ranked: pd.DataFrame, most_rows: int, surplus: pd.Series | bool) -> pd.DataFrame:
    """First the rows that a page shows, by rank. Many overloads must not hide a low voltage.

    Where the rows have a station and a feeder, one feeder's neighbours must not hide the next.
    """
    alike = ["kind", "element"]
    neighbour = "feeder" in ranked and ranked.duplicated([*alike, "station", "feeder"])
    by_need = np.lexsort(np.broadcast_arrays(surplus, neighbour, ranked.duplicated(alike)))
    return ranked.iloc[np.concatenate([np.sort(by_need[:most_rows]), np.sort(by_need[most_rows:])])]


def events_table(
    events: pd.DataFrame, caption: str = "", most_rows: int = 25, among: pd.DataFrame | None = None
) -> Table:
    """A LimitCheck's events, ranked like its summary: by the excess over the usual headroom.

    No solution and lost supply come first, and reactive limits last.
    """
    headroom = events["limit"].abs().mask(events["unit"] == "pu", _USUAL_VOLTAGE_HEADROOM_PU)
    excess = ((events["worst"] - events["limit"]).abs() / headroom).to_numpy(float)
    order = np.lexsort((-np.nan_to_num(excess, nan=np.inf), events["kind"] == "reactive_limit"))
    ranked = _for_a_page(events.iloc[order], most_rows, surplus=False)
    columns = {
        **labels(ranked, among),
        "Start": ranked["start"],
        "Duration": ranked["duration"],
        "Worst": ranked["worst"],
        "Limit": ranked["limit"],
        "Unit": ranked["unit"],
    }
    caption = caption or "Events, worst first. Each is an unbroken stretch beyond one limit."
    caption += _BY_FEEDER * ("feeder" in events)
    return Table(pd.DataFrame(columns), caption, most_rows)


def labels(rows: pd.DataFrame, among: pd.DataFrame | None = None) -> dict[str, object]:
    """The columns that say which element and which limit a row is about.

    `among` lists further elements that may share a name with these.
    """
    names = element_names(rows, among).map(lambda name: capitalised(name.removeprefix("the ")))
    return {
        "Element": names.mask(rows["element"] == "net", "Whole network"),
        **(
            {"Station": rows["station"]}
            if "station" in rows and rows["station"].nunique() > 1
            else {}
        ),
        "What": rows["kind"].map(lambda kind: _SUBJECTS.get(kind, kind.capitalize())),
    }
