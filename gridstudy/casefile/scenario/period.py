"""The [time] table."""

import re
from datetime import date, datetime, time
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import AfterValidator, BeforeValidator, field_validator, model_validator

from gridstudy.casefile.study import Keys
from gridstudy.timeline import YEARS, parse_zone

MOST_STEPS = 50_000_000


def _stamp(value: Any) -> datetime:
    if isinstance(value, str):
        try:
            value = datetime.fromisoformat(value.strip())
        except ValueError:
            value = repr(value)
    if not isinstance(value, date):
        raise ValueError(f"{value} is not a date. Write 2019-01-07 or 2019-01-07T18:00:00.")
    if value.year not in YEARS:
        raise ValueError(f"{value} is not within the years {YEARS[0]} to {YEARS[-1]}.")
    return value if isinstance(value, datetime) else datetime.combine(value, time())


Zone = Annotated[str, AfterValidator(lambda name: str(parse_zone(name)))]
Stamp = Annotated[datetime, BeforeValidator(_stamp)]


class Time(Keys):
    """The period and its steps. A value holds for the step that starts at its time stamp."""

    start: Stamp
    """The first step: a date, or a date and time."""
    end: Stamp
    """The end of the period, exclusive."""
    step: str = "15min"
    """The length of a step, from "1s" to "24h", such as "1min", "15min" or "1h"."""
    timezone: Zone
    """The zone of the period and the report, such as "Europe/Amsterdam". Also that of data files
    that state none."""

    @field_validator("step")
    @classmethod
    def _check_step(cls, step: str) -> str:
        step_length(step)
        return step

    @model_validator(mode="after")
    def _check_period(self) -> Self:
        first, last = self.edges()
        if last <= first:
            raise ValueError(f"end {self.end} is not after start {self.start}. It is exclusive.")
        if (last - first) % self.length:
            raise ValueError(
                f'the period of {last - first} is not a whole number of steps of "{self.step}". '
                "Change the end or the step; mind that a clock change adds or drops an hour."
            )
        if self.steps > MOST_STEPS:
            raise ValueError(
                f"{self.steps:,} steps are more than the limit of {MOST_STEPS:,}. "
                "Shorten the period or lengthen the step."
            )
        return self

    @property
    def length(self) -> pd.Timedelta:
        """The length of one step."""
        return step_length(self.step)

    @property
    def steps(self) -> int:
        """How many steps there are."""
        first, last = self.edges()
        return int((last - first) // self.length)

    def edges(self) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The start and the end, in the case's zone."""
        return self.in_zone(self.start), self.in_zone(self.end)

    def index(self) -> pd.DatetimeIndex:
        """The start of every step."""
        # In seconds, since pandas takes a step of 24 hours for a calendar day.
        step = pd.offsets.Second(int(self.length.total_seconds()))
        return pd.date_range(self.edges()[0], periods=self.steps, freq=step, unit="ns")

    def in_zone(self, value: datetime) -> pd.Timestamp:
        """A time of the case file as a moment on the case's clock."""
        stamp = pd.Timestamp(value)
        if stamp.tz is not None:
            return stamp.tz_convert(self.timezone)
        local = stamp.tz_localize(self.timezone, ambiguous="NaT", nonexistent="NaT")
        if pd.isna(local):
            raise ValueError(
                f"{value} is skipped or repeated by a clock change in {self.timezone}. "
                "Add its offset, as in 2019-10-27T02:00:00+02:00."
            )
        return local


def step_length(step: str) -> pd.Timedelta:
    seconds = {"s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
    written = re.fullmatch(r"\s*(\d{1,6}(?:\.\d+)?)\s*([a-z]+?)s?\s*", step.lower())
    total = float(written[1]) * seconds.get(written[2], 0) if written else 0
    if not 1 <= total <= 86_400 or total % 1:
        raise ValueError(
            f'"{step}" is not a step of whole seconds from "1s" to "24h". '
            'Write, say, "1min", "15min" or "1h".'
        )
    return pd.Timedelta(seconds=total)
