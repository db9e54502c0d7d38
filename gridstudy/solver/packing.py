"""Copy profiles into the one table that the kernels read, checking them on the way."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from gridstudy.solver.compiling import kernel
from gridstudy.solver.threads import in_parts

Floats = NDArray[np.float64]
_CELLS_IN_CACHE = 40_000
_TILE = 64  # steps transposed at a time: few enough that their rows stay in cache


def pack(arrays: Sequence[Floats], steps: int, threads: int) -> tuple[Floats, bool]:
    """Stack arrays of step x column into one of column x step. Also: is every value finite?"""
    table = np.empty((sum(array.shape[1] for array in arrays), steps))
    faults: list[int] = []

    def copy_part(first: int, last: int) -> None:
        row = 0
        for array in arrays:
            rows = table[row : (row := row + array.shape[1])]
            if array.flags.c_contiguous and array.flags.writeable:
                faults.append(_transpose(array, rows, first, last))
            else:
                faults.append(_copy(array[first:last].T, rows[:, first:last]))

    in_parts(copy_part, steps, table.size, threads)
    return table, not any(faults)


def _copy(source: Floats, rows: Floats) -> int:
    """A few rows at a time, so that they are checked while still in cache."""
    faults, together = 0, max(1, _CELLS_IN_CACHE // max(1, rows.shape[1]))
    for first in range(0, len(rows), together):
        part = rows[first : first + together]
        part[:] = source[first : first + together]
        faults += not np.isfinite(part).all()
    return faults


@kernel
def _transpose(source: Floats, rows: Floats, first: int, last: int) -> int:
    faults = 0
    for start in range(first, last, _TILE):
        tile = source[start : min(start + _TILE, last)]
        for value in tile.ravel():
            faults += not abs(value) < np.inf
        for column in range(source.shape[1]):
            target = rows[column, start:]
            for step in range(len(tile)):
                target[step] = tile[step, column]
    return faults
