"""The keys of an aggregator's case."""

from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from gridstudy.casefile.options import keys_of
from gridstudy.casefile.scenario import (
    LimitKeys,
    Network,
    PriceFile,
    Profile,
    SeriesFile,
    Sessions,
    Time,
)
from gridstudy.casefile.scenario.devices.keys import PV, Batteries, HeatPumps, WeatherKeys
from gridstudy.casefile.scenario.devices.meters import Meter
from gridstudy.casefile.study import Case, Keys
from gridstudy.markets.bidding import MarketRules, run_bidding
from gridstudy.markets.bidding.rules import PERIOD_MINUTES, CallRule
from gridstudy.ranges import Fraction

Mode = Literal["priority", "smart", "v2g"]
_AggregatorOptions = keys_of(
    run_bidding,
    without="rules intraday_eur_per_mwh envelope",
    price_eur_per_mwh=float | SeriesFile,
    down_bid_eur_per_mwh=float | None,
    up_bid_eur_per_mwh=float | None,
    day_ahead_price_eur_per_mwh=float | SeriesFile | None,
    feed_in_price_eur_per_mwh=float | SeriesFile | None,
)


class CarKeys(Sessions):
    """The cars: a file, a synthetic fleet of `count`, or else the six of van Tilborgh (2018)."""

    count: int | None = Field(default=None, ge=1, le=200_000)
    """The size of a synthetic fleet, or the number of charge points to draw from a file."""
    max_power_kw: PositiveFloat | None = None
    """The power of every charger."""
    battery_kwh: PositiveFloat | None = None
    """The battery of every car. Up bids need it, if the file has none."""
    taper_soc: Fraction | None = None
    """Has no effect here: a car that bids can charge at full power until it is full."""
    scale: PositiveFloat = 1.0
    """How many cars each session stands for, to reach the market's size."""
    mode: Mode | None = None
    """Every owner's choice; by default each one's own, or "v2g"."""
    min_soc: Fraction | None = None
    """Every owner's guaranteed range, as a fraction of the battery."""
    departure_soc: Fraction | None = None
    """The charge that every car must have when it leaves."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.as_recorded and self.count is not None:
            raise ValueError(
                "a file used as recorded has its own charge points. Remove count, or set draw to "
                '"sample" or "pool".'
            )
        if self.draw != "recorded" and self.count is None:
            raise ValueError("give count, the number of charge points.")
        return self


class RuleKeys(keys_of(MarketRules, without="period_minutes")):  # type: ignore[misc]
    """The market's rules, as in `MarketRules`. A period is one step of [time]."""


class AggregatorKeys(_AggregatorOptions):  # type: ignore[misc, valid-type]
    """The aggregator's prices and plan, as in `run_bidding`."""


class BiddingVariants(Keys):
    """Other values for keys of [ev], [rules] and [aggregator]. Each is run on its own."""

    mode: tuple[Mode, ...] = ()
    """The owners' choice."""
    departure_soc: tuple[Fraction, ...] = ()
    """The charge at departure."""
    min_soc: tuple[Fraction, ...] = ()
    """The guaranteed range."""
    max_power_kw: tuple[PositiveFloat, ...] = ()
    """The chargers."""
    price_eur_per_mwh: tuple[float, ...] = ()
    """The tariff."""
    down_bid_eur_per_mwh: tuple[float, ...] = ()
    """The price of down bids."""
    up_bid_eur_per_mwh: tuple[float, ...] = ()
    """The price of up bids."""
    horizon_periods: tuple[int, ...] = ()
    """The horizon."""
    gate_closure_minutes: tuple[NonNegativeFloat, ...] = ()
    """The gate closure."""
    min_bid_mw: tuple[NonNegativeFloat, ...] = ()
    """The smallest bid."""
    bid_step_mw: tuple[NonNegativeFloat, ...] = ()
    """The step of a bid."""
    symmetric: tuple[bool, ...] = ()
    """The symmetry rule."""
    activation: tuple[CallRule, ...] = ()
    """How long a bid is called."""


class BiddingCase(Case):
    """An aggregator's bids over one period."""

    seed: NonNegativeInt = 0
    """Seeds every random draw."""
    draws: int = Field(default=1, ge=1, le=1000)
    """How often to run the case, with the seeds that follow, to show the spread of the benefit."""
    balancing_prices: PriceFile | None = None
    """A file of balancing prices. Without one they are synthetic."""
    intraday_prices: Literal["synthetic"] | SeriesFile | None = None
    """A file of intraday prices, or "synthetic". Without it that market is not used."""
    time: Time
    """The period. Its step is the length of a bid."""
    ev: CarKeys = CarKeys()
    """The cars."""
    rules: RuleKeys = RuleKeys()
    """The market's rules."""
    aggregator: AggregatorKeys = AggregatorKeys()
    """Prices and plan."""
    sensitivities: BiddingVariants = BiddingVariants()
    """Variants to compare."""
    network: Network | None = None
    """A net to place the cars in and to check the schedule on."""
    profiles: tuple[Profile, ...] = ()
    """The base load of that net."""
    meters: tuple[Meter, ...] = ()
    """Its measured transformers and feeders."""
    weather: WeatherKeys | None = None
    """The weather for its devices."""
    pv: PV | None = None
    """Its solar systems."""
    heat_pumps: HeatPumps | None = None
    """Its heat pumps."""
    batteries: Batteries | None = None
    """Its home batteries."""
    limits: LimitKeys = LimitKeys()
    """What counts as a violation in it."""
    envelope: bool = True
    """Whether the net's flexibility envelope caps the bids."""

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        if self.time.length.total_seconds() / 60 not in PERIOD_MINUTES:
            raise ValueError('time.step is the length of a bid. Give one such as "15min" or "1h".')
        if self.profiles and self.network is None:
            raise ValueError("[[profiles]] need a [network].")
        devices = self.meters, self.weather, self.pv, self.heat_pumps, self.batteries
        if any(devices) and self.network is None:
            raise ValueError("meters, weather and devices need a [network].")
        return self
