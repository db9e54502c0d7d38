"""Compare plan_reinforcement with a plan by fixed rules, and time it on a year.

    python benchmarks/reinforcement.py town    # rules and planner, on a winter and a summer week
    python benchmarks/reinforcement.py year    # the planner alone, on 35,040 quarter-hours
    GRIDSTUDY_DATA=folder python benchmarks/reinforcement.py enwl    # needs networks/enwl.zip

The rules, applied to each station until it passes:

1. An overloaded transformer or cable gets the cheapest option that carries its current.
2. Where a feeder's voltage is out of its band, cables are doubled on the way from the station to
   the worst bus, starting at the station, until the estimated gain covers the shortfall.

They are run for each cable type as the standard one of rule 2 and, where taps may move, for each
of five tap positions. Each station keeps its cheapest outcome. All loads are synthetic.
"""

import itertools
import os
import sys
import tempfile
import time
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandapower.networks
import pandapower.topology as top
import pandas as pd
from networkx import shortest_path

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.planning.reinforcement.catalogue import read_catalogue
from gridstudy.planning.reinforcement.checks import read_periods
from gridstudy.planning.reinforcement.equipment import known_types, transformer_fits
from gridstudy.planning.reinforcement.parts import profiles_of, split
from gridstudy.planning.reinforcement.works import Work, carry_out

MOST_ROUNDS = 25
BUILD = ["replace", "parallel"]
TOWN = {
    "taps free": {"measures": [*BUILD, "tap"]},
    "taps free, sources 0.965 to 1.04 pu": {
        "measures": [*BUILD, "tap"],
        "source_vm_pu": (0.965, 1.04),
    },
    "taps fixed": {"measures": BUILD},
}


class Rules:
    """One run of the rules on one station."""

    def __init__(self, net, periods, catalogue, cable, tap):
        self.net, self.periods, self.catalogue, self.cable = net, periods, catalogue, cable
        self.taps = [] if tap is None else [Work("tap", "trafo", net.trafo.index[0], setting=tap)]
        self.works = {}
        self.rows = {table: net[table].to_dict("index") for table in ("line", "trafo")}
        self.types = {table: known_types(net, table) for table in self.rows}
        self.graph = top.create_nxgraph(net, include_trafos=False)

    def cost_eur(self, below_eur):
        """Infinite if the rules do not mend the station, or not for less than `below_eur`."""
        for _ in range(MOST_ROUNDS):
            if (cost := self.catalogue.cost_eur(self.net, self.works.values())) >= below_eur:
                break
            net, origins = carry_out(self.net, [*self.taps, *self.works.values()])
            solver, before, holds = Solver(net), dict(self.works), True
            flows = [solver.solve(each, check=False) for each in self.periods]
            for table in ("trafo", "line"):
                loading = pd.concat(getattr(f, f"res_{table}").loading_percent for f in flows).max()
                loading = loading.groupby(
                    [origins.get((table, at), at) for at in loading.index]
                ).max()
                for at, percent in loading[loading > 100.01].items():
                    self.relieve(table, at, percent)
                    holds = False
            if self.works == before:
                for flow in flows:
                    self.support_voltage(flow)
            if self.works == before:
                return cost if holds and all(gs.check_limits(f).ok for f in flows) else np.inf
        return np.inf

    def unit(self, table, data):
        """Its impedance, per km or per unit, and its rating."""
        if table == "line":
            return complex(data["r_ohm_per_km"], data["x_ohm_per_km"]), data["max_i_ka"]
        vk, vkr = data["vk_percent"], data["vkr_percent"]
        return complex(vkr, (vk**2 - vkr**2) ** 0.5) / data["sn_mva"], data["sn_mva"]

    def together(self, table, at, work):
        """The impedance and the rating of an element with a work, or with None."""
        units = [self.unit(table, self.rows[table][at])] * (not work or work.measure == "parallel")
        if work:
            units += [self.unit(table, self.types[table][work.std_type])] * work.count
        z = 1 / sum(1 / each for each, _ in units)
        return z, min(rating * abs(each / z) for each, rating in units)

    def relieve(self, table, at, percent):
        row, types = self.rows[table][at], self.types[table]
        fitting = [
            n
            for n in self.catalogue.transformers
            if table == "trafo" and transformer_fits(row, types[n])
        ]
        names = fitting if table == "trafo" else self.catalogue.cables
        needed = self.together(table, at, self.works.get((table, at)))[1] * percent / 100
        works = [
            Work(m, table, at, n, c) for m, n, c in itertools.product(BUILD[::-1], names, (1, 2))
        ]
        rating = {work: self.together(table, at, work)[1] for work in works}
        enough = [work for work in works if rating[work] >= min(needed, max(rating.values()))]
        self.works[table, at] = min(enough, key=lambda work: self.catalogue.price_eur(work, 1))

    def support_voltage(self, flow):
        vm_pu, busbar = flow.res_bus.vm_pu, self.net.trafo["lv_bus"].iloc[0]
        beyond = (vm_pu - 1).abs() - 0.1
        worst, served = beyond.max().sort_values(ascending=False), set()
        for bus in worst.index[worst > 1e-6].intersection(list(self.graph), sort=False):
            if bus == busbar or bus in self.net.ext_grid["bus"].array:
                continue
            way = shortest_path(self.graph, busbar, bus)
            if way[1] in served:
                continue
            served.add(way[1])
            at_worst, short = vm_pu.loc[beyond[bus].idxmax()], worst[bus]
            for count, (near, far) in itertools.product((1, 2), itertools.pairwise(way)):
                at = next(iter(self.graph[near][far]))[1]
                new = Work("parallel", "line", at, self.cable, count)
                was, becomes = (
                    self.together("line", at, w)[0].real
                    for w in (self.works.get(("line", at)), new)
                )
                if short > 0 and becomes < was:
                    self.works["line", at] = new
                    gain = abs(at_worst[near] - at_worst[far]) * (1 - becomes / was)
                    short -= gain
                    at_worst = at_worst.copy()
                    at_worst[way[way.index(far) :]] += (
                        np.sign(at_worst[near] - at_worst[far]) * gain
                    )


