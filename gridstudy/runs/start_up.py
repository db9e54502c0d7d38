"""Set up a process of gridstudy's own: the command line or a worker, never a user's script."""

import ctypes
import gc
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # from malloc.h
_SPARE_BYTES = 400_000_000
# pandapower imports these for its state estimation, its plots and its workbooks.
_SELDOM_USED = ("pandapower.estimation", "matplotlib.pyplot", "openpyxl")


@cache
def load_libraries() -> None:
    """Import what every study needs, and exempt its objects from garbage collection.

    These are half a million objects that live as long as the process. Each full collection
    would walk them all: while they load, every few cases of a batch, and again on exit.
    """
    gc.disable()
    try:
        with _on_first_use(_SELDOM_USED):
            import_module("pandapower")
        import_module("gridstudy.runs.runner")
        import_module("gridstudy.casefile.scenario")
        gc.freeze()
    finally:
        gc.enable()
    _reuse_freed_memory()


@cache
def prepare_for_more_cases() -> None:
    """After a worker's first case: exempt what that loaded from garbage collection too."""
    gc.collect()
    gc.freeze()


@contextmanager
def _on_first_use(names: tuple[str, ...]) -> Iterator[None]:
    """Meanwhile, importing one of these gives a proxy that loads it when a name in it is read.

    importlib's LazyLoader will not do: a second import statement already makes it load.
    """
    proxies = {name: ModuleType(name) for name in names if name not in sys.modules}

    def withdraw(name: str) -> None:
        if sys.modules.get(name) is proxies[name]:
            del sys.modules[name]

    def read(name: str, attribute: str) -> Any:
        if attribute == "__file__":  # `inspect` asks every module for it
            raise AttributeError(attribute)
        withdraw(name)
        return getattr(import_module(name), attribute)

    for name, proxy in proxies.items():
        vars(proxy)["__getattr__"] = partial(read, name)
    sys.modules.update(proxies)
    try:
        yield
    finally:
        for name in proxies:
            withdraw(name)


def _reuse_freed_memory() -> None:
    """glibc hands each large array back to the system, which has to clear its pages anew for the
    next block or case. That is a sixth of the time of a feeder's year.
    """
    if platform.libc_ver()[0] == "glibc":
        set_option = ctypes.CDLL(None).mallopt
        set_option(_M_MMAP_MAX, 0)
        set_option(_M_TRIM_THRESHOLD, _SPARE_BYTES)
