"""A case's regulating market: the schedule of each step, its bids and its clearings."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.analysis.opf.units import GENERATOR_TABLES
from gridstudy.arrays import Floats
from gridstudy.casefile.scenario import Scenario
from gridstudy.casefile.study import Log
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.balancing.clearing import Balancing, clear_on
from gridstudy.markets.balancing.schedule import Schedule
from gridstudy.markets.bids import DIRECTIONS
from gridstudy.readers.bid_times import END_STEP, FIRST_STEP
from gridstudy.report.wording import quantity
from gridstudy.studies.balancing.case import BalancingCase, RegulatingFleet
from gridstudy.studies.balancing.inputs import (
    OWN_COLUMNS,
    bus_weights,
    load_imbalance,
    load_own_bids,
)

if TYPE_CHECKING:
    from gridstudy.markets.fleet_plan import FleetPlan

MERIT_ORDER, LOSS_AWARE, WITH_EVS = "merit_order", "loss_aware", "with_evs"
VARIANTS = {MERIT_ORDER: "Merit order", LOSS_AWARE: "Loss-aware", WITH_EVS: "Loss-aware with EVs"}
LIMITED = {"current": "current", "mva": "apparent power"}
BLOCKS_PER_IMBALANCE = 16
VOLUME_PER_IMBALANCE = 3  # a generator's further headroom would never have its turn
GeneratorBids = Callable[..., pd.DataFrame]  # given block_mw and max_volume_mw


@dataclass(frozen=True)
class Clearing:
    """One way of covering one imbalance at one step."""

    time: pd.Timestamp
    direction: str
    variant: str
    outcome: Balancing


class Market:
    """The fleet's plan and the schedule of every step. Only an optimal schedule has `lmp`."""

    def __init__(self, case: BalancingCase, scenario: Scenario, log: Log) -> None:
        self.case, self.scenario, self.log = case, scenario, log
        self._own_bids = load_own_bids(case, scenario, log)
        self._weights = bus_weights(case, scenario.net, log)
        self.imbalance_mw = load_imbalance(case, scenario.index, log)
        self.plan = None if case.fleet is None else _plan(case.fleet, scenario, log)
        profiles = [*scenario.profiles, *([self.plan.profiles] if self.plan else [])]
        if case.at is not None:
            at = [case.time.in_zone(case.at)]
            profiles = [{key: frame.loc[at] for key, frame in each.items()} for each in profiles]
        self.flow: PowerFlow
        self.lmp: pd.DataFrame | None = None
        if case.schedule == "net":
            self.flow = log.flow(gs.run_power_flow(scenario.net, profiles))
            return
        opf = gs.run_opf(
            scenario.net,
            profiles,
            branch_limit=case.branch_limit,
            limits=scenario.limits,
            up_reserve_mw=case.up_reserve_mw,
            down_reserve_mw=case.down_reserve_mw,
        )
        log.notes += opf.notes
        self.flow, self.lmp = log.flow(opf.flow), opf.lmp

    def buses(self) -> pd.Index:
        """Wherever a bid or an imbalance may be."""
        net, tables = self.flow.net, ("load", *GENERATOR_TABLES)
        named = [net[table]["bus"] for table in tables] + [self._own_bids["bus"]]
        named += [] if self._weights is None else [self._weights.index]
        named += [self.plan.charging_mw.columns] if self.plan else []
        return pd.Index(np.unique(np.concatenate(named).astype(np.int64)))

    def needs_mw(self, time: pd.Timestamp) -> dict[str, float]:
        """The imbalances of a step, by the direction that covers each. A surplus is negative."""
        if self.imbalance_mw is None:
            sizes = self.case.imbalance.shortage_mw, -self.case.imbalance.surplus_mw
        else:
            sizes = max(self.imbalance_mw[time], 0), min(self.imbalance_mw[time], 0)
        return {way: mw for way, mw in zip(DIRECTIONS, sizes, strict=True) if mw}

    def shares(self, time: pd.Timestamp) -> pd.Series:
        """Of the imbalance, by bus."""
        weights = self._load_mw.loc[time] if self._weights is None else self._weights
        if not (weights > 0).any():
            raise InputError("There is no load to spread the imbalance over. Give imbalance.buses.")
        return weights[weights > 0] / weights[weights > 0].sum()

    @cached_property
    def _load_mw(self) -> pd.DataFrame:
        return self.flow.res_load.p_mw.T.groupby(self.flow.net.load["bus"].astype(int)).sum().T

    def bids(self, time: pd.Timestamp, of_generators: GeneratorBids) -> pd.DataFrame:
        """The user's own that hold at this step, and those of the generators."""
        own, step = self._own_bids, self.scenario.index.get_loc(time)
        holding = (own[FIRST_STEP].to_numpy() <= step) & (step < own[END_STEP].to_numpy())
        tables = [own.loc[holding, list(OWN_COLUMNS)]] if len(own) else []
        if self.case.bids.generators:
            largest = max(map(abs, self.needs_mw(time).values()))
            offered = of_generators(
                block_mw=self.case.bids.block_mw or largest / BLOCKS_PER_IMBALANCE,
                max_volume_mw=VOLUME_PER_IMBALANCE * largest,
            )
            tables.append(self.log.data(offered))
            offered.attrs = {}  # pandas would copy them at every turn
        return joined(tables).assign(ev=False)

    def with_evs(self, bids: pd.DataFrame, time: pd.Timestamp, margin: float) -> pd.DataFrame:
        """The bids, and the fleet's at this margin in EUR/MWh."""
        assert self.plan is not None
        assert self.lmp is not None
        offered = gs.fleet_bids(self.plan, time, self.lmp.loc[time], margin_eur_per_mwh=margin)
        return joined([bids, offered.assign(ev=True)])

    def variants(self, bids: pd.DataFrame, time: pd.Timestamp) -> dict[str, pd.DataFrame]:
        """The bids of each clearing."""
        variants = {MERIT_ORDER: bids, LOSS_AWARE: bids}
        if fleet := self.case.fleet:
            variants[WITH_EVS] = self.with_evs(bids, time, fleet.margin_eur_per_mwh)
        return variants


