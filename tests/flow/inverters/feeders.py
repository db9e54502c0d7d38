"""A weak feeder with solar, and pandapower's own control loop on one step of it."""

import copy
import functools

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.control import run_control

from gridstudy.model.net.pandapower_model import empty_net
from tests.flow.references import net_of_step, solve
from tests.flow.three_phase.nets import CABLE, SOURCE

STEEP = {"volt_var": [[1.03, 0], [1.032, -0.44]], "volt_watt": [[1.06, 1], [1.062, 0]]}


@functools.cache
def _feeder():
    net = empty_net()
    pp.create_buses(net, 7, 0.4, index=[9, 2, 4, 3, 8, 5, 7])
    pp.create_ext_grid(net, 9, vm_pu=1.02, **SOURCE)
    for start, end in [(9, 2), (2, 4), (4, 3), (3, 8), (2, 5), (5, 7)]:
        pp.create_line_from_parameters(net, start, end, 0.3, **CABLE | {"x_ohm_per_km": 0.2})
    pp.create_loads(net, [4, 8, 5], p_mw=0.01, q_mvar=0.002)
    ratings = {"sn_mva": [0.03, 0.02, 0.02, 0.004, 0.01], "index": [6, 1, 3, 2, 0]}
    pp.create_sgens(net, [8, 3, 7, 8, 9], p_mw=0.003, q_mvar=0.001, **ratings)
    return net


def feeder(*, pv_bus=False):
    """Sgen 0 is at the slack's bus. With a PV bus, Newton's method solves the net."""
    net = copy.deepcopy(_feeder())
    if pv_bus:
        pp.create_gen(net, 7, 0.002, vm_pu=1.03)
    return net


def weather(net, steps=4, seed=0):
    """From a night with much load to full sun with none."""
    random, sun = np.random.default_rng(seed), np.linspace(0, 1, steps)[:, None]
    p_mw = sun * random.uniform(0.95, 1.05, (steps, len(net.sgen))) * net.sgen.sn_mva.to_numpy()
    load_mw = 2.5 * (1 - sun) ** 2 * net.load.p_mw.to_numpy()
    return {
        ("sgen", "p_mw"): pd.DataFrame(p_mw, columns=net.sgen.index),
        ("load", "p_mw"): pd.DataFrame(load_mw, columns=net.load.index),
    }


def by_control_loop(net, profiles, step, **options):
    net = net_of_step(net, profiles, step)
    for controller in net.controller.object:
        controller.initialize_control(net)
        controller.time_step(net, step)
    run_control(net, run=lambda net, **_: solve(net, **options), max_iter=300)
    return net
