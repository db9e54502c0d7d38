"""A case's regulating market: the schedule of each step, its bids and its clearings."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

import gridstudy as gs
from gridstudy.casefile.scenario import Scenario, load_bids
from gridstudy.casefile.study import Log
from gridstudy.errors import InputError
from gridstudy.flow.results import PowerFlow
from gridstudy.markets.balancing.clearing import Balancing, clear_on
from gridstudy.markets.balancing.schedule import Schedule
from gridstudy.report.wording import quantity
from gridstudy.studies.balancing.case import BalancingCase, RegulatingFleet

if TYPE_CHECKING:
    from gridstudy.markets.fleet_plan import FleetPlan

MERIT_ORDER, LOSS_AWARE, WITH_EVS = "merit_order", "loss_aware", "with_evs"
VARIANTS = {MERIT_ORDER: "Merit order", LOSS_AWARE: "Loss-aware", WITH_EVS: "Loss-aware with EVs"}
LIMITED = {"current": "current", "mva": "apparent power"}
BLOCKS_PER_IMBALANCE = 16
VOLUME_PER_IMBALANCE = 3  # a generator's further headroom would never have its turn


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
        self.own_bids = None if case.bids.file is None else load_bids(case.bids.file, log)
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


class Step:
    """The schedule, the bids and the imbalances of one step."""

    def __init__(self, market: Market, time: pd.Timestamp) -> None:
        self.market, self.time, case = market, time, market.case
        net = market.flow.net_at(time)
        self.schedule = Schedule(net, case.branch_limit, market.scenario.limits)
        sizes = {"up": case.imbalance.shortage_mw, "down": -case.imbalance.surplus_mw}
        weights = pd.Series(case.imbalance.buses) if case.imbalance.buses else self._load_mw()
        self.imbalance_mw = {way: mw * weights / weights.sum() for way, mw in sizes.items() if mw}
        tables = [] if market.own_bids is None else [_named(market.own_bids)]
        if case.bids.generators:
            largest = max(map(abs, sizes.values()))
            block_mw = case.bids.block_mw or largest / BLOCKS_PER_IMBALANCE
            most_mw = VOLUME_PER_IMBALANCE * largest
            tables.append(
                market.log.data(gs.generator_bids(net, block_mw=block_mw, max_volume_mw=most_mw))
            )
        self.bids = _joined(tables).assign(ev=False)

    def _load_mw(self) -> pd.Series:
        flow = self.market.flow
        drawn = flow.res_load.p_mw.loc[self.time].groupby(flow.net.load["bus"].astype(int)).sum()
        if not (drawn > 0).any():
            raise InputError("There is no load to spread the imbalance over. Give imbalance.buses.")
        return drawn[drawn > 0]

    def with_evs(self, margin_eur_per_mwh: float) -> pd.DataFrame:
        """The bids, and the fleet's at this margin."""
        plan, lmp = self.market.plan, self.market.lmp
        assert plan is not None
        assert lmp is not None
        prices = lmp.loc[self.time]
        offered = gs.fleet_bids(plan, self.time, prices, margin_eur_per_mwh=margin_eur_per_mwh)
        return _joined([self.bids, offered.assign(ev=True)])

    def clear(
        self, direction: str, variant: str, bids: pd.DataFrame, *, check: bool = False
    ) -> Clearing:
        method = "merit_order" if variant == MERIT_ORDER else "loss_aware"
        outcome = clear_on(self.schedule, bids, self.imbalance_mw[direction], method, check=check)
        return Clearing(self.time, direction, variant, outcome)

    def clearings(self, *, check: bool) -> Iterator[Clearing]:
        variants = {MERIT_ORDER: self.bids, LOSS_AWARE: self.bids}
        if fleet := self.market.case.fleet:
            variants[WITH_EVS] = self.with_evs(fleet.margin_eur_per_mwh)
        for direction in self.imbalance_mw:
            for variant, bids in variants.items():
                yield self.clear(direction, variant, bids, check=check)


def _named(bids: pd.DataFrame) -> pd.DataFrame:
    by_bus = "Bids at bus " + bids["bus"].astype(str)
    return bids.assign(name=bids["name"].fillna(by_bus).astype(str) if "name" in bids else by_bus)


def _joined(tables: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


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
