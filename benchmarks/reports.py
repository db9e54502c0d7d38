"""Time and size of reports: a year of minutes, a town's year, and ten such towns.

python benchmarks/reports.py [FOLDER]    # a stored result of town_2035; else it is run first
"""

import json
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import gridstudy as gs
from gridstudy import plots
from gridstudy.report.document import Figure, Report, Section
from gridstudy.report.formats import write_report

REFERENCES = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus", "element")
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
    print(f"{name:<34}{suffix:<9}{seconds:6.2f} s{size / 1e3:8.0f} kB")
    return seconds


def towns(copies):
    """lv_schutterwald several times, side by side."""
    net, apart = pandapower.networks.lv_schutterwald(), 100_000

    def moved(geo, copy):
        shape = json.loads(geo)
        east_north = 0.04 * (copy % 4), 0.03 * (copy // 4)
        return json.dumps(
            shape | {"coordinates": np.add(shape["coordinates"], east_north).tolist()}
        )

    for name in ("bus", "line", "trafo", "load", "switch", "ext_grid"):
        parts = [net[name].set_axis(net[name].index + apart * copy) for copy in range(copies)]
        for copy, part in enumerate(parts):
            part[part.columns.intersection(REFERENCES)] += apart * copy
            if name in ("bus", "line"):
                part["geo"] = part["geo"].map(partial(moved, copy=copy), na_action="ignore")
        net[name] = pd.concat(parts)
    return net


def winter_day(copies, folder):
    pp.to_json(towns(copies), str(folder / "towns.json"))
    network = {"file": folder / "towns.json", "crs": 4326, "synthetic_profiles": True}
    settings = {"network": network, "time.start": "2035-01-08", "time.end": "2035-01-09"}
    return gs.run_case("town_2035", out=folder / str(copies), settings=settings).folder


def redraw(name, stored, path):
    """All that `gridstudy report` does after its imports. The better of two rounds counts."""
    seconds = np.inf
    for _ in range(2):
        start = time.process_time()
        gs.load_result(stored).write_report(path)
        seconds = min(seconds, time.process_time() - start)
    print(f"{name:<34}{path.suffix:<9}{seconds:6.2f} s{path.stat().st_size / 1e3:8.0f} kB")
    return seconds


kinds = (plots.timeseries, plots.heat_map, plots.duration_curves, plots.worst_day)
for suffix in (".html", ".md", ".xlsx"):
    measure("8 figures", [partial(draw, plot) for plot in 2 * kinds], suffix)
thinned = measure("1 line, thinned", [partial(draw, plots.timeseries)], ".html")
plain = measure("1 line, every point", [lambda ax: ax.plot(year.to_numpy())], ".html")
print(f"Thinning is {plain / thinned:.1f} times as fast.")

with tempfile.TemporaryDirectory() as temporary:
    folder = Path(temporary)
    town = sys.argv[1] if sys.argv[1:] else gs.run_case("town_2035", out=folder / "year").folder
    days = {copies: winter_day(copies, folder) for copies in (1, 10)}
    for path in (folder / "report.html", folder / "report.geojson"):
        redraw("The town's year", town, path)
        one, ten = (redraw(f"A day, {2940 * n:,} buses", days[n], path) for n in days)
        print(f"Ten times the buses take {ten / one:.1f} times as long.")
