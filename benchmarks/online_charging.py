"""Online charging and dimming: a year of a town with 1,200 EVs, and ten times a feeder's fleet.

Run: python benchmarks/online_charging.py [DAYS] [online] [dimming] [scaling]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from smart_charging import feeder

import gridstudy as gs
from gridstudy.casefile.assessment import assess
from gridstudy.casefile.scenario import add_evs, build_scenario
from gridstudy.casefile.study import Log
from gridstudy.runs.registry import check_case

ZONE = "Europe/Berlin"


def timed(work):
    cpu, wall = time.process_time(), time.perf_counter()
    return work(), time.process_time() - cpu, time.perf_counter() - wall


def town(file, strategy, days):
    """The charging of a congestion case, beside the power flow and limit check that follow it."""
    start = pd.Timestamp("2019-01-01")
    period = {"start": start.date(), "end": (start + pd.Timedelta(days=days)).date()}
    keys = {
        "format": 1,
        "study": "congestion",
        "network": {"file": file.name, "synthetic_profiles": True},
        "time": period | {"step": "15min", "timezone": ZONE},
        "ev": {"count": 1200, "strategy": strategy},
    }
    case = check_case(keys, file.with_suffix(".toml"))
    base = build_scenario(case, Log())
    (scenario, charging), cpu_s, wall_s = timed(lambda: add_evs(case.ev, base))
    _, flow_cpu_s, flow_wall_s = timed(lambda: assess(scenario, verify=False, decisive=False))
    short = 100 * charging.sessions.shortfall_kwh.sum() / charging.sessions.energy_kwh.sum()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return (
        f"{strategy}, {days} days: {wall_s:.1f} s ({cpu_s:.1f} s of CPU), one checked power flow "
        f"{flow_wall_s:.1f} s ({flow_cpu_s:.1f}), {short:.1f} % short, {peak_mb:.0f} MB so far"
    )


def street(strength, charge, loading_percent, days=28):
    """34 EVs on the bundled feeder, with both multiplied by `strength`."""
    index = pd.date_range("2019-01-01", periods=96 * days, freq="15min", tz=ZONE)
    net, limits = feeder(strength), gs.Limits(max_loading_percent=loading_percent)
    grid = {"net": net, "profiles": gs.synthetic.profiles(net, index), "limits": limits}
    sessions = gs.place_sessions(gs.synthetic.sessions(34 * strength, index[0], index[-1]), net)
    charging, cpu_s, _ = timed(lambda: charge(sessions, index, **grid))
    return cpu_s, 100 * charging.sessions.shortfall_kwh.sum() / sessions.energy_kwh.sum()


def main(days=365, *parts):
    parts = parts or ("online", "dimming", "scaling")
    street(1, gs.charge_online, 20, days=2)  # compiles
    for charge in (gs.charge_online, gs.charge_dimmed) if "scaling" in parts else ():
        for percent in (50, 20):
            rows = {34 * n: street(n, charge, percent) for n in (1, 10, 100)}
            costs = (
                f"{evs} EVs {s:.2f} s, {short:.0f} % short" for evs, (s, short) in rows.items()
            )
            print(f"{charge.__name__} at {percent} % of the rating: {'; '.join(costs)}", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for strategy in (each for each in parts if each != "scaling"):
            if not (file := Path(folder, "town.json")).exists():
                pp.to_json(pn.lv_schutterwald(), str(file))
                town(file, strategy, 1)
            print(town(file, strategy, int(days)), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
