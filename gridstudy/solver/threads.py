"""Share a range of work among threads. Kernels release the interpreter lock."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from gridstudy.arrays import Floats

_CELLS_PER_PAGE = 512
# Starting a thread pays from about this many array cells.
_CELLS_PER_THREAD = 200_000


def available_threads() -> int:
    """GRIDSTUDY_THREADS if it is set, else the cores that this process may use."""
    if (chosen := os.environ.get("GRIDSTUDY_THREADS", "")).isdecimal() and int(chosen) > 0:
        return int(chosen)
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def in_parts(work: Callable[[int, int], object], count: int, cells: int, threads: int) -> None:
    """Call work(first, last) on consecutive parts of range(count), which hold `cells` in all."""
    parts = max(1, min(threads, count, cells // _CELLS_PER_THREAD))
    edges = [count * part // parts for part in range(parts + 1)]
    if parts == 1:
        work(0, count)
        return
    with ThreadPoolExecutor(parts - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(0, edges[1])
        list(others)


def claim(arrays: Sequence[Floats], threads: int) -> None:
    """Have each thread touch its own pages of new arrays, whose content is not yet set.

    Threads that split a table by steps all start on the same pages, and the system then clears
    each page once for every thread.
    """

    def touch(first: int, last: int) -> None:
        for cells in (array.reshape(-1) for array in arrays):
            start, stop = (len(cells) * part // threads for part in (first, last))
            cells[start:stop:_CELLS_PER_PAGE] = 0

    if threads > 1:
        in_parts(touch, threads, sum(array.size for array in arrays), threads)
