"""Compare plan_reinforcement with an exhaustive search on seeded synthetic streets.

    python benchmarks/small_streets.py [number of streets]

Each street has five segments, one transformer, and an evening, a night and a sunny noon. The search
shares no code with the planner. It lists every plan, lets a sweep with loosened limits throw out
the hopeless ones, and gives the rest to runpp, the cheapest first.
"""

import copy
import itertools
import sys

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs

SEGMENTS = 5
PRICES = {
    "cables": {"NAYY 4x120 SE": 9_000, "NAYY 4x150 SE": 14_000},
    "trench_eur_per_km": 60_000,
    "transformers": {"0.4 MVA 20/0.4 kV": 13_000, "0.63 MVA 20/0.4 kV": 18_000},
}
MEASURES = [
    ("replace", "parallel"),
    ("replace", "parallel", "tap"),
    ("replace",),
    ("parallel", "tap"),
]


def street(seed):
    """The net, its profiles and the measures that are allowed."""
    rng, net = np.random.default_rng(seed), pp.create_empty_network()
    source, buses = pp.create_bus(net, 20), pp.create_buses(net, SEGMENTS + 1, 0.4)
    pp.create_ext_grid(net, source, vm_pu=rng.uniform(0.99, 1.03))
    pp.create_transformer(net, source, buses[0], "0.25 MVA 20/0.4 kV")
    measures = MEASURES[seed % len(MEASURES)]
    weak = "parallel" not in measures
    for at in range(1, SEGMENTS + 1):
        above = at - 1 if rng.random() < 0.7 else rng.integers(at)
        cable = "NAYY 4x50 SE" if weak or rng.random() < 0.6 else "NAYY 4x120 SE"
        pp.create_line(net, buses[above], buses[at], rng.uniform(0.04, 0.22), cable)
    pp.create_loads(net, buses[1:], 0.0)
    evening, solar = rng.uniform(0.01, 0.042 if weak else 0.09, (2, SEGMENTS))
    p_mw = pd.DataFrame([evening, rng.permutation(evening) * 0.9, -solar * rng.uniform(0.2, 1)])
    return net, {("load", "p_mw"): p_mw, ("load", "q_mvar"): 0.2 * p_mw.clip(lower=0)}, measures


def passes_runpp(net, profiles):
    """Within the tolerances of check_limits."""
    net = copy.deepcopy(net)
    for step in profiles["load", "p_mw"].index:
        for (table, column), frame in profiles.items():
            net[table][column] = frame.loc[step]
        try:
            pp.runpp(net, numba=False)
        except pp.LoadflowNotConverged:
            return False
        loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
        if loading > 100.01 or not net.res_bus.vm_pu.between(0.9 - 1e-6, 1.1 + 1e-6).all():
            return False
    return True


def _options(net, table, row, measures):
    """For one element: its cost, ohms and most kA, and what is done."""
    prices = PRICES["cables" if table == "line" else "transformers"]
    km = row.length_km if table == "line" else 1
    trench = PRICES["trench_eur_per_km"] * (table == "line")

    def unit(data):
        if table == "line":
            return km * complex(data["r_ohm_per_km"], data["x_ohm_per_km"]), data["max_i_ka"]
        vk, vkr, mva = data["vk_percent"], data["vkr_percent"], data["sn_mva"]
        return complex(vkr, (vk**2 - vkr**2) ** 0.5) / 100 * 0.16 / mva, mva / 0.4 / 3**0.5

    yield 0.0, *unit(row), None
    counts = (1, 2) if "parallel" in measures else (1,)
    for measure, name, count in itertools.product(("replace", "parallel"), prices, counts):
        if measure in measures:
            units = [unit(net.std_types[table][name])] * count + [unit(row)] * (
                measure != "replace"
            )
            ohm = 1 / sum(1 / z for z, _ in units)
            most_ka = min(ka * abs(z / ohm) for z, ka in units)
            yield km * (trench + count * prices[name]), ohm, most_ka, (measure, name, count)


