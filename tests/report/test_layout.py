import itertools

import networkx as nx
import numpy as np
import pandapower as pp
import pandapower.topology
import pandas as pd
import pytest

from gridstudy import networks
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.report.layout import network_tables
from gridstudy.report.positions import automatic_positions


def test_distances_equal_pandapowers():
    net = networks.substation()
    expected = pp.topology.calc_distance_to_bus(net, net.ext_grid.bus.iloc[0])
    distance = network_tables(net)["network_buses"].distance_km
    np.testing.assert_allclose(distance[expected.index], expected)


def test_an_open_switch_cuts_the_feeder_and_every_bus_still_has_a_place():
    net = empty_net()
    pp.create_buses(net, 5, 0.4, index=[7, 3, 9, 20, 1])
    pp.create_ext_grid(net, 7)
    pp.create_lines(net, [7, 3], [3, 9], 0.1, "NAYY 4x50 SE")
    pp.create_switch(net, 3, 1, "l", closed=False)
    pp.create_switch(net, 3, 20, "b")
    buses, branches = network_tables(net).values()
    assert branches.closed.tolist() == [True, False, True]
    assert buses.distance_km.dropna().to_dict() == {7: 0, 3: 0.1, 20: 0.1}
    assert len(buses[["x", "y"]].dropna().drop_duplicates()) == 5


def test_own_coordinates_are_kept_and_a_missing_one_lies_between_its_neighbours():
    net = empty_net()
    for place in [(0, 0), None, (4, 2), (5, 5)]:
        pp.create_bus(net, 0.4, geodata=place)
    pp.create_lines(net, [0, 1, 2], [1, 2, 3], 0.1, "NAYY 4x50 SE")
    buses = network_tables(net)["network_buses"]
    assert buses[["x", "y"]].to_numpy().tolist() == [[0, 0], [2, 1], [4, 2], [5, 5]]


def test_the_tables_survive_parquet(tmp_path):
    for table in network_tables(networks.nordic32()).values():
        table.to_parquet(tmp_path / "table.parquet")
        pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "table.parquet"), table)


@pytest.mark.parametrize("seed", range(4))
def test_a_radial_net_is_laid_out_without_crossings(seed):
    tree = nx.random_labeled_tree(80, seed=seed)
    at = {bus: complex(*place) for bus, place in automatic_positions(tree, [0]).items()}

    def straddles(a, b, c, d):
        left, right = (((at[end] - at[a]) / (at[b] - at[a])).imag for end in (c, d))
        return left * right < -1e-12

    assert len(set(at.values())) == len(tree)
    for one, other in itertools.combinations(tree.edges, 2):
        assert not (straddles(*one, *other) and straddles(*other, *one))


@pytest.mark.parametrize("side", [6, 55])
def test_in_a_mesh_neighbours_are_close(side):
    mesh = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    at = {bus: complex(*place) for bus, place in automatic_positions(mesh, []).items()}
    assert max(abs(at[a] - at[b]) for a, b in mesh.edges) < 4 / side


def test_a_chain_of_thousands_of_buses_runs_left_to_right():
    places = automatic_positions(nx.path_graph(5000), [0])
    assert (np.diff([places[bus][0] for bus in range(5000)]) > 0).all()
