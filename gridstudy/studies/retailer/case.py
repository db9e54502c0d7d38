"""The keys of a retailer's case."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from gridstudy.studies.market_parts import FleetKeys
from gridstudy.studies.scenario import SeriesFile, Time
from gridstudy.studies.study import Case, Keys

Fraction = Annotated[float, Field(ge=0, le=1)]


class PlanKeys(Keys):
    """The retailer's terms and its attitude to risk, as in `plan_retailer`."""

    risk_aversion: Fraction = 0.5
    """The weight of CVaR; expected profit has the rest."""
    confidence: float = Field(default=0.95, ge=0, lt=1)
    """CVaR is the mean profit of the worst (1 - confidence) of the scenarios."""
    fixed_share: Fraction = 0.5
    """The part of the demand that pays the fixed price."""
    fixed_price_eur_per_mwh: float | None = None
    """The fixed price. By default it follows the yearly forward price."""
    markup_eur_per_mwh: float = 0.0
    """Added to the retail prices that follow a market price."""
    forward_slopes: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = (0.3, 0.32, 0.34)
    """EUR/MWh that each MW adds to the price of a yearly, quarterly and monthly contract."""
    retail_slopes: tuple[NonNegativeFloat, NonNegativeFloat] = (0.0004, 0.0002)
    """EUR/MWh that each MW sold beyond the reference adds to the fixed and the variable price."""
    retail_reference_mw: float = 500.0
    """That reference."""
    scenarios: int = Field(default=100, ge=1, le=10_000)
    """How many scenarios to draw, unless the files have a column for each."""
    price_spread: Fraction = 0.2
    """Their standard deviation in price, as a fraction of the mean."""
    demand_spread: Fraction = 0.05
    """Their standard deviation in demand."""


class RetailerCase(Case):
    """A retailer's forward purchases for one period, with EVs among its customers."""

    seed: NonNegativeInt = 0
    """Seeds the scenarios and any stand-in data."""
    spot: SeriesFile | None = None
    """Spot prices in EUR/MWh: one column, or one per scenario. By default synthetic."""
    demand: SeriesFile | None = None
    """Demand without EVs: one column, or one per scenario. Without a file it is synthetic."""
    peak_mw: PositiveFloat = 400.0
    """The peak of the synthetic demand."""
    vehicles: NonNegativeFloat = 0
    """The customers' EVs."""
    compare_vehicles: tuple[NonNegativeFloat, ...] = Field((), max_length=10)
    """Other numbers of EVs to plan for."""
    compare_fixed_shares: tuple[Fraction, ...] = Field((), max_length=11)
    """Other fixed shares to plan for."""
    time: Time
    """The period: whole days."""
    plan: PlanKeys = PlanKeys()
    """Terms and risk."""
    fleet: FleetKeys = FleetKeys()
    """The average EV."""
