"""New arrays for large results, whose first use can cost as much as solving."""

import math
import weakref
from collections import deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.threads import COPIES_PER_CELL, Parts, share

_CACHE_LINE, _PAGE, _HUGE_PAGE = 64 // 8, 2**12 // 8, 2**21 // 8  # in cells
_LEAST_SPARE, _MOST_SPARE = 2**18 // 8, 2**27 // 8  # of one array, and of all together

# Memory that no array uses any more, oldest first. It is returned from any thread and at any
# moment, even from within this module, so a lock could deadlock. Each step on a deque is atomic.
_spare: deque[Floats] = deque()


def aligned(*shape: int) -> Floats:
    """As np.empty, but starting on a cache line, or on whole huge pages if the array is large.

    Otherwise up to 2 MB at each end come in small pages, and the system is slow to give those.
    The memory serves again once the array and every view of it are gone, and never before.
    """
    size = math.prod(shape)
    if not _LEAST_SPARE <= size <= _MOST_SPARE:
        return _fresh(size).reshape(shape)
    memory = _take_spare(size)
    # NumPy makes the base of a view the last array in the chain, which the memoryview ends here.
    lent = np.frombuffer(memory.data, count=size)
    weakref.finalize(lent, _keep_spare, memory).atexit = False
    return lent.reshape(shape)


def _fresh(size: int) -> Floats:
    unit = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * unit)
    first = -(memory.ctypes.data // 8) % unit
    return memory[first : first + size]


def _take_spare(size: int) -> Floats:
    """The latest that fits with little to spare, which may still be in cache. Else new memory."""
    unfit: list[Floats] = []
    try:
        while not size <= len(memory := _spare.pop()) <= 1.25 * size:
            unfit.append(memory)
    except IndexError:
        memory = _fresh(size)
    _spare.extend(reversed(unfit))
    return memory


def _keep_spare(memory: Floats) -> None:
    _spare.append(memory)
    with suppress(IndexError):
        while sum(map(len, _spare.copy())) > _MOST_SPARE:
            _spare.popleft()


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
