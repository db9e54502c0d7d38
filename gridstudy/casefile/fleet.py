"""The [fleet] table of the market studies."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from gridstudy.casefile.study import Keys, Log
from gridstudy.markets.fleet import Fleet

Fraction = Annotated[float, Field(ge=0, le=1)]
Hour = Annotated[int, Field(ge=0, le=23)]


class FleetKeys(Keys):
    """The average EV. The defaults are those of Balram (2014)."""

    battery_kwh: float = Fleet.battery_kwh
    """Its battery."""
    max_power_kw: float = Fleet.max_power_kw
    """Its charger."""
    daily_kwh: float = Fleet.daily_kwh
    """What it takes from its battery in a day."""
    min_soc: float = Fleet.min_soc
    """The lowest state of charge, as a fraction."""
    max_soc: float = Fleet.max_soc
    """The highest state of charge."""
    initial_soc: float | None = None
    """The state of charge at the start and the end; by default `min_soc`."""
    efficiency: float = Fleet.efficiency
    """One way, between grid and battery."""
    driving_pattern: tuple[float, ...] | None = None
    """24 weights: the part of a day's driving in each clock hour."""
    driving_h: float = Fleet.driving_h
    """How long it is on the road in a day, and so cannot charge."""

    def fleet(self, vehicles: float | Mapping[Any, float], log: Log) -> Fleet:
        """That many of these cars."""
        log.assumptions.append(
            "The fleet is one battery per place, and every day is alike. Cars that are not "
            "driving are plugged in."
        )
        if self.driving_pattern is None:
            log.assumptions.append("The driving pattern is assumed, with peaks at 07:00 and 17:00.")
        return Fleet(
            vehicles, **self.model_dump(include=set(FleetKeys.model_fields), exclude_none=True)
        )
