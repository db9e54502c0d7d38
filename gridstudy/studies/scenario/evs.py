"""The [ev] table: where sessions come from, where they are placed, and how they charge."""

from typing import Any, Literal, Self

import pandas as pd
from pydantic import Field, NonNegativeInt, PositiveFloat, model_validator

import gridstudy as gs
from gridstudy.errors import InputError
from gridstudy.ev.charging import Charging
from gridstudy.ev.pooling import pool_sessions
from gridstudy.report.wording import number, period
from gridstudy.studies.resources import check_memory
from gridstudy.studies.scenario.files import (
    DataFile,
    SeriesFile,
    SessionFile,
    load_balancing_prices,
    load_series,
    load_sessions,
)
from gridstudy.studies.scenario.grid import Scenario
from gridstudy.studies.study import Keys, Log
from gridstudy.timeline import step_edges

Strategy = Literal["uncontrolled", "smart", "regulating"]


class Sessions(Keys):
    """The charging sessions and their places."""

    sessions: SessionFile | None = None
    """A file of sessions. Without one they are synthetic."""
    count: int | None = Field(None, ge=0, le=100_000)
    """The number of charge points, unless a file is used as recorded."""
    draw: Literal["recorded", "sample", "pool"] = "recorded"
    """Use the file as recorded, draw new sessions from a sampler fitted to it, or pool its
    sessions onto `count` points without overlaps."""
    yearly_kwh: PositiveFloat | None = None
    """Energy per charge point and year, for `draw = "pool"`."""
    max_power_kw: PositiveFloat | None = None
    """The power of every charger; by default the file's, or 11 for synthetic sessions."""
    battery_kwh: PositiveFloat | None = None
    """The battery of every car; by default the file's, or 70 for synthetic sessions."""
    scale: PositiveFloat = 1.0
    """How many cars each session stands for, to load a transmission net."""
    buses: list[int] | None = None
    """The buses to place charge points at; by default those of the loads."""
    phases: Literal["random", "even", "home", "a", "b", "c", "abc"] | None = None
    """The phase of chargers up to 7.4 kW: at random, in equal numbers, the home's, or all alike.
    By default sessions keep their own, or use all three."""
    seed: NonNegativeInt | None = None
    """Seeds the sessions and their places; by default the case's seed."""


class EV(Sessions):
    """The EVs: their sessions, their places and their charging strategy."""

    strategy: Strategy = "uncontrolled"
    """Full power on arrival, scheduled charging, or responding to balancing prices."""
    grid_aware: bool | None = None
    """Whether the strategy keeps within the net's limits. By default true for "smart" without
    `limit_kw`, and otherwise false."""
    limit_kw: PositiveFloat | None = None
    """For "smart": one limit on base load plus charging, in place of the net's limits."""
    v2g: bool | None = None
    """Whether cars may feed back. By default false for "smart" and true for "regulating"."""
    price_eur_per_mwh: float | SeriesFile | None = None
    """The energy price, a number or a file. Given one, "smart" charges at least cost."""
    balancing_prices: DataFile | None = None
    """For "regulating": a file of balancing prices. Without one they are synthetic."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        recorded = self.sessions is not None and self.draw == "recorded"
        faults = {
            f'draw = "{self.draw}" needs a file of sessions.': self.draw != "recorded"
            and self.sessions is None,
            "give count, the number of charge points.": self.count is None and not recorded,
            "a file used as recorded has its own charge points. Remove count, or set draw to "
            '"sample" or "pool".': self.count is not None and recorded,
            'yearly_kwh and draw = "pool" go together.': (self.yearly_kwh is None)
            == (self.draw == "pool"),
        }
        if broken := [fault for fault, holds in faults.items() if holds]:
            raise ValueError(" Also, ".join(broken))
        return self


def draw_sessions(
    key: Sessions,
    index: pd.DatetimeIndex,
    log: Log,
    *,
    seed: int = 0,
    count: int | None = None,
) -> pd.DataFrame:
    """The sessions of the period, without places. `count` replaces the key's."""
    seed, count = seed if key.seed is None else key.seed, key.count if count is None else count
    start, end = index[0], step_edges(index)[-1]
    sizes = key.model_dump(include={"max_power_kw", "battery_kwh"}, exclude_none=True)
    if key.sessions is None:
        sessions = gs.synthetic.sessions(count or 0, start, end, seed=seed, **sizes)
    else:
        sessions = load_sessions(key.sessions, str(index.tz), log)
        if key.draw == "sample":
            sampler = gs.fit_sessions(sessions, timezone=str(index.tz))
            sessions = sampler.sample(count or 0, start, end, seed=seed)
        else:
            _check_cover(sessions, key.sessions, start, end, log)
        if key.draw == "pool":
            sessions = pool_sessions(
                sessions, count or 0, yearly_kwh=key.yearly_kwh or 0, seed=seed
            )
        sessions = sessions.assign(**sizes)
    return log.data(_scaled(sessions, key.scale, log))


