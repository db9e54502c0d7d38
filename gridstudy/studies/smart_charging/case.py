"""The keys of a smart-charging case."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gridstudy.casefile.scenario import GridCase, SeriesFile, Sessions
from gridstudy.casefile.scenario.control import DimmingKey, OnlineKeys


class SmartCase(DimmingKey, OnlineKeys, GridCase):  # type: ignore[misc, valid-type]
    """Uncontrolled charging, smart charging and V2G, for each fleet size and feeder limit."""

    ev: Sessions = Sessions(count=None)
    """The EVs. Without a file or a `count`, as many are drawn as the largest fleet needs."""
    ev_counts: list[PositiveInt] = Field([5, 10, 15, 20, 25, 30, 34], min_length=1, max_length=50)
    """The fleet sizes. Each fleet holds the smaller ones."""
    feeder_limits_percent: list[PositiveFloat] = Field(
        [50, 60, 70, 80, 90, 100], min_length=1, max_length=20
    )
    """The feeder limits, in percent of the base load's peak."""
    base_load_scale: PositiveFloat = 1.0
    """Multiplies every load of the net."""
    satisfied_percent: float = Field(90.0, gt=0, le=100)
    """A fleet fits if the limit holds and it gets this share of its uncontrolled energy."""
    price_eur_per_mwh: float | SeriesFile | None = None
    """The tariff, a number or a file. By default a synthetic day-ahead price with a mean of 320."""
    least_cost: bool = False
    """Charge at least cost, in place of as fast as the limit allows."""

    @model_validator(mode="after")
    def _check_fleet(self) -> Self:
        if self.ev.count is not None and self.ev.count < max(self.ev_counts):
            raise ValueError("ev.count is below the largest of ev_counts. Raise or remove it.")
        return self
