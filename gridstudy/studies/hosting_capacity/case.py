"""The keys of a hosting-capacity case."""

from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from gridstudy.casefile.scenario import EV, GridCase
from gridstudy.casefile.scenario.evs import Strategy


class GrowingFleet(EV):
    """The EVs that are added one by one: their sessions, their places and their options."""

    count: int = Field(ge=1, le=100_000)
    """The largest fleet to try. From a file used as recorded, whole charge points are drawn."""

    picks_recorded_points: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale != 1:
            raise ValueError("hosting capacity counts single cars. Remove scale.")
        return self


class HostingCase(GridCase):
    """Random fleets that grow until the period holds a violation."""

    ev: GrowingFleet
    """The EVs."""
    strategies: list[Strategy] | None = Field(None, min_length=1)
    """The strategies to compare, on the same fleets. By default only that of `ev`."""
    trials: PositiveInt | dict[Strategy, PositiveInt] = 100
    """The number of random fleets, or a table with a number for each strategy."""
    risk: float = Field(0.05, gt=0, lt=1)
    """The accepted probability of a violation anywhere in the period."""
    confidence: float = Field(0.95, gt=0, lt=1)
    """The level of the intervals."""
    ev_counts: list[NonNegativeInt] | None = None
    """Solve exactly these fleet sizes, in place of searching up to `ev.count`."""
    max_shortfall_percent: float = Field(1.0, ge=0, le=100)
    """A fleet also fails if its strategy withholds more than this share of the cars' energy."""
    method: Literal["ac", "dc", "3ph"] = "ac"
    """Balanced AC, DC without voltages, or unbalanced three-phase."""
