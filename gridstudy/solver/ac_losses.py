"""Losses and their slopes for many steps: the kernels of `losses`, set up for one AC system."""

import numpy as np
import scipy.sparse as sp

from gridstudy.arrays import Floats
from gridstudy.solver import fixed_point, losses, newton
from gridstudy.solver.ac import AcSystem
from gridstudy.solver.inputs import InputMap
from gridstudy.solver.jacobian import row_matrix
from gridstudy.solver.pattern import renumbered, slot_count
from gridstudy.solver.voltages import Voltages
from gridstudy.vector.lanes import Rows, block_count
from gridstudy.vector.memory import aligned
from gridstudy.vector.threads import Parts, share

_MOST_SLOTS_IN_CACHE = 20_000  # a Jacobian takes 512 bytes for each


def total_losses(system: AcSystem, voltages: Voltages) -> Floats:
    """sum V conj(G V) for each step."""
    out = np.empty((1, voltages.steps))
    losses.loss_blocks(system.loss_conductance, voltages.rows, out, 0, block_count(voltages.steps))
    return out.ravel()


def loss_slopes(
    system: AcSystem,
    inputs: InputMap,
    table: Floats,
    voltages: Voltages,
    *,
    consumers: sp.csr_array | None,
    start: fixed_point.Factors | newton.Start,
    threads: int,
) -> Floats:
    """dP_loss / dP for each bus and step, balanced by the reference buses.

    `consumers` is the part of the admittance matrix whose power is no loss; it touches no
    passive node. If it is None, all that follows the voltage counts, loads too.
    """
    equations, bus_node = system.equations(inputs), system.meters.bus_node
    lossy = reduced = system.reduced(equations.y.by_slot)
    if consumers is not None:
        lossy = lossy - renumbered(consumers, voltages.position)
    conductance = row_matrix(((lossy + lossy.conj().T) / 2).tocsr())
    out = aligned(len(bus_node), voltages.steps, threads=threads)
    with_loads = consumers is None and inputs.follows_voltage
    slopes = losses.Slopes(conductance, with_loads, bus_node, out)
    factors, adjoint = newton.NO_FACTORS, equations.y.by_row
    if isinstance(start, newton.Start) and _sharing_pays(equations):
        factors, adjoint = start.factors, row_matrix(reduced.conj().T.tocsr())

    def solve_parts(parts: Parts) -> None:
        nodes, work = equations.y.pattern.nodes if len(factors) else 0, system.scratch(inputs)
        shared = losses.Shared(factors, adjoint, Rows(nodes), Rows(nodes), Rows(nodes))
        for first, last in parts:
            losses.slope_blocks(equations, table, voltages.rows, slopes, shared, work, first, last)

    share(solve_parts, block_count(voltages.steps), out.size, threads)
    return out


def _sharing_pays(equations: newton.Equations) -> bool:
    limited = np.isfinite([equations.controls.min_q, equations.controls.max_q]).any()
    outgrows_cache = slot_count(equations.y.pattern) > _MOST_SLOTS_IN_CACHE
    return outgrows_cache and not limited and not equations.inputs.follows_voltage
