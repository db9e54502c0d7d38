"""Small unbalanced nets, and runpp_3ph as a user would call it."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.model.net.pandapower_model import empty_net, quietly

CABLE = {
    "r_ohm_per_km": 0.32,
    "x_ohm_per_km": 0.08,
    "c_nf_per_km": 250,
    "max_i_ka": 0.2,
    "r0_ohm_per_km": 1.2,
    "x0_ohm_per_km": 0.35,
    "c0_nf_per_km": 120,
}
SOURCE = {"s_sc_max_mva": 80, "rx_max": 0.3, "x0x_max": 1.0, "r0x0_max": 0.3}


def street(vector_group="Dyn", shift_degree=150, loaded=True, **trafo):
    """10 kV buses 3 and 1, a transformer, a 0.4 kV ring of buses 10, 12, 11, and a spur to 20."""
    net = empty_net()
    pp.create_buses(net, 6, [10, 10, 0.4, 0.4, 0.4, 0.4], index=[3, 1, 10, 12, 11, 20])
    pp.create_ext_grid(net, 3, vm_pu=1.02, va_degree=10, **SOURCE)
    ends = [(3, 1, 2.0), (10, 12, 0.2), (12, 11, 0.15), (11, 10, 0.3), (11, 20, 0.1)]
    for start, end, length_km in ends:
        pp.create_line_from_parameters(net, start, end, length_km, **CABLE)
    rating = {"sn_mva": 0.25, "vn_hv_kv": 10, "vn_lv_kv": 0.41, "pfe_kw": 0.6, "i0_percent": 0.3}
    impedance = {"vk_percent": 4, "vkr_percent": 1.2, "vk0_percent": 3.5, "vkr0_percent": 1.1}
    core = {"mag0_percent": 150, "mag0_rx": 0.2, "si0_hv_partial": 0.8}
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_min": -3, "tap_max": 3, "tap_pos": 1}
    taps |= {"tap_step_percent": 2.5, "tap_changer_type": "Ratio"}
    group = {"vector_group": vector_group, "shift_degree": shift_degree}
    pp.create_transformer_from_parameters(
        net, 1, 10, **(rating | impedance | core | taps | group | trafo)
    )
    if loaded:
        pp.create_asymmetric_load(net, 20, 0.012, 0.002, 0.004, 0.003, 0.001, 0, scaling=0.9)
        pp.create_asymmetric_load(net, 12, 0.001, 0.009, 0.003, 0, 0.002, 0.001, type="delta")
        pp.create_asymmetric_sgen(net, 11, p_c_mw=0.006)
        pp.create_load(net, 11, 0.015, 0.004)
        pp.create_load(net, 1, 0.2, 0.05, type="delta")
        pp.create_sgen(net, 12, 0.005, type="wye")
    return net


def by_runpp_3ph(net):
    net = copy.deepcopy(net)
    with quietly():
        pp.runpp_3ph(net, numba=False)
    return net


def voltages(flow):
    """Phase x step x bus."""
    return np.array([flow.res_bus_3ph[f"vm_{phase}_pu"] for phase in "abc"])


def their_voltages(net):
    """Phase x bus."""
    return by_runpp_3ph(net).res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy().T


def series(element, values):
    return pd.DataFrame({element: values})
