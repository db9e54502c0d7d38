"""Time and size of a report on a year of minutes, against drawing every point."""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridstudy import plots
from gridstudy.report.document import Figure, Report, Section
from gridstudy.report.formats import write_report

index = pd.date_range("2019-01-01", periods=525_600, freq="min", tz="Europe/Amsterdam")
year = pd.Series(np.random.default_rng(0).normal(60, 10, len(index)), index)


def draw(plot, ax):
    plot(year, label="Loading (%)", limit=100, ax=ax)


def measure(name, drawings, suffix):
    figures = [Figure(str(number), drawing, "") for number, drawing in enumerate(drawings)]
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        write_report(Report("", "ok", "", [], [Section("", figures)]), Path(folder, f"a{suffix}"))
        seconds = time.process_time() - start
        size = sum(path.stat().st_size for path in Path(folder).iterdir())
    print(f"{name:<34}{suffix:<7}{seconds:6.2f} s{size / 1e3:8.0f} kB")
    return seconds


kinds = (plots.timeseries, plots.heat_map, plots.duration_curves, plots.worst_day)
for suffix in (".html", ".md", ".xlsx"):
    measure("8 figures", [partial(draw, plot) for plot in 2 * kinds], suffix)
thinned = measure("1 line, thinned", [partial(draw, plots.timeseries)], ".html")
plain = measure("1 line, every point", [lambda ax: ax.plot(year.to_numpy())], ".html")
print(f"Thinning is {plain / thinned:.1f} times as fast.")
