"""Sessions as batteries: what each must hold, may hold, and loses to wear."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gridstudy.arrays import Floats, Integers
from gridstudy.caveats.markets import BATTERY_VALUES_ASSUMED
from gridstudy.errors import name_some, raise_problems, suggest
from gridstudy.ev.schedules.batteries import CarBatteries, describe_batteries, max_soc
from gridstudy.ev.schedules.intervals import PlugInIntervals
from gridstudy.ev.sessions.table import arrival_soc
from gridstudy.timeline import step_hours

MODES = ("priority", "smart", "v2g")
CYCLES_SCALE, CYCLES_EXPONENT = 145.71, 1 / 0.6844
ASSUMED_BATTERY_KWH = 40.0
ASSUMED_EUR_PER_KWH = 160.0


@dataclass(frozen=True, eq=False)
class Cars:
    """A charge is battery energy in kWh above what the session starts the period with.

    The arrays per slot end with one spare entry, slot -1, which stands for "not plugged in".
    """

    intervals: PlugInIntervals
    # Per session.
    mode: NDArray[np.str_]
    efficiency: Floats
    start_soc: Floats
    guaranteed: Floats
    target: Floats
    ceiling: Floats
    successor: Integers
    wear_eur_at_1_kwh: Floats
    wear_exponent: float  # 1 at a flat rate
    # Per slot: the most it can store, the same where it may be bid, and the least it ends with.
    storable: Floats
    biddable: Floats
    required: Floats

    def wear_eur(self, which: Integers, discharged_kwh: Floats) -> Floats:
        """At a flat rate, or battery cost / (145.71 / depth of discharge) ** (1 / 0.6844)."""
        return np.asarray(self.wear_eur_at_1_kwh[which] * discharged_kwh**self.wear_exponent)

    def slots(self, start: int, stop: int) -> tuple[Integers, Integers]:
        """The sessions that touch these periods, and their slots as periods x sessions."""
        first, offsets = self.intervals.first, self.intervals.offsets
        length = np.diff(offsets)
        present = np.flatnonzero((first < stop) & (first + length > start) & (length > 0))
        into = np.arange(start, stop)[:, None] - first[present]
        plugged = (into >= 0) & (into < length[present])
        return present, np.where(plugged, offsets[present] + into, -1)


def add_owner_choices(sessions: pd.DataFrame, *, flat_wear: bool) -> tuple[pd.DataFrame, list[str]]:
    """Checked sessions with `mode`, `battery_cost_eur` and `scale`, and what was assumed."""
    empty = pd.Series(np.nan, sessions.index, dtype=object)
    chosen = sessions.get("mode", empty).astype("string").str.strip().str.lower().fillna("v2g")
    given = sessions.get("battery_cost_eur", empty)
    cost_eur = pd.to_numeric(given, errors="coerce").astype(float)
    problems = [
        f'mode "{mode}" is not known. {suggest(mode, MODES)}'
        for mode in chosen.unique()
        if mode not in MODES
    ]
    if (wrong := given.notna() & ~cost_eur.between(0, 1e12)).any():
        rows = name_some(sessions.index[wrong])
        problems.append(f"row {rows}: battery_cost_eur is not a number of 0 or more. Correct it.")
    scale = pd.to_numeric(
        sessions.get("scale", pd.Series(1, sessions.index)), errors="coerce"
    ).astype(float)
    if (wrong := ~scale.between(0, 1e12, "right")).any():
        rows = name_some(sessions.index[wrong])
        problems.append(f"row {rows}: scale is not a number above 0. Give 1 for a single car.")
    raise_problems("sessions", problems)
    mode = np.where((chosen == "v2g").to_numpy(bool) & ~sessions.v2g, "smart", chosen.to_numpy(str))
    worn = "" if flat_wear else f"wear is that of {ASSUMED_BATTERY_KWH:g} kWh and "
    assumed = {
        f"no battery_kwh, so {worn}the car never drops below its charge on "
        "arrival": sessions.battery_kwh.isna(),
        f"no battery_cost_eur, so wear is priced at {ASSUMED_EUR_PER_KWH:g} EUR per kWh of "
        "battery": cost_eur.isna() & (not flat_wear),
    }
    notes: list[str] = [
        BATTERY_VALUES_ASSUMED(f"{count:,} V2G sessions have {what}.")
        for what, unknown in assumed.items()
        if (count := int((unknown & (mode == "v2g")).sum()))
    ]
    usual_eur = ASSUMED_EUR_PER_KWH * (sessions.battery_kwh / scale).fillna(ASSUMED_BATTERY_KWH)
    cost = np.where(cost_eur.isna(), usual_eur, cost_eur)
    return sessions.assign(mode=mode, battery_cost_eur=cost, scale=scale), notes


def describe_cars(
    sessions: pd.DataFrame,
    index: pd.DatetimeIndex,
    baseline_kwh: Floats,
    wear_eur_per_mwh: float | None,
) -> Cars:
    """Each session must gain what uncontrolled charging gives it within the period."""
    batteries = describe_batteries(sessions, index, True)
    intervals, mode = batteries.intervals, sessions["mode"].to_numpy(str)
    efficiency, battery_kwh = sessions.efficiency.to_numpy(), sessions.battery_kwh.to_numpy()
    head_start = efficiency * np.minimum(batteries.before_kwh, sessions.energy_kwh.to_numpy())
    start_soc = arrival_soc(sessions).to_numpy() + head_start / battery_kwh
    target = efficiency * baseline_kwh
    floor = (sessions.min_soc.to_numpy() - start_soc) * battery_kwh
    floor = np.where(mode == "priority", np.inf, np.where(np.isnan(floor), -head_start, floor))

    owner, hours = intervals.sessions(), intervals.hours()
    storable = hours * (sessions.max_power_kw.to_numpy() * efficiency)[owner]
    so_far = intervals.so_far(storable)
    in_time = target[owner] - (intervals.totals(storable)[owner] - so_far)
    required = np.maximum(in_time, np.minimum(so_far, np.minimum(floor, target)[owner]))
    whole = (hours > step_hours(index)[0] - 1e-9) & (mode != "priority")[owner]

    successor = _flexible_successors(batteries, mode)
    spare = np.nan_to_num((max_soc(sessions) - start_soc) * battery_kwh - target).clip(min=0)
    if wear_eur_per_mwh is None:
        size_kwh = sessions.battery_kwh.fillna(ASSUMED_BATTERY_KWH * sessions["scale"])
        cost_eur = sessions.battery_cost_eur * sessions["scale"]
        wear_eur = cost_eur / (CYCLES_SCALE * size_kwh) ** CYCLES_EXPONENT
    else:
        wear_eur = sessions.efficiency * wear_eur_per_mwh / 1000
    return Cars(
        intervals,
        mode,
        efficiency,
        start_soc,
        floor,
        target,
        ceiling=target + np.where(successor >= 0, np.minimum(spare, target[successor]), 0.0),
        successor=successor,
        wear_eur_at_1_kwh=wear_eur.to_numpy(float),
        wear_exponent=CYCLES_EXPONENT if wear_eur_per_mwh is None else 1.0,
        storable=np.append(storable, 0.0),
        biddable=np.append(storable * whole, 0.0),
        required=np.append(required, -np.inf),
    )


def _flexible_successors(batteries: CarBatteries, mode: NDArray[np.str_]) -> Integers:
    """The vehicle's next session, if it can inherit charge beyond what this one promises."""
    flexible, heir, intervals = mode != "priority", batteries.cars.successor, batteries.intervals
    linked = (heir >= 0) & flexible & flexible[heir] & (intervals.first[heir] >= intervals.stop)
    return np.where(linked, heir, -1)
