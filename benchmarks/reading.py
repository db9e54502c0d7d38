"""Time and memory of read_sessions as a file grows tenfold, against plain pandas.

Run: python benchmarks/reading.py [ROWS]. Each reading has a process of its own.
"""

import json
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from gridstudy import read_sessions

ZONE, STAMP = "Europe/Amsterdam", "%d/%m/%Y %H:%M:%S"


def write_sessions(path, rows):
    """A synthetic export in a European dialect: semicolons, decimal commas, day first."""
    random = np.random.default_rng(0)
    start = np.datetime64("2019-01-01T00:00:00") + random.integers(0, 365 * 86_400, rows)
    seconds = random.integers(3600, 16 * 3600, rows)

    def stamps(times):
        iso = pc.cast(pa.array(times), pa.string())
        return pc.replace_substring_regex(iso, r"^(....)-(..)-(..)", r"\3/\2/\1")

    def decimals(values):
        return pc.replace_substring(pc.cast(pa.array(values.round(2)), pa.string()), ".", ",")

    table = {
        "Transaction": np.arange(rows),
        "ChargePoint": random.integers(0, max(1, rows // 200), rows),
        "Connector": random.integers(1, 3, rows),
        "Start (UTC)": stamps(start),
        "Stop (UTC)": stamps(start + seconds),
        "Energy (kWh)": decimals(random.uniform(1, 60, rows)),
        "Max power (kW)": decimals(random.choice([3.7, 7.4, 11.0], rows)),
    }
    options = pyarrow.csv.WriteOptions(delimiter=";", quoting_style="none")
    pyarrow.csv.write_csv(pa.table(table), path, options)


def plain_pandas(path):
    """Told the dialect beforehand, and checking nothing."""
    table = pd.read_csv(path, sep=";", decimal=",")
    for name in ("Start (UTC)", "Stop (UTC)"):
        table[name] = pd.to_datetime(table[name], format=STAMP, utc=True).dt.tz_convert(ZONE)
    return table


READERS = {"gridstudy": lambda path: read_sessions(path, timezone=ZONE), "pandas": plain_pandas}


def measure(reader, path, small_path):
    """CPU seconds and the peak of added memory in MB, after a small file has warmed up."""
    warnings.simplefilter("ignore")
    READERS[reader](small_path)
    process, done = psutil.Process(), threading.Event()
    sizes = [process.memory_info().rss]

    def watch():
        while not done.wait(0.01):
            sizes.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.process_time()
    rows = len(READERS[reader](path))
    seconds = time.process_time() - start
    done.set()
    return rows, seconds, (max(sizes) - sizes[0]) / 1e6


def main(most):
    print(f"{'rows':>10} {'file MB':>8} {'reader':>10} {'CPU s':>7} {'peak MB':>8}")
    found = {}
    with tempfile.TemporaryDirectory() as folder:
        small, path = Path(folder, "small.csv"), Path(folder, "sessions.csv")
        write_sessions(small, 100)
        for rows in (most // 10, most):
            write_sessions(path, rows)
            for reader in READERS:
                output = subprocess.check_output([sys.executable, __file__, reader, path, small])
                read, seconds, megabytes = json.loads(output)
                found[reader, rows] = np.array([seconds, megabytes])
                size = path.stat().st_size / 1e6
                print(f"{read:>10,} {size:>8.1f} {reader:>10} {seconds:>7.2f} {megabytes:>8.0f}")
    for label, other in (
        ("ten times the rows", found["gridstudy", most // 10]),
        ("against plain pandas", found["pandas", most]),
    ):
        times, sizes = found["gridstudy", most] / other
        print(f"{label}: {times:.2f} times the time, {sizes:.2f} times the memory")


if __name__ == "__main__":
    if len(sys.argv) == 4:
        print(json.dumps(measure(*sys.argv[1:])))
    else:
        main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
