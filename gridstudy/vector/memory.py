"""New arrays for large results, whose first use can cost as much as solving."""

import math
import weakref
from collections import deque
from contextlib import suppress

import numpy as np

from gridstudy.arrays import Floats
from gridstudy.vector.pages import HUGE_PAGE, claim

_CACHE_LINE = 64 // 8  # in cells
_LEAST_SPARE, _MOST_SPARE = 2**18 // 8, 2**27 // 8  # of one array, and of all together

# Memory that no array uses any more, oldest first. It is returned from any thread and at any
# moment, even from within this module, so a lock could deadlock. Each step on a deque is atomic.
_spare: deque[Floats] = deque()


def aligned(*shape: int, threads: int = 1) -> Floats:
    """As np.empty, but starting on a cache line, or on whole huge pages if the array is large.

    Otherwise up to 2 MB at each end come in small pages, and the system is slow to give those.
    The memory serves again once the array and every view of it are gone, and never before.
    """
    size = math.prod(shape)
    if not _LEAST_SPARE <= size <= _MOST_SPARE:
        return _fresh(size, threads).reshape(shape)
    if (memory := _take_spare(size)) is None:
        memory = _fresh(size, threads)
    # NumPy makes the base of a view the last array in the chain, which the memoryview ends here.
    lent = np.frombuffer(memory.data, count=size)
    weakref.finalize(lent, _keep_spare, memory).atexit = False
    return lent.reshape(shape)


def _fresh(size: int, threads: int) -> Floats:
    unit = HUGE_PAGE if size >= 2 * HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * unit)
    first = -(memory.ctypes.data // 8) % unit
    if unit == HUGE_PAGE:
        claim(memory[first : first + size], threads)
    return memory[first : first + size]


def _take_spare(size: int) -> Floats | None:
    """The latest that fits closely, which may still be in cache."""
    unfit: list[Floats] = []
    try:
        while not size <= len(memory := _spare.pop()) <= 1.25 * size:
            unfit.append(memory)
    except IndexError:
        return None
    finally:
        _spare.extend(reversed(unfit))
    return memory


def _keep_spare(memory: Floats) -> None:
    _spare.append(memory)
    with suppress(IndexError):
        while sum(map(len, _spare.copy())) > _MOST_SPARE:
            _spare.popleft()
