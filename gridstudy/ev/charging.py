"""The result of every charging strategy."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from gridstudy.arrays import Flags, Floats, Integers
from gridstudy.caveats.caveat import BLOCKING_SHARE, Caveat, Kind
from gridstudy.caveats.sessions import (
    CARS_LACK_ENERGY,
    CHARGING_PUT_OFF,
    SESSIONS_AMENDED,
    SESSIONS_IMPLAUSIBLE,
    SESSIONS_LEFT_OUT,
)
from gridstudy.errors import InputError, name_some
from gridstudy.ev.schedules.intervals import WHOLE, ConstantPower, Energy, PlugInIntervals
from gridstudy.ev.schedules.need import Need, at_full_power
from gridstudy.ev.sessions.table import ENERGY_TOLERANCE_KWH, overlaps, reachable_kwh
from gridstudy.ev.sessions.taper import tapers
from gridstudy.model.net.phases import PROFILE_COLUMNS
from gridstudy.timeline import ticks

# What a strategy may add to the sessions. These columns are dropped when its sessions are charged
# again, or they would look like results of the second strategy.
_RESULTS = (
    *("required_kwh", "up_kwh", "down_kwh", "up_volume_kwh", "down_volume_kwh", "inherited_kwh"),
    *("income_given_up_eur", "wear_eur", "payment_eur", "baseline_cost_eur", "benefit_eur"),
    *("dimmed_h", "up_eur", "down_eur", "fed_in_kwh"),
    *("tariff_gap_eur", "timing_eur", "regulation_eur"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Charging:
    """What a fleet draws from the grid. Power is the mean over a step, and negative for V2G.

    Attributes
    ----------
    sessions : DataFrame
        The sessions, plus `delivered_kwh` (net, from the grid, within the period),
        `shortfall_kwh` (what the car lacks when it leaves, as energy from the grid) and, given a
        price, `cost_eur`.
    power_kw : DataFrame
        Time x charge point, on the grid side of the charger.
    bus_p_mw : DataFrame
        Time x bus, all phases together.
    profiles : dict
        The same power as profiles for `run_power_flow`, with single-phase sessions on their phase.
    notes : tuple of str
        What the user should know about this run.
    """

    sessions: pd.DataFrame
    notes: tuple[str, ...]
    _intervals: PlugInIntervals = field(kw_only=True)
    _energy_kwh: Energy = field(kw_only=True)
    _need: Need = field(kw_only=True)

    @cached_property
    def power_kw(self) -> pd.DataFrame:
        """Time x charge point, in kW."""
        return self._power(_Columns.of(self.sessions.charge_point), 1.0)

    @cached_property
    def bus_p_mw(self) -> pd.DataFrame:
        """Time x bus, in MW."""
        return self._power(self._buses, 1e-3)

    @cached_property
    def profiles(self) -> dict[tuple[str, str], pd.DataFrame]:
        """Profiles for `run_power_flow`."""
        return {
            key: self.bus_p_mw if columns is self._buses else self._power(columns, 1e-3)
            for key, columns in self._profile_columns.items()
        }

    @cached_property
    def _buses(self) -> "_Columns":
        return _Columns.of(bus_of(self.sessions))

    @cached_property
    def _profile_columns(self) -> dict[tuple[str, str], "_Columns"]:
        phase = self.sessions.phase.to_numpy()
        if (phase == "abc").all():
            return {("bus", "p_mw"): self._buses}
        return {
            ("bus", column): _Columns.of(bus_of(self.sessions), on_it)
            for name, column in PROFILE_COLUMNS.items()
            if (on_it := phase == name).any()
        }

    def _power(self, columns: "_Columns", scale: float, steps: slice = WHOLE) -> pd.DataFrame:
        intervals, labels = self._intervals, columns.labels
        power = intervals.mean_power(self._energy_kwh, columns.position, len(labels), scale, steps)
        index = intervals.index if steps == WHOLE else intervals.index[steps]
        frame = pd.DataFrame(power.T, index=index, columns=labels, copy=False)
        if "synthetic" in self.sessions.attrs:
            frame.attrs["synthetic"] = self.sessions.attrs["synthetic"]
        return frame

    def __repr__(self) -> str:
        sessions, steps = self.sessions, len(self._intervals.index)
        cost = f", {sessions.cost_eur.sum():,.2f} EUR" if "cost_eur" in sessions else ""
        return (
            f"Charging({len(sessions):,} sessions at {sessions.charge_point.nunique():,} points, "
            f"{steps:,} steps, {sessions.delivered_kwh.sum():,.1f} kWh delivered, "
            f"{sessions.shortfall_kwh.sum():,.1f} kWh short{cost}, {len(self.notes)} notes)"
        )


class _Columns(NamedTuple):
    """The columns of a table of power, and the position of each session's; -1 for none."""

    labels: pd.Index
    position: Integers

    @classmethod
    def of(cls, key: pd.Series, only: Flags | slice = WHOLE) -> Self:
        position = np.full(len(key), -1, dtype=np.int64)
        position[only], labels = pd.factorize(key.to_numpy()[only], sort=True)
        return cls(pd.Index(labels, name=key.name), position)


