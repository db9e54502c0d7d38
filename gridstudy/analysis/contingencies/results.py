"""The result of an N-1 analysis."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from gridstudy.analysis.limits import LimitCheck
from gridstudy.report.document import VERDICTS
from gridstudy.report.notebook import summary_html


@dataclass(frozen=True, repr=False, eq=False)
class Contingencies:
    """What each outage does to the net.

    Attributes
    ----------
    events : DataFrame
        As those of `check_limits`, with `outage_element`, `outage_id` and `outage_name`.
    summary : DataFrame
        One row per outage, worst first. `finding` is "unsolved", "unsupplied", "island" (buses
        without load are cut off), "violation", "restored", "ok" or "screened". Then come its
        counts and extremes, and the limit that it strains most. With `restore`, all of these are
        of the state after switching.
    by_element : DataFrame
        One row per limit, worst first, with the outage that is worst for it, the number of
        `outages_beyond` it, and its `intact_worst`.
    switching : DataFrame
        With `restore`, one row per operation, in the order to follow for each outage: its `step`,
        `purpose` ("isolate" or "resupply"), `action` ("open" or "close") and the element.
    restoration : DataFrame
        With `restore`, one row per solved outage: `interrupted_mw` before the resupply and
        `unsupplied_mw` after it, the number of `operations`, whether the state `is_best` for
        certain, the `cause` of load staying off, and the limit that prevents more.
    intact : LimitCheck
        The check of the net without outages.
    unchecked, notes : tuple of str
        What could not be judged, and what the user should know.
    pandapower_difference_pu : float or None
        The largest difference from pandapower, for the intact net and the worst outages.
    """

    events: pd.DataFrame
    summary: pd.DataFrame
    by_element: pd.DataFrame
    intact: LimitCheck
    unchecked: tuple[str, ...]
    notes: tuple[str, ...]
    pandapower_difference_pu: float | None
    switching: pd.DataFrame = field(default_factory=pd.DataFrame)
    restoration: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def ok(self) -> bool:
        """Whether there are no events, with or without an outage."""
        return self.intact.ok and len(self.events) == 0

    @property
    def verdict(self) -> Literal["ok", "violation", "unsolved"]:
        """The outcome in a word; an outage that leaves no solution counts as a violation."""
        if self.intact.verdict == "unsolved":
            return "unsolved"
        return "ok" if self.ok else "violation"

    def __repr__(self) -> str:
        counts = self.summary["finding"].value_counts(sort=False)
        found = ", ".join(f"{count} {finding}" for finding, count in counts.items())
        return (
            f"Contingencies({len(self.summary)} outages: {found}; intact: {self.intact.verdict}, "
            f"{len(self.notes)} notes)"
        )

    def _repr_html_(self) -> str:
        columns = ["outage_element", "outage_id", "outage_name", "finding", "unsupplied_mw"]
        table = self.summary[[*columns, "max_loading_percent", "min_vm_pu"]]
        text = f"Without an outage: {VERDICTS[self.intact.verdict].lower()}. Outages, worst first:"
        return summary_html(VERDICTS[self.verdict], text, table, self.unchecked)
