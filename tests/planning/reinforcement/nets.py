"""Small nets to reinforce, and checks of a plan that use only pandapower."""

import copy

import pandapower as pp
import pytest

from gridstudy.model.net.pandapower_model import empty_net
from tests.flow.references import runpp

PRICES = {
    "cables": {"NAYY 4x150 SE": 10_000},
    "trench_eur_per_km": 50_000,
    "transformers": {"0.4 MVA 20/0.4 kV": 12_000, "0.63 MVA 20/0.4 kV": 17_000},
}


def add_station(net, name, loads_kw, *, km=0.1, above=None, cable="NAYY 4x50 SE"):
    """A 250 kVA transformer and one street, with a load after each cable. Gives its buses."""
    if above is None:
        pp.create_ext_grid(net, above := pp.create_bus(net, 20))
    buses = pp.create_buses(net, len(loads_kw) + 1, 0.4)
    pp.create_transformer(net, above, buses[0], "0.25 MVA 20/0.4 kV", name=name)
    names = [f"{name}{at}" for at in range(len(loads_kw))]
    pp.create_lines(net, buses[:-1], buses[1:], km, cable, name=names)
    pp.create_loads(net, buses[1:], [kw / 1000 for kw in loads_kw], name=names)
    return buses


def street(loads_kw, **options):
    add_station(net := empty_net(), "A", loads_kw, **options)
    return net


def holds(net):
    """By runpp, with the net's controllers."""
    net = copy.deepcopy(net)
    runpp(net, run_control=True)
    loading = max(net.res_line.loading_percent.max(), net.res_trafo.loading_percent.max())
    return loading <= 100.01 and net.res_bus.vm_pu.between(0.9 - 1e-6, 1.1 + 1e-6).all()


def works(plan):
    return sorted(zip(plan.measures["measure"], plan.measures["name"], strict=True))


def assert_confirmed(plan):
    assert plan.unresolved.empty
    assert plan.check.ok
    assert holds(plan.net)
    assert plan.cost_eur == pytest.approx(plan.measures["cost_eur"].sum())
