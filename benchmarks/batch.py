"""A batch of feeder-years at 15 minutes through `gridstudy check`: time, memory and resuming.

python benchmarks/batch.py [--cases 1000] [--jobs 2]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import pandapower as pp
import pandas as pd
import psutil

import gridstudy as gs

STEPS = 35_040
CASE = """
format = 1
study = "congestion"
network = {{ name = "lv_feeder" }}
time = {{ start = 2019-01-01, end = 2020-01-01, step = "15min", timezone = "Europe/Amsterdam" }}
ev = {{ count = 30 }}

[sweep]
"ev.count" = [10, 20, 30, 40]
seed = {{ from = 1, to = {seeds} }}
"""


def watch(command: list[str]) -> tuple[float, float, list[int]]:
    """Wall seconds, CPU seconds, and samples of the memory of the command and its workers."""
    started, memory, cpu = time.perf_counter(), [], {}
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            memory.append(sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.1)
    if process.returncode not in (0, 1):
        sys.exit(f"gridstudy check exited with {process.returncode}")
    return time.perf_counter() - started, sum(cpu.values()), memory


def runpp_seconds(steps: int = 50) -> float:
    """The CPU time of one step of a plain pandapower loop, once it has warmed up."""
    net = gs.networks.lv_feeder()
    pp.runpp(net)
    started = time.process_time()
    for _ in range(steps):
        pp.runpp(net, init="results")
    return (time.process_time() - started) / steps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--jobs", type=int, default=2)
    options = parser.parse_args()
    seeds = max(1, options.cases // 4)
    cases = 4 * seeds
    with tempfile.TemporaryDirectory() as scratch:
        case, out = Path(scratch, "feeders.toml"), Path(scratch, "results")
        case.write_text(CASE.format(seeds=seeds), encoding="utf-8")
        gs.run_case("feeder_year", out=Path(scratch, "compiled"))
        command = [sys.executable, "-m", "gridstudy", "check", str(case), "--out", str(out)]
        command += ["--jobs", str(options.jobs)]
        wall, cpu, memory = watch(command)
        resume_wall, _, _ = watch(command)
        stored = sum(file.stat().st_size for file in out.rglob("*") if file.is_file())
        verdicts = pd.read_parquet(out / "overview.parquet")["verdict"].value_counts().to_dict()
    quarters = [memory[len(memory) * n // 4 : len(memory) * (n + 1) // 4] for n in range(4)]
    loop = runpp_seconds() * STEPS
    print(f"{cases:,} feeder-years of {STEPS:,} steps in {options.jobs} processes: {verdicts}")
    print(f"wall time, five reports included   {wall:8.1f} s")
    print(f"CPU per feeder-year                {cpu / cases:8.3f} s")
    print(f"a runpp loop, scaled to one year   {loop:8.1f} s  ({loop * cases / cpu:,.0f} times)")
    print(f"resuming with nothing to do        {resume_wall:8.1f} s")
    print(f"stored per case                    {stored / cases / 1e3:8.0f} kB")
    print("peak memory by quarter of the run ", *(f"{max(q) / 1e6:6.0f}" for q in quarters), "MB")


if __name__ == "__main__":
    main()
