"""Say before work starts that it would not fit in memory."""

from pathlib import Path

import psutil

from gridstudy.errors import InputError

# A Linux container may be held to less than its machine has.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SMALLER_CASE = "Shorten the period, lengthen the step, or split the case with a sweep."


def free_memory() -> int:
    """The bytes that this process can still take."""
    free = [int(psutil.virtual_memory().available)]
    for file in _CONTAINER_LIMITS:
        try:
            limit = int(Path(file).read_bytes())
        except (OSError, ValueError):
            continue
        free.append(limit - psutil.Process().memory_info().rss)
    return min(free)


def check_memory(needed_bytes: float, what: str, remedy: str = _SMALLER_CASE) -> None:
    """Refuse work whose arrays would not fit."""
    if needed_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would take about {byte_size(needed_bytes)} of memory, and {byte_size(free)} "
            f"is free. {remedy}"
        )


def byte_size(amount: float) -> str:
    return f"{amount / 1e9:,.1f} GB" if amount >= 1e9 else f"{amount / 1e6:,.0f} MB"
