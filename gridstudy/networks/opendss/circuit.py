"""The elements of a model as the engine has worked them out, after its controls have acted."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from gridstudy.arrays import Complexes
from gridstudy.errors import InputError
from gridstudy.networks.opendss.engine import DssEngine, Voltages
from gridstudy.networks.opendss.script.data_files import number
from gridstudy.networks.opendss.script.vocabulary import GENERATION

_SHAPES = "yearly daily duty"
_READ = {
    "vsource": f"basekv pu angle frequency {_SHAPES}",
    "line": "length units linecode normamps switch",
    "transformer": "kvs kvas taps conns %rs xscarray %noloadloss %imag normhkva",
    "reactor": "conn normamps",
    "capacitor": "conn normamps",
    "load": f"conn kv kw kvar model status cvrwatts cvrvars zipv {_SHAPES}",
    "generator": f"conn kv kw kvar kva model status {_SHAPES}",
    "pvsystem": f"conn kv pmpp irradiance kva {_SHAPES}",
    "storage": f"conn kv kw kvar kva kwhrated %stored {_SHAPES}",
}
_BY_WINDING = ("rneut", "xneut", "mintap", "maxtap", "numtaps")
_WITHOUT_LIMITS = "vminpu=0.01 vmaxpu=10"
LOAD_WITHOUT_LIMITS = f"{_WITHOUT_LIMITS} vlowpu=0.005"
TOLERANCE = 1e-9


@dataclass(eq=False)
class Element:
    kind: str
    name: str
    place: str
    enabled: bool
    open_conductors: list[list[int]]
    """For each terminal, counted from 1."""
    power_kva: complex | None = None
    """What a generator, a PV system or a storage draws in the model's own solution."""
    phases: int = 0
    buses: list[str] = field(default_factory=list)
    nodes: list[list[int]] = field(default_factory=list)
    """Terminal x conductor. Node 0 is earth."""
    admittance: Complexes = field(default_factory=lambda: np.empty((0, 0), complex))
    """The primitive matrix in siemens, with all conductors closed."""
    values: dict[str, str] = field(default_factory=dict)

    def __str__(self) -> str:
        return f"{self.kind}.{self.name}"

    def numbers(self, name: str) -> list[float]:
        words = re.findall(r"[^\s,\[\]]+", self.values[name])
        return [number(word, f"{self.place}: the {name} of {self}") for word in words]

    def number(self, name: str) -> float:
        return self.numbers(name)[0]

    def is_open(self, terminal: int) -> bool:
        return len(self.open_conductors[terminal]) >= self.phases

    @property
    def conducts(self) -> bool:
        return self.enabled and not any(map(self.is_open, range(min(len(self.buses), 2))))


@dataclass(frozen=True)
class Circuit:
    elements: list[Element]
    frequency_hz: float
    load_factor: float
    as_written: Voltages | None
    """The model's own solution, in which loads turn into impedances outside vminpu and vmaxpu."""
    solution: Voltages | None
    """With each load following its own model at every voltage, as ours do."""

    def of(self, *kinds: str) -> Iterator[Element]:
        return (element for element in self.elements if element.kind in kinds)


def read_circuit(engine: DssEngine) -> Circuit:
    """Leaves the engine with its controls off, and its loads without voltage limits."""
    dss = engine.dss
    engine.solve()
    engine.run("set controlmode=off")
    as_written, load_factor = engine.solve(1e-6), dss.Solution.LoadMult()
    for kind in ("load", *GENERATION):
        for name in engine.model.objects[kind]:
            engine.edit(kind, name, LOAD_WITHOUT_LIMITS if kind == "load" else _WITHOUT_LIMITS)
    if (solution := engine.solve(TOLERANCE)) is None:
        engine.run("set loadmult=0")
    is_solved = bool(solution or engine.solve(TOLERANCE))
    elements = [
        _state(engine, kind, name, is_solved)
        for kind in _READ
        for name in engine.model.objects[kind]
    ]
    _set_states(engine, elements, all_closed=True)
    with suppress(InputError):  # a disabled element may be incomplete
        engine.solve()  # which builds every element's matrix
    for element in elements:
        _describe(engine, element)
    _set_states(engine, elements, all_closed=False)
    return Circuit(elements, dss.Solution.Frequency(), load_factor, as_written, solution)


def _state(engine: DssEngine, kind: str, name: str, is_solved: bool) -> Element:
    engine.dss.Circuit.SetActiveElement(f"{kind}.{name}")
    active = engine.dss.CktElement
    conductors = range(1, active.NumPhases() + 1)
    opened = [
        [each for each in conductors if active.IsOpen(end, each)] if active.IsOpen(end, 0) else []
        for end in range(1, active.NumTerminals() + 1)
    ]
    element = Element(kind, name, engine.model.objects[kind][name].place, active.Enabled(), opened)
    if kind in GENERATION and element.enabled and is_solved:
        element.power_kva = complex(np.array(active.Powers(), dtype=float).view(complex).sum())
    return element


def _set_states(engine: DssEngine, elements: list[Element], all_closed: bool) -> None:
    active = engine.dss.CktElement
    for element in elements:
        if not element.enabled or any(element.open_conductors):
            engine.dss.Circuit.SetActiveElement(str(element))
            active.Enabled(all_closed or element.enabled)
            for terminal, conductors in enumerate(element.open_conductors, 1):
                for conductor in conductors:
                    (active.Close if all_closed else active.Open)(terminal, conductor)


def _describe(engine: DssEngine, element: Element) -> None:
    dss, active = engine.dss, engine.dss.CktElement
    dss.Circuit.SetActiveElement(str(element))
    element.phases = active.NumPhases()
    element.buses = [bus.partition(".")[0].lower() for bus in active.BusNames()]
    element.nodes = np.reshape(active.NodeOrder(), (len(element.buses), -1)).tolist()
    element.values = {name: dss.Properties.Value(name) for name in _READ[element.kind].split()}
    if element.kind not in ("load", *GENERATION):
        size = np.size(element.nodes)
        flat = np.array(active.YPrim(), dtype=float).view(complex)
        element.admittance = flat.reshape(size, size, order="F")
    if element.kind == "transformer":
        windings = []
        for winding in range(1, len(element.buses) + 1):
            dss.Transformers.Name(element.name)
            dss.Transformers.Wdg(winding)
            windings.append([dss.Properties.Value(name) for name in _BY_WINDING])
        element.values |= zip(_BY_WINDING, map(" ".join, zip(*windings, strict=True)), strict=True)
    given = engine.model.objects[element.kind][element.name].given
    needed = {"line": ["bus1", "bus2"], "vsource": [], "transformer": []}
    if missing := [name for name in needed.get(element.kind, ["bus1"]) if name not in given]:
        raise InputError(f"{element.place}: {element} has no {missing[0]}. Give it one.")
    rated = [
        kv
        for name in ("kv", "kvs", "kvas", "basekv", "taps")
        if name in element.values
        for kv in element.numbers(name)
    ]
    if not np.isfinite(element.admittance).all() or not all(0 < each < 1e12 for each in rated):
        raise InputError(
            f"{element.place}: {element} has a rating, tap, length or impedance of zero or less. "
            "Correct it."
        )
