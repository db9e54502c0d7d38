"""What the request does to each outage after restoration, set against the same without it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from gridstudy.analysis.contingencies import Contingencies
from gridstudy.analysis.contingencies.analysis import OutageAnalysis
from gridstudy.analysis.contingencies.outages import (
    Outage,
    limits_after_outage,
    with_post_outage_columns,
)
from gridstudy.analysis.envelope.allowance import Allowance
from gridstudy.analysis.headroom.margins import list_margins
from gridstudy.analysis.limits.supply import supplied_buses
from gridstudy.casefile.scenario import Scenario, build_limits
from gridstudy.casefile.scenario.layers import Frames
from gridstudy.model.compiled.changes import Change, Changes
from gridstudy.planning.connection.trials import switch_margins
from gridstudy.studies.connection.case import ConnectionCase

# The effects that count against the request, worst first. "existing" is the only other one.
BLAMED = ("fails", "worse", "cut_off", "unknown")
_OUTAGE, _LIMIT = ["outage_element", "outage_id"], ["kind", "element", "element_id"]
_SHOWN = [*_LIMIT, "name", "worst", "limit", "unit", "worst_time"]
_COLUMNS = [
    *("bus", *_OUTAGE, "outage_name", "effect", "request_cut_off", "finding", "finding_before"),
    *("unsupplied_mw", "unsupplied_before_mw", *_SHOWN),
]
_ROUNDING_MW = 1e-6


class OutageComparison:
    """Runs N-1 with restoration on the scenario at once, and again for each request."""

    def __init__(self, case: ConnectionCase, scenario: Scenario) -> None:
        self._scenario, self._outages, self._base = scenario, case.outages, scenario.profiles
        self._after = build_limits(case.post_outage_limits, scenario.index, scenario.log)
        limits = limits_after_outage(scenario.limits, self._after)
        net = with_post_outage_columns(scenario.solver.net)
        self._monitored = [*list_margins(net, "ac", limits), *switch_margins(net, limits)]
        self.before = self._analyse(self._base, "Outages without the request")

    def _analyse(self, profiles: list[Frames], title: str) -> Contingencies:
        analysis = OutageAnalysis(
            self._scenario.solver.anew(),
            profiles,
            outages=self._outages,
            limits=self._scenario.limits,
            post_outage_limits=self._after,
            screen_percent=None,
            restore=True,
        )
        return analysis.run(lambda outages: self._scenario.log.track(outages, title, len(outages)))

    def effects(self, bus: int, request: Frames) -> tuple[Contingencies, pd.DataFrame]:
        """N-1 with the request, and a row for each outage that then fails, worst effect first."""
        after = self._analyse([*self._base, request], f"Outages with the request at bus {bus}")
        old, new = (dict(list(each.events.groupby(_OUTAGE))) for each in (self.before, after))
        none, cut_off = after.events.iloc[:0], set(self._cutting_off(after, bus, request))
        finding_before, rows = self.before.summary.set_index(_OUTAGE)["finding"], []
        for row in after.summary.to_dict("records"):
            outage = row["outage_element"], row["outage_id"]
            if outage not in new and outage not in cut_off:
                continue
            events, earlier = new.get(outage, none), old.get(outage, none)
            lost_mw, before_mw = _lost_mw(events, earlier, bus), _lost_mw(earlier, earlier, bus)
            added = events[events["kind"] != "unsupplied"]
            if len(added) and len(earlier):
                worse = self._worsened(outage, after, bus, request)
                added = added[pd.MultiIndex.from_frame(added[_LIMIT]).isin(worse)]
            if len(added) or lost_mw > before_mw + _ROUNDING_MW:
                effect = "worse" if len(earlier) else "fails"
            elif outage in cut_off:
                effect = "cut_off"
            else:  # what happens at a step without a solution cannot be compared
                effect = "unknown" if row["unsolved_steps"] else "existing"
            # The two searches may end in different states, and that is not the request's doing.
            if effect != "existing" and self._same_switching_holds(outage, bus, request):
                if earlier.empty:
                    continue
                effect, added, lost_mw = "existing", none, before_mw
                row["finding"] = finding_before[outage]
                cut_off.discard(outage)
            own = (bus, *outage, row["outage_name"], effect, outage in cut_off, row["finding"])
            found = (*own, finding_before[outage], lost_mw, before_mw)
            rows.append(dict(zip(_COLUMNS, found, strict=False)) | _worst(added))
        table, order = pd.DataFrame(rows, columns=_COLUMNS), [*BLAMED, "existing"]
        return after, table.sort_values("effect", key=lambda e: e.map(order.index), kind="stable")

    def _same_switching_holds(self, outage: Outage, bus: int, request: Frames) -> bool:
        """Whether the state that was found without the request supplies it and is no worse."""
        unsolved = self.before.summary.set_index(_OUTAGE)["unsolved_steps"][outage]
        return not unsolved and not self._worsened(outage, self.before, bus, request)

    def _worsened(
        self, outage: Outage, plans: Contingencies, bus: int, request: Frames
    ) -> set[tuple[Any, ...]]:
        """The limits that the request, switched as in `plans`, breaks further at any one step.

        Its own supply is one of them. Peaks alone would hide a night behind a worse evening.
        """
        stream, limits = self._scenario.solver.stream, set[tuple[Any, ...]]()
        without = stream(self._base, check=False, switched=_switched(self.before, outage))
        with_it = stream([*self._base, request], check=False, switched=_switched(plans, outage))
        for old, new in zip(without, with_it, strict=True):
            allowance = Allowance(self._monitored, old, firm=True)
            left = allowance.margins(new) + np.nan_to_num(allowance.credit)
            worse = allowance.limits[(left < 0).any(axis=0)]
            limits |= set(worse[_LIMIT].itertuples(index=False, name=None))
            if (old.converged & ~new.converged).any():
                limits.add(("unsolved", "net", -1))
            if not supplied_buses(new)[new.net.bus.index == bus].all():
                limits.add(("unsupplied", "bus", bus))
        return limits

    def _cutting_off(self, after: Contingencies, bus: int, request: Frames) -> Iterator[Outage]:
        """The outages after which the bus stays off. A feed-in that is lost makes no event."""
        events, power_mw = after.events, request["bus", "p_mw"][bus]
        lost = events[(events["kind"] == "unsupplied") & (events["element_id"] == bus)]
        yield from lost[_OUTAGE].itertuples(index=False, name=None)
        if power_mw.min() >= 0:
            return
        solver, step = self._scenario.solver, [power_mw.idxmin()]
        profiles = [{key: f.loc[step] for key, f in each.items()} for each in self._base]
        for outage in after.summary[_OUTAGE].itertuples(index=False, name=None):
            flow = next(solver.stream(profiles, check=False, switched=_switched(after, outage)))
            if flow.converged.all() and not supplied_buses(flow)[solver.net.bus.index == bus].all():
                yield outage


def _switched(result: Contingencies, outage: Outage) -> Changes:
    """The state after the outage's last operation."""
    steps = result.switching
    steps = steps[(steps["outage_element"] == outage[0]) & (steps["outage_id"] == outage[1])]
    closed = {(s.element, s.element_id): s.action == "close" for s in steps.itertuples()}
    return tuple(
        Change(table, "closed" if table == "switch" else "in_service", element, float(is_closed))
        for (table, element), is_closed in (closed | {outage: False}).items()
    )


def _lost_mw(events: pd.DataFrame, earlier: pd.DataFrame, bus: int) -> float:
    """The sum of the peaks of the buses that stay off. At `bus`, it is that without the request."""

    def peaks(rows: pd.DataFrame) -> pd.Series:
        return rows[rows["kind"] == "unsupplied"].groupby("element_id")["worst"].max()

    lost = peaks(events)
    own = peaks(earlier).get(bus, 0.0) if bus in lost.index else 0.0
    return float(lost.drop(bus, errors="ignore").sum() + own)


def _worst(events: pd.DataFrame) -> dict[str, Any]:
    """The one that is furthest beyond its limit, or else one without a solution."""
    if events.empty:
        return {}
    excess = (events["worst"] - events["limit"]).abs() / events["limit"].abs().clip(lower=1)
    return dict(events.iloc[int(excess.fillna(np.inf).argmax())][_SHOWN])
