"""Compare imported OpenDSS nets with the engine's own reading of their files.

    GRIDSTUDY_DATA=... python benchmarks/opendss_nets.py

The folder needs networks/enwl.zip and networks/csiro.zip. Every load draws 3 kW at constant power,
or 1 kW where OpenDSS finds no solution at 3 kW.
"""

import os
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import opendssdirect

import gridstudy as gs

MOST_DIFFERENCE_PU = 1e-5


def largest_difference(master: Path) -> tuple[float, float, float]:
    """The kW of each load, the lowest voltage, and the difference in pu on any supplied node."""
    engine = opendssdirect.NewContext()
    engine.Text.Command(f'redirect "{master}"')
    for kw in (3.0, 1.0):
        loading = f"batchedit load..* kw={kw} pf=0.95 vminpu=0.01 vlowpu=0.005 vmaxpu=2"
        engine.Text.Commands([loading, "set tolerance=1e-10 maxiterations=500", "init", "solve"])
        if engine.Solution.Converged():
            break
    loaded = master.with_name("loaded.dss")
    bases = "" if b"voltagebases" in master.read_bytes().lower() else "set voltagebases=[11 .416]"
    loaded.write_text(f"redirect {master.name}\n{loading}\n{bases}\n")
    with warnings.catch_warnings(action="ignore"):
        net = gs.networks.load(loaded)
    flow = gs.run_power_flow(net, method="3ph", engine="fast")
    by_phase = [flow.res_bus_3ph[f"vm_{phase}_pu"].iloc[0].fillna(0) for phase in "abc"]
    bus_of = dict(zip(net.bus["name"], net.bus.index, strict=True))
    nodes = [name.split(".") for name in engine.Circuit.AllNodeNames()]
    ours = np.array([by_phase[int(node) - 1][bus_of[bus]] for bus, node in nodes])
    base_v = net.bus["vn_kv"][[bus_of[bus] for bus, _ in nodes]].to_numpy() * 1000 / 3**0.5
    theirs = engine.Circuit.AllBusVMag() / base_v
    return kw, theirs[theirs > 0.01].min(), abs(ours - theirs).max()


def main() -> int:
    differences = []
    with tempfile.TemporaryDirectory() as folder:
        for name in ("enwl", "csiro"):
            with zipfile.ZipFile(
                Path(os.environ["GRIDSTUDY_DATA"], f"networks/{name}.zip")
            ) as nets:
                nets.extractall(folder)
        for master in sorted(Path(folder).rglob("Master.dss")):
            kw, lowest, difference = largest_difference(master)
            differences.append(difference)
            name = master.parent.relative_to(folder).as_posix()
            print(
                f"{name:28} {kw:g} kW  lowest {lowest:.6f} pu  off by {difference:.1e}", flush=True
            )
    print(f"{len(differences)} nets, off by at most {np.max(differences):.1e} pu")
    return int(not np.max(differences) <= MOST_DIFFERENCE_PU)


if __name__ == "__main__":
    sys.exit(main())
