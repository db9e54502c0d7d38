"""Small nets with costs, and pandapower as the reference for them."""

from functools import cache, wraps

import pandapower as pp

from gridstudy.model.net.pandapower_model import copy_net, empty_net, quietly

VOLTAGES = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
FULL = {"max_loading_percent": 100.0}


def built_once(build):
    """Building a net takes far longer than copying it."""
    built = cache(build)
    return wraps(build)(lambda *sizes, **named: copy_net(built(*sizes, **named)))


def ranges(min_p_mw, max_p_mw, q_mvar=50.0):
    limits = {"min_p_mw": min_p_mw, "max_p_mw": max_p_mw}
    return limits | {"min_q_mvar": -q_mvar, "max_q_mvar": q_mvar, "controllable": True}


def add_line(net, start, end, mva, *, km=20, r_ohm_per_km=0.1, **more):
    max_i_ka = mva / (3**0.5 * net.bus.vn_kv[start])
    return pp.create_line_from_parameters(
        net, start, end, km, r_ohm_per_km, 0.4, 0, max_i_ka, **FULL | more
    )


@built_once
def two_areas(tie_mva=60.0):
    """Power costs 20 EUR/MWh at bus 0 and 50 at bus 1, which has 100 MW of load."""
    net = empty_net()
    pp.create_buses(net, 2, 110, **VOLTAGES)
    add_line(net, 0, 1, tie_mva, name="Tie")
    pp.create_ext_grid(net, 0, **ranges(0, 200, 100) | {"controllable": False})
    pp.create_gen(net, 1, 40, name="South", **ranges(0, 80))
    pp.create_load(net, 1, 100)
    pp.create_poly_cost(net, 0, "ext_grid", 20)
    pp.create_poly_cost(net, 0, "gen", 50)
    return net


@built_once
def mixed_net():
    """One of nearly every element, with indices that are unsorted and have gaps."""
    net = empty_net(sn_mva=10)
    for bus, kv in {30: 110, 7: 110, 12: 110, 4: 110, 21: 20, 9: 10, 2: 20, 50: 110}.items():
        pp.create_bus(net, kv, index=bus, **VOLTAGES)
    add_line(net, 30, 7, 45, index=8)
    add_line(net, 30, 12, 200, km=60, index=3)
    add_line(net, 4, 12, 200, index=5)
    add_line(net, 30, 4, 200, index=1)
    pp.create_switch(net, 4, 1, "l", closed=False)
    pp.create_switch(net, 7, 4, "b")
    pp.create_transformer3w(
        net, 12, 21, 9, "63/25/38 MVA 110/20/10 kV", index=6, max_loading_percent=60
    )
    pp.create_transformer(net, 4, 2, "40 MVA 110/20 kV", index=2, tap_pos=-1, **FULL)
    pp.create_ext_grid(net, 30, vm_pu=1.03, **ranges(0, 300, 100) | {"controllable": False})
    pp.create_gen(net, 12, 10, index=9, **ranges(0, 90))
    pp.create_gen(net, 2, 5, vm_pu=1.02, index=3, **ranges(0, 20) | {"controllable": False})
    pp.create_sgen(net, 21, 3, index=5, scaling=0.5, **ranges(0, 30, 5))
    pp.create_sgen(net, 9, 4, index=1, scaling=0.5, controllable=False)
    pp.create_storage(net, 2, 0, 10, index=2, **ranges(-6, 6, 1))
    pp.create_load(net, 4, 70, 10, index=11, scaling=1.1, controllable=False)
    pp.create_load(net, 9, 5, index=6, **ranges(0, 12, 0))
    pp.create_load(net, 50, 5, index=0, controllable=False)
    pp.create_shunt(net, 7, -5, 0.2)
    pp.create_ward(net, 12, 20, 2, 1, 1)
    for table, element, price in (
        ("ext_grid", 0, 20),
        ("sgen", 5, 10),
        ("storage", 2, -30),
        ("load", 6, -70),
    ):
        pp.create_poly_cost(net, element, table, price)
    pp.create_poly_cost(net, 9, "gen", 40, cp0_eur=100, cp2_eur_per_mw2=0.1)
    return net


def solved_by(function, net):
    """A copy of the net after runopp or rundcopp."""
    net = copy_net(net)
    net.trafo["shift_degree"] = 0.0  # runopp fails at 150 degrees, which change no radial flow
    with quietly():
        function(net, numba=False)
    return net
