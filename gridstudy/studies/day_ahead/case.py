"""The keys of a day-ahead case, and the market that they stand for."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

import pandas as pd
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gridstudy.casefile.findings.markets import NO_NETWORK_NOTE
from gridstudy.casefile.fleet import FleetKeys, Hour
from gridstudy.casefile.scenario import LimitKeys, Network, SeriesFile, Time, build_net, load_demand
from gridstudy.casefile.scenario.files import account_for_synthetic
from gridstudy.casefile.study import Case, InputFile, Keys, Log
from gridstudy.markets.day_ahead.clearing import FIXED_HOURS, Scheduling
from gridstudy.markets.day_ahead.market import LINK_COLUMNS, UNIT_COLUMNS
from gridstudy.ranges import Percent
from gridstudy.readers.records import read_records
from gridstudy.synthetic import power_systems
from gridstudy.synthetic.power_systems import PowerSystem

if TYPE_CHECKING:
    from pandapower import pandapowerNet

MOST_STEPS = 1000


class MarketKeys(Keys):
    """The units, demand and zones: a bundled synthetic market by `name`, or your own files."""

    name: Literal["ieee30", "nordic"] | None = None
    """Nine units on the IEEE 30-bus net, or twelve Nordic zones."""
    units: InputFile | None = None
    """A table with the columns of `clear_day_ahead`'s units."""
    demand: SeriesFile | None = None
    """Demand without EVs, with a column per zone."""
    links: InputFile | None = None
    """A table of `from_zone`, `to_zone`, `max_mw` and optionally `max_reverse_mw`."""
    cars: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """All cars, electric or not: one number, or one for each zone."""
    time_limit_s: PositiveFloat = 60.0
    """The time for each search for the best commitment."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.name is None and None in (self.units, self.demand, self.cars):
            raise ValueError('give name = "ieee30" or "nordic", or else units, demand and cars.')
        if self.name is not None and (self.units or self.demand or self.links):
            raise ValueError("a bundled market has its own tables. Remove name, or the files.")
        return self


class DayAheadCase(Case):
    """A day-ahead market, cleared for several shares of EVs and ways to schedule them."""

    ev_percent: tuple[Percent, ...] = Field((20, 50, 100), min_length=1, max_length=20)
    """The shares of all cars that are electric. The market without EVs is always cleared too."""
    scheduling: tuple[Scheduling, ...] = Field(("joint", "aggregator", "fixed"), min_length=1)
    """The ways to schedule charging. The report details the first, at the highest share."""
    fixed_hours: tuple[Hour, ...] = Field(FIXED_HOURS, min_length=1)
    """The clock hours of "fixed" charging."""
    time: Time
    """The period."""
    market: MarketKeys
    """The market."""
    fleet: FleetKeys = FleetKeys()
    """The average EV."""
    network: Network | None = None
    """A net to run each schedule on; the units then need a `bus`. "ieee30" brings its own."""
    limits: LimitKeys = LimitKeys()
    """What counts as a violation in that net."""

    @model_validator(mode="after")
    def _check_size(self) -> Self:
        if self.time.steps > MOST_STEPS:
            raise ValueError(
                f"a day-ahead case has at most {MOST_STEPS:,} steps, not {self.time.steps:,}. "
                "Shorten the period or lengthen the step."
            )
        return self


def build_system(key: MarketKeys, index: pd.DatetimeIndex, log: Log) -> PowerSystem:
    if key.units is None or key.demand is None:
        system: PowerSystem = getattr(power_systems, str(key.name))(index)
        log.data(system.units)
        account_for_synthetic(system.demand_mw, log)
        return system if key.cars is None else replace(system, cars=key.cars)
    demand_mw = load_demand(key.demand, index, log)
    units = _table(key.units, ["name", "zone"], ["bus", *UNIT_COLUMNS], log)
    links = key.links and _table(key.links, ["from_zone", "to_zone"], [*LINK_COLUMNS], log)
    return PowerSystem(units, demand_mw, links, key.cars or 0)


def build_network(case: DayAheadCase, log: Log) -> "pandapowerNet | None":
    if case.network is not None:
        return build_net(case.network, log)
    if case.market.name != "ieee30":
        log.unchecked.append(NO_NETWORK_NOTE)
        return None
    from pandapower.networks import case_ieee30

    return case_ieee30()


def _table(file: Path, labels: list[str], numbers: list[str], log: Log) -> pd.DataFrame:
    return log.data(read_records(file, labels, numbers))
