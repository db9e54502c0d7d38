"""Charging in the cheapest hours, without regard to the grid."""

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.kernels.taper import charge_when_cheapest
from gridstudy.ev.prices import on_steps
from gridstudy.ev.schedules.intervals import find_intervals
from gridstudy.ev.schedules.need import at_full_power
from gridstudy.ev.sessions.table import check_sessions, reachable_kwh
from gridstudy.ev.sessions.taper import taper_of
from gridstudy.timeline import check_time_index


def charge_on_tariff(
    sessions: pd.DataFrame, index: pd.DatetimeIndex, *, price_eur_per_mwh: float | pd.Series
) -> Charging:
    """Charge each car at full power in the cheapest steps before it leaves, whatever the grid.

    Of equally cheap steps it takes the earliest, so all cars start when a low rate does. Each gets
    as much energy within the period as uncontrolled charging would give it.

    Parameters
    ----------
    sessions : DataFrame
        As for `charge_uncontrolled`.
    index : DatetimeIndex
        The start of each step.
    price_eur_per_mwh : float or Series
        The tariff. A Series is averaged over each step.

    Returns
    -------
    Charging
    """
    check_time_index(index)
    sessions = check_sessions(sessions, index)
    price = on_steps(price_eur_per_mwh, index, "price_eur_per_mwh")
    return charge_by_rank(sessions, index, np.round(price, 9), price)


def charge_by_rank(
    sessions: pd.DataFrame, index: pd.DatetimeIndex, rank: Floats, price: Floats | None
) -> Charging:
    """Checked sessions, each in its steps of lowest `rank`."""
    intervals, (spare_kwh, knee_kwh) = find_intervals(sessions, index), taper_of(sessions)
    need, asked_kwh = at_full_power(sessions, intervals.edges), sessions.energy_kwh.to_numpy()
    taken_kwh, slots = reachable_kwh(sessions), (intervals.first, intervals.offsets)
    most_kwh = intervals.hours()
    most_kwh *= np.repeat(sessions.max_power_kw.to_numpy(), np.diff(intervals.offsets))
    within_kwh = taken_kwh - need.before_kwh - need.after_kwh
    headroom_kwh = asked_kwh + spare_kwh - need.before_kwh
    return build_charging(
        sessions,
        intervals,
        charge_when_cheapest(*slots, most_kwh, rank, within_kwh, headroom_kwh, knee_kwh),
        shortfall_kwh=asked_kwh - taken_kwh,
        need=need,
        price_eur_per_mwh=price,
    )
