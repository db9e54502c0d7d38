"""How a set's equipment is connected, and whether the set is complete."""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from networkx.utils import UnionFind

from gridstudy.errors import InputError, counted
from gridstudy.networks.cgmes.model import CimModel, Item
from gridstudy.networks.source import raise_all

SWITCHES = (
    *("Breaker", "Disconnector", "LoadBreakSwitch", "Switch", "Fuse", "Jumper", "Recloser"),
    *("Sectionaliser", "DisconnectingCircuitBreaker", "GroundDisconnector", "ProtectedSwitch"),
)
SERIES = ("ACLineSegment", "SeriesCompensator", "EquivalentBranch")
LOADS = ("EnergyConsumer", "ConformLoad", "NonConformLoad", "StationSupply", "AsynchronousMachine")
WITHOUT_POWER = (
    *("BusbarSection", "Junction", "Ground", "GroundDisconnector", "GroundingImpedance"),
    *("PetersenCoil", "SurgeArrester"),
)
_NEEDED = {
    "ACLineSegment": ("r", "x"),
    "SeriesCompensator": ("x",),
    "EquivalentBranch": ("r", "x"),
    "PowerTransformerEnd": ("ratedU",),
    "BaseVoltage": ("nominalVoltage",),
    "LinearShuntCompensator": ("bPerSection",),
    **dict.fromkeys((*LOADS, "SynchronousMachine", "EquivalentInjection"), ("p",)),
}
_BOUNDARY = (
    "Put the boundary set (EQ_BD, and for CGMES 2.4.15 TP_BD) that the model was exported with "
    "beside the other files."
)


