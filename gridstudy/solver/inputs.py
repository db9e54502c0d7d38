"""From the rows of a table of profiles to what each node is given, one block of steps at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.solver.pattern import Indices
from gridstudy.vector.lanes import LANES, Rows, prefetch, read, spread
from gridstudy.vector.lowering import lane_function

# Row `section * nodes + node` holds a node's injected power that is constant, proportional to |V|
# or proportional to |V|^2, or its voltage setpoint. `load_model` has the law.
POWER, CURRENT, IMPEDANCE, SETPOINT = range(4)
SECTIONS = 4
# After the sections comes one row that all inverters share. Then for each its P + jQ as a share of
# its rating, and its scaled rating + j in_service.
AVAILABLE, SCALE = range(2)
# Then for each group: the voltage at its terminals; the voltage that it follows + j the gap between
# the two; its output; and the sum of the squared ratings of those whose output can change.
SENSED, FOLLOWED, OUTPUT, ACTING = range(4)
INVERTER_ROWS, GROUP_ROWS = 2, 4
KEEP_Q, KEEP_P, KEEP_POWER_FACTOR = range(3)  # at the limit of apparent power


class Curves(NamedTuple):
    """Rule r has the curves 3 r (Volt-VAr), 3 r + 1 (Volt-Watt) and 3 r + 2 (cos φ(P)).

    Curve c begins at `first_value[c]`, and has the `slopes` from `start[c]` to `start[c + 1]`.
    The other arrays hold the fields of each `InverterRule` of `model.net.inverter_rules`.
    """

    start: Indices
    first_value: Floats
    slopes: Floats
    """Rows of from x, to x, and dy / dx."""
    priority: Indices
    always_on: Flags
    sets_q: Flags


class Inverters(NamedTuple):
    """Those that follow curves. A group is all that feed the same node or the same terminals.

    Group g has the inverters from `start[g]` to `start[g + 1]`. Groups are in the order of their
    first terminal.
    """

    first_row: int
    terminal: Indices
    terminal_count: Indices
    start: Indices
    rule: Indices
    limit: Floats
    """Of the apparent power, as a share of the rating."""
    curves: Curves


class InverterRows(NamedTuple):
    """Inverters, with their own rows as `constant + factors @ table`."""

    inverters: Inverters
    constant: Complexes
    factors: sp.csr_array


class InputMap(NamedTuple):
    """given[row] = constant[row] + sum(factor * table[source]), listed for the rows that vary."""

    constant: Complexes
    varying: Indices
    start: Indices
    source: Indices
    factor: Complexes
    voltage_dependent: bool
    inverters: Inverters | None
    """A kernel that is given None is compiled without any code for them."""

    @property
    def follows_voltage(self) -> bool:
        return self.voltage_dependent or self.inverters is not None


def input_map(
    constant: Complexes,
    factors: sp.csr_array,
    position: Integers,
    controlled: InverterRows | None = None,
) -> InputMap:
    """Renumber `constant + factors @ table` to the nodes' positions in the pattern."""
    nodes = len(position)
    order = (np.arange(SECTIONS)[:, None] * nodes + np.argsort(position)).ravel()
    constant, factors = constant[order], factors[order]
    varies, inverters = np.diff(factors.indptr) > 0, None
    voltage_dependent = bool(((constant != 0) | varies)[CURRENT * nodes : SETPOINT * nodes].any())
    if controlled is not None:
        inverters = controlled.inverters._replace(first_row=len(constant))
        for offset in range(3):  # the kernels add to these rows, so `gather` has to renew them
            fed = inverters.terminal[inverters.terminal_count > offset] + offset
            varies[POWER * nodes + fed] = varies[CURRENT * nodes + fed] = True
        own, columns = controlled.factors, factors.shape[1]
        varies = np.concatenate([varies, [False], np.diff(own.indptr) > 0])
        constant = np.concatenate([constant, [0], controlled.constant])
        shape = (1 + own.shape[0], columns)
        own = sp.csr_array((own.data, own.indices, np.append(0, own.indptr)), shape=shape)
        factors = sp.vstack([factors, own], format="csr")
    varying = np.flatnonzero(varies)
    return InputMap(
        constant=constant,
        varying=varying.astype(np.uint32),
        start=np.append(factors.indptr[varying], factors.nnz).astype(np.uint32),
        source=factors.indices.astype(np.uint32),
        factor=factors.data.astype(np.complex128),
        voltage_dependent=voltage_dependent,
        inverters=inverters,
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
