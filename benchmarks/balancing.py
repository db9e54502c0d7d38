"""Time one clearing of Nordic-32, and the optimal power flow against pandapower's.

Run: python benchmarks/balancing.py
"""

import copy
import statistics
import time
from functools import partial

import pandapower as pp
import pandapower.networks
import pandas as pd

import gridstudy as gs
from gridstudy.model.net.pandapower_model import quietly

TARGET_S = 0.3


def warm_seconds(work, repeats=5):
    """The median processor time, after one run that loads and compiles."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return statistics.median(times)


def in_pandapower(function, net):
    with quietly():
        function(net, numba=False)


def time_clearings():
    net = gs.networks.nordic32()
    bids = gs.generator_bids(net, block_mw=10, max_volume_mw=500)
    share = net.load.set_index("bus")["p_mw"] / net.load["p_mw"].sum()
    runpp_s = warm_seconds(partial(in_pandapower, pp.runpp, copy.deepcopy(net)))
    print(
        f"One clearing of Nordic-32 with {len(bids)} bids, AC check included (target {TARGET_S} s)"
    )
    print(f"{'imbalance':>18} {'method':>12} {'seconds':>8} {'x runpp':>8}")
    imbalances = {
        "159 MW, spread": 159 * share,
        "-147.9 MW, spread": -147.9 * share,
        "300 MW, north": pd.Series({1013: 200.0, 4072: 100.0}),
    }
    for name, imbalance_mw in imbalances.items():
        for method in ("merit_order", "loss_aware"):
            seconds = warm_seconds(
                partial(gs.clear_balancing, net, bids, imbalance_mw, method=method)
            )
            print(f"{name:>18} {method:>12} {seconds:8.3f} {seconds / runpp_s:8.1f}")


def time_optimal_power_flows():
    print(f"\n{'AC OPF':>18} {'gridstudy s':>12} {'runopp s':>9} {'ratio':>6}")
    for name in ("case30", "case118"):
        net = getattr(pandapower.networks, name)()
        ours = warm_seconds(partial(gs.run_opf, net), 3)
        theirs = warm_seconds(partial(in_pandapower, pp.runopp, net), 1)
        print(f"{name:>18} {ours:12.3f} {theirs:9.3f} {theirs / ours:6.1f}")
    net = gs.networks.nordic32()
    day = pd.date_range("2012-12-17", periods=24, freq="h", tz="Europe/Stockholm")
    seconds = warm_seconds(partial(gs.run_opf, net, gs.synthetic.profiles(net, day)), 1)
    print(f"{'Nordic-32, 24 h':>18} {seconds:12.3f}")


if __name__ == "__main__":
    time_clearings()
    time_optimal_power_flows()
