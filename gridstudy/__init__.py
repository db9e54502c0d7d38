"""Time-series power flow, EV charging, limit checks and markets on pandapower networks.

The public names are listed in ``__init__.pyi``. They load on first use, so that the command line
starts without importing pandapower.
"""

import inspect as _inspect

import lazy_loader as _lazy_loader

from gridstudy.errors import suggesting_options as _suggesting_options

_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    value = _load(name)
    if _inspect.isfunction(value) and (checked := _suggesting_options(value)) is not value:
        checked.__module__ = __name__  # where pickle will look for it
        value = checked
    globals()[name] = value
    return value
