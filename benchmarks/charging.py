"""Memory and time of a year of minutes with uncontrolled EVs, through `gridstudy check`.

    python benchmarks/charging.py [--evs 1000] [--release FOLDER]

Each EV has a bus of its own. Given the folder of another version, that runs too, and the figures
of the two are compared.
"""

import argparse
import json
import tempfile
from pathlib import Path

import pandapower as pp
import pandas as pd
from whole_commands import CHECKOUT, check

CASE = """
format = 1
study = "congestion"
network = {{ file = "net.json" }}
time = {{ start = 2019-01-01, end = {end}, step = "1min", timezone = "Europe/Amsterdam" }}
ev = {{ count = {evs}, price_eur_per_mwh = 250 }}
"""


def star(buses: int) -> pp.pandapowerNet:
    net = pp.create_empty_network()
    pp.create_buses(net, buses + 1, 10.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, [0] * buses, range(1, buses + 1), 0.3, 0.2, 0.08, 0, 0.2)
    pp.create_loads(net, range(1, buses + 1), 0.01)
    return net


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--evs", type=int, default=1000)
    parser.add_argument("--release", type=Path)
    options = parser.parse_args()
    versions = {"checkout": CHECKOUT} | ({"release": options.release} if options.release else {})
    figures = {}
    with tempfile.TemporaryDirectory() as scratch:
        case, out = Path(scratch, "year.toml"), Path(scratch, "results")
        pp.to_json(star(options.evs), str(case.with_name("net.json")))
        for name, version in versions.items():
            for end in ("2019-01-02", "2020-01-01"):  # the first compiles
                case.write_text(CASE.format(evs=options.evs, end=end), encoding="utf-8")
                cost = check(version.resolve(), case, out, jobs=1)
            figures[name] = json.loads((out / "year" / "summary.json").read_bytes())["figures"]
            print(f"{name}: {cost.peak_mb:,.0f} MB at most, {cost.cpu_s:.1f} s of CPU", flush=True)
    if options.release:
        both = pd.DataFrame(figures).apply(pd.to_numeric, errors="coerce").astype(float).dropna()
        difference = (both["checkout"] / both["release"] - 1).abs().max()
        print(f"The {len(both)} numeric figures differ by at most {difference:.1g} of their value.")


if __name__ == "__main__":
    main()
