"""Hand a prepared model to pandapower's converter, as a bus-branch model of CGMES 2.4.15."""

from collections import defaultdict

import pandas as pd
from pandapower import pandapowerNet

from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import CimTopology
from gridstudy.networks.rows import base_mva

_PROFILES = ("eq", "ssh", "tp", "gl")
_MENDED_AFTERWARDS = (
    *("ConnectivityNode", "OperationalLimitSet", "CurrentLimit", "VoltageLimit", "CurveData"),
    *("TapChangerControl", "ReactiveCapabilityCurve", "Analog", "AnalogValue"),
)


def converted(topology: CimTopology) -> pandapowerNet:
    """By `from_cim_dict`. `from_cim` would also parse the files, without limits on their size."""
    from pandapower.converter.cim.cim2pp.from_cim import from_cim_dict
    from pandapower.converter.cim.cim_classes import CimParser

    by_kind = _bus_branch(topology)
    parser = CimParser()
    for profile in _PROFILES:
        tables = parser.get_cim_dict()[profile]
        for kind in (kind for kind in tables if by_kind[kind]):
            rows = [{**item, "rdfId": item.id} for item in by_kind[kind]]
            tables[kind] = pd.DataFrame(rows, columns=tables[kind].columns, dtype=object)
    parser.set_cim_data_types()
    net = from_cim_dict(parser, sn_mva=base_mva(topology.kv.values()), create_tap_controller=False)
    for key in ("CGMES", "report_container"):
        del net[key]
    return net


def _bus_branch(topology: CimTopology) -> dict[str, list[Item]]:
    """Every node becomes a topological one, with a base voltage. Switches stay."""
    model = topology.model
    by_kind = defaultdict(list)
    for item in model.items.values():
        is_placed = bool(topology.terminals.get(item.id, True))
        is_dc = item.kind.startswith(("DC", "ACDC"))
        if item.kind not in (*_MENDED_AFTERWARDS, "TopologicalNode") and is_placed and not is_dc:
            by_kind[item.kind].append(item)
    for terminal in by_kind["Terminal"]:
        terminal.pop("ConnectivityNode", None)
        terminal["TopologicalNode"] = terminal["node"]
    for kv in set(topology.kv.values()):
        by_kind["BaseVoltage"].append(model.add("BaseVoltage", f"{kv} kV", nominalVoltage=kv))
    for id, node in topology.nodes.items():
        bus, container = Item("TopologicalNode", id), model.at(node, "ConnectivityNodeContainer")
        bus["name"] = node.get("name") or model.at(node, "TopologicalNode").get("name", id)
        bus["BaseVoltage"] = f"{topology.kv[id]} kV"
        bus["ConnectivityNodeContainer"] = container.get("VoltageLevel", container.id)
        by_kind["TopologicalNode"].append(bus)
    return by_kind
