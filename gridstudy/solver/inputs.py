"""From the rows of a table of profiles to what each node is given, one block of steps at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.solver.pattern import Indices
from gridstudy.vector.lanes import LANES, Rows, prefetch, read, spread
from gridstudy.vector.lowering import lane_function

# Row `section * nodes + node` holds a node's injected power that is constant, proportional to |V|
# or proportional to |V|^2, or its voltage setpoint. `load_model` has the law.
POWER, CURRENT, IMPEDANCE, SETPOINT = range(4)
SECTIONS = 4


class InputMap(NamedTuple):
    """given[row] = constant[row] + sum(factor * table[source]), listed for the rows that vary."""

    constant: Complexes
    varying: Indices
    start: Indices
    source: Indices
    factor: Complexes
    voltage_dependent: bool


def input_map(constant: Complexes, factors: sp.csr_array, position: Integers) -> InputMap:
    """Renumber `constant + factors @ table` to the nodes' positions in the pattern."""
    nodes = len(position)
    order = (np.arange(SECTIONS)[:, None] * nodes + np.argsort(position)).ravel()
    constant, factors = constant[order], factors[order]
    varying = np.flatnonzero(np.diff(factors.indptr))
    used = constant != 0
    used[varying] = True
    return InputMap(
        constant=constant,
        varying=varying.astype(np.uint32),
        start=np.append(factors.indptr[varying], factors.nnz).astype(np.uint32),
        source=factors.indices.astype(np.uint32),
        factor=factors.data.astype(np.complex128),
        voltage_dependent=bool(used[CURRENT * nodes : SETPOINT * nodes].any()),
    )


@lane_function
def gather(inputs: InputMap, table: Floats, step: int, given: Rows) -> None:
    """Update the rows of `given` that vary. The others keep their constants."""
    for i in range(len(inputs.varying)):
        row = inputs.varying[i]
        total = spread(inputs.constant[row])
        for e in range(inputs.start[i], inputs.start[i + 1]):
            total += inputs.factor[e] * read(table, inputs.source[e], step)
            prefetch(table, inputs.source[e], step + LANES)
        given[row] = total
