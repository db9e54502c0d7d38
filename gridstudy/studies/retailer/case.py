"""The keys of a retailer's case."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from gridstudy.casefile.fleet import FleetKeys
from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario import SeriesFile, Time
from gridstudy.casefile.study import Case, Keys
from gridstudy.markets.retailer import plan_retailer
from gridstudy.ranges import Count, Fraction

Scenarios = Annotated[Count, Field(le=10_000)]


class PlanKeys(keys_of(plan_retailer, without="fleet seed", scenarios=Scenarios)):  # type: ignore[misc]
    """The retailer's terms and its attitude to risk, as in `plan_retailer`."""


class CustomerFleet(FleetKeys):
    """The customers' EVs. The defaults of the average one are those of Balram (2014)."""

    vehicles: NonNegativeFloat = 0
    """The number of cars."""


class RetailerVariants(Keys):
    """Other values for keys of [fleet] and [plan]. Each is planned on its own."""

    vehicles: tuple[NonNegativeFloat, ...] = Field(default=(), max_length=10)
    """The number of cars."""
    fixed_share: tuple[Fraction, ...] = Field(default=(), max_length=11)
    """The part of the demand that pays the fixed price."""


class RetailerCase(Case):
    """A retailer's forward purchases for one period, with EVs among its customers."""

    seed: NonNegativeInt = 0
    """Seeds the scenarios and any synthetic data."""
    draws: int = Field(default=10, ge=1, le=1000)
    """How often to plan, with the seeds that follow, to show the spread of profit and CVaR."""
    spot_prices: SeriesFile | None = None
    """Spot prices in EUR/MWh: one column, or one per scenario. By default synthetic."""
    demand: SeriesFile | None = None
    """Demand without EVs: one column, or one per scenario. Without a file it is synthetic."""
    peak_demand_mw: PositiveFloat = 400.0
    """The peak of the synthetic demand."""
    time: Time
    """The period: whole days."""
    plan: PlanKeys = PlanKeys()
    """Terms and risk."""
    fleet: CustomerFleet = CustomerFleet()
    """The customers' EVs."""
    sensitivities: RetailerVariants = RetailerVariants()
    """Variants to compare."""
