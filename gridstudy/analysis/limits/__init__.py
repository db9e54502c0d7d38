"""Judge power flows against loading, voltage and other limits."""

from gridstudy.analysis.limits.checker import LimitChecker, check_limits
from gridstudy.analysis.limits.resolving import ElementLimits, resolve_limits
from gridstudy.analysis.limits.results import LimitCheck
from gridstudy.analysis.limits.settings import Limits

__all__ = [
    "ElementLimits",
    "LimitCheck",
    "LimitChecker",
    "Limits",
    "check_limits",
    "resolve_limits",
]
