"""AC power flow for many steps: the kernels, set up for one admittance matrix."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Complexes, Flags, Floats, Integers
from gridstudy.solver import fixed_point, losses, newton
from gridstudy.solver.elimination import eliminate
from gridstudy.solver.inputs import InputMap
from gridstudy.solver.jacobian import Admittance, RowMatrix
from gridstudy.solver.lanes import LANES, Rows
from gridstudy.solver.pattern import Pattern, entries, slot_count, slots
from gridstudy.solver.readings import LOWEST_VM, Meters, Readings
from gridstudy.solver.threads import claim, in_parts

_NOTHING = np.zeros(0, dtype=np.complex128)
SLOWEST_RATE = 0.3
_MOST_SLOTS_IN_CACHE = 20_000  # a Jacobian takes 512 bytes for each
NO_START = newton.Start(_NOTHING, _NOTHING, 0.0)


@dataclass(frozen=True, eq=False)
class Ordering:
    position: Integers
    """Each node's number in the pattern. The dead node, after the last, keeps its number."""
    pattern: Pattern


def _renumbered(matrix: sp.csr_array, position: Integers) -> sp.csr_array:
    cells = matrix.tocoo()
    return sp.csr_array((cells.data, (position[cells.row], position[cells.col])), matrix.shape)


