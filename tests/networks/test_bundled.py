import json

import networkx as nx
import numpy as np
import pandapower as pp
import pytest
from pandapower.topology import create_nxgraph

from gridstudy import networks
from gridstudy.networks.tables import read_table

LV_NETS = [networks.lv_feeder, networks.substation]


@pytest.mark.parametrize("build", [*LV_NETS, networks.nordic32])
def test_every_net_is_fresh_named_mapped_and_limited(build):
    spoiled = build()
    spoiled.load["p_mw"] = -1.0
    spoiled.std_types["line"].clear()
    net = build()
    assert net.name == build.__name__
    assert (net.load.p_mw > 0).all()
    assert net.std_types["line"]
    for table in ("bus", "line", "trafo", "load", "ext_grid"):
        assert net[table].name.is_unique
        assert net[table].name.notna().all()
    assert len({tuple(json.loads(geo)["coordinates"]) for geo in net.bus.geo}) == len(net.bus)
    assert set(net.bus.min_vm_pu) == {0.9}
    assert {*net.line.max_loading_percent, *net.trafo.max_loading_percent} == {100}
    pp.rundcpp(net, numba=False)
    assert net.res_bus.va_degree.notna().all()


@pytest.mark.parametrize("build", LV_NETS)
def test_lv_nets_are_radial_and_agree_in_one_and_three_phases(build):
    net = build()
    assert nx.is_tree(create_nxgraph(net))
    pp.runpp(net, numba=False)
    pp.runpp_3ph(net, numba=False)
    np.testing.assert_allclose(net.res_bus_3ph.vm_b_pu, net.res_bus.vm_pu, atol=1e-5)


def test_the_feeder_has_forty_homes_behind_one_cable_of_115_kw():
    net = networks.lv_feeder()
    assert net.load.bus.nunique() == 40
    assert net.load.phase.value_counts().to_dict() == {"a": 14, "b": 13, "c": 13}
    (head,) = net.line.index[net.line.from_bus == net.trafo.lv_bus[0]]
    assert 3**0.5 * 400 * net.line.max_i_ka[head] == pytest.approx(115, abs=0.1)


def test_the_substation_has_400_kva_for_140_apartments_and_60_businesses():
    net = networks.substation()
    assert net.trafo.sn_mva.tolist() == [0.4]
    assert net.load.profile.value_counts().to_dict() == {"household": 140, "business": 60}
    assert (net.line.from_bus == net.trafo.lv_bus[0]).sum() == 5


def test_nordic32_is_at_its_operating_point():
    net = networks.nordic32()
    pp.runpp(net, numba=False)
    expected = read_table("nordic32", "expected_loss_factors").set_index("bus")
    columns = ["vm_pu", "va_degree"]
    np.testing.assert_allclose(
        net.res_bus.loc[expected.index, columns], expected[columns], atol=1e-6
    )
    assert -net.res_bus.p_mw.sum() == pytest.approx(496.89, abs=0.005)
    assert set(net.load.bus[net.load.ev_allowed]) == {4072, 1013, 1022, 2032, 1041, 41, 51, 62, 63}


def test_nordic32_costs_give_the_published_price_at_marginal_generators():
    net = networks.nordic32()
    published = read_table("nordic32", "published_dispatch").set_index("bus")
    buses = [net[cost.et].bus[cost.element] for cost in net.poly_cost.itertuples()]
    costs = net.poly_cost.set_axis(buses)
    marginal = costs.cp1_eur_per_mw + 2 * costs.cp2_eur_per_mw2 * published.p_mw
    between_limits = [4072, 4062, 4063, 1012, 1013, 1021]
    assert len(costs) == 20
    np.testing.assert_allclose(
        marginal[between_limits], published.lmp_eur_per_mwh[between_limits], atol=0.06
    )
