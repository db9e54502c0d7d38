"""Restate the equipment that the converter drops or misreads as equipment that it knows."""

from collections import Counter
from collections.abc import Iterator

from gridstudy.caveats.network import NET_DATA_ASSUMED
from gridstudy.errors import counted, name_some
from gridstudy.networks.cgmes.hvdc import CONVERTERS, restate_converters
from gridstudy.networks.cgmes.machines import MACHINES
from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import LOADS, SERIES, SWITCHES, CimTopology

_DISPATCHED = (*MACHINES, *CONVERTERS, "StaticVarCompensator", "EquivalentInjection")


def restate_equipment(topology: CimTopology) -> Iterator[str]:
    """Change the model in place, and give the notes on it."""
    yield from _solved_state(topology)
    yield from restate_converters(topology)
    yield from _injections(topology)
    yield from _branches(topology)
    _boundary_injections(topology)
    _injections_as_slacks(topology)
    for shunt in topology.model.of("EquivalentShunt"):
        shunt.kind = "LinearShuntCompensator"
        shunt |= {"bPerSection": shunt.get("b", 0), "gPerSection": shunt.get("g", 0), "sections": 1}
    for shunt in topology.model.of("LinearShuntCompensator", "NonlinearShuntCompensator"):
        shunt.setdefault("gPerSection", 0.0)
        shunt.setdefault("sections", float(shunt.get("normalSections", 0)))
        for node in topology.ends(shunt):
            shunt["nomU"] = shunt.get("nomU") or topology.kv[node]


def _solved_state(topology: CimTopology) -> Iterator[str]:
    """Take powers and shunt sections from SV, since SSH has them before the controls acted."""
    model, moved = topology.model, []
    if not topology.has_hypothesis:
        yield NET_DATA_ASSUMED(
            "The set has no SSH. Loads and machines have the power of the state variables, "
            "switches are in their normal state, and the machines' voltage controls are on."
        )
    flows = {
        model.at(flow, "Terminal").get("ConductingEquipment", ""): flow
        for flow in model.of("SvPowerFlow")
        if flow.keys() >= {"p", "q"}
    }
    for solved in model.of("SvShuntCompensatorSections"):
        shunt = model.at(solved, "ShuntCompensator")
        if "sections" in solved and not _drew_its_hypothesis(topology, shunt, flows.get(shunt.id)):
            shunt["sections"] = solved["sections"]
    for each in model.of(*_DISPATCHED):
        flow = flows.get(each.id)
        # Some tools write zeros for every converter.
        if flow and (flow["p"] or flow["q"] or each.kind not in CONVERTERS):
            is_moved = abs(flow["p"] - each.get("p", 0)) > 1e-3 * max(abs(flow["p"]), 1)
            if is_moved and not each.get("referencePriority"):
                moved.append(each)
            each |= {"p": flow["p"], "q": flow["q"], "is_solved": True}
    if moved:
        yield f"The power of {name_some(moved, 3)} is that of the state variables, not of SSH."


def _drew_its_hypothesis(topology: CimTopology, shunt: Item, flow: Item | None) -> bool:
    """Whether its solved power is that of its sections in SSH. Some tools write 1 for "on"."""
    voltage = topology.solved.get(topology.ends(shunt)[0]) if flow else None
    if not (flow and voltage and shunt.get("bPerSection") and "sections" in shunt):
        return False
    return bool(abs(flow["q"] / shunt["bPerSection"] / voltage["v"] ** 2 + shunt["sections"]) < 0.1)


