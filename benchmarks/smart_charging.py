"""Smart charging within a net's limits: a year for 34 EVs, and how the cost grows with the fleet.

The last rows ask for more than twice the energy that the feeder can carry.

Run: python benchmarks/smart_charging.py [DAYS]
"""

import sys
import time

import pandas as pd

import gridstudy as gs
from gridstudy.synthetic.wholesale import spot_prices

ZONE = "Europe/Amsterdam"
TIGHT = gs.Limits(max_loading_percent=50)  # so that the cable binds on nearly every day


def feeder(strength):
    """The bundled feeder with its load, cables and transformer multiplied alike."""
    net = gs.networks.lv_feeder()
    net.load["scaling"] *= strength
    net.line["parallel"] *= strength
    net.trafo["parallel"] *= strength
    return net


def measure(
    label, days, *, strength=1, count=34, size=1, limits=TIGHT, priced=False, v2g=False, show=True
):
    """CPU seconds for `count` EVs, each with `size` times the usual energy and power."""
    index = pd.date_range("2019-01-01", periods=96 * days, freq="15min", tz=ZONE)
    net = feeder(strength)
    homes = gs.synthetic.profiles(net, index)
    sessions = gs.place_sessions(gs.synthetic.sessions(count, index[0], index[-1]), net)
    sessions[["energy_kwh", "max_power_kw", "battery_kwh"]] *= size
    price = spot_prices(index).price_eur_per_mwh if priced else None
    started = time.process_time()
    charging = gs.charge_smart(
        sessions, index, net=net, profiles=homes, limits=limits, price_eur_per_mwh=price, v2g=v2g
    )
    seconds = time.process_time() - started
    events = gs.check_limits(gs.stream_power_flow(net, [homes, charging.profiles]), limits).events
    short = 100 * charging.sessions.shortfall_kwh.sum() / sessions.energy_kwh.sum()
    if show:
        print(
            f"{label:36} {count:4} {days:5} {seconds:7.2f} {len(events):7} {short:8.2f}", flush=True
        )
    return seconds


def main(days=365):
    measure("compile", 2, show=False)
    print(f"{'quarter-hours':36} {'EVs':>4} {'days':>5} {'CPU s':>7} {'events':>7} {'% short':>8}")
    measure("fastest, the cable's own rating", days, limits=None)
    measure("fastest, half the rating", days)
    measure("least cost, half the rating", days, priced=True)
    measure("V2G, least cost, half the rating", days, priced=True, v2g=True)
    few = measure("fastest, half the rating", min(days, 28))
    many = measure("the same, everything times ten", min(days, 28), strength=10, count=340)
    print(f"Ten times the EVs costs {many / few:.1f} times as much.")
    week = min(days, 7)
    fits = measure("no shortage", week)
    few = measure("shortage, EVs ten times the size", week, size=10)
    many = measure("shortage, ten times the EVs", week, count=340)
    print(
        f"Under the same shortage, ten times the EVs costs {many / few:.1f} times as much; "
        f"that is {many / fits:.1f} times the fleet that fits."
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
