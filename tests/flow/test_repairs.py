"""Nets on which runpp alone gives NaN or a wrong number, on both engines."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.model.net.pandapower_model import empty_net

pytestmark = pytest.mark.parametrize("engine", ["fast", "pandapower"])
INF, NAN = np.inf, np.nan


@pytest.mark.parametrize("method", ["ac", "dc"])
@pytest.mark.parametrize("how", ["bus", "switch", "profile"])
@pytest.mark.parametrize(("source", "sink", "dead"), [(0, 1, 2), (0, 2, 1), (1, 2, 0)])
def test_a_dead_winding_leaves_the_loading_of_the_others(engine, method, how, source, sink, dead):
    net = empty_net()
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    net.trafo3w[["pfe_kw", "i0_percent"]] = 0.0  # these go with the HV winding
    pp.create_ext_grid(net, source)
    pp.create_load(net, sink, 30)
    intact = gs.run_power_flow(net, method=method).res_trafo3w.loading_percent.iloc[0, 0]
    profiles = {("bus", "in_service"): pd.DataFrame({dead: [0]})} if how == "profile" else None
    net.bus.loc[dead, "in_service"] = how != "bus"
    pp.create_switch(net, dead, 0, "t3", closed=how != "switch")
    flow = gs.run_power_flow(net, profiles, method=method, engine=engine)
    assert flow.res_trafo3w.loading_percent.iloc[0, 0] == pytest.approx(intact, abs=1e-5)


@pytest.mark.parametrize("enforce_q_lims", [False, True])
@pytest.mark.parametrize(
    "limits",
    [
        [(-INF, INF)],
        [(-5, 5), (-INF, 30)],
        [(-5, 5), (-INF, INF)],
        [(-INF, 5), (-5, INF)],
        [(NAN, 5), (NAN, NAN)],
        [(-2, 2), (NAN, 5), (0, NAN)],
    ],
)
def test_generators_with_open_ranges_cover_their_bus_within_them(engine, limits, enforce_q_lims):
    net = empty_net()
    pp.create_buses(net, 2, 110)
    pp.create_ext_grid(net, 0)
    pp.create_line_from_parameters(net, 0, 1, 30, 0.1, 0.4, 0, 1)
    pp.create_load(net, 1, 10 * len(limits), 25)
    for low, high in limits:
        pp.create_gen(net, 1, 10, min_q_mvar=low, max_q_mvar=high)
    flow = gs.run_power_flow(net, engine=engine, enforce_q_lims=enforce_q_lims)
    q_mvar, (low, high) = flow.res_gen.q_mvar.iloc[0], np.transpose(limits)
    assert q_mvar.sum() == pytest.approx(25, abs=1e-4)
    assert q_mvar.between(np.fmax(low, -50) - 1e-4, np.fmin(high, 50) + 1e-4).all()


@pytest.mark.parametrize("method", ["ac", "3ph"])
def test_the_angle_between_two_slacks_drives_a_current(engine, method):
    net = empty_net()
    pp.create_buses(net, 2, 10)
    pp.create_line_from_parameters(net, 0, 1, 1, 1.2, 1.6, 0, 0.15)
    pp.create_ext_grid(net, 0)
    pp.create_ext_grid(net, 1)
    degrees, vm_pu = np.array([1.0, 5.0, -3.0]), np.array([0.98, 1.0, 1.0])
    profiles = {
        ("ext_grid", "va_degree"): pd.DataFrame({1: degrees}),
        ("ext_grid", "vm_pu"): pd.DataFrame({1: vm_pu}),
    }
    options = {"method": method, "assume_zero_sequence": method == "3ph", "engine": engine}
    flow = gs.run_power_flow(net, profiles, **options)
    i_ka = abs(1 - vm_pu * np.exp(1j * np.deg2rad(degrees))) * 10 / 3**0.5 / 2
    lines = flow.res_line if method == "ac" else flow.res_line_3ph
    np.testing.assert_allclose(lines.loading_percent[0], 100 * i_ka / 0.15, 1e-6)


def test_a_net_of_one_bus_keeps_its_angle_and_feeds_its_load(engine):
    net = empty_net()
    pp.create_ext_grid(net, pp.create_bus(net, 10), va_degree=30)
    pp.create_load(net, 0, 1)
    flow = gs.run_power_flow(net, {("load", "p_mw"): pd.DataFrame({0: [1.0, 2]})}, engine=engine)
    np.testing.assert_allclose(flow.res_bus.va_degree[0], 30)
    np.testing.assert_allclose(flow.res_ext_grid.p_mw[0], [1, 2])
