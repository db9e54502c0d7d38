"""Share a range of work among threads. Kernels release the interpreter lock."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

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
    with ThreadPoolExecutor(parts) as pool:
        list(pool.map(work, edges[:-1], edges[1:]))
