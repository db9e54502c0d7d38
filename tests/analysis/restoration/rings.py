"""Small synthetic rings, and their restoration by trying every switch state in runpp."""

import copy
import functools
import itertools

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net
from tests.flow.references import runpp

INDEX = pd.date_range("2019-01-07", periods=2, freq="h", tz="UTC")


def cable(net, start, end, *, max_i_ka=0.2, km=2.0, switches="both", is_open=False):
    """`switches` is "both", "from", "to" or "none". An open cable is open at its last switch."""
    line = pp.create_line_from_parameters(net, start, end, km, 0.3, 0.12, 250, max_i_ka)
    at = {"both": [start, end], "from": [start], "to": [end], "none": []}[switches]
    for bus in at:
        pp.create_switch(net, bus, line, "l", closed=not (is_open and bus == at[-1]))
    return line


def ring(loads_mw=(1, 1, 1, 1), *, open_line=2, max_i_ka=0.2, switches=None):
    """Line k joins bus k to the next, and the last leads back to the source at bus 0."""
    net, size = empty_net(), len(loads_mw) + 1
    pp.create_buses(net, size, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_loads(net, range(1, size), loads_mw)
    for k in range(size):
        kind = (switches or {}).get(k, "both")
        cable(net, k, (k + 1) % size, max_i_ka=max_i_ka, switches=kind, is_open=k == open_line)
    return net


def random_rings(seed):
    """Three feeders from two sources, with two open points, a solar park and two steps."""
    rng, net = np.random.default_rng(seed), empty_net()
    pp.create_buses(net, 9, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, 1, vm_pu=1.01)
    pp.create_loads(net, range(2, 9), 0.0, q_mvar=rng.uniform(0, 0.3, 7))
    pp.create_sgen(net, rng.integers(2, 9), 0.0)
    closed = [(0, 2), (2, 3), (3, 4), (0, 5), (5, 6), (1, 7), (7, 8)]
    for start, end in [*closed, (4, 6), (rng.choice([3, 5, 6]), 8)]:
        is_open = (start, end) not in closed
        kinds = ["from"] if is_open else [*["both"] * 6, "from", "to", "none"]
        kinds = ["both"] if start < 2 else kinds
        sizes = {"max_i_ka": rng.uniform(0.1, 0.2), "km": rng.uniform(2, 9)}
        cable(net, start, end, **sizes, switches=rng.choice(kinds), is_open=is_open)
    profiles = {
        ("load", "p_mw"): pd.DataFrame(rng.uniform(0.3, 1.5, (2, 7)), INDEX),
        ("sgen", "p_mw"): pd.DataFrame([0.0, rng.uniform(0, 5)], INDEX),
    }
    return net, profiles


def followed(net, result, outage):
    """The net once an operator has followed the steps. The faulted element stays as it is."""
    net, steps = copy.deepcopy(net), result.switching
    own = steps[(steps.outage_element == outage[0]) & (steps.outage_id == outage[1])]
    for step in own.itertuples():
        column = "closed" if step.element == "switch" else "in_service"
        net[step.element].loc[step.element_id, column] = step.action == "close"
    return net


def keeps_limits(net, profiles=None, min_vm_pu=0.9):
    """By runpp at every step."""
    for step in next(iter(profiles.values())).index if profiles else [None]:
        for (table, column), frame in (profiles or {}).items():
            net[table][column] = frame.loc[step]
        runpp(net)
        loading = pd.concat([net.res_line.loading_percent, net.res_trafo.loading_percent])
        vm_pu = net.res_bus.vm_pu
        if loading.max() > 100.01 or vm_pu.min() < min_vm_pu - 1e-6 or vm_pu.max() > 1.1:
            return False
    return True


def _radial_part(ends, sources, opened):
    """The buses and lines that hang on the sources; None if they hold a loop."""
    graph = {"sources": list(sources)} | {bus: ["sources"] for bus in sources}
    for line, buses in enumerate(ends):
        for bus in (bus for bus in buses if (line, bus) not in opened):
            graph.setdefault(bus, []).append(f"line {line}")
            graph.setdefault(f"line {line}", []).append(bus)
    live = ["sources"]
    for vertex in live:
        live += [other for other in graph[vertex] if other not in live]
    edges = sum(len(graph[vertex]) for vertex in live) / 2
    return {vertex: len(graph[vertex]) for vertex in live} if edges == len(live) - 1 else None


@functools.lru_cache(1)
def _radial_states(ends, sources, places):
    """Each radial setting of the switches at these places, where it is open, and what is live."""
    found = []
    for closed in itertools.product([True, False], repeat=len(places)):
        opened = set(places) - set(itertools.compress(places, closed))
        if live := _radial_part(ends, sources, opened):
            found.append((closed, opened, live))
    return found


def most_load_mw(net, profiles, line, min_vm_pu):
    """The mean load of the best radial state in which the line is dead; None if none holds.

    No load is shed that the isolation leaves on.
    """
    net, mean_mw = copy.deepcopy(net), profiles["load", "p_mw"].mean().set_axis(net.load.bus)
    places = tuple(zip(net.switch.element.tolist(), net.switch.bus.tolist(), strict=True))
    ends = tuple(zip(net.line.from_bus, net.line.to_bus, strict=True))
    open_points = set(itertools.compress(places, ~net.switch.closed))
    states, kept, with_load = {}, set(), set(net.load.bus)
    for closed, opened, live in _radial_states(ends, tuple(net.ext_grid.bus), places):
        if f"line {line}" not in live:
            buses = with_load & live.keys()
            carrying = frozenset(each for each in live if isinstance(each, str) and live[each] == 2)
            states.setdefault(carrying, (buses, closed))
            kept |= buses if open_points <= opened else set()
    by_load = sorted(states.values(), key=lambda state: -mean_mw[list(state[0])].sum())
    for buses, closed in by_load:
        net.switch["closed"] = closed
        if kept <= buses and keeps_limits(net, profiles, min_vm_pu):
            return mean_mw[list(buses)].sum()
    return None
