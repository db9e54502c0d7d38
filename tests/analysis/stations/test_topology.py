import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pytest
from pandapower.topology import create_nxgraph, unsupplied_buses

from gridstudy.analysis.stations import NOWHERE, find_topology
from tests.flow.references import shipped
from tests.studies.village import village_net


def places(net, table, ids):
    topology = find_topology(net)
    named = topology.named(topology.area_of(table, ids))
    return list(zip(named["station"], named["feeder"], strict=True))


def customers(topology):
    return dict(zip(topology.names, topology.customers.tolist(), strict=True))


def test_an_open_point_divides_two_stations():
    net = village_net()
    assert customers(find_topology(net)) == {"North": 3, "South": 2, "Ash": 2, "Elm": 1, "Oak": 1}
    assert places(net, "bus", [0, 1, 4, 7]) == [
        (None, None),
        ("North", None),
        ("North", "Ash"),
        ("South", "Oak"),
    ]
    assert places(net, "line", [4]) == [("North", "Elm")]  # open at its southern end
    assert len(set(find_topology(net).group)) == 2


def test_joined_stations_share_their_buses_by_impedance():
    net = village_net()
    net.switch["closed"] = True
    assert places(net, "bus", [5, 7]) == [("North", "Elm"), ("South", "Oak")]
    assert len(set(find_topology(net).group)) == 1
    net.line.loc[2, "length_km"] = 5.0
    assert places(net, "bus", [5]) == [("South", "Oak")]


def test_a_ring_is_one_feeder_and_parallel_transformers_are_one_station():
    net = village_net()
    pp.create_line(net, 4, 5, 0.1, "NAYY 4x50 SE")
    pp.create_transformer(net, 0, 1, "0.25 MVA 20/0.4 kV")
    assert customers(find_topology(net)) == {
        "North + transformer 2": 3,
        "South": 2,
        "Ash + Elm": 3,
        "Oak": 1,
    }


def test_shared_names_get_their_index():
    net = village_net()
    net.trafo["name"] = "T"
    assert find_topology(net).names[:2] == ["T (index 0)", "T (index 1)"]


def test_a_higher_level_counts_the_customers_below_it():
    net = shipped(pn.example_multivoltage)  # with three windings, rings and bus-bus switches
    topology = find_topology(net)
    found, kv = customers(topology), net.load.bus.map(net.bus.vn_kv)
    assert topology.names[: topology.stations] == ["EHV-HV-Trafo", "HV-MV-MV-Trafo", "MV-LV-Trafo"]
    assert found["EHV-HV-Trafo"] == len(net.load)
    assert found["HV-MV-MV-Trafo"] == (kv < 110).sum()
    assert found["MV-LV-Trafo"] == (kv < 1).sum()


def test_a_net_without_a_source_has_no_station():
    net = village_net()
    net.ext_grid["in_service"] = False
    assert find_topology(net).names == []


@pytest.mark.parametrize("seed", range(4))
def test_a_feeder_holds_what_is_cut_off_without_its_heads(seed):
    rng, net = np.random.default_rng(seed), village_net()
    for start, size in ((1, 15), (2, 10)):
        buses = pp.create_buses(net, size, 0.4, index=100 * start + rng.permutation(50)[:size])
        buses = np.array([start, *buses])
        before = [buses[rng.integers(at + 1)] for at in range(size)]
        pp.create_lines(net, [*before, buses[3]], [*buses[1:], buses[-1]], 0.05, "NAYY 4x50 SE")
    opened = rng.choice(net.line.index[5:], 3, replace=False)
    pp.create_switches(net, net.line.to_bus[opened], opened, "l", closed=False)
    topology, dead = find_topology(net), unsupplied_buses(net)
    area = topology.areas["bus"]
    assert set(area.index[area == NOWHERE]) == {0} | dead
    for feeder in range(topology.stations, len(topology.names)):
        graph = create_nxgraph(
            net,
            include_lines=net.line.index.difference(
                [head.element_id for head in topology.heads[feeder]]
            ),
        )
        cut = set(net.bus.index) - nx.node_connected_component(graph, 0) - dead
        assert cut == set(area.index[area == feeder])
