"""Copy profiles into the one table that the kernels read, checking them on the way."""

from collections.abc import Sequence

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.solver.compiling import kernel
from gridstudy.solver.threads import in_parts

_TILE = 64  # steps transposed at a time: few enough that their rows stay in cache


def pack(arrays: Sequence[Floats], steps: int, threads: int) -> tuple[Floats, bool]:
    """Stack arrays of step x column into one of column x step. Also: is every value finite?"""
    table = np.empty((sum(array.shape[1] for array in arrays), steps))
    faults: list[int] = []

    def copy_rows(first: int, last: int) -> None:
        row = 0
        for array in arrays:
            start, stop = max(first - row, 0), min(last - row, array.shape[1])
            if start < stop:
                faults.append(_copy_columns(array, start, table[row + start : row + stop]))
            row += array.shape[1]

    in_parts(copy_rows, len(table), table.size, threads)
    return table, not any(faults)


def _copy_columns(array: Floats, start: int, rows: Floats) -> int:
    """Gives the number of values that are not finite."""
    columns = array.T[start : start + len(rows)]
    if columns.flags.c_contiguous and array.flags.writeable:
        return _copy(columns.reshape(-1), rows.reshape(-1))
    if array.flags.c_contiguous and array.flags.writeable:
        return _transpose(array, start, rows)
    rows[:] = columns
    return int(np.count_nonzero(~np.isfinite(rows)))


@kernel
def _copy(source: Floats, target: Floats) -> int:
    faults = 0
    for cell in range(len(source)):
        target[cell] = source[cell]
        faults += not abs(source[cell]) < np.inf
    return faults


@kernel
def _transpose(source: Floats, first_column: int, rows: Floats) -> int:
    faults = 0
    for start in range(0, len(source), _TILE):
        tile = source[start : start + _TILE]
        for step in range(len(tile)):  # reading in order also brings the tile into cache
            cells = tile[step, first_column:]
            for row in range(len(rows)):
                faults += not abs(cells[row]) < np.inf
        for row in range(len(rows)):
            target, column = rows[row, start:], tile[:, first_column + row]
            for step in range(len(tile)):
                target[step] = column[step]
    return faults
