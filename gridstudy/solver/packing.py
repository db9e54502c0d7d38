"""Copy profiles into the one table that the kernels read, checking them on the way."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.compiling import kernel
from gridstudy.vector.memory import aligned
from gridstudy.vector.threads import COPIES_PER_CELL, share

_TILE = 64  # steps transposed at a time: few enough that their rows stay in cache


def pack(arrays: Sequence[Floats], steps: int, threads: int) -> tuple[Floats, bool]:
    """Stack arrays of step x column into one of column x step. Also: is every value finite?"""
    edges = np.cumsum([0, *(array.shape[1] for array in arrays)]).tolist()
    table = aligned(edges[-1], steps, threads=threads)
    targets = [table[first:last] for first, last in pairwise(edges)]
    faults = sum(_copy_into(*both, threads) for both in zip(targets, arrays, strict=True))
    return table, faults == 0


def _copy_into(rows: Floats, array: Floats, threads: int) -> int:
    """Gives the number of values that are not finite. Each thread reads a stretch of memory."""
    if not (array.flags.forc and array.flags.writeable):  # each other kind would need compiling
        rows[:] = array.T
        return int(np.count_nonzero(~np.isfinite(rows)))
    if array.flags.f_contiguous:
        copy, count = partial(_copy, array.T.reshape(-1), rows.reshape(-1)), rows.size
    else:
        copy, count = partial(_transpose, array, rows), len(array)
    faults: list[int] = []
    cells = rows.size // COPIES_PER_CELL
    share(lambda parts: faults.extend([copy(*part) for part in parts]), count, cells, threads)
    return sum(faults)


@kernel
def _copy(source: Floats, target: Floats, first: int, last: int) -> int:
    faults, source, target = 0, source[first:last], target[first:last]
    for cell in range(len(source)):
        target[cell] = source[cell]
        faults += not abs(source[cell]) < np.inf
    return faults


@kernel
def _transpose(source: Floats, rows: Floats, first: int, last: int) -> int:
    faults = 0
    for start in range(first, last, _TILE):
        tile = source[start : min(start + _TILE, last)]
        for step in range(len(tile)):  # reading in order also brings the tile into cache
            cells = tile[step]
            for row in range(len(rows)):
                faults += not abs(cells[row]) < np.inf
        for row in range(len(rows)):
            target, column = rows[row, start:], tile[:, row]
            for step in range(len(tile)):
                target[step] = column[step]
    return faults
