"""The keys of a smart-charging case."""

from typing import Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gridstudy.casefile.redrawing import DrawsKey
from gridstudy.casefile.scenario import GridCase, SeriesFile, Sessions
from gridstudy.casefile.scenario.ev.control import DimmingKey, OnlineKeys
from gridstudy.ranges import NotNegative


class SmartCase(DrawsKey, DimmingKey, OnlineKeys, GridCase):  # type: ignore[misc, valid-type]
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
    day_ahead_price_eur_per_mwh: float | SeriesFile | None = None
    """For the fair comparison with least-cost charging. By default the tariff, or the synthetic
    price that it was scaled from."""
    feed_in_price_eur_per_mwh: float | SeriesFile | None = None
    """What fed-back energy earns, a number or a file. By default the tariff."""
    wear_eur_per_mwh: NotNegative = 0.0
    """The cost of each MWh that a car feeds back, at the charger. With `least_cost`, this and the
    feed-in price decide when V2G trades. Otherwise it only relieves overload, whatever it costs."""
    least_cost: bool = False
    """Charge at least cost, in place of as fast as the limit allows."""

    @property
    def load_scale(self) -> float:
        return self.base_load_scale

    @model_validator(mode="after")
    def _check_fleet(self) -> Self:
        if self.ev.count is not None and self.ev.count < max(self.ev_counts):
            raise ValueError("ev.count is below the largest of ev_counts. Raise or remove it.")
        return self
