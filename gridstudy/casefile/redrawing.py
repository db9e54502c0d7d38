"""A case run again with the seeds that follow its own."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from pydantic import Field

from gridstudy.casefile.findings.draws import over_draws
from gridstudy.casefile.study import Findings, Keys, Log
from gridstudy.caveats.studies import DRAWS_DISAGREE


class DrawsKey(Keys):
    draws: int = Field(default=1, ge=1, le=1000)
    """How often to run the case, with the seeds that follow, to show the spread of its figures."""


def with_draws(
    first: Findings, case: Any, log: Log, run: Callable[[Any, Log], Findings], keys: Sequence[str]
) -> Findings:
    """`first` with the table `draws` of these figures. Draw n is `case` with its seeds raised by n.

    The verdict stays that of the first draw, and the answer says if others end otherwise.
    """
    others = log.track(range(1, case.draws), "Draws", case.draws - 1)
    found = [first, *(run(reseeded(case, n), Log()) for n in others)]
    known = [key for key in keys if first.figures.get(key) is not None]
    table = over_draws([{key: each.figures[key] for key in known} for each in found])
    answer = first.answer
    if unlike := sum(each.verdict != first.verdict for each in found):
        text = f"The verdict is that of the first draw: {unlike} of {len(found)} end otherwise."
        log.unchecked.append(DRAWS_DISAGREE(text))
        answer += f" {text}"
    return replace(first, answer=answer, tables={**first.tables, "draws": table})


def reseeded(case: Any, by: int) -> Any:
    ev = getattr(case, "ev", None)
    own = {} if ev is None or ev.seed is None else {"ev": reseeded(ev, by)}
    return case.model_copy(update={"seed": case.seed + by, **own})
