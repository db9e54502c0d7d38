"""The tables [weather], [pv], [heat_pumps] and [batteries]."""

from typing import Self

from pydantic import field_validator, model_validator

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario.files import DataFile, TimedFile
from gridstudy.casefile.study import Keys
from gridstudy.devices.batteries import simulate_batteries
from gridstudy.devices.heat_pumps import simulate_heat_pumps
from gridstudy.devices.solar import simulate_pv
from gridstudy.devices.weather.preparing import prepare_weather
from gridstudy.model.net.inverter_rules import check_rule
from gridstudy.ranges import Fraction


class WeatherFile(TimedFile):
    """A file of weather. Its roles are temperature, ghi, dni, dhi, poa and wind."""

    select: list[str] | None = None
    """The series of one place, in a file of several: `["260*"]`."""


class WeatherKeys(keys_of(prepare_weather)):  # type: ignore[misc]
    """The weather for solar and heat pumps. Also for the air around transformers, unless
    `limits.ambient_c` has another value than its default."""

    file: WeatherFile | None = None
    """Your own weather. Without it, the reference year of `station`."""


class Placed(Keys):
    """Who has the device."""

    share: Fraction | None = None
    """Of the homes. A larger share keeps the homes of a smaller one."""
    table: DataFile | None = None
    """A file with a row for each device: its `load` or `bus`, and any `phase` and sizes. They
    count towards the share."""


class _NeedsPlaces(Placed):
    @model_validator(mode="after")
    def _check_places(self) -> Self:
        if self.share is None and self.table is None:
            raise ValueError("give the share of homes, or a table.")
        return self


class PV(keys_of(simulate_pv, without="seed"), Placed):  # type: ignore[misc]
    """Solar systems: new roofs, and the net's own static generators."""

    existing: bool = True
    """Whether static generators without a profile follow the sun, unless their type or name says
    wind or a fuel, or a controller has them. Their P times `scaling` counts as their `kwp` and
    their inverter's rating."""
    control: str | dict[str, list[list[float]]] | None = None
    """The [curves](inverters.md) that all these inverters follow: "vde_4105_q_u",
    "vde_4105_cos_phi", "ieee_1547_b" or "as_nzs_4777_a", or points for `volt_var`, `volt_watt` or
    `cos_phi`. Without it they feed in all that the sun gives."""

    @field_validator("control", mode="before")
    @classmethod
    def _check_control(cls, given: object) -> object:
        if given is not None:
            check_rule(given)
        return given


class HeatPumps(keys_of(simulate_heat_pumps, without="seed"), _NeedsPlaces):  # type: ignore[misc]
    """Air-source heat pumps."""


class Batteries(keys_of(simulate_batteries), _NeedsPlaces):  # type: ignore[misc]
    """Home batteries, which go to homes with solar first."""
