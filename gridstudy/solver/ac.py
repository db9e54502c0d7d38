"""AC power flow for many steps: the kernels, set up for one admittance matrix."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags, Floats
from gridstudy.solver import fixed_point, newton
from gridstudy.solver.elimination import eliminate
from gridstudy.solver.inputs import InputMap
from gridstudy.solver.jacobian import RowMatrix, Ybus, row_matrix
from gridstudy.solver.pattern import Ordering, entries, renumbered, slot_count, slots
from gridstudy.solver.readings import LOWEST_VM, Meters, Readings
from gridstudy.solver.voltages import Voltages
from gridstudy.vector.lanes import Rows, block_count
from gridstudy.vector.memory import aligned
from gridstudy.vector.threads import Parts, share

_LOWEST_BASE_VM = 0.5  # a base solution below this is on the wrong branch of the nose curve


@dataclass(frozen=True, eq=False)
class AcSystem:
    """One net in one state. `controls`, `is_ref` and `meters` are in the pattern's order."""

    ordering: Ordering
    ybus: sp.csr_array
    consumers: sp.csr_array
    """The part of `ybus` whose active power is no loss."""
    is_ref: Flags
    controls: newton.Controls
    meters: Meters

    @property
    def needs_newton(self) -> bool:
        is_pv = self.controls.is_pv_or_ref & ~self.is_ref
        return bool(is_pv.any()) or self.controls.balancing_node >= 0

    def _in_slots(self) -> Complexes:
        position, pattern = self.ordering.position, self.ordering.pattern
        rows = np.repeat(position[:-1], np.diff(self.ybus.indptr))
        columns = position[self.ybus.indices]
        by_slot = np.zeros(slot_count(pattern), dtype=np.complex128)
        by_slot[slots(pattern, rows, columns)] = self.ybus.data
        return by_slot

    @cached_property
    def _admittance(self) -> Ybus:
        pattern, by_slot = self.ordering.pattern, self._in_slots()
        eliminate(pattern, by_slot, pattern.passive)
        return Ybus(pattern, row_matrix(self.reduced(by_slot)), by_slot, self.is_ref)

    @cached_property
    def loss_conductance(self) -> RowMatrix:
        """G in P_loss = sum V conj(G V), in the pattern's order."""
        lossy = renumbered(self.ybus - self.consumers, self.ordering.position)
        return row_matrix(((lossy + lossy.conj().T) / 2).tocsr())

    def reduced(self, by_slot: Complexes) -> sp.csr_array:
        """The part of a matrix in slots that joins the nodes which are not passive."""
        pattern = self.ordering.pattern
        rows, columns = entries(pattern)
        kept = (np.minimum(rows, columns) >= pattern.passive) & (by_slot != 0)
        shape = (pattern.nodes, pattern.nodes)
        return sp.csr_array((by_slot[kept], (rows[kept], columns[kept])), shape=shape)

    def factorise(self, setpoints: Complexes) -> fixed_point.Factors:
        """Factors for the fixed point, and the no-load voltage at these setpoints."""
        setpoints = setpoints[self.ordering.nodes]
        pattern, is_slack = self.ordering.pattern, self.is_ref
        lu, n = self._in_slots(), pattern.nodes
        lu[:n][is_slack] = 1
        lu[n::2][np.repeat(is_slack, np.diff(pattern.start))] = 0
        lu[n + 1 :: 2][is_slack[pattern.other]] = 0
        no_load = np.where(is_slack, setpoints, 0)
        fixed_point.factorise(pattern, lu, no_load)
        return fixed_point.Factors(pattern, lu, is_slack, no_load)

    def base_start(self, inputs: InputMap, guess: Complexes) -> newton.Start:
        """Solve the constants of `inputs`, as a start and a Jacobian for other steps to share."""
        n, endless = self.ordering.pattern.nodes, np.full(len(guess), np.inf)
        unlimited = self.controls._replace(min_q=-endless, max_q=endless)
        equations = newton.Equations(self._admittance, unlimited, inputs)
        start = newton.Start(guess[self.ordering.nodes], newton.NO_FACTORS)
        out, work = self._readings(1, 1), self.scratch(inputs)
        out.voltage.array[:n] = Rows.filled(start.voltage).array
        work.jacobian.array[:] = np.nan
        newton.solve_blocks(
            equations, newton.NO_START, np.zeros((0, 1)), self.meters, out, work, 0, 1
        )
        if not out.summary[LOWEST_VM, 0] > _LOWEST_BASE_VM:
            return start
        # The last iteration leaves its factors behind; they stay NaN if the guess needed none.
        factors = work.jacobian.first_lane()
        usable = self.controls.balancing_node < 0 and not np.isnan(factors).all()
        return newton.Start(out.voltage.first_lane()[:n], factors if usable else newton.NO_FACTORS)

    def solve(
        self,
        start: fixed_point.Factors | newton.Start | Complexes,
        inputs: InputMap,
        table: Floats,
        threads: int,
    ) -> Readings:
        """Solve each column of `table`. An array as `start` gives each step its own voltages."""
        steps, n = table.shape[1], self.ordering.pattern.nodes
        out = self._readings(steps, threads)
        if isinstance(start, np.ndarray):
            out.voltage.array[-(n + 1) :] = np.nan
            self.voltages(out).put(np.arange(steps), start)
            start = newton.NO_START
        solve_parts = partial(self._solve_parts, start, inputs, table, out, fixed_point.NO_LOSSES)
        share(solve_parts, block_count(steps), steps * n, threads)
        return out

    def solve_lean(
        self, start: fixed_point.Factors, inputs: InputMap, table: Floats, threads: int
    ) -> tuple[Readings, Floats]:
        """As `solve`, but it keeps each step's losses in place of its complex voltages."""
        steps, n = table.shape[1], self.ordering.pattern.nodes
        out = self._readings(steps, threads, with_voltages=False)
        losses = fixed_point.Losses(self.loss_conductance, np.empty((1, steps)))
        solve_parts = partial(self._solve_parts, start, inputs, table, out, losses)
        share(solve_parts, block_count(steps), steps * n, threads)
        return out, losses.out[0]

    def _solve_parts(
        self,
        start: fixed_point.Factors | newton.Start,
        inputs: InputMap,
        table: Floats,
        out: Readings,
        losses: fixed_point.Losses,
        parts: Parts,
    ) -> None:
        if isinstance(start, newton.Start):
            equations, work = self.equations(inputs), self.scratch(inputs)
            for first, last in parts:
                newton.solve_blocks(equations, start, table, self.meters, out, work, first, last)
            return
        n = self.ordering.pattern.nodes
        sweep = fixed_point.FixedPointScratch(Rows.filled(inputs.constant), Rows(n), Rows(n))
        out = out._replace(voltage=Rows(n + 1)) if len(losses.out) else out
        for part in parts:
            fixed_point.solve_blocks(start, inputs, table, self.meters, out, losses, sweep, *part)

    def accept(self, voltage: Complexes, inputs: InputMap, table: Floats) -> Readings:
        """The readings of a solution found elsewhere. An infinite tolerance keeps it."""
        never, endless = np.zeros_like(self.is_ref), np.full(len(voltage), np.inf)
        all_pq = newton.Controls(never, -endless, endless, self.controls.slack_share, -1, endless)
        return replace(self, is_ref=never, controls=all_pq).solve(voltage, inputs, table, 1)

    def voltages(self, readings: Readings) -> Voltages:
        return Voltages(readings.voltage, self.ordering.position, readings.summary.shape[1])

    def _readings(self, steps: int, threads: int, *, with_voltages: bool = True) -> Readings:
        blocks = block_count(steps) if with_voltages else 0
        return Readings(
            voltage=Rows(blocks * len(self.ordering.position), threads),
            vm_pu=aligned(len(self.meters.bus_node), steps, threads=threads),
            loading_percent=aligned(len(self.meters.from_node), steps, threads=threads),
            summary=np.empty((2, steps)),
        )

    def equations(self, inputs: InputMap) -> newton.Equations:
        return newton.Equations(self._admittance, self.controls, inputs)

    def scratch(self, inputs: InputMap) -> newton.NewtonScratch:
        n, blocks = self.ordering.pattern.nodes, slot_count(self.ordering.pattern)
        given = Rows.filled(inputs.constant)
        return newton.NewtonScratch(given, Rows(n), Rows(n + 1), Rows(n), Rows(2 * blocks))