def _injections(topology: CimTopology) -> Iterator[str]:
    model = topology.model
    has_slack = any(each.get("referencePriority") for each in model.of(*MACHINES))
    for source in model.of("EnergySource"):
        source |= {"p": source.get("activePower", 0.0), "q": source.get("reactivePower", 0.0)}
        if (kv := source.pop("voltageMagnitude", 0)) > 0 and not has_slack:
            control = model.add(
                "", f"voltage of {source.id}", mode="voltage", enabled=True, targetValue=kv
            )
            source |= {"RegulatingControl": control.id, "referencePriority": 1.0}
            source.kind = "ExternalNetworkInjection"
        else:
            source |= {"activePower": source["p"], "reactivePower": source["q"]}
    for unit in model.of("StaticVarCompensator"):
        unit["p"] = 0.0
        for node in topology.ends(unit):
            for limit, rating in (("maxQ", "capacitiveRating"), ("minQ", "inductiveRating")):
                if ohm := abs(unit.get(rating, 0)):
                    unit[limit] = topology.kv[node] ** 2 / ohm * (1 if limit == "maxQ" else -1)
    for unit in model.of("StaticVarCompensator", "PowerElectronicsConnection"):
        unit.kind = "SynchronousMachine"
    for motor in model.of("AsynchronousMachine"):
        motor.kind = "EnergyConsumer"  # the converter would take its nameplate for its load
    for each in model.of(*LOADS, *MACHINES, "EquivalentInjection"):
        each |= {name: each.get(name, 0.0) for name in "pq"}
    if count := sum(_follows_voltage(model.at(load, "LoadResponse")) for load in model.of(*LOADS)):
        yield NET_DATA_ASSUMED(f"The voltage dependence of {counted(count, 'load')} is left out.")


def _follows_voltage(response: Item) -> bool:
    is_exponential = response.get("exponentModel") == "true"
    laws = ("VoltageExponent",) if is_exponential else ("ConstantCurrent", "ConstantImpedance")
    return any(response.get(f"{power}{law}") for power in "pq" for law in laws)


def _branches(topology: CimTopology) -> Iterator[str]:
    model = topology.model
    for switch in model.of(*SWITCHES):
        switch["open"] = topology.is_open(switch)
        if switch.kind not in SWITCHES[:4] and len(topology.terminals[switch.id]) == 2:
            switch.kind = "Switch"
    ideal = [each for each in model.of(*SERIES) if not each.get("r") and not each["x"]]
    if ideal:
        yield f"{name_some(ideal)}: it has no impedance, so it became a closed switch."
    for branch in ideal:
        branch.kind, branch["open"] = "Switch", False
    lopsided = []
    for branch in model.of(*SERIES):
        if any(branch.get(f"{name}21") not in (None, 0, branch.get(name)) for name in "rx"):
            lopsided.append(branch)
        # The converter's impedances take no rating and no change of base voltage.
        branch.kind = "ACLineSegment"
        branch |= {name: branch.get(name, 0.0) for name in ("r", "bch", "gch")}
        branch["length"] = branch["length"] if branch.get("length", 0) > 0 else 1.0
    if lopsided:
        yield NET_DATA_ASSUMED(f"{name_some(lopsided)}: r and x hold both ways, not r21 and x21.")


def _boundary_injections(topology: CimTopology) -> None:
    """An equivalent injection replaces the adjacent area, so it is off if that is in the set."""
    model = topology.model
    branches = model.of(*SERIES, *SWITCHES, "PowerTransformer")
    reaching = Counter(node for branch in branches for node in topology.ends(branch))
    equivalents = model.of("EquivalentInjection")
    injections = [terminal for each in equivalents for terminal in topology.terminals[each.id]]
    injecting = Counter(terminal["node"] for terminal in injections)
    for terminal in injections:
        node = terminal["node"]
        if topology.nodes[node].profile == "boundary" and min(reaching[node], injecting[node]) > 1:
            terminal["connected"] = False


def _injections_as_slacks(topology: CimTopology) -> None:
    """An island without a machine may have been solved from the injection at its reference."""
    model = topology.model
    running = filter(topology.is_connected, model.of(*MACHINES))
    fed = {
        topology.island[topology.ends(each)[0]] for each in running if "converter_kind" not in each
    }
    for each in filter(topology.is_connected, model.of("EquivalentInjection")):
        node = topology.ends(each)[0]
        is_reference = topology.is_angle_reference(node)
        if is_reference and node in topology.solved and topology.island[node] not in fed:
            each.kind = "ExternalNetworkInjection"
            fed.add(topology.island[node])