def profile_width(charging: Charging) -> int:
    """How many values the profiles have for each step."""
    return sum(len(columns.labels) for columns in charging._profile_columns.values())


def profiles_between(charging: Charging, steps: slice) -> dict[tuple[str, str], pd.DataFrame]:
    """A stretch of `profiles`, made without the rest."""
    return {key: charging._power(c, 1e-3, steps) for key, c in charging._profile_columns.items()}


def bus_power_between(charging: Charging, steps: slice) -> pd.DataFrame:
    """A stretch of `bus_p_mw`, made without the rest."""
    return charging._power(charging._buses, 1e-3, steps)


def total_mw(charging: Charging) -> Floats:
    """The power of the whole fleet at each step."""
    everyone = np.zeros(len(charging.sessions), dtype=np.int64)
    power = charging._intervals.mean_power(charging._energy_kwh, everyone, 1, 1e-3)
    return np.asarray(power[0])


def bus_of(sessions: pd.DataFrame) -> pd.Series:
    """Each session's bus, or an error that says how to get one."""
    if sessions.empty:
        return pd.Series([], dtype=np.int64, name="bus")
    if "bus" not in sessions:
        raise InputError("The sessions have no bus. Call place_sessions(sessions, net) first.")
    if sessions.bus.hasnans:
        points = sessions.charge_point[sessions.bus.isna().to_numpy()].unique()
        raise InputError(
            f"Charge point {name_some(points)} has sessions without a bus. "
            "Call place_sessions(sessions, net) first."
        )
    return sessions.bus


def build_charging(
    sessions: pd.DataFrame,
    intervals: PlugInIntervals,
    energy_kwh: Energy,
    *,
    shortfall_kwh: Floats,
    need: Need,
    price_eur_per_mwh: Floats | None = None,
    notes: Sequence[str] = (),
    **columns: Floats,
) -> Charging:
    """A strategy's result, from checked sessions and the grid energy of each slot of `intervals`.

    The price has a value per step. `columns` are further results per session.
    """
    edges, inside = intervals.edges, need.inside
    short = inside & (shortfall_kwh > ENERGY_TOLERANCE_KWH)
    if price_eur_per_mwh is not None:
        columns["cost_eur"] = intervals.totals(energy_kwh, price_eur_per_mwh) / 1000
    stale = ["cost_eur", *(_RESULTS if "shortfall_kwh" in sessions else ())]
    result = sessions.drop(columns=stale, errors="ignore").assign(
        delivered_kwh=intervals.totals(energy_kwh),
        shortfall_kwh=np.where(short, shortfall_kwh, 0.0),
        **columns,
    )
    all_notes = (*notes, *_put_off(result, edges, need), *_session_notes(result, edges, inside))
    return Charging(result, all_notes, _intervals=intervals, _energy_kwh=energy_kwh, _need=need)


