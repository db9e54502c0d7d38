"""The capacity of every bus of mv_oberrhein over a year: python benchmarks/connections.py

Some of the values are then put to a power flow of all steps, as a user's own loop would do it.
"""

import argparse
import time

import numpy as np
import pandas as pd

import gridstudy as gs
from gridstudy.casefile.scenario import Network, build_net
from gridstudy.casefile.study import Log


def holds(net, profiles, bus, mw):
    added = {("bus", "p_mw"): pd.DataFrame({bus: mw}, profiles["load", "p_mw"].index)}
    return gs.check_limits(gs.stream_power_flow(net, [profiles, added])).ok


def main(checked, solar):
    net = build_net(Network(name="mv_oberrhein"), Log())
    year = pd.date_range("2025-01-01", periods=35_040, freq="15min", tz="Europe/Berlin")
    profiles = gs.synthetic.profiles(net, year)
    if solar:
        roof = pd.DataFrame({"home": [0], "bus": 0, "phase": "abc", "kwp": 1.0})
        share = -1000 * gs.simulate_pv(roof, gs.prepare_weather(year)).profiles["bus", "p_mw"]
        available_mw = share.to_numpy() * net.sgen.p_mw.to_numpy()
        profiles["sgen", "p_mw"] = pd.DataFrame(available_mw, year, net.sgen.index)
        net.sgen["scaling"] = 1.0
    gs.connection_capacity(net, buses=7)  # loads the kernels

    wall, cpu = time.perf_counter(), time.process_time()
    capacity = gs.connection_capacity(net, profiles)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{len(net.bus)} buses, both directions: {wall:.1f} s, {cpu:.1f} s of CPU")

    values = pd.concat([capacity.draw_mw, -capacity.feed_in_mw])
    values = values[np.isfinite(values)]
    values = values.sample(min(checked, len(values)), random_state=0)
    began = time.perf_counter()
    hold = sum(holds(net, profiles, bus, mw) for bus, mw in values.items())
    fail = sum(not holds(net, profiles, bus, 1.01 * mw) for bus, mw in values.items())
    each = (time.perf_counter() - began) / (2 * len(values))
    print(f"Of {len(values)} values, {hold} hold at every step, and {fail} fail with 1 % more")
    print(f"One such year takes {each:.2f} s, so the whole call costs {wall / each:.0f} of them")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--checked", type=int, default=20, help="how many values to put to the test"
    )
    parser.add_argument("--solar", action="store_true", help="let the net's solar systems run")
    main(**vars(parser.parse_args()))
