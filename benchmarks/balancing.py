"""Time one clearing of Nordic-32, a week of them, and the optimal power flow against pandapower's.

Run: python benchmarks/balancing.py [week]

The week takes tennet_imbalance_2024q1.csv from the folder that GRIDSTUDY_DATA names. Without it,
the imbalances are synthetic.
"""

import copy
import os
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import gridstudy as gs
from gridstudy.model.net.pandapower_model import quietly

TARGET_S, WEEK_TARGET_S, SAMPLED_STEPS = 0.3, 60, 12
WEEK = pd.date_range("2024-01-08", periods=672, freq="15min", tz="Europe/Amsterdam")
WEEK_CASE = """
format = 1
study = "balancing"
branch_limit = "mva"
up_reserve_mw = 300
down_reserve_mw = 300
network = {{ name = "nordic32" }}
time = {{ start = 2024-01-08, end = 2024-01-15, step = "15min", timezone = "Europe/Amsterdam" }}
profiles = [{{ file = "p.csv" }}, {{ file = "q.csv", variable = "q_mvar" }}]
[imbalance]
file = {{ file = '{file}', select = ["imbalance_kWhPTE"] }}
positive = "surplus"
"""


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


def time_week(folder):
    net, profiles = write_week(folder)
    wall, processor = time.perf_counter(), time.process_time()
    result = gs.run_case(folder / "week.toml", out=folder / "out")
    wall, processor = time.perf_counter() - wall, time.process_time() - processor
    print(f"\nA week from a case file, report included (target {WEEK_TARGET_S} s)")
    print(f"{wall:.1f} s, or {processor:.1f} s of processor time. {result.summary['answer']}")

    steps, activations = result.tables["steps"], result.tables["activations"]
    sample = steps.query("outcome == 'compared'").sample(SAMPLED_STEPS, random_state=0).sort_index()
    at_sample = {key: frame.loc[sample.index] for key, frame in profiles.items()}
    opf = gs.run_opf(net, at_sample, branch_limit="mva", up_reserve_mw=300, down_reserve_mw=300)
    sampled = activations[activations["time"].isin(sample.index)]
    left_mw = [
        left_to_slack_mw(opf.flow.net_at(at), sample["imbalance_mw"][at], rows)
        for (at, _), rows in sampled.groupby(["time", "variant"])
    ]
    print(f"In runpp, {len(left_mw)} clearings leave at most {np.abs(left_mw).max():.4f} MW.")


def write_week(folder):
    net = gs.networks.nordic32()
    synthetic = gs.synthetic.profiles(net, WEEK)
    profiles = {key: synthetic[key] for key in (("load", "p_mw"), ("load", "q_mvar"))}
    for name, unit, frame in zip("pq", ("MW", "Mvar"), profiles.values(), strict=True):
        frame.add_suffix(f" [{unit}]").to_csv(folder / f"{name}.csv", index_label="time")
    file = Path(os.environ.get("GRIDSTUDY_DATA", "")).resolve() / "tennet_imbalance_2024q1.csv"
    if not file.is_file():
        print("\nThe imbalances are synthetic.")
        file, kwh = folder / "imbalance.csv", np.random.default_rng(0).normal(0, 60_000, len(WEEK))
        pd.Series(kwh, WEEK, name="imbalance_kWhPTE").to_csv(file, index_label="time")
    (folder / "week.toml").write_text(WEEK_CASE.format(file=file), encoding="utf-8")
    return net, profiles


def left_to_slack_mw(net, imbalance_mw, activations):
    """What the slack gives in runpp, beyond its schedule and its own bids."""
    in_pandapower(pp.runpp, net)
    scheduled_mw, load_mw = net.res_ext_grid.p_mw.sum(), net.res_load.p_mw
    pp.create_sgens(net, net.load.bus, -imbalance_mw * load_mw.to_numpy() / load_mw.sum())
    sign = np.where(activations["direction"] == "up", 1, -1)
    pp.create_sgens(net, activations["bus"], sign * activations["activated_mw"].to_numpy())
    in_pandapower(pp.runpp, net)
    return net.res_ext_grid.p_mw.sum() - scheduled_mw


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
    if "week" not in sys.argv:
        time_clearings()
        time_optimal_power_flows()
    with tempfile.TemporaryDirectory() as scratch:
        time_week(Path(scratch))