def schedule_of(charging: Charging) -> tuple[PlugInIntervals, Floats]:
    """The slots of a result and their grid energy in kWh, for work on single sessions."""
    intervals, energy = charging._intervals, charging._energy_kwh
    if isinstance(energy, ConstantPower):
        return intervals, intervals.hours() * np.repeat(energy.kw, np.diff(intervals.offsets))
    return intervals, energy


def taken_and_fed_kwh(charging: Charging) -> tuple[Floats, Floats]:
    """Each session's net energy from the grid, and what it feeds back, as a negative number."""
    intervals, energy = charging._intervals, charging._energy_kwh
    if isinstance(energy, ConstantPower):
        return intervals.totals(energy), np.zeros(len(energy.kw))
    return intervals.totals(energy), intervals.totals(np.minimum(energy, 0))


def notes_but(charging: Charging, *kinds: Kind) -> list[str]:
    """A result's notes without the caveats of these kinds."""
    return [n for n in charging.notes if not (isinstance(n, Caveat) and n.kind in kinds)]


def caveats_of(charging: Charging, kind: Kind) -> list[Caveat]:
    return [note for note in charging.notes if isinstance(note, Caveat) and note.kind == kind]


def need_of(charging: Charging) -> Need:
    """What a result leaves to times outside its period."""
    return charging._need


def _put_off(sessions: pd.DataFrame, edges: Integers, need: Need) -> Iterator[str]:
    """Set against the energy that the cars would take within the period at full power."""
    if (put_off_kwh := need.put_off_kwh[need.inside].sum()) < 0.05:
        return
    plain = at_full_power(sessions, edges)
    wanted_kwh = (reachable_kwh(sessions) - plain.before_kwh - plain.after_kwh).sum()
    share = put_off_kwh / max(wanted_kwh, put_off_kwh)
    yield CHARGING_PUT_OFF(
        f"The limits put off {put_off_kwh:,.1f} kWh until after the period, when none are "
        f"assumed. That is {100 * share:.1f} % of the cars' energy, and in neither the shortfall "
        "nor the cost.",
        minor=share <= BLOCKING_SHARE,
    )


def _session_notes(sessions: pd.DataFrame, edges: Integers, inside: Flags) -> Iterator[str]:
    energy_kwh = sessions.energy_kwh.to_numpy()
    arrival, departure = ticks(sessions.arrival), ticks(sessions.departure)

    def count(which: np.ndarray, kwh: np.ndarray = energy_kwh) -> str:
        return f"{which.sum():,} of {len(which):,} sessions ({kwh[which].sum():,.1f} kWh)"

    if not inside.all():
        yield SESSIONS_LEFT_OUT(f"Outside the period, and so left out: {count(~inside)}.")
    cut = inside & ((arrival < edges[0]) | (departure > edges[-1]))
    if cut.any():
        yield SESSIONS_LEFT_OUT(
            f"Partly outside the period, and counted only within it: {count(cut)}."
        )
    instant = inside & (departure == arrival)
    if instant.any():
        yield SESSIONS_LEFT_OUT(
            f"Plugged in for no time at all, and so not charged: {count(instant)}."
        )
    overlapping = inside & overlaps(sessions, "charge_point")
    if overlapping.any():
        yield SESSIONS_IMPLAUSIBLE(
            "Repeating or overlapping an earlier session at the same charge point, and charged "
            f"on top of it: {count(overlapping)}."
        )
    if tapers(sessions):
        unsized = inside & ((sessions.taper_soc < 1) & sessions.battery_kwh.isna()).to_numpy()
        if unsized.any():
            yield SESSIONS_AMENDED(f"Without battery_kwh, and so not tapered: {count(unsized)}.")
    shortfall_kwh = sessions.shortfall_kwh.to_numpy()
    if shortfall_kwh.any():
        short = count(shortfall_kwh > 0, shortfall_kwh)
        yield CARS_LACK_ENERGY(f"Leaving short of the energy asked for: {short}.", minor=True)
