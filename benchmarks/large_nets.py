"""Compare every result column with pandapower on the shipped nets that are too large for the tests.

python benchmarks/large_nets.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks as pn

import gridstudy as gs

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from tests.flow.references import assert_step_equals, net_of_step, solve, varied_profiles

NETS = (
    "case1888rte",
    "case2848rte",
    "case2869pegase",
    "case3120sp",
    "case6470rte",
    "case9241pegase",
)
RUNS = {"AC": {}, "AC, reactive limits": {"enforce_q_lims": True}, "DC": {"method": "dc"}}
STEP = 18


def compare(net, profiles, options):
    flow = gs.run_power_flow(net, profiles, engine="fast", **options)
    solved = f"{flow.converged.sum()} of {len(flow.index)} steps solved"
    try:
        reference = solve(net_of_step(net, profiles, STEP), **options)
    except pp.LoadflowNotConverged:
        return f"{solved}; runpp does not converge"
    assert_step_equals(flow, STEP, reference)
    angle = np.nanmax(np.abs(flow.res_bus.va_degree.loc[STEP] - reference.res_bus.va_degree))
    return f"{solved}; all columns agree, angles within {angle:.0e} degrees"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:] or NETS:
        net = getattr(pn, name)()
        profiles = varied_profiles(net, 20, 0.01)
        for label, options in RUNS.items():
            print(f"{name:15} {label:20} {compare(net, profiles, options)}", flush=True)