def _row_matrix(matrix: sp.csr_array) -> RowMatrix:
    return RowMatrix(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


def _shared(factors: Complexes, adjoint: RowMatrix) -> losses.Shared:
    nodes = len(adjoint.start) if len(factors) else 0
    return losses.Shared(factors, adjoint, Rows(nodes), Rows(nodes), Rows(nodes))


@dataclass(frozen=True)
class Voltages:
    """Complex node voltages, stored in blocks of steps as the kernels leave them."""

    rows: Rows
    position: Integers
    steps: int

    @property
    def _blocks(self) -> Floats:
        return self.rows.array.reshape(-1, len(self.position), 2, LANES)

    def at(self, nodes: Integers) -> Complexes:
        """Node x step."""
        parts = self._blocks[:, self.position[nodes]]
        voltage = np.empty((len(nodes), len(parts), LANES), dtype=np.complex128)
        voltage.real, voltage.imag = parts.transpose(2, 1, 0, 3)
        return voltage.reshape(len(nodes), len(parts) * LANES)[:, : self.steps]

    def one_step(self, step: int) -> Rows:
        block, lane = divmod(step, LANES)
        return Rows.filled(self._blocks[block, :, 0, lane] + 1j * self._blocks[block, :, 1, lane])

    def losses(self, conductance: sp.csr_array) -> Floats:
        """sum V conj(G V) for each step."""
        out, by_row = (
            np.empty((1, self.steps)),
            _row_matrix(_renumbered(conductance, self.position)),
        )
        losses.loss_blocks(by_row, self.rows, out, 0, len(self._blocks))
        return out.ravel()

    def put(self, steps: Integers, voltage: Complexes) -> None:
        """Set all live nodes at these steps, from node x step."""
        block, lane = np.divmod(steps, LANES)
        nodes = self.position[:-1, None]
        self._blocks[block, nodes, 0, lane] = voltage.real
        self._blocks[block, nodes, 1, lane] = voltage.imag


@dataclass(frozen=True, eq=False)
class AcSystem:
    """One net in one state. `controls`, `holds_angle` and `meters` are in the pattern's order."""

    ordering: Ordering
    ybus: sp.csr_array
    holds_angle: Flags
    controls: newton.Controls
    meters: Meters

    @property
    def needs_newton(self) -> bool:
        holds_magnitude_only = self.controls.holds_magnitude & ~self.holds_angle
        return bool(holds_magnitude_only.any()) or self.controls.balancing_node >= 0

    def _in_slots(self) -> Complexes:
        position, pattern = self.ordering.position, self.ordering.pattern
        rows = np.repeat(position[:-1], np.diff(self.ybus.indptr))
        columns = position[self.ybus.indices]
        by_slot = np.zeros(slot_count(pattern), dtype=np.complex128)
        by_slot[slots(pattern, rows, columns)] = self.ybus.data
        return by_slot

    @cached_property
    def _admittance(self) -> Admittance:
        pattern, by_slot = self.ordering.pattern, self._in_slots()
        eliminate(pattern, by_slot, pattern.passive)
        return Admittance(pattern, _row_matrix(self._reduced(by_slot)), by_slot, self.holds_angle)

    def _reduced(self, by_slot: Complexes) -> sp.csr_array:
        pattern = self.ordering.pattern
        rows, columns = entries(pattern)
        kept = (np.minimum(rows, columns) >= pattern.passive) & (by_slot != 0)
        shape = (pattern.nodes, pattern.nodes)
        return sp.csr_array((by_slot[kept], (rows[kept], columns[kept])), shape=shape)

    def factorise(self, setpoints: Complexes) -> fixed_point.Factors:
        """Factors for the fixed point, and the no-load voltage at these setpoints."""
        setpoints = setpoints[np.argsort(self.ordering.position[:-1])]
        pattern, is_slack = self.ordering.pattern, self.holds_angle
        lu, n = self._in_slots(), pattern.nodes
        lu[:n][is_slack] = 1
        lu[n::2][np.repeat(is_slack, np.diff(pattern.start))] = 0
        lu[n + 1 :: 2][is_slack[pattern.other]] = 0
        no_load = np.where(is_slack, setpoints, 0)
        fixed_point.factorise(pattern, lu, no_load)
        return fixed_point.Factors(pattern, lu, is_slack, no_load)

    def base_start(self, inputs: InputMap, guess: Complexes) -> newton.Start:
        """Solve the constants of `inputs`, as a start and a Jacobian for other steps to share."""
        n, none = self.ordering.pattern.nodes, np.full(len(guess), np.inf)
        unlimited = self.controls._replace(min_q=-none, max_q=none)
        problem = newton.Problem(self._admittance, unlimited, inputs)
        out, work, table = self._readings(1), self._scratch(inputs), np.zeros((0, 1))
        self.voltages(out).put(np.arange(1), guess[:, None])
        out.voltage.array[:] = out.voltage.array[..., :1]
        start = out.voltage.first_lane()[:n]
        newton.solve_blocks(problem, NO_START, table, self.meters, out, work, 0, 1)
        if not out.summary[LOWEST_VM, 0] > 0.5:
            return newton.Start(start, _NOTHING, 0.0)
        voltage = out.voltage.first_lane()[:n]
        if self.controls.balancing_node >= 0:
            return newton.Start(voltage, _NOTHING, 0.0)
        # The kernel for loss slopes leaves the factors at the solution behind.
        nowhere = losses.Slopes(problem.y.by_row, False, self.meters.bus_node[:0], table)
        losses.slope_blocks(
            problem, table, out.voltage, nowhere, _shared(_NOTHING, problem.y.by_row), work, 0, 1
        )
        return newton.Start(voltage, work.jacobian.first_lane(), SLOWEST_RATE)

    def solve(
        self,
        start: fixed_point.Factors | newton.Start | Complexes,
        inputs: InputMap,
        table: Floats,
        threads: int,
    ) -> Readings:
        """Solve each column of `table`. An array as `start` gives each step its own voltages."""
        steps, n = table.shape[1], self.ordering.pattern.nodes
        out = self._readings(steps)
        claim([out.vm_pu, out.loading_percent], threads)
        if isinstance(start, np.ndarray):
            out.voltage.array[-(n + 1) :] = np.nan
            self.voltages(out).put(np.arange(steps), start)
        how = NO_START if isinstance(start, np.ndarray) else start

        def solve_part(first: int, last: int) -> None:
            if isinstance(how, fixed_point.Factors):
                sweeps = fixed_point.Scratch(Rows.filled(inputs.constant), Rows(n), Rows(n))
                fixed_point.solve_blocks(how, inputs, table, self.meters, out, sweeps, first, last)
            else:
                problem = newton.Problem(self._admittance, self.controls, inputs)
                work = self._scratch(inputs)
                newton.solve_blocks(problem, how, table, self.meters, out, work, first, last)

        in_parts(solve_part, -(-steps // LANES), steps * n, threads)
        return out

    def loss_slopes(
        self,
        inputs: InputMap,
        table: Floats,
        voltages: Voltages,
        consumers: sp.csr_array | None,
        start: fixed_point.Factors | newton.Start,
        threads: int,
    ) -> Floats:
        """dP_loss / dP for each bus and step, balanced by the nodes that hold their angle.

        `consumers` is the part of the admittance matrix whose power is no loss; it touches no
        passive node. If it is None, all that follows the voltage counts, loads too.
        """
        lossy = reduced = self._reduced(self._admittance.by_slot)
        if consumers is not None:
            lossy = lossy - _renumbered(consumers, voltages.position)
        conductance = _row_matrix(((lossy + lossy.conj().T) / 2).tocsr())
        with_loads = consumers is None and inputs.voltage_dependent
        out = np.empty((len(self.meters.bus_node), voltages.steps))
        claim([out], threads)
        slopes = losses.Slopes(conductance, with_loads, self.meters.bus_node, out)
        problem = newton.Problem(self._admittance, self.controls, inputs)
        factors, adjoint = _NOTHING, problem.y.by_row
        if isinstance(start, newton.Start) and self._slopes_can_share(inputs):
            factors, adjoint = start.factors, _row_matrix(reduced.conj().T.tocsr())

        def solve_part(first: int, last: int) -> None:
            shared, work = _shared(factors, adjoint), self._scratch(inputs)
            losses.slope_blocks(problem, table, voltages.rows, slopes, shared, work, first, last)

        in_parts(solve_part, -(-voltages.steps // LANES), out.size, threads)
        return out

    def _slopes_can_share(self, inputs: InputMap) -> bool:
        limited = np.isfinite([self.controls.min_q, self.controls.max_q]).any()
        outgrows_cache = slot_count(self.ordering.pattern) > _MOST_SLOTS_IN_CACHE
        return outgrows_cache and not limited and not inputs.voltage_dependent

    def accept(self, voltage: Complexes, inputs: InputMap, table: Floats) -> Readings:
        """The readings of a solution that was found elsewhere."""
        never, endless = np.zeros_like(self.holds_angle), np.full(len(voltage), np.inf)
        free = newton.Controls(never, -endless, endless, self.controls.slack_share, -1, endless)
        return replace(self, holds_angle=never, controls=free).solve(voltage, inputs, table, 1)

    def voltages(self, readings: Readings) -> Voltages:
        return Voltages(readings.voltage, self.ordering.position, readings.summary.shape[1])

    def _readings(self, steps: int) -> Readings:
        return Readings(
            voltage=Rows(-(-steps // LANES) * len(self.ordering.position)),
            vm_pu=np.empty((len(self.meters.bus_node), steps)),
            loading_percent=np.empty((len(self.meters.from_node), steps)),
            summary=np.empty((2, steps)),
        )

    def _scratch(self, inputs: InputMap) -> newton.Scratch:
        n, blocks = self.ordering.pattern.nodes, slot_count(self.ordering.pattern)
        given = Rows.filled(inputs.constant)
        return newton.Scratch(given, Rows(n), Rows(n + 1), Rows(n), Rows(2 * blocks))
