"""An N-1 result in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridstudy.analysis.contingencies import Contingencies
from gridstudy.analysis.contingencies.outages import BRANCHES
from gridstudy.casefile.findings.names import element_names
from gridstudy.casefile.findings.sentences import SAME_LIMIT, describe, element, extent, limits_of
from gridstudy.report.wording import capitalised, count, listing, moment, power

_CAUSES = {
    "limit": "a limit prevents more",
    "no_open_point": "no open point leads to the load",
    "faulted_section": "no switch parts the load from the fault",
    "profile": "a profile switches its supply off",
}


def lost_elements(rows: pd.DataFrame) -> pd.DataFrame:
    """`element`, `element_id` and `name` of what is out in each row."""
    columns = {"outage_element": "element", "outage_id": "element_id", "outage_name": "name"}
    return rows[list(columns)].rename(columns=columns)


def known_elements(outages: pd.DataFrame, intact_limits: pd.DataFrame) -> pd.DataFrame:
    """All that a name may be shared with."""
    lost = lost_elements(outages)
    return pd.concat([lost, intact_limits[list(lost)]] if len(intact_limits) else [lost])


def outage_names(rows: pd.DataFrame, among: pd.DataFrame) -> list[str]:
    """For a column of a table."""
    return [capitalised(n.removeprefix("the ")) for n in element_names(lost_elements(rows), among)]


def why_load_stays_off(plan: pd.Series, among: pd.DataFrame) -> str:
    """A clause on a row of the restoration table."""
    if pd.isna(plan["kind"]):
        return _CAUSES.get(plan["cause"], "it has no supply")
    if plan["kind"] == "unsolved":
        return "more load would leave no solution"
    return f"more load would leave {element(plan, among)} {extent(plan)}"


def _named(row: pd.Series, result: Contingencies) -> str:
    return element(row, known_elements(result.summary, result.intact.summary))


def _outage(row: pd.Series, result: Contingencies) -> str:
    """The element that is out, such as 'line "4031-4041"'."""
    return _named(lost_elements(row.to_frame().T).iloc[0], result)


def answer(result: Contingencies, *, bundles: int) -> str:
    """Whether the net is secure, which outages are worst, and what qualifies that.

    `bundles` counts the outages that take out several circuits, which is harsher than N-1.
    """
    tried, failing = count(len(result.summary), "outage"), failing_outages(result)
    if result.intact.verdict == "unsolved":
        sentences = [
            "Some steps have no solution even without an outage, so they count against every "
            "outage too."
        ]
    elif not result.intact.ok:
        sentences = [
            "The network breaks its limits even without an outage.",
            describe(result.intact),
        ]
    else:
        sentences = []
    if failing:
        network = "After switching, the network" if len(result.restoration) else "The network"
        sentences.append(f"{network} fails {failing:,} of {tried}: {_effects(result)}.")
    else:
        limits = "its limits" if result.intact.ok else "its post-outage limits"
        sentences.append(f"The network stays within {limits} through {tried}.")
    sentences += _restoration(result)
    sentences += [_gravest(result) or _most_strained(result), *_qualifications(result, bundles)]
    return " ".join(filter(None, sentences))


def failing_outages(result: Contingencies) -> int:
    return int((result.summary["events"].fillna(0) > 0).sum())


def _effects(result: Contingencies) -> str:
    counts, events = result.summary["finding"].value_counts(), result.events
    unsolved, unsupplied = counts.get("unsolved", 0), counts.get("unsupplied", 0)
    is_reactive = events["kind"] == "reactive_limit"
    reactive = is_reactive.groupby([events["outage_element"], events["outage_id"]]).all().sum()
    others = failing_outages(result) - unsolved - unsupplied - reactive
    effects = {
        "leaving no solution": unsolved,
        "cutting off load": unsupplied,
        "breaking a loading or voltage limit" if reactive else "breaking a limit": others,
        "breaking only a reactive limit": reactive,
    }
    return listing(f"{number:,} by {effect}" for effect, number in effects.items() if number)


def _restoration(result: Contingencies) -> Iterator[str]:
    plans = result.restoration
    if plans.empty:
        return
    findings = result.summary.set_index(["outage_element", "outage_id"])["finding"]
    restored = plans.join(findings, on=findings.index.names).query("finding == 'restored'")
    if len(restored):
        most_mw = restored["interrupted_mw"].max()
        until = f", with up to {power(most_mw)} off until it is done" if most_mw else ""
        yield f"Switching fully restores {count(len(restored), 'outage')}{until}."
    if inherited := _inherited(result):
        yield (
            f"In {count(inherited, 'failing outage')} no load stays off, and only limits break "
            "that the intact net breaks too."
        )
    causes = plans.loc[plans["unsupplied_mw"] > 0, "cause"].value_counts()
    if reasons := [f"in {causes[key]:,} {text}" for key, text in _CAUSES.items() if key in causes]:
        yield f"Of the outages that leave load off, {listing(reasons)}."
    if "faulted_section" in causes:
        yield "If the real net has switches that this one lacks, add them to net.switch."


def _inherited(result: Contingencies) -> int:
    """The outages all of whose events are of limits that are broken without an outage."""
    events = result.events[[*SAME_LIMIT, "outage_element", "outage_id"]]
    known = set(limits_of(result.intact.events))
    is_old = pd.Series([limit in known for limit in limits_of(events)], events.index, bool)
    is_old &= ~events["kind"].isin(["unsupplied", "unsolved"])
    return int(is_old.groupby([events["outage_element"], events["outage_id"]]).all().sum())


def _qualifications(result: Contingencies, bundles: int) -> Iterator[str]:
    counts = result.summary["finding"].value_counts()
    if bundles:
        yield f"In {count(bundles, 'outage')} parallel circuits go out together, unlike in N-1."
    if len(result.restoration) and (short := int((~result.restoration["is_best"]).sum())):
        yield f"For {count(short, 'outage')} the search was cut short, so a better state may exist."
    if screened := counts.get("screened", 0):
        yield f"Screening passed {count(screened, 'outage')} without a power flow."
    if result.ok and (islands := counts.get("island", 0)):
        yield f"In {count(islands, 'outage')} buses without load are cut off."


def _gravest(result: Contingencies) -> str:
    row = result.summary.iloc[0]
    if row["finding"] == "unsolved" and result.intact.verdict != "unsolved":
        steps = count(row["unsolved_steps"], "step")
        why = "; that usually means voltage collapse" if row["outage_element"] in BRANCHES else ""
        return (
            f"Worst is the loss of {_outage(row, result)}, which leaves no solution at {steps}, "
            f"first on {moment(row['worst_time'])}{why}."
        )
    if row["finding"] == "unsupplied":
        lost = power(row["unsupplied_mw"])
        effect = f"cuts off up to {lost}"
        if len(result.restoration):
            among = known_elements(result.summary, result.intact.summary)
            why = why_load_stays_off(result.restoration.iloc[0], among)
            effect = f"leaves up to {lost} off: {why}"
        return f"Worst is the loss of {_outage(row, result)}, which {effect}."
    return ""


def ranking_figures(result: Contingencies) -> dict[str, object]:
    """What a batch ranks the case by. Lost supply outranks any share of a limit."""
    cut = result.summary[result.summary["finding"] == "unsupplied"]
    if len(cut):
        return {
            "worst_kind": "unsupplied",
            "worst_element": f"loss of {_outage(cut.iloc[0], result)}",
        }
    if (row := _tightest(result)) is None:
        return {}
    return {
        "limit_used_percent": row["limit_used_percent"],
        "worst_kind": row["kind"],
        "worst_element": _named(row, result),
    }


def _tightest(result: Contingencies) -> pd.Series | None:
    limits = result.by_element[pd.notna(result.by_element["limit_used_percent"])]
    return limits.iloc[0] if len(limits) else None


def _most_strained(result: Contingencies) -> str:
    if (row := _tightest(result)) is None:
        return ""
    lead = "Most strained" if row["outages_beyond"] else "Closest to a limit"
    before = tuple(row[SAME_LIMIT]) in set(limits_of(result.intact.events))
    return (
        f"{lead} is {_named(row, result)} without {_outage(row, result)}, {extent(row)} on "
        f"{moment(row['worst_time'])}{'; that limit is already broken without an outage' * before}."
    )
