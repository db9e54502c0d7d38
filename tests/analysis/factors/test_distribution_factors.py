import copy

import numpy as np
import pandapower as pp
import pandas as pd

import gridstudy as gs
from tests.flow.random_nets import random_net
from tests.flow.references import solve

MESHED = {"mesh", "impedance", "trafo3w", "bus_switch", "dead_parts"}


def dc_flows(net):
    solve(net, "dc")
    columns = {"line": "p_from_mw", "trafo": "p_hv_mw", "impedance": "p_from_mw"}
    flows = {table: net[f"res_{table}"][column] for table, column in columns.items()}
    return pd.concat(flows | {"trafo3w_mv": -net.res_trafo3w.p_mv_mw})


def test_ptdf_equals_the_change_in_rundcpp():
    net = random_net(4, MESHED)
    source, sink = net.trafo3w.mv_bus[0], net.load.bus[3]
    factors, before = gs.ptdf(net, reference=sink), dc_flows(net)
    pp.create_sgens(net, [source, sink], [1.0, -1.0])
    np.testing.assert_allclose(factors[source][before.index], dc_flows(net) - before, atol=1e-9)
    assert gs.ptdf(net).isna().all().equals(net.res_bus.va_degree.isna())


def test_lodf_equals_the_change_in_rundcpp():
    net = random_net(4, MESHED)
    factors, before = gs.lodf(net), dc_flows(net)
    supplied = net.res_bus.va_degree.count()
    for line in net.line.index[net.line.in_service]:
        opened = copy.deepcopy(net)
        opened.line.loc[line, "in_service"] = False
        change, column = dc_flows(opened) - before, factors["line", line][before.index]
        if opened.res_bus.va_degree.count() < supplied:
            assert column.isna().all()
        elif not net.bus.in_service[net.line.to_bus[line]]:
            assert change.abs().max() < 1e-9
        else:
            np.testing.assert_allclose(column * before["line", line], change, atol=1e-9)
