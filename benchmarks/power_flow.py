"""Race gridstudy against lightsim2grid, power-grid-model and pandapower's run_timeseries.

    python benchmarks/power_flow.py [NET ...] [--threads 1 2] [--repeats 3] [--avx2]

Run it with Python 3.12 or later, which power-grid-model's converter needs. If the peers are missing
it installs them, with this checkout, into .venv-benchmarks.
"""

import argparse
import importlib.util
import logging
import os
import platform
import subprocess
import sys
import venv
import warnings
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PEERS = ("lightsim2grid", "power-grid-model", "power-grid-model-io", "simbench")


def rerun_with_peers():
    if sys.version_info < (3, 12):
        sys.exit("power-grid-model's converter needs Python 3.12 or later. Run this file with one.")
    folder = ROOT / ".venv-benchmarks"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (folder / "ready").exists():
        print(f"Installing the peers into {folder}.", flush=True)
        venv.create(folder, with_pip=True)
        subprocess.check_call([python, "-m", "pip", "install", "--quiet", "-e", ROOT, *PEERS])
        (folder / "ready").touch()
    sys.exit(subprocess.call([python, *sys.argv]))


def print_net(name, net, steps, timings, absent):
    print(f"\n{name}: {len(net.bus)} buses, {steps} steps")
    for (contender, threads), each in timings.items():
        ratio = each.step_s / timings["gridstudy", threads].step_s
        print(
            f"  {contender:17}{threads} thread {each.step_s * 1e6:10.2f} us a step {ratio:8.1f} x"
            f"  once {each.once_s:6.3f} s  year {each.year_s:8.2f} s  from runpp"
            f" {each.vm_error:.0e} pu, {each.loading_error:.0e} points  {each.setting or ''}"
        )
    for contender, reason in absent.items():
        print(f"  {contender} cannot solve it: {reason}", flush=True)


def print_summary(results):
    peers = ("lightsim2grid", "power-grid-model", "run_timeseries")
    print("\nTimes as long as gridstudy, per step at one thread:\n")
    columns = (
        "Net",
        "Buses",
        "us a step",
        *peers,
        "Once, s",
        "Year, s",
        "Faster peer's year, s",
        "Gain of a 2nd thread",
    )
    print("| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))
    for name, (buses, timings) in results.items():
        ours = timings["gridstudy", 1]
        theirs = [timings.get((peer, 1)) for peer in peers]
        ratios = [f"{each.step_s / ours.step_s:,.1f}" if each else "cannot" for each in theirs]
        second = timings.get(("gridstudy", 2))
        cells = [
            name,
            buses,
            f"{ours.step_s * 1e6:.2f}",
            *ratios,
            f"{ours.once_s:.3f}",
            f"{ours.year_s:.2f}",
        ]
        cells.append(f"{min(each.year_s for each in theirs if each):.2f}")
        cells.append(f"{ours.step_s / second.step_s:.2f}" if second else "")
        print("| " + " | ".join(map(str, cells)) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("nets", nargs="*")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--avx2", action="store_true", help="compile the kernels for AVX2 only")
    arguments = parser.parse_args()
    if not all(importlib.util.find_spec(peer.replace("-", "_")) for peer in PEERS):
        rerun_with_peers()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    if arguments.avx2:
        os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")
    warnings.simplefilter("ignore")
    logging.disable(logging.CRITICAL)

    import structlog
    from race.nets import NETS
    from race.timing import race

    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.CRITICAL))
    print(
        platform.platform(),
        *(f"{name} {version(name)}" for name in ("numba", "pandapower", *PEERS)),
    )
    results = {}
    for name in arguments.nets or NETS:
        net, profiles = NETS[name]()
        timings, absent = race(net, profiles, sorted({1, *arguments.threads}), arguments.repeats)
        print_net(name, net, len(next(iter(profiles.values()))), timings, absent)
        results[name] = len(net.bus), timings
    print_summary(results)


if __name__ == "__main__":
    main()
