"""The headline values of a limit check, by which a batch ranks its cases."""

from typing import Any

import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.findings.sentences import element, time_beyond


def limit_figures(check: LimitCheck) -> dict[str, Any]:
    """The limit that ranks first, how long any is broken, and the extremes of the period."""
    summary, events = check.summary, check.events
    judged = summary[summary["kind"] != "unsolved"]

    def worst(kind: str, *elements: str) -> pd.Series:
        rows = (summary["kind"] == kind) & summary["element"].isin(elements)
        return summary["worst"][rows & (summary["phase"] != "n")]

    return {
        "limit_used_percent": judged["limit_used_percent"].iloc[0] if len(judged) else None,
        "worst_element": element(judged.iloc[0]) if len(judged) else None,
        "worst_kind": judged["kind"].iloc[0] if len(judged) else None,
        "first_failure_time": events["start"].min() if len(events) else None,
        "events": len(events),
        "hours_beyond": time_beyond(events[events["kind"] != "unsolved"]) / pd.Timedelta(hours=1),
        "unsolved_steps": int(summary.loc[summary["kind"] == "unsolved", "steps_beyond"].sum()),
        "max_line_loading_percent": worst("overload", "line").max(),
        "max_trafo_loading_percent": worst("overload", "trafo", "trafo3w").max(),
        "min_vm_pu": worst("undervoltage", "bus").min(),
        "max_vm_pu": worst("overvoltage", "bus").max(),
    }


def extremes(check: LimitCheck) -> dict[str, float]:
    """The row of one run in a table that compares several."""
    worst = check.summary.set_index("kind")["worst"]
    return {
        "max_loading_percent": worst[worst.index == "overload"].max(),
        "min_vm_pu": worst[worst.index == "undervoltage"].min(),
        "events": len(check.events),
    }
