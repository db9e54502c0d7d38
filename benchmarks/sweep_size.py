"""What a batch itself costs per case as a sweep grows: planning, storing, progress and overview.

    python benchmarks/sweep_size.py [--cases 1000 10000]

One case is solved, and its result stands in for every other. `batch.py` times real ones.
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from gridstudy.cli.terminal import progress
from gridstudy.runs.batch import jobs
from gridstudy.runs.batch.check import check_cases
from gridstudy.runs.start_up import load_libraries

CASE = """
format = 1
study = "congestion"
network = {{ name = "lv_feeder" }}
time = {{ start = 2019-01-07, end = 2019-01-08, timezone = "Europe/Amsterdam" }}
ev = {{ count = 30 }}
sweep = {{ seed = {{ from = 1, to = {cases} }} }}
"""


def cpu_seconds(cases: int, folder: Path) -> float:
    case, started = folder / "sweep.toml", time.process_time()
    case.write_text(CASE.format(cases=cases), encoding="utf-8")
    with progress("Checking") as track:
        batch = check_cases([case], folder / "results", jobs=1, reports=0, track=track)
    assert (batch.table["folder"] != "").sum() == cases
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, nargs="+", default=[1000, 10_000])
    options = parser.parse_args()
    load_libraries()
    solved, compute = [], jobs.compute

    def once(*arguments: object) -> dict[str, bytes]:
        solved[:] = solved or [compute(*arguments)]
        return solved[0]

    print(" cases  first run  resuming  peak memory")
    with patch.object(jobs, "compute", once):
        for cases in [1, *sorted(options.cases)]:
            with tempfile.TemporaryDirectory() as scratch:
                first, again = (1000 * cpu_seconds(cases, Path(scratch)) / cases for _ in range(2))
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000  # on Linux
            print(f"{cases:6,} {first:7.1f} ms {again:6.1f} ms {peak_mb:9.0f} MB", flush=True)


if __name__ == "__main__":
    main()
