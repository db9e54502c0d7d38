"""Say before a run starts that it would not fit in memory or on disk."""

import shutil
from pathlib import Path

import psutil

from gridstudy.errors import InputError
from gridstudy.studies.folders import nearest_existing

# A Linux container may be held to less than its machine has.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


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


def check_memory(needed_bytes: float, what: str) -> None:
    """Refuse work whose arrays would not fit."""
    if needed_bytes > (free := free_memory()):
        raise InputError(
            f"{what} would take about {_size(needed_bytes)} of memory, and {_size(free)} is free. "
            "Shorten the period, lengthen the step, or split the case with a sweep."
        )


def check_disk(folder: Path, needed_bytes: float) -> None:
    """Refuse a place without room for the results."""
    if needed_bytes > (free := shutil.disk_usage(nearest_existing(folder)).free):
        raise InputError(
            f"The results would take about {_size(needed_bytes)} in {folder}, and {_size(free)} "
            "is free there. Make room, or choose another place with --out."
        )


def _size(amount: float) -> str:
    return f"{amount / 1e9:,.1f} GB" if amount >= 1e9 else f"{amount / 1e6:,.0f} MB"
