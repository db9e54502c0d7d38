"""The keys of a retailer's case."""

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

from gridstudy.casefile.fleet import FleetKeys, Fraction
from gridstudy.casefile.scenario import SeriesFile, Time
from gridstudy.casefile.study import Case, Keys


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


class CustomerFleet(FleetKeys):
    """The customers' EVs. The defaults of the average one are those of Balram (2014)."""

    vehicles: NonNegativeFloat = 0
    """The number of cars."""


class Variants(Keys):
    """Other values for keys of [fleet] and [plan]. Each is planned on its own."""

    vehicles: tuple[NonNegativeFloat, ...] = Field(default=(), max_length=10)
    """The number of cars."""
    fixed_share: tuple[Fraction, ...] = Field(default=(), max_length=11)
    """The part of the demand that pays the fixed price."""


class RetailerCase(Case):
    """A retailer's forward purchases for one period, with EVs among its customers."""

    seed: NonNegativeInt = 0
    """Seeds the scenarios and any stand-in data."""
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
    sensitivities: Variants = Variants()
    """Variants to compare."""
