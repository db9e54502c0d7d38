"""Unbalanced power flow for many steps: the kernels, set up for one set of sequence networks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.solver import three_phase
from gridstudy.solver.fixed_point import Factors, factorise
from gridstudy.solver.pattern import Ordering, slot_count, slots
from gridstudy.solver.three_phase import (
    POSITIVE,
    TERMINALS,
    PhaseMeters,
    PhaseReadings,
    TerminalInputs,
)
from gridstudy.solver.voltages import as_series
from gridstudy.vector.lanes import LANES, Rows, block_count
from gridstudy.vector.memory import aligned
from gridstudy.vector.threads import Parts, share


def factorise_sequences(
    ordering: Ordering, ybus: Sequence[sp.coo_array], setpoint: Complexes
) -> tuple[Complexes, Complexes]:
    """The factors as slot x sequence, and the no-load voltage.

    `setpoint` is in the pattern's order, and zero except at the slacks. They hold only the positive
    sequence: in the others, the source is an impedance to earth.
    """
    position, pattern, is_slack = ordering.position, ordering.pattern, setpoint != 0
    n, no_load = pattern.nodes, setpoint.copy()
    factors = np.zeros((3, slot_count(pattern)), dtype=np.complex128)
    for sequence, (lu, y) in enumerate(zip(factors, ybus, strict=True)):
        rows, columns = position[y.row], position[y.col]
        free = ~is_slack[rows] | (sequence != POSITIVE)
        np.add.at(lu, slots(pattern, rows[free], columns[free]), y.data[free])
        if sequence == POSITIVE:
            lu[:n][is_slack] = 1
        factorise(pattern, lu, no_load if sequence == POSITIVE else np.zeros_like(no_load))
    return np.ascontiguousarray(factors.T), no_load


@dataclass(frozen=True, eq=False)
class SequenceSystem:
    """One net in one state. `factors` and `meters` are in the pattern's order."""

    position: Integers
    factors: Factors
    meters: PhaseMeters

    def solve(self, terminals: TerminalInputs, table: Floats, threads: int) -> PhaseReadings:
        """Solve each column of `table`."""
        n, steps = self.factors.pattern.nodes, table.shape[1]
        core, blocks = n - self.factors.pattern.passive, block_count(steps)
        out = PhaseReadings(
            core_voltage=Rows(blocks * 3 * core, threads),
            buses=aligned(4 * len(self.meters.bus_node), steps, threads=threads),
            branches=aligned(4 * len(self.meters.from_node), steps, threads=threads),
            stress=np.empty((1, steps)),
            losses=np.empty((1, steps)),
        )

        def solve_parts(parts: Parts) -> None:
            given = Rows.filled(terminals.inputs.constant)
            work = three_phase.PhaseScratch(
                given, Rows(TERMINALS * core), Rows(3 * n), Rows(3 * n + 3)
            )
            for first, last in parts:
                three_phase.solve_blocks(
                    self.factors, terminals, table, self.meters, out, work, first, last
                )

        share(solve_parts, blocks, 3 * steps * n, threads)
        return out

    def voltages(self, core_voltage: Rows, nodes: Integers, steps: slice) -> Complexes:
        """Sequence x node x step, for consecutive steps of a solved series."""
        first, last = steps.start // LANES, block_count(steps.stop)
        rows = (3 * self.position[nodes] + np.arange(3)[:, None]).astype(np.uint32).ravel()
        out, scratch = Rows((last - first) * len(rows)), Rows(3 * len(self.position))
        three_phase.expand_blocks(self.factors, core_voltage, rows, scratch, out, first, last)
        voltage = as_series(out.array.reshape(last - first, len(rows), 2, LANES))
        series = voltage.reshape(3, len(nodes), (last - first) * LANES)
        return series[..., steps.start - first * LANES : steps.stop - first * LANES]