def _check_cover(
    sessions: pd.DataFrame, key: DataFile, start: pd.Timestamp, end: pd.Timestamp, log: Log
) -> None:
    """A file of another period would pass for a net without EVs."""
    first, last = (
        time.tz_convert(start.tz) for time in (sessions.arrival.min(), sessions.departure.max())
    )
    covers = f"covers {period(first, last)}"
    if last <= start or first >= end:
        raise InputError(
            f"{key.file} {covers}, outside the case's period of {period(start, end)}. "
            'Change the period, or set draw = "sample" and count to draw sessions for it.'
        )
    if max(first - start, end - last) > pd.Timedelta(days=7):
        log.unchecked.append(f"{key.file.name} {covers}: the rest of the period has no charging.")


def _scaled(sessions: pd.DataFrame, scale: float, log: Log) -> pd.DataFrame:
    if scale == 1:
        return sessions
    log.assumptions.append(f"Each session stands for {number(scale)} cars that charge alike.")
    sizes = sessions.columns.intersection(["energy_kwh", "max_power_kw", "battery_kwh"])
    return sessions.assign(**{name: sessions[name] * scale for name in sizes})


def place(key: Sessions, sessions: pd.DataFrame, scenario: Scenario, log: Log) -> pd.DataFrame:
    """The sessions at their buses and on their phases."""
    if "bus" not in sessions or sessions["bus"].hasnans:
        log.assumptions.append(
            "Charge points were placed at random. Another seed gives another placement, which "
            "may load the net more or less."
        )
    placed = gs.place_sessions(
        sessions,
        scenario.net,
        seed=scenario.seed if key.seed is None else key.seed,
        buses=key.buses,
        phases=key.phases,
        single_phase_max_kw=7.4 * key.scale,
    )
    return log.data(placed)


def charge(
    key: EV, sessions: pd.DataFrame, scenario: Scenario, log: Log, *, method: str = "ac"
) -> Charging:
    """Placed sessions under the key's strategy. `method` is that of the power flow to come."""
    index, options = scenario.index, dict[str, Any]()
    _check_size(sessions, index, key.strategy)
    if key.price_eur_per_mwh is not None:
        options["price_eur_per_mwh"] = load_series(key.price_eur_per_mwh, index, log)
    if key.strategy == "uncontrolled":
        charging = gs.charge_uncontrolled(sessions, index, **options)
    else:
        options |= _grid_options(key, scenario, method)
        if key.v2g is not None:
            options["v2g"] = key.v2g
        if key.strategy == "smart":
            charging = gs.charge_smart(sessions, index, **options)
        else:
            charging = gs.charge_regulating(sessions, _prices(key, scenario, log), **options)
    log.notes += charging.notes
    return charging


def _check_size(sessions: pd.DataFrame, index: pd.DatetimeIndex, strategy: str) -> None:
    """A schedule holds a value per session and step, and the profiles one per bus and step."""
    edges = step_edges(index)
    plugged = sessions.departure.clip(upper=edges[-1]) - sessions.arrival.clip(lower=edges[0])
    slots = (plugged / (edges[1] - edges[0])).clip(lower=0).sum() if len(sessions) else 0
    columns = len(sessions.groupby([n for n in ("bus", "phase") if n in sessions]).size())
    arrays = 1 if strategy == "uncontrolled" else 4
    check_memory(8 * (arrays * slots + columns * len(index)), "The charging schedule")


def _grid_options(key: EV, scenario: Scenario, method: str) -> dict[str, Any]:
    smart = key.strategy == "smart"
    if key.grid_aware or (key.grid_aware is None and smart and key.limit_kw is None):
        options = {"net": scenario.net, "profiles": scenario.profiles, "limits": scenario.limits}
        return options | ({"method": method} if method == "3ph" else {})
    if smart and key.limit_kw is not None:
        return {"limit_kw": key.limit_kw, "base_load_kw": 1000 * scenario.demand_mw()}
    return {}


def _prices(key: EV, scenario: Scenario, log: Log) -> pd.DataFrame:
    index = scenario.index
    if key.balancing_prices is None:
        return log.data(gs.synthetic.balancing_prices(index, seed=scenario.seed))
    return load_balancing_prices(key.balancing_prices, str(index.tz), log)
