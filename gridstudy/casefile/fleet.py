"""The [fleet] table of the market studies."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import Field

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.study import Log
from gridstudy.markets.fleet import Fleet

Hour = Annotated[int, Field(ge=0, le=23)]


class FleetKeys(keys_of(Fleet, ranges=False)):  # type: ignore[misc]
    """The average EV. The defaults are those of Balram (2014)."""

    driving_pattern: tuple[float, ...] | None = None
    """24 weights: the part of a day's driving in each clock hour."""

    def fleet(self, vehicles: float | Mapping[Any, float], log: Log) -> Fleet:
        """That many of these cars. Ranges are checked here, so a case without cars passes."""
        log.assumptions.append(
            "The fleet is one battery per place, and every day is alike. Cars that are not "
            "driving are plugged in."
        )
        if self.driving_pattern is None:
            log.assumptions.append("The driving pattern is assumed, with peaks at 07:00 and 17:00.")
        return Fleet(
            vehicles, **self.model_dump(include=set(FleetKeys.model_fields), exclude_none=True)
        )
