"""Share a range of work among threads. Kernels release the interpreter lock."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Parts = Iterable[tuple[int, int]]
"""The first and the last (exclusive) of each stretch of work that a thread is to do."""

# Starting a thread pays from about this many cells to solve, or eight times as many to copy.
_CELLS_PER_THREAD, COPIES_PER_CELL = 200_000, 8
_ROUNDS = 5  # more would balance better, but each part is a call from Python


def available_threads() -> int:
    """GRIDSTUDY_THREADS if it is set, else the cores that this process may use."""
    if (chosen := os.environ.get("GRIDSTUDY_THREADS", "")).isdecimal() and int(chosen) > 0:
        return int(chosen)
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def share(work: Callable[[Parts], object], count: int, cells: int, threads: int) -> None:
    """Call `work` once in each thread, to do range(count), which holds `cells` in all.

    Cores differ in speed, and steps in their iterations. So a thread takes its next part when it is
    free, and the parts get shorter towards the end.
    """
    threads = min(threads, count, cells // _CELLS_PER_THREAD)
    if threads <= 1:
        work([(0, count)])
        return
    waiting = deque(_shortening_parts(count, threads))

    def next_parts() -> Iterator[tuple[int, int]]:
        with suppress(IndexError):
            while True:
                yield waiting.popleft()

    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work, next_parts()) for _ in range(threads - 1)]
        try:
            work(next_parts())
        finally:
            waiting.clear()  # after an interrupt, the others stop too
        for each in others:
            each.result()


def map_in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """As `map`, and in its order. After an error or an interrupt, no further item is begun."""
    if threads <= 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)


def ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, none of which is None. Another thread makes the next while one is in use."""
    waiting = iter(items)
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, waiting, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, waiting, None)
            yield item


def _shortening_parts(count: int, threads: int) -> Parts:
    """Each round gives every thread one part, and takes half of what is left."""
    first = 0
    for rounds_left in reversed(range(_ROUNDS)):
        length = -(-(count - first) // (2 * threads if rounds_left else threads))
        for _ in range(threads):
            if first < (last := min(first + length, count)):
                yield first, last
            first = last
