"""The completed tables as a pandapower net."""

from collections.abc import Mapping

import numpy as np
import pandapower as pp
import pandas as pd

from gridstudy.arrays import Floats
from gridstudy.model.net.pandapower_model import empty_net
from gridstudy.networks.gis.elements import cables, transformers
from gridstudy.networks.gis.joining.topology import GisTopology
from gridstudy.networks.rows import geo_cells


def build_net(
    topology: GisTopology, kv: Floats, frames: Mapping[str, pd.DataFrame]
) -> pp.pandapowerNet:
    """`frames` has the lines and the bus-bus switches too, and all elements have their buses."""
    net = empty_net()
    pp.create_buses(net, len(kv), kv, name=topology.names)
    net.bus["geo"] = geo_cells("Point", topology.points[:, :2])
    _add_lines(net, frames["lines"].assign(max_current=cables.rated_currents(frames["lines"], kv)))
    _add_transformers(net, frames["transformers"])
    _add_connections(net, frames["connections"])
    for name, bus, setpoint in frames["sources"][["name", "bus", "setpoint"]].to_numpy():
        pp.create_ext_grid(net, bus, setpoint, name=name)
    for rows, bus, element, kind in (
        (frames["couplers"], "from_bus", "to_bus", "b"),
        (frames["switches"], "bus", "line", "l"),
    ):
        if len(rows):
            own = _arguments(rows, {bus: "buses", element: "elements", "closed": "closed"})
            pp.create_switches(net, et=kind, **own)
    return net


def _arguments(frame: pd.DataFrame, names: Mapping[str, str]) -> dict[str, np.ndarray]:
    return {name: frame[role].to_numpy() for role, name in {"name": "name", **names}.items()}


def _add_lines(net: pp.pandapowerNet, lines: pd.DataFrame) -> None:
    if lines.empty:
        return
    names = {"from_bus": "from_buses", "to_bus": "to_buses", "length": "length_km"}
    names |= {role: role for role in ("parallel", "in_service")}
    names |= {role: cables.COLUMNS[role] for role in ("r", "x", "c", "max_current")}
    pp.create_lines_from_parameters(net, **_arguments(lines.astype({"parallel": int}), names))
    for role in ("r0", "x0", "c0"):
        if lines[role].notna().any():
            net.line[cables.COLUMNS[role]] = lines[role].to_numpy(float)
    net.line["std_type"] = [name or None for name in lines["std_type"]]
    net.line["geo"] = geo_cells("LineString", lines["geo"])


def _add_transformers(net: pp.pandapowerNet, trafos: pd.DataFrame) -> None:
    if trafos.empty:
        return
    has_taps = trafos["tap_step"].notna()
    trafos = trafos.assign(
        pfe_kw=1e3 * trafos["no_load_loss"],
        parallel=trafos["parallel"].astype(int),
        tap_changer_type=["Ratio" if has else None for has in has_taps],
        tap_side=trafos["tap_side"].where(has_taps, None),
        tap=trafos["tap"].where(has_taps),
        tap_neutral=trafos["tap_neutral"].where(has_taps),
    )
    names = {"hv_bus": "hv_buses", "bus": "lv_buses", "tap": "tap_pos", **transformers.COLUMNS}
    names |= {role: role for role in ("pfe_kw", "parallel", "in_service", "tap_changer_type")}
    del names["vector_group"]
    pp.create_transformers_from_parameters(net, **_arguments(trafos, names))
    net.trafo["vector_group"] = [
        name.rstrip("0123456789") or None for name in trafos["vector_group"]
    ]


def _add_connections(net: pp.pandapowerNet, connections: pd.DataFrame) -> None:
    shared = {"bus": "buses", "in_service": "in_service", "phase": "phase"}
    own = {"power": "p_mw", "reactive_power": "q_mvar", "energy": "annual_kwh", "kind": "profile"}
    pp.create_loads(net, **_arguments(connections, shared | own))
    if len(panels := connections[connections["solar"] > 0]):
        pp.create_sgens(net, type="PV", **_arguments(panels, shared | {"solar": "p_mw"}))
        net.sgen["sn_mva"] = net.sgen["p_mw"]
