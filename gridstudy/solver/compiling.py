"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": a diverged step has to stay visible.
_OPTIONS = {"fastmath": {"contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, cached on disk beside the source or in the user's cache folder."""
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS, **options)(function))
    except RuntimeError:  # neither place can be written to, so every process compiles
        return cast(Function, numba.njit(**_OPTIONS, **options)(function))
