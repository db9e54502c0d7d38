"""From what a study found and the caveats on it to the verdict, the headline and the answer."""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from gridstudy.casefile.study import Findings
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.limits import UNRATED_BRANCHES, VOLTAGES_NOT_CHECKED
from gridstudy.report.document import VERDICTS
from gridstudy.report.wording import capitalised, count

_MOST_QUOTED = 3
_GRAVITY = ("fails", "blocks", "qualifies", "note")


def judge(findings: Findings, caveats: Iterable[Caveat], accept: Collection[str]) -> dict[str, Any]:
    """The entries of a result's summary that say whether it passes.

    A caveat can only take a pass away. `accept` holds the codes that the user takes on.
    """
    caveats = sorted(caveats, key=lambda caveat: _GRAVITY.index(caveat.effect))
    weighty = [each for each in caveats if each.effect in ("blocks", "qualifies")]
    accepted = [each for each in weighty if each.kind.code in accept]
    blocking = [each for each in weighty if each.effect == "blocks" and each not in accepted]
    failing = [each for each in caveats if each.effect == "fails"]
    verdict, headline, answer = findings.verdict, findings.headline, [findings.answer]
    if verdict == "ok" and failing:
        verdict, headline = "violation", capitalised(_clauses(failing))
        answer = [_quoted(failing), *answer]
    if verdict == "ok" and blocking:
        verdict, headline = "inconclusive", f"Inconclusive: {_clauses(blocking)}"
        answer = [_why_no_pass(blocking), "Apart from that:", *answer]
    elif verdict == "ok":
        headline = _qualified(headline, weighty, accept)
    else:
        # What fails, and so what it costs to mend, is only known of the branches with a rating.
        unrated = [each for each in weighty if each.kind == UNRATED_BRANCHES]
        headline = headline and _qualified(headline, unrated, accept)
        if besides := blocking + [each for each in unrated if each not in accepted]:
            answer.append(f"Besides, {_clauses(besides)}.")
    if accepted:
        answer.append(f"The case accepts this: {_quoted(accepted)}")
    return {
        "verdict": verdict,
        "headline": headline or VERDICTS[verdict],
        "answer": " ".join(answer),
        "plain_pass": verdict == "ok" and not weighty and not findings.headline,
        "caveats": [_stored(each, each in accepted) for each in caveats],
    }


def open_codes(summary: Mapping[str, Any]) -> list[str]:
    """The codes in a summary that block or qualify a pass, and are not accepted."""
    weighty = (each for each in summary["caveats"] if each["blocks_pass"] or each["qualifies_pass"])
    return list(dict.fromkeys(each["code"] for each in weighty))


def _stored(caveat: Caveat, accepted: bool) -> dict[str, Any]:
    return {
        "code": caveat.kind.code,
        "text": str(caveat),
        "elements": list(caveat.elements),
        "blocks_pass": caveat.effect in ("blocks", "fails") and not accepted,
        "qualifies_pass": caveat.effect == "qualifies" and not accepted,
        "accepted": accepted,
    }


def _qualified(own: str, caveats: Sequence[Caveat], accept: Collection[str]) -> str:
    """A pass with its reservations. `own` is the study's headline, if it words one."""
    if not (clauses := _clauses(caveats, accept)):
        return own
    if own:
        return f"{own}; {clauses}"
    only_loading = any(each.kind == VOLTAGES_NOT_CHECKED for each in caveats)
    return f"{'No overload found' if only_loading else VERDICTS['ok']}, but {clauses}"


def _clauses(caveats: Iterable[Caveat], accept: Collection[str] = ()) -> str:
    """One for each code: that of its first caveat."""
    by_code: dict[str, str] = {}
    for each in caveats:
        if each.clause:
            code = each.kind.code
            by_code.setdefault(code, each.clause + " (accepted)" * (code in accept))
    return ", and ".join(by_code.values())


def _quoted(caveats: Sequence[Caveat]) -> str:
    more = len(caveats) - _MOST_QUOTED
    rest = [f"The last section has {count(more, 'more caveat')}."] if more > 0 else []
    return " ".join([*caveats[:_MOST_QUOTED], *rest])


def _why_no_pass(blocking: Sequence[Caveat]) -> str:
    kinds = list(dict.fromkeys(each.kind for each in blocking))
    remedies = " ".join(dict.fromkeys(kind.remedy for kind in kinds))
    codes = json.dumps([kind.code for kind in kinds])
    return f"{_quoted(blocking)} {remedies} To take it as it is, set accept = {codes}."
