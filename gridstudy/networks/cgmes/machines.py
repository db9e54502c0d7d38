"""Prepare what regulates voltage: its setpoint at its own bus, its limits, and the slacks."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridstudy.caveats.network import CONTROLLERS_IGNORED, NET_DATA_ASSUMED
from gridstudy.errors import InputError, name_some
from gridstudy.networks.cgmes.model import Item
from gridstudy.networks.cgmes.topology import CimTopology

MACHINES = ("SynchronousMachine", "ExternalNetworkInjection")


def prepare_machines(topology: CimTopology) -> Iterator[str]:
    """Give each machine a control of its own, at its own terminal. Gives the caveats."""
    model = topology.model
    machines = [each for each in model.of(*MACHINES) if topology.terminals[each.id]]
    running = [each for each in machines if topology.is_connected(each)]
    curves = model.by("Curve", "CurveData")
    for machine in machines:
        _set_q_limits(machine, curves)
    targets: dict[str, float] = {}
    yield from _find_targets(topology, running, targets)
    slacks: list[Item] = []
    yield from _find_slacks(topology, running, targets, slacks)
    slack_ids, held, overruled = {slack.id for slack in slacks}, dict[str, float](), []
    for machine in (*slacks, *(each for each in machines if each.id not in slack_ids)):
        node, is_slack = topology.ends(machine)[0], machine.id in slack_ids
        target = targets.get(machine.id, topology.solved_pu(node) or 1.0 if is_slack else None)
        if target and abs(held.setdefault(topology.fused[node], target) - target) > 1e-6:
            overruled.append(machine)
        control = model.add(
            "RegulatingControl",
            f"control of {machine.id}",
            mode="voltage",
            enabled=bool(target),
            targetValue=topology.kv[node] * (held[topology.fused[node]] if target else 1.0),
            Terminal=topology.terminals[machine.id][0].id,
        )
        machine["RegulatingControl"], machine["controlEnabled"] = control.id, bool(target)
        machine["referencePriority"] = float(is_slack)
    if overruled:
        yield NET_DATA_ASSUMED(
            f"{name_some(overruled)}: takes the voltage setpoint of another machine at its bus."
        )


def _set_q_limits(machine: Item, curves: dict[str, list[Item]]) -> None:
    """Its capability curve at its present output, since the solver takes only fixed Q limits."""
    curve = machine.pop("InitialReactiveCapabilityCurve", None)
    names = ("xvalue", "y1value", "y2value")
    rows = [
        [point[n] for n in names] for point in curves.get(curve, ()) if point.keys() >= {*names}
    ]
    if rows:
        p_mw, lowest, highest = np.array(sorted(rows)).T
        for name, limit in (("minQ", lowest), ("maxQ", highest)):
            machine[name] = float(np.interp(-machine.get("p", 0), p_mw, limit))


def _find_targets(
    topology: CimTopology, running: list[Item], targets: dict[str, float]
) -> Iterator[str]:
    """Fill `targets` with each machine's voltage setpoint, in pu at its own bus."""
    model, remote, unknown = topology.model, [], []
    for machine in running:
        control = topology.acting_control(machine, "RegulatingControl")
        node = topology.ends(machine)[0]
        if not (control and control.get("mode") == "voltage"):
            continue
        regulated = model.at(control, "Terminal").get("node", node)
        target = control.get("targetValue", 0) / topology.kv[regulated]
        solved = topology.solved_pu(node)
        if topology.fused[regulated] == topology.fused[node] and target > 0:
            half_band = control.get("targetDeadband", 0) / topology.kv[node] / 2
            targets[machine.id] = solved if solved and abs(solved - target) < half_band else target
        elif solved:
            targets[machine.id] = solved
            remote.append(machine)
        else:
            targets[machine.id] = target if target > 0 else 1.0
            unknown.append(machine)
    if remote:
        yield NET_DATA_ASSUMED(
            f"{name_some(remote)}: regulates another bus, or has no setpoint. It holds its own "
            "bus at the voltage of the state variables instead."
        )
    if unknown:
        yield CONTROLLERS_IGNORED(
            f"{name_some(unknown)}: regulates another bus, or has no setpoint. It holds its own "
            "bus instead, at the same value in pu or at 1 pu. An SV file would give the voltage."
        )


def _find_slacks(
    topology: CimTopology, running: list[Item], targets: dict[str, float], slacks: list[Item]
) -> Iterator[str]:
    """For each island: by referencePriority, else at the angle reference, else the largest."""
    islands = defaultdict(list)
    for machine in running:
        islands[topology.island[topology.ends(machine)[0]]].append(machine)

    def rank(machine: Item) -> tuple[float, ...]:
        return (
            machine.get("referencePriority") or np.inf,
            not topology.is_angle_reference(topology.ends(machine)[0]),
            machine.kind == "SynchronousMachine",
            machine.id not in targets,
            "converter_kind" in machine,
            -(machine.get("ratedS") or abs(machine.get("p", 0))),
        )

    chosen = []
    for machines in islands.values():
        best = min(machines, key=rank)
        is_named = rank(best)[:2] != (np.inf, True)
        if is_named or best.id in targets or best.kind != "SynchronousMachine" or len(islands) == 1:
            grids = [
                m
                for m in machines
                if m.kind != "SynchronousMachine" and rank(m)[0] == rank(best)[0] < np.inf
            ]
            slacks += grids or [best]
            chosen += [] if is_named else [best]
    if chosen:
        yield NET_DATA_ASSUMED(f"The files name no slack, so {name_some(chosen)} became one.")
    if not slacks:
        raise InputError(
            "nothing in it can be the slack. Connect an ExternalNetworkInjection, a "
            "SynchronousMachine or an EnergySource with a voltageMagnitude, or add the rest of "
            "the model."
        )
