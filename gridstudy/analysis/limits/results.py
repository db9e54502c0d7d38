"""The result of a limit check, and the worst of several on one net."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gridstudy.report.document import VERDICTS
from gridstudy.report.notebook import summary_html


@dataclass(frozen=True, repr=False, eq=False)
class LimitCheck:
    """Where and when limits were broken.

    Attributes
    ----------
    events : DataFrame
        One row per unbroken stretch, by start time: `kind`, `element`, `element_id`, `name`,
        `start`, `end` (exclusive), `duration`, `worst`, `worst_time`, `limit`, `unit`, `phase`,
        and by EN 50160 also `reading`.
    summary : DataFrame
        One row per limit that was judged, broken or not, worst first: its `worst` value,
        `limit_used_percent`, `events`, `steps_beyond`, `hours_beyond`, `energy_above_mvah`
        and `unsupplied_mwh`.
    unchecked : tuple of str
        What could not be judged, and the ratings that are exceeded but have no events: those of
        switches, DC elements and slacks.
    notes : tuple of str
        How the limits were read, where that is not plain.
    """

    events: pd.DataFrame
    summary: pd.DataFrame
    unchecked: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether there are no events."""
        return len(self.events) == 0

    @property
    def verdict(self) -> Literal["ok", "violation", "unsolved"]:
        """The outcome in a word; an unsolved step outranks a violation."""
        if self.ok:
            return "ok"
        return "unsolved" if (self.events["kind"] == "unsolved").any() else "violation"

    def __repr__(self) -> str:
        counts = self.events["kind"].value_counts()
        found = ", ".join(f"{count} {kind}" for kind, count in counts.items())
        gaps = ", see .unchecked" if self.unchecked else ""
        return f"LimitCheck({'ok' if self.ok else f'events: {found}'}{gaps})"

    def _repr_html_(self) -> str:
        columns = ["kind", "element", "element_id", "name", "worst", "limit", "unit", "worst_time"]
        columns += ["phase"] * bool((self.summary["phase"] != "").any())
        table = self.summary[[*columns, "events"]]
        text = f"Events: {len(self.events):,}. The limits, most used first:"
        return summary_html(VERDICTS[self.verdict], text, table, self.unchecked)


def worst_of(checks: Sequence[LimitCheck]) -> LimitCheck:
    """Of variants of one run: the events of all, and each limit where it fares worst."""
    if len(checks) == 1:
        return checks[0]
    events, summary = (
        pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
        for tables in ([each.events for each in checks], [each.summary for each in checks])
    )
    used = summary["limit_used_percent"].where(~summary["kind"].isin(["unsolved", "unsupplied"]))
    order = np.lexsort((-used.fillna(np.inf), summary["events"] == 0))
    # Only `limit` tells a generator's upper reactive limit from its lower one.
    same = ["kind", "element", "element_id", "phase", "limit", "reading"]
    return LimitCheck(
        events.sort_values("start", kind="stable", ignore_index=True),
        summary.iloc[order].drop_duplicates(summary.columns.intersection(same), ignore_index=True),
        tuple(dict.fromkeys(note for each in checks for note in each.unchecked)),
        tuple(dict.fromkeys(note for each in checks for note in each.notes)),
    )
