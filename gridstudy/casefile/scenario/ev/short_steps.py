"""Whether a pass depends on steps so long that they average charging peaks away."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pandas as pd

from gridstudy.casefile.scenario.ev.control import with_dimmed_heat_pumps
from gridstudy.casefile.scenario.ev.delivery import judge_shortfall
from gridstudy.casefile.scenario.ev.layer import ChargingLayer
from gridstudy.casefile.scenario.layers import EVS, Fails, Scenario
from gridstudy.caveats.caveat import Caveat
from gridstudy.caveats.sessions import CHARGING_AVERAGED
from gridstudy.errors import InputError, SolveError
from gridstudy.ev.charging import Charging
from gridstudy.ev.uncontrolled import charge_uncontrolled
from gridstudy.report.wording import duration
from gridstudy.timeline import step_edges

_LONGEST_MINUTES = 15
# Schedules the sessions anew on the steps of a scenario without EVs.
Reschedule = Callable[[Scenario], Charging]


def with_charging(
    scenario: Scenario,
    charging: Charging,
    reschedule: Reschedule | None,
    max_shortfall_percent: float | None = None,
) -> Scenario:
    """With the layer EVS, and on long steps a retest. Uncontrolled cars need no `reschedule`.

    A schedule is made anew, since one that fills a limit on average would never hold as it is.
    """
    loaded, edges = _loaded(scenario, charging), step_edges(scenario.index)
    if charging.sessions.empty or edges[1] - edges[0] <= pd.Timedelta(minutes=_LONGEST_MINUTES):
        return loaded
    return loaded.with_retest(_OnShortSteps(charging.sessions, reschedule, max_shortfall_percent))


@dataclass(frozen=True, eq=False)
class _OnShortSteps:
    sessions: pd.DataFrame
    reschedule: Reschedule | None
    max_shortfall_percent: float | None

    def __call__(self, scenario: Scenario, fails: Fails) -> Iterator[Caveat]:
        edges = step_edges(scenario.index)
        long, short = edges[1] - edges[0], _short_step(edges[1] - edges[0])
        index = pd.date_range(edges[0], edges[-1], freq=short, inclusive="left")
        try:
            failure = self._failure(scenario.without(EVS).on_steps(index), fails)
        except (InputError, SolveError) as error:  # such as too little memory for the schedule
            yield CHARGING_AVERAGED(
                f"Charging peaks within a step of {duration(long)} could not be checked. {error}",
                clause="charging peaks within a step were not checked",
            )
            return
        if failure:
            yield CHARGING_AVERAGED(
                f"Steps of {duration(long)} average peaks away: with the same sessions on steps "
                f"of {duration(short)}, a limit breaks. {failure}"
            )

    def _failure(self, base: Scenario, fails: Fails) -> str:
        if self.reschedule is None:
            return fails(_loaded(base, charge_uncontrolled(self.sessions, base.index)))
        charging = self.reschedule(base)
        lacking = judge_shortfall(charging, self.max_shortfall_percent)
        too_much = " ".join(each for each in lacking if each.effect == "fails")
        return too_much or fails(_loaded(base, charging))


def _short_step(step: pd.Timedelta) -> pd.Timedelta:
    """The longest that divides the step, in whole minutes where it can be."""
    lengths = (pd.Timedelta(minutes=minutes) for minutes in range(_LONGEST_MINUTES, 0, -1))
    parts = -(-step // pd.Timedelta(minutes=_LONGEST_MINUTES))
    return next((length for length in lengths if not step % length), step / parts)


def _loaded(scenario: Scenario, charging: Charging) -> Scenario:
    scenario = with_dimmed_heat_pumps(scenario, charging)
    if charging.sessions.empty:
        return scenario
    return scenario.with_layer(EVS, ChargingLayer(charging, len(scenario.index)))
