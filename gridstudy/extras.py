"""The libraries that a plain installation leaves out."""

import sys
from importlib import import_module
from types import ModuleType

from gridstudy.errors import InputError

# By extra: the module to import, and the package that brings it.
EXTRAS = {
    "cgmes": ("lxml.etree", "lxml"),
    "opendss": ("opendssdirect", "OpenDSSDirect.py"),
    "cluster": ("distributed", "distributed"),
}


def from_extra(extra: str, use: str) -> ModuleType:
    """The extra's library, or an error which says that `use` needs it and how to install it.

    The command names the package itself, since gridstudy is in no index, and this very Python,
    since the `pip` on the path may belong to another environment.
    """
    module, package = EXTRAS[extra]
    try:
        return import_module(module)
    except ImportError:
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f'{use} needs the extra "{extra}". Install it with: {python} -m pip install {package}'
        ) from None
