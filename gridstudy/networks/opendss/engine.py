"""An OpenDSS engine of our own, which shares nothing with the user's or with the last model's."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from gridstudy.errors import InputError
from gridstudy.extras import from_extra
from gridstudy.networks.opendss.script.model import Command, DssModel
from gridstudy.networks.opendss.script.syntax import is_yes, parameters_of, written_object
from gridstudy.networks.opendss.script.vocabulary import PROPERTIES, PROTECTION

Voltages = dict[tuple[str, int], complex]
"""In volts to earth, by bus and node."""
_CONTROLS_UNSETTLED = 485


class DssEngine:
    """`dss` is an OpenDSSDirect context that holds the model."""

    def __init__(self, dss: Any, model: DssModel) -> None:
        self.dss, self.model = dss, model
        self.refusal: type[Exception] = dss.DSSException

    def build(self) -> None:
        self.run("set defaultbasefrequency=60")
        for text, place in (*self.model.commands, *_open_protection(self.model)):
            if text == "solve":
                self.solve()
                continue
            try:
                self.run(text)
            except self.refusal as error:
                raise InputError(f"{place}: {_reason(error)}") from None

    def run(self, command: str) -> None:
        self.dss.Text.Command(command)

    def edit(self, kind: str, name: str, properties: str) -> None:
        self.run(f"edit {written_object(kind, name)} {properties}")

    def solve(self, tolerance: float = 1e-4) -> Voltages | None:
        """A snapshot. None if it does not converge."""
        self.run(f"set tolerance={tolerance} maxiterations=300 maxcontroliter=100")
        try:
            self.run("solve")  # SolveSnap would let some of the engine's errors end the process
        except self.refusal as error:
            if error.args[0] != _CONTROLS_UNSETTLED:
                raise InputError(self._place_of(error) + _reason(error)) from None
            self.run("set controlmode=off")
            return self.solve(tolerance)
        volts = np.array(self.dss.Circuit.AllBusVolts(), dtype=float).view(complex)
        if not self.dss.Solution.Converged() or not np.isfinite(volts).all():
            with suppress(self.refusal):  # or the next solve would start from these voltages
                self.dss.YMatrix.SolutionInitialized(False)
            return None
        nodes = (name.rpartition(".") for name in self.dss.Circuit.AllNodeNames())
        return {
            (bus, int(node)): v for (bus, _, node), v in zip(nodes, volts.tolist(), strict=True)
        }

    def _place_of(self, error: Exception) -> str:
        for kind, objects in self.model.objects.items():
            for name in re.findall(rf'{kind}(?:\.| ")([^\s"]+)', str(error).lower()):
                if definition := objects.get(name) or objects.get(name.rstrip(".:,")):
                    return f"{definition.place}: "
        return ""


@contextmanager
def engine_with(model: DssModel) -> Iterator[DssEngine]:
    library = from_extra("opendss", "reading it")
    # A new context would move the process to the folder in which the library was loaded. This
    # switch is one for all contexts, so it is put back.
    may_move = library.Basic.AllowChangeDir()
    library.Basic.AllowChangeDir(False)
    try:
        engine = DssEngine(library.NewContext(), model)
    finally:
        library.Basic.AllowChangeDir(may_move)
    try:
        engine.build()
        yield engine
    except engine.refusal as error:
        raise InputError(_reason(error)) from None
    finally:
        with suppress(engine.refusal):
            engine.dss.Basic.ClearAll()


def _reason(error: Exception) -> str:
    text = " ".join(str(error.args[-1]).split())
    text = text.rpartition("Error Description: ")[2].partition(" Probable Cause:")[0]
    return f"OpenDSS refuses it: {text[:300].rstrip('.')}. Correct the model."


def _open_protection(model: DssModel) -> Iterator[Command]:
    """A fuse, recloser or relay reaches the engine only as the switch that it holds open."""
    for definition in (each for kind in PROTECTION for each in model.objects[kind].values()):
        given = definition.given
        target = given.get("switchedobj", given.get("monitoredobj", "")).lower()
        kind, _, name = target.partition(".")
        terminal = 2 if given.get("switchedterm", given.get("monitoredterm")) == "2" else 1
        states = [each.value[:1].lower() for each in parameters_of(given.get("state", ""))][:3]
        if kind in PROPERTIES and name in model.objects[kind] and is_yes(given.get("enabled", "y")):
            for conductor, state in enumerate(states, len(states) > 1):
                if state in ("o", "t"):
                    text = f"open {written_object(kind, name)} {terminal} {conductor}"
                    yield Command(text, definition.place)
