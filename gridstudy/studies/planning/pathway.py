"""The staged plan of one alternative, with every stage run under that alternative's control."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from gridstudy.analysis.stations import Topology, find_topology
from gridstudy.analysis.stations.summaries import areas_of
from gridstudy.casefile.findings.sentences import element, extent
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.study import percent_bar
from gridstudy.planning.reinforcement.bill import bill_of_works
from gridstudy.planning.reinforcement.catalogue import Catalogue
from gridstudy.planning.reinforcement.planner import Plan, plan_works
from gridstudy.planning.reinforcement.works import Work, with_works
from gridstudy.planning.staging import named_as, stage_works, unresolved
from gridstudy.report.wording import capitalised
from gridstudy.studies.planning.alternatives import WORDS, Alternative, design_load, without_evs
from gridstudy.studies.planning.growth import GrowthDraw
from gridstudy.studies.planning.operation import Operation, as_period, run_year, source_voltages

NO_STATION = "no particular station"
_MOST_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Stage:
    """`broken` says for each station what the AC power flow of this year still finds there."""

    bill: pd.DataFrame
    works: tuple[Work, ...]
    """With those of the stages before."""
    operation: Operation
    broken: dict[str, str]


class Pathway:
    """Works are sized for the load that the control cannot take away. A control reacts to the net,
    though, so where it then breaks a limit, the load that it left is planned for as well."""

    def __init__(
        self, alternative: Alternative, draw: GrowthDraw, catalogue: Catalogue, today: Topology
    ) -> None:
        self._alternative, self._draw, self._catalogue = alternative, draw, catalogue
        self._today, self._net = today, without_evs(alternative, draw, draw.years[-1]).net
        self._loads: dict[int, list[tuple[Scenario, float | None]]] = {}

    def stages(self, as_it_is: dict[int, Operation]) -> dict[int, Stage]:
        """`as_it_is` has the years that have been run under this alternative without any works."""
        years, track = self._draw.years, self._draw.last.log.track
        known = {(year, tuple[Work, ...]()): each for year, each in as_it_is.items()}
        for _ in range(_MOST_ATTEMPTS):
            plans = stage_works(years, self.plan)
            stages, works, holds = {}, tuple[Work, ...](), True
            title = f"{capitalised(WORDS[self._alternative])}: power flow of each stage"
            for year, plan in track(plans.items(), title, len(plans)):
                bill, works = self.bill(plan, year, works), works + plan.works
                if (year, works) not in known:
                    known[year, works] = run_year(self._alternative, self._draw, year, works)
                operation = known[year, works]
                stages[year] = Stage(bill, works, operation, self._broken(operation, plan))
                if stages[year].broken.keys() - unresolved(plan) - {NO_STATION}:
                    self._loads[year] += operation.failed
                    holds = False
            if holds or self._alternative not in ("online", "dimming"):
                break
        return stages

    def plan(
        self,
        years: Sequence[int],
        built: Sequence[Work] = (),
        among: Collection[Work] | None = None,
    ) -> Plan:
        """Proving each work takes long, so it is done only for a stage, which has an `among`."""
        last, loads = self._draw.last, [each for year in years for each in self._design(year)]
        title = f"{capitalised(WORDS[self._alternative])}: works for {years[-1]}"
        with percent_bar(last.log.track, title) as progress:
            plan = plan_works(
                self._net,
                [as_period(scenario, vm_pu) for scenario, vm_pu in loads],
                last.limits,
                self._catalogue,
                measures=self._draw.case.reinforcement.measures,
                method=last.method,
                built=built,
                among=among,
                progress=progress,
                prove=among is not None,
            )
        topology = named_as(self._today, plan.topology)
        names = dict(zip(plan.topology.names[: topology.stations], topology.names, strict=False))
        left = plan.unresolved.assign(station=plan.unresolved["station"].map(names))
        return replace(plan, topology=topology, unresolved=left)

    def bill(self, plan: Plan, year: int, built: Sequence[Work] = ()) -> pd.DataFrame:
        """A stage pays the charge for each trench that it opens."""
        source = (vm_pu and f" with the source at {vm_pu:g} pu" for _, vm_pu in self._design(year))
        periods = [f"in the load of {year}{words or ''}" for words in source]
        return bill_of_works(with_works(self._net, built), plan, self._catalogue, periods)

    def _design(self, year: int) -> list[tuple[Scenario, float | None]]:
        if year not in self._loads:
            scenario = design_load(self._alternative, self._draw, year)
            self._loads[year] = [(scenario, vm_pu) for vm_pu in source_voltages(self._draw)]
        return self._loads[year]

    def _broken(self, operation: Operation, plan: Plan) -> dict[str, str]:
        rows = operation.check.summary.query("events > 0")
        if rows.empty:
            return {}
        topology = named_as(self._today, find_topology(operation.net))
        stations = pd.Series(topology.named(areas_of(topology, rows))["station"], rows.index)
        conflicts = plan.unresolved.fillna({"station": NO_STATION}).groupby("station")["conflict"]
        why, found = conflicts.first(), {}
        worst = rows.assign(station=stations.fillna(NO_STATION)).drop_duplicates("station")
        for row in worst.to_dict("records"):
            what = "The power flow has no solution at some steps"
            if row["kind"] != "unsolved":
                what = f"Worst is {element(row, rows)}, {extent(row)}"
            found[row["station"]] = f"{what}. {why.get(row['station'], '')}".strip()
        # An unsolved step has no events by station, so the planner's conflicts name the stations.
        return (why.to_dict() if operation.check.verdict == "unsolved" else {}) | found
