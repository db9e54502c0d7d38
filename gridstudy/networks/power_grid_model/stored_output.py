"""Measure a converted net against power-grid-model's own voltages, or estimate what it misses."""

import math
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.topology import create_nxgraph

from gridstudy.caveats.caveat import elements_of
from gridstudy.caveats.network import IMPORT_DIFFERS
from gridstudy.errors import GridstudyError, InputError, counted, name_some
from gridstudy.flow.power_flow import run_power_flow
from gridstudy.flow.results import PowerFlow
from gridstudy.model.net.pandapower_model import copy_net
from gridstudy.model.net.phases import PHASES
from gridstudy.networks.comparison import MOST_DIFFERENCE_PU, compared
from gridstudy.networks.power_grid_model.components import BY_PHASE, NUMBER, WHOLE, checked
from gridstudy.networks.power_grid_model.dataset import read_dataset
from gridstudy.networks.source import naming_member

OUTPUTS = {"sym_output": "ac", "asym_output": "3ph"}


def comparison(net: pandapowerNet, file: Path, kind: str, causes: list[str]) -> str:
    """Of the node voltages, at the tap positions that the output's regulators reached."""
    rule = NUMBER.otherwise() if kind == "sym_output" else BY_PHASE
    rules = {
        "node": dict.fromkeys(("u_pu", "u", "u_angle"), rule),
        "transformer_tap_regulator": {"tap_pos": WHOLE.otherwise()},
    }
    with naming_member(file):
        output = checked(read_dataset(file, kind), rules)
    nodes = pd.DataFrame(output["node"], columns=["id", *rules["node"]])
    buses = pd.Index(net.bus["pgm_id"]).get_indexer(nodes["id"])
    if (buses < 0).any():
        return IMPORT_DIFFERS(
            f"{file.name} has node {name_some(nodes['id'][buses < 0])}, which the input lacks, so "
            "it is the result of another net."
        )
    phases = [""] if kind == "sym_output" else [f"_{phase}" for phase in PHASES]
    u_pu, u, angle = (np.reshape(list(nodes[name]), (-1, len(phases))) for name in rules["node"])
    base_volts = 1e3 * net.bus["vn_kv"].to_numpy()[buses, None] / math.sqrt(len(phases))
    size = np.where(np.isnan(u_pu), u / base_volts, u_pu)
    if np.isnan(size).all():
        return f"{file.name} has no node voltages, so the import was not checked against it."
    taps = {each["id"]: each["tap_pos"] for each in output["transformer_tap_regulator"]}
    try:
        flow = _at_fixed_taps(net, OUTPUTS[kind], taps)
    except GridstudyError as error:
        if kind == "asym_output" and isinstance(error, InputError):  # a 3ph study is refused too
            return f"{file.name} was not compared, since the net allows no three-phase power flow."
        return IMPORT_DIFFERS(f"The net cannot be solved to match {file.name}. {error}")
    result = flow.res_bus if kind == "sym_output" else flow.res_bus_3ph
    vm, va = (
        np.column_stack([result[column.format(phase)].iloc[0] for phase in phases])[buses]
        for column in ("vm{}_pu", "va{}_degree")
    )
    if np.isnan(vm).all() and np.nanmax(size) > 0:
        return compared(None, file.name, causes)
    if len(phases) > 1:  # three equal angles mean that the file has none
        angle[np.ptp(angle, axis=1) == 0] = math.nan
    turn = np.exp(1j * np.nan_to_num(np.radians(va) - angle))
    difference = pd.DataFrame(abs(np.nan_to_num(vm) * turn - size), net.bus["name"].iloc[buses])
    return compared(difference.max(axis=1), file.name, causes)


def _at_fixed_taps(net: pandapowerNet, method: str, taps: dict[int, float]) -> PowerFlow:
    net = copy_net(net)
    for regulator, controller in zip(
        net.controller.get("pgm_id", ()), net.controller["object"], strict=True
    ):
        if abs(position := taps.get(regulator, math.nan)) < 128:  # -128 stands for none
            net.trafo.loc[controller.element_index, "tap_pos"] = position
    net.controller["in_service"] = False
    return run_power_flow(net, method=method)


def coupling_caveat(net: pandapowerNet, coupling_ohm: dict[int, float]) -> str:
    """To first order: the drops that the symmetric lines miss, added up from the source."""
    lines = net.line.loc[list(coupling_ohm)]
    text = f"{counted(len(lines), 'untransposed line')} became symmetric"
    elements = elements_of("line", lines.index)
    try:
        current_ka = _at_fixed_taps(net, "ac", {}).res_line.i_ka.iloc[0][lines.index]
    except GridstudyError:
        current_ka = pd.Series(math.nan, lines.index)
    if current_ka.isna().all():
        return IMPORT_DIFFERS(f"{text}, with an effect that is not known.", elements=elements)
    phase_kv = net.bus["vn_kv"][lines["from_bus"]].to_numpy() / math.sqrt(3)
    drop_pu = (pd.Series(coupling_ohm) * current_ka / phase_kv).fillna(0)
    graph = create_nxgraph(net)
    for *_, (table, index), edge in graph.edges(keys=True, data=True):
        edge["weight"] = drop_pu.get(index, 0.0) if table == "line" else 0.0
    sources = set(net.ext_grid["bus"][net.ext_grid["in_service"]])
    most = max(nx.multi_source_dijkstra_path_length(graph, sources).values())
    return IMPORT_DIFFERS(
        f"{text}. At the file's load, that moves a phase voltage by an estimated {most:.2g} pu. "
        "Put asym_output.json beside the input to have it measured.",
        elements=elements,
        minor=most <= MOST_DIFFERENCE_PU,
    )
