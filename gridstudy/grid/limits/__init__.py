"""Judge power flows against loading, voltage and other limits."""

from gridstudy.grid.limits.checker import LimitCheck, LimitChecker, check_limits
from gridstudy.grid.limits.resolving import ElementLimits, resolve_limits
from gridstudy.grid.limits.settings import Limits

__all__ = [
    "ElementLimits",
    "LimitCheck",
    "LimitChecker",
    "Limits",
    "check_limits",
    "resolve_limits",
]
