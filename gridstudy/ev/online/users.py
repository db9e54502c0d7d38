"""Sessions and heat pumps as a controller sees them, and a `Charging` from what it did."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.special import ndtri

from gridstudy.arrays import Floats
from gridstudy.ev.charging import Charging, build_charging
from gridstudy.ev.online.control import ControlResult
from gridstudy.ev.schedules.intervals import PlugInIntervals
from gridstudy.ev.schedules.need import Need, at_full_power
from gridstudy.ev.sessions.table import plugged_hours
from gridstudy.ev.sessions.taper import taken_in, taper_of
from gridstudy.timeline import NS_PER_HOUR, ticks

STORED_H = 2.0  # a home stores the heat of this long at rated power: no more can be caught up
_KW_PER_A = 0.23  # on each phase


def cars_as_users(
    sessions: pd.DataFrame, intervals: PlugInIntervals, min_current_a: float = 0.0
) -> pd.DataFrame:
    """A car that is plugged in at the start has charged at full power until then."""
    start, power_kw = intervals.edges[0], sessions.max_power_kw.to_numpy()
    before_kwh = at_full_power(sessions, intervals.edges).before_kwh
    phases = np.where(sessions.phase == "abc", 3, 1)
    columns = {
        "power_kw": power_kw,
        "least_kw": np.minimum(_KW_PER_A * phases * min_current_a, power_kw),
        "guaranteed_kw": 0.0,
        "need_kwh": sessions.energy_kwh.to_numpy() - before_kwh,
        "most_behind_kwh": np.inf,
        **taper_of(sessions)._asdict(),
        "arrival_h": (intervals.start - start) / NS_PER_HOUR,
        "deadline_h": (intervals.end - start) / NS_PER_HOUR,
    }
    return pd.DataFrame(columns)


def with_heat_pumps(users: pd.DataFrame, pumps: pd.DataFrame) -> pd.DataFrame:
    """A heat pump is always there, and catches up at its rated power."""
    rated_kw = pumps["rated_kw"].to_numpy(float)
    rows = pd.DataFrame({"power_kw": rated_kw, "most_behind_kwh": STORED_H * rated_kw})
    rows["guaranteed_kw"] = pumps["guaranteed_kw"].to_numpy()
    rows = rows.reindex(columns=users.columns, fill_value=0.0)
    return pd.DataFrame(np.vstack([users, rows]), columns=users.columns)


def departure_errors(sessions: pd.DataFrame, seed: int) -> Floats:
    """Standard normal. Each is drawn from its own charge point and arrival, so that no session's
    error depends on which others there are."""
    keys = {"point": sessions.charge_point.astype(str).to_numpy(), "at": ticks(sessions.arrival)}
    hashed = pd.util.hash_pandas_object(pd.DataFrame(keys), index=False).to_numpy()
    bits = pd.util.hash_array(hashed ^ np.random.SeedSequence(seed).generate_state(1, np.uint64))
    return np.asarray(ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52))


def charging_from(
    sessions: pd.DataFrame,
    intervals: PlugInIntervals,
    outcome: ControlResult,
    price: Floats | None,
    notes: Sequence[str],
    **columns: Floats,
) -> Charging:
    """A car that stays beyond the period goes on at full power, as no limit is assumed then."""
    plain, left_kwh = at_full_power(sessions, intervals.edges), outcome.need_kwh[: len(sessions)]
    later_h = (intervals.end - intervals.edges[-1]) / NS_PER_HOUR
    after_kwh = taken_in(sessions, np.clip(later_h, 0, plugged_hours(sessions)), left_kwh)
    put_off_kwh = np.maximum(after_kwh - plain.after_kwh, 0)
    return build_charging(
        sessions,
        intervals,
        outcome.energy_kwh,
        shortfall_kwh=left_kwh - after_kwh,
        need=Need(plain.inside, plain.before_kwh, after_kwh, put_off_kwh, plain.surplus_kwh),
        price_eur_per_mwh=price,
        notes=notes,
        **columns,
    )
