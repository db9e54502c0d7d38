"""New arrays for large results, whose first use can cost as much as solving."""

import math
from collections.abc import Sequence

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.threads import COPIES_PER_CELL, Parts, share

_CACHE_LINE, _PAGE, _HUGE_PAGE = 64 // 8, 2**12 // 8, 2**21 // 8  # in cells


def aligned(*shape: int) -> Floats:
    """As np.empty, but starting on a cache line, or on whole huge pages if the array is large.

    Otherwise up to 2 MB at each end come in small pages, and the system is slow to give those.
    """
    size = math.prod(shape)
    unit = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * unit)
    first = -(memory.ctypes.data // 8) % unit
    return memory[first : first + size].reshape(shape)


def claim(arrays: Sequence[Floats], threads: int) -> None:
    """Touch the pages of new arrays, each page from one thread.

    Threads that split a table by steps all start on the same pages, and the system would then
    clear each page once for every thread.
    """
    if threads == 1:
        return
    cells = [array.reshape(-1) for array in arrays]
    pages = [each[i : i + _HUGE_PAGE] for each in cells for i in range(0, len(each), _HUGE_PAGE)]

    def touch(parts: Parts) -> None:
        for first, last in parts:
            for page in pages[first:last]:
                page[::_PAGE] = 0

    share(touch, len(pages), sum(map(len, cells)) // COPIES_PER_CELL, threads)
