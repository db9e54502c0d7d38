"""The keys of a behaviour case."""

from typing import Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gridstudy.casefile.redrawing import DrawsKey
from gridstudy.casefile.scenario.files import SessionFile
from gridstudy.casefile.scenario.period import Stamp, Zone
from gridstudy.casefile.study import Case, Keys


class SyntheticSessions(Keys):
    """Synthetic sessions, for when there are no records."""

    count: int = Field(ge=1, le=100_000)
    """The number of charge points."""
    start: Stamp
    """The first day."""
    end: Stamp
    """The end of the period, exclusive."""


class BehaviourCase(DrawsKey, Case):
    """An analysis of charging sessions. It needs no net."""

    timezone: Zone
    """The drivers' clock, such as "Europe/Amsterdam". Also that of a file that states none."""
    sessions: SessionFile | None = None
    """The file of sessions."""
    synthetic: SyntheticSessions | None = None
    """Synthetic sessions, used where there is no file."""
    min_energy_kwh: NonNegativeFloat = 1.0
    """Smaller sessions are left out."""
    max_duration_h: PositiveFloat = 72.0
    """Longer sessions are left out."""
    battery_kwh: PositiveFloat | None = None
    """The battery of each car for which the sessions give none, for the connected capacity."""
    seed: NonNegativeInt = 0
    """Seeds synthetic sessions and the check of the sampler."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.sessions is None and self.synthetic is None:
            raise ValueError('give sessions = "sessions.csv", or a [synthetic] table.')
        return self
