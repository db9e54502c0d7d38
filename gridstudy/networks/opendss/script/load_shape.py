"""A load shape as a script defines it. The engine gets only its peak."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.errors import InputError
from gridstudy.networks.opendss.script import data_files
from gridstudy.networks.opendss.script.data_files import MOST_VALUES, number, whole_number
from gridstudy.networks.opendss.script.folder import Folder
from gridstudy.networks.opendss.script.syntax import Parameter, is_yes
from gridstudy.networks.shapes import Shape

_SECONDS = {"interval": 3600, "minterval": 60, "sinterval": 1}
_ARRAYS = {"mult": "p", "pmult": "p", "qmult": "q", "hour": "hours"}
_MOST_RESAMPLED = 527_040  # the minutes of a leap year


@dataclass
class LoadShape:
    """With `is_actual` its values are kW and kvar, and otherwise factors."""

    points: int | None = None
    step_s: float = 3600.0
    """Zero if `hours` gives the time of each value."""
    p: Floats | None = None
    q: Floats | None = None
    hours: Floats | None = None
    is_actual: bool = False
    pbase: float = 0.0
    qbase: float = 0.0

    def set(self, parameter: Parameter, folder: Folder, start: Path) -> int:
        """Returns how many values were read."""
        name, value, _ = parameter
        if name == "npts":
            self.points = whole_number(value, name, 0, MOST_VALUES) or None
        elif name in _SECONDS:
            self.step_s = max(_quotient(value, name) * _SECONDS[name], 0)
        elif name in ("pbase", "qbase"):
            setattr(self, name, number(value, name))
        elif name == "useactual":
            self.is_actual = is_yes(value)
        elif name == "action" and value.lower().startswith("n"):
            self.p, self.q = _normalised(self.p, self.pbase), _normalised(self.q, self.qbase)
            self.is_actual = False
            return 0 if self.p is None else len(self.p)
        elif name in _ARRAYS:
            values = data_files.array(value, folder, start)
            setattr(self, _ARRAYS[name], values[: self.points])
            return len(values)
        elif name.endswith("file"):
            return self._read(name, folder.find(value, start), folder)
        return 0

    def _read(self, kind: str, file: Path, folder: Folder) -> int:
        fields = ["hours"] * (self.step_s == 0) + ["p"] + ["q"] * (kind == "pqcsvfile")
        if kind in data_files.BINARY_TYPES:
            values = data_files.binary(file, folder, kind)
            table = values[: len(values) - len(values) % len(fields)].reshape(-1, len(fields)).T
        else:
            table = data_files.columns(file, folder, list(range(len(fields))))
        for field, column in zip(fields, table, strict=True):
            setattr(self, field, column[: self.points])
        return table.size

    @property
    def peak(self) -> tuple[float, float]:
        """The P of the largest size, and the Q at that time: what a snapshot takes for actual."""
        if self.p is None or not len(self.p):
            return 0.0, 0.0
        at = int(abs(self.p).argmax())
        q = self.q[at] if self.q is not None and at < len(self.q) else 0
        return float(self.p[at]), float(q)

    def stepped(self) -> Shape | None:
        """At even steps, each with OpenDSS's value at its end. None if values are missing."""
        p, q, hours = self.p, self.q, self.hours
        if p is None or not len(p) or (q is not None and len(q) != len(p)):
            return None
        if self.step_s:
            return Shape(self.step_s, p, q)
        if hours is None or len(hours) != len(p) or len(p) < 2 or (np.diff(hours) <= 0).any():
            return None
        step_s = max(min(round(np.diff(hours).min() * 3600), 900), 1)
        if not 1 <= (steps := round(hours[-1] * 3600 / step_s)) <= _MOST_RESAMPLED:
            return None
        ends = np.arange(1, steps + 1) * step_s / 3600
        return Shape(step_s, *(np.interp(ends, hours, each) for each in (p, q) if each is not None))


def _quotient(value: str, name: str) -> float:
    """Intervals are often written as "(1 60 /)"."""
    words = value.split()
    if len(words) != 3 or words[2] != "/":
        return number(value, name)
    if not (divisor := number(words[1], name)):
        raise InputError(f"{name} divides by zero. Write a number.")
    return number(words[0], name) / divisor


def _normalised(values: Floats | None, base: float) -> Floats | None:
    return None if values is None else values / (base or abs(values).max(initial=0) or 1)
