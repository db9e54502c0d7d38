"""An N-1 result in plain sentences."""

from typing import Any

import pandas as pd

from gridstudy.grid.contingencies import Contingencies
from gridstudy.grid.contingencies.outages import BRANCHES
from gridstudy.report.wording import count, listing, moment
from gridstudy.studies.congestion.answer import describe, element, extent, power


def outage(row: Any) -> str:
    """The element that is out, such as 'line "4031-4041"'."""
    return element(
        {
            "element": row["outage_element"],
            "element_id": row["outage_id"],
            "name": row["outage_name"],
        }
    )


def answer(result: Contingencies, *, bundles: int) -> str:
    """Whether the net is secure, which outages are worst, and how the intact net fares.

    `bundles` counts the outages that take out several circuits, which is harsher than N-1.
    """
    summary = result.summary
    tried = count(len(summary), "outage")
    if bundles:
        tried += f" (in {bundles:,}, parallel circuits go out together)"
    if result.ok:
        return f"The network stays within its limits through {tried}. {_most_strained(result)}"
    counts = summary["finding"].value_counts()
    failing = int((summary["events"].fillna(0) > 0).sum())
    effects = {
        "leaving no solution": counts.get("unsolved", 0),
        "cutting off load": counts.get("unsupplied", 0),
    }
    effects["breaking a limit"] = failing - sum(effects.values())
    parts = listing(f"{number:,} by {effect}" for effect, number in effects.items() if number)
    if reactive := _only_reactive(result.events):
        parts += f" ({reactive:,} of them only a generator's reactive limit)"
    if failing:
        opening = f"The network fails {failing:,} of {tried}: {parts}."
    else:
        opening = f"The network meets its post-outage limits through {tried}."
    sentences = [opening, _gravest(result), _most_strained(result) if failing else ""]
    if not result.intact.ok:
        unsolved = result.intact.verdict == "unsolved"
        sentences.append(
            "Some steps have no solution even without an outage."
            if unsolved
            else f"It breaks its limits even without an outage. {describe(result.intact)}"
        )
    return " ".join(filter(None, sentences))


def _only_reactive(events: pd.DataFrame) -> int:
    """How many outages break nothing but reactive limits."""
    reactive = events["kind"] == "reactive_limit"
    return int(reactive.groupby([events["outage_element"], events["outage_id"]]).all().sum())


def _gravest(result: Contingencies) -> str:
    row = result.summary.iloc[0]
    if row["finding"] == "unsolved":
        steps = count(row["unsolved_steps"], "step")
        why = "; that usually means voltage collapse" if row["outage_element"] in BRANCHES else ""
        return (
            f"Worst is the loss of {outage(row)}, which leaves no solution at {steps}, first on "
            f"{moment(row['worst_time'])}{why}."
        )
    if row["finding"] == "unsupplied":
        lost = power(row["unsupplied_mw"])
        return f"Worst is the loss of {outage(row)}, which cuts off up to {lost}."
    return ""


def ranking_figures(result: Contingencies) -> dict[str, Any]:
    """What a batch ranks the case by. Lost supply outranks any share of a limit."""
    cut = result.summary[result.summary["finding"] == "unsupplied"]
    if len(cut):
        return {"worst_kind": "unsupplied", "worst_element": f"loss of {outage(cut.iloc[0])}"}
    if (row := _tightest(result)) is None:
        return {}
    return {
        "limit_used_percent": row["limit_used_percent"],
        "worst_kind": row["kind"],
        "worst_element": element(row),
    }


def _tightest(result: Contingencies) -> pd.Series | None:
    limits = result.by_element[pd.notna(result.by_element["limit_used_percent"])]
    if limits.empty:
        return None
    # A generator's reactive range may be narrow, so its excess would outrank any overload.
    broken = limits[(limits["outages_beyond"] > 0) & (limits["kind"] != "reactive_limit")]
    return (broken if len(broken) else limits).iloc[0]


def _most_strained(result: Contingencies) -> str:
    if (row := _tightest(result)) is None:
        return ""
    lead = "Most strained" if row["outages_beyond"] else "Closest to a limit"
    return (
        f"{lead} is {element(row)} without {outage(row)}, {extent(row)} on "
        f"{moment(row['worst_time'])}."
    )
