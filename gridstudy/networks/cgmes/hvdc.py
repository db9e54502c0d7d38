"""HVDC converters as injections. SSH often leaves their p and q at 0 and gives only targets."""

import math
from collections import defaultdict
from collections.abc import Iterator

from networkx.utils import UnionFind

from gridstudy.caveats.network import NET_DATA_ASSUMED, NET_PART_LEFT_OUT
from gridstudy.errors import name_some
from gridstudy.networks.cgmes.model import CimModel, Item
from gridstudy.networks.cgmes.topology import CimTopology

CONVERTERS = ("CsConverter", "VsConverter")
_BRIDGE = 3 * math.sqrt(2) / math.pi  # no-load DC voltage of six pulses, per AC line voltage


def restate_converters(topology: CimTopology) -> Iterator[str]:
    """Change the model in place, and give the caveats on it."""
    model = topology.model
    running = [each for each in model.of(*CONVERTERS) if topology.is_connected(each)]
    unknown = [each for grid in _dc_grids(model, running) for each in _set_active_power(*grid)]
    for each in running:
        if each.get("qPccControl") == "reactivePcc" and not each.get("is_solved"):
            each["q"] = each.get("targetQpcc", each.get("q", 0.0))
        elif each.kind == "CsConverter" and not each.get("is_solved"):
            each["q"] = _commutation_mvar(each) or each.get("q", 0.0)
            if each["p"] and not each["q"] and each not in unknown:
                unknown.append(each)
    if running:
        yield NET_DATA_ASSUMED(f"HVDC converters keep a fixed power: {name_some(running)}.")
    if unknown:
        yield NET_PART_LEFT_OUT(
            f"The files do not give the power of {name_some(unknown)}. Give p and q in SSH."
        )
    for each in model.of(*CONVERTERS):
        each["converter_kind"], each.kind = each.kind, "EquivalentInjection"
        if each.get("qPccControl") == "voltagePcc":
            pcc = each.get("PccTerminal", "")
            target = {"Terminal": pcc, "targetValue": each.get("targetUpcc", 0) if pcc else 0}
            control = model.add("", f"voltage of {each.id}", mode="voltage", enabled=True, **target)
            each.kind, each["RegulatingControl"] = "SynchronousMachine", control.id


def _dc_grids(model: CimModel, converters: list[Item]) -> Iterator[tuple[list[Item], float]]:
    """The converters that are joined on the DC side, and the resistance of their lines."""
    joined, grids = UnionFind(), defaultdict(list)
    for terminal in model.of("DCTerminal", "ACDCConverterDCTerminal"):
        node = terminal.get("DCTopologicalNode") or terminal.get("DCNode")
        if node and terminal.get("connected", True):
            joined.union(node, terminal.get("DCConductingEquipment", node))
    for each in converters:
        grids[joined[each.id]].append(each)
    lines = model.of("DCLineSegment")
    for root, grid in grids.items():
        yield grid, sum(line.get("resistance", 0) for line in lines if joined[line.id] == root)


def _set_active_power(grid: list[Item], ohm: float) -> list[Item]:
    """The converter that controls the DC voltage is the slack. Returns those whose p is unknown."""
    free = []
    for each in grid:
        control, each["p"] = each.get("pPccControl", ""), each.get("p", 0.0)
        if each.get("is_solved"):
            continue
        if control.startswith(("pPcc", "activePower")):
            each["p"] = each.get("targetPpcc") or each["p"]
        elif control and not each["p"]:
            free.append(each)
    if len(free) != 1 or len(grid) == 1 or free[0]["pPccControl"] not in ("udc", "dcVoltage"):
        return free
    mw, kv = sum(each["p"] for each in grid), free[0].get("targetUdc") or math.inf
    ka = abs(free[0].get("idc", 0)) / 1e3 or abs(mw) / kv
    free[0]["p"] = ohm * ka**2 + sum(_loss_mw(each, ka) for each in grid) - mw
    return []


def _loss_mw(each: Item, ka: float) -> float:
    idle, switching, ohm = (each.get(f"{n}Loss", 0) for n in ("idle", "switching", "resistive"))
    return float(each.get("poleLossP", idle + switching * 1e3 * ka + ohm * ka**2))


def _commutation_mvar(each: Item) -> float:
    """Q = P tan(phi), where cos(phi) is the DC voltage over the no-load voltage of the bridges."""
    if not (each.get("udc") and each.get("uc")):
        return 0.0
    bridges = abs(each["udc"] / each["uc"]) / _BRIDGE
    return float(abs(each["p"]) * math.tan(math.acos(bridges / math.ceil(bridges))))
