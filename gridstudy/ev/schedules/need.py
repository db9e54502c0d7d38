"""The part of each session's energy that a schedule leaves to times outside its period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.ev.sessions.table import plugged_hours, reachable_kwh
from gridstudy.ev.sessions.taper import taken_in
from gridstudy.timeline import NS_PER_HOUR, ticks


@dataclass(frozen=True, eq=False)
class Need:
    """Per session, in kWh from the grid. For a session that is `inside` the period,

    energy = before + gain in the period - surplus + after + shortfall.

    `put_off_kwh` is the part of `after_kwh` that a limit caused. `surplus_kwh` is the charge that
    a car gains beyond its need, less what it inherits from its last session.
    """

    inside: Flags
    before_kwh: Floats
    after_kwh: Floats
    put_off_kwh: Floats
    surplus_kwh: Floats


def is_inside(sessions: pd.DataFrame, edges: Integers) -> Flags:
    """Which sessions reach into the period. `edges` are those of the steps, in nanoseconds."""
    return np.asarray(
        (ticks(sessions.departure) >= edges[0]) & (ticks(sessions.arrival) < edges[-1])
    )


def at_full_power(sessions: pd.DataFrame, edges: Integers) -> Need:
    """For cars that charge from arrival."""
    arrival, hours = ticks(sessions.arrival), plugged_hours(sessions)
    taken_kwh, nothing = reachable_kwh(sessions), np.zeros(len(sessions))
    by_start_kwh, by_end_kwh = (
        taken_in(sessions, np.clip((edge - arrival) / NS_PER_HOUR, 0, hours))
        for edge in edges[[0, -1]]
    )
    return Need(is_inside(sessions, edges), by_start_kwh, taken_kwh - by_end_kwh, nothing, nothing)
