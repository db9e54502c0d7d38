"""Compare a converted net with the voltages of its state-variables profile."""

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridstudy.caveats.network import IMPORT_DIFFERS, NET_DATA_ASSUMED
from gridstudy.errors import GridstudyError
from gridstudy.flow.power_flow import run_power_flow
from gridstudy.networks.cgmes.topology import CimTopology
from gridstudy.networks.comparison import SAME_PU, compared

_ANSWER = "the state variables (SV)"
_CLOCK_DEGREE = 30


def set_grid_angles(net: pandapowerNet, topology: CimTopology) -> None:
    """Several external grids in one island share the load by their angles."""
    nodes = net.bus["origin_id"][net.ext_grid["bus"]]
    angles = {node: voltage.get("angle", 0.0) for node, voltage in topology.solved.items()}
    net.ext_grid["va_degree"] = [angles.get(node, 0.0) for node in nodes]


def comparison(net: pandapowerNet, topology: CimTopology) -> list[str]:
    """Switches the reactive limits on in the net, if the source's power flow kept to them."""
    if not topology.solved and topology.model.of("SvVoltage"):
        if "TP" in topology.model.profiles:
            return [IMPORT_DIFFERS(f"No node has a voltage in {_ANSWER}: is it another model's?")]
        return [f"The import was not checked: no TP file ties {_ANSWER} to the model's nodes."]
    if not topology.solved:
        return ["The set has no state variables (SV) to check the import against."]
    try:
        free = _difference(net, topology, enforce_q_lims=False)
        if free.max() < SAME_PU or net.gen.empty:
            return [compared(free, _ANSWER)]
        held = _difference(net, topology, enforce_q_lims=True)
    except GridstudyError as error:
        return [IMPORT_DIFFERS(f"The net cannot be solved to match {_ANSWER}. {error}")]
    if not held.count() or held.max() > free.max() / 2:
        return [compared(free, _ANSWER)]
    net.user_pf_options["enforce_q_lims"] = True
    limited = "Generators are held to their reactive limits, as in the state variables."
    return [NET_DATA_ASSUMED(limited), compared(held, _ANSWER)]


def _difference(net: pandapowerNet, topology: CimTopology, enforce_q_lims: bool) -> pd.Series:
    """Of the complex voltages. Each island's angles are aligned, and count apart from whole
    clock numbers, which most tools leave out of a balanced power flow.
    """
    result = run_power_flow(net, enforce_q_lims=enforce_q_lims).res_bus
    nodes = net.bus["origin_id"][net.bus["origin_id"].isin(topology.solved)]
    vm, va = (result[column].iloc[0][nodes.index] for column in ("vm_pu", "va_degree"))
    if vm.isna().all():
        return pd.Series(dtype=float)
    size = np.array([topology.solved_pu(node) for node in nodes])
    apart = va - [topology.solved[node].get("angle", np.nan) for node in nodes]
    islands = nodes.map(topology.island)
    apart = _within_clock(apart - apart.groupby(islands).transform("first"))
    apart -= apart.groupby(islands).transform("median")
    difference = abs(vm.fillna(0) * np.exp(1j * np.radians(apart.fillna(0))) - size)
    names = net.bus["name"].mask(net.bus["name"].duplicated(keep=False), net.bus["origin_id"])
    return difference.set_axis(names[nodes.index])


def _within_clock(degree: pd.Series) -> pd.Series:
    return degree - _CLOCK_DEGREE * (degree / _CLOCK_DEGREE).round()