def by_rules(net, profiles, measures, source_vm_pu=None):
    """The cost of each station, by the name of its transformer."""
    periods = [profiles]
    if source_vm_pu:
        index = next(iter(profiles[0].values())).index
        frames = (pd.DataFrame(vm_pu, index, net.ext_grid.index) for vm_pu in source_vm_pu)
        periods = [[*profiles, {("ext_grid", "vm_pu"): frame}] for frame in frames]
    net, periods = read_periods(net, periods, "ac", {})
    catalogue, costs = read_catalogue(net), {}
    for part in split(net)[0]:
        own, trafo = (
            [profiles_of(part, each, slice(None)) for each in periods],
            part.net.trafo.iloc[0],
        )
        taps = [None]
        if "tap" in measures:
            taps = np.array([0, -1, 1, -2, 2]) * round(2.5 / trafo["tap_step_percent"])
        least = np.inf
        for tap, cable in itertools.product(taps, catalogue.cables):
            least = min(least, Rules(part.net, own, catalogue, cable, tap).cost_eur(least))
        costs[trafo["name"]] = least
    return pd.Series(costs)


def compare(title, net, profiles, **options):
    """Prints both costs over the stations that the rules mend, and gives them."""
    start = time.process_time()
    plan = gs.plan_reinforcement(net, profiles, **options)
    seconds = time.process_time() - start
    rules = by_rules(net, profiles, **options)
    ours = plan.measures.groupby("station")["cost_eur"].sum().reindex(rules.index, fill_value=0.0)
    ours[ours.index.isin(plan.unresolved["station"])] = np.inf
    assert plan.measures["station"].isin(rules.index).all(), (
        "a work lies in no station of the rules"
    )
    mended = np.isfinite(rules)
    print(
        f"{title:38} rules {rules[mended].sum():10,.0f} EUR, planner {ours[mended].sum():10,.0f} "
        f"in {seconds:4.1f} s. Stations dearer: {(ours > rules + 0.01).sum()}; not mended by the "
        f"rules: {(~mended).sum()}, by the planner: {np.isinf(ours).sum()}",
        flush=True,
    )
    return np.array([rules[mended].sum(), ours[mended].sum()])


