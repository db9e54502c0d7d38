"""The tables of a limit check, as a report shows them."""

import numpy as np
import pandas as pd

from gridstudy.casefile.findings.sentences import LAYERS, element
from gridstudy.report.document import Table

_SUBJECTS = {
    "overload": "Loading",
    "undervoltage": "Lowest voltage",
    "overvoltage": "Highest voltage",
    "reactive_limit": "Reactive power",
    "hot_spot": "Hot spot",
    "unsolved": "No solution",
    "unsupplied": "Cut off",
}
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
    if ((summary["limit_used_percent"] > 100) & (summary["events"] == 0)).any():
        caption += " A value beyond its limit without an event is within the check's tolerance."
    return Table(pd.DataFrame(columns), caption, most_rows)


def _for_a_page(ranked: pd.DataFrame, most_rows: int, surplus: pd.Series | bool) -> pd.DataFrame:
    """First the rows that a page shows, by rank. Many overloads must not hide a low voltage."""
    by_need = np.lexsort(np.broadcast_arrays(surplus, ranked.duplicated(["kind", "element"])))
    return ranked.iloc[np.concatenate([np.sort(by_need[:most_rows]), np.sort(by_need[most_rows:])])]


def events_table(events: pd.DataFrame, caption: str = "", most_rows: int = 25) -> Table:
    """A LimitCheck's events, ranked like its summary: by the excess over the usual headroom.

    No solution and lost supply come first, and reactive limits last.
    """
    headroom = events["limit"].abs().mask(events["unit"] == "pu", _USUAL_VOLTAGE_HEADROOM_PU)
    excess = ((events["worst"] - events["limit"]).abs() / headroom).to_numpy(float)
    order = np.lexsort((-np.nan_to_num(excess, nan=np.inf), events["kind"] == "reactive_limit"))
    ranked = _for_a_page(events.iloc[order], most_rows, surplus=False)
    columns = {
        **labels(ranked),
        "Start": ranked["start"],
        "Duration": ranked["duration"],
        "Worst": ranked["worst"],
        "Limit": ranked["limit"],
        "Unit": ranked["unit"],
    }
    caption = caption or "Events, worst first. Each is an unbroken stretch beyond one limit."
    return Table(pd.DataFrame(columns), caption, most_rows)


def labels(rows: pd.DataFrame) -> dict[str, object]:
    """The columns that say which element and which limit a row is about."""
    keys = ["element", "element_id", "name", "phase"]
    distinct = rows[keys].drop_duplicates()
    names = [element(row).removeprefix("the ") for row in distinct.to_dict("records")]
    distinct["label"] = [name[:1].upper() + name[1:] for name in names]
    shared = distinct.groupby("label")["element_id"].transform("nunique") > 1
    distinct.loc[shared, "label"] += distinct["element_id"].map(", index {}".format)
    written = rows[keys].merge(distinct, how="left", on=keys)["label"].to_numpy()
    return {
        "Element": pd.Series(written, rows.index).mask(rows["element"] == "net", "Whole network"),
        "What": rows["kind"].map(lambda kind: _SUBJECTS.get(kind, kind.capitalize())),
    }
