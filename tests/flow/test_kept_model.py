import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.flow.power_flow import Solver
from gridstudy.flow.reference.kept_model import KeptModel
from gridstudy.model.profiles.frames import Profiles
from gridstudy.model.profiles.step_net import apply_step
from tests.flow.random_nets import random_net


def one_step(values):
    return Profiles(pd.RangeIndex(1), {key: pd.DataFrame([row]) for key, row in values.items()})


def start_of(net):
    pp.runpp(net, numba=False)
    return (np.exp(1j * np.deg2rad(net.res_bus.va_degree)) * net.res_bus.vm_pu).to_numpy()


def test_each_step_equals_a_runpp_of_its_own_whatever_was_solved_before():
    net = random_net(4, {"bus_switch", "open_switch"})
    load, bus, start = net.load.index[0], net.load.bus.iloc[-1], start_of(net)
    model = KeptModel(net, Solver(net).options)
    for values in (
        {("load", "scaling"): {load: 3.0}, ("bus", "q_mvar"): {bus: 0.01}},
        {("load", "p_mw"): {load: 0.02}},
        {("bus", "p_mw"): {bus: 0.03}},
    ):
        assert model.solve(one_step(values), start, 1e-10)
        fresh = apply_step(net, one_step(values), 0)
        pp.runpp(fresh, numba=False, tolerance_mva=1e-10)
        for table, column in (("res_bus", "vm_pu"), ("res_line", "loading_percent")):
            expected = pytest.approx(fresh[table][column].to_numpy(), abs=1e-7, nan_ok=True)
            assert model.net[table][column].to_numpy() == expected


def test_a_step_that_changes_more_than_power_is_declined():
    net = gs.networks.lv_feeder()
    model = KeptModel(net, Solver(net).options)
    assert not model.solve(one_step({("line", "max_i_ka"): {0: 0.1}}), start_of(net), 1e-10)
