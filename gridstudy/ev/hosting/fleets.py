"""One trial's EVs: their sessions, their places, and the order in which they join."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy import synthetic
from gridstudy.errors import InputError
from gridstudy.ev.placement import place_sessions
from gridstudy.ev.sessions import check_sessions
from gridstudy.timeline import step_edges

DrawSessions = Callable[[int, int], pd.DataFrame]


@dataclass(frozen=True)
class Fleets:
    """Draws `size` EVs, one charge point each. A session's `ev` says when its EV joins, from 0."""

    draw_sessions: DrawSessions
    size: int
    net: pandapowerNet
    buses: Sequence[int] | None
    phases: str | None

    def draw(self, seed: int) -> pd.DataFrame:
        sessions = self.draw_sessions(self.size, seed)
        if not isinstance(sessions, pd.DataFrame):
            raise InputError("The function given as sessions must return a table of sessions.")
        placed = place_sessions(sessions, self.net, seed=seed, buses=self.buses, phases=self.phases)
        # The order in which they were placed: no load has a second EV before each has one.
        points = pd.Index(sorted(placed.charge_point.unique(), key=lambda p: (len(str(p)), str(p))))
        if len(points) > self.size:
            raise InputError(
                f"The function given as sessions gave {len(points)} charge points when asked for "
                f"{self.size}. It is called as sessions(count, seed)."
            )
        # EVs that never charge in the period have no row, but they count.
        joins = np.sort(np.random.default_rng(seed).permutation(self.size)[: len(points)])
        return placed.assign(ev=joins[points.get_indexer(placed.charge_point)])


def session_source(
    sessions: pd.DataFrame | DrawSessions | None, index: pd.DatetimeIndex, size: int
) -> tuple[DrawSessions, tuple[str, ...]]:
    """A function of count and seed for each kind of `sessions`, and what to say about it."""
    start, end = index[0], step_edges(index)[-1]
    if sessions is None:
        return lambda count, seed: synthetic.sessions(count, start, end, seed=seed), ()
    if callable(sessions):
        return sessions, ()

    pool = check_sessions(sessions, index).drop(columns="bus", errors="ignore")
    points = pool.charge_point.unique()
    pool = pool[(pool.departure > start) & (pool.arrival < end)]
    if pool.empty:
        raise InputError(
            f"No session falls between {start} and {end}, the period of the profiles. Use another "
            "period, or draw sessions for it with fit_sessions."
        )
    rows_of = pool.groupby("charge_point", observed=True).indices

    def redraw(count: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng([seed, 1])
        drawn = np.concatenate([rng.permutation(points) for _ in range(count // len(points) + 1)])
        rows = [rows_of.get(point, np.empty(0, np.int64)) for point in drawn[:count]]
        numbers = np.repeat(np.arange(count), [len(part) for part in rows])
        return pool.iloc[np.concatenate(rows)].reset_index(drop=True).assign(charge_point=numbers)

    note = (
        f"The sessions hold {len(points):,} charge points. Beyond that many EVs some are used "
        "twice and charge at the same moments, which understates the capacity."
    )
    return redraw, (note,) if len(points) < size else ()
