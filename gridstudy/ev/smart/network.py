"""Charging within a net's own limits: linearise, plan, check by power flow, tighten."""

from gridstudy.arrays import Integers
from gridstudy.errors import SolveError
from gridstudy.ev.smart.rolling import RollingPlanner, Schedule
from gridstudy.ev.stays import Stays
from gridstudy.grid.headroom import Headroom
from gridstudy.solver.dispatch import Room

_MOST_ROUNDS = 30


def plan_on_net(
    planner: RollingPlanner, stays: Stays, headroom: Headroom, port: Integers
) -> tuple[Schedule, list[str]]:
    """A schedule that a full power flow has confirmed, and notes."""
    for _ in range(_MOST_ROUNDS):
        schedule = planner.plan(Room(port, headroom.effect, headroom.room_kw, headroom.base_step))
        power_kw = stays.mean_power(schedule.energy_kwh, port, len(headroom.grid.ports))
        if not (broken := headroom.tighten(power_kw.T)):
            notes = list(headroom.notes)
            if headroom.base_broken.any():
                notes.append("The cars do not add to that, and relieve it where they can.")
            return schedule, notes
    raise SolveError(
        f"After {_MOST_ROUNDS} rounds of tightening, the schedule still breaks a limit in {broken} "
        "steps. Check with run_power_flow whether the net is near voltage collapse."
    )
