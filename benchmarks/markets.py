"""A day of bidding for 10,000 cars, a retailer's year of 100 scenarios, and the day-ahead cases.

Run: python benchmarks/markets.py
With GRIDSTUDY_DATA set, it also bids through the Dutch prices of April 2016 and checks delivery.
"""

import os
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.markets.fleet import fleet_battery
from gridstudy.markets.retailer.charging import cheapest_charging
from gridstudy.synthetic import aggregator_fleet, power_systems, wholesale

ZONE = "Europe/Amsterdam"
RELAXED = gs.MarketRules(min_bid_mw=0, bid_step_mw=0, symmetric=False)


def timed(name, work, *arguments, target_s=None, **options):
    started = time.process_time()
    result = work(*arguments, **options)
    seconds = time.process_time() - started
    print(f"{name:62} {seconds:7.2f} {target_s or '':>9}")
    return result, seconds


def bidding():
    minutes = pd.date_range("2017-09-25 08:00", periods=1440, freq="min", tz=ZONE)
    start, end = minutes[0], minutes[-1] + minutes.freq
    prices, intraday = gs.synthetic.balancing_prices(minutes), wholesale.spot_prices(minutes)
    six, fleet = (
        aggregator_fleet.six_vehicles(start, end),
        aggregator_fleet.fleet(10_000, start, end),
    )
    gs.run_bidding(six, prices[:180], rules=RELAXED)  # compiles
    timed("bidding, a day: 6 cars, relaxed rules", gs.run_bidding, six, prices, rules=RELAXED)
    timed("bidding, a day: 10,000 cars, regulating only", gs.run_bidding, fleet, prices)
    name = "bidding, a day: 10,000 cars, all rules, both markets"
    timed(name, gs.run_bidding, fleet, prices, intraday_eur_per_mwh=intraday, target_s=60)


def april_2016(folder):
    prices = gs.read_balancing_prices(folder / "tennet_balance_delta_2016-04.csv", timezone=ZONE)
    fleet = aggregator_fleet.fleet(1000, prices.index[0], prices.index[-1])
    fleet[["energy_kwh", "max_power_kw", "battery_kwh", "battery_cost_eur"]] *= 10
    result, _ = timed(
        "bidding, 27 real days: 1,000 tenfold cars, regulating only", gs.run_bidding, fleet, prices
    )
    bids, sessions = result.bids, result.charging.sessions
    missed_mwh = (bids.volume_mw * bids.called_share / 4 - bids.delivered_mwh).abs().max()
    left = sessions[(sessions.departure < prices.index[-1]) & (sessions.shortfall_kwh == 0)]
    soc = result.soc
    last_period = soc.index.searchsorted(left.departure) - 1
    leaving_soc = soc.to_numpy()[last_period, soc.columns.get_indexer(left.charge_point)]
    print(f"  {result}")
    print(f"  largest miss of a called bid: {missed_mwh:.0e} MWh")
    print(f"  lowest SOC of {len(left):,} departures: {leaving_soc.min():.6f}")


def daily_programmes(fleet, spot):
    """One scenario's charging by a compiled linear programme for each day."""
    price, charging_mw = cp.Parameter(24), cp.Variable((24, 1))
    battery = fleet_battery(fleet, spot.index[:24], charging_mw)
    problem, cost = cp.Problem(cp.Minimize(price @ charging_mw[:, 0]), battery), 0.0
    for day in spot.to_numpy().reshape(-1, 24):
        price.value = day
        cost += problem.solve("HIGHS")
    return cost


def retailer():
    year = pd.date_range("2017-01-01", periods=8760, freq="h", tz="UTC")
    spot, demand, fleet = (
        wholesale.spot_prices(year),
        wholesale.retail_demand(year, 400),
        gs.Fleet(1000),
    )
    name = "retailer, a year: 100 scenarios, 11 points of the frontier"
    plan, _ = timed(name, gs.plan_retailer, spot, demand, fleet=gs.Fleet(20_000), target_s=30)
    scenarios = plan.spot_eur_per_mwh
    car_kw, ours = timed("  of which charging, 100 scenarios", cheapest_charging, fleet, scenarios)
    cost, plain = timed(
        "  the same by daily LPs, 1 scenario", daily_programmes, fleet, scenarios[0]
    )
    assert np.isclose(cost, scenarios[0] @ car_kw[:, 0])
    print(f"  {100 * plain / ours:,.0f} times as fast as the LPs")


def day_ahead():
    day = pd.date_range("2012-12-18", periods=24, freq="h", tz=ZONE)
    for system in (power_systems.ieee30(day), power_systems.nordic(day)):
        name = f"day-ahead, joint: {len(system.units)} units, {system.demand_mw.shape[1]} zones"
        tables = system.units, system.demand_mw
        timed(name, gs.clear_day_ahead, *tables, links=system.links, fleet=gs.Fleet(system.cars))


if __name__ == "__main__":
    print(f"{'':62} {'CPU s':>7} {'target s':>9}")
    bidding()
    retailer()
    day_ahead()
    if folder := os.environ.get("GRIDSTUDY_DATA"):
        april_2016(Path(folder))
