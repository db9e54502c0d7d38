"""The keys of a regulating case."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.redrawing import DrawsKey
from gridstudy.casefile.scenario import GridCase, PriceFile, SeriesFile
from gridstudy.casefile.study import Keys
from gridstudy.ev.sessions.routines import LONGEST_TRIP_MINUTES
from gridstudy.ev.sessions.vehicles import Vehicle
from gridstudy.ranges import Fraction, NotNegative, PositiveFraction

User = Literal["resident", "commuter", "resident_commuter"]
Minutes = Annotated[float, Field(gt=0, le=LONGEST_TRIP_MINUTES)]


class VehicleKeys(keys_of(Vehicle, "name battery_kwh max_power_kw trip_soc efficiency min_soc")):  # type: ignore[misc]
    """A vehicle of your own."""


class Commuters(Keys):
    """The cars and their drivers' routines."""

    vehicles: tuple[str | VehicleKeys, ...] = Field(
        default=("Tesla", "Leaf", "Outlander", "Ampera"), min_length=1, max_length=20
    )
    """Names that `Vehicle.named` knows, or tables of your own."""
    users: tuple[User, ...] = Field(
        default=("resident", "commuter", "resident_commuter"), min_length=1
    )
    """Where cars plug in: at home overnight, at work, or both. Each vehicle is run for each."""
    departure_soc: PositiveFraction = 1.0
    """The fraction of the battery that must be filled when a car is unplugged."""
    max_soc: PositiveFraction = 1.0
    """The fraction of the battery beyond which a car never charges. At least `departure_soc`."""
    trip_minutes: Minutes = 60.0
    """The length of each of the two weekday trips."""
    weekends: bool = False
    """Whether cars are plugged in at the weekend, with one trip a day."""
    v2g: bool = True
    """Whether cars may feed back."""

    def models(self) -> list[Vehicle]:
        """The vehicles."""
        return [
            Vehicle.named(key) if isinstance(key, str) else Vehicle(**key.model_dump())
            for key in self.vehicles
        ]

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for names in ([model.name for model in self.models()], self.users):
            if len(set(names)) < len(names):
                raise ValueError(f"{', '.join(names)} has a name twice. Give each once.")
        if self.departure_soc > self.max_soc:
            raise ValueError(f"departure_soc is above max_soc. Give at most {self.max_soc:g}.")
        return self


class RegulatingPrices(Keys):
    """The prices that the cars respond to."""

    balancing_prices: PriceFile | None = None
    """A file of balancing prices. Without one they are synthetic."""
    price_eur_per_mwh: float | SeriesFile = 100.0
    """The electricity price, a number or a file."""
    day_ahead_price_eur_per_mwh: float | SeriesFile | None = None
    """For the fair comparison with least-cost charging, a number or a file. By default a file of
    electricity prices serves, or else a synthetic price if the balancing prices are synthetic."""
    feed_in_price_eur_per_mwh: float | SeriesFile | None = None
    """What fed-back energy earns outside the balancing market, when regulating and when charging at
    least cost. Without it, cars feed back only to regulate."""
    wear_eur_per_mwh: NotNegative = 0.0
    """The cost of each MWh that a car feeds back, at the charger. A price must cover it."""
    transmission_efficiency: PositiveFraction = 0.92
    """Between the system operator and a charger, where the net is not taken into account."""
    upstream_efficiency: PositiveFraction | None = None
    """Of the grid above the net; by default the square root of `transmission_efficiency`."""


class RegulatingVariants(Keys):
    """Other values to try, one at a time."""

    departure_soc: tuple[PositiveFraction, ...] = ()
    """Fractions of the battery required at departure."""
    min_soc: tuple[Fraction, ...] = ()
    """Fractions of the battery below which V2G stops."""
    max_soc: tuple[PositiveFraction, ...] = ()
    """Fractions of the battery at which charging stops. No more is then required at departure."""
    trip_minutes: tuple[Minutes, ...] = ()
    """Lengths of a trip, with energy in proportion."""
    battery_factor: tuple[PositiveFloat, ...] = ()
    """Factors on the battery's size, at the same energy per trip."""
    charger_factor: tuple[PositiveFloat, ...] = ()
    """Factors on the charger's power."""
    weekends: bool = False
    """Whether to try the other setting of `commuters.weekends`."""


class FleetsOnNet(Keys):
    """Fleets on the net, which take the vehicles in turn."""

    ev_counts: tuple[Annotated[int, Field(gt=0, le=2000)], ...] = Field(
        default=(4, 8, 12, 16, 20), min_length=1
    )
    """The fleet sizes."""
    user: User = "resident_commuter"
    """The routine of the fleets that are run through the power flow."""
    days: PositiveInt = 28
    """The power flow covers this many days around the peak of the base load."""
    method: Literal["ac", "3ph"] = "ac"
    """Balanced or three-phase power flow."""
    phases: Literal["random", "even", "home", "a", "b", "c", "abc"] | None = None
    """The phase of chargers up to 7.4 kW; by default all three."""


class RegulatingCase(DrawsKey, GridCase):
    """Commuters' cars as regulating power, and their fleets on a net, grid-blind and grid-aware.
    The verdict is that of the grid-aware fleets."""

    commuters: Commuters = Commuters()
    """The cars and their routines."""
    market: RegulatingPrices = RegulatingPrices()
    """The prices."""
    sensitivities: RegulatingVariants = RegulatingVariants()
    """What to vary."""
    fleet: FleetsOnNet = FleetsOnNet()
    """The fleets on the net."""