def homes(net, index, seed=1):
    """3,500 kWh a home, 11 kW EVs at 80 %, 3 kW heat pumps at 60 % and 8 kW of solar at 40 %."""
    rng, count = np.random.default_rng(seed), len(net.load)
    hour, day = np.asarray(index.hour + index.minute / 60), np.asarray(index.dayofyear)
    winter = (1 + np.cos(2 * np.pi * (day - 15) / 365)) / 2
    usual = 0.4 * (0.6 + 1.3 * np.exp(-(((hour - 19) / 3) ** 2))) * (0.8 + 0.4 * winter)
    sun = np.clip(np.cos(np.pi * (hour - 12.5) / (15 - 7 * winter)), 0, 1) * (abs(hour - 12.5) < 8)
    sun *= (0.9 - 0.6 * winter) * rng.uniform(0.4, 1, 367)[day]
    kw = np.empty((count, len(index)))
    for home, (ev, pump, solar) in enumerate(rng.random((count, 3)) < [0.8, 0.6, 0.4]):
        arrival, hours = rng.normal(18, 2.5, 367)[day], rng.uniform(-1, 2.5, 367)[day]
        charging = (hour >= arrival) & (hour < arrival + hours)
        kw[home] = usual * rng.gamma(2, 0.5, len(index)) + 11 * ev * charging
        kw[home] += 3 * pump * winter**2 - 8 * solar * sun
    return [{("load", "p_mw"): pd.DataFrame(kw.T / 1000, index, net.load.index)}]


def town():
    net = pandapower.networks.lv_schutterwald()
    net.load["q_mvar"] = 0.0
    return net


def enwl_feeders():
    """The smallest first, with balanced loads. Each cable is rated by its resistance."""
    with tempfile.TemporaryDirectory() as folder:
        with zipfile.ZipFile(Path(os.environ["GRIDSTUDY_DATA"], "networks/enwl.zip")) as nets:
            nets.extractall(folder)
        masters = Path(folder).rglob("Master.dss")
        for master in sorted(masters, key=lambda path: path.with_name("Lines.txt").stat().st_size):
            with warnings.catch_warnings(action="ignore"):
                net = gs.networks.load(master)
            ohm = net.line["r_ohm_per_km"].mask(net.line["name"].str.startswith("vsource"))
            net.line["max_i_ka"] = 0.11 * ohm**-0.57  # as from NAYY 4x50 to 4x150
            net.load["q_mvar"] = 0.0
            yield "/".join(master.parts[-3:-1]), net


def main(what):
    year = pd.date_range("2035-01-01", periods=35_040, freq="15min")
    weeks = year[(year.isocalendar().week.isin([3, 26])).to_numpy()]
    if what == "year":
        profiles = homes(net := town(), year)
        for title, options in {
            **TOWN,
            "all measures": {"measures": [*BUILD, "tap", "switch"]},
        }.items():
            start = time.process_time(), time.perf_counter()
            plan = gs.plan_reinforcement(net, profiles, **options)
            cpu, elapsed = time.process_time() - start[0], time.perf_counter() - start[1]
            print(f"{title:38} {cpu:.0f} s of CPU, {elapsed:.0f} s elapsed: {plan}", flush=True)
        return
    if what == "town":
        profiles = homes(net := town(), weeks)
        costs = sum(compare(title, net, profiles, **options) for title, options in TOWN.items())
    else:
        costs = sum(
            compare(name, net, homes(net, weeks), measures=BUILD) for name, net in enwl_feeders()
        )
    print(f"In total, the planner is {100 * (1 - costs[1] / costs[0]):.1f} % cheaper.")


if __name__ == "__main__":
    main(*sys.argv[1:])
