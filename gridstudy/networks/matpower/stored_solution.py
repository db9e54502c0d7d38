"""Compare a converted case with the voltages that it holds, if those are a solution."""

from copy import deepcopy

import numpy as np
import pandapower as pp
from pandapower.pypower.idx_brch import BR_B, BR_R, BR_STATUS, BR_X, F_BUS, SHIFT, T_BUS, TAP
from pandapower.pypower.idx_bus import BS, BUS_TYPE, GS, NONE, PD, PV, QD, REF, VA, VM
from pandapower.pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, VG

from gridstudy.arrays import Complexes, Floats
from gridstudy.networks.comparison import SAME_PU, compared
from gridstudy.networks.matpower.generators import bus_rows

MOST_MISMATCH = 1e-3  # of the load, summed over the buses
_ANSWER = "the case's stored solution"


def stored_solution(bus: Floats, gen: Floats, branch: Floats, base_mva: float) -> Complexes | None:
    """The bus table's voltages if they solve MATPOWER's own equations. Most are only a start."""
    voltage = np.asarray(bus[:, VM] * np.exp(1j * np.radians(bus[:, VA])), dtype=np.complex128)
    live = bus[:, BUS_TYPE] != NONE
    gen = gen[gen[:, GEN_STATUS] > 0]
    at, load = bus_rows(bus, gen[:, GEN_BUS]), bus[:, PD] + 1j * bus[:, QD]
    mismatch = load + abs(voltage) ** 2 * (bus[:, GS] - 1j * bus[:, BS])
    np.subtract.at(mismatch, at, gen[:, PG] + 1j * gen[:, QG])
    ends = bus_rows(bus, branch[:, [F_BUS, T_BUS]].T)
    on = (branch[:, BR_STATUS] != 0) & live[ends].all(axis=0)
    np.add.at(mismatch, ends[:, on], base_mva * _branch_powers(branch[on], voltage[ends[:, on]]))
    holds = np.isin(bus[at, BUS_TYPE], (PV, REF))
    mismatch.imag[at[holds]] = 0
    mismatch[at[bus[at, BUS_TYPE] == REF]] = 0
    balanced = abs(mismatch[live]).sum() < MOST_MISMATCH * abs(load[live]).sum()
    at_setpoints = (abs(gen[holds, VG] - bus[at[holds], VM]) < SAME_PU).all()
    return voltage if balanced and at_setpoints else None


def _branch_powers(branch: Floats, voltage: Complexes) -> Complexes:
    """Into both ends of a pi model behind an ideal transformer at the from end."""
    ratio = np.where(branch[:, TAP] == 0, 1, branch[:, TAP])
    inner = np.array([voltage[0] / (ratio * np.exp(1j * np.radians(branch[:, SHIFT]))), voltage[1]])
    series = (inner - inner[::-1]) / (branch[:, BR_R] + 1j * branch[:, BR_X])
    return np.asarray(inner * (series + 0.5j * branch[:, BR_B] * inner).conj())


def comparison(net: pp.pandapowerNet, stored: Complexes) -> str:
    """How far the net's power flow, started from the stored voltages, ends from them."""
    net, start = deepcopy(net), np.where(stored == 0, 1, stored)
    if not net.ext_grid["in_service"].any():  # a slack generator's angle is zero
        slack = net.bus.index.get_loc(net.gen["bus"][net.gen["slack"]].iloc[0])
        start = start * np.exp(-1j * np.angle(start[slack]))
    try:
        pp.runpp(net, numba=False, init_vm_pu=abs(start), init_va_degree=np.angle(start, deg=True))
    except pp.LoadflowNotConverged:
        return compared(None, _ANSWER)
    solved = net.res_bus["vm_pu"] * np.exp(1j * np.radians(net.res_bus["va_degree"]))
    return compared((solved - start).abs(), _ANSWER)
