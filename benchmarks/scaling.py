"""What loss factors and limit checks add to a power flow, and how its cost grows.

python benchmarks/scaling.py
"""

import time
import tracemalloc
import warnings

import numpy as np
import pandapower as pp
from race.nets import NETS, daily_swing, first_steps

import gridstudy as gs
from gridstudy.flow.power_flow import Solver

NAMES = (
    "lv_feeder",
    "substation",
    "european_lv",
    "nordic32",
    "case118",
    "case1354pegase",
    "case9241pegase",
)


def fastest(function, repeats=5):
    seconds = []
    for _ in range(repeats):
        begin = time.perf_counter()
        function()
        seconds.append(time.perf_counter() - begin)
    return min(seconds)


def flow_seconds(net, profiles):
    """Without the one-off cost of compiling and checking the net."""
    solver = Solver(net, threads=1)
    return fastest(lambda: solver.solve(profiles, check=False))


def added_costs(name):
    """The three take turns, since shared cores change speed from second to second."""
    net, profiles = NETS[name]()
    solver = Solver(net, threads=1)
    flow = solver.solve(profiles)
    calls = (
        lambda: solver.solve(profiles, check=False),
        lambda: gs.loss_factors(flow).penalty,
        lambda: gs.check_limits(flow),
    )
    solving, *added = np.array([[fastest(call, 2) for call in calls] for _ in range(7)]).T
    factors, limits = np.median(added / solving, axis=1)
    print(f"  {name:15} loss factors {factors:.2f}, check_limits {limits:.2f}")


def feeders(count):
    """A synthetic net of `count` cables of 20 loads each."""
    net = pp.create_empty_network()
    buses = pp.create_buses(net, 1 + 20 * count, 0.4)[1:]
    pp.create_ext_grid(net, 0)
    pp.create_lines(net, (buses - 1) * (buses % 20 != 1), buses, 0.02, "NAYY 4x150 SE")
    pp.create_loads(net, buses, 0.003, 0.001)
    return net


def growth():
    net, profiles = NETS["substation"]()
    steps = flow_seconds(net, profiles) / flow_seconds(net, first_steps(profiles, 3504))
    small, large = (flow_seconds(n, daily_swing(n, 3504, 0.5)) for n in (feeders(10), feeders(100)))
    print(f"  ten times the steps: {steps:.1f}; ten times the buses: {large / small:.1f}")


def stream_peak_mb(steps):
    net = gs.networks.lv_feeder()
    profiles = daily_swing(net, steps, 0.5)
    tracemalloc.start()
    gs.check_limits(gs.stream_power_flow(net, profiles))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("Time added, as a share of the power flow's, at one thread:")
    for name in NAMES:
        added_costs(name)
    print("Growth in time:")
    growth()
    short, long = stream_peak_mb(105_120), stream_peak_mb(1_051_200)
    print(
        f"Memory of a stream beside its profiles: {short:.0f} MB; ten times as long: {long:.0f} MB"
    )
