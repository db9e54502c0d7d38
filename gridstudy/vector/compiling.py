"""How kernels are compiled."""

import sys
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverged step has to stay visible.
_OPTIONS = {"fastmath": {"contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, cached on disk beside the source or in the user's cache folder."""
    # numba notices a change only in a kernel's own file, not in what that imports. It names the
    # cache after the function, so a checksum of the imports in that name renews the cache.
    function.__qualname__ += f"_{_checksum_of_imports(function.__module__):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither place can be written to, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def _checksum_of_imports(module: str) -> int:
    """Over the source of a module and of all that it imports from gridstudy, however deeply."""
    files: dict[str, str] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name.startswith("gridstudy.") and name not in files:
            members = vars(sys.modules[name])
            files[name] = members["__file__"]
            waiting += [
                str(getattr(m, "__module__", getattr(m, "__name__", ""))) for m in members.values()
            ]
    return zlib.crc32(b"".join(Path(files[name]).read_bytes() for name in sorted(files)))