class Step:
    """The schedule, the bids and the imbalances of one step."""

    def __init__(self, market: Market, time: pd.Timestamp) -> None:
        self.market, self.time, net = market, time, market.flow.net_at(time)
        self.schedule = Schedule(net, market.case.branch_limit, market.scenario.limits)
        shares = market.shares(time)
        self.imbalance_mw = {way: mw * shares for way, mw in market.needs_mw(time).items()}
        self.bids = market.bids(time, partial(gs.generator_bids, net))
        # A series leaves out bids that are cut off, with a note. A constant imbalance refuses them.
        if market.imbalance_mw is not None:
            self.bids = self.bids[self.bids["bus"].isin(self.schedule.penalty.dropna().index)]

    def clear(
        self, direction: str, variant: str, bids: pd.DataFrame, *, check: bool = False
    ) -> Clearing:
        imbalance_mw, method = self.imbalance_mw[direction], method_of(variant)
        outcome = clear_on(self.schedule, bids, imbalance_mw, method, check=check)
        return Clearing(self.time, direction, variant, outcome)

    def clearings(self, *, check: bool) -> Iterator[Clearing]:
        variants = self.market.variants(self.bids, self.time)
        for direction in self.imbalance_mw:
            for variant, bids in variants.items():
                yield self.clear(direction, variant, bids, check=check)


def method_of(variant: str) -> str:
    return "merit_order" if variant == MERIT_ORDER else "loss_aware"


def activated_volumes(bids: pd.DataFrame, activated_mw: Floats, direction: str) -> dict[str, float]:
    """The MW of a clearing in the direction of the need, against it, and from EVs."""
    wanted = bids["direction"].to_numpy() == direction
    return {
        "activated_mw": activated_mw[wanted].sum(),
        "counter_mw": activated_mw[~wanted].sum(),
        "ev_mw": activated_mw[bids["ev"].to_numpy(bool)].sum(),
    }


def joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Empty tables are left out, or their columns would change the types of the others."""
    first, *more = [table for table in tables if len(table)] or tables[:1]
    return pd.concat([first, *more], ignore_index=True) if more else first


def _plan(key: RegulatingFleet, scenario: Scenario, log: Log) -> "FleetPlan":
    buses = set(key.buses)
    vehicles = {bus: key.vehicles / len(buses) for bus in key.buses} or key.vehicles
    fleet = key.fleet(vehicles, log)
    up_mw = pd.Series(key.up_mw * scenario.index.hour.isin(key.up_hours), scenario.index)
    plan = gs.plan_fleet(
        scenario.net,
        scenario.profiles,
        fleet,
        up_mw=up_mw,
        rating_share=key.rating_share,
        limits=scenario.limits,
    )
    log.notes += plan.notes
    log.assumptions.append(
        f"EVs bid {quantity(key.margin_eur_per_mwh, 'EUR/MWh')} above their bus's price upward and "
        "as much below it downward. Their charging is in the schedule whether they bid or not."
    )
    return plan
