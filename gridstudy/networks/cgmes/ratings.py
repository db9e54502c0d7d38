"""The permanent limits of branches."""

import math

from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import Topology


def permanent_limits_ka(topology: Topology) -> dict[str, float]:
    """By terminal: its lowest permanent limit (PATL) on current or power, at nominal voltage."""
    model, limits = topology.model, dict[str, float]()
    for limit in model.of("CurrentLimit", "ApparentPowerLimit", "ActivePowerLimit"):
        value, group = (
            limit.get("value", limit.get("normalValue", 0)),
            model.at(limit, "OperationalLimitSet"),
        )
        if value <= 0 or not _is_permanent(model.at(limit, "OperationalLimitType")):
            continue
        own = model.at(group, "Terminal")
        for terminal in [own] if own else topology.terminals.get(group.get("Equipment", ""), []):
            if "node" in terminal:
                per_ka = (
                    1e3 if limit.kind == "CurrentLimit" else 3**0.5 * topology.kv[terminal["node"]]
                )
                limits[terminal.id] = min(limits.get(terminal.id, math.inf), value / per_ka)
    return limits


def _is_permanent(kind: Item) -> bool:
    if named := kind.get("limitType", kind.get("kind")):
        return bool(named.lower() == "patl")
    return not kind.get("acceptableDuration") or kind.get("isInfiniteDuration") == "true"
