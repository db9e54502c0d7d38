"""`gridstudy run town_2035` with its report, and the same case on ten such towns.

python benchmarks/devices.py [--towns 10]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from functools import reduce
from pathlib import Path

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
from pandapower.toolbox import merge_nets


def run(scratch: Path, *settings: str) -> dict[str, float]:
    command = [sys.executable, "-m", "gridstudy", "run", "town_2035", "--out", scratch / "result"]
    command += [part for setting in settings for part in ("--set", setting)]
    # An installed package comes with its bytecode, which a checkout may lack.
    env = {"PYTHONPYCACHEPREFIX": scratch / "bytecode", **os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    started = time.perf_counter()
    _, status, used = os.wait4(subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL).pid, 0)
    if status:
        sys.exit("The case ended in an error.")
    cpu_s, wall_s = used.ru_utime + used.ru_stime, time.perf_counter() - started
    return {"wall_s": wall_s, "cpu_s": cpu_s, "peak_gb": used.ru_maxrss * 1024 / 1e9}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--towns", type=int, default=10)
    towns = parser.parse_args().towns
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(scratch, "time.end=2035-01-15")
        costs = {"one town": run(scratch)}
        if towns > 1:
            options = {"validate": False, "merge_results": False, "net2_reindex_log_level": None}
            nets = [pn.lv_schutterwald()] * towns
            pp.to_json(reduce(lambda a, b: merge_nets(a, b, **options), nets), scratch / "net.json")
            network = f"network={{file='{scratch / 'net.json'}', synthetic_profiles=true}}"
            costs[f"{towns} towns"] = run(scratch, network)
    table = pd.DataFrame(costs).T
    table.loc["ratio"] = table.iloc[-1] / table.iloc[0]
    print(table.round(2))


if __name__ == "__main__":
    main()
