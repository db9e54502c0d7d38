"""Vehicles, and those of Hoogvliet (2015) and Hoogvliet, Litjens and van Sark (2017)."""

from dataclasses import KW_ONLY, dataclass, replace

from gridstudy.errors import check_choice, raise_problems
from gridstudy.ranges import Fraction, Positive, PositiveFraction, option_problems


@dataclass(frozen=True)
class Vehicle:
    """An electric car and its charger.

    Attributes
    ----------
    name : str
        What a report calls it.
    battery_kwh : float
        The size of its battery.
    max_power_kw : float
        The power of its charger.
    trip_soc : float
        The fraction of the battery that a trip of one hour uses.
    efficiency : float
        Of charging, and again of discharging.
    min_soc : float
        V2G never takes the battery below this fraction.
    """

    name: str
    _: KW_ONLY
    battery_kwh: Positive
    max_power_kw: Positive
    trip_soc: Fraction
    efficiency: PositiveFraction = 0.9
    min_soc: Fraction = 0.2

    def __post_init__(self) -> None:
        raise_problems(f'Vehicle "{self.name}"', option_problems(Vehicle, vars(self)))

    @staticmethod
    def named(name: str) -> "Vehicle":
        """A vehicle of the papers: "Tesla", "Leaf", "Outlander" or "Ampera".

        These have the values of the 2017 paper; "Leaf 2015" and so on have those of the thesis.
        """
        check_choice("vehicle", name, list(VEHICLES))
        return VEHICLES[name]


_PAPER = (
    Vehicle("Tesla", battery_kwh=85, max_power_kw=11, trip_soc=0.10),
    Vehicle("Leaf", battery_kwh=24, max_power_kw=6.6, trip_soc=0.28),
    Vehicle("Outlander", battery_kwh=12, max_power_kw=3.7, trip_soc=0.28),
    Vehicle("Ampera", battery_kwh=16, max_power_kw=3.7, trip_soc=0.28),
)
_THESIS = tuple(
    replace(vehicle, name=f"{vehicle.name} 2015", efficiency=0.85, trip_soc=trip_soc)
    for vehicle, trip_soc in zip(_PAPER, (0.10, 0.30, 0.30, 0.30), strict=True)
)
VEHICLES = {vehicle.name: vehicle for vehicle in (*_PAPER, *_THESIS)}
