import numpy as np
import pandas as pd
import pytest

import gridstudy as gs
from gridstudy.analysis.headroom import Headroom, NetWithConnections
from tests.flow.references import runpp


def headroom_at(net, bus, size_kw, limits=None, profiles=None, steps=1):
    connections = pd.DataFrame(
        {"bus": [bus], "phase": "abc", "lowest_kw": -size_kw, "highest_kw": size_kw}
    )
    return Headroom(NetWithConnections(net, profiles, pd.RangeIndex(steps), connections), limits)


def fill(headroom, sign):
    """The most that the one connection point can take in a direction."""
    for _ in range(20):
        loading = np.flatnonzero(sign * headroom.sensitivity[0] > 0)
        most = headroom.headroom_kw[0, loading] / np.abs(headroom.sensitivity[0, loading])
        if not headroom.tighten(np.array([[sign * most.min()]])):
            return sign * most.min()
    raise AssertionError("the rounds do not end")


def broken_by_runpp(net, bus, kw, limits):
    net.load.loc[net.load.index[-1], ["bus", "p_mw"]] = bus, kw / 1000
    runpp(net)
    broken = {
        "overload": net.res_line.loading_percent.max() > limits.max_loading_percent + 0.01,
        "undervoltage": net.res_bus.vm_pu.min() < limits.min_vm_pu,
        "overvoltage": net.res_bus.vm_pu.max() > limits.max_vm_pu,
    }
    return [kind for kind, is_broken in broken.items() if is_broken]


@pytest.mark.parametrize(
    ("limits", "sign", "kind"),
    [
        (gs.Limits(max_loading_percent=100, min_vm_pu=0.5, max_vm_pu=1.5), 1, "overload"),
        (gs.Limits(max_loading_percent=100, min_vm_pu=0.5, max_vm_pu=1.5), -1, "overload"),
        (gs.Limits(max_loading_percent=900, min_vm_pu=0.92, max_vm_pu=1.06), 1, "undervoltage"),
        (gs.Limits(max_loading_percent=900, min_vm_pu=0.92, max_vm_pu=1.06), -1, "overvoltage"),
    ],
)
def test_the_headroom_is_within_half_a_percent_of_the_limit_by_runpp(limits, sign, kind):
    net = gs.networks.lv_feeder()
    bus = net.load.bus.iloc[-2]
    net.load.loc[net.load.index[-1], ["p_mw", "q_mvar"]] = 0.0
    kw = fill(headroom_at(net, bus, 300.0, limits), sign)
    assert broken_by_runpp(net, bus, kw, limits) == []
    assert broken_by_runpp(net, bus, 1.005 * kw, limits) == [kind]


def test_limits_out_of_reach_have_no_rows_and_equal_steps_are_solved_once():
    net = gs.networks.lv_feeder()
    base = {("load", "p_mw"): pd.DataFrame({0: [0.001, 0.001, 0.002, 0.002]})}
    headroom = headroom_at(net, net.load.bus.iloc[0], 1.0, profiles=base, steps=4)
    assert headroom.base_step.tolist() == [0, 0, 1, 1]
    assert headroom.headroom_kw.shape == (2, 0)
    assert headroom.tighten(np.ones((4, 1))) == 0


def test_steps_without_a_solution_lose_their_headroom():
    net = gs.networks.lv_feeder()
    base = {("load", "p_mw"): pd.DataFrame({39: [0.001, 50.0]})}
    headroom = headroom_at(net, net.load.bus.iloc[-1], 1.0, profiles=base, steps=2)
    assert headroom.base_broken.tolist() == [False, True]
    assert "no solution" in headroom.notes[0]
    assert headroom.tighten(np.array([[5000.0], [0.0]])) == 1
    assert headroom.headroom_kw[:, 0].tolist() == [2500, 0]
