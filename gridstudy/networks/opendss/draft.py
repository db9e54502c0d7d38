"""The rows of a net while it is being converted."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from gridstudy.errors import counted
from gridstudy.networks.opendss.circuit import Circuit, Element
from gridstudy.networks.opendss.script.model import DssModel
from gridstudy.networks.opendss.wiring import Wiring
from gridstudy.networks.rows import Row


@dataclass
class Draft:
    model: DssModel
    circuit: Circuit
    wiring: Wiring
    rows: defaultdict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    index: dict[str, int] = field(default_factory=dict)
    """Of each bus, by its name."""
    _inexact: defaultdict[tuple[str, str], set[Element]] = field(
        default_factory=lambda: defaultdict(set)
    )

    def add(self, table: str, **row: Any) -> int:
        self.rows[table].append(row)
        return len(self.rows[table]) - 1

    def add_bus(self, name: str, kv: float, phases: str, beside: str | None = None) -> int:
        point = self.model.coordinates.get(beside or name)
        self.index[name] = self.add("bus", name=name, vn_kv=kv, phases=phases or "abc", geo=point)
        return self.index[name]

    def cannot_represent(self, element: Element, noun: str, detail: str = "") -> None:
        if element.enabled:
            self._inexact[noun, detail].add(element)

    @property
    def causes(self) -> list[str]:
        """Of a difference from OpenDSS, such as "3 untransposed lines"."""
        return [
            f"{counted(len(elements), noun)} {detail}".strip()
            for (noun, detail), elements in self._inexact.items()
        ]
