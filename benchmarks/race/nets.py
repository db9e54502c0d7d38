"""The nets of the race, each with its profiles."""

import copy
from random import seed

import numpy as np
import pandapower as pp
import pandapower.networks as pn
import pandas as pd

import gridstudy as gs

YEAR = 35_040
MOST_CELLS = 4_200_000  # buses x steps; larger nets run part of a year
KEYS = [("load", "p_mw"), ("load", "q_mvar"), ("sgen", "p_mw"), ("gen", "p_mw")]


def steps_for(net):
    return min(YEAR, MOST_CELLS // len(net.bus))


def daily_swing(net, steps, swing):
    """Synthetic: a common daily wave, with noise of its own on each load."""
    random = np.random.default_rng(0)
    day = 1 - swing * (1 + np.sin(np.arange(steps) * 2 * np.pi / 96))[:, None] / 2
    noise = random.uniform(1 - swing / 2, 1 + swing / 2, (steps, len(net.load)))
    return {
        (table, column): pd.DataFrame(
            net[table][column].to_numpy() * day * (noise if table == "load" else 1),
            columns=net[table].index,
        )
        for table, column in KEYS
        if len(net[table])
    }


def bundled(name):
    net = getattr(gs.networks, name)()
    index = pd.date_range("2019-01-01", periods=YEAR, freq="15min", tz="Europe/Amsterdam")
    profiles = gs.synthetic.profiles(net, index)
    return net, {key: profiles[key] for key in KEYS if key in profiles}


def nordic32():
    net = gs.networks.nordic32()
    return net, daily_swing(net, YEAR, 0.1)


def simbench_year(code):
    import simbench

    net = simbench.get_simbench_net(code)
    profiles = simbench.get_absolute_values(net, profiles_instead_of_study_cases=True)
    del net["profiles"]
    # lightsim2grid's converter ignores switches.
    net.line.loc[net.switch.query("et == 'l' and not closed").element, "in_service"] = False
    net.switch = net.switch.iloc[:0]
    for table in ("sgen", "load", "trafo"):  # lightsim2grid cannot read numbers of type `object`
        loose = net[table].filter(regex="^(min|max)_|^tap_(pos|step)").columns
        net[table][loose] = net[table][loose].astype(float)
    net.measurement = net.measurement.iloc[:0]
    return net, {key: profiles[key].iloc[:YEAR] for key in KEYS if len(net[key[0]])}


def kerber():
    """A whole year, though it is above MOST_CELLS."""
    seed(0)  # pandapower draws the types of its house connections
    net = pn.create_kerber_vorstadtnetz_kabel_1()
    net.load["q_mvar"] = 0.33 * net.load.p_mw
    return net, daily_swing(net, YEAR, 0.6)


def european_lv():
    """Balanced: each single-phase load becomes an ordinary one. three_phase.py has the phases."""
    net = pn.ieee_european_lv_asymmetric("on_peak_566")
    phases, net.asymmetric_load = net.asymmetric_load, net.asymmetric_load.iloc[:0]
    p_mw = phases[["p_a_mw", "p_b_mw", "p_c_mw"]].sum(axis=1).to_numpy(float)
    pp.create_loads(net, phases.bus.to_numpy(), p_mw, 0.33 * p_mw)
    return net, daily_swing(net, steps_for(net), 0.6)


def shipped(name, swing):
    net = getattr(pn, name)()
    return net, daily_swing(net, steps_for(net), swing)


NETS = {
    "case33bw": lambda: shipped("case33bw", 0.6),
    "lv_feeder": lambda: bundled("lv_feeder"),
    "substation": lambda: bundled("substation"),
    "simbench_lv": lambda: simbench_year("1-LV-semiurb5--0-no_sw"),
    "simbench_mv": lambda: simbench_year("1-MV-rural--0-no_sw"),
    "kerber": kerber,
    "european_lv": european_lv,
    "nordic32": nordic32,
    "case118": lambda: shipped("case118", 0.2),
    "case1354pegase": lambda: shipped("case1354pegase", 0.05),
    "case9241pegase": lambda: shipped("case9241pegase", 0.02),
}


def first_steps(profiles, count):
    return {key: frame.iloc[:count] for key, frame in profiles.items()}


def solved_by_runpp(net, profiles, step):
    net = copy.deepcopy(net)
    for (table, column), frame in profiles.items():
        net[table].loc[frame.columns, column] = frame.iloc[step].to_numpy()
    for tolerance in (1e-11, 1e-10, 1e-9, 1e-8):
        try:
            pp.runpp(net, tolerance_mva=tolerance, numba=False, lightsim2grid=False)
            return net
        except pp.LoadflowNotConverged:
            continue
    raise pp.LoadflowNotConverged
