"""`gridstudy check --reports 0` on a town's year and on a sweep of feeder-years, against a release.

    python benchmarks/whole_commands.py [--release FOLDER] [--cases 400] [--jobs 2] [--rounds 2]

Without a folder, the first release is unpacked from the repository's history. The two versions
take turns, and each one's round of least CPU time counts. All code is compiled beforehand.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pandapower as pp
import pandapower.networks as pn
import pandas as pd
import psutil

CHECKOUT = Path(__file__).resolve().parent.parent
FIRST_RELEASE = "1b850ad"
YEAR = """
format = 1
study = "congestion"
time = { start = 2019-01-01, end = 2020-01-01, step = "15min", timezone = "Europe/Amsterdam" }
"""
TOWN = """
network = { file = "town.json", synthetic_profiles = true }
ev = { count = 750 }
"""
FEEDERS = """
network = {{ name = "lv_feeder" }}
ev = {{ count = 30 }}

[sweep]
"ev.count" = [10, 20, 30, 40]
seed = {{ from = 1, to = {seeds} }}
"""


class Cost(NamedTuple):
    """Of a command with its workers."""

    cpu_s: float
    wall_s: float
    peak_mb: float


def check(version: Path, case: Path, out: Path, jobs: int) -> Cost:
    """Run the code in the folder `version`, into a new result folder."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-m", "gridstudy", "check", str(case), "--out", str(out)]
    command += ["--reports", "0", "--jobs", str(jobs)]
    # An installed package comes with its bytecode, which a checkout or its environment may lack.
    env = {**os.environ, "PYTHONPATH": str(version), "PYTHONDONTWRITEBYTECODE": ""}
    env.setdefault("PYTHONPYCACHEPREFIX", str(out.with_name("bytecode")))
    started, peak, cpu = time.perf_counter(), 0, {}
    process = psutil.Popen(command, cwd=version, env=env, stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
            cpu |= {member.pid: sum(member.cpu_times()[:2]) for member in family}
        time.sleep(0.05)
    wall = time.perf_counter() - started
    if not (out / "overview.parquet").is_file():
        sys.exit(f"gridstudy check in {version} exited with {process.returncode}.")
    if (pd.read_parquet(out / "overview.parquet")["verdict"] == "error").any():
        sys.exit(f"A case of {case.name} ended in an error in {version}.")
    return Cost(sum(cpu.values()), wall, peak / 1e6)


def unpack(commit: str, folder: Path) -> Path:
    archive = subprocess.run(
        ["git", "archive", commit], cwd=CHECKOUT, check=True, stdout=subprocess.PIPE
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def compare(case: Path, versions: dict[str, Path], jobs: int, rounds: int) -> pd.DataFrame:
    """Version x cost."""
    costs = {name: [] for name in versions}
    for _ in range(rounds):
        for name, version in versions.items():
            costs[name].append(check(version, case, case.with_name("results"), jobs))
    return pd.DataFrame([min(each) for each in costs.values()], list(costs))


def show(title: str, costs: pd.DataFrame, decimals: int = 2) -> None:
    ratio = (costs.loc["release"] / costs.loc["checkout"]).to_frame("ratio").T.round(2)
    print(f"\n{title}\n{pd.concat([costs.round(decimals), ratio])}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path)
    parser.add_argument("--cases", type=int, default=400)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rounds", type=int, default=2)
    options = parser.parse_args()
    seeds = max(2, options.cases // 4)
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        release = options.release or unpack(FIRST_RELEASE, scratch / "release")
        versions = {"release": release.resolve(), "checkout": CHECKOUT}
        pp.to_json(pn.lv_schutterwald(), str(scratch / "town.json"))
        town, feeders, few = (scratch / f"{stem}.toml" for stem in ("town", "feeders", "few"))
        town.write_text(YEAR + TOWN, encoding="utf-8")
        feeders.write_text(YEAR + FEEDERS.format(seeds=seeds), encoding="utf-8")
        few.write_text(YEAR + FEEDERS.format(seeds=1), encoding="utf-8")
        for version in versions.values():
            for case in (few, town):
                check(version, case, scratch / "results", jobs=1)
        turns = (versions, options.jobs, options.rounds)
        show("A year of lv_schutterwald with 750 EVs", compare(town, *turns))
        sweep, start = compare(feeders, *turns), compare(few, *turns)
    show(f"{4 * seeds:,} feeder-years in {options.jobs} processes", sweep)
    each = (sweep - start)[["cpu_s", "wall_s"]] / (4 * seeds - 4)
    show("Each feeder-year after the first four, which bear the start-up", each, 3)


if __name__ == "__main__":
    main()
