"""Charging at full power from the moment of arrival."""

import numpy as np
import pandas as pd

from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.prices import on_steps_if_given
from gridstudy.ev.schedules.intervals import ConstantPower, find_intervals
from gridstudy.ev.schedules.need import at_full_power
from gridstudy.ev.sessions.table import check_sessions, reachable_kwh
from gridstudy.ev.sessions.taper import tapers
from gridstudy.ev.tariff import charge_by_rank
from gridstudy.timeline import NS_PER_HOUR, check_time_index, ticks


def charge_uncontrolled(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    *,
    price_eur_per_mwh: float | pd.Series | None = None,
) -> Charging:
    """Charge each car at `max_power_kw` from its arrival until it has its energy or leaves.

    Energy is exact at any step length. A session that crosses an edge of the period charges
    within it as it would in a longer one.

    Parameters
    ----------
    sessions : DataFrame
        `charge_point`, `arrival`, `departure`, `energy_kwh`, `max_power_kw`; `bus` for profiles.
        With `taper_soc` and `battery_kwh`, power falls as the battery fills.
    index : DatetimeIndex
        The start of each step.
    price_eur_per_mwh : float or Series, optional
        Gives each session a `cost_eur`. A Series is averaged over each step.

    Returns
    -------
    Charging
    """
    check_time_index(index)
    sessions = check_sessions(sessions, index)
    price = on_steps_if_given(price_eur_per_mwh, index, "price_eur_per_mwh")
    if tapers(sessions):
        return charge_by_rank(sessions, index, np.zeros(len(index)), price)
    wanted_kwh, power_kw = sessions.energy_kwh.to_numpy(), sessions.max_power_kw.to_numpy()
    taken_kwh = reachable_kwh(sessions)
    hours = np.divide(taken_kwh, power_kw, out=np.zeros(len(sessions)), where=power_kw > 0)
    done = ticks(sessions.arrival) + np.rint(hours * NS_PER_HOUR).astype(np.int64)
    intervals = find_intervals(sessions, index, end=np.minimum(done, ticks(sessions.departure)))
    return build_charging(
        sessions,
        intervals,
        ConstantPower(power_kw.copy()),
        shortfall_kwh=wanted_kwh - taken_kwh,
        need=at_full_power(sessions, intervals.edges),
        price_eur_per_mwh=price,
    )
