"""What regulating means for a commuter: money, battery use and the charge at hand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging
from gridstudy.ev.sessions.routines import Diary
from gridstudy.ev.sessions.table import arrival_soc
from gridstudy.ev.sessions.vehicles import Vehicle
from gridstudy.timeline import step_edges, step_hours, ticks

SOC_LEVELS = np.linspace(0, 1, 101)


def state_of_charge(charging: Charging, vehicles: Sequence[Vehicle], diary: Diary) -> pd.DataFrame:
    """Time x car: the SOC at the end of each step, on the road as well as plugged in.

    The cars are those of `commuter_sessions`, in its order. One that leaves short is taken to make
    that up elsewhere, as its next session assumes.
    """
    index = charging.power_kw.index
    ends, hours = ticks(step_edges(index))[1:], step_hours(index)
    driven = diary.hours_driven(ends)
    traces = np.empty((len(vehicles), len(index)))
    cars = charging.sessions.groupby("charge_point", sort=False)
    for trace, vehicle, (name, sessions) in zip(traces, vehicles, cars, strict=True):
        kwh = charging.power_kw[name].to_numpy() * hours
        stored = kwh * np.where(kwh > 0, vehicle.efficiency, 1 / vehicle.efficiency)
        leaves = np.searchsorted(ends, ticks(sessions.departure), side="right")
        made_up = sessions.shortfall_kwh.to_numpy() * vehicle.efficiency
        np.add.at(stored, leaves[leaves < len(ends)], made_up[leaves < len(ends)])
        driven_before = diary.hours_driven(ticks(sessions.arrival)[:1])
        start = arrival_soc(sessions).iloc[0] + vehicle.trip_soc * driven_before
        trace[:] = start + np.cumsum(stored) / vehicle.battery_kwh - vehicle.trip_soc * driven
    return pd.DataFrame(traces.T, index, charging.sessions.charge_point.unique(), copy=False)


def share_of_time_above(soc: pd.Series, levels: Floats | float) -> Floats:
    """The fraction of the steps with at least each level of SOC."""
    below = np.searchsorted(np.sort(soc.to_numpy()), np.asarray(levels) - 1e-9)
    return np.asarray(1 - below / len(soc))


def battery_throughput_kwh(sessions: pd.DataFrame) -> pd.Series:
    """Per session, E_in + E_out at the battery, with the driving that the session replaces."""
    up_kwh = sessions.get("up_kwh", 0.0) + sessions.get("fed_in_kwh", 0.0)
    charged_kwh = sessions.delivered_kwh + up_kwh
    return (charged_kwh + sessions.energy_kwh) * sessions.efficiency + up_kwh / sessions.efficiency


def transaction_minutes(sessions: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Per session, the time that its up and its down energy take at full power."""
    per_minute_kwh = sessions.max_power_kw / 60
    return (
        sessions.up_kwh / sessions.efficiency / per_minute_kwh,
        sessions.down_kwh / per_minute_kwh,
    )


def saturating_fleet(paying_mwh: float, volume_kwh: pd.Series) -> pd.Series:
    """How many such cars would, together, deliver all the activated energy that pays."""
    return 1000 * paying_mwh / volume_kwh.where(volume_kwh > 0)
