"""The ranked table of a batch, and the batch's verdict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.casefile.checking import readable
from gridstudy.casefile.verdict import open_codes
from gridstudy.caveats.codes import KINDS
from gridstudy.report.document import tone
from gridstudy.report.metrics import METRICS
from gridstudy.report.wording import count, listing
from gridstudy.runs.batch.plan import Entry
from gridstudy.runs.batch.trends import SWEPT

Row = dict[str, Any]
# The first that occurs is the verdict of the batch.
VERDICTS = {
    "error": "could not be run",
    "unsolved": "not fully solved",
    "violation": "beyond limits",
    "inconclusive": "inconclusive",
    "ok": "within limits",
}
OUTCOMES = VERDICTS | {"other": "with no plain pass or fail"}
_RANKS = {"unsolved": 0, "violation": 1, "inconclusive": 2, "ok": 3, "error": 4}
_NUMBERS = [key for key, metric in METRICS.items() if metric.in_overview]
_WORDS = ["worst_element", "worst_kind", "first_failure_time", "base_load_verdict"]


def row_of_result(entry: Entry, summary: Mapping[str, Any]) -> Row:
    return {
        **row_of_failure(entry, summary["verdict"], summary["answer"]),
        **{name: summary["figures"].get(name) for name in (*_NUMBERS, *_WORDS)},
        "headline": summary["headline"],
        "plain_pass": summary["plain_pass"],
        "caveats": " ".join(open_codes(summary)),
        "synthetic": bool(summary["synthetic"]),
        "unchecked": " ".join(summary["unchecked"]),
        "folder": entry.folder,
    }


def row_of_failure(entry: Entry, verdict: str, message: str) -> Row:
    swept = {
        f"{SWEPT}{key}": value if isinstance(value, int | float) else readable(str(value))
        for key, value in entry.swept.items()
    }
    blank = dict.fromkeys(("headline", "caveats", "unchecked", "folder"), "")
    own = {"case": entry.name, "verdict": verdict, "answer": readable(message)}
    return {**own, **blank, "synthetic": False, "plain_pass": False, **swept}


def ranked(rows: Sequence[Row]) -> pd.DataFrame:
    """Unsolved cases, then by the share of a limit that is used; last those that did not run."""
    table = pd.DataFrame(rows)
    swept = [name for name in table if name.startswith(SWEPT)]
    ends = ["synthetic", "unchecked", "headline", "answer", "folder", "plain_pass", "caveats"]
    table = table.reindex(columns=["case", "verdict", *_NUMBERS, *_WORDS, *swept, *ends])
    table = table.astype(dict.fromkeys(_NUMBERS, float) | dict.fromkeys(_WORDS, "string"))
    # Lost supply has no share of a limit, and is worse than any that has.
    used = table["limit_used_percent"].mask(table["worst_kind"].isin(["unsupplied"]), np.inf)
    order = np.lexsort((-used.fillna(-np.inf), table["verdict"].map(_RANKS)))
    return table.iloc[order].set_axis(pd.RangeIndex(1, len(table) + 1, name="rank"))


def verdict_of(table: pd.DataFrame) -> str:
    return next(verdict for verdict in VERDICTS if (table["verdict"] == verdict).any())


def outcomes(table: pd.DataFrame) -> pd.Series:
    """Each case's verdict, or "other" where "ok" is no plain pass."""
    return pd.Series([*map(tone, table["verdict"], table["plain_pass"])], table.index, dtype=object)


def reservations(table: pd.DataFrame) -> str:
    """The codes that qualify a pass and how to be rid of each, in sentences. Empty if none does."""
    codes = table["caveats"].str.split().explode().dropna().value_counts()
    return " ".join(
        f"{code} in {count(cases, 'case')}. {KINDS[code].remedy}" for code, cases in codes.items()
    )


def tone_of(table: pd.DataFrame) -> str:
    """The batch's verdict, which is a plain pass only if every case is."""
    verdict = verdict_of(table)
    return "other" if verdict == "ok" and (outcomes(table) == "other").any() else verdict


def tally(table: pd.DataFrame) -> str:
    """Such as "Of 12 cases: 3 beyond limits and 9 within limits." """
    counts = outcomes(table).value_counts()
    parts = [f"{counts[name]:,} {words}" for name, words in OUTCOMES.items() if name in counts]
    return f"Of {count(len(table), 'case')}: {listing(parts)}."
