"""Which phase each node carries, and each bus's nominal voltage, traced from the sources.

A node's number does not tell: a line may swap nodes, and behind a single-phase transformer nodes
1 and 2 are the two legs of whichever phase feeds it.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from gridstudy.model.net.phases import PHASES
from gridstudy.networks.opendss.circuit import Circuit, Element
from gridstudy.networks.opendss.script.model import DssModel

ROOT_3 = 3**0.5
_FURTHEST_BASE = 0.15  # of the rated voltage
_RATED_FOR_400_V = (0.395, 0.435)  # kV; a transformer's no-load voltage is not the nominal one


class Wire(NamedTuple):
    """`sign` is -1 on the second leg of a split phase."""

    phase: str
    sign: int = 1


NEUTRAL = Wire("n")


def is_series(element: Element) -> bool:
    """A line, or a reactor or capacitor between two buses."""
    if element.kind in ("reactor", "capacitor"):
        return len(set(element.buses)) == 2 and any(element.nodes[1])
    return element.kind == "line"


def delta_side(one: Wire, other: Wire) -> Wire:
    """a for a-b, b for b-c and c for c-a; negative the other way round."""
    follows = (PHASES.index(other.phase) - PHASES.index(one.phase)) % 3 == 1
    return Wire(one.phase) if follows else Wire(other.phase, -1)


class Wiring:
    def __init__(self, circuit: Circuit, model: DssModel) -> None:
        self._model = model
        self.wires: defaultdict[str, dict[int, Wire]] = defaultdict(dict)
        """By bus and node. A node that nothing supplies has none."""
        self.kv: dict[str, float] = {}
        self.fed_at: dict[Element, int] = {}
        """The winding from which each transformer is supplied."""
        self._branches_at = defaultdict(list)
        branches = [e for e in circuit.elements if is_series(e) or e.kind == "transformer"]
        for branch in branches:
            for terminal, bus in enumerate(branch.buses):
                self._branches_at[bus].append((branch, terminal))
        sources = sorted(circuit.of("vsource"), key=lambda source: not source.enabled)
        for source in sources:
            kv = source.number("basekv") * (ROOT_3 if source.phases == 1 else 1)
            if source.buses[0] not in self.kv:
                self._seed(source.buses[0], source.nodes[0], kv)
                self._spread([source.buses[0]], closed_only=True)
        self._supplied = set(self.kv)
        self._spread(self.kv, closed_only=False)
        for element in sorted(circuit.elements, key=lambda each: each.kind != "transformer"):
            if element.buses[0] not in self.kv:  # an island
                rated = element.number("kvs") if element.kind == "transformer" else None
                self._seed(element.buses[0], [1, 2, 3], rated or min(self.kv.values()))
                self._spread([element.buses[0]], closed_only=False)
            for bus in element.buses:
                self.kv.setdefault(bus, self.kv[element.buses[0]])

    def at(self, element: Element, terminal: int) -> list[Wire | None]:
        """Of each conductor. Earth, and a node from 4 up without a phase, count as neutral."""
        wires = self.wires[element.buses[terminal]]
        return [
            wires.get(node, None if 1 <= node <= 3 else NEUTRAL) for node in element.nodes[terminal]
        ]

    def phases(self, bus: str) -> str:
        return "".join(sorted({wire.phase for wire in self.wires[bus].values()} - {"n"}))

    def _seed(self, bus: str, nodes: list[int], kv: float) -> None:
        in_order = sorted(nodes) == [1, 2, 3] or not set(nodes) <= {1, 2, 3}
        phases = PHASES if in_order else [PHASES[node - 1] for node in nodes]
        self.wires[bus] |= {n: Wire(phase) for n, phase in zip(nodes, phases, strict=False) if n}
        self.kv[bus] = self._base(bus, kv)

    def _base(self, bus: str, rated_kv: float) -> float:
        own = self._model.bus_bases_kv.get(bus)
        bases = [own] if own else self._model.bases_kv
        nearest = min(bases, key=lambda kv: abs(kv - rated_kv), default=0.0)
        if abs(nearest / rated_kv - 1) <= _FURTHEST_BASE:
            return nearest
        kv = 0.4 if _RATED_FOR_400_V[0] < rated_kv < _RATED_FOR_400_V[1] else rated_kv
        self._model.remark("bases", f"{kv:.4g} kV")
        return kv

    def _spread(self, start: Iterable[str], closed_only: bool) -> None:
        queue = deque(start)
        while queue:
            bus = queue.popleft()
            for branch, terminal in self._branches_at[bus]:
                if closed_only and not branch.conducts:
                    continue
                for end, other in enumerate(branch.buses):
                    # An open tie brings no phase to a bus that has its own supply.
                    if end == terminal or (not closed_only and other in self._supplied):
                        continue
                    wires, kv = self._across(branch, terminal, end)
                    known = self.wires[other]
                    pairs = zip(branch.nodes[end], wires, strict=False)
                    new = {
                        node: wire for node, wire in pairs if node and wire and node not in known
                    }
                    if any(wire != NEUTRAL for wire in new.values()) or (new and other in self.kv):
                        known |= new
                        self.fed_at.setdefault(branch, terminal)
                        if other not in self.kv:
                            self.kv[other] = self._base(other, kv) if kv else self.kv[bus]
                        queue.append(other)

    def _across(self, branch: Element, start: int, end: int) -> tuple[list[Wire | None], float]:
        """The wires at `end`, and the rated voltage there, or 0 if that is as at `start`."""
        wires = self.at(branch, start)
        if branch.kind != "transformer":
            return wires, 0.0
        kvs = branch.numbers("kvs")
        kv = 0.0 if kvs[end] == kvs[start] else kvs[end]
        if branch.phases > 1:
            return wires[: branch.phases], kv
        one, other = wires
        if one is None or other is None or one == other:
            return [], 0.0
        on_neutral = [not 1 <= node <= 3 for node in branch.nodes[end]]
        if NEUTRAL in wires or one.phase == other.phase:
            fed = Wire(other.phase, -other.sign) if one == NEUTRAL else one
            kv = kv if NEUTRAL in wires and any(on_neutral) else kvs[end]
        elif len(kvs) == 2 and not any(on_neutral) and kvs[end] > kvs[start] / 2:
            return wires, kv  # a regulator between two phases
        else:
            fed, kv = delta_side(one, other), kvs[end]
        legs = (fed, Wire(fed.phase, -fed.sign))
        found: list[Wire | None] = [
            NEUTRAL if neutral else leg for neutral, leg in zip(on_neutral, legs, strict=True)
        ]
        return found, kv * ROOT_3 / (1 if any(on_neutral) else 2)
