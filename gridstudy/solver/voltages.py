"""Complex node voltages, stored in blocks of steps as the kernels leave them."""

from dataclasses import dataclass

import numpy as np

from gridstudy.arrays import Complexes, Floats, Integers
from gridstudy.vector.lanes import LANES, Rows


@dataclass(frozen=True)
class Voltages:
    rows: Rows
    position: Integers
    """Each node's row within a block. The last is the dead node."""
    steps: int

    @property
    def _blocks(self) -> Floats:
        return self.rows.array.reshape(-1, len(self.position), 2, LANES)

    def at(self, nodes: Integers) -> Complexes:
        """Node x step."""
        return as_series(self._blocks[:, self.position[nodes]])[:, : self.steps]

    def one_step(self, step: int) -> Rows:
        block, lane = divmod(step, LANES)
        return Rows.filled(self._blocks[block, :, 0, lane] + 1j * self._blocks[block, :, 1, lane])

    def put(self, steps: Integers, voltage: Complexes) -> None:
        """Set all live nodes at these steps, from node x step."""
        block, lane = np.divmod(steps, LANES)
        nodes = self.position[:-1, None]
        self._blocks[block, nodes, 0, lane] = voltage.real
        self._blocks[block, nodes, 1, lane] = voltage.imag


def as_series(blocks: Floats) -> Complexes:
    """Row x step, from block x row x (real, imaginary) x lane."""
    count, rows = blocks.shape[:2]
    series = np.empty((rows, count, LANES), dtype=np.complex128)
    series.real, series.imag = blocks.transpose(2, 1, 0, 3)
    return series.reshape(rows, count * LANES)
