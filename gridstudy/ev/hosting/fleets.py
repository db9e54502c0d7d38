"""One trial's EVs: their sessions, their places, and the order in which they join."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy import synthetic
from gridstudy.caveats.sessions import CHARGING_PUT_OFF, FLEET_ASSUMED
from gridstudy.errors import InputError
from gridstudy.ev.hosting.settings import Settings
from gridstudy.ev.sessions.placement import in_placing_order, place_sessions
from gridstudy.ev.sessions.table import check_sessions, within_period
from gridstudy.timeline import step_edges

DrawSessions = Callable[[int, int], pd.DataFrame]
THIN_DAILY_KWH = 2.0  # some 10 km of driving
_NOTABLE_SHARE = 0.1  # of the energy, in sessions that outlast the period


@dataclass(frozen=True)
class FleetSource:
    """Draws `size` EVs, one charge point each. A session's `ev` says when its EV joins, from 0."""

    draw_sessions: DrawSessions
    size: int
    net: pandapowerNet
    index: pd.DatetimeIndex
    settings: Settings

    def draw(self, seed: int) -> pd.DataFrame:
        """The checked and placed sessions that touch the period."""
        sessions = self.draw_sessions(self.size, seed)
        if not isinstance(sessions, pd.DataFrame):
            raise InputError("The function given as sessions must return a table of sessions.")
        buses, phases = self.settings.buses, self.settings.phases
        placed = place_sessions(sessions, self.net, seed=seed, buses=buses, phases=phases)
        points = in_placing_order(placed.charge_point)  # so that EVs spread over all loads first
        if len(points) > self.size:
            raise InputError(
                f"The function given as sessions gave {len(points)} charge points when asked for "
                f"{self.size}. It is called as sessions(count, seed)."
            )
        # EVs that never charge in the period have no row, but they count.
        joins = np.sort(np.random.default_rng(seed).permutation(self.size)[: len(points)])
        fleet = placed.assign(ev=joins[points.get_indexer(placed.charge_point)])
        return _checked_for_period(fleet, self.index)

    def daily_kwh(self, fleet: pd.DataFrame) -> float:
        """What an EV takes in a day; NaN for a period that is shorter than that."""
        start, end = self.index[0], step_edges(self.index)[-1]
        days = (end - start) / pd.Timedelta(days=1)
        energy_kwh = fleet.energy_kwh[fleet.arrival >= start].sum()
        return float(energy_kwh / self.size / days) if days > 0.95 else np.nan

    def describe(self, fleet: pd.DataFrame, *, scheduled: bool) -> Iterator[str]:
        """A fleet's own notes, and what about it may overstate the capacity."""
        yield from fleet.attrs.get("notes", ())
        if (daily_kwh := self.daily_kwh(fleet)) < THIN_DAILY_KWH:
            yield FLEET_ASSUMED(
                f"An EV takes only {daily_kwh:.1f} kWh a day. If the sessions are a thin sample, "
                "the capacity is overstated: pool them, or fit a sampler and set yearly_kwh."
            )
        end, energy_kwh = step_edges(self.index)[-1], fleet.energy_kwh
        outlasting_kwh = energy_kwh[fleet.departure > end].sum()
        if scheduled and outlasting_kwh > _NOTABLE_SHARE * energy_kwh.sum():
            yield CHARGING_PUT_OFF(
                f"{100 * outlasting_kwh / energy_kwh.sum():.0f} % of the energy is for cars that "
                "stay beyond the period. A schedule may put it off until then, when no limit is "
                "assumed, which overstates its capacity. Use a longer period that ends around "
                "noon.",
                minor=True,
            )


def _checked_for_period(sessions: pd.DataFrame, index: pd.DatetimeIndex) -> pd.DataFrame:
    """Sessions of another period are refused, as without any charging every fleet would fit."""
    checked, start, end = check_sessions(sessions, index), index[0], step_edges(index)[-1]
    if len(checked) and (checked.departure.max() <= start or checked.arrival.min() >= end):
        raise _no_session(index)
    return within_period(checked, index)


def _no_session(index: pd.DatetimeIndex) -> InputError:
    return InputError(
        f"No session falls between {index[0]} and {step_edges(index)[-1]}, the period of the "
        "profiles. Use another period, or draw sessions for it with fit_sessions."
    )


def session_source(
    sessions: pd.DataFrame | DrawSessions | None, index: pd.DatetimeIndex, size: int
) -> tuple[DrawSessions, tuple[str, ...]]:
    """A function of count and seed for each kind of `sessions`, and what to say about it."""
    start, end = index[0], step_edges(index)[-1]
    if sessions is None:
        return lambda count, seed: synthetic.sessions(count, start, end, seed=seed), ()
    if callable(sessions):
        return sessions, ()

    pool = _checked_for_period(sessions, index).drop(columns="bus", errors="ignore")
    if pool.empty:
        raise _no_session(index)
    points = sessions.charge_point.unique()
    rows_of = pool.groupby("charge_point", observed=True).indices

    def redraw(count: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 1])
        drawn = np.concatenate([rng.permutation(points) for _ in range(count // len(points) + 1)])
        rows = [rows_of.get(point, np.empty(0, np.int64)) for point in drawn[:count]]
        numbers = np.repeat(np.arange(count), [len(part) for part in rows])
        fleet = pool.iloc[np.concatenate(rows)].reset_index(drop=True).assign(charge_point=numbers)
        if "vehicle" in fleet:  # a point that is drawn twice brings new cars
            cars = fleet.groupby(["charge_point", "vehicle"], observed=True)
            fleet["vehicle"] = cars.ngroup()
        return fleet

    note = FLEET_ASSUMED(
        f"The sessions hold {len(points):,} charge points. Beyond that many EVs some are used "
        "twice and charge at the same moments, which understates the capacity."
    )
    return redraw, (note,) if len(points) < size else ()
