"""The keys of a hosting-capacity case."""

from typing import ClassVar, Literal, Self

from pydantic import Field, NonNegativeInt, PositiveInt, model_validator

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario import EV, GridCase
from gridstudy.casefile.scenario.ev.keys import Strategy
from gridstudy.ev.hosting import hosting_capacity
from gridstudy.ev.hosting.settings import MOST_EVS


class GrowingFleet(EV):
    """The EVs that are added one by one: their sessions, their places and their options."""

    count: int | None = Field(None, ge=1, le=MOST_EVS)
    """The largest fleet to try. From a file used as recorded, whole charge points are drawn."""

    picks_recorded_points: ClassVar[bool] = True

    @model_validator(mode="after")
    def _check_scale(self) -> Self:
        if self.scale != 1:
            raise ValueError("hosting capacity counts single cars. Remove scale.")
        if self.count is None and not self.share:
            raise ValueError("give count, the largest fleet to try, or its share of the homes.")
        return self


class _Fleets(GridCase):
    ev: GrowingFleet
    """The EVs."""
    strategies: list[Strategy] | None = Field(None, min_length=1)
    """The strategies to compare, on the same fleets. By default only that of `ev`."""


_Search = keys_of(
    hosting_capacity,
    "trials risk confidence ev_counts max_shortfall_percent method",
    trials=PositiveInt | dict[Strategy, PositiveInt],
)


class HostingCase(_Search, _Fleets):  # type: ignore[misc, valid-type]
    """Random fleets that grow until the period holds a violation."""

    ev_counts: list[NonNegativeInt] | None = None
    """Solve exactly these fleet sizes, in place of searching up to `ev.count`."""
    method: Literal["ac", "dc", "3ph"] = "ac"
    """Balanced AC, DC without voltages, or unbalanced three-phase."""
