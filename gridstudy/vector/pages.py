"""Get the pages of a new array from the system, in the way that is cheapest at the moment.

A huge page usually costs a tenth of its 512 small ones. But a virtual machine may report its large
free blocks to its host, which takes them away and then brings them back slowly, piece by piece. It
keeps its scattered small pages. Only the clock tells which case holds.
"""

import ctypes
import sys
import time
from dataclasses import dataclass

from gridstudy.arrays import Floats
from gridstudy.vector.threads import COPIES_PER_CELL, Parts, share

_PAGE, HUGE_PAGE = 2**12 // 8, 2**21 // 8  # in cells
_SLOW_S = 0.002  # for a huge page; about twice what its small pages take
_AVOID_S = 2.0
_MADV_NOHUGEPAGE, _MADV_POPULATE_WRITE = 15, 23


@dataclass
class _HugePages:
    slow_until: float = float("-inf")


_huge_pages = _HugePages()


def claim(cells: Floats, threads: int) -> None:
    """Touch each page of an array that starts on a huge page, from one thread.

    Threads that split a table by steps all start on the same pages, and the system would then
    clear each page once for every thread.
    """

    def touch(parts: Parts) -> None:
        for first, last in parts:
            for start in range(first * HUGE_PAGE, last * HUGE_PAGE, HUGE_PAGE):
                _touch(cells[start : start + HUGE_PAGE])

    share(touch, -(-len(cells) // HUGE_PAGE), len(cells) // COPIES_PER_CELL, threads)


def _touch(page: Floats) -> None:
    if time.monotonic() < _huge_pages.slow_until and _take_small_pages(page):
        return
    begin = time.thread_time()
    page[::_PAGE] = 0
    if time.thread_time() - begin > _SLOW_S:
        _huge_pages.slow_until = time.monotonic() + _AVOID_S


if sys.platform == "linux":
    _madvise = ctypes.CDLL(None).madvise
    _madvise.argtypes = ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int

    def _take_small_pages(page: Floats) -> bool:
        """All in one call, which Linux offers from 5.14."""
        _madvise(page.ctypes.data, page.nbytes, _MADV_NOHUGEPAGE)
        return bool(_madvise(page.ctypes.data, page.nbytes, _MADV_POPULATE_WRITE) == 0)

else:

    def _take_small_pages(page: Floats) -> bool:
        return False
