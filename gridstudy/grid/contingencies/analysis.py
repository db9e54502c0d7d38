"""Solve and judge the net without each element in turn."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.errors import InputError
from gridstudy.grid.contingencies.caveats import outage_notes
from gridstudy.grid.contingencies.findings import Findings
from gridstudy.grid.contingencies.outages import (
    Outage,
    limits_after_outage,
    list_outages,
    with_post_outage_columns,
)
from gridstudy.grid.contingencies.screening import Screen
from gridstudy.grid.limits import LimitCheck, LimitChecker, Limits, resolve_limits
from gridstudy.grid.profiles import ProfileInput, read_profiles
from gridstudy.grid.reruns import Reruns
from gridstudy.grid.results import PowerFlow

CONFIRMED_OUTAGES = 2


@dataclass(frozen=True, repr=False, eq=False)
class Contingencies:
    """What each outage does to the net.

    Attributes
    ----------
    events : DataFrame
        As those of `check_limits`, with `outage_element`, `outage_id` and `outage_name`.
    summary : DataFrame
        One row per outage, worst first. `finding` is "unsolved", "unsupplied", "island" (buses
        without load are cut off), "violation", "ok" or "screened". Then come its counts and
        extremes, and the limit that it strains most.
    by_element : DataFrame
        One row per limit, worst first, with the outage that is worst for it, the number of
        `outages_beyond` it, and its `intact_worst`.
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


def run_contingencies(
    net: pandapowerNet,
    profiles: ProfileInput = None,
    *,
    outages: Iterable[Outage | str] | None = None,
    limits: Limits | None = None,
    post_outage_limits: Limits | None = None,
    method: str = "ac",
    enforce_q_lims: bool = False,
    distributed_slack: bool = False,
    assume_zero_sequence: bool = False,
    screen_percent: float | None = None,
    threads: int | None = None,
    progress: Callable[[range], Iterable[int]] = iter,
) -> Contingencies:
    """N-1: solve every step without each element in turn, and judge the limits.

    An outage that leaves no solution or cuts buses off is a finding, and ranks first.

    Parameters
    ----------
    net, profiles
        As for `run_power_flow`.
    outages
        Such as ``[("line", 3), ("gen", 0)]``. A table's name, such as ``"gen"``, stands for all its
        elements in service. By default every branch.
    limits
        For the intact net, and after an outage unless replaced.
    post_outage_limits
        What it sets replaces `limits` after an outage. Likewise the net's columns
        `max_loading_percent_nminus1`, `min_vm_pu_nminus1` and `max_vm_pu_nminus1` replace its own.
    method, enforce_q_lims, distributed_slack, assume_zero_sequence, threads
        As for `run_power_flow`. The slack makes up for generation that is lost.
    screen_percent
        Skip the line and transformer outages that, by distribution factors, take no branch beyond
        this percentage of its limit. Their voltages stay unchecked. By default all are solved.
    progress
        Wraps the loop over outages, as `tqdm` does.
    """
    if screen_percent is not None and method == "3ph":
        raise InputError('Distribution factors know no phases. Drop screen_percent or use "ac".')
    if screen_percent is not None and not (
        isinstance(screen_percent, Real) and 1 < screen_percent <= 100
    ):
        raise InputError(
            f"screen_percent={screen_percent!r} cannot be used. Give the percentage of a branch's "
            "limit from which an outage is solved, above 1 and up to 100, such as 80."
        )
    options = {"enforce_q_lims": enforce_q_lims, "distributed_slack": distributed_slack}
    options["assume_zero_sequence"] = assume_zero_sequence
    reruns = Reruns(net, limits, method=method, threads=threads, **options)
    net, given = reruns.solver.net, read_profiles(net, profiles)
    switched = [(t, key) for (t, column), f in given.items() if column == "in_service" for key in f]
    listed = list_outages(net, outages, switched)
    net_after = with_post_outage_columns(net)
    limits_after = limits_after_outage(limits, post_outage_limits)
    screen = None
    if screen_percent is not None:
        screen = Screen(net, listed, resolve_limits(net_after, limits_after), screen_percent)

    dead_before, indexes = [], []
    for flow in reruns.flows(given or None, check=True):
        dead_before.append(_dead_buses(flow))
        indexes.append(flow.index)
        if screen:
            screen.add(flow)
    intact, notes = reruns.checker.result(), list(reruns.notes)

    reruns.checker = LimitChecker(net_after, limits_after, method)
    index = indexes[0].append(indexes[1:])
    findings = Findings(net, listed, reruns.checker.watchlist, index)
    to_solve = [n for n, outage in enumerate(listed) if not (screen and outage in screen.harmless)]
    for number in progress(range(len(to_solve))):
        islanded, lost_mw = 0, 0.0
        flows = reruns.flows(given or None, check=False, outage=listed[to_solve[number]])
        for flow, before in zip(flows, dead_before, strict=True):
            if (cut_off := _dead_buses(flow)).any():
                islanded = max(islanded, int((cut_off - before).max()))
                lost_mw = max(lost_mw, float(np.nansum(flow.unsupplied_mw, axis=1).max()))
        findings.add(to_solve[number], reruns.checker.record(), islanded, lost_mw)

    summary, events = findings.by_outage(), findings.events()
    checker_notes = reruns.checker.notes if to_solve else ()
    notes += _confirm_worst(reruns, given or None, index, summary, notes)
    notes += outage_notes(net, listed, summary, events, reruns.solver.options)
    unchecked = [*intact.unchecked, *reruns.checker.unchecked]
    if screen and screen.refusal:
        notes.append(screen.refusal)
    if screen and screen.harmless:
        unchecked.append(
            f"{len(screen.harmless):,} of {len(listed):,} outages were screened out, "
            f"as they take no branch beyond {screen_percent:g} % of its limit. Their voltages "
            "were not checked."
        )
    return Contingencies(
        events=events,
        summary=summary,
        by_element=findings.by_element(intact.summary),
        intact=intact,
        unchecked=tuple(dict.fromkeys(unchecked)),
        notes=tuple(dict.fromkeys([*notes, *intact.notes, *checker_notes])),
        pandapower_difference_pu=reruns.pandapower_difference_pu,
    )


def _dead_buses(flow: PowerFlow) -> np.ndarray:
    """How many buses have no path to a slack, at each step."""
    dead = flow.solution.dead_buses()
    return np.zeros(len(flow.index), np.int32) if dead is None else dead.sum(0, dtype=np.int32)


def _confirm_worst(
    reruns: Reruns,
    profiles: ProfileInput,
    index: pd.Index,
    summary: pd.DataFrame,
    known: Sequence[str],
) -> list[str]:
    """Have pandapower solve the first solved outage and the most straining, at their worst step."""
    solved = summary[~summary["finding"].isin(["unsolved", "screened"])]
    strained = solved.sort_values("limit_used_percent", ascending=False)[:CONFIRMED_OUTAGES]
    chosen = solved.loc[strained.index.union(solved.index[:1])]
    notes = []
    for table, key, time in chosen[["outage_element", "outage_id", "worst_time"]].to_numpy():
        # A weekly mean may have its time between two steps.
        step = [time] if time in index else None
        for flow in reruns.flows(profiles, check=True, outage=(table, int(key)), time_steps=step):
            notes += [f"Without {table} {key}: {note}" for note in flow.notes if note not in known]
    return notes