class CimTopology:
    """Nodes are connectivity nodes, or topological nodes where a terminal names none."""

    def __init__(self, model: CimModel) -> None:
        _check_equipment(model)
        self.has_hypothesis = "SSH" in model.profiles or any("p" in x for x in model.of(*LOADS))
        if not self.has_hypothesis:
            _hypothesis_from_solution(model)
        self.model = model
        self.nodes: dict[str, Item] = {}
        self._place_terminals()
        self.terminals = model.by("ConductingEquipment", "Terminal")
        for terminals in self.terminals.values():
            terminals.sort(key=lambda terminal: terminal.get("sequenceNumber", 0))
        self.kv = self._nominal_voltages()
        raise_all(list(self._gaps()))
        solved = {v.get("TopologicalNode"): v for v in model.of("SvVoltage") if v.get("v", 0) > 0}
        self.solved = {
            id: solved[node["TopologicalNode"]]
            for id, node in self.nodes.items()
            if node.get("TopologicalNode") in solved
        }
        """The SvVoltage of each node that has one."""
        self._references = set(model.by("AngleRefTopologicalNode", "TopologicalIsland"))
        closed = [each for each in model.of(*SWITCHES) if not self.is_open(each)]
        self.fused = self._joined(closed)
        self.island = self._joined([*closed, *model.of(*SERIES, "PowerTransformer")])

    def ends(self, equipment: Item) -> list[str]:
        return [terminal["node"] for terminal in self.terminals[equipment.id]]

    def is_connected(self, equipment: Item) -> bool:
        terminals = self.terminals[equipment.id]
        return bool(terminals) and all(terminal["connected"] for terminal in terminals)

    def solved_pu(self, node: str) -> float | None:
        return self.solved[node]["v"] / self.kv[node] if node in self.solved else None

    def acting_control(self, equipment: Item, reference: str) -> Item | None:
        """Its control, if that is enabled both in itself and at the equipment."""
        control = self.model.at(equipment, reference)
        return control if control.get("enabled") and equipment.get("controlEnabled", True) else None

    def is_angle_reference(self, node: str) -> bool:
        return self.nodes[node]["TopologicalNode"] in self._references

    @staticmethod
    def is_open(switch: Item) -> bool:
        return bool(switch.get("open", switch.get("normalOpen", False)))

    def _joined(self, branches: Iterable[Item]) -> dict[str, str]:
        """A label for each node, the same for all nodes that these branches join."""
        groups = UnionFind()
        for branch in branches:
            groups.union(*(t["node"] for t in self.terminals[branch.id] if t["connected"]))
        return {node: groups[node] for node in self.nodes}

    def _place_terminals(self) -> None:
        """Give each its `node`. Out of service is the same as disconnected."""
        model, lost = self.model, []
        for terminal in model.of("Terminal"):
            equipment = model.at(terminal, "ConductingEquipment")
            in_service = equipment.get("inService", True)
            terminal["connected"] = terminal.get("connected", True) and in_service
            node = model.at(terminal, "ConnectivityNode") or model.at(terminal, "TopologicalNode")
            is_loose = not terminal.keys() & {"ConnectivityNode", "TopologicalNode"}
            if is_loose and equipment.kind in WITHOUT_POWER:
                del model.items[terminal.id]
                continue
            if is_loose and not terminal["connected"]:
                node = model.add("TopologicalNode", f"end {terminal.id}")
                node["name"], node.is_defined = f"open end of {equipment.get('name')}", True
            if not node.is_defined:
                lost.append(terminal)
                continue
            node.setdefault("TopologicalNode", terminal.get("TopologicalNode", node.id))
            if node.kind == "ConnectivityNode" and node["TopologicalNode"] == node.id:
                node["TopologicalNode"] = terminal.get("TopologicalNode", node.id)
            terminal["node"], self.nodes[node.id] = node.id, node
        if lost:
            raise self._without_node(lost)
        # Where a detailed model meets a bus-branch one, both name the same boundary point.
        for terminal in model.of("Terminal"):
            if (shared := self.nodes[terminal["node"]]["TopologicalNode"]) in self.nodes:
                terminal["node"] = shared
        self.nodes = {t["node"]: self.nodes[t["node"]] for t in model.of("Terminal")}

    def _without_node(self, lost: list[Item]) -> InputError:
        first = lost[0]
        owner = f"{first.place} of {self.model.at(first, 'ConductingEquipment')}"
        where = f"{owner}, like {len(lost) - 1} more," if len(lost) > 1 else owner
        if node := first.get("ConnectivityNode", first.get("TopologicalNode")):
            return InputError(
                f"a boundary set is missing: {where} is at node {node}, which no file has. "
                f"{_BOUNDARY}"
            )
        missing = "" if "TP" in self.model.profiles else "the topology profile (TP) is missing: "
        return InputError(f"{missing}{where} is at no node. Add the model's TP file.")

    def _nominal_voltages(self) -> dict[str, float]:
        """A boundary point takes its neighbours' voltage, as its set may say 400 kV for 380 kV."""
        model, kv = self.model, {}
        ways = [
            ("TopologicalNode", "BaseVoltage"),
            ("ConnectivityNodeContainer", "BaseVoltage"),
            ("ConnectivityNodeContainer", "VoltageLevel", "BaseVoltage"),
        ]
        for id, node in self.nodes.items():
            if found := [v for way in ways if (v := model.at(node, *way).get("nominalVoltage"))]:
                kv[id] = found[0]
        neighbours: dict[str, list[str]] = defaultdict(list)
        for branch in model.of(*SERIES, *SWITCHES):
            for node_id in self.ends(branch):
                neighbours[node_id] += [end for end in self.ends(branch) if end != node_id]
        for id, others in neighbours.items():
            if self.nodes[id].profile == "boundary" and others and others[0] in kv:
                kv[id] = kv[others[0]]
        for end in model.of("PowerTransformerEnd"):
            base = model.at(end, "BaseVoltage").get("nominalVoltage")
            if base and (at := model.at(end, "Terminal").get("node")):
                kv.setdefault(at, base)
        queue = list(kv)
        for id in queue:
            queue += (fresh := [other for other in neighbours[id] if other not in kv])
            kv |= dict.fromkeys(fresh, kv[id])
        for equipment, terminals in self.terminals.items():
            owner = model.items.get(equipment) or Item("", "")
            for way in ("BaseVoltage",), ("EquipmentContainer", "BaseVoltage"):
                if terminals and (base := model.at(owner, *way).get("nominalVoltage")):
                    kv.setdefault(terminals[0]["node"], base)
        return kv

    def _gaps(self) -> Iterator[str]:
        model = self.model
        if unknown := [node for id, node in self.nodes.items() if not self.kv.get(id, 0) > 0]:
            yield (
                f"{unknown[0].place}: its BaseVoltage is in no file, as for "
                f"{counted(len(unknown), 'node')} in all. {_BOUNDARY}"
            )
        for item in model.of(*_NEEDED):
            is_idle = item.id in self.terminals and not self.is_connected(item)
            for name in (name for name in _NEEDED[item.kind] if name not in item):
                if name != "p":
                    yield f"{item.place}: {name} is missing. Give a number."
                elif not is_idle and item.profile != "boundary":
                    yield f"{item.place}: no file gives its p. Add its model's SSH file."
        for item in model.of(*SERIES, *SWITCHES):
            if len(self.terminals[item.id]) != 2 and item.kind != "GroundDisconnector":
                count = counted(len(self.terminals[item.id]), "terminal")
                yield f"{item.place}: it has {count}. Give it two."
        for end in model.of("PowerTransformerEnd"):
            if not (model.at(end, "Terminal") and end.get("ratedU", 1) > 0):
                yield f"{end.place}: it needs a Terminal and a ratedU above 0. Correct it."


def _hypothesis_from_solution(model: CimModel) -> None:
    """Older exports have no SSH, and give each injection's power in the state variables alone."""
    for flow in model.of("SvPowerFlow"):
        equipment = model.at(flow, "Terminal", "ConductingEquipment")
        equipment |= {name: flow[name] for name in "pq" if name in flow}
    # The state variables of a model that was never solved are zeros.
    if not any(load.get("p") for load in model.of(*LOADS)):
        raise InputError(
            "the steady-state hypothesis (SSH) is missing, which holds the loads and switch "
            "states. Put the model's SSH file beside the others, or the SV file of a power flow."
        )
    for control in model.of("RegulatingControl"):
        control.setdefault("enabled", True)


def _check_equipment(model: CimModel) -> None:
    """By content where possible, since a header may name its profile in a way of its own."""
    terminals = model.of("Terminal")
    if not any(terminal.is_defined for terminal in terminals):
        raise InputError(
            "the equipment profile (EQ) is missing. Put all of the model's files in one folder or "
            "zip: EQ, TP, SSH, SV and the boundary set."
        )
    if strays := [terminal for terminal in terminals if not terminal.is_defined]:
        raise InputError(
            f"an equipment profile (EQ) is missing: {strays[0].place} is described in no EQ "
            "file. Add the EQ file that this one was exported with."
        )
