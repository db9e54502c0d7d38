"""Whether the alternatives solve what fails in the reference, in words."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import pandas as pd

from gridstudy.casefile.study import SEVERITY
from gridstudy.report.map.elements import KEYS, judged_limits
from gridstudy.report.metrics import METRICS
from gridstudy.report.wording import count, listing
from gridstudy.runs.comparison.places import ComparedPlaces
from gridstudy.runs.results import StudyResult

Results = Mapping[str, StudyResult]
# These keys decide what a pass means, so results that differ in them are not like for like.
_CRITERIA = {
    *("study", "method", "time", "limits", "post_outage_limits", "outages"),
    *("accept", "max_shortfall_percent"),
}
_TOLD = ("hours_beyond", "max_trafo_loading_percent", "max_line_loading_percent", "min_vm_pu")
_MOST_TOLD, _MOST_ALTERNATIVES_TOLD = 3, 4


class Answer(NamedTuple):
    """`verdict` gives the headline its colour: "ok" only if an alternative plainly passes."""

    verdict: str
    headline: str
    text: str


def answer(results: Results, differences: pd.DataFrame, places: ComparedPlaces | None) -> Answer:
    first, *others = results
    sentences = [f'With "{first}", the reference: {_finding(first, results, places)}']
    for name in others[:_MOST_ALTERNATIVES_TOLD]:
        sentences += [f'With "{name}": {_finding(name, results, places)}']
        sentences += _changes(first, name, results, places)
    if untold := others[_MOST_ALTERNATIVES_TOLD:]:
        sentences.append(f"The tables have {count(len(untold), 'more result')}.")
    criteria = [key for key in differences.index if key.split(".")[0] in _CRITERIA]
    if not criteria and _limits_differ(results):
        criteria = ["the limits that their nets set"]
    if criteria:
        sentences.append(
            f"They differ in {listing(criteria)}, so their verdicts are not like for like."
        )
        return Answer("other", "Not judged alike", " ".join(sentences))
    return Answer(*_outcome(results), " ".join(sentences))


def _limits_differ(results: Results) -> bool:
    """Whether a loading or voltage limit that one result breaks has another value in another."""
    stored = [each.tables for each in results.values() if "limits" in each.tables]
    if len(stored) < 2:
        return False
    keys = ["kind", *KEYS, "name"]
    rows = pd.concat([judged_limits(each).assign(result=at) for at, each in enumerate(stored)])
    rows = rows[rows["kind"].isin(["overload", "undervoltage", "overvoltage"])]
    rows = rows.assign(name=rows["name"].astype("string").fillna(""))
    # An element may have several limits of a kind, so each is looked for among the other's.
    pairs = rows.loc[rows["broken"], [*keys, "limit"]].drop_duplicates().merge(rows, on=keys)
    same = (pairs["limit_x"] - pairs["limit_y"]).abs() < 1e-6
    return not same.groupby([pairs[key] for key in [*keys, "limit_x", "result"]]).any().all()


def _outcome(results: Results) -> tuple[str, str]:
    (_, reference), *rest = results.items()
    passing = [name for name, each in rest if each.summary["plain_pass"]]
    failing = [name for name, each in rest if each.verdict == "violation"]
    if reference.verdict == "violation":
        if passing:
            return "ok", f"Solved with {_named(passing)}"
        if len(failing) == len(rest):
            return "violation", f"Not solved with {_named(failing, 'or')}"
        unclear = [name for name, _ in rest if name not in failing]
        return "inconclusive", f"No plain pass with {_named(unclear, 'or')}"
    if failing:
        return "violation", f"Limits exceeded with {_named(failing)}"
    if reference.summary["plain_pass"] and len(passing) == len(rest):
        return "ok", "No violation found in any"
    worst = max((each.verdict for each in results.values()), key=SEVERITY.index)
    return "other" if worst == "ok" else worst, "See each result's finding"


def _named(names: list[str], joint: str = "and") -> str:
    *some, last = [f'"{name}"' for name in names]
    if len(some) >= _MOST_ALTERNATIVES_TOLD:
        return f"{'any of ' * (joint == 'or')}{len(names)} alternatives"
    return f"{', '.join(some)} {joint} {last}" if some else last


def _finding(name: str, results: Results, places: ComparedPlaces | None) -> str:
    text = results[name].summary["headline"]
    if places and len(failing := places.failing(name)) and len(places.tables[name]) > 1:
        text += f", at {len(failing):,} of {count(len(places.tables[name]), places.noun)}"
    return f"{text}."


def _changes(
    first: str, name: str, results: Results, places: ComparedPlaces | None
) -> Iterator[str]:
    before, after = (results[each].summary["figures"] for each in (first, name))
    if places and len(places.tables[name]) > 1:
        table, failed = places.tables[name], places.failing(first)
        now = table["verdict"].reindex(failed)
        for words, names in (
            ("Now within limits", failed[now == "ok"]),
            ("Now failing", places.failing(name).difference(failed, sort=False)),
            ("Still failing", failed[now == "violation"]),
            ("No longer beyond a limit, but inconclusive", failed[now == "inconclusive"]),
        ):
            if len(names):
                yield f"{words}: {listing(names, most=4)}."
    moves = []
    for key in [key for key in _TOLD if key in before] or METRICS:
        metric, values = METRICS[key], (before.get(key), after.get(key))
        old, new = map(metric.written, values)
        if None not in values and old != new:
            moves.append(f"{metric.label[0].lower()}{metric.label[1:]} from {old} to {new}")
    if moves:
        yield f"That takes the {listing(moves[:_MOST_TOLD])}."
    if (lacking := after.get("ev_shortfall_mwh") or 0) >= 0.0005:
        yield f"The cars lack {METRICS['ev_shortfall_mwh'].written(lacking)}."
    if results[name].verdict == "violation" == after.get("base_load_verdict"):
        yield "The base load alone already exceeds the limits."
