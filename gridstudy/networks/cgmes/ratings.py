"""The permanent limits of branches, and the voltage limits of nodes."""

import math
from collections import defaultdict

from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import CimTopology


def permanent_limits_ka(topology: CimTopology) -> dict[str, float]:
    """By terminal: its lowest permanent limit (PATL) on current or power, at nominal voltage."""
    model, limits = topology.model, dict[str, float]()
    for limit in model.of("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit"):
        value, group = _value(limit), model.at(limit, "OperationalLimitSet")
        if value <= 0 or not _is_permanent(model.at(limit, "OperationalLimitType")):
            continue
        own = model.at(group, "Terminal")
        for terminal in [own] if own else topology.terminals.get(group.get("Equipment", ""), []):
            if "node" in terminal:
                kv = topology.kv[terminal["node"]]
                per_ka = 1e3 if limit.kind == "CurrentLimit" else 3**0.5 * kv
                limits[terminal.id] = min(limits.get(terminal.id, math.inf), value / per_ka)
    return limits


def voltage_limits_pu(topology: CimTopology) -> dict[str, dict[str, float]]:
    """By column of the bus table, and node: the tightest of its own and its level's limits."""
    model, found = topology.model, defaultdict(list)
    for id, node in topology.nodes.items():
        container = model.at(node, "ConnectivityNodeContainer")
        level = model.at(container, "VoltageLevel") or container
        for kind in ("lowVoltage", "highVoltage"):
            found[kind, id].append(level.get(f"{kind}Limit", 0))
    for limit in model.of("VoltageLimit"):
        kind = _kind(model.at(limit, "OperationalLimitType"))
        node_id = model.at(limit, "OperationalLimitSet", "Terminal").get("node", "")
        found[kind, node_id].append(_value(limit))
    return {
        column: {
            id: tightest(stated) / topology.kv[id]
            for id in topology.nodes
            if (stated := [kv for kv in found[kind, id] if kv > 0])
        }
        for column, kind, tightest in (
            ("min_vm_pu", "lowVoltage", max),
            ("max_vm_pu", "highVoltage", min),
        )
    }


def _value(limit: Item) -> float:
    return float(limit.get("value", limit.get("normalValue", 0)))


def _kind(limit_type: Item) -> str:
    return str(limit_type.get("limitType", limit_type.get("kind", "")))


def _is_permanent(kind: Item) -> bool:
    if named := _kind(kind):
        return named.lower() == "patl"
    return not kind.get("acceptableDuration") or kind.get("isInfiniteDuration") == "true"
