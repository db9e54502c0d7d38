"""The three phases, their phasors, and the names that profiles and results have for each."""

import numpy as np
from pandapower import pandapowerNet

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.model.net.table_columns import texts
from gridstudy.model.net.variables import CONSUMERS

PHASES = ("a", "b", "c")
TURN = np.exp(2j * np.pi / 3)
"""A third of a circle: the operator of symmetrical components."""
TO_PHASES = np.array([[1, 1, 1], [1, TURN**2, TURN], [1, TURN, TURN**2]])
"""From zero, positive and negative sequence to a, b and c."""
PROFILE_COLUMNS = dict(zip(("abc", *PHASES), CONSUMERS["bus"].p_columns, strict=True))
"""The column of a bus profile that takes active power on each phase."""


def of_phase(column: str, phase: str) -> str:
    """A balanced column's name for one phase: vm_pu gives vm_a_pu. Without a phase it stays."""
    return column.replace("_", f"_{phase}_", 1) if phase else column


def phase_of(column: str) -> str:
    """The phase that a column is about, or else "": p_a_mw gives a."""
    return next((word for word in column.split("_") if word in PHASES), "")


def phases_in(method: str) -> tuple[str, ...]:
    """The phases that a power flow tells apart. A balanced one has a single, nameless one."""
    return PHASES if method == "3ph" else ("",)


def has_phase(net: pandapowerNet, phases: str) -> Flags:
    """Whether each bus has all of these. It has all three unless its column `phases` names some."""
    if "phases" not in net.bus:
        return np.ones(len(net.bus), dtype=bool)
    kinds, place = np.unique(texts(net, "bus", "phases"), return_inverse=True)
    named = (set(kind.lower()) & {*PHASES} or {*PHASES} for kind in kinds)
    return np.array([each >= {*phases} for each in named], dtype=bool)[place]


def sequence_values(matrix: Complexes) -> tuple[complex, complex]:
    """Positive and zero: Zs - Zm and Zs + 2 Zm, from the means on and off the diagonal."""
    n, trace = len(matrix), matrix.trace()
    own, mutual = trace / n, (matrix.sum() - trace) / max(n * (n - 1), 1)
    return complex(own - mutual), complex(own + 2 * mutual)


def from_polar(vm_pu: Floats, va_degree: Floats) -> Complexes:
    return np.asarray(vm_pu * np.exp(1j * np.deg2rad(va_degree)))
