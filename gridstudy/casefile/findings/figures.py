"""The headline values of a limit check, by which a batch ranks its cases."""

from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.casefile.findings.sentences import element, solved, time_beyond


def limit_figures(check: LimitCheck) -> dict[str, Any]:
    """The limit that ranks first, how long any is broken, and the extremes of the period."""
    summary, events = check.summary, check.events
    kinds, tables, phases = (summary[name].to_numpy() for name in ("kind", "element", "phase"))
    unsolved = kinds == "unsolved"
    first = None if unsolved.all() else summary.iloc[unsolved.argmin()]

    def worst(extreme: np.ufunc, kind: str, *elements: str) -> float:
        rows = (kinds == kind) & np.isin(tables, elements) & (phases != "n")
        return float(extreme.reduce(summary["worst"].to_numpy(float)[rows], initial=np.nan))

    return {
        "limit_used_percent": None if first is None else first["limit_used_percent"],
        "worst_element": None if first is None else element(first, summary),
        "worst_kind": None if first is None else first["kind"],
        "first_failure_time": events["start"].min() if len(events) else None,
        "events": len(events),
        "hours_beyond": time_beyond(solved(events)) / pd.Timedelta(hours=1),
        "unsolved_steps": int(summary["steps_beyond"].to_numpy()[unsolved].sum()),
        "max_line_loading_percent": worst(np.fmax, "overload", "line"),
        "max_trafo_loading_percent": worst(np.fmax, "overload", "trafo", "trafo3w"),
        "min_vm_pu": worst(np.fmin, "undervoltage", "bus"),
        "max_vm_pu": worst(np.fmax, "overvoltage", "bus"),
    }


def extremes(check: LimitCheck) -> dict[str, float]:
    """The row of one run in a table that compares several."""
    worst = check.summary.set_index("kind")["worst"]
    return {
        "max_loading_percent": worst[worst.index == "overload"].max(),
        "min_vm_pu": worst[worst.index == "undervoltage"].min(),
        "events": len(check.events),
    }
