"""Set up a process of gridstudy's own: the command line or a worker, never a user's script."""

import ctypes
import gc
import platform
from functools import cache
from importlib import import_module

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_SPARE_BYTES = 400_000_000


@cache
def load_libraries() -> None:
    """Import what every study needs, and exempt its objects from garbage collection.

    These are half a million objects that live as long as the process. Each full collection
    would walk them all: while they load, every few cases of a batch, and again on exit.
    """
    gc.disable()
    try:
        import_module("gridstudy.runs.runner")
        import_module("gridstudy.casefile.scenario")
        gc.freeze()
    finally:
        gc.enable()


@cache
def prepare_for_more_cases() -> None:
    """After a worker's first case: keep what it loaded, and reuse the memory that a case frees.

    glibc hands each large array back to the system, which then has to clear its pages anew for
    the next case. That is a sixth of the time of a feeder's year.
    """
    gc.collect()
    gc.freeze()
    if platform.libc_ver()[0] == "glibc":
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_MAX, 0)
        set_option(_M_TRIM_THRESHOLD, _SPARE_BYTES)