def _built(net, picks, tap):
    net = copy.deepcopy(net)
    for (table, at), pick in zip(
        [("trafo", 0), *(("line", at) for at in net.line.index)], picks, strict=True
    ):
        if pick:
            measure, name, count = pick
            if measure == "parallel":
                net[table].loc[len(net[table])] = net[table].loc[at]
                at = len(net[table]) - 1
            pp.change_std_type(net, at, name, table)
            net[table].loc[at, "parallel"] = count
    net.trafo["tap_pos"] = tap
    return net


def _hopeful(net, profiles, ohm, most_ka, tap):
    """For each plan, whether it nearly holds the limits. `ohm` and `most_ka` are plan x segment."""
    below = np.eye(SEGMENTS + 1)
    for at, above in reversed(list(enumerate(net.line.from_bus - 1, 1))):
        below[above] += below[at]
    source = net.ext_grid.vm_pu[0] / (1 + 0.025 * tap)
    hopeful = np.arange(len(ohm))
    for mva in (profiles["load", "p_mw"] + 1j * profiles["load", "q_mvar"]).to_numpy():
        voltage, z = np.full((len(hopeful), SEGMENTS + 1), source + 0j), ohm[hopeful] / 0.16
        for _ in range(8):
            current = np.conj(np.r_[0, mva] / voltage) @ below.T
            voltage = source - (z * current) @ below
        carries = abs(current) / 0.4 / 3**0.5 < 1.006 * most_ka[hopeful]
        hopeful = hopeful[(carries & (abs(abs(voltage) - 1) < 0.1003)).all(axis=1)]
    return hopeful


def cheapest_eur(net, profiles, measures, most_eur):
    """The cost of the cheapest plan that passes runpp, if there is one up to `most_eur`."""
    rows = [("trafo", net.trafo.loc[0]), *(("line", row) for _, row in net.line.iterrows())]
    options = [list(_options(net, table, row, measures)) for table, row in rows]
    plans = np.indices([len(each) for each in options]).reshape(len(options), -1).T

    def values(column):
        own = (np.array([option[column] for option in each]) for each in options)
        return np.column_stack([each[at] for each, at in zip(own, plans.T, strict=True)])

    plans = plans[values(0).sum(axis=1) <= most_eur + 1e-6]
    cost, ohm, most_ka = values(0).sum(axis=1), values(1), values(2)
    taps = range(-2, 3) if "tap" in measures else [0]
    found = [
        (cost[at], at, tap) for tap in taps for at in _hopeful(net, profiles, ohm, most_ka, tap)
    ]
    for eur, at, tap in sorted(found):
        picks = [each[pick][3] for each, pick in zip(options, plans[at], strict=True)]
        if passes_runpp(_built(net, picks, tap), profiles):
            return eur
    return np.nan


def compare(seed):
    """The cost of the plan and of the cheapest. NaN where there is none."""
    net, profiles, measures = street(seed)
    plan = gs.plan_reinforcement(net, profiles, measures=measures, **PRICES)
    if len(plan.unresolved):
        return np.nan, cheapest_eur(net, profiles, measures, np.inf)
    assert passes_runpp(plan.net, profiles), f"runpp does not confirm the plan of street {seed}"
    return plan.cost_eur, cheapest_eur(net, profiles, measures, plan.cost_eur)


def main(streets=22):
    misses = 0
    for seed in range(streets):
        ours, least = compare(seed)
        misses += not (ours <= 1.01 * least or (np.isnan(ours) and np.isnan(least)))
        dearer = 100 * (ours / least - 1) if least else ours
        print(
            f"street {seed:3}: {ours:8,.0f} EUR, cheapest {least:8,.0f}, {dearer:+.2f} %",
            flush=True,
        )
    print(f"{misses} of {streets} are more than 1 % dearer than the cheapest")
    return int(misses > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
