"""A year of minutes for regulating EVs, beside a plain Python loop, and uncontrolled charging.

Run: python benchmarks/regulating.py
"""

import time

import pandas as pd

import gridstudy as gs

ZONE = "Europe/Amsterdam"
VEHICLES = ["Tesla", "Leaf", "Outlander", "Ampera"]


def year(step):
    return pd.date_range("2014-01-01", "2015-01-01", freq=step, tz=ZONE, inclusive="left")


def fleet(count):
    return gs.commuter_sessions(
        VEHICLES, "2014-01-01", "2015-01-01", timezone=ZONE, count=count, user="resident_commuter"
    )


def cpu_seconds(work, *arguments, **options):
    started = time.process_time()
    result = work(*arguments, **options)
    getattr(result, "power_kw", None)  # built on first use
    return time.process_time() - started


def plain_loop(sessions, prices):
    """The same rule and cost, minute by minute, for cars that leave full."""
    up, down = prices.up_eur_per_mwh.tolist(), prices.down_eur_per_mwh.tolist()
    cost = 0.0
    for car in sessions.itertuples():
        first, stop = prices.index.searchsorted([car.arrival, car.departure]).tolist()
        eta, most, full = car.efficiency, car.max_power_kw / 60, car.battery_kwh
        kwh = full - car.energy_kwh * eta
        for t in range(first, stop):
            line = full - most * eta * (stop - t - 1)
            spare = kwh - max(line, car.min_soc * full)
            if kwh < line - 1e-9:
                change, price = line - kwh, 100 / eta
            elif up[t] > 100 and spare > 1e-9:
                change, price = -min(most, spare), up[t] * eta / 0.92
            elif down[t] < 100:
                change, price = min(most * eta, full - kwh), down[t] / eta / 0.92
            else:
                continue
            kwh, cost = kwh + change, cost + change * price / 1000
    return cost


def main():
    prices, few = gs.synthetic.balancing_prices(year("1min")), fleet(4)
    cost_eur = gs.charge_regulating(few, prices).sessions.cost_eur.sum()  # also compiles
    assert abs(cost_eur - plain_loop(few, prices)) < 1e-3
    plain_per_ev = cpu_seconds(plain_loop, few, prices) / 4
    print(f"{'a year of':44} {'EVs':>4} {'CPU s':>7} {'ms per EV':>10} {'x plain loop':>13}")

    def show(label, count, seconds, ratio=""):
        print(f"{label:44} {count:4} {seconds:7.3f} {1000 * seconds / count:10.1f} {ratio:>13}")

    show("minutes, regulating, plain loop", 4, 4 * plain_per_ev, "1")
    for count in (10, 100):
        seconds = cpu_seconds(gs.charge_regulating, fleet(count), prices)
        show("minutes, regulating", count, seconds, f"{plain_per_ev * count / seconds:.0f}")

    net = gs.networks.substation()
    grid = {"net": net, "profiles": gs.synthetic.profiles(net, year("15min"))}
    gs.charge_regulating(gs.place_sessions(fleet(40), net), prices.iloc[:1440], **grid)
    seconds = cpu_seconds(gs.charge_regulating, gs.place_sessions(fleet(20), net), prices, **grid)
    show("minutes, regulating within the substation", 20, seconds)

    sessions = gs.synthetic.sessions(30, "2014-01-01", "2015-01-01", timezone=ZONE)
    gs.charge_uncontrolled(sessions, year("1h"))
    for label, step in (("minutes", "1min"), ("quarter-hours", "15min")):
        show(
            f"{label}, uncontrolled", 30, cpu_seconds(gs.charge_uncontrolled, sessions, year(step))
        )


if __name__ == "__main__":
    main()
