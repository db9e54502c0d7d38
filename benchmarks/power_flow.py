"""Race one whole call of run_power_flow against other solvers, each in a new process.

    python benchmarks/power_flow.py [NET ...] [--peers NAME ...] [--threads 2] [--avx2] [--tune]

It needs Linux, and Python 3.12 or later for power-grid-model's converter. If the peers are missing
it installs them, with this checkout, into .venv-benchmarks.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import venv
import warnings
from importlib.metadata import distributions, version
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SETTINGS = ROOT / "benchmarks" / "race" / "settings.json"
PEERS = ("lightsim2grid", "power-grid-model", "tensorpowerflow", "p3s-cpp", "rustpower")
PACKAGES = (*PEERS, "power-grid-model-io", "simbench")
# Every contender runs once. These run again while their calls on a net have taken under so long.
MOST_CALLS, REPEAT_WITHIN_S = 5, 3
SAME_PU = 1e-6


def rerun_with_peers():
    if sys.version_info < (3, 12):
        sys.exit("power-grid-model's converter needs Python 3.12 or later. Run this file with one.")
    folder = ROOT / ".venv-benchmarks"
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists() or ready.read_text().split() != list(PACKAGES):
        print(f"Installing the peers into {folder}.", flush=True)
        venv.create(folder, with_pip=True)
        # tensorpowerflow imports pkg_resources, which later setuptools lack.
        wanted = (*PACKAGES, "power-grid-model-io>=2", "setuptools<81")
        subprocess.check_call([python, "-m", "pip", "install", "-qU", "-e", ROOT, *wanted])
        ready.write_text(" ".join(PACKAGES))
    sys.exit(subprocess.call([python, *sys.argv]))


def race(folder, names, threads, settings):
    """Each contender's calls, taken in turns, and the reason of each that cannot take the net."""
    from race.timing import CONTENDERS, in_new_process, whole_call

    calls, absent = {}, {}
    for turn in range(MOST_CALLS):
        for name in names if turn == 0 else to_repeat(calls):
            untuned = (*CONTENDERS[name].algorithms[-1:], 1e-8)
            call = in_new_process(whole_call, name, folder, threads, settings.get(name, untuned))
            if isinstance(call, str):
                absent[name] = call
            else:
                calls.setdefault(name, []).append(call)
    return calls, absent


def to_repeat(calls):
    """gridstudy and the fastest peer, whose ratio decides the race."""
    ours, *peers = calls
    closest = sorted(peers, key=lambda name: calls[name][0].seconds)[:1]
    spent = {name: sum(call.seconds for call in calls[name]) for name in (ours, *closest)}
    return [name for name, seconds in spent.items() if seconds < REPEAT_WITHIN_S]


def report(name, net, profiles, calls, absent, peers):
    """Print the calls and how far their answers are apart. Gives the net's row of the table."""
    import numpy as np
    from race.nets import solved_by_runpp

    ours, steps = calls["gridstudy"][0], len(next(iter(profiles.values())))
    by_runpp = solved_by_runpp(net, profiles, steps - 1).res_bus.vm_pu.to_numpy()
    median = {each: np.median([call.seconds for call in calls[each]]) for each in calls}
    cells = dict.fromkeys(absent, "cannot")
    print(f"\n{name}: {np.nanmax(abs(ours.vm_pu[-1] - by_runpp)):.0e} pu from runpp")
    for each, (first, *others) in calls.items():
        count = len(first.steps)
        apart = np.nanmax(abs(first.vm_pu - ours.vm_pu[:count]))
        line = f"  {each:17}{first.page_faults:8,} page faults, {apart:.0e} pu"
        if first.loading_percent is not None:
            points = np.nanmax(abs(first.loading_percent - ours.loading_percent[:count]))
            line += f" and {points:.0e} points"
        print(f"{line} from gridstudy;", *(f"{c.seconds:.3f}" for c in (first, *others)), "s")
        ratio = median[each] / median["gridstudy"]
        cells[each] = f"{ratio:,.{int(ratio < 9.95)}f}" + ("" if apart <= SAME_PU else " (differs)")
    for each, reason in absent.items():
        print(f"  {each:17}{reason}")
    sys.stdout.flush()
    sizes = f"{len(net.bus):,}", f"{steps:,}", f"{median['gridstudy']:.3f}"
    return f"`{name}`", *sizes, *(cells[peer] for peer in peers)


def tune(folder, peers):
    from race.timing import CONTENDERS, best_setting, in_new_process

    found = {p: in_new_process(best_setting, p, folder) for p in peers if CONTENDERS[p].algorithms}
    return {peer: setting for peer, setting in found.items() if not isinstance(setting, str)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("nets", nargs="*")
    parser.add_argument("--peers", nargs="+", choices=(*PEERS, "run_timeseries"), default=PEERS)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--avx2", action="store_true", help="compile the kernels for AVX2 only")
    parser.add_argument("--tune", action="store_true", help="first find the peers' best settings")
    arguments = parser.parse_args()
    if set(PACKAGES) - {each.name.lower().replace("_", "-") for each in distributions()}:
        rerun_with_peers()
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = str(arguments.threads)
    paths = str(ROOT), str(ROOT / "benchmarks")  # the fork server does not inherit sys.path
    os.environ.update(TQDM_DISABLE="1", PYTHONWARNINGS="ignore", PYTHONPATH=os.pathsep.join(paths))
    sys.path.insert(0, str(ROOT))
    warnings.simplefilter("ignore")
    if arguments.avx2:
        os.environ.update(NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES="+avx2,+fma")

    from race.nets import NETS
    from race.timing import quieten, save

    quieten()
    print(platform.platform(), *(f"{p} {version(p)}" for p in ("numba", "pandapower", *PEERS)))
    settings, peers = json.loads(SETTINGS.read_text()), arguments.peers
    rows = [("Net", "Buses", "Steps", "gridstudy, s", *peers)]
    for name in arguments.nets or NETS:
        net, profiles = NETS[name]()
        own = settings.setdefault(name, {})
        with tempfile.TemporaryDirectory() as folder:
            save(Path(folder), net, profiles)
            if arguments.tune:
                own |= tune(Path(folder), peers)
                lines = (f" {json.dumps(n)}: {json.dumps(each)}" for n, each in settings.items())
                SETTINGS.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            calls, absent = race(Path(folder), ("gridstudy", *peers), arguments.threads, own)
        rows.append(report(name, net, profiles, calls, absent, peers))
    header, *body = ("| " + " | ".join(row) + " |" for row in rows)
    print("", header, "|" + "---|" * len(rows[0]), *body, sep="\n")


if __name__ == "__main__":
    main()
