"""Where the sessions of a case come from, and where they are placed."""

from collections.abc import Callable
from functools import partial
from typing import Any, Literal, Self

import pandas as pd
from pydantic import (
    Field,
    NonNegativeInt,
    PositiveFloat,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

import gridstudy as gs
from gridstudy.casefile.scenario.ev.records import read_records
from gridstudy.casefile.scenario.files import SessionFile
from gridstudy.casefile.scenario.layers import Scenario
from gridstudy.casefile.study import Keys, Log
from gridstudy.caveats.sessions import FLEET_ASSUMED, SESSIONS_MISSING
from gridstudy.ev.sessions.table import within_period
from gridstudy.ranges import Fraction
from gridstudy.report.wording import number
from gridstudy.timeline import step_edges

# From a number of charge points and a seed to their sessions.
SessionSource = Callable[[int, int], pd.DataFrame]
_DAY = pd.Timedelta(days=1)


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
    taper_soc: Fraction | None = None
    """The state of charge from which power falls as the battery fills, such as 0.8. It needs the
    battery's size. By default power is constant."""
    scale: PositiveFloat = 1.0
    """How many cars each session stands for, to load a transmission net."""
    buses: list[int] | None = None
    """The buses to place charge points at; by default those of the loads."""
    phases: Literal["random", "even", "home", "a", "b", "c", "abc"] | None = None
    """The phase of chargers up to 7.4 kW: at random, in equal numbers, the home's, or all alike.
    By default sessions keep their own, or use all three."""
    seed: NonNegativeInt | None = None
    """Seeds the sessions and their places; by default the case's seed."""

    @property
    def as_recorded(self) -> bool:
        """Whether the sessions and the charge points are those of a file."""
        return self.sessions is not None and self.draw == "recorded"

    @model_validator(mode="after")
    def _check_draw(self) -> Self:
        if self.draw != "recorded" and self.sessions is None:
            raise ValueError(f'draw = "{self.draw}" needs a file of sessions.')
        if self.draw == "pool" and self.yearly_kwh is None:
            raise ValueError('draw = "pool" needs yearly_kwh.')
        if self.draw == "recorded" and self.yearly_kwh is not None:
            raise ValueError('yearly_kwh needs draw = "sample" or "pool".')
        return self

    @model_serializer(mode="wrap")
    def _written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Without a file, draw = "recorded" in a report would pass synthetic ones off as real."""
        return {key: v for key, v in dump(self).items() if key != "draw" or self.sessions}


def draw_sessions(
    key: Sessions, index: pd.DatetimeIndex, log: Log, *, seed: int = 0, count: int | None = None
) -> pd.DataFrame:
    """The sessions of the period, without places. `count` replaces the key's."""
    points = key.count if count is None else count
    draw = session_source(key, index, log)
    sessions = log.data(draw(points or 0, seed if key.seed is None else key.seed))
    check_drawn(key, sessions, points or 0, index, log)
    return sessions


def check_drawn(
    key: Sessions, sessions: pd.DataFrame, points: int, index: pd.DatetimeIndex, log: Log
) -> None:
    """A fleet that never plugs in would pass for one that fits."""
    if points and not key.as_recorded and within_period(sessions, index).empty:
        text = "None of the sessions that were drawn lies in the period."
        log.unchecked.append(SESSIONS_MISSING(text))


def session_source(key: Sessions, index: pd.DatetimeIndex, log: Log) -> SessionSource:
    """Read and fit once, to draw many fleets. The notes of a draw stay in its `attrs`."""
    start, end = index[0], step_edges(index)[-1]
    sizes = key.model_dump(include={"max_power_kw", "battery_kwh"}, exclude_none=True)
    from_file = key.sessions and _file_source(key, key.sessions, start, end, log)
    if key.scale != 1:
        log.assumptions.append(
            FLEET_ASSUMED(f"Each session stands for {number(key.scale)} cars that charge alike.")
        )

    def draw(points: int, seed: int) -> pd.DataFrame:
        if from_file:
            sessions = from_file(points, seed).assign(**sizes)
        else:
            sessions = gs.synthetic.sessions(points, start, end, seed=seed, **sizes)
        if key.taper_soc is not None:
            sessions = sessions.assign(taper_soc=key.taper_soc)
        return scaled(sessions, key.scale)

    return draw


def scaled(sessions: pd.DataFrame, scale: float) -> pd.DataFrame:
    """Each session as that of `scale` cars. The column `scale` leads back to one car."""
    sizes = sessions.columns.intersection(["energy_kwh", "max_power_kw", "battery_kwh"])
    larger = sessions.assign(**{name: sessions[name] * scale for name in sizes})
    return larger if scale == 1 else larger.assign(scale=scale)


def _file_source(
    key: Sessions, file: SessionFile, start: pd.Timestamp, end: pd.Timestamp, log: Log
) -> SessionSource:
    records = read_records(file, str(start.tz), log)
    records.check_rejected(log, (start, end) if key.as_recorded else None)
    recorded = records.sessions
    if key.draw == "sample":
        local = {name: recorded[name].dt.tz_convert(start.tz) for name in ("arrival", "departure")}
        sampler = gs.fit_sessions(recorded.assign(**local))
        log.assumptions.append(
            FLEET_ASSUMED(
                f"The drivers' hours in {file.file.name} are read on the clock of {start.tz}. "
                "Records from another part of the world then arrive at other times of day."
            )
        )

        def sampled(points: int, seed: int) -> pd.DataFrame:
            # Cars that arrived on the days before are still plugged in when the period starts.
            first = start - 2 * _DAY
            drawn = sampler.sample(points, first, end, yearly_kwh=key.yearly_kwh, seed=seed)
            return drawn[drawn["departure"] > start]

        return sampled
    records.check_cover(log, (start, end))
    if key.draw == "pool":
        pool = partial(gs.pool_sessions, recorded, yearly_kwh=key.yearly_kwh or 0)
        return lambda points, seed: pool(points, seed=seed)
    return lambda points, seed: recorded


def place(key: Sessions, sessions: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The sessions at their buses and on their phases."""
    if "bus" not in sessions or sessions["bus"].hasnans:
        scenario.log.assumptions.append(
            FLEET_ASSUMED(
                "Charge points were placed at random. Another seed gives another placement, which "
                "may load the net more or less."
            )
        )
    placed = gs.place_sessions(
        sessions,
        scenario.net,
        seed=scenario.seed if key.seed is None else key.seed,
        buses=key.buses,
        phases=key.phases,
        single_phase_max_kw=7.4 * key.scale,
    )
    return scenario.log.data(placed)
