"""The waits that a user meets, and what the kernels compile to.

python benchmarks/start_up.py
"""

import os
import subprocess
import sys
import tempfile
import time

# Run with an empty cache, since numba shows the machine code only of what it has just compiled.
INSTRUCTIONS = r"""
import re
import gridstudy as gs
from gridstudy.solver import fixed_point, losses, newton, three_phase

gs.run_power_flow(gs.networks.lv_feeder())
gs.run_power_flow(gs.networks.lv_feeder(), method="3ph")
gs.loss_factors(gs.run_power_flow(gs.networks.nordic32()))
for kernel in (fixed_point.solve_blocks, newton.solve_blocks, losses.slope_blocks,
               three_phase.solve_blocks):
    code = next(iter(kernel.inspect_asm().values()))
    sums = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m(?:add|sub)\d+)([ps])d\b(.*)", code)
    packed = [operands for kind, operands in sums if kind == "p"]
    widest = max(re.findall(r"%([xyz]mm)", " ".join(packed)), default="no")
    print(f"  {kernel.__module__}: {len(packed)} of {len(sums)} are vectors, in {widest}")
"""


def seconds(*arguments, cache=None, show=False):
    environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if cache else {})
    begin = time.perf_counter()
    output = None if show else subprocess.DEVNULL
    subprocess.run([sys.executable, *arguments], env=environment, stdout=output, check=True)
    return time.perf_counter() - begin


if __name__ == "__main__":
    ours = min(seconds("-m", "gridstudy", "--help") for _ in range(5))
    theirs = min(seconds("-c", "import pandapower") for _ in range(2))
    print(
        f"gridstudy --help: {ours:.2f} s; importing pandapower takes {theirs / ours:.0f} times that"
    )
    with tempfile.TemporaryDirectory() as folder:
        for case in ("feeder_year", "substation_year", "nordic32_day"):
            run = ("-m", "gridstudy", "run", case, "--out", f"{folder}/{case}")
            first, *later = (seconds(*run, cache=f"{folder}/cache of {case}") for _ in range(3))
            print(
                f"{case}: {min(later):.1f} s, and {first - min(later):.1f} s more to compile once"
            )
        print("Arithmetic on doubles in the kernels (x86 only):", flush=True)
        total = seconds("-c", INSTRUCTIONS, cache=f"{folder}/empty", show=True)
        print(f"All power-flow kernels, compiled from nothing, imports included: {total:.1f} s")
