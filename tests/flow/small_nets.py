"""Nets small enough to reason about."""

import copy
import functools

import pandapower as pp

from gridstudy.model.net.pandapower_model import empty_net

CABLE = "NA2XS2Y 1x240 RM/25 12/20 kV"


@functools.cache
def _two_lines():
    net = empty_net()
    for index, vn_kv in ((7, 110), (3, 20), (12, 20), (5, 20)):
        pp.create_bus(net, vn_kv, index=index, name=f"Bus {index}")
    pp.create_ext_grid(net, 7)
    pp.create_transformer(net, 7, 3, "25 MVA 110/20 kV")
    pp.create_line(net, 3, 12, 4, CABLE, index=8)
    pp.create_line(net, 12, 5, 6, CABLE, index=2)
    pp.create_load(net, 12, 2.0, 0.5, name="Mill", index=4)
    pp.create_load(net, 5, 3.0, 1.0, name="Town", index=1)
    return net


def two_lines():
    """Grid 7, Dyn5 transformer, bus 3, line 8, bus 12 with load 4, line 2, bus 5 with load 1."""
    return copy.deepcopy(_two_lines())
