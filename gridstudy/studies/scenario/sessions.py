"""Where the sessions of a case come from, and where they are placed."""

from typing import Any, Literal

import pandas as pd
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
)

import gridstudy as gs
from gridstudy.errors import InputError
from gridstudy.ev.pooling import pool_sessions
from gridstudy.report.wording import number, period
from gridstudy.studies.scenario.files import (
    DataFile,
    SessionFile,
    load_sessions,
)
from gridstudy.studies.scenario.grid import Scenario
from gridstudy.studies.study import Keys, Log
from gridstudy.timeline import step_edges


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
    """Energy per charge point and year. "pool" needs it; "sample" by default uses its points
    as often as the file does."""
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

    @model_serializer(mode="wrap")
    def _written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Without a file, draw = "recorded" in a report would pass stand-ins off as records."""
        return {key: v for key, v in dump(self).items() if key != "draw" or self.sessions}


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
            sessions = _sampled(sessions, key, count or 0, (start, end), seed, log)
        else:
            _check_cover(sessions, key.sessions, start, end, log)
        if key.draw == "pool":
            sessions = pool_sessions(
                sessions, count or 0, yearly_kwh=key.yearly_kwh or 0, seed=seed
            )
        sessions = sessions.assign(**sizes)
    return log.data(_scaled(sessions, key.scale, log))


def _sampled(
    recorded: pd.DataFrame,
    key: Sessions,
    points: int,
    edges: tuple[pd.Timestamp, pd.Timestamp],
    seed: int,
    log: Log,
) -> pd.DataFrame:
    start, end = edges
    local = {name: recorded[name].dt.tz_convert(start.tz) for name in ("arrival", "departure")}
    sampler = gs.fit_sessions(recorded.assign(**local))
    per_day = sampler.sessions_per_point_day
    if key.yearly_kwh is not None:
        per_day = key.yearly_kwh / 365 / sampler.mean_energy_kwh
    source = "" if key.yearly_kwh else ", as in the file. Set yearly_kwh if that is a thin sample"
    log.assumptions.append(
        f"A charge point delivers {number(365 * per_day * sampler.mean_energy_kwh)} kWh a "
        f"year{source}."
    )
    # Cars that arrived on the days before are still plugged in when the period starts.
    start -= pd.Timedelta(days=2)
    sessions = round(per_day * points * (end - start) / pd.Timedelta(days=1))
    drawn = sampler.sample(points, start, end, session_count=sessions, seed=seed)
    return drawn[drawn["departure"] > edges[0]]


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
